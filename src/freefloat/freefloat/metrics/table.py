"""A run's metrics, each with the step that it is of and where it came from."""

import collections
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from freefloat.metrics.signals import Reduction

_ACROSS_STEPS: dict[str, Callable[[float, float], float]] = {
    "peak": max,
    "drift": max,
    "min": min,
    "integral": lambda a, b: a + b,
}


class Metric(NamedTuple):
    """``step`` is None for the whole run."""

    step: str | None
    name: str
    value: float


class MetricTable:
    """The referee's value outranks a signal's, and no planner's can take the name of either.

    A value of None declares a name that the run did not get to measure.

    Args:
        steps: The names of a sequence's steps.
        reductions: How each signal's metric was reduced, by its name.
    """

    def __init__(self, steps: Sequence[str], reductions: Mapping[str, Reduction]) -> None:
        self._steps = (None, *steps)
        self._reductions = reductions
        self.judged: dict[str | None, dict[str, float | None]] = collections.defaultdict(dict)
        self.signalled: dict[str | None, dict[str, float | None]] = collections.defaultdict(dict)
        self.planned: dict[str | None, dict[str, float]] = collections.defaultdict(dict)

    def measured(self, step: str | None) -> dict[str, float | None]:
        """What comes from the true motion, in one step or in the whole run alone."""
        judged = self.judged[step]
        signalled = self.signalled[step]
        return {name: None for name in judged if name not in signalled} | signalled | judged

    def rows(self) -> Iterator[Metric]:
        """Each that has a value, finite or not."""
        for step, own in self._by_step().items():
            yield from (Metric(step, name, x) for name, x in own.items() if x is not None)

    def by_name(self) -> dict[str, float | None]:
        """One that several steps have is given for each, as ``stow/final_position_error_m``. Its
        plain name is then the whole run's: their peak, least or sum, or else the last step's."""
        by_step = self._by_step()
        counts = collections.Counter(name for own in by_step.values() for name in own)
        found = dict(by_step.pop(None))
        of_whole_run = set(found)
        for step, own in by_step.items():
            for name, value in own.items():
                if counts[name] > 1:
                    found[f"{step}/{name}"] = value
                if name not in of_whole_run:
                    found[name] = self._across_steps(name, found.get(name), value)
        return found

    def _by_step(self) -> dict[str | None, dict[str, float | None]]:
        by_step = {step: self.measured(step) for step in self._steps}
        taken = {name for own in by_step.values() for name in own}
        for step, own in by_step.items():
            own |= {name: x for name, x in self.planned[step].items() if name not in taken}
        return by_step

    def _across_steps(self, name: str, earlier: float | None, value: float | None) -> float | None:
        if value is None or earlier is None:
            return earlier if value is None else value
        if math.isnan(earlier + value):
            return math.nan
        across = _ACROSS_STEPS.get(self._reductions.get(name) or name.partition("_")[0])
        return across(earlier, value) if across else value
