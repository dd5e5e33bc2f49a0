"""Run, replay, and compare what a listener heard with what was run."""

import shutil
import subprocess

import numpy as np
import pytest

import freefloat
from freefloat.graph.replay import playback_nodes
from freefloat.recording.bag.messages import nanoseconds
from freefloat.recording.bag.source import BagSource
from freefloat.recording.bag.writer import BagWriter
from freefloat.recording.recording import Recording
from freefloat.simulation.trace import Trace
from support import commands
from support.bags import EPOCH, LAB_HABITS, write_lab_bag
from support.files import ROOT, SERVICER
from support.ros import needs_ros
from support.testbed import PATIENT, Bench, perseus

pytestmark = needs_ros
EMULATED = ROOT / "tests/release/5746a99/emulated"


def replay(graph, recording, scratch, rate=10):
    """The player's process. It waits for this test's subscriptions, whose last is made here."""
    from std_msgs.msg import String

    graph.listen(String, "robot_description")
    nodes = playback_nodes(recording, rate, scratch, wait_for=["robot_description"])
    return next(iter([graph.start(node.command()) for node in nodes]))


def check_circle(graph, folder, scratch):
    from rosgraph_msgs.msg import Clock
    from sensor_msgs.msg import JointState
    from tf2_msgs.msg import TFMessage

    recording = Recording(folder)
    with BagSource(recording.bag) as source:
        count = len(list(source.raw(["/joint_states"])))
    joints, clock = graph.listen(JointState, "joint_states", count), graph.listen(Clock, "/clock")
    frames = graph.listen(TFMessage, "/tf")
    player = replay(graph, recording, scratch)
    graph.until(lambda: len(joints) == count and clock and frames)
    graph.until(lambda: player.poll() is not None)
    assert player.returncode == 0

    traces = [event for event in recording.events() if isinstance(event, Trace)]
    times = np.concatenate([trace.time for trace in traces])
    size, base = recording.setup.stage.robot.tree.nj, recording.setup.structure.robot.base.nq
    ran = np.vstack([trace.state for trace in traces])[:, base : base + size]
    with BagSource(recording.bag) as source:
        epoch = nanoseconds(next(source.messages(["joint_commands"]))[2].header.stamp)
    stamps = np.array([nanoseconds(message.header.stamp) - epoch for message in joints]) / 1e9
    heard = [
        np.interp(times, stamps, column)
        for column in np.array([m.position[:size] for m in joints]).T
    ]
    is_exact = epoch == 0  # The servos' encoders have steps of 1.5 mrad, and answer a little late.
    np.testing.assert_allclose(np.transpose(heard), ran, atol=1e-12 if is_exact else 0.02)
    assert np.ptp(ran, axis=0).max() > (1e-3 if is_exact else 0.04)
    assert all(abs(nanoseconds(tick.clock) - epoch) < 600e9 for tick in clock)


@pytest.mark.slow
def test_a_run_on_the_graph(graph, tmp_path):
    commands.freefloat("run", "workspace_pose", "--out", tmp_path / "run")
    check_circle(graph, tmp_path / "run", tmp_path / "scratch")


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.realtime
@pytest.mark.parametrize("backend", ["emulated", "hardware"])
def test_a_run_on_the_testbed(graph, tmp_path, backend):
    def run(*settings):
        settings = (f"testbed.dynamixel.reaction_time={PATIENT}", *settings)
        options = [word for setting in settings for word in ("--set", setting)]
        out = ("--out", tmp_path / "run")
        commands.freefloat("run", "perseus_workspace", "--backend", backend, *out, *options)

    if backend == "emulated":
        run()
    else:
        with Bench(perseus()) as bench:
            vicon = ("testbed.vicon.host=127.0.0.1", f"testbed.vicon.port={bench.vicon_port}")
            run(f"testbed.dynamixel.port={bench.port}", *vicon)
    with BagSource(tmp_path / "run/bag") as source:
        assert next(source._logged(source.topics))[1] > EPOCH
    check_circle(graph, tmp_path / "run", tmp_path / "scratch")


@pytest.fixture
def begun_in_1970(tmp_path):
    """A testbed run as the first release often logged it: at zero, until the first state."""
    folder = shutil.copytree(EMULATED, tmp_path / "old", ignore=shutil.ignore_patterns("bag"))
    with BagSource(EMULATED / "bag") as source, BagWriter(folder / "bag") as bag:
        first = next(source.raw(["/joint_states"]))[1]
        for name, time, data in source.raw(source.topics):
            topic = source.topics[name]
            bag.write(name, topic.msgtype, time * (time >= first), data, topic.is_latched)
    return folder


@pytest.mark.slow
def test_a_bag_that_begins_in_1970(graph, begun_in_1970, tmp_path):
    check_circle(graph, begun_in_1970, tmp_path / "scratch")


@pytest.mark.exhaustive
@pytest.mark.slow
def test_a_bag_that_begins_in_1970_feeds_the_estimator(begun_in_1970, tmp_path):
    arguments = ("--feed", "estimator", "--rate", "4", "--out", tmp_path / "new")
    subprocess.run([*commands.COMMAND, "replay", begun_in_1970, *arguments], timeout=240)
    old, new = (freefloat.load(folder) for folder in (begun_in_1970, tmp_path / "new"))
    assert "replayed to the end" in str(list(Recording(tmp_path / "new").events())[-1])
    at_the_old_end = [np.interp(old.time[-1], new.time, column) for column in new.q.T]
    assert at_the_old_end == pytest.approx(old.q[-1], abs=5e-3)


@pytest.mark.slow
def test_a_labs_bag_gives_tf(graph, tmp_path):
    from tf2_msgs.msg import TFMessage

    run = freefloat.simulate("workspace_pose_spinning")
    recording = Recording(write_lab_bag(tmp_path / "bag", run, LAB_HABITS), SERVICER)
    frames = graph.listen(TFMessage, "/tf")
    replay(graph, recording, tmp_path / "scratch", rate=2)
    graph.until(lambda: frames and frames[-1].transforms[0].header.stamp.sec >= EPOCH // 10**9 + 3)
    for message in frames:
        base, *joints = message.transforms
        time = (nanoseconds(base.header.stamp) - EPOCH) / 1e9
        q = np.array([np.interp(time, run.time, column) for column in run.q.T])
        assert base.transform.rotation.z == pytest.approx(q[5], abs=2e-4)
        assert len(joints) == 7
