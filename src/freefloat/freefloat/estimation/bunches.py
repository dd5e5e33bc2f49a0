"""When poses were taken, if their stamps only tell when a bridge passed them on.

A tracker takes frames at an even pace. A bridge that polls it, or that was held up, stamps
several at once, so a difference of poses over one of stamps can be any speed at all.
"""

import math
from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from freefloat.arrays import Array

DROPOUT = 0.25
"""In s. A longer silence means that frames were lost, and not that they are late."""
_BUNCH = 0.25  # A step shorter than this share of the mean is within a bunch.
_WINDOW = (12, 64)  # The fewest and the most frames, among which one is taken to be on time.
_HASTE = 0.9  # No two frames are nearer than this share of the period.
_REMEMBERED = 256  # Stamps that a node keeps,
_BUNCHES = 2  # and so many of them must be in a bunch.


def is_bunched(times: Array) -> bool:
    """Whether some of these times, in s and in order, are far nearer than their usual step."""
    steps = np.diff(times)
    steps = steps[steps <= max(DROPOUT, 5 * np.median(steps))] if len(steps) else steps
    if len(steps) < 2:
        return False
    return bool(steps.min() < _BUNCH * steps.mean())


def evened(times: Array) -> Array:
    """The times at which evenly taken frames were taken, none later than its stamp.

    A frame can be late but never early, so the least delays show the tracker's pace. A delay
    that is never made up is a lost frame, and stays.

    Args:
        times: The stamps, in s and in order.
    """
    steps = np.diff(times)
    is_dropout = steps > max(DROPOUT, 2 * np.percentile(steps, 95))
    period = _period(np.r_[0.0, np.cumsum(steps[~is_dropout])])
    if not period > 0:
        return times
    width = int(np.clip(DROPOUT / period, *_WINDOW))
    count = np.arange(len(times))
    pieces = np.split(times - period * count, np.flatnonzero(is_dropout) + 1)
    taken = np.concatenate([_lower_envelope(delays, width) for delays in pieces]) + period * count
    pace = _HASTE * period * count
    return np.asarray(np.minimum.accumulate((taken - pace)[::-1])[::-1] + pace)


def _period(times: Array) -> float:
    """The mean over the stretches that lost few frames or none."""
    lag = max(1, min(len(times) // 2, _WINDOW[1]))
    spans = times[lag:] - times[:-lag]
    usual = np.percentile(spans, 50, method="lower")
    return float(spans[np.abs(spans - usual) <= 2 * usual / lag].mean() / lag)


def _lower_envelope(delays: Array, width: int) -> Array:
    """A morphological opening: it cuts off peaks narrower than ``width``, and keeps steps."""
    width = min(width, len(delays))
    least = sliding_window_view(delays, width).min(axis=1)
    edge = np.full(width - 1, -np.inf)
    return np.asarray(sliding_window_view(np.r_[edge, least, edge], width).max(axis=1))


class PoseTimer:
    """The same for poses as they come, from the stamps so far.

    ``is_bunched`` tells whether the last of those were.
    """

    def __init__(self) -> None:
        self.is_bunched = False
        self._stamps: deque[float] = deque(maxlen=_REMEMBERED)
        self._hasty: deque[float] = deque(maxlen=_BUNCHES)
        self._taken = -math.inf

    def taken(self, stamp: float) -> float:
        """When the pose with this stamp was taken, in s. Stamps must not go back."""
        stamps = self._stamps
        if stamps and stamp - stamps[-1] > max(DROPOUT, 5 * self._mean_step):
            stamps.clear()
        if len(stamps) > 1 and stamp - stamps[-1] <= _BUNCH * self._mean_step:
            self._hasty.append(stamp)
        stamps.append(stamp)
        has_bunches = len(self._hasty) == _BUNCHES and self._hasty[0] >= stamps[0]
        self.is_bunched = has_bunches and len(stamps) > 2 * _BUNCHES
        if self.is_bunched:
            stamp = float(evened(np.array(stamps))[-1])
        least = _BUNCH * self._mean_step if self.is_bunched else 1e-9
        self._taken = max(stamp, self._taken + least)
        return self._taken

    @property
    def _mean_step(self) -> float:
        stamps = self._stamps
        return (stamps[-1] - stamps[0]) / (len(stamps) - 1) if len(stamps) > 1 else math.inf
