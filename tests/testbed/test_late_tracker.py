"""A tracker that falls behind, from the emulator through the client to the estimator.

The sockets are real and the clock is simulated, so nothing here depends on the machine's load.
"""

import contextlib
import functools

import numpy as np
import pytest

from freefloat.errors import InputError
from freefloat.estimation.state import StateEstimator, TrackingLostError
from freefloat.scenario.setup import Setup
from freefloat.scenario.testbed.vicon import ViconSettings
from freefloat.testbed.vicon.check import check_client
from freefloat.testbed.vicon.client import ViconClient
from freefloat.testbed.vicon.clock import FrameClock
from freefloat.testbed.vicon.emulator import ViconEmulator
from freefloat.testbed.vicon.frames import ObjectPose
from freefloat.testbed.vicon.relay import FrameTree, PoseRelay, pose_matrix
from support.vicon import settings_for

SPEED, STEP = 0.07, 0.005
both = pytest.mark.parametrize("protocol", ["datastream", "udp"])


class SteppedClient(ViconClient):
    """Each ``read`` moves the clock on, and lets the emulator send what is then due."""

    def __init__(self, settings, emulator, quaternion):
        super().__init__(settings, lambda: self.time)
        self.time, self._emulator, self._quaternion = 0.0, emulator, quaternion
        for _ in range(3):
            super().read(0.01)
            self._update()

    def _update(self):
        pose = [SPEED * self.time, 0.5, 0.0], self._quaternion
        self._emulator.update(self.time, {"robot": pose}, self.time)

    def read(self, timeout=None):
        self.time += STEP
        self._update()
        return super().read(1e-6)


@contextlib.contextmanager
def stepped(protocol, *faults, quaternion=(0, 0, 0, 1.0), **emulator):
    given = {"faults": faults, "latency": STEP, **emulator}
    settings = settings_for(protocol, objects={"robot": {}}, emulator=given)
    with (
        ViconEmulator(settings, settings.port) as served,
        SteppedClient(settings, served, quaternion) as client,
    ):
        yield client


@functools.cache
def perseus():
    return Setup.load("perseus_workspace")


def follow(client, seconds):
    """The largest error of position. The estimator has the defaults of a run."""
    setup, given, worst = perseus(), client.settings, 0.0
    estimator = StateEstimator(
        setup.stage.model, setup.start, max_dropout=given.max_dropout, max_age=given.max_delay
    )
    for step in range(round(seconds / STEP)):
        for captured, frame in client.read():
            pose = ObjectPose.from_matrix(frame.objects["robot"])
            estimator.add_pose(round(captured * 1e9), "robot", *pose)
        if step % 2:
            for _, state in estimator.add_joints(round(client.time * 1e9), *np.zeros((2, 3))):
                worst = max(worst, abs(state[0] - SPEED * client.time))
    assert worst > 0
    return worst


@both
@pytest.mark.parametrize(
    ("fault", "lost_at"),
    [({"delay": 0.5}, 1.6), ({"delay": 0.13}, 1.6), ({"growth": 100 / 85 - 1}, 2.18)],
)
def test_a_delay_that_appears_or_grows_is_a_fault(protocol, fault, lost_at):
    with stepped(protocol, {"kind": "delay", "at": 1, **fault}) as client:
        with pytest.raises(TrackingLostError, match="robot was lost: its poses have come late"):
            follow(client, 3)
        assert client.time == pytest.approx(lost_at, abs=0.06)
        assert client.health.delay > 0.1


def test_a_stall_that_clears_is_ridden_out_even_with_lost_frames():
    fault = {"kind": "delay", "at": 1, "duration": 0.1, "delay": 0.4}
    with stepped("datastream", fault, loss=0.1) as client:
        assert follow(client, 2.5) < 0.001
        assert client.health.delay < 0.001


def test_a_delay_during_a_dropout_is_not_taken_for_a_new_start():
    faults = {"kind": "dropout", "at": 1, "duration": 0.2}, {"kind": "delay", "at": 1, "delay": 0.3}
    with stepped("udp", *faults) as client, pytest.raises(TrackingLostError, match="come late"):
        follow(client, 2)


@pytest.mark.parametrize("seed", range(20))
def test_late_frames_keep_their_time_of_capture_whatever_the_drift_and_jitter(seed):
    random = np.random.default_rng(seed)
    true = 70 + np.arange(3000) * 0.01 * (1 + random.uniform(-1e-4, 1e-4))
    since = (true - true[random.integers(300, 1000)]).clip(0)
    delays = (
        random.uniform(0.03, 2) * (since > 0) if seed % 2 else random.uniform(0.02, 0.3) * since
    )
    arrivals = np.maximum.accumulate(true + delays + random.exponential(0.002, len(true)))
    clock = FrameClock()
    times = np.array([clock.capture_time(n, 0.01, t) for n, t in enumerate(arrivals.tolist())])
    assert np.abs(times - true)[200:].max() < 0.004


@both
def test_the_check_gives_the_rate_of_arrival_and_fails_a_stream_that_falls_behind(protocol):
    with stepped(protocol, {"kind": "delay", "at": 0, "growth": 100 / 85 - 1}) as client:
        found = check_client(client, 2)
    assert "of a 100 Hz stream arrived at 85 Hz" in found.lines()[0]
    assert any("more slowly than they are made" in problem for problem in found.problems)


@pytest.mark.parametrize(
    ("quaternion", "angles", "problems"),
    [
        ((0, 0, 0.5**0.5, 0.5**0.5), "roll 0.0°, pitch 0.0°, yaw 90.0°", []),
        ((0.5**0.5, 0, 0, 0.5**0.5), "roll 90.0°, pitch 0.0°, yaw 0.0°", ["90° off level"]),
    ],
)
def test_the_check_prints_the_orientation_and_catches_a_tilt(quaternion, angles, problems):
    with stepped("udp", quaternion=quaternion, orientation_noise=0) as client:
        found = check_client(client, 0.5, level=["robot"])
    assert angles in found.lines()[1]
    assert all(part in whole for part, whole in zip(problems, found.problems, strict=True))


def test_a_delay_needs_its_size():
    with pytest.raises(ValueError, match="needs a delay or a growth"):
        settings_for("udp", emulator={"faults": [{"kind": "delay", "at": 1}]})
    with pytest.raises(InputError, match="read by pose_bridge"):
        ViconClient(ViconSettings(protocol="ros", host="localhost"))


NOW = 1_800_000_000 * 10**9


def at(x):
    return pose_matrix([x, 0.5, 0, 0, 0, 0, 1])


@pytest.mark.parametrize(
    ("stamp", "pose", "problem"),
    [
        (NOW, pose_matrix([0, 0, 0, 0, 0, 0, 1]), "occluded"),
        (NOW, pose_matrix([1, 0, 0, 0, 0, 0, 0]), "occluded"),
        (NOW, pose_matrix([np.nan, 0, 0, 0, 0, 0, 1]), "occluded"),
        (NOW, at(1200), "set unit: mm"),
        (NOW + 5 * 10**8, at(1), "0.5 s ahead of this computer's clock"),
        (10**9, at(1), "behind this computer's clock. Synchronise the clocks, or set clock: own"),
    ],
)
def test_a_ros_pose_that_is_no_measurement_is_refused(stamp, pose, problem):
    relay = PoseRelay(ViconSettings())
    assert relay.accept(stamp, NOW, pose) is None
    assert problem in relay.problem


def test_a_ros_source_on_its_own_clock_still_shows_a_delay_that_appears():
    relay, ages = PoseRelay(ViconSettings(clock="own", unit="mm")), []
    for frame in range(1, 600):
        arrival = NOW + frame * 10**7 + (frame >= 300) * 5 * 10**8
        stamp, pose = relay.accept(frame * 10**7, arrival, at(frame))
        ages.append((arrival - stamp) / 1e9)
        assert pose[0, 3] == pytest.approx(frame / 1000)
    assert ages == pytest.approx([0] * 299 + [0.5] * 300, abs=1e-3)


def test_a_body_that_was_never_seen_gives_one_pose_at_most():
    relay = PoseRelay(ViconSettings())
    assert sum(bool(relay.accept(0, NOW + frame, at(1))) for frame in range(50)) == 1
    assert "never seen" in relay.problem
    assert pose_matrix([1, 2, 0, 0, 0, 0.5, 0]) is None


def test_a_repeated_pose_is_an_occlusion_unless_the_source_is_said_to_be_exact():
    exact, noisy = PoseRelay(ViconSettings(exact=True)), PoseRelay(ViconSettings())
    for frame in range(50):
        assert exact.accept(0, NOW + frame, at(1))[0] == NOW + frame
        assert noisy.accept(NOW, NOW, at(frame * 1e-5))
    assert noisy.accept(NOW, NOW, at(49 * 1e-5)) is None
    assert "frozen" in noisy.problem


def test_tf_is_followed_up_to_the_root_and_a_loop_is_no_pose():
    trees = {root: FrameTree(root) for root in (None, "mocap", "elsewhere")}
    for tree in trees.values():
        tree.add("map", "mocap", at(10), is_static=True)
        tree.add("/mocap", "/fss", at(1), is_static=False)
        tree.add("fss", "plate", at(0.1), is_static=True)
        tree.add("a", "b", at(1), is_static=False)
        tree.add("b", "a", at(1), is_static=False)
    assert [trees[root].pose("plate")[0, 3] for root in (None, "mocap")] == [11.1, 1.1]
    assert [tree.measured("plate") for tree in trees.values()] == ["fss", "fss", None]
    assert trees[None].measured("a") is None
    assert "Did you mean 'fss'" in trees[None].why_absent("fs")
