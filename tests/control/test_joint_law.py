import numpy as np
import pytest

from freefloat.control.handwritten import joint_law
from freefloat.control.law import RunningLaw
from freefloat.planning.trajectory import Trajectory
from freefloat.scenario.setup import Setup

SPINNING = {"control_rate": 100, "initial.angular_velocity": [0, 0, 0.05]}


def follow(reference, seconds, overrides=SPINNING):
    """The two-link arm's joints at each step, their errors, the efforts and the last decision."""
    setup = Setup.load("min_reaction", overrides)
    stage, times = setup.stage, np.arange(seconds * 100) / 100
    law = RunningLaw(joint_law(stage.model, stage.limits, stage.period))
    trace, decision = setup.simulator().run(law, times, reference.sample(times), np.zeros(0))
    joints = trace.state[:, 3:5]
    return joints, joints - reference(trace.time), trace.command, decision


def move(end, seconds):
    return Trajectory.hermite(("shoulder", "elbow"), [0, seconds], [[0.53, 0.778], end])


def test_it_tracks_on_a_spinning_base():
    assert np.abs(follow(move([0.2, 0.3], 15), 16)[1]).max() < 1e-6


def test_a_saturated_joint_lags_alone_and_then_catches_up():
    weak = {"control_rate": 100, "robot.limits": {"shoulder": {"effort": 1}}}
    _, errors, efforts, _ = follow(move([0.2, 0.7], 7), 20, weak)
    assert np.abs(efforts[:, 0]).max() == pytest.approx(1)
    assert np.abs(errors[:, 0]).max() > 0.02
    assert np.abs(errors[:, 1]).max() < 1e-3
    assert errors[-1] == pytest.approx(0, abs=1e-6)


def test_a_step_is_closed_without_swinging_past():
    joints, errors, _, decision = follow(
        Trajectory.constant(("shoulder", "elbow"), [0.2, 0.778]), 20
    )
    assert not decision.fault
    assert joints[:, 0].min() > 0.19
    assert errors[-1] == pytest.approx(0, abs=1e-6)


def test_a_reference_that_runs_away_stops_the_arm():
    decision = follow(move([0.53, -1.2], 1), 30)[3]
    assert decision.stopped
    assert decision.fault.startswith("elbow can no longer follow")
