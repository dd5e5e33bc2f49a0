"""Between our state and MuJoCo's ``qpos`` and ``qvel``, in symbols.

MuJoCo gives a base's linear velocity in the world's axes, begins a quaternion with w, and has a
coordinate for each joint that follows another.
"""

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.model.se3 import SX
from freefloat.model.system import Structure


class Coordinate(NamedTuple):
    """One of MuJoCo's for a joint: ``multiplier`` times our ``joint``, plus ``offset``.

    Of those for one of our joints, the first that is not ``is_follower`` stands for it.
    """

    joint: int
    multiplier: float = 1.0
    offset: float = 0.0
    is_follower: bool = False


@dataclass(frozen=True)
class Coordinates:
    """MuJoCo has each body's base and then its ``joints``, in the order of the bodies."""

    structure: Structure
    joints: tuple[tuple[Coordinate, ...], ...]

    @property
    def nq(self) -> int:
        return sum(map(len, self.joints)) + sum(tree.base.nq for _, tree in self.structure.trees)

    @property
    def nv(self) -> int:
        return sum(map(len, self.joints)) + sum(tree.base.nv for _, tree in self.structure.trees)

    def theirs(self, state: Array) -> tuple[Array, Array]:
        """The ``qpos`` and the ``qvel`` of a state, in numbers."""
        positions = []
        rates = []
        states = self.structure.split(state).values()
        for (_, tree), joints, (q, v) in zip(
            self.structure.trees, self.joints, states, strict=True
        ):
            base = tree.base
            turn = ca.evalf(base.pose(ca.SX(ca.DM(q))).rotation).full() if base.nq else np.eye(3)
            twist = base.twist_of(v)
            positions.append(q[[0, 1, 2, 6, 3, 4, 5]] if base.has_quaternion else q[: base.nq])
            rates.append(np.r_[turn @ twist[:3], twist[3:]][list(base.free)])
            for each in joints:
                positions.append([each.multiplier * q[base.nq + each.joint] + each.offset])
                rates.append([each.multiplier * v[base.nv + each.joint]])
        return np.concatenate(positions), np.concatenate(rates)

    def ours(self, qpos: SX, qvel: SX) -> SX:
        """The state."""
        parts = []
        for (_, tree), joints in zip(self.structure.trees, self.joints, strict=True):
            base = tree.base
            q = qpos[[0, 1, 2, 4, 5, 6, 3], 0] if base.has_quaternion else qpos[: base.nq, 0]
            twist = base.twist(qvel)
            v = base.select(ca.vertcat(base.pose(q).rotation.T @ twist[:3], twist[3:]))
            leaders = {x.joint: place for place, x in enumerate(joints) if not x.is_follower}
            own = [leaders[joint] for joint in range(tree.nj)]
            parts += [q, *(qpos[base.nq + place] for place in own)]
            parts += [v, *(qvel[base.nv + place] for place in own)]
            qpos = qpos[base.nq + len(joints) :, 0]
            qvel = qvel[base.nv + len(joints) :, 0]
        return ca.vertcat(*parts)
