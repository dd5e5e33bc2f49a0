"""A contact is passive, from whichever side its patch is met."""

import numpy as np
import pytest

import freefloat
from support.files import link, write_urdf

MASS = 2.0
INERTIA = 0.008
HALVES = np.array([0.01, 0.02, 0.02])
SURFACES = {
    "rigid": {},
    "undamped": {"stiffness": 2e4},
    "rough": {"stiffness": 2e4, "damping": 5, "friction": 0.6},
}


def ball_and_patch(path, surface):
    ball = write_urdf(path / "ball.urdf", [link("ball", MASS, [INERTIA] * 3)])
    face = {"kind": "contact", "a": {}, "b": {"body": "world"}, "extent": HALVES.tolist()}
    return {
        "duration": 0.6,
        "robot": {"urdf": str(ball)},
        "constraints": {"face": face | SURFACES[surface]},
        "task": {"kind": "coast"},
    }


def energies(run, gravity):
    squares = run.v**2 @ np.repeat([MASS, INERTIA], 3)
    return squares / 2 - MASS * run.q[:, :3] @ gravity


@pytest.mark.parametrize("surface", SURFACES)
def test_no_path_through_a_patch_gains_energy(tmp_path, surface):
    """Each starts outside the patch's box, and heads for a point in it."""
    scenario = ball_and_patch(tmp_path, surface)
    random = np.random.default_rng(0)
    touched = 0
    for _ in range(40):
        velocity = random.normal(size=3) * [0.5, 1, 1]
        velocity *= random.uniform(0.15, 0.5) / np.linalg.norm(velocity)
        position = random.uniform(-HALVES, HALVES) - 0.065 * velocity / np.linalg.norm(velocity)
        gravity = np.array([random.choice([0, -0.02]), 0, 0])
        initial = {"position": position.tolist(), "linear_velocity": velocity.tolist()}
        run = freefloat.simulate(scenario, {"initial": initial, "gravity": gravity.tolist()})
        energy = energies(run, gravity)
        assert energy.max() - energy[0] < 1e-3 * MASS * velocity @ velocity / 2, initial
        touched += np.linalg.norm(run.v[-1, :3] - velocity - 0.6 * gravity) > 1e-3
    assert touched > 10


@pytest.mark.parametrize("surface", SURFACES)
@pytest.mark.parametrize("gap", [1e-5, 0.01], ids=["at once", "later"])
def test_a_point_that_slides_in_behind_the_face_slides_on(tmp_path, surface, gap):
    initial = {"position": [-0.004, 0.02 + gap, 0], "linear_velocity": [0, -0.1, 0]}
    if surface == "rigid" and gap < 1e-3:
        initial["position"][1] += 1e-4  # Past the first step, which puts it on the face.
    run = freefloat.simulate(ball_and_patch(tmp_path, surface), {"initial": initial})
    np.testing.assert_allclose(run.q[:, 0], -0.004, atol=1e-12)
    np.testing.assert_allclose(run.v[-1], [0, -0.1, 0, 0, 0, 0], atol=1e-12)
