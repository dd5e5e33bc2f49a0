"""A run's signals, each made whole only when it is asked for."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from freefloat.arrays import Array
from freefloat.scenario.setup import Setup
from freefloat.simulation.trace import Trace


class RunSignals(Mapping[str, Array]):
    """A step's signal is NaN outside that step, so a long sequence's would be nearly all NaN.

    Args:
        setup: The run's.
        traces: All of its samples.
        states: The plant's, of which the first counts.
    """

    def __init__(self, setup: Setup, traces: Iterable[Trace], states: Array) -> None:
        self._columns = {name: len(signal.labels) for name, signal in setup.signals.items()}
        self._stretches: dict[str, list[tuple[int, Array]]] = {name: [] for name in self._columns}
        self._whole: dict[str, Array] = {}
        self._rows = 0
        for trace in traces:
            values = setup.signal_values(trace, states[0])
            for name, stretches in self._stretches.items():
                if not np.isnan(values[name]).all():
                    stretches.append((self._rows, values[name].copy()))
            self._rows += len(trace)

    def __getitem__(self, name: str) -> Array:
        if name not in self._whole:
            whole = np.full((self._rows, self._columns[name]), np.nan)
            for first, values in self._stretches.pop(name):
                whole[first : first + len(values)] = values
            self._whole[name] = whole
        return self._whole[name]

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"<Signals of {self._rows} steps: {', '.join(self)}>"
