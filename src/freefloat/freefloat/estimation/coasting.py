"""How a base moves while its joints do and nothing outside pushes: its momentum stays the same.

The base's *locked velocity* is the one it would have with the joints locked at the same momentum.
Here it and all small changes of pose are in world axes, and have the base's free components only.
"""

import casadi as ca

from freefloat.model.base import Base
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import SX, axes_to_parent, conjugate, quaternion_product, vector_quaternion
from freefloat.model.tree import Tree


class Coasting:
    """In symbols, for a kernel. A ``motion`` is the base's coordinates and its locked velocity."""

    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._base = tree.base
        self.masses = ca.SX.sym("masses", tree.size)

    def step(self, motion: SX, joints: SX, following: SX, seconds: SX) -> tuple[SX, SX]:
        """The motion after that time, and the part of the displacement that is the arms' recoil.

        That part is uncertain. A wheel's is left out, since a wheel keeps turning: a filter that
        doubted the pose for it would never learn the velocity.
        """
        base = self._base
        q = motion[: self._base.nq, 0]
        still = ca.SX.zeros(self._tree.nj)
        locked = self._locked(motion)
        start = self._at(q, joints, ca.vertcat(locked, still))
        # The midpoint rule, on the joints' change rather than their rates, which servos measure
        # badly.
        change = following - joints
        impulse = start.momentum * seconds
        ahead = self._to_world(q, locked * seconds - start.connection @ change)
        halfway = _moved(base, q, ahead / 2)
        middle = self._at(halfway, joints + change / 2)
        end = _moved(base, q, self._to_world(halfway, middle.base_velocity(change, impulse)))
        kept = self._to_world(end, self._at(end, following).base_velocity(still, start.momentum))
        of_arms = ca.SX(change)
        of_arms[list(self._tree.wheels)] = 0
        return ca.vertcat(end, kept), self._to_world(halfway, middle.connection @ of_arms)

    def shift(self, motion: SX, moves: SX, speeds: SX) -> SX:
        """The motion with its pose and its velocity so changed."""
        size = self._base.nq
        return ca.vertcat(_moved(self._base, motion[:size, 0], moves), motion[size:, 0] + speeds)

    def residual(self, motion: SX, position: SX, quaternion: SX) -> SX:
        """The change of pose that leads to a measured one."""
        base = self._base
        q = motion[: self._base.nq, 0]
        turn = quaternion_product(quaternion, conjugate(base.placed(q)[3:]))
        return base.select(ca.vertcat(position - base.pose(q).position, _logarithm(turn)))

    def velocity(self, motion: SX, joints: SX, rates: SX) -> tuple[SX, SX]:
        """The base's part of v, and the part of that which is recoil."""
        recoil = -self._at(motion[: self._base.nq, 0], joints).connection @ rates
        return self._locked(motion) + recoil, recoil

    def _at(self, q: SX, joints: SX, v: SX | None = None) -> Dynamics:
        return Dynamics(self._tree, ca.vertcat(q, joints), v, self.masses)

    def _locked(self, motion: SX) -> SX:
        """In the base's axes."""
        base = self._base
        rotation = base.pose(motion[: base.nq, 0]).rotation
        return base.select(axes_to_parent(rotation.T, base.twist(motion[base.nq :, 0])))

    def _to_world(self, q: SX, v: SX) -> SX:
        base = self._base
        return base.select(axes_to_parent(base.pose(q).rotation, base.twist(v)))


def _moved(base: Base, q: SX, change: SX) -> SX:
    if not base.has_quaternion:
        return q + change
    turned = quaternion_product(vector_quaternion(change[3:]), q[3:])
    return ca.vertcat(q[:3] + change[:3], turned / ca.norm_2(turned))


def _logarithm(quaternion: SX) -> SX:
    """The rotation vector, the shorter way round. It is right at a half turn too."""
    sine = ca.sqrt(ca.sumsqr(quaternion[:3]) + 1e-300)
    angle = 2 * ca.atan2(sine, ca.fabs(quaternion[3]))
    return quaternion[:3] * ca.copysign(angle, quaternion[3]) / sine
