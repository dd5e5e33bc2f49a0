"""Compliant contacts, the wrist's force sensor, and the envelope of a grip."""

import math

import numpy as np
import pytest

import freefloat
from support.files import link, write_urdf

RADIUS, MASS = 0.1, 2.0
REDUCED = MASS * 6 / (MASS + 6)
GRIP = {"kind": "grip", "a": {}, "b": {"body": "block"}}


@pytest.fixture
def scene(tmp_path):
    """A ball whose surface is 1 mm from the +x face of a block."""
    inertia = 0.4 * MASS * RADIUS**2
    ball = write_urdf(tmp_path / "ball.urdf", [link("ball", MASS, [inertia] * 3)])
    block = write_urdf(tmp_path / "block.urdf", [link("block", 6, (0.2, 0.3, 0.4))])
    face = {"kind": "contact", "a": {}, "b": {"body": "block"}, "radius": RADIUS, "stiffness": 1e5}
    return {
        "duration": 0.2,
        "robot": {"urdf": str(ball)},
        "initial": {"position": [RADIUS + 0.001, 0, 0], "linear_velocity": [-0.2, 0, 0]},
        "bodies": {"block": {"urdf": str(block)}},
        "constraints": {"face": face},
        "sensors": {"wrists": {"ball": {}}},
        "task": {"kind": "coast"},
    }


@pytest.mark.parametrize("stiffness", [1e4, 1e6])
def test_an_undamped_impact_is_half_a_cycle_of_a_spring(scene, stiffness):
    scene["constraints"]["face"]["stiffness"] = stiffness
    run = freefloat.simulate(scene)
    peak = 0.2 * math.sqrt(stiffness * REDUCED)
    assert run.metrics["peak_contact_force_n"] == pytest.approx(peak, rel=3e-3)
    assert run.v[-1, 0] - run.body("block")[1][-1, 0] == pytest.approx(0.2, rel=3e-3)
    fine = freefloat.simulate(scene, {"control_rate": 100_000, "duration": 0.05})
    pressed = np.count_nonzero(fine.signals["forces"][:, 0]) / 100_000
    assert pressed == pytest.approx(math.pi * math.sqrt(REDUCED / stiffness), rel=3e-3)


def test_momentum_holds_through_a_glancing_blow_with_friction(scene):
    scene["constraints"]["face"] |= {"damping": 100, "friction": 0.4}
    scene["initial"] = {
        "position": [RADIUS + 0.01, 0.2, -0.1],
        "linear_velocity": [-0.5, 0.3, 0.1],
        "angular_velocity": [1, -2, 0.5],
    }
    run = freefloat.simulate(scene)
    assert run.metrics["peak_contact_force_n"] > 50
    assert run.metrics["momentum_drift"] < 1e-9
    normal, *across = run.signals["forces"].T
    assert (np.hypot(*across) <= 0.4 * normal + 1e-9).all()


def test_a_sliding_ball_comes_to_roll_at_five_sevenths_of_its_speed(scene):
    scene["constraints"]["face"] |= {"b": {"body": "world"}, "damping": 300, "friction": 0.3}
    scene["initial"] = {"position": [RADIUS - MASS * 10 / 1e5, 0, 0], "linear_velocity": [0, 1, 0]}
    run = freefloat.simulate(scene, {"gravity": [-10, 0, 0], "duration": 0.5})
    speed = np.linalg.norm(run.v[:, :3], axis=1)
    assert speed[5] == pytest.approx(1 - 0.3 * 10 * 0.05, abs=1e-4)
    assert speed[-1] == pytest.approx(5 / 7, abs=1e-4)


def test_the_wrist_feels_the_contact_in_its_own_frame(scene):
    scene["constraints"]["face"] |= {"b": {"body": "world"}, "damping": 300, "friction": 0.3}
    sunk = [RADIUS - MASS * 10 / 1e5, 0, 0]
    scene["initial"] = {"position": sunk, "rpy": ["90 deg", 0, 0], "linear_velocity": [0, 0, -1]}
    changes = {"gravity": [-10, 0, 0], "duration": 0.01, "control_rate": 1000}

    def felt(**noise):
        simulation = freefloat.Simulation(scene, changes | {"sensors.wrists.ball": noise})
        simulation.reset()
        return simulation.step(np.zeros(0)).wrist("ball")

    np.testing.assert_allclose(felt(), [20, 0, 6, 0, 0.6, 0], atol=1e-2)
    metrics = freefloat.simulate(scene, changes).metrics
    assert metrics["peak_wrist_force_n"] == pytest.approx(math.hypot(20, 6), abs=0.02)
    assert metrics["peak_wrist_torque_nm"] == pytest.approx(0.6, abs=0.01)
    errors = np.abs(felt(force=1.0) - felt())
    assert errors[:3].all()
    assert not errors[3:].any()


def gripping(scene, initial, **envelope):
    scene |= {"initial": initial, "constraints": {"hand": GRIP | envelope}, "sensors": {}}
    simulation, closed = freefloat.Simulation(scene), []
    simulation.reset()
    while not simulation.done:
        closed.append(simulation.step(np.zeros(0), grips=["hand"]).grips == ("hand",))
    return simulation.result(), closed


@pytest.mark.parametrize(
    ("initial", "why"),
    [
        ({"position": [0.011, 0, 0]}, "0.011 m"),
        ({"rpy": [0, "2.1 deg", 0]}, "0.0367 rad"),
        ({"linear_velocity": [0, 0.011, 0]}, "0.011 m/s"),
    ],
)
def test_a_grip_does_not_close_outside_its_envelope(scene, initial, why):
    run, closed = gripping(scene, initial)
    assert not any(closed)
    assert not run.body("block")[1].any()
    assert run.outcome == "failed"
    assert "the grip hand did not close" in run.reason
    assert why in run.reason


def test_a_grip_closes_once_it_is_within_its_own_envelope(scene):
    approach = {"position": [0.0402, 0, 0], "linear_velocity": [-0.1, 0, 0]}
    run, closed = gripping(scene, approach, envelope={"position": 0.03, "speed": 0.2})
    assert closed.index(True) == 10
    assert all(closed[10:])
    assert run.q[-1, 0] - run.body("block")[0][-1, 0] == pytest.approx(0.03, abs=1.1e-4)
    assert run.outcome == "succeeded"
