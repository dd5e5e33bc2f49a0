"""What happened in a run and when, to be marked wherever time is shown."""

import itertools
from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

from freefloat.planning.trajectory import Leg
from freefloat.referee.units import label_and_unit
from freefloat.scenario.leaving import DEPART
from freefloat.scenario.results import Results
from freefloat.viewer.paths import COLLISION

_RETREATS = {"retreat", "back out", "keep clear", "halt", DEPART}
_MARKED_OTHERWISE = {"min_clearance_m", "collision_force_n", "missed_grips"}
_MOST_COLLISIONS = 6  # As many as the verdict names.


class Kind(Enum):
    """Each has a symbol and a colour. Where labels lack room, the earlier kinds get it."""

    COLLISION = "✕", COLLISION
    FAULT = "▲", "#a16207"
    GRIP = "◆", "#00805d"
    RETREAT = "◀", "#9333ea"
    STEP = "●", "#52525b"
    PHASE = "·", "#8b93a1"

    def __init__(self, symbol: str, color: str) -> None:
        self.symbol = symbol
        self.color = color


class RunEvent(NamedTuple):
    """At ``time``, in s. The ``label`` is short enough for a chart, and ``text`` says it all."""

    time: float
    kind: Kind
    label: str
    text: str


def run_events(results: Results) -> list[RunEvent]:
    """Steps, phases, retreats, grips, faults and collisions, in the order of their times."""
    if not results.rows:
        return []
    events = [*_of_legs(results), *_of_faults(results), *_of_collisions(results)]
    for change in results.grip_changes:
        text = f"{change.grip} {change.verb}"
        events.append(RunEvent(change.time, Kind.GRIP, text, text))
    return sorted((x for x in events if x.time <= results.end_time), key=lambda x: x.time)


def phases(results: Results) -> list[Leg]:
    """The first of each stretch of legs that share a name."""
    return [next(legs) for _, legs in itertools.groupby(results.legs, lambda leg: leg.name)]


def _of_legs(results: Results) -> Iterator[RunEvent]:
    steps = results.setup.rules.steps
    last_step = None
    last_retreat = None
    for leg in phases(results):
        step = steps[results.setup.task.step_of(leg)].name if steps[0].name else None
        name = leg.name.removeprefix(f"{step}: ")
        retreat = next((part for part in name.split(": ") if part in _RETREATS), None)
        if step and step != last_step:
            yield RunEvent(leg.start, Kind.STEP, step, f"the step {step} begins")
        if retreat and retreat != last_retreat:
            yield RunEvent(leg.start, Kind.RETREAT, retreat, f"the robot begins to {retreat}")
        elif step == last_step and leg is not results.legs[0]:
            yield RunEvent(leg.start, Kind.PHASE, name, leg.name)
        last_step = step
        last_retreat = retreat


def _of_faults(results: Results) -> Iterator[RunEvent]:
    """Of actuators, of checks and of the run. Only a simulated plant's failures are known."""
    names = results.setup.plant.system.structure.actuator_names
    if results.origin.backend not in ("hardware", "recording"):
        for command, time, mode in results.setup.rules.failures:
            name = names[command]
            yield RunEvent(time, Kind.FAULT, f"{name} {mode}", f"{name} becomes {mode}")
    for fault in results.faults:
        yield RunEvent(fault.time, Kind.FAULT, "fault found", f"the estimator finds that {fault}")
    for breach in results.breaches:
        if breach.name not in _MARKED_OTHERWISE:
            text = f"the check of {label_and_unit(breach.name)[0].lower()} fails"
            yield RunEvent(breach.time, Kind.FAULT, "check fails", text)
    if results.outcome.outcome == "aborted":
        yield RunEvent(results.end_time, Kind.FAULT, "aborted", "the run ends, aborted")


def _of_collisions(results: Results) -> Iterator[RunEvent]:
    for number, hit in enumerate(results.collisions[:_MOST_COLLISIONS], 1):
        which = f" {number}" * (len(results.collisions) > 1)
        pair = f"{hit.first} and {hit.second}"
        yield RunEvent(hit.time, Kind.COLLISION, f"first touch{which}", f"{pair} first touch")
        text = f"{pair} are deepest, at {hit.depth:.3g} m"
        yield RunEvent(hit.deepest_time, Kind.COLLISION, f"deepest{which}", text)
