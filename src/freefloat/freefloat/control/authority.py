"""What thrusters, or ideal thrust, can do to the robot as a whole.

A wrench here is about the robot's centre of mass, in the base's axes, with all six components.
"""

import functools
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.model.base import AXES
from freefloat.model.robot import Robot
from freefloat.model.thrust import center_in_base, central_momenta, wrench_matrix

_AMPLE = 1.0  # Ideal thrust with no limit is planned as if it gave this, in m/s² and rad/s².


class ThrustSet(NamedTuple):
    """Pushes that can each be given from none up to a share of the time.

    Attributes:
        wrenches: 6 × pushes, in N and N·m.
        duties: That share for each. It is 0 for a thruster that has failed.
        costs: What each costs while it is given: a thruster's flow of fuel, in kg/s.
        failed: The names of the thrusters that are known not to work.
    """

    wrenches: Array
    duties: Array
    costs: Array
    failed: tuple[str, ...] = ()

    def authority(self, axes: Sequence[int]) -> Array:
        """The most that can be sustained along each axis, with none along the other ``axes``.

        The result has a row for the positive direction and one for the negative, in N or N·m.

        Args:
            axes: Indices into x, y, z, rx, ry, rz of the base.
        """
        if not (len(self.duties) and len(axes)):
            return np.zeros((2, len(axes)))
        matrix = self.wrenches[list(axes)] * self.duties
        return _authority(matrix.tobytes(), len(axes)).copy()

    def checked_authority(self, axes: Sequence[int]) -> Array:
        """The ``authority``. Raises InputError, naming each direction that cannot be given.

        Args:
            axes: Indices into x, y, z, rx, ry, rz of the base.
        """
        most = self.authority(axes)
        lacking = []
        for axis, has in zip(axes, most.T > 0, strict=True):
            if not has.all():
                sign = "" if not has.any() else "-" if has[0] else "+"
                kind = "force along" if axis < 3 else "torque about"
                lacking.append(f"{kind} {sign}{AXES[axis]}")
        if not lacking:
            return most
        if not len(self.duties):
            raise InputError(f"the robot has no thrusters to give a {' or a '.join(lacking)}")
        without = f" without {', '.join(self.failed)}" if self.failed else ""
        alone = " by itself" if len(axes) > 1 else ""
        raise InputError(f"the thrusters{without} cannot give a {' or a '.join(lacking)}{alone}")


def valve_thrust(robot: Robot, q: Array, failed: Collection[str] = ()) -> ThrustSet:
    """A robot's thrusters.

    Args:
        robot: The model.
        q: Its position, which places the centre of mass.
        failed: The thrusters that are known not to work.
    """
    thrusters = robot.thrusters
    if not thrusters:
        return ThrustSet(np.empty((6, 0)), np.empty(0), np.empty(0))
    duties = np.array([part.duty * (name not in failed) for name, part in thrusters.items()])
    flows = np.array([part.flow for part in thrusters.values()])
    out = tuple(name for name in thrusters if name in failed)
    return ThrustSet(wrench_matrix(robot, q), duties, flows, out)


def ideal_thrust(robot: Robot, q: Array, force: float, torque: float) -> ThrustSet:
    """Ideal thrust, as a push each way along each free axis. All at once keep within its limits.

    Args:
        robot: The model.
        q: Its position, which places the centre of mass.
        force: The greatest, in N. It may be infinite.
        torque: The greatest about the base's origin, in N·m. It may be infinite.
    """
    free = np.array(robot.tree.base.free)
    is_turn = free >= 3
    center = center_in_base(robot, q)
    inertias = np.diag(central_momenta(robot, q)[free])
    force = min(force, _AMPLE * inertias[~is_turn].max(initial=0.0))
    ample = _AMPLE * inertias[is_turn].max(initial=0.0) + 2 * force * math.hypot(*center)
    torque = min(torque, ample)
    each = np.where(is_turn, torque, force) / np.sqrt(
        np.where(is_turn, sum(is_turn), sum(~is_turn))
    )
    pushes = np.eye(6)[:, free] * each
    pushes[3:] -= np.cross(center, pushes[:3].T).T
    costs = np.where(is_turn, 1e-3, 1.0)  # So that a plan spends the least impulse.
    return ThrustSet(np.hstack([pushes, -pushes]), np.ones(2 * len(free)), np.tile(costs, 2))


@functools.lru_cache(maxsize=64)
def _authority(entries: bytes, axes: int) -> Array:
    """One linear programme with a block for each direction, which is quicker than one for each."""
    from scipy.linalg import block_diag
    from scipy.optimize import linprog

    matrix = np.frombuffer(entries).reshape(axes, -1)
    along = np.vstack([matrix, -matrix])
    others = block_diag(*[np.delete(matrix, axis, axis=0) for axis in range(axes)] * 2)
    best = linprog(-along.ravel(), A_eq=others, b_eq=np.zeros(len(others)), bounds=(0, 1))
    most = (along * best.x.reshape(along.shape)).sum(axis=1).reshape(2, axes)
    return np.where(most > 1e-6 * np.abs(matrix).max() + 1e-12, most, 0.0)
