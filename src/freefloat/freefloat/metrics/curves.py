"""A thinned copy of a table of any length, for plots."""

import numpy as np

from freefloat.arrays import Array

_MAX_BUCKETS = 2000


class Curves:
    """Keeps the first, least and greatest value in each bucket of rows, so no peak is lost.

    Buckets double in length whenever there are too many.
    """

    def __init__(self, columns: int) -> None:
        self._rows = 0
        self._stride = 1
        self._first, self._least, self._most = np.empty((3, 0, columns))
        self._last = np.empty((0, columns))

    def add(self, rows: Array) -> None:
        old = np.arange(len(self._first)) * self._stride
        index = np.r_[old, self._rows + np.arange(len(rows))]
        self._rows += len(rows)
        while self._rows > _MAX_BUCKETS * self._stride:
            self._stride *= 2
        starts = np.flatnonzero(np.diff(index // self._stride, prepend=-1))
        self._first = np.vstack([self._first, rows])[starts]
        self._least = np.minimum.reduceat(np.vstack([self._least, rows]), starts)
        self._most = np.maximum.reduceat(np.vstack([self._most, rows]), starts)
        self._last = rows[-1:].copy()

    def samples(self) -> Array:
        """Real rows, evenly spaced, and the last one."""
        ends_on_a_sample = (self._rows - 1) % self._stride == 0
        return self._first if ends_on_a_sample else np.vstack([self._first, self._last])

    def envelope(self) -> Array:
        """Rows whose lines pass through every extreme: two a bucket, once rows are thinned."""
        if self._stride == 1:
            return self._first
        rising = self._first - self._least <= self._most - self._first
        pairs = [
            np.where(rising, self._least, self._most),
            np.where(rising, self._most, self._least),
        ]
        return np.stack(pairs, axis=1).reshape(-1, self._first.shape[1])
