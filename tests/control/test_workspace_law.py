import casadi as ca
import numpy as np
import pinocchio as pin
import pytest

import freefloat
from freefloat.control.pid import Gains
from freefloat.control.servos import feedback as terms
from freefloat.model.se3 import Pose
from freefloat.scenario.setup import Setup
from support.files import planar_arm, write_scenario, write_urdf

GOAL = {"kind": "goal", "offset": [0.2, 0.2, 0.2], "time": 2}


def test_the_se3_law_gives_the_stated_error_dynamics():
    """dVe/dt = −Kp ∇ψ − Kd Ve − Ki F and dψ/dt = ∇ψ · Ve, by differences, far from the goal."""
    random = np.random.default_rng(0)
    pose, wanted = (pin.exp6(random.normal(size=6)) for _ in range(2))
    twist, wanted_twist, wanted_change, integral = random.normal(size=(4, 6))
    target = terms.FrameTarget(
        Pose.from_matrix(wanted.homogeneous), ca.SX(wanted_twist), ca.SX(wanted_change)
    )
    arguments = (
        Pose.from_matrix(pose.homogeneous),
        ca.SX(twist),
        target,
        Gains(60, 10, 15),
        ca.SX(10 * integral),
    )
    change, feedback = (ca.DM(part).full().ravel() for part in terms.on_se3(*arguments)[:2])

    def errors(t):
        error = (wanted * pin.exp6(wanted_twist * t)).inverse() * pose * pin.exp6(twist * t)
        slip = twist + change * t - error.actionInverse @ (wanted_twist + wanted_change * t)
        return np.r_[
            slip, (3 - np.trace(error.rotation) + error.translation @ error.translation) / 2
        ]

    slip, rates = errors(0)[:6], (errors(1e-6) - errors(-1e-6)) / 2e-6
    np.testing.assert_allclose(rates[:6], -feedback - 10 * integral, atol=1e-6)
    assert rates[6] == pytest.approx((feedback - 15 * slip) / 60 @ slip)


def test_null_space_damping_stops_motion_that_the_frame_does_not_see():
    setup = Setup.load("workspace_pose")
    robot, (q, _) = setup.stage.robot, setup.stage.robot_state(setup.start)
    rates = 0.2 * np.linalg.svd(robot.generalized_jacobian(q, "end_effector"))[2][-1]
    base = robot.base_velocity(q, rates, np.zeros(6))
    overrides = {
        "initial.joint_rates": dict(zip(robot.joint_names, rates, strict=True)),
        "initial.linear_velocity": base[:3],
        "initial.angular_velocity": base[3:],
        "task.reference": {"kind": "hold"},
    }
    damped = freefloat.simulate("workspace_pose", overrides)
    free = freefloat.simulate(
        "workspace_pose", overrides | {"task.controller.null_space_damping": 0}
    )
    assert np.linalg.norm(damped.v[-1, 6:]) < 1e-3 < 0.1 < np.linalg.norm(free.v[-1, 6:])
    assert damped.metrics["peak_position_error_m"] < 1e-4


def test_a_saturated_move_keeps_to_its_torque_and_does_not_wind_up():
    overrides = {
        "robot.limits.all.effort": 4,
        "duration": 8,
        "task.reference": GOAL | {"time": 0.3},
    }
    run = freefloat.simulate("workspace_line", overrides)
    assert run.outcome == "succeeded"
    assert run.metrics["peak_joint_torque_nm"] == pytest.approx(4)
    lag, overshoot = -run.signals["position_error"].min(), run.signals["position_error"].max()
    assert overshoot < lag / 2


def test_spare_joints_take_over_from_one_at_its_limit():
    unlimited = freefloat.simulate("workspace_pose")
    bound = unlimited.q[:, 7].min() / 3
    run = freefloat.simulate(
        "workspace_pose",
        {
            "robot.limits.shoulder_z": {"lower": bound, "upper": 3},
            "task.controller.singularity": {},
        },
    )
    assert bound <= run.q[:, 7].min() < 0.8 * bound
    assert run.metrics["peak_position_error_m"] < 1e-3


def test_rate_limits_hold_and_the_goal_is_still_reached():
    overrides = {"robot.limits.all.rate": 0.08, "duration": 8, "task.reference": GOAL}
    run = freefloat.simulate("workspace_line", overrides)
    assert 0.079 < np.abs(run.v[:, 6:]).max() < 0.0805
    assert run.outcome == "succeeded"


def test_a_goal_beyond_the_joints_range_fails_with_the_distance():
    joints = Setup.load("workspace_line").stage.robot.joint_names
    start = dict.fromkeys(joints, 0.0) | {"shoulder_x": np.pi / 4, "elbow": -np.pi / 2}
    limits = {name: {"lower": at - 0.02, "upper": at + 0.02} for name, at in start.items()}
    run = freefloat.simulate("workspace_line", {"robot.limits": limits})
    assert run.outcome == "failed"
    assert "from its goal" in run.reason
    assert np.abs(run.q[:, 7:] - list(start.values())).max() <= 0.02


@pytest.mark.parametrize(("links", "axes"), [(2, (0, 1)), (3, (0, 1, 5))])
def test_a_short_arm_controls_the_axes_that_it_can(tmp_path, links, axes):
    scenario = write_scenario(
        tmp_path / "s.yaml",
        duration=3,
        robot={"urdf": str(write_urdf(tmp_path / "a.urdf", planar_arm(links))), "base": "planar"},
        initial={"joints": {"joint1": 0.6, "joint2": -1.4}, "angular_velocity": [0, 0, 0.02]},
        task={
            "kind": "workspace",
            "reference": GOAL | {"offset": [-0.1, 0.05, 0], "turn": [0, 0, 0.2]},
        },
    )
    run = freefloat.simulate(scenario)
    assert Setup.load(scenario).task.axes == axes
    assert run.metrics["peak_position_error_m"] < 1e-4
    assert run.metrics.get("peak_orientation_error_rad", 0) < 1e-3


def test_the_default_damping_does_not_depend_on_the_robots_size(tmp_path):
    def past_full_stretch(size):
        parts = [
            p.replace('xyz="0.5', f'xyz="{0.5 * size}').replace('xyz="0.25', f'xyz="{size / 4}')
            for p in planar_arm()
        ]
        parts = [p.replace('izz="0.03"', f'izz="{0.03 * size**2}"') for p in parts]
        scenario = write_scenario(
            tmp_path / "s.yaml",
            duration=3,
            robot={"urdf": str(write_urdf(tmp_path / f"{size}.urdf", parts)), "base": "fixed"},
            initial={"joints": {"joint1": 0.3, "joint2": -0.6}},
            task={"kind": "workspace", "reference": GOAL | {"offset": [0.1 * size, 0, 0]}},
        )
        return freefloat.simulate(scenario)

    small, large = past_full_stretch(0.125), past_full_stretch(16)
    np.testing.assert_allclose(small.q, large.q, atol=1e-6)
    assert np.abs(small.v).max() < 5  # Exact tracking would straighten the elbow infinitely fast.
    assert np.abs(small.v[-1]).max() < 0.1
