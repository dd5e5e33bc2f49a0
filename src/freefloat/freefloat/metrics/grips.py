"""When each grip truly closed, opened or missed."""

from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.referee.grips import inferred_grips
from freefloat.referee.rules import Rules
from freefloat.simulation.trace import Trace

_VERBS = {1: "closes", 0: "opens", -1: "misses"}


class GripChange(NamedTuple):
    """At ``time``, in s, and in the plant's ``state``, a grip closes, opens or misses."""

    time: float
    grip: str
    verb: str
    state: Array


class GripChanges:
    """A reading tells of the time since the sample before, so a change has that sample's time."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._names = rules.system.structure.grip_names
        self._grips = np.zeros((1, len(self._names)))
        self._last: Trace | None = None
        self.found: list[GripChange] = []

    def add(self, trace: Trace) -> None:
        """Take the next samples, laid out as the plant's."""
        if not self._names:
            return
        if trace.readings.size:
            grips = trace.readings[:, self._rules.system.structure.readings.slices["grips"]]
        else:
            grips = inferred_grips(self._rules, trace.state, trace.grips)
        grips = np.vstack([self._grips, np.sign(np.nan_to_num(grips))])
        ends_a_miss = (grips[:-1] < 0) & (grips[1:] == 0)
        for row, column in np.argwhere((grips[1:] != grips[:-1]) & ~ends_a_miss):
            before = trace[row - 1 : row] if row else self._last or trace[:1]
            verb = _VERBS[int(grips[row + 1, column])]
            state = before.state[0].copy()
            self.found.append(GripChange(float(before.time[0]), self._names[column], verb, state))
        self._grips = grips[-1:]
        self._last = trace[-1:]
