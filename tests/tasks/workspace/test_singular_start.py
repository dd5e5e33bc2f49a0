"""A workspace move from the all-zero pose, where the arm is straight."""

import numpy as np
import pytest

import freefloat
from freefloat.control.law import RunningLaw
from freefloat.scenario.frame_task import FrameTask
from freefloat.scenario.setup import Setup
from support.files import planar_arm, write_urdf


@pytest.fixture
def move(tmp_path):
    def scenario(offset):
        return {
            "duration": 6,
            "robot": {"urdf": str(write_urdf(tmp_path / "a.urdf", planar_arm())), "base": "planar"},
            "task": {
                "kind": "workspace",
                "reference": {"kind": "goal", "offset": offset, "time": 4},
            },
        }

    return scenario


@pytest.mark.parametrize("offset", [[-0.3, 0, 0], [-0.6, 0.05, 0]])
def test_a_straight_arm_bends_and_keeps_to_its_line(move, offset):
    run = freefloat.simulate(move(offset))
    assert run.outcome == "succeeded", run.reason
    tip = run.robot.interpreted.pose(run.q[-1], "tip")[:3, 3]
    assert tip == pytest.approx(np.add([1.5, 0, 0], offset), abs=1e-5)
    assert run.metrics["peak_position_error_m"] < 5e-3


def test_a_goal_beyond_a_straight_arm_names_the_singular_start(move):
    run = freefloat.simulate(move([0.3, 0, 0]))
    assert run.outcome == "aborted" and "from a singular start" in run.reason


def test_a_move_that_needs_no_way_out_is_left_as_it_was(move):
    setup = Setup.load(move([-0.001, 0, 0]))
    plain = RunningLaw(FrameTask.control_parts(setup.task).law(setup.stage.model))
    run = freefloat.simulate(move([-0.001, 0, 0]))
    reference = freefloat.plan(move([-0.001, 0, 0])).sample(run.time)
    trace, _ = setup.simulator().run(plain, run.time, np.stack(reference, axis=1), np.zeros(0))
    assert run.outcome == "succeeded"
    np.testing.assert_allclose(run.q, trace.state[:, :5], atol=1e-12)
