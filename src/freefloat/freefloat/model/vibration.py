"""The natural frequencies of a robot's passive joints."""

from collections.abc import Sequence

import numpy as np

from freefloat.arrays import Array
from freefloat.model.robot import Robot

HeldFrames = Sequence[tuple[str, Sequence[int]]]
"""Frames that a controller keeps still, each along some of the world's x, y, z, rx, ry, rz."""


def natural_frequencies(robot: Robot, q: Array, held: HeldFrames = ()) -> Array:
    """In Hz, from the lowest. A joint with no spring has none.

    Args:
        robot: Its model.
        q: Its position.
        held: The base is held as if from outside, and a hand by the least motion of its arm. The
            other motors are locked.
    """
    tree = robot.tree
    model = robot.interpreted
    nb = robot.tree.base.nv
    stiffness = tree.layout.split(robot.parameters)["stiffness"]
    if not stiffness.any():
        return np.zeros(0)
    on_base = [np.zeros((0, nb))]
    on_hands = [np.zeros((0, tree.nv))]
    carrying = set[int]()
    for frame, axes in held:
        to_world = np.kron(np.eye(2), model.pose(q, frame)[:3, :3])
        rows = (to_world @ model.body_jacobian(q, frame))[list(axes)]
        chain = {tree.bodies[index].joint for index in tree.chain(frame)}
        carrying |= tree.joints_before(frame)
        (on_hands if chain else on_base).append(rows if chain else rows[:, :nb])
    passive = [nb + joint for joint in tree.passive]
    motors = [nb + joint for joint in sorted(carrying - set(tree.passive))]

    mass = model.mass_matrix(q)
    fixed = np.vstack(on_base)
    free = np.eye(nb) - np.linalg.pinv(fixed) @ fixed
    motions = np.eye(tree.nv)  # What each joint's own motion brings with it.
    motions[:nb] = -np.linalg.pinv(free @ mass[:nb, :nb] @ free, 1e-10) @ mass[:nb]
    hands = np.vstack(on_hands) @ motions
    shapes = motions[:, passive]
    shapes -= motions[:, motors] @ np.linalg.pinv(hands[:, motors]) @ hands[:, passive]
    squares = np.linalg.eigvals(np.linalg.solve(mass[passive] @ shapes, np.diag(stiffness)))
    return np.asarray(np.sqrt(np.sort(abs(squares))[-np.count_nonzero(stiffness) :]) / (2 * np.pi))
