"""Intervals of Legendre-Gauss points, and the polynomials through them."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial, legendre

from freefloat.arrays import Array
from freefloat.planning.trajectory import Trajectory


class Basis(NamedTuple):
    """Polynomials on [0, 1], given by their values at ``support``.

    ``powers`` maps the values to coefficients. ``hull`` maps them to the Bernstein coefficients on
    each half of the interval, between the least and the greatest of which the polynomial stays.
    """

    support: Array
    powers: Array
    hull: Array

    @classmethod
    def through(cls, support: Array) -> "Basis":
        size = len(support)
        powers = np.linalg.inv(np.vander(support, increasing=True)).astype(float)
        bernstein = np.array(
            [[math.comb(i, j) / math.comb(size - 1, j) for j in range(size)] for i in range(size)]
        )
        first, second = (
            np.column_stack([np.pad((half**n).coef, (0, size - 1 - n)) for n in range(size)])
            for half in (Polynomial([0, 0.5]), Polynomial([0.5, 0.5]))
        )
        return cls(
            support, powers, np.vstack([bernstein @ first, (bernstein @ second)[1:]]) @ powers
        )

    def at(self, where: Array) -> Array:
        """The values' weights in the polynomial at these places."""
        return np.asarray(np.vander(where, len(self.support), increasing=True) @ self.powers)


class Rule(NamedTuple):
    """A control is known at the Gauss points, and a state also at the interval's start.

    ``weights`` integrate over [0, 1], and ``slopes`` differentiate a state at the Gauss points.
    """

    control: Basis
    state: Basis
    weights: Array
    slopes: Array


@functools.cache
def _rule(points: int) -> Rule:
    roots, weights = legendre.leggauss(points)
    control = Basis.through((roots + 1) / 2)
    state = Basis.through(np.r_[0.0, control.support])
    derivative = np.vander(control.support, increasing=True) * np.arange(1, points + 1)
    return Rule(control, state, weights / 2, derivative @ state.powers[1:])


@dataclass(frozen=True, eq=False)
class Mesh:
    """``breaks`` run from 0 to 1, as shares of the duration."""

    breaks: Array
    points: int

    @classmethod
    def even(cls, intervals: int, points: int) -> "Mesh":
        return cls(np.linspace(0, 1, intervals + 1), points)

    def __len__(self) -> int:
        return len(self.breaks) - 1

    @property
    def rule(self) -> Rule:
        return _rule(self.points)

    @property
    def lengths(self) -> Array:
        return np.diff(self.breaks)

    @property
    def support(self) -> Array:
        """A row for each interval: its start, then its Gauss points."""
        return self.breaks[:-1, None] + self.lengths[:, None] * self.rule.state.support

    def split(self, parts: Array) -> "Mesh":
        """With each interval cut into so many equal parts."""
        lengths = np.repeat(self.lengths / parts, parts.astype(int))
        return Mesh(np.r_[0.0, np.cumsum(lengths)[:-1], 1.0], self.points)

    def interpolate(self, channels: Sequence[str], values: Array, duration: float) -> Trajectory:
        """The polynomials through states or controls of shape (intervals, support, channels)."""
        basis = self.rule.control if values.shape[1] == self.points else self.rule.state
        scale = (self.lengths[:, None] * duration) ** np.arange(values.shape[1])
        coefficients = (basis.powers @ values).transpose(0, 2, 1) / scale[:, None]
        return Trajectory(tuple(channels), self.breaks * duration, coefficients)
