"""Grips as the plant has them: closed, let go, or missed."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from freefloat.arrays import Array
from freefloat.model.constraints import ROBOT, WORLD
from freefloat.model.system import System
from freefloat.referee.checks import Finding, measured, yes_or_no
from freefloat.referee.goals import BodyLink, Gripped, LetGo, Released
from freefloat.referee.rules import Rules
from freefloat.referee.truth import Truth, body_in, mismatches, poses_of, velocities_of
from freefloat.referee.units import label_and_unit
from freefloat.referee.watch import Beginning, Ending, Watch

_OPENING_TIME = 0.5  # In s, beyond the scenario's delay. A servo's jaws take a fifth of this.


class GripWatch(Watch[Gripped]):
    """A grip keeps the pose that it closes on, and the sample before has the speed of impact."""

    def __init__(self, goal: Gripped, beginning: Beginning) -> None:
        super().__init__(goal, beginning)
        self._column = self.system.structure.grip_names.index(goal.grip)
        self._closing: tuple[Truth, Truth] | None = None
        if beginning.first.grips[0, self._column] > 0:
            self._closing = beginning.first, beginning.first

    def add(self, rows: Truth) -> None:
        is_closed = rows.grips[:, self._column] > 0
        for row in np.flatnonzero(is_closed[1:] & ~is_closed[:-1])[-1:].tolist():
            self._closing = rows.row(row), rows.row(row + 1)

    def findings(self, ending: Ending) -> Iterator[Finding]:
        goal = self.goal
        is_closed = bool(ending.last.grips[0, self._column] > 0)
        if self._closing is None:
            yield yes_or_no(f"{goal.grip}_closed", False, f"the grip {goal.grip} never closed")
            yield from (Finding(each.metric, None, is_metric=True) for each in goal.tolerances)
            return
        if goal.stays:
            yield yes_or_no(f"{goal.grip}_closed", is_closed, f"the grip {goal.grip} ended open")
        else:
            text = f"the grip {goal.grip} was still closed at the end"
            yield yes_or_no(f"{goal.grip}_released", not is_closed, text)
        if goal.apart:
            distance = float(mismatch_of(self.system, goal.grip, ending.last.state)[0, 0])
            text = f"the hand ended only {distance:.3g} m from where the grip {goal.grip} let go"
            yield Finding(f"{goal.grip}_apart_m", distance, goal.apart, text, is_lower_limit=True)
        if goal.tolerances:
            before, after = (mismatch_of(self.system, goal.grip, x.state)[0] for x in self._closing)
            time = self._closing[0].time[0]
            by_unit = {"m": after[0], "rad": after[1], "m/s": before[2], "s": time}
            for tolerance in goal.tolerances:
                yield measured(tolerance, float(by_unit[label_and_unit(tolerance.metric)[1]]))


class LetGoWatch(Watch[LetGo]):
    def __init__(self, goal: LetGo, beginning: Beginning) -> None:
        super().__init__(goal, beginning)
        self._column = self.system.structure.grip_names.index(goal.grip)
        self._has_opened = False
        self._held_until = beginning.time

    def add(self, rows: Truth) -> None:
        is_closed = rows.grips[:, self._column] > 0
        if not self.goal.stays:
            is_closed &= np.logical_and.accumulate(is_closed) & (not self._has_opened)
        self._has_opened |= not is_closed.all()
        self._held_until = float(rows.time[is_closed].max(initial=self._held_until))

    def findings(self, ending: Ending) -> Iterator[Finding]:
        name = self.goal.grip
        held = self._held_until - self.beginning.time
        limit = self.beginning.rules.delay + self.beginning.rules.period + _OPENING_TIME
        text = f"the grip {name} is in let_go, but was still closed {held:.3g} s into the step"
        yield Finding(f"{name}_held_s", held if self._has_opened else None, limit, text)


class ReleaseWatch(Watch[Released]):
    """It keeps the first sample that finds the grip open, after one that found it closed."""

    def __init__(self, goal: Released, beginning: Beginning) -> None:
        super().__init__(goal, beginning)
        self._column = self.system.structure.grip_names.index(goal.grip)
        self._opening: Truth | None = None

    def add(self, rows: Truth) -> None:
        is_closed = rows.grips[:, self._column] > 0
        for row in np.flatnonzero(is_closed[:-1] & ~is_closed[1:])[:1].tolist():
            self._opening = self._opening or rows.row(row + 1)

    def findings(self, ending: Ending) -> Iterator[Finding]:
        if self._opening is not None:  # A grip that never opens fails its other goal.
            speed = self._speed(self._opening)
            yield from (measured(tolerance, speed) for tolerance in self.goal.tolerances)

    def _speed(self, row: Truth) -> float:
        system = self.system
        grip = next(each for each in system.structure.constraints if each.name == self.goal.grip)
        base = BodyLink(system.robot.description.root)
        origin = poses_of(system, base, row).position[0]
        linear, angular = velocities_of(system, base, row)[0]
        speeds = [0.0]
        for name in {grip.a.body, grip.b.body} - {ROBOT, WORLD}:
            body, q, v = body_in(system, name, row)
            if body.nv:
                carried = linear + np.cross(angular, body.center_of_mass(q[0]) - origin)
                velocity = body.momentum(q[0], v[0])[:3] / body.total_mass
                speeds.append(float(np.linalg.norm(velocity - carried)))
        return max(speeds)


class MissedGrips:
    """The grips that were commanded outside their envelope, and that no later try closed."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._misses: dict[str, Truth] = {}
        self._last: Truth | None = None

    def add(self, rows: Truth) -> None:
        names = self._rules.system.structure.grip_names
        for name, readings in zip(names, rows.grips.T, strict=True):
            closed = np.flatnonzero(readings > 0)
            missed = np.flatnonzero(readings < 0)
            if len(closed):
                self._misses.pop(name, None)
                missed = missed[missed > closed[-1]]
            if len(missed) and name not in self._misses:
                row = missed[0] - 1  # A reading tells of the step before it.
                self._misses[name] = rows.row(row) if row >= 0 else self._last or rows.row(0)
        self._last = rows.row(-1) if names else None

    def findings(self) -> Iterator[Finding]:
        if self._rules.system.structure.grip_names:
            texts = (self._in_words(name, row) for name, row in self._misses.items())
            time = min((row.time[0] for row in self._misses.values()), default=np.inf)
            yield Finding("missed_grips", len(self._misses), 0, "; ".join(texts), time=time)

    def _in_words(self, name: str, row: Truth) -> str:
        if row.contacts.size and any(c.name == name for c in self._rules.system.structure.jawed):
            return f"the fingers of {name} did not hold the fixture from {row.time[0]:.2f} s on"
        found = mismatch_of(self._rules.system, name, row.state)[0]
        bounds = asdict(self._rules.envelopes[name]).items()
        outside = "".join(
            f", with its {key} out by {value:.3g} {unit}, outside "
            f"constraints.{name}.envelope.{key} ({bound:.3g} {unit})"
            for (key, bound), value, unit in zip(bounds, found, ("m", "rad", "m/s"), strict=True)
            if value > bound
        )
        return f"the grip {name} did not close at {row.time[0]:.2f} s{outside}"


def mismatch_of(system: System, name: str, states: Array) -> Array:
    """One constraint's rows of ``mismatches``."""
    names = [constraint.name for constraint in system.structure.constraints]
    return mismatches(system, states)[:, names.index(name)]


def inferred_grips(rules: Rules, states: Array, commanded: Array) -> Array:
    """The grips' readings where no sensor gives them: closed while commanded and within reach."""
    readings = np.zeros_like(commanded)
    for column, name in enumerate(rules.system.structure.grip_names):
        if commanded[:, column].any():
            distance = mismatch_of(rules.system, name, states)[:, 0]
            is_within = distance <= rules.envelopes[name].position
            readings[:, column] = (commanded[:, column] != 0) & is_within
    return readings
