"""Polynomials of any order that take the payload from rest to rest.

Each is the quintic plus bumps that vanish at both ends with two derivatives, so any coefficients
meet the ends. A bump is a Legendre polynomial integrated three times, which keeps high orders
well conditioned.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from freefloat.arrays import Array

QUINTIC = 5


@dataclass(frozen=True, eq=False)
class Shapes:
    """The polynomials of one ``order`` that move the payload's coordinates by ``travel``.

    With ``is_shared`` one polynomial times all coordinates along a straight line. Otherwise each
    has its own, whose bumps are in units of its ``scale``.
    """

    travel: Array
    scale: Array
    duration: float
    order: int
    is_shared: bool

    @property
    def size(self) -> int:
        """The number of free coefficients."""
        return (self.order - QUINTIC) * (1 if self.is_shared else len(self.travel))

    def sample(self, coefficients: Array, points: int) -> Array:
        """Offset, rate and acceleration at evenly spaced times, for each row of coefficients.

        The result has shape (rows, points, 3, coordinates).
        """
        rows = len(coefficients)
        bumps = self.order - QUINTIC
        own = coefficients.reshape(rows, bumps, 1 if self.is_shared else len(self.travel))
        sizes = own * (self.travel if self.is_shared else self.scale)
        weights = np.concatenate([np.tile(self.travel, (rows, 1, 1)), sizes], axis=1)
        basis = _basis(self.order, points) / self.duration ** np.arange(3)[:, None]
        return (basis.reshape(3 * points, -1) @ weights).reshape(rows, points, 3, -1)


@functools.lru_cache(maxsize=32)
def _basis(order: int, points: int) -> Array:
    """With shape (points, 3, polynomials). All have the same mean squared acceleration."""
    quintic = Polynomial([0, 0, 0, 10, -15, 6]).convert(domain=[0, 1], kind=Legendre)
    bumps = [Legendre.basis(n - 3, [0, 1]).integ(3, lbnd=0) for n in range(QUINTIC + 1, order + 1)]
    efforts = [(p.deriv(2) ** 2).integ(lbnd=0)(1.0) for p in (quintic, *bumps)]
    scales = np.sqrt(efforts[0] / np.array(efforts))
    times = np.linspace(0, 1, points)
    values = [[p.deriv(n)(times) for n in range(3)] for p in (quintic, *bumps)]
    return np.ascontiguousarray(np.array(values).T * scales)
