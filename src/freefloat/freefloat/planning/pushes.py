"""What the thrust that remains can give, when some of it is dead and some cannot be shut.

A wrench here is about the robot's centre of mass, in the base's axes, with all six components.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array

_TORQUE_FIRST = 1e3  # What a torque that is left counts for, beside a force of the same thrust.
_ROUNDING = 1e-6  # Of the strongest push.


class Pushes(NamedTuple):
    """Each can be given for a share of the time, from its ``least`` to its ``most``.

    Attributes:
        wrenches: 6 × pushes, in N and N·m.
        least: 1 for a valve that is stuck open, and otherwise 0.
        most: 0 for one that is dead.
        costs: What each costs while it is given: a thruster's flow of fuel, in kg/s.
        axes: The components along which the base is free.
    """

    wrenches: Array
    least: Array
    most: Array
    costs: Array
    axes: Sequence[int]

    def idling(self) -> Array:
        """The duties that come nearest to no wrench at all: to no torque first, on little fuel."""
        from scipy.optimize import linprog

        if not self.least.any():
            return np.zeros(len(self.least))
        matrix = self._scaled()
        weights = np.where(np.array(self.axes) < 3, 1.0, _TORQUE_FIRST)
        slack = np.eye(len(matrix))
        best = linprog(
            np.r_[1e-4 * self.costs / self.costs.max(), weights, weights],
            A_eq=np.hstack([matrix, slack, -slack]),
            b_eq=np.zeros(len(matrix)),
            bounds=[*zip(self.least, self.most, strict=True), *[(0, None)] * (2 * len(matrix))],
        )
        return np.asarray(best.x[: len(self.least)])

    def uncancelled(self) -> Array:
        """The wrench that is left of the stuck valves when the others do their best against it."""
        wrench = self.wrenches @ self.idling() * np.isin(range(6), self.axes)
        return np.where(
            np.abs(wrench) > _ROUNDING * np.abs(self.wrenches).max(initial=0), wrench, 0
        )

    def furthest(self, directions: Array) -> Array:
        """How many times each of some wrenches can be added to the ``uncancelled`` one.

        Args:
            directions: Rows of wrenches, none of which is zero along all of the ``axes``.
        """
        from scipy import sparse
        from scipy.optimize import linprog

        count = len(directions)
        if not (count and len(self.most)):
            return np.zeros(count)
        axes = list(self.axes)
        matrix = self.wrenches[axes]
        blocks = sparse.block_diag([np.c_[matrix, -each[axes]] for each in directions])
        best = linprog(
            np.tile(np.r_[np.zeros(len(self.most)), -1.0], count),
            A_eq=blocks,
            b_eq=np.tile(matrix @ self.idling(), count),
            bounds=np.tile(np.c_[np.r_[self.least, 0], np.r_[self.most, np.inf]], (count, 1)),
        )
        found = best.x.reshape(count, -1)[:, -1]
        sizes = found * np.abs(directions).max(axis=1)
        return np.where(sizes > _ROUNDING * np.abs(matrix).max(), found, 0.0)

    def _scaled(self) -> Array:
        """The rows of the ``axes``, with the greatest force and the greatest torque each as 1."""
        scales = np.abs(self.wrenches).reshape(2, -1).max(axis=1).repeat(3) + 1e-100
        return np.asarray((self.wrenches / scales[:, None])[list(self.axes)])
