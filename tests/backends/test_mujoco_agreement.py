"""With no contact, MuJoCo and our own plant give the same motion."""

import numpy as np
import pytest

from freefloat.scenario.files import bundled_scenarios
from support.files import joint, link, planar_arm, write_urdf
from support.plants import BASES, coasting, driven_gap, gap, on_both, random_gap

pytest.importorskip("mujoco")
pytestmark = pytest.mark.filterwarnings("ignore:.*triangle inequality")


def test_a_random_robot_with_a_mimic_a_spring_and_a_screw(tmp_path):
    assert driven_gap(tmp_path, 0, "floating", ["mimic", "passive", "helical"]) < 1e-6


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("base", BASES)
@pytest.mark.parametrize("seed", range(1, 4))
def test_random_robots(tmp_path, seed, base):
    assert random_gap(tmp_path, seed, base) < 1e-6


def test_valves_wheels_failures_and_a_tilted_table(tmp_path):
    jet = '<freefloat role="thruster" force="2" min_on="0.025" min_off="0.015" isp="60"/>'
    wheel = '<limit effort="0.2" velocity="20"/><freefloat role="wheel"/>'
    parts = [
        *planar_arm(1),
        f'<link name="jet">{jet}</link>',
        joint("nozzle", "tip", "jet", "fixed", "0 0.1 0"),
        link("rotor", 1, (0.005, 0.005, 0.01)),
        joint("wheel", "base", "rotor", extra=wheel),
    ]
    plant = {
        "table": {"friction": 1e-4, "tilt": [1e-3, 0]},
        "failures": {"jet": {"at": 2, "until": 3, "mode": "stuck"}, "joint1": {"at": 6}},
    }
    robot = {"fuel": 0.015, "base_thrust": {"force": 0.3}}
    scenario = coasting(tmp_path, parts, "planar", robot=robot, plant=plant)

    def command(seen):
        wave = np.sin(3 * seen.time)
        return [0.05 * wave, 0.3, 1.0, wave, 0.02, 0.4 * (wave > 0)]

    ours, theirs = on_both(scenario, command)
    assert gap(ours, theirs) < 1e-6
    assert theirs.tau[:, -1].max() == 0.2 and (theirs.tau[theirs.v[:, -1] > 20, -1] == 0).all()
    assert theirs.metrics["fuel_kg"] == pytest.approx(ours.metrics["fuel_kg"])


@pytest.mark.slow
@pytest.mark.exhaustive
def test_an_orbit_and_gravity(tmp_path):
    orbit = {"altitude": 300e3, "drag": {"density": 1e-9, "area": 5, "center": [0, 0, 1]}}
    sections = {"initial": {"position": [50, 0, 20]}, "gravity": [0, 0.1, 0]}
    ours, theirs = on_both(coasting(tmp_path, planar_arm(), plant={"orbit": orbit}, **sections))
    assert abs(ours.q[-1, 0] - 50) > 5e-3
    assert gap(ours, theirs) < 1e-9


def test_friction_sticks_a_joint_seizes_and_a_stop_is_hit(tmp_path):
    """MuJoCo takes 5 ms over what is instant on our plant, so these agree less closely."""
    parts = planar_arm(2, '<limit lower="-0.5" upper="0.5" effort="9" velocity="9"/>')
    parts = [part.replace("continuous", "revolute") for part in parts]
    failures = {"joint1": {"at": 2, "mode": "stuck"}}
    plant = {"friction": {"joint2": 0.05}, "failures": failures, "step": 0.002}
    scenario = coasting(tmp_path, parts, "planar", plant=plant, duration=5)
    ours, theirs = on_both(scenario, lambda seen: [0.02, 0.1 if seen.time > 2.5 else 0.03])
    assert np.abs(theirs.q[:190, -1]).max() < 1e-8
    assert np.ptp(theirs.q[220:, -2]) < 1e-6 < theirs.q[-1, -2]
    assert np.abs(ours.q - theirs.q).max() < 3e-3
    assert "joint2 hit its upper stop" in ours.reason
    assert "joint2 hit its upper stop" in theirs.reason


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("axes", [None, ["x", "y", "z"], ["x", "y", "z", "rx", "rz"]])
def test_a_weld_a_ball_joint_and_a_hinge_carry_the_same_forces(tmp_path, axes):
    load = write_urdf(tmp_path / "load.urdf", [link("load", 5, (0.2, 0.3, 0.4), "0.2 0.1 0.1")])
    frames = {"a": {"link": "tip", "rpy": [0.3, 0, 0]}, "b": {"body": "load", "rpy": [0.3, 0, 0]}}
    scenario = coasting(
        tmp_path,
        planar_arm(),
        duration=3,
        bodies={"load": {"urdf": str(load), "initial": {"position": [1.5, 0, 0]}}},
        constraints={"hold": {"kind": "joint", "axes": axes, **frames}},
        sensors={"wrists": {"link2": {}}},
    )
    ours, theirs = on_both(scenario, lambda seen: [0.2 * np.cos(2 * seen.time), -0.1])
    assert gap(ours, theirs) < 1e-6
    for field in ("applied", "readings"):
        found = (run._joined(field) for run in (ours, theirs))
        np.testing.assert_allclose(*found, atol=5e-3)


def test_noise_delay_and_a_wrong_model_act_alike():
    ours, theirs = on_both("workspace_pose_spinning_uncertain")
    assert (theirs.backend, theirs.outcome) == ("mujoco", "succeeded")
    assert gap(ours, theirs) < 1e-6


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_bundled_scenario_gets_the_same_verdict(name):
    ours, theirs = on_both(name)
    if ours.scenario._setup.scenario.collisions != "warn":
        assert theirs.outcome == ours.outcome, theirs.reason
