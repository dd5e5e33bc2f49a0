"""The one form that every reference takes: a piecewise polynomial with named channels."""

import bisect
import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from freefloat.arrays import Array

TIME_TOLERANCE = 1e-9
"""A time this close before a break counts as after it, however the two were rounded."""

_NODES = (1 - np.cos(np.pi * np.arange(8) / 7)) / 2
_CHECKS = (_NODES[[0, 3, 6]] + _NODES[[1, 4, 7]]) / 2
_INTERPOLATE = np.linalg.inv(np.vander(_NODES, increasing=True))


@dataclass(frozen=True, eq=False)
class Trajectory:
    """``coefficients[i, c, n]`` multiplies (t − ``breaks[i]``)ⁿ for channel c on piece i.

    Before its start and after its end it rests at its first and last value.

    Args:
        channels: Their names.
        breaks: The times between pieces, in s.
        coefficients: With shape (pieces, channels, powers), in SI units.
    """

    channels: tuple[str, ...]
    breaks: Array
    coefficients: Array

    @property
    def start(self) -> float:
        return float(self.breaks[0])

    @property
    def end(self) -> float:
        return float(self.breaks[-1])

    def sample(self, times: ArrayLike) -> Array:
        """Value, rate and acceleration at each time, with shape (times, 3, channels).

        Args:
            times: In s.
        """
        times = np.atleast_1d(np.asarray(times, dtype=float))
        after = self.breaks.searchsorted(times + TIME_TOLERANCE)
        piece = np.minimum(np.maximum(after - 1, 0), len(self.coefficients) - 1)
        local = np.minimum(np.maximum(times, self.start), self.end) - self.breaks[piece]
        order = self.coefficients.shape[2]
        basis = np.zeros((order, 3, len(times)))
        basis[0, 0] = 1.0
        moving = after - 1 == piece
        for power in range(1, order):
            np.multiply(basis[power - 1, 0], local, out=basis[power, 0])
        powers = np.arange(1.0, order)[:, None]
        basis[1:, 1] = basis[:-1, 0] * moving * powers
        basis[1:, 2] = basis[:-1, 1] * powers
        starts = (piece[1:] != piece[:-1]).nonzero()[0] + 1
        if 16 * len(starts) > len(times):
            return np.ascontiguousarray(basis.T) @ self.coefficients[piece].transpose(0, 2, 1)
        # Long stretches on one piece, as in a simulation, are one large product each.
        rows = np.empty((len(times), 3, len(self.channels)))
        for first, last in itertools.pairwise(
            [0, *starts.tolist(), len(times)] if len(times) else []
        ):
            matrix, out = self.coefficients[piece[first]].T, rows[first:last].transpose(1, 0, 2)
            np.matmul(basis[:, :, first:last].transpose(1, 2, 0), matrix, out=out)
        return rows

    def at(self, time: float) -> Array:
        """``sample`` for one time, at a fraction of its cost: the shape is (3, channels).

        Args:
            time: In s.
        """
        breaks = self._listed_breaks
        after = bisect.bisect_left(breaks, time + TIME_TOLERANCE)
        piece = min(max(after - 1, 0), len(breaks) - 2)
        local, moving = min(max(time, breaks[0]), breaks[-1]) - breaks[piece], after - 1 == piece
        basis = [(1.0, 0.0, 0.0)]
        for power in range(1, self.coefficients.shape[2]):
            value, rate, _ = basis[-1]
            basis.append((value * local, value * moving * power, rate * power))
        return np.asarray(self.coefficients[piece].dot(basis).T)

    @functools.cached_property
    def _listed_breaks(self) -> list[float]:
        return list(self.breaks.tolist())

    def __call__(self, times: ArrayLike) -> Array:
        """The values alone, with shape (times, channels).

        Args:
            times: In s.
        """
        return self.sample(times)[:, 0]

    def shifted(self, delay: float) -> "Trajectory":
        """The same motion, later.

        Args:
            delay: In s.
        """
        return replace(self, breaks=self.breaks + delay)

    def between(self, start: float, end: float) -> "Trajectory":
        """The pieces that cover a span.

        Args:
            start: In s.
            end: In s.
        """
        first = min(max(int(self.breaks.searchsorted(start, "right")) - 1, 0), len(self.breaks) - 2)
        last = min(max(int(self.breaks.searchsorted(end)), first + 1), len(self.breaks) - 1)
        return Trajectory(
            self.channels, self.breaks[first : last + 1], self.coefficients[first:last]
        )

    def widened(self, channels: Sequence[str], values: ArrayLike = 0.0) -> "Trajectory":
        """The same motion among more channels.

        Args:
            channels: Their names, which include its own.
            values: For each of those, the value that it keeps if it is new.
        """
        pieces, _, order = self.coefficients.shape
        coefficients = np.zeros((pieces, len(channels), order))
        coefficients[:, :, 0] = values
        coefficients[:, _columns(tuple(channels), tuple(self.channels))] = self.coefficients
        return Trajectory(tuple(channels), self.breaks, coefficients)

    def then(self, following: "Trajectory") -> "Trajectory":
        """This trajectory and then another, shifted to start where this one ends.

        Args:
            following: With the same channels.
        """
        order = max(self.coefficients.shape[2], following.coefficients.shape[2])
        pieces = [
            np.pad(part.coefficients, ((0, 0), (0, 0), (0, order - part.coefficients.shape[2])))
            for part in (self, following)
        ]
        later = following.breaks[1:] - following.start + self.end
        return Trajectory(self.channels, np.r_[self.breaks, later], np.concatenate(pieces))

    @classmethod
    def constant(
        cls, channels: Sequence[str], values: ArrayLike, start: float = 0.0, end: float = 0.0
    ) -> "Trajectory":
        """A reference that stands still.

        Args:
            channels: Their names.
            values: One for each.
            start: In s.
            end: In s.
        """
        coefficients = np.asarray(values, dtype=float).reshape(1, len(channels), 1)
        return cls(tuple(channels), np.array([start, max(start, end)]), coefficients)

    @classmethod
    def hermite(
        cls,
        channels: Sequence[str],
        times: ArrayLike,
        values: ArrayLike,
        rates: ArrayLike = 0.0,
        accelerations: ArrayLike = 0.0,
    ) -> "Trajectory":
        """Quintics that meet the given value, rate and acceleration at each time.

        Args:
            channels: Their names.
            times: In s.
            values: A row for each time.
            rates: The same, per s.
            accelerations: The same, per s².
        """
        times = np.asarray(times, dtype=float)
        p = np.asarray(values, dtype=float).reshape(len(times), len(channels))
        v, a = (np.broadcast_to(np.asarray(x, float), p.shape) for x in (rates, accelerations))
        h = np.diff(times)[:, None]
        gap = (p[1:] - p[:-1] - v[:-1] * h - a[:-1] * h**2 / 2) / h**3
        slip = (v[1:] - v[:-1] - a[:-1] * h) / h**2
        jerk = (a[1:] - a[:-1]) / h
        powers = (
            *(p[:-1], v[:-1], a[:-1] / 2),
            10 * gap - 4 * slip + jerk / 2,
            (-15 * gap + 7 * slip - jerk) / h,
            (6 * gap - 3 * slip + jerk / 2) / h**2,
        )
        return cls(tuple(channels), times, np.stack(powers, axis=-1))

    @classmethod
    def fit(
        cls,
        channels: Sequence[str],
        function: Callable[[Array], Array],
        breaks: ArrayLike,
        tolerance: float = 1e-10,
    ) -> "Trajectory":
        """Interpolate a function of time that is continuous, and smooth between ``breaks``.

        Args:
            channels: Their names.
            function: Maps n times to n rows.
            breaks: In s.
            tolerance: Pieces are halved until they are within it, in the channels' units.
        """
        knots = np.asarray(breaks, dtype=float)
        fractions = np.r_[_NODES, _CHECKS]
        for remaining in range(12, -1, -1):
            lengths = np.diff(knots)[:, None]
            times = knots[:-1, None] + lengths * fractions
            values = function(times.ravel()).reshape(*times.shape, len(channels))
            first, offsets = values[:, :1], values - values[:, :1]
            unit = _INTERPOLATE @ offsets[:, : len(_NODES)]
            predicted = np.vander(_CHECKS, len(_NODES), increasing=True) @ unit
            errors = np.abs(predicted - offsets[:, len(_NODES) :]).max(axis=(1, 2))
            if errors.max() <= tolerance or not remaining:
                break
            knots = np.sort(np.r_[knots, (knots[:-1] + lengths[:, 0] / 2)[errors > tolerance]])
        unit[:, :1] = first
        scaled = unit / (lengths ** np.arange(len(_NODES)))[:, :, None]
        return cls(tuple(channels), knots, np.ascontiguousarray(scaled.transpose(0, 2, 1)))


@functools.lru_cache(maxsize=64)
def _columns(channels: tuple[str, ...], names: tuple[str, ...]) -> list[int]:
    return [channels.index(name) for name in names]


@dataclass(frozen=True, eq=False)
class Leg:
    """One stretch of a manoeuvre.

    Args:
        name: Legs in a row that share one are a phase of the report.
        reference: In the run's time.
        end: When the planner is asked for the next, in s.
        grips: The constraints that are closed during it.
        metrics: They join the run's.
        details: JSON data for the report and the viewer.
        start: When it began, in s. The sequencer sets this.
        ends_on_fault: Whether the planner is also asked as soon as an actuator's fault is found.
    """

    name: str
    reference: Trajectory
    end: float = np.inf
    grips: tuple[str, ...] = ()
    metrics: dict[str, float] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    start: float = 0.0
    ends_on_fault: bool = False
