"""The screen may skip only what is beyond its horizon."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from freefloat.model import rotations
from freefloat.model.clearance import Clearance
from freefloat.model.description import Shape
from freefloat.model.robot import Robot
from freefloat.model.screen import CollisionScreen, screened_distance
from freefloat.model.solids import separations
from freefloat.model.system import System
from support.files import SERVICER


def random_size(random):
    kinds = np.array([[1, 1, 1, 0, 0], [0, 0, 1, 1, 0], [0, 0, 0, 0, 1]])
    return kinds[random.integers(3)] * random.uniform(0.05, 0.5, 5)


def test_a_screened_distance_is_exact_within_the_horizon_and_never_too_large():
    random = np.random.default_rng(0)
    skipped = 0
    for turn in Rotation.random(200, random_state=0):
        pose = rotations.to_pose(random.uniform(-1, 1, 3), turn.as_quat())
        sizes = (random_size(random), random_size(random))
        exact = separations(pose[None], *sizes)[0][0]
        screened = float(screened_distance(True)(0.3, pose[:3].ravel(), *sizes))
        if exact < 0.3:
            assert screened == pytest.approx(exact, abs=1e-9)
        else:
            assert 0.3 <= screened <= exact + 1e-9
            skipped += screened < exact - 1e-3
    assert skipped > 20


@pytest.fixture(scope="module")
def among_obstacles():
    """The servicer among one of each shape, and its carriers' poses in random postures."""
    robot = Robot.from_urdf(SERVICER)
    system = System({"robot": robot})
    sizes = {"cylinder": (0.3, 4.0), "sphere": (0.4,), "capsule": (0.2, 1.0), "box": (1, 0.5, 0.1)}
    places = [[0, 2, 1], [1, 2, 0], [-1, 1, 1], [0, 3, -1]]
    obstacles = {
        kind: Shape(kind, size, rotations.to_pose(np.array(place), np.eye(4)[3]))
        for (kind, size), place in zip(sizes.items(), places, strict=True)
    }
    clearance = Clearance.of(system, obstacles)
    q = np.tile(robot.neutral(), (40, 1))
    q[:, 3:7] = rotations.from_vector(np.random.default_rng(2).normal(0, 0.2, (40, 3)))
    q[:, 7:] = np.random.default_rng(1).uniform(-2, 2, (40, 7))
    carriers = np.tile(np.eye(4), (len(q), len(robot.tree.bodies) + 1, 1, 1))
    for name in robot.frame_names:
        body, offset = robot.tree.frame(name)
        carriers[:, body] = robot.pose(q, name) @ np.linalg.inv(offset)
    every = clearance.distances(system, np.c_[q, np.zeros((len(q), robot.nv))])
    return CollisionScreen(system, clearance, []), carriers, every


@pytest.mark.parametrize("has_compiler", [True, False])
@pytest.mark.parametrize("horizon", [-0.05, 0.4, np.inf])
def test_the_screen_finds_just_the_pairs_that_are_near(
    among_obstacles, horizon, has_compiler, monkeypatch
):
    if not has_compiler:
        monkeypatch.setattr("freefloat.model.screen._native_screen", lambda: None)
    screen, carriers, every = among_obstacles
    horizons = np.full(every.shape, horizon)
    horizons[::3, ::2] = -np.inf
    gaps = screen.gaps(carriers, horizons)
    assert len(gaps.rows)
    np.testing.assert_array_equal([gaps.rows, gaps.pairs], np.nonzero(every < horizons))
    np.testing.assert_allclose(gaps.distances, every[every < horizons], atol=1e-9)


def test_the_gradients_are_those_of_the_distances(among_obstacles):
    screen, carriers, every = among_obstacles
    gaps = screen.gaps(carriers, np.full(every.shape[1], np.inf))
    errors = np.abs(screen.gradients(gaps) - screen._by_differences(gaps)).max(axis=1)
    is_outside = screen.carriers[gaps.pairs, 1] == carriers.shape[1] - 1
    assert screen._sizes[gaps.pairs[is_outside], :, 3:].any(axis=(0, 1)).all()
    assert errors[is_outside].max() < 1e-3
