"""Each step's own signals and metrics, taken over that step alone."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.metrics.reductions import Reducer
from freefloat.metrics.signals import Probe, Signal, Tally, View

STEP = "step"
_JOINED = ("path", "planned_path")  # The viewer draws these, as one line through all the steps.


@dataclass(frozen=True)
class StepProbes:
    name: str
    channels: int
    probes: tuple[Probe, ...]


@dataclass(frozen=True)
class SequenceProbe:
    """Outside its step a signal is NaN, which leaves a gap in its chart."""

    steps: tuple[StepProbes, ...]

    def __call__(self, view: View) -> Iterable[Signal]:
        turn = view.value[0]
        first = 1
        joined = dict.fromkeys(_JOINED, ca.SX(ca.DM.nan(3)))
        yield Signal(STEP, turn)
        for index, step in enumerate(self.steps):
            own = slice(first, first + step.channels)
            parts = {
                name: getattr(view, name)[own, 0] for name in ("value", "rate", "acceleration")
            }
            first = own.stop
            seen = replace(view, **parts)
            for signal in (signal for probe in step.probes for signal in probe(seen)):
                value = ca.if_else(turn == index, signal.value, np.nan)
                if signal.name in joined:
                    joined[signal.name] = ca.if_else(
                        turn == index, signal.value, joined[signal.name]
                    )
                title = signal.title and f"{step.name}: {signal.title}"
                yield replace(signal, name=f"{step.name}/{signal.name}", value=value, title=title)
        for name, value in joined.items():
            if not value.is_constant():
                yield Signal(name, value, "xyz", unit="m")


class SequenceTally:
    """``signals`` and ``tallies`` are each step's, by its name, as if it ran alone."""

    def __init__(
        self, signals: Mapping[str, Mapping[str, Signal]], tallies: Mapping[str, Sequence[Tally]]
    ) -> None:
        self._signals = signals
        self._begun = list[str]()
        self._tallies = {name: [Reducer(own), *tallies[name]] for name, own in signals.items()}

    def add(self, time: Array, signals: Mapping[str, Array]) -> None:
        for index, name in enumerate(self._signals):
            if len(rows := np.flatnonzero(signals[STEP][:, 0] == index)):
                if name not in self._begun:
                    self._begun.append(name)
                span = slice(rows[0], rows[-1] + 1)
                own = {key: x[span] for key, x in signals.items() if "/" not in key}
                own |= {key: signals[f"{name}/{key}"][span] for key in self._signals[name]}
                for tally in self._tallies[name]:
                    tally.add(time[span], own)

    @property
    def metrics(self) -> dict[str, float]:
        """Each under its step's name, as ``stow/peak_position_error_m``."""
        return {
            f"{name}/{metric}": value
            for name in self._begun
            for tally in self._tallies[name]
            for metric, value in tally.metrics.items()
        }
