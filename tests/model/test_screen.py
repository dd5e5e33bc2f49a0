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


def test_the_screen_finds_just_the_pairs_that_are_near():
    robot = Robot.from_urdf(SERVICER)
    system = System({"robot": robot})
    post = Shape("cylinder", (0.3, 4.0), rotations.to_pose(np.array([0, 2, 1]), np.eye(4)[3]))
    clearance = Clearance.of(system, {"post": post})
    q = np.tile(robot.neutral(), (40, 1))
    q[:, 7:] = np.random.default_rng(1).uniform(-2, 2, (40, 7))
    carriers = np.tile(np.eye(4), (len(q), len(robot.tree.bodies) + 1, 1, 1))
    for name in robot.frame_names:
        body, offset = robot.tree.frame(name)
        carriers[:, body] = robot.pose(q, name) @ np.linalg.inv(offset)
    gaps = CollisionScreen(system, clearance, []).gaps(carriers, np.full(len(clearance), 0.4))
    every = clearance.distances(system, np.c_[q, np.zeros((len(q), robot.nv))])
    np.testing.assert_array_equal([gaps.rows, gaps.pairs], np.nonzero(every < 0.4))
    np.testing.assert_allclose(gaps.distances, every[every < 0.4], atol=1e-9)
