import mujoco
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import freefloat
from support.files import SERVICER, write_scenario
from support.peers import mujoco_model

TUMBLING = {
    "joints": {"shoulder_x": 0.8, "elbow": -1.5},
    "joint_rates": {"shoulder_z": 0.3, "shoulder_y": -0.2, "elbow": 0.4, "wrist_y": 0.5},
    "linear_velocity": [0.1, -0.05, 0.02],
    "angular_velocity": [0.1, -0.2, 0.15],
}


def coasting(folder, urdf=SERVICER, **sections):
    robot, task = {"urdf": str(urdf)}, {"kind": "coast"}
    return write_scenario(folder / "s.yaml", robot=robot, task=task, initial=TUMBLING, **sections)


def test_momentum_and_energy_hold_for_100_seconds_at_1_khz(tmp_path):
    run = freefloat.simulate(coasting(tmp_path, duration=100, control_rate=1000))
    momentum, energy = run.robot.momentum(run.q, run.v), run.robot.kinetic_energy(run.q, run.v)
    assert run.time[-1] == 100
    for half in (momentum[:, :3], momentum[:, 3:], energy[:, None]):
        assert np.abs(half - half[0]).max() < 1e-8 * np.linalg.norm(half[0])


def test_a_driven_and_damped_trajectory_matches_mujoco(tmp_path):
    text = SERVICER.read_text().replace("<limit", '<dynamics damping="0.002"/><limit')
    (tmp_path / "damped.urdf").write_text(text)
    scale = np.array([1, 0.3, 1, 0.5, 1e-3, 2e-4, 1e-3])
    run = freefloat.simulate(
        coasting(tmp_path, tmp_path / "damped.urdf", duration=3, control_rate=2000),
        controller=lambda t, q, v: scale * np.sin(3 * t + np.arange(7)),
    )
    model, data = mujoco_model(text, "base_link", 0.0005)
    data.qpos[7:], data.qvel[:] = run.q[0, 7:], run.v[0]
    for tau in run.tau[:-1]:
        data.qfrc_applied[6:] = tau
        mujoco.mj_step(model, data)
    q, v = run.q[-1], run.v[-1]
    assert np.abs(q - run.q[0]).max() > 1
    np.testing.assert_allclose(np.r_[q[:3], q[6], q[3:6], q[7:]], data.qpos, atol=1e-6)
    np.testing.assert_allclose(
        np.r_[Rotation.from_quat(q[3:7]).apply(v[:3]), v[3:]], data.qvel, atol=1e-6
    )


def test_heavy_damping_on_a_light_link_stays_stable(tmp_path):
    (tmp_path / "d.urdf").write_text(
        SERVICER.read_text().replace("<limit", '<dynamics damping="1"/><limit')
    )
    run = freefloat.simulate(coasting(tmp_path, tmp_path / "d.urdf", duration=1))
    energy = run.robot.interpreted.kinetic_energy(run.q, run.v)
    assert run.outcome == "succeeded"
    assert (np.diff(energy) < 0).all()


NOISY = {"sensors": {"joint_position": 1e-5, "base_orientation": 1e-5, "delay": 0.02, "seed": 4}}


def test_noise_is_seeded_and_commands_are_delayed():
    first, again = (freefloat.simulate("workspace_pose", NOISY) for _ in range(2))
    other = freefloat.simulate("workspace_pose", NOISY | {"sensors.seed": 5})
    np.testing.assert_array_equal(first.q, again.q)
    assert np.abs(first.q - other.q).max() > 1e-7
    assert not first.tau[:2].any()
    assert first.tau[2].any()


def test_the_controller_sees_noise_of_the_stated_size_and_encoder_steps():
    seen = []
    sensors = {"base_position": 1e-3, "joint_rate": 0.01, "encoder_step": "1 deg"}
    run = freefloat.simulate(
        "workspace_pose",
        {"sensors": sensors, "duration": 10, "initial.joints.elbow": -1.0},
        lambda t, q, v: seen.append(np.r_[q, v]) or np.zeros(7),
    )
    errors = np.array(seen) - np.hstack([run.q, run.v])
    assert errors[:, :3].std() == pytest.approx(1e-3, rel=0.05)
    assert errors[:, 20:].std() == pytest.approx(0.01, rel=0.05)
    assert np.degrees(seen[0][10]) == pytest.approx(-57)
