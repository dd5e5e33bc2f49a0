"""The pairs of shapes that are closest to colliding, and how each distance depends on the motion.

All pairs are screened in one loop, most of them by a cheap bound. So the code's size does not grow
with their number, and the exact distance is found only where it matters.
"""

import functools
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.kernels.branches import called, greatest, only_if
from freefloat.model.clearance import Clearance
from freefloat.model.constraints import ROBOT, WORLD
from freefloat.model.held import holders
from freefloat.model.screen import screened_distance
from freefloat.model.se3 import SX, Pose, constant, cross, rotation_about
from freefloat.model.shapes import Solid
from freefloat.model.solids import separation_function
from freefloat.model.system import SystemDynamics

WATCHED = 5
"""How many pairs can be held apart at once."""
_SPARE = 0.005  # A pair with less room than this to stop in, in m, is watched.
_TILT = 0.01  # The turn over which slopes are taken, in rad. It rounds the kink at a flat contact.
_CARRIER = 18  # Numbers in a pose and a twist,
_SOLID = 17  # and in a pose and a size.


class Approaches(NamedTuple):
    """For each watched pair: its distance beyond its margin in m, that distance's rate, and the
    row that maps the robot's v to the rate. A place that no pair needs has a row of zeros."""

    room: SX
    rate: SX
    rows: SX


def approaches(
    system: SystemDynamics, grips: SX, clearance: Clearance, margins: SX, lookahead: SX
) -> Approaches:
    """The pairs with least room left after ``lookahead`` seconds at their present speed."""
    robot = system.robot
    tree = system.robot.tree
    nb = tree.base.nv
    to_base = robot.in_parent[0].inverse()
    poses = list(robot.in_base)
    moves = [np.arange(tree.nv) < nb]
    screws = ca.horzcat(constant(np.eye(6)[:, list(tree.base.free)]), ca.SX.zeros(6, tree.nj))
    for index, body in robot.moving:
        moves.append(np.logical_or(moves[body.parent], np.arange(tree.nv) == nb + body.joint))
        screws[:, nb + body.joint] += poses[index].twist_to_parent(robot.screws[index])
    masks = [constant(row * 1.0) for row in moves]
    twists = list(robot.twists)
    places = {}
    for name in (WORLD, *(name for name in system.bodies if name != ROBOT)):
        places[name] = len(poses)
        other = system.bodies.get(name)
        poses.append(to_base @ other.in_parent[0] if other else to_base)
        twists.append(other.twists[0] if other else ca.SX.zeros(6))
        masks.append(ca.SX.zeros(tree.nv))
    for hold, share in holders(system.structure, grips):
        masks[places[hold.body]] += share * masks[tree.frame(hold.link).body]

    def place(solid: Solid) -> tuple[int, tuple[float, ...]]:
        if solid.body == WORLD:
            return places[WORLD], (*solid.placement[:3].ravel(), *solid.size)
        frame = system.bodies[solid.body].tree.frame(solid.link)
        rows = (frame.offset @ solid.placement)[:3].ravel()
        return places.get(solid.body, frame.body), (*rows, *solid.size)

    carriers = (
        ca.vertcat(_rows(pose), pose.twist_to_parent(twist))
        for pose, twist in zip(poses, twists, strict=True)
    )
    screen = _screen(tuple((place(a), place(b)) for a, b in clearance.pairs), len(poses), tree.nv)
    arguments = ca.horzcat(*carriers), ca.horzcat(*masks), screws, margins, lookahead
    return Approaches(*screen(*arguments))


_Place = tuple[int, tuple[float, ...]]


@functools.lru_cache(maxsize=32)
def _screen(pairs: tuple[tuple[_Place, _Place], ...], count: int, nv: int) -> ca.Function:
    shapes = (_CARRIER, count), (nv, count), (6, nv), (len(pairs), 1), (1, 1)
    inputs = carriers, masks, screws, margins, lookahead = [ca.MX.sym("input", *s) for s in shapes]
    first, second = ([pair[end][0] for pair in pairs] for end in (0, 1))
    solids = ca.DM(np.array([a[1] + b[1] for a, b in pairs]).T)
    has_disc = any(end[1][15] for pair in pairs for end in pair)
    urgency, approach = _pair_functions(has_disc)
    table = ca.vertcat(carriers[:, first], carriers[:, second], ca.densify(solids), margins.T)
    spare = urgency.map(len(pairs))(table, lookahead).T
    found = []
    for _ in range(min(WATCHED, len(pairs))):
        chosen = greatest(-spare)
        is_near = ca.mmin(spare) < _SPARE
        index = ca.find(chosen)
        column = table[index * table.size1() + np.arange(table.size1())]
        room, rate, wrench = ca.vertsplit(approach(is_near, np.eye(8)[0], column), [0, 1, 2, 8])
        ends = (ca.MX(ca.DM(end))[index] * nv + np.arange(nv) for end in (first, second))
        mask = masks[next(ends)] - masks[next(ends)]
        found.append((room, rate, (wrench.T @ screws) * mask.T))
        spare += 1e30 * chosen
    return called("collision_screen", inputs, [ca.vertcat(*x) for x in zip(*found, strict=True)])


@functools.cache
def _pair_functions(has_disc: bool) -> tuple[ca.Function, ca.Function]:
    """From a pair's column of the table: its spare room; and its room, rate and unit wrench."""
    column = ca.SX.sym("column", 2 * (_CARRIER + _SOLID) + 1)
    lookahead = ca.SX.sym("lookahead")
    offsets = np.cumsum([0, 12, 6, 12, 6, 12, 5, 12, 5, 1]).tolist()
    on_a, twist_a, on_b, twist_b, in_a, size_a, in_b, size_b, margin = ca.vertsplit(column, offsets)
    a = _pose(on_a) @ _pose(in_a)
    b = _pose(on_b) @ _pose(in_b)
    twist = twist_a - twist_b
    relative = b.inverse() @ a
    separation = separation_function(has_disc, with_normal=True)
    velocity = twist[:3] + cross(twist[3:], a.position)
    speed = ca.norm_2(velocity) + ca.norm_2(twist[3:]) * ca.norm_2(size_a[:4])

    needed = margin + lookahead * speed
    distance = screened_distance(has_disc)(needed + _SPARE, _rows(relative), size_a, size_b)
    urgency = called("spare_room", [column, lookahead], [distance - needed])

    distance, normal = separation(_rows(relative), size_a, size_b)
    slopes = []
    for axis in np.eye(3):
        tilts = (relative.rotation @ rotation_about(axis, angle) for angle in (_TILT, -_TILT))
        ahead, back = (
            separation(_rows(Pose(t, relative.position)), size_a, size_b)[0] for t in tilts
        )
        slopes.append((ahead - back) / (2 * _TILT))
    force = b.rotation @ normal
    wrench = ca.vertcat(force, a.rotation @ ca.vertcat(*slopes) + cross(a.position, force))
    result = ca.vertcat(distance - margin, ca.dot(wrench, twist), wrench)
    return urgency, only_if(called("approach", [ca.SX.sym("otherwise", 8), column], [result]))


def _rows(pose: Pose) -> SX:
    return ca.vec(ca.horzcat(pose.rotation, pose.position).T)


def _pose(rows: SX) -> Pose:
    matrix = ca.reshape(rows, 4, 3).T
    return Pose(matrix[:, :3], matrix[:, 3])
