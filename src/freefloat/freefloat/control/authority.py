"""What thrusters, or ideal thrust, can do to the robot as a whole.

A wrench here is about the robot's centre of mass, in the base's axes, with all six components.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.model.base import AXES
from freefloat.model.faults import ActuatorFault, condition
from freefloat.model.robot import Robot
from freefloat.model.thrust import center_in_base, central_momenta, wrench_matrix
from freefloat.planning.linear import best_shares, solve_linear

_AMPLE = 1.0  # Ideal thrust with no limit is planned as if it gave this, in m/s² and rad/s².
_LEFT_OVER = 1e3, 1e5  # What a valve's force and torque cost uncancelled, in valves' flows.
_ROUNDING = 1e-6  # A smaller duty, or share of a wrench, is none.
_NO_WRENCH = np.zeros(6)


class ThrustSet(NamedTuple):
    """Pushes that can each be given from none up to a share of the time.

    Attributes:
        wrenches: 6 × pushes, in N and N·m.
        duties: That share for each. It is 0 for a thruster that is dead or stuck.
        costs: What each costs while it is given: a thruster's flow of fuel, in kg/s.
        failed: The names of the thrusters that are dead or stuck.
        standing: The wrench of the valves that are stuck open, which acts whatever is commanded.
        standing_cost: The fuel that is burnt whatever is commanded, in kg/s.
    """

    wrenches: Array
    duties: Array
    costs: Array
    failed: tuple[str, ...] = ()
    standing: Array = _NO_WRENCH
    standing_cost: float = 0.0

    def trim(self, axes: Sequence[int] = range(6)) -> Array:
        """The duties that cancel the ``standing`` wrench on the least fuel.

        Where none do, they leave the least torque, and then the least force.

        Args:
            axes: Those that count, as indices into x, y, z, rx, ry, rz of the base.
        """
        rows = list(axes)
        if not (self.standing[rows].any() and self.duties.any()):
            return np.zeros(len(self.duties))
        sizes = np.abs(self.wrenches).reshape(2, -1).max(axis=1) + 1e-100
        scales = np.repeat(1 / sizes, 3)[rows]
        penalties = np.repeat(_LEFT_OVER, 3)[rows]
        slack = np.eye(len(rows))
        best = solve_linear(
            np.r_[self.costs / self.costs.max(), penalties, penalties],
            A_eq=np.c_[scales[:, None] * self.wrenches[rows], slack, -slack],
            b_eq=-scales * self.standing[rows],
            bounds=[*((0, duty) for duty in self.duties), *[(0, None)] * (2 * len(rows))],
        )
        duties = best.x[: len(self.duties)]
        return np.where(duties > _ROUNDING, duties, 0.0)

    def balanced(self, axes: Sequence[int] = range(6)) -> "ThrustSet":
        """The same set, counted from the ``trim`` on, so that no push at all gives no wrench.

        Easing off a valve of the trim is one more push, which costs nothing. ``standing`` is then
        only what cannot be cancelled, and ``standing_cost`` counts the trim.

        Args:
            axes: As for ``trim``.
        """
        if not self.standing.any():
            return self
        trim = self.trim(axes)
        is_used = trim > 0
        left = (self.standing + self.wrenches @ trim) * np.isin(range(6), axes)
        return ThrustSet(
            np.c_[self.wrenches, -self.wrenches[:, is_used]],
            np.r_[np.maximum(self.duties - trim, 0), trim[is_used]],
            np.r_[self.costs, np.zeros(is_used.sum())],
            self.failed,
            np.where(np.abs(left) > _ROUNDING * np.abs(self.standing).max(), left, 0.0),
            self.standing_cost + float(self.costs @ trim),
        )

    def authority(self, axes: Sequence[int]) -> Array:
        """The most that can be sustained along each axis, with none along the other ``axes``.

        The result has a row for the positive direction and one for the negative, in N or N·m.
        It is what is left once any stuck valves have been cancelled.

        Args:
            axes: Indices into x, y, z, rx, ry, rz of the base.
        """
        if not (len(self.duties) and len(axes)):
            return np.zeros((2, len(axes)))
        pushes = self.balanced(axes)
        matrix = pushes.wrenches[list(axes)] * pushes.duties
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


def valve_thrust(robot: Robot, q: Array, faults: Iterable[ActuatorFault] = ()) -> ThrustSet:
    """A robot's thrusters.

    Args:
        robot: The model.
        q: Its position, which places the centre of mass.
        faults: Those that are known. A weak thruster's wrench and flow are scaled.
    """
    thrusters = robot.thrusters
    if not thrusters:
        return ThrustSet(np.empty((6, 0)), np.empty(0), np.empty(0))
    shares, stuck = condition(list(thrusters), faults)
    duties = np.array([part.duty for part in thrusters.values()]) * (shares > 0)
    flows = np.array([part.flow for part in thrusters.values()])
    out = tuple(name for name, share in zip(thrusters, shares, strict=True) if not share)
    matrix = wrench_matrix(robot, q)
    scales = np.where(shares > 0, shares, 1.0)
    return ThrustSet(
        scales * matrix, duties, scales * flows, out, matrix @ stuck, float(flows @ stuck)
    )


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
    matrix = np.frombuffer(entries).reshape(axes, -1)
    along = np.vstack([matrix, -matrix])
    others = np.zeros((2 * axes, axes - 1, *along.shape))
    for block in range(2 * axes):
        others[block, :, block] = np.delete(matrix, block % axes, axis=0)
    shares = best_shares(along.ravel(), others.reshape(-1, along.size))
    most = (along * shares.reshape(along.shape)).sum(axis=1).reshape(2, axes)
    return np.where(most > 1e-6 * np.abs(matrix).max() + 1e-12, most, 0.0)
