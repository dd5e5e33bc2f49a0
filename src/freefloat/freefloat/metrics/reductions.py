"""Reduces signals to their metrics, in constant memory."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.metrics.signals import Signal

_ACROSS_COLUMNS: dict[str, Callable[[Array], Any]] = {"min": np.min, "integral": np.sum}


class Reducer:
    """The Tally of the signals' own ``metrics``. ``has_nan`` is whether any of theirs held one."""

    def __init__(self, signals: Mapping[str, Signal]) -> None:
        self._signals = {name: signal for name, signal in signals.items() if signal.metrics}
        self._layout: Layout | None = None
        self.has_nan = False

    def add(self, time: Array, signals: Mapping[str, Array]) -> None:
        if not self._signals:
            return
        # A signal to a row: reducing along rows is several times faster than down columns.
        parts = [signals[name].T for name in self._signals]
        rows = np.concatenate(parts, out=np.empty((sum(map(len, parts)), len(time))))
        if self._layout is None:
            self._layout = Layout(**{name: signals[name].shape[1] for name in self._signals})
            self._first = self._last = self._least = self._most = rows[:, 0].copy()
            self._integral = np.zeros(len(rows))
            self._time = float(time[0])
        # Each value holds until the next sample, as a command does.
        self._integral += (time[0] - self._time) * np.abs(self._last)
        self._integral += np.abs(rows[:, :-1]) @ np.diff(time)
        self._least = np.minimum(self._least, rows.min(axis=1))
        self._most = np.maximum(self._most, rows.max(axis=1))
        self._last = rows[:, -1].copy()
        self._time = float(time[-1])
        self.has_nan = bool(np.isnan(self._least).any())

    @property
    def metrics(self) -> dict[str, float]:
        if self._layout is None:
            return {}
        reductions = {
            "peak": np.maximum(np.abs(self._most), np.abs(self._least)),
            "final": np.abs(self._last),
            "min": self._least,
            "integral": self._integral,
            "drift": np.maximum(self._most - self._first, self._first - self._least),
        }
        return {
            metric: float(_ACROSS_COLUMNS.get(how, np.max)(reductions[how][part]))
            for name, part in self._layout.slices.items()
            for metric, how in self._signals[name].metrics.items()
        }
