"""Hands out a manoeuvre's legs one at a time, each planned from the state at its start."""

import math
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple, Self

import numpy as np

from freefloat.arrays import Array
from freefloat.model.faults import Faults, newly_found
from freefloat.planning.trajectory import Leg


class _TimeAndState(NamedTuple):
    time: float
    state: Array


class Measurement(_TimeAndState):
    """What a planner is told at the start of a leg. It unpacks as its time and its state.

    Args:
        time: Seconds since the run began.
        state: The measured q and v of the robot, then of each other body.
        missed: The grips that are commanded, but have not closed.

    Attributes:
        held: The grips that are commanded, and have not missed.
        estimates: The ``ESTIMATE`` of each body of which the estimator knows more than its state.
        faults: The actuators' that the estimator has found, without those of ``robot.failed``.
        new_faults: Those of them that were found since the task's last leg began.
    """

    missed: tuple[str, ...] = ()
    held: tuple[str, ...] = ()
    estimates: Mapping[str, Array] = MappingProxyType({})
    faults: Faults = ()
    new_faults: Faults = ()

    def __new__(cls, time: float, state: Array, missed: tuple[str, ...] = ()) -> Self:
        now = super().__new__(cls, time, state)
        now.missed = missed
        return now

    def holding(self, grips: Iterable[str]) -> Self:
        """The same measurement, while these grips are commanded.

        Args:
            grips: Their names.
        """
        now = type(self)(self.time, self.state)
        vars(now).update(vars(self))
        now.held = tuple(grip for grip in dict.fromkeys(grips) if grip not in self.missed)
        return now


def measurement(
    time: float,
    state: Array,
    estimates: Mapping[str, Array],
    missed: tuple[str, ...] = (),
    faults: Faults = (),
) -> Measurement:
    """With copies of the state and of the bodies' ``estimates``, but for blank ones."""
    now = Measurement(time, state.copy(), missed)
    now.estimates = {name: each.copy() for name, each in estimates.items() if each.any()}
    now.faults = faults
    return now


Legs = Generator[Leg, Measurement, None]
"""A manoeuvre: ``now = yield Leg(...)`` resumes with the measurement at that leg's end."""


class Sequencer:
    """Drives a ``Legs`` generator. When it runs out, its last leg goes on for ever."""

    def __init__(self, plan: Callable[[Measurement], Legs]) -> None:
        self._plan = plan
        self._legs: Legs | None = None
        self._told: Faults = ()
        self.leg: Leg | None = None

    def next(self, now: Measurement) -> Leg:
        """The leg that starts now. Raises PlanningError if there is none to be found."""
        if self._legs is None or self.leg is None:
            now = now.holding(now.held)
            now.new_faults = ()
            self._legs = self._plan(now)
            leg = next(self._legs)
        else:
            now = now.holding((*now.held, *self.leg.grips))
            now.new_faults = newly_found(now.faults, self._told)
            try:
                leg = self._legs.send(now)
            except StopIteration:
                leg = replace(self.leg, end=math.inf, metrics={}, details={}, ends_on_fault=False)
        self._told = now.faults
        self.leg = replace(leg, start=now.time)
        return self.leg


def references_at(legs: Sequence[Leg], times: Array, channels: int) -> Array:
    """The reference at each time, from the leg that was current. NaN where there was none."""
    rows = np.full((len(times), 3, channels), np.nan)
    current = np.searchsorted([leg.start for leg in legs], times + 1e-10) - 1
    for index in np.unique(current[current >= 0]) if channels else ():
        rows[current == index] = legs[index].reference.sample(times[current == index])
    return rows
