"""From a planar arm's hand to its joints, and the places that the hand can reach.

Poses are x, y and the angle about z, in the frame of the base.
"""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.model.dexterity import reach
from freefloat.model.inverse_kinematics import descend
from freefloat.model.robot import Robot
from freefloat.planning.arm_check import GRAZING, ArmCheck

_STARTS = 32
_SAMPLES = 10_000


def is_planar(robot: Robot) -> bool:
    """Whether every joint turns about the base's z or slides across it."""
    poses = robot.interpreted.link_poses(np.array([robot.neutral(), robot.generic_q()]))
    return bool(np.allclose(poses[0, :, 2], poses[1, :, 2], atol=1e-9))


def hand_poses(arm: ArmCheck, frame: str, joints: ArrayLike) -> Array:
    """The frame's pose for each row of joint positions."""
    poses = arm.robot.pose(arm.in_base(joints), frame)
    return np.column_stack([poses[:, :2, 3], np.arctan2(poses[:, 1, 0], poses[:, 0, 0])])


def inverse_kinematics(arm: ArmCheck, frame: str, pose: ArrayLike, near: Array) -> list[Array]:
    """The sets of joint positions that put the frame at a pose, the closest to ``near`` first.

    The pose may leave out the angle. An arm with joints to spare has endless solutions, of which
    these are some. Raises PlanningError if none is within the limits and free of collision.
    """
    target = np.asarray(pose, dtype=float)
    tree = arm.robot.tree
    lower, upper = _ranges(arm)
    own = np.isin(range(tree.nj), [tree.bodies[index].joint for index in tree.chain(frame)])
    drawn = np.random.default_rng(0).uniform(lower, upper, (_STARTS, tree.nj))
    starts = np.vstack([near, np.where(own, drawn, near)])
    # Those that end out of range are kept too, since they explain a failure.
    inside, free = (_descend(arm, frame, target, starts, bounded) for bounded in (True, False))
    found = np.vstack([inside, free])
    where = f"({', '.join(f'{value:.4g}' for value in target)})"
    if not len(found):
        raise PlanningError(f"{frame} cannot reach {where}: no joint positions put it there")
    solutions: list[Array] = []
    for joints in found[np.linalg.norm(found - near, axis=1).argsort()]:
        if all(np.abs(joints - other).max() > 1e-3 for other in solutions):
            solutions.append(joints)
    if allowed := [joints for joints in solutions if not arm.pose_problem(joints)]:
        return allowed
    raise PlanningError(f"{frame} reaches {where} only if {arm.pose_problem(solutions[0])}")


def workspace(arm: ArmCheck, frame: str) -> tuple[Array, NDArray[np.bool_]]:
    """The frame's x and y over a grid of the joints' ranges, and which are free of collision."""
    lower, upper = _ranges(arm)
    count = int(_SAMPLES ** (1 / len(lower)) + 1e-9)
    if count >= 5:
        joints = np.array(list(itertools.product(*np.linspace(lower, upper, count).T)))
    else:
        joints = np.random.default_rng(0).uniform(lower, upper, (_SAMPLES, len(lower)))
    return hand_poses(arm, frame, joints)[:, :2], arm.clearance(joints) >= GRAZING


def _ranges(arm: ArmCheck) -> tuple[Array, Array]:
    """A joint with no limits gets one turn."""
    lower, upper = np.array([(limit.lower, limit.upper) for limit in arm.limits]).T
    lower = np.where(np.isfinite(lower), lower, np.minimum(upper, math.pi) - math.tau)
    return lower, np.where(np.isfinite(upper), upper, lower + math.tau)


def _descend(arm: ArmCheck, frame: str, target: Array, starts: Array, bounded: bool) -> Array:
    """The joint positions of the starts that arrive."""
    robot = arm.robot
    size = len(target)
    scale = np.array([1.0, 1.0, reach(robot, frame)])[:size] / reach(robot, frame)
    lower, upper = np.array([(limit.lower, limit.upper) for limit in arm.limits]).T

    def linearise(joints: Array) -> tuple[Array, Array]:
        poses = hand_poses(arm, frame, joints)
        errors = poses[:, :size] - target
        errors[:, 2:] = _wrapped(errors[:, 2:])
        twists = robot.spatial_jacobian(arm.in_base(joints), frame)[:, :, robot.tree.base.nv :]
        x = twists[:, 0]
        y = twists[:, 1]
        turn = twists[:, 5]
        rows = np.stack([x - poses[:, 1:2] * turn, y + poses[:, :1] * turn, turn], axis=1)
        return errors * scale, rows[:, :size] * scale[:, None]

    def move(joints: Array, steps: Array) -> Array:
        return (joints + steps).clip(lower, upper) if bounded else joints + steps

    joints, errors = descend(linearise, move, starts, tolerance=1e-13, iterations=80, damping=0.01)
    misses = np.linalg.norm(errors, axis=1)
    # Of the angles that differ by whole turns, take the one nearest to the first start.
    turned = starts[0] + _wrapped(joints - starts[0])
    is_kept = robot.tree.slides | ((turned < lower) | (turned > upper)) & bounded
    return np.asarray(np.where(is_kept, joints, turned)[misses < 1e-6])


def _wrapped(angles: Array) -> Array:
    return (angles + math.pi) % math.tau - math.pi
