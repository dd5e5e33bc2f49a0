import contextlib
import time

import numpy as np
import psutil
import pytest

import freefloat
from freefloat.errors import InputError
from freefloat.recording.bag.source import BagSource
from freefloat.recording.recording import Recording
from freefloat.simulation.trace import Trace
from support import commands
from support.bags import EPOCH, TOPICS, write_foreign_bag
from support.checks import ReplayListener, recorded_states
from support.files import SERVICER
from support.ros import needs_ros
from support.vicon import export_text

pytestmark = needs_ros


@pytest.fixture(scope="module")
def run():
    return freefloat.simulate("workspace_pose_spinning")


@pytest.mark.slow
def test_a_replay_republishes_everything_with_a_clock(graph, run, tmp_path):
    listener = ReplayListener(graph, run)
    process = graph.freefloat("replay", run.save(tmp_path), "--rate", "0.5", "--wait-for", "/tf")
    listener.check()
    assert process.wait(60) == 0


@pytest.mark.slow
def test_another_programs_bag_is_replayed_under_our_names(graph, run, tmp_path):
    from rosgraph_msgs.msg import Clock
    from sensor_msgs.msg import JointState

    joints, clock = (
        graph.listen(JointState, "joint_states", 1000),
        graph.listen(Clock, "/clock", 1000),
    )
    bag = write_foreign_bag(tmp_path / "bag", run, storage="sqlite3")
    pace = ("--rate", "4", "--wait-for", "/clock")
    process = graph.freefloat("replay", bag, "--urdf", SERVICER, *TOPICS, *pace)
    graph.until(lambda: len(joints) == 176 and clock and clock[-1].clock.sec == EPOCH // 10**9 + 3)
    assert process.wait(60) == 0


@pytest.mark.slow
@pytest.mark.parametrize("gain", [60, 120])
def test_a_replay_feeds_a_controller_with_new_settings(run, tmp_path, gain):
    arguments = ("--feed", "controller", "--set", f"task.controller.kp={gain}")
    commands.freefloat("replay", run.save(tmp_path / "old"), *arguments, "--out", tmp_path / "new")
    traces = [event for event in Recording(tmp_path / "new").events() if isinstance(event, Trace)]
    np.testing.assert_allclose(recorded_states(tmp_path / "new")[:, :14], run.q, atol=1e-12)
    difference = np.abs(np.vstack([trace.command for trace in traces]) - run.tau).max()
    assert difference < 1e-8 if gain == 60 else difference > 1


@pytest.mark.realtime
def test_what_a_killed_recorder_had_written_is_kept(graph, tmp_path):
    def has_reached_the_disk():
        with contextlib.suppress(InputError), BagSource(tmp_path / "bag") as source:
            return any(stamp > 2e9 for _, stamp, _ in source.raw(["/simulator/truth"]))

    arguments = ("--realtime", "--set", "duration=1000", "--out", tmp_path)
    process = graph.freefloat("run", "workspace_pose", *arguments)
    graph.until(lambda: time.sleep(0.5) or has_reached_the_disk())
    supervisor = psutil.Process(process.pid)
    supervisor.suspend()  # So that it cannot mend the bag.
    next(node for node in supervisor.children() if "recorder" in node.cmdline()[2]).kill()
    supervisor.kill()
    assert not (tmp_path / "bag/metadata.yaml").exists()
    commands.freefloat("report", tmp_path)
    assert Recording(tmp_path).results().end_time > 2
    commands.freefloat("replay", tmp_path, "--rate", "10")


@pytest.mark.slow
def test_a_replay_feeds_the_estimator(tmp_path):
    time = np.arange(300) / 100
    gliding = np.column_stack([0.07 * time, 0 * time, 0 * time])
    (tmp_path / "take.csv").write_text(export_text({"fss": (gliding, 0 * gliding)}))
    commands.freefloat("import", tmp_path / "take.csv", "--out", tmp_path / "old")
    arguments = ("--feed", "estimator", "--rate", "2", "--out", tmp_path / "new")
    commands.freefloat("replay", tmp_path / "old", *arguments)
    assert recorded_states(tmp_path / "new")[-1, 3] == pytest.approx(0.07, abs=1e-3)
