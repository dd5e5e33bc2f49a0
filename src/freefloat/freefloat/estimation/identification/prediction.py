"""How far a model's prediction of the base strays, given the valves and the joints' motion."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.estimation.identification.balance import Balance, at_joints, outer_wrench
from freefloat.kernels.kernel import Kernel
from freefloat.model import rotations
from freefloat.model.description import STANDARD_GRAVITY
from freefloat.model.se3 import SX, quaternion_matrix, quaternion_product, vector_quaternion
from freefloat.model.thrust import about_origin
from freefloat.model.tree import Tree

HORIZON = 5.0
"""In s: how far ahead each prediction looks."""
_BEFORE = 1.0  # In s. The momentum is taken from this long before, and one starts this often.


class PredictionErrors(NamedTuple):
    """Of each prediction: its log's index, and its errors of position in m and attitude in rad."""

    logs: Array
    position: Array
    attitude: Array


def prediction_misses(balance: Balance, values: Array) -> PredictionErrors:
    """Predict from each second of the logs, with these values of the unknowns."""
    rows = np.vstack([np.empty((0, 7)), *_misses(balance, values)])
    return PredictionErrors(rows[:, 0], rows[:, 1:4], rows[:, 4:])


def _misses(balance: Balance, values: Array) -> Iterator[Array]:
    unknowns = balance.unknowns
    kernel = _kernel(unknowns.robot.tree)
    parameters = unknowns.parameters(values)
    friction, radius = unknowns.layout.split(values)["table"][:2]
    flights = zip(balance.flights, balance.motions(values), balance.momenta(values), strict=True)
    for flight, motion, (momenta, wrenches) in flights:
        step = flight.step
        before = max(2, round(_BEFORE / step))
        ahead = round(HORIZON / step)
        starts = np.arange(before, len(flight.time) - ahead, before)
        if not len(starts):
            continue
        impulses = step * np.cumsum(wrenches, axis=0)
        kept = momenta - impulses + step * wrenches / 2
        # These weights give the slope of a straight line through the positions.
        weights = np.arange(1, before + 1) * np.arange(before, 0, -1)
        earlier = kept[starts[:, None] + np.arange(-before, 0)]
        momentum = weights @ earlier / weights.sum() + impulses[starts - 1]
        pose = motion.poses[starts]
        table = np.array([friction, radius, 2 * friction * STANDARD_GRAVITY * step])
        for row in starts + np.arange(ahead)[:, None]:
            moves = motion.joints[row], motion.joints[row + 1], motion.valves[row]
            pose, momentum = kernel.map(pose, momentum, *moves, parameters, table, [step])
        true = motion.poses[starts + ahead]
        turned = rotations.product(rotations.inverse(true[:, 3:]), pose[:, 3:])
        errors = pose[:, :3] - true[:, :3], rotations.to_vector(turned)
        yield np.column_stack([np.full(len(starts), flight.log), *errors])


@functools.lru_cache(maxsize=8)
def _kernel(tree: Tree) -> Kernel:
    """One step of the base's pose and of the momentum, by the midpoint rule."""
    base = tree.base
    sizes = 7, base.nv, tree.nj, tree.nj, len(tree.thrusters), tree.size, 3, 1
    inputs = [ca.SX.sym("x", size) for size in sizes]
    pose, momentum, joints, following, valves, parameters, table, step = inputs
    robot = at_joints(tree, (joints + following) / 2, parameters)

    def velocity(rotation: SX, momentum: SX) -> SX:
        central = ca.diagcat(rotation, rotation).T @ base.twist(momentum)
        return robot.base_velocity((following - joints) / step, about_origin(robot, central))

    def turned(v: SX, seconds: SX) -> SX:
        return quaternion_product(pose[3:], vector_quaternion(seconds * base.twist(v)[3:]))

    first = velocity(quaternion_matrix(pose[3:]), momentum)
    midway = quaternion_matrix(turned(first, step / 2))
    impulse = step * base.select(outer_wrench(robot, midway, first, valves, table))
    mean = velocity(midway, momentum + impulse / 2)
    moved = ca.vertcat(pose[:3] + step * midway @ base.twist(mean)[:3], turned(mean, step))
    return Kernel("prediction", inputs, [moved, momentum + impulse])
