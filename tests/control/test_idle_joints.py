"""A law leaves alone the wheels, the passive joints and those that it was not asked to move."""

import numpy as np
import pytest

import freefloat
from support.files import joint, link, planar_arm, write_urdf

NOISE = {
    "joint_position": 2e-5,
    "joint_rate": 2e-4,
    "base_angular_velocity": 2e-4,
    "delay": 0.02,
}
ROLES = {"wheel": {"role": "wheel"}, "hinge": {"role": "passive", "stiffness": 5}}
MOVE = {"kind": "workspace", "reference": {"kind": "goal", "offset": [-0.1, 0.1, 0], "time": 3}}
WHEEL, HINGE = 2, 3


@pytest.fixture
def scenario(tmp_path):
    """A planar arm, with a flywheel that spins and a panel on a hinge."""
    rotor = '<limit effort="0.2" velocity="600"/><dynamics friction="0.001"/>'
    parts = [
        *planar_arm(),
        link("rotor", 1, (0.005, 0.005, 0.01)),
        joint("wheel", "base", "rotor", extra=rotor),
        link("panel", 2, (0.05, 0.05, 0.1), "-0.4 0 0"),
        joint("hinge", "base", "panel", xyz="-0.4 0 0"),
    ]
    return {
        "duration": 5,
        "robot": {"urdf": str(write_urdf(tmp_path / "craft.urdf", parts)), "base": "planar"},
        "initial": {"joints": {"joint1": -0.7, "joint2": 1.6}, "joint_rates": {"wheel": 100}},
    }


def test_a_hold_does_not_brake_a_flywheel_that_has_no_role(scenario):
    run = freefloat.simulate(
        scenario | {"task": {"kind": "workspace", "reference": {"kind": "hold"}}}
    )
    assert run.outcome == "succeeded", run.reason
    assert np.abs(run.v[:, 3 + WHEEL] - 100).max() < 1e-2
    assert run.metrics["peak_base_rotation_rad"] < 1e-5


def test_a_joint_that_does_not_carry_the_hand_stays_where_it_is(scenario):
    run = freefloat.simulate(scenario | {"task": MOVE}, {"plant.mass_scale.panel": 1.3})
    assert run.outcome == "succeeded", run.reason
    assert run.metrics["peak_base_rotation_rad"] > 0.01
    assert np.abs(run.q[:, 3 + HINGE]).max() < 1e-3


@pytest.mark.parametrize(
    "task", [MOVE, {"kind": "excite", "amplitude": 0.3}], ids=["workspace", "joint"]
)
@pytest.mark.parametrize("sensors", [{}, NOISE], ids=["exact", "noisy"])
def test_a_move_is_tracked_while_the_panel_swings_freely(scenario, task, sensors):
    changes = {"robot.roles": ROLES, "initial.joints.hinge": 0.2, "sensors": sensors}
    run = freefloat.simulate(scenario | {"task": task}, changes)
    assert run.outcome == "succeeded", run.reason
    assert not run.tau[:, HINGE].any()
    assert np.ptp(run.q[-200:, 3 + HINGE]) > 0.2
    assert np.abs(run.v[:, 3 + WHEEL] - 100).max() < 0.1
    error = run.metrics.get("peak_position_error_m") or run.metrics["peak_joint_error_rad"]
    assert error < (3e-3 if sensors else 5e-4)


def test_a_safe_stop_leaves_the_wheel_turning(scenario):
    far = MOVE | {"reference": MOVE["reference"] | {"offset": [1.5, 0, 0]}}
    run = freefloat.simulate(scenario | {"task": far}, {"robot.roles": ROLES})
    assert run.outcome == "aborted"
    coasting = run.tau[:, WHEEL] == 0
    assert coasting[-200:].all()
    by_friction = 0.001 / 0.01 * coasting.sum() * run.scenario.period
    assert run.v[-1, 3 + WHEEL] == pytest.approx(100 - by_friction, abs=0.5)
    assert np.abs(run.v[-1, 3:5]).max() < 0.01  # The undamped panel goes on shaking them.
