"""What the thrust that remains can give, when some of it is dead and some cannot be shut.

A wrench here is about the robot's centre of mass, in the base's axes, with all six components.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.planning.linear import solve_linear

_ROUNDING = 1e-6  # Of the strongest push.


class RemainingThrust(NamedTuple):
    """Each can be given for a share of the time, beyond the firing that cancels the stuck valves.

    Attributes:
        wrenches: 6 × pushes, in N and N·m.
        duties: The greatest share for each.
        costs: What each costs while it is given: a thruster's flow of fuel, in kg/s.
        axes: The components along which the base is free.
        standing: The wrench that is left of the stuck valves, and acts whatever is commanded.
        standing_cost: The fuel that they and their cancelling burn, in kg/s.
    """

    wrenches: Array
    duties: Array
    costs: Array
    axes: Sequence[int]
    standing: Array
    standing_cost: float

    def cost_of(self, force: Array) -> float:
        """The least flow in kg/s that adds a force that there is thrust for, with no torque.

        Args:
            force: In the base's axes, in N.
        """
        if not force.any():
            return 0.0
        axes = list(self.axes)
        wanted = np.r_[force, 0, 0, 0][axes]
        bounds = np.outer(self.duties, [0, 1])
        return float(
            solve_linear(self.costs, A_eq=self.wrenches[axes], b_eq=wanted, bounds=bounds).fun
        )

    def furthest(self, directions: Array) -> Array:
        """How many times each of some wrenches can be added to the ``standing`` one.

        Args:
            directions: Rows of wrenches, none of which is zero along all of the ``axes``.
        """
        if not (len(directions) and self.duties.any()):
            return np.zeros(len(directions))
        axes = list(self.axes)
        matrix = self.wrenches[axes]
        found = greatest_multiples(matrix, self.duties, directions[:, axes])
        sizes = found * np.abs(directions).max(axis=1)
        return np.where(sizes > _ROUNDING * np.abs(matrix).max(), found, 0.0)


def greatest_multiples(matrix: Array, duties: Array, directions: Array) -> Array:
    """How many times each direction some pushes can give. One linear programme has them all.

    Args:
        matrix: A column for each push.
        duties: The greatest share of each.
        directions: A row each, none of which is zero.
    """
    from scipy.sparse import bsr_array

    count = len(directions)
    blocks = np.dstack([np.tile(matrix, (count, 1, 1)), -directions])
    best = solve_linear(
        np.tile(np.r_[np.zeros(len(duties)), -1.0], count),
        presolve=False,
        A_eq=bsr_array((blocks, np.arange(count), np.arange(count + 1))),
        b_eq=np.zeros(directions.size),
        bounds=np.tile([(0, most) for most in (*duties, np.inf)], (count, 1)),
    )
    return np.asarray(best.x.reshape(count, -1)[:, -1])
