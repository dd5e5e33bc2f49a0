"""Friction that only the plant has, of up to 2% of each joint's effort limit."""

from dataclasses import replace

import numpy as np
import pytest

import freefloat
from freefloat import parts
from freefloat.control.platform import Platform
from support.arms import rubbing_arm

ARM = ("shoulder_z", "shoulder_y", "shoulder_x", "elbow")
WRIST = ("wrist_z", "wrist_y", "wrist_x")
NOISY = {"sensors": {"delay": 0.02, "joint_position": 2e-5, "joint_rate": 2e-4}}
MASSES = [0.5, 1, 0.3]
LIMITS = [8.6, 7.6, 5.6]


@pytest.fixture
def unaware(monkeypatch):
    """Runs a scenario with the search switched off, on the same kernel."""
    usual = Platform.guard

    def simulate(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(Platform, "guard", lambda x: replace(usual(x), unknown_friction=0.0))
            return freefloat.simulate(*arguments)

    return simulate


def rubbing(folder, task, share=0.02):
    friction = {f"j{index}": share * limit for index, limit in enumerate(LIMITS)}
    scenario = rubbing_arm(folder, MASSES, [0] * 3, [0] * 3, task)
    return scenario | {"plant": {"friction": friction}}


@pytest.mark.parametrize("sensors", [{}, NOISY])
@pytest.mark.parametrize("task", ["workspace", "computed_torque"])
def test_the_servos_reach_their_goal_and_rest(tmp_path, unaware, task, sensors):
    scenario = rubbing(tmp_path, task) | sensors
    run = freefloat.simulate(scenario)
    assert run.outcome == "succeeded", run.reason
    assert np.abs(run.v[-100:, 6:]).max() < 5e-3
    error = "position_error_m" if task == "workspace" else "joint_error_rad"
    assert run.metrics[f"final_{error}"] < 2e-4
    assert run.metrics[f"peak_{error}"] < unaware(scenario).metrics[f"peak_{error}"]


@pytest.mark.parametrize("backend", ["sim", "mujoco"])
def test_so_do_they_through_elastic_gears(tmp_path, backend):
    drive = {"rotor_inertia": 0.05, "stiffness": 1500, "damping": 0.3}
    overrides = {"robot.drives": dict.fromkeys(("j0", "j1", "j2"), drive), "duration": 10}
    run = freefloat.simulate(rubbing(tmp_path, "workspace") | NOISY, overrides, backend=backend)
    assert run.outcome == "succeeded", run.reason
    assert run.metrics["final_position_error_m"] < 3e-4


def test_and_as_a_part_of_a_users_controller(tmp_path):
    sim = freefloat.Simulation(rubbing(tmp_path, "workspace"))
    servo = parts.JointServo(sim)
    seen = sim.reset()
    start = seen.q[7:].copy()
    for _ in range(500):
        wanted = start + 0.2 * (1 - np.cos(seen.time))
        error = np.abs(wanted - seen.q[7:]).max()
        seen = sim.step(servo(seen, wanted, np.full(3, 0.2 * np.sin(seen.time))))
    assert error < 2e-3


@pytest.mark.parametrize(("joints", "friction"), [(WRIST, 1), (ARM[3:], 0.5), (ARM + WRIST, 2)])
def test_a_bare_wrist_is_neither_left_stuck_nor_thrown_about(unaware, joints, friction):
    overrides = {"duration": 7, "plant.friction": dict.fromkeys(joints, friction)}
    run = freefloat.simulate("workspace_pose", overrides)
    assert run.outcome == "succeeded", run.reason
    assert run.metrics["final_orientation_error_rad"] < 2e-3
    assert unaware("workspace_pose", overrides).outcome != "succeeded"


@pytest.mark.parametrize("sensors", [{}, NOISY])
@pytest.mark.parametrize("gravity", [0, -3])
def test_wrong_masses_are_not_taken_for_it(tmp_path, unaware, sensors, gravity):
    scenario = rubbing(tmp_path, "workspace") | sensors | {"gravity": [0, 0, gravity]}
    overrides = {"plant": {"mass_scale": {"l1": 1.3, "l2": 0.8}}, "robot.base": "fixed"}
    run = freefloat.simulate(scenario, overrides)
    np.testing.assert_array_equal(run.tau, unaware(scenario, overrides).tau)


def test_the_search_on_a_seized_joint_ends_at_3_percent(tmp_path):
    scenario = rubbing(tmp_path, "computed_torque", 0)
    sim = freefloat.Simulation(scenario, {"plant.failures.j2": {"at": 0, "mode": "stuck"}})
    servo = parts.JointServo(sim, kp=1, ki=0, kd=2)
    seen = sim.reset()
    start = seen.q[7:].copy()
    for _ in range(500):
        seen = sim.step(servo(seen, start + np.array([0, 0, 0.05 * min(seen.time, 1)])))
    assert seen.applied[2] == pytest.approx(0.03 * LIMITS[2], abs=1e-3)


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("joints", "friction"), [(WRIST, 0.01), (WRIST, 0.1), (WRIST, 2), (ARM + WRIST, 2)]
)
def test_the_capture_grips(joints, friction):
    overrides = {"duration": 45, "plant.friction": dict.fromkeys(joints, friction)}
    run = freefloat.simulate("capture_camera", overrides)
    assert run.outcome == "succeeded", run.reason


@pytest.mark.parametrize("sensors", [{}, NOISY])
@pytest.mark.parametrize("name", ["workspace_pose", "workspace_line_spinning"])
@pytest.mark.parametrize("seed", range(4))
def test_nor_are_those_that_throw_a_bare_wrist_about(unaware, name, sensors, seed):
    shares = np.random.default_rng(seed).uniform(0.7, 1.3, 3).tolist()
    masses = dict(zip(("forearm", "upper_arm", "end_effector"), shares, strict=True))
    overrides = {"plant.mass_scale": masses} | sensors
    run = freefloat.simulate(name, overrides)
    np.testing.assert_array_equal(run.tau, unaware(name, overrides).tau)


@pytest.mark.parametrize("friction", [0.01, 0.18])
def test_two_arms_that_hold_one_payload_reject_it_too(friction):
    names = ("shoulder", "elbow", "wrist")
    joints = [f"{side}_{name}" for side in ("left", "right") for name in names]
    overrides = {"task.controller": {"law": "tracking"}, "duration": 12}
    overrides["plant.friction"] = dict.fromkeys(joints, friction)
    run = freefloat.simulate("dual_arm_quintic", overrides)
    assert run.outcome == "succeeded", run.reason
    assert run.metrics["final_position_error_m"] < 1e-4
