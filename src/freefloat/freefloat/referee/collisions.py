"""A run's collisions and its least clearance, from the plant's shapes."""

import itertools
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.model.clearance import Clearance
from freefloat.model.driven import NEAR
from freefloat.model.sweep import Collision, Sweep
from freefloat.referee.checks import Finding
from freefloat.referee.contacts import LEAST_FORCE, Pushes
from freefloat.referee.excuses import Excuse, excused_groups
from freefloat.referee.fast_motion import FastMotion
from freefloat.referee.goals import Gripped
from freefloat.referee.rules import Backend, Rules, StepGoals
from freefloat.referee.truth import Truth, mismatches

TOUCH = 1e-6
"""Shapes that overlap by more than this, in m, collide."""
FARTHEST = 1e6
"""With a state beyond this, in SI units, a run has diverged."""
_MOST_NAMED = 6


class Nearest(NamedTuple):
    """A least distance in m, which is infinite where there are no shapes, and its time in s."""

    distance: float
    time: float


class Encounters(NamedTuple):
    """The collisions, and the least distance among the robot's ``own`` links and ``outside``."""

    collisions: list[Collision]
    own: Nearest
    outside: Nearest

    @classmethod
    def of(
        cls, sweeps: Collection[tuple[Sweep, bool]], pushes: Collection[Pushes] = ()
    ) -> "Encounters":
        """Each sweep comes with whether its pairs count for the clearance when they are apart.

        The ``pushes`` add the collisions that the sweeps missed, and give each its force.
        """
        hits: dict[tuple[str, str], Collision] = {}
        every = [hit for sweep, _ in sweeps for hit in sweep.collisions]
        every += [hit for each in pushes for hit in each.collisions]
        for hit in sorted(every, key=lambda hit: hit.time):
            first = hits.get((hit.first, hit.second), hit)
            hits[hit.first, hit.second] = first.deepened(hit)
        for names, hit in hits.items():
            forces = [each.found[names].force or 0.0 for each in pushes if names in each.found]
            hits[names] = hit._replace(force=max(forces, default=None))
        least = [Nearest(np.inf, 0.0)] * 2
        for sweep, counts in sweeps:
            pairs = sweep.clearance
            among = counts | sweep.has_collided
            for kind, is_kind in enumerate((pairs.is_own, ~pairs.is_own)):
                distance = float(pairs.least(sweep.nearest, among & is_kind))
                if distance < least[kind].distance:
                    number = (is_kind & (sweep.nearest == distance)).argmax()
                    least[kind] = Nearest(distance, float(sweep.nearest_times[number]))
        return cls(list(hits.values()), *least)


class Collisions:
    """Feed it each step's samples with ``add``. A step's ``ignore`` holds for that step alone."""

    def __init__(self, rules: Rules, backend: Backend) -> None:
        self._rules = rules
        self._backend = backend
        self._sweeps: dict[tuple[object, bool], _StepSweeps] = {}
        asked = {g.grip for step in rules.steps for g in step.goals if isinstance(g, Gripped)}
        self._used = {
            index
            for index, constraint in enumerate(rules.system.structure.constraints)
            if constraint.kind == "joint" or constraint.name in asked
        }

    def add(self, step: StepGoals, rows: Truth) -> None:
        """The rows begin with the last of the call before, so that no interval is left out."""
        if self._rules.collisions == "off":
            return
        if not -FARTHEST < rows.state.min() <= rows.state.max() < FARTHEST:
            rows = rows[(np.abs(rows.state) < FARTHEST).all(axis=1)]
        key = (step.ignore, step.approaches), step.only_warns or self._rules.collisions == "warn"
        if key not in self._sweeps:
            self._sweeps[key] = _StepSweeps(self._rules, self._backend, step, self._used)
        if len(rows):
            self._sweeps[key].add(rows)

    def encounters(self, only_warnings: bool | None = None) -> Encounters:
        """Of the whole run, or else of the steps in which a collision only warns, or fails."""
        chosen = [x for (_, warns), x in self._sweeps.items() if only_warnings in (None, warns)]
        sweeps = [sweep for each in chosen for sweep in each.sweeps()]
        return Encounters.of(sweeps, [each.pushes for each in chosen])

    def findings(self) -> Iterator[Finding]:
        collisions, own, outside = self.encounters(only_warnings=False)
        if np.isfinite(least := min(own, outside).distance):
            time = min((hit.time for hit in collisions), default=np.inf)
            text = "; ".join(in_words(collisions))
            yield Finding("min_clearance_m", least, -TOUCH, text, True, time=time)
            if any(each.pushes.is_told for each in self._sweeps.values()):
                force = max((hit.force or 0.0 for hit in collisions), default=0.0)
                yield Finding("collision_force_n", force, LEAST_FORCE, text, time=time)
        if lost := [x.fast.lost_at for x in self._sweeps.values() if x.fast.lost_at is not None]:
            text = (
                f"the check for collisions cannot follow the motion at {min(lost):.3g} s, where a "
                "body turns by over a radian between samples: raise control_rate"
            )
            yield Finding("collisions_followed", 0.0, 1.0, text, True, time=min(lost))

    def warnings(self) -> list[str]:
        warned = any(warns for _, warns in self._sweeps)
        collisions = self.encounters(only_warnings=True).collisions if warned else []
        return [f"warning: {text}" for text in in_words(collisions)]


class _StepSweeps:
    """The sweeps of the steps that ignore the same pairs."""

    def __init__(self, rules: Rules, backend: Backend, step: StepGoals, used: set[int]) -> None:
        self._rules = rules
        self._used = used
        pairs = Clearance.every(rules.system, rules.obstacles, step.ignore)
        groups = excused_groups(rules, pairs, step.approaches)
        excused = {pair for group in groups for pair in group.pairs}
        plain = pairs.only([pair not in excused for pair in pairs.pairs]) if groups else pairs
        self._plain = Sweep(rules.system, plain, -TOUCH)
        self._groups = [_ExcusedSweeps(rules, *group, used) for group in groups.items()]
        self.fast = FastMotion(rules, backend, pairs)
        self.pushes = Pushes(rules, pairs, plain)

    def add(self, rows: Truth) -> None:
        self.pushes.add(rows)
        for times, states, grips in self.fast.followed(rows):
            self._plain.add(times, states)
            if self._groups:
                distances = mismatches(self._rules.system, states)[:, :, 0]
                is_closed = self._closed(distances, grips)
                self._used.update(np.flatnonzero(is_closed.any(axis=0)).tolist())
                for group in self._groups:
                    group.add(times, states, distances, is_closed)

    def sweeps(self) -> Iterator[tuple[Sweep, bool]]:
        """Those that apply, each with whether its pairs count for the clearance when apart."""
        yield self._plain, True
        for group in self._groups:
            yield from group.sweeps()

    def _closed(self, distances: Array, grips: Array) -> NDArray[np.bool_]:
        """For each row and constraint: whether it holds, or touches."""
        is_closed = distances < NEAR
        is_grip = [each.kind == "grip" for each in self._rules.system.structure.constraints]
        is_closed[:, is_grip] = grips > 0
        return is_closed


class _ExcusedSweeps:
    """Pairs that constraints may excuse, swept apart by which of those are near.

    Whether a constraint is ``used`` may be known only at the end. Until one that is near is, they
    are swept both with each one's excuse and with none.
    """

    def __init__(
        self, rules: Rules, pairs: Clearance, excuses: tuple[Excuse, ...], used: set[int]
    ) -> None:
        self._system = rules.system
        self._pairs = pairs
        self._excuses = excuses
        self._used = used
        constraints = rules.system.structure.constraints
        self._is_rigid = [constraints[each.constraint].name in rules.rigid for each in excuses]
        self._sweeps: dict[tuple[Excuse, ...], dict[Excuse | None, Sweep]] = {}

    def add(
        self, times: Array, states: Array, distances: Array, is_closed: NDArray[np.bool_]
    ) -> None:
        """The last two have a column for each of the system's constraints."""
        own = [each.constraint for each in self._excuses]
        is_near = is_closed[:, own] | (distances[:, own] <= [each.reach for each in self._excuses])
        is_used = np.isin(own, list(self._used))
        is_near[is_near[:, is_used].any(axis=1)] &= is_used  # Then the others make no difference.
        is_frozen = (is_closed[:, own] & self._is_rigid).any(axis=1)
        for span, (*flags, frozen) in _spans(np.column_stack([is_near, is_frozen])):
            near = tuple(itertools.compress(self._excuses, flags))
            valid = self._widest(near)
            sweeps = self._sweeps.setdefault((valid,) if valid else near, {})
            rows = slice(span.start, span.start + 1) if frozen else span
            for excuse in (valid,) if valid else (None, *near):
                if excuse not in sweeps:
                    touch = -np.array(excuse.depths if excuse else TOUCH)
                    counts = not (excuse or self._widest(self._excuses))
                    sweeps[excuse] = Sweep(self._system, self._pairs, touch, finds_least=counts)
                sweeps[excuse].add(times[rows], states[rows])
                if excuse is None and not sweeps[None].has_collided.any():
                    break  # There is nothing to excuse.

    def sweeps(self) -> Iterator[tuple[Sweep, bool]]:
        counts = not self._widest(self._excuses)
        for near, sweeps in self._sweeps.items():
            if sweep := sweeps.get(self._widest(near)):
                yield sweep, counts

    def _widest(self, excuses: tuple[Excuse, ...]) -> Excuse | None:
        """Of those whose constraint is used."""
        valid = (each for each in excuses if each.constraint in self._used)
        return max(valid, key=lambda each: each.depths, default=None)


def _spans(flags: NDArray[np.bool_]) -> Iterator[tuple[slice, list[bool]]]:
    """Stretches of rows, which share their ends, and the flags that hold all along each."""
    between = flags[:-1] & flags[1:] if len(flags) > 1 else flags
    changes = np.flatnonzero((between[1:] != between[:-1]).any(axis=1)) + 1
    for first, last in itertools.pairwise([0, *changes.tolist(), len(between)]):
        yield slice(first, last + 1), between[first].tolist()


def in_words(collisions: list[Collision]) -> list[str]:
    """A finding for each of the first few, and a count of the rest."""
    findings = [
        f"{hit.first} and {hit.second} came into collision at {hit.time:.2f} s, "
        f"{hit.depth:.3g} m deep at {hit.deepest_time:.2f} s"
        + (f", with a force of {hit.force:.3g} N" if hit.force else "")
        for hit in collisions[:_MOST_NAMED]
    ]
    if more := len(collisions[_MOST_NAMED:]):
        findings.append(f"summary.json lists {more} more collision{'s' * (more > 1)}")
    return findings
