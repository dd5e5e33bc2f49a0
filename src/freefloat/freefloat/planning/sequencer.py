"""Hands out a manoeuvre's legs one at a time, each planned from the state at its start."""

import math
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import NamedTuple

from freefloat.arrays import Array
from freefloat.planning.trajectory import Leg


class Measurement(NamedTuple):
    """Seconds since the run began, and the measured state of the whole system."""

    time: float
    state: Array


Legs = Generator[Leg, Measurement, None]
"""A manoeuvre: ``now = yield Leg(...)`` resumes with the measurement at that leg's end."""


class Sequencer:
    """Drives a ``Legs`` generator. When it runs out, its last leg goes on for ever."""

    def __init__(self, plan: Callable[[Measurement], Legs]) -> None:
        self._plan = plan
        self._legs: Legs | None = None
        self.leg: Leg | None = None

    def next(self, now: Measurement) -> Leg:
        """The leg that starts now. Raises PlanningError if there is none to be found."""
        if self._legs is None or self.leg is None:
            self._legs = self._plan(now)
            leg = next(self._legs)
        else:
            try:
                leg = self._legs.send(now)
            except StopIteration:
                leg = replace(self.leg, end=math.inf, metrics={}, details={})
        self.leg = replace(leg, start=now.time)
        return self.leg
