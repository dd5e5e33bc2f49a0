"""How a base moves while its joints do and nothing outside pushes: its momentum stays the same.

The base's *locked velocity* is the one it would have with the joints locked at the same momentum.
Here it and all small changes of pose are in world axes, and have the base's free components only.
"""

import functools
from typing import NamedTuple

import casadi as ca

from freefloat.kernels.kernel import Kernel
from freefloat.model.base import Base
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import SX, axes_to_parent, conjugate, quaternion_product
from freefloat.model.tree import Tree


class Coasting(NamedTuple):
    """``motion`` is the base's coordinates, then its locked velocity.

    - ``step(motion, joints, next joints, seconds, masses)``: the motion after that time, and the
      part of the displacement that is recoil from the joints.
    - ``shift(motion, change of pose, change of velocity)``: the motion so changed.
    - ``residual(motion, position, quaternion)``: the change of pose that leads to a measured one.
    - ``velocity(motion, joints, rates, masses)``: the base's part of v.
    """

    step: Kernel
    shift: Kernel
    residual: Kernel
    velocity: Kernel


@functools.lru_cache(maxsize=32)
def coasting(tree: Tree) -> Coasting:
    base = tree.base
    motion = ca.SX.sym("motion", base.nq + base.nv)
    q, locked = motion[: base.nq, 0], motion[base.nq :, 0]
    joints, others = ca.SX.sym("joints", tree.nj), ca.SX.sym("others", tree.nj)
    seconds, masses = ca.SX.sym("seconds"), ca.SX.sym("masses", tree.size)
    still = ca.SX.zeros(tree.nj)

    def at(coordinates: SX, angles: SX, v: SX | None = None) -> Dynamics:
        return Dynamics(tree, ca.vertcat(coordinates, angles), v, masses)

    def to_world(coordinates: SX, v: SX) -> SX:
        return base.select(axes_to_parent(base.pose(coordinates).rotation, base.twist(v)))

    in_base = base.select(axes_to_parent(base.pose(q).rotation.T, base.twist(locked)))
    start = at(q, joints, ca.vertcat(in_base, still))
    # The midpoint rule, on the joints' change rather than their rates, which servos measure badly.
    change, impulse = others - joints, start.momentum * seconds
    halfway = _moved(base, q, to_world(q, in_base * seconds - start.connection @ change) / 2)
    middle = at(halfway, joints + change / 2)
    end = _moved(base, q, to_world(halfway, middle.base_velocity(change, impulse)))
    kept = to_world(end, at(end, others).base_velocity(still, start.momentum))
    recoil = to_world(halfway, middle.connection @ change)

    moves, speeds = ca.SX.sym("moves", base.nv), ca.SX.sym("speeds", base.nv)
    position, quaternion = ca.SX.sym("position", 3), ca.SX.sym("quaternion", 4)
    turn = quaternion_product(quaternion, conjugate(_quaternion(base, q)))
    error = ca.vertcat(position - base.pose(q).position, _logarithm(turn))
    return Coasting(
        Kernel("coast", [motion, joints, others, seconds, masses], [ca.vertcat(end, kept), recoil]),
        Kernel(
            "shift", [motion, moves, speeds], [ca.vertcat(_moved(base, q, moves), locked + speeds)]
        ),
        Kernel("residual", [motion, position, quaternion], [base.select(error)]),
        Kernel("velocity", [motion, joints, others, masses], [in_base - start.connection @ others]),
    )


def _moved(base: Base, q: SX, change: SX) -> SX:
    if not base.has_quaternion:
        return q + change
    angle = ca.sqrt(ca.sumsqr(change[3:]) + 1e-300)
    turn = ca.vertcat(change[3:] * ca.sin(angle / 2) / angle, ca.cos(angle / 2))
    turned = quaternion_product(turn, q[3:])
    return ca.vertcat(q[:3] + change[:3], turned / ca.norm_2(turned))


def _quaternion(base: Base, q: SX) -> SX:
    return q[3:] if base.has_quaternion else ca.vertcat(0, 0, ca.sin(q[-1] / 2), ca.cos(q[-1] / 2))


def _logarithm(quaternion: SX) -> SX:
    """The rotation vector, the shorter way round. It is right at a half turn too."""
    sine = ca.sqrt(ca.sumsqr(quaternion[:3]) + 1e-300)
    angle = 2 * ca.atan2(sine, ca.fabs(quaternion[3]))
    return quaternion[:3] * ca.copysign(angle, quaternion[3]) / sine
