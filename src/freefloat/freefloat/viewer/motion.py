"""A run's states, kept finely enough to be played, in bounded memory."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.model.unmodelled import Unmodelled
from freefloat.scenario.results import Results
from freefloat.scenario.setup import Setup
from freefloat.scenario.verdict import Origin
from freefloat.simulation.trace import Event, Trace
from freefloat.viewer.paths import within_sight

MAX_SAMPLES = 100_000
_AFTERGLOW = 0.1  # s


class SampledMotion:
    """``times`` and ``states`` hold every sample, or every second, fourth … of a long run."""

    def __init__(self, setup: Setup, events: Iterable[Event], origin: Origin | None = None) -> None:
        self._kept: list[Array] = []
        self.results = Results(setup, self._sampled(events, setup.unmodelled), origin=origin)
        if not self.results.rows:
            raise InputError(
                f"{setup.document.source}: holds no motion: {self.results.outcome.reason}"
            )
        table = np.vstack(self._kept)
        table = table[within_sight(table) | (table[:, 0] == table[0, 0])]
        self.times = table[:, 0].copy()
        self.states = table[:, 1:]
        self._kept = []

    def row(self, time: ArrayLike) -> NDArray[np.intp]:
        """The index of the last sample at or before each time."""
        return np.maximum(self.times.searchsorted(np.asarray(time) + 1e-9) - 1, 0)

    def _sampled(self, events: Iterable[Event], unmodelled: Unmodelled) -> Iterator[Event]:
        seen = 0
        stride = 1
        for event in events:
            yield event
            if isinstance(event, Trace) and len(event):
                rows = np.column_stack([event.time, event.whole(unmodelled).state])
                self._kept.append(rows[-seen % stride :: stride].copy())
                seen += len(rows)
                while seen > MAX_SAMPLES * stride:
                    self._kept = [np.vstack(self._kept)[::2].copy()]
                    stride = 2 * stride
        if seen and (seen - 1) % stride:
            self._kept.append(rows[-1:])


class Firing:
    """Which thrusters to show as firing. A pulse too short to see is drawn for longer."""

    def __init__(self, results: Results) -> None:
        has_thrusters = results.setup.structure.robot.thrusters
        self._lines = results.lines("thrusters")[:-1] if has_thrusters else []
        self._window = max(_AFTERGLOW, results.end_time / 500)

    def at(self, time: float) -> NDArray[np.bool_]:
        """For each thruster: whether it fired at this time or just before."""
        fired = []
        for times, thrusts, _ in self._lines:
            first, last = times.searchsorted([time - self._window, time + 1e-9])
            fired.append((thrusts[max(min(first, last - 1), 0) : last] > 0).any())
        return np.array(fired, dtype=bool)
