"""Thinned copies of tables of any length, for plots. All that they keep are real samples."""

from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array

MOST_POINTS = 4000
"""A line of up to this many samples is kept whole. That is eight for each pixel of a chart."""
_MOST_ROWS = 2000


class Curves:
    """Keeps whole rows: evenly spaced ones, and those where a column is least or greatest.

    The first column is the time. The spacing doubles whenever there are too many rows.
    """

    def __init__(self, columns: int) -> None:
        self._rows = 0
        self._stride = 1
        self._even = np.empty((0, columns))
        self._last = np.empty((0, columns))
        self._records = np.full((2, columns), np.inf)
        self._extremes = np.empty((2, columns, columns))

    def add(self, rows: Array) -> None:
        seen = self._rows
        self._rows += len(rows)
        while self._rows > _MOST_ROWS * self._stride:
            self._stride *= 2
            self._even = self._even[::2]
        self._even = np.vstack([self._even, rows[-seen % self._stride :: self._stride]])
        self._last = rows[-1:].copy()
        for side, (sign, bound) in enumerate(((1, np.fmin), (-1, np.fmax))):
            ends = bound.reduce(rows)
            beaten = np.flatnonzero(sign * ends < self._records[side])
            self._records[side, beaten] = sign * ends[beaten]
            self._extremes[side, beaten] = rows[(rows[:, beaten] == ends[beaten]).argmax(axis=0)]

    def samples(self) -> Array:
        """The evenly spaced rows, and the last one."""
        ends_on_a_sample = (self._rows - 1) % self._stride == 0
        return self._even if ends_on_a_sample else np.vstack([self._even, self._last])

    def envelope(self) -> Array:
        """The same, and the rows that hold each column's least and greatest value."""
        if self._stride == 1:
            return self._even
        rows = np.vstack([self.samples(), self._extremes[self._records < np.inf]])
        return rows[np.unique(rows[:, 0], return_index=True)[1]]


class SampledLine(NamedTuple):
    """Some of a column's ``samples``, each at its own time. A NaN stands for a gap."""

    time: Array
    value: Array
    samples: int


class Peaks:
    """Keeps each column's least and greatest sample in each stretch of rows, so no peak is lost.

    The stretches double in length whenever there are too many. Rows that are all NaN take no
    room, so a step of a long sequence is kept as finely as if it had run alone.
    """

    def __init__(self, columns: int) -> None:
        self._samples = 0
        self._stretch = 2
        self._times = np.empty((0, columns + 1))
        self._values = np.empty((0, columns + 1))
        self._waiting: list[Array] = []
        self._waiting_rows = 0
        self._ends = np.empty((0, columns + 2))
        self._gaps: list[float] = []
        self._is_in_a_gap = True

    def add(self, time: Array, values: Array) -> None:
        """Take the next samples: a time in s for each row of ``values``."""
        largest = np.fmax.reduce(np.abs(values.T, order="C"))
        is_gap = np.isnan(largest)
        if is_gap.any():
            begins = is_gap & ~np.r_[self._is_in_a_gap, is_gap[:-1]]
            self._gaps += time[begins][: MOST_POINTS - len(self._gaps)].tolist()
        self._is_in_a_gap = bool(is_gap[-1])
        if is_gap.all():
            return
        rows = np.column_stack([time, values, largest]).compress(~is_gap, axis=0)
        self._ends = np.vstack([self._ends[:1] if self._samples else rows[:1], rows[-1:]])
        self._samples += len(rows)
        self._waiting.append(rows)
        self._waiting_rows += len(rows)
        if self._waiting_rows > max(MOST_POINTS, self._stretch):
            self._times, self._values, self._stretch = self._thinned()
            self._waiting = []
            self._waiting_rows = 0

    def lines(self) -> list[SampledLine]:
        """One for each column, and then one of the largest magnitude among them."""
        times, values, _ = self._thinned()
        gaps = self._gaps[:-1] if self._is_in_a_gap else self._gaps
        lines = []
        for column, ends in enumerate(self._ends[:, 1:].T):
            time, first = np.unique(np.r_[times[:, column], self._ends[:, 0], gaps], True)
            value = np.r_[values[:, column], ends, np.full(len(gaps), np.nan)][first]
            lines.append(SampledLine(time, value, self._samples))
        return lines

    def _thinned(self) -> tuple[Array, Array, int]:
        """The times, the values and the length of a stretch, with the rows that wait taken in."""
        times = self._times
        values = self._values
        stretch = self._stretch
        if not self._waiting:
            return times, values, stretch
        while 2 * self._samples > MOST_POINTS * stretch:
            times, values = _extremes(times, values, 4)
            stretch *= 2
        rows = np.vstack(self._waiting)
        new = np.broadcast_to(rows[:, :1], rows[:, 1:].shape), rows[:, 1:]
        if stretch > 2:
            new = _extremes(*new, stretch)
        return np.vstack([times, new[0]]), np.vstack([values, new[1]]), stretch


def _extremes(times: Array, values: Array, length: int) -> tuple[Array, Array]:
    """Of each ``length`` rows, each column's least and greatest, in no order."""
    columns = values.shape[1]
    firsts = np.arange(0, len(values), length)
    padded = np.full((columns, len(firsts) * length), np.nan)  # NumPy searches rows far faster.
    padded[:, : len(values)] = values.T
    stretches = padded.reshape(columns, len(firsts), length)
    least = np.fmin(stretches, np.inf).argmin(axis=2)  # That leaves out what is NaN.
    greatest = np.fmax(stretches, -np.inf).argmax(axis=2)
    chosen = [(firsts + least).T, (firsts + greatest).T]
    rows = np.stack(chosen, axis=1).reshape(-1, columns)
    return np.take_along_axis(times, rows, 0), np.take_along_axis(values, rows, 0)
