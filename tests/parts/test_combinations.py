"""Features that belong to the robot or the scenario reach tasks that were not written for them."""

import numpy as np
import pytest

import freefloat
from support.files import ROOT, SERVICER, joint, link, write_urdf
from support.shapes import block, boom

SHARED = ROOT.parent / "shared/faults/parts"
BENT = {"upper_joint": 0.5, "fore_joint": -1.2, "hand_joint": 0.7}


def shift(*offset, time=3):
    return {"kind": "workspace", "reference": {"kind": "goal", "offset": offset, "time": time}}


@pytest.fixture
def after_gripping(tmp_path):
    """The boom grips a crate of 30 kg, and then takes the step that it is given."""
    urdf = write_urdf(tmp_path / "boom.urdf", boom())
    crate = write_urdf(tmp_path / "crate.urdf", [block("crate", 30, (0.1, 0.1, 0.1), "0.1 0 0")])
    robot = freefloat.Robot.from_urdf(urdf, base="planar")
    tip = robot.pose(np.r_[0, 0, 0, list(BENT.values())], "tip")[:3, 3].tolist()
    gripping = {"kind": "excite", "amplitude": 1e-6, "grips": ["hold"], "duration": 0.2}
    return lambda step: freefloat.simulate(
        {
            "duration": 8,
            "robot": {"urdf": urdf, "base": "planar"},
            "initial": {"joints": BENT},
            "bodies": {"crate": {"urdf": crate, "base": "planar", "initial": {"position": tip}}},
            "constraints": {"hold": {"kind": "grip", "a": {"link": "tip"}, "b": {"body": "crate"}}},
            "task": {"kind": "sequence", "steps": [gripping, step]},
        }
    )


def test_the_workspace_law_moves_what_is_held(after_gripping):
    run = after_gripping(shift(-0.04, 0.03, 0))
    first, last = (run.robot.pose(q, "tip")[:3, 3] for q in run.q[[0, -1]])
    assert run.outcome == "succeeded", run.reason
    assert last - first == pytest.approx([-0.04, 0.03, 0], abs=1e-4)


def test_a_plan_counts_what_is_held(after_gripping):
    goal = {"joints": {"fore_joint": -1.4}}
    run = after_gripping(
        {"kind": "optimal", "time": 6, "goal": goal, "objective": {"peak_rotation": 1}}
    )
    assert run.outcome == "succeeded", run.reason
    assert np.abs(run.q[:, 2]).max() < 1e-4


def test_a_later_step_does_not_leave_the_first_steps_singularity(tmp_path):
    urdf = write_urdf(tmp_path / "boom.urdf", boom())
    steps = [shift(-0.25, 0, 0, time=4), shift(-0.05, 0.05, 0)]
    robot = {"urdf": urdf, "base": "planar"}
    run = freefloat.simulate(
        {"duration": 16, "robot": robot, "task": {"kind": "sequence", "steps": steps}}
    )
    assert run.outcome == "succeeded", run.reason


def test_a_rendezvous_flies_on_ideal_thrust():
    robot = {"urdf": SERVICER, "base_thrust": {"force": 5, "torque": 2}}
    task = {"kind": "rendezvous", "hold_point": [0.5, 0, 0], "time": 40}
    run = freefloat.simulate({"duration": 45, "control_rate": 20, "robot": robot, "task": task})
    assert run.outcome == "succeeded", run.reason
    assert run.q[-1, :3] == pytest.approx([0.5, 0, 0], abs=1e-3)


def wheel(index, axis, shape=""):
    extra = '<limit effort="0.1" velocity="400"/><freefloat role="wheel"/>'
    rotor = link(f"rotor{index}", 0.5, (0.004, 0.004, 0.004)).replace("</link>", f"{shape}</link>")
    return [rotor, joint(f"wheel{index}", "bus", f"rotor{index}", axis=axis, extra=extra)]


def holding_the_attitude(urdf, **sections):
    task = {"kind": "whole_body", "goals": [{"frame": "bus", "axes": ["rx", "ry", "rz"]}]}
    return freefloat.simulate(
        {"control_rate": 10, "robot": {"urdf": urdf}, "task": task} | sections
    )


def test_wheels_that_cancel_each_other_slow_down_with_no_fuel(tmp_path):
    axes = ["1 0 1", "-1 0 1", "0 1 1", "0 -1 1"]
    wheels = [part for index, axis in enumerate(axes) for part in wheel(index, axis)]
    urdf = write_urdf(tmp_path / "pyramid.urdf", [block("bus", 40, (0.5, 0.5, 0.5)), *wheels])
    rates = {"wheel0": 370, "wheel1": 370, "wheel2": -370, "wheel3": -370}
    run = holding_the_attitude(urdf, duration=120, initial={"joint_rates": rates})
    assert run.outcome == "succeeded", run.reason
    assert np.abs(run.v[-1, 6:]) == pytest.approx(0.2 * 400, rel=0.05)


def test_the_shape_of_a_spinning_rotor_does_not_move_the_arm(tmp_path):
    shape = '<collision><geometry><box size="0.3 0.3 0.02"/></geometry></collision>'
    urdf = write_urdf(tmp_path / "boom.urdf", [*boom(), *wheel(0, "0 0 1", shape)])
    goals = [{"frame": "bus", "axes": ["rz"]}, {"frame": "tip", "axes": ["x", "y"]}]
    run = freefloat.simulate(
        {
            "duration": 3,
            "robot": {"urdf": urdf, "base": "planar"},
            "initial": {"joints": BENT, "joint_rates": {"wheel0": 200}},
            "task": {"kind": "whole_body", "goals": goals},
        }
    )
    assert run.outcome == "succeeded", run.reason
    assert run.q[-1, 3:6] == pytest.approx(list(BENT.values()), abs=1e-6)


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.skipif(not SHARED.exists(), reason="the reported inputs are not beside this checkout")
@pytest.mark.parametrize("path", sorted(SHARED.glob("*.yaml")), ids=lambda path: path.stem)
def test_a_reported_input_gives_its_right_result(path):
    run = freefloat.simulate(path)
    if path.stem == "stop_with_dead_joint":
        assert run.outcome == "aborted"
        assert "elbow" in run.reason
        assert np.abs(run.v[:, 6:13]).max() < 0.5
    else:
        assert run.outcome == "succeeded", run.reason
    if path.stem == "plan_forgets_what_is_held":
        attitudes = run.q[run.time >= 40, 3:7]
        assert 2 * np.abs(attitudes - attitudes[0]).max() < 1e-4


def test_a_capture_of_what_is_already_held_says_so(after_gripping):
    run = after_gripping({"kind": "capture", "grip": "hold", "time": 5})
    assert run.outcome == "failed"
    assert "already holds crate" in run.reason
