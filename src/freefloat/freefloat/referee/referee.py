"""The referee: it takes a run's true motion in constant memory, and gives its findings."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from freefloat.arrays import Array
from freefloat.referee.causes import Causes
from freefloat.referee.checks import Finding
from freefloat.referee.collisions import Collisions
from freefloat.referee.efforts import EffortTally
from freefloat.referee.goals import Weight
from freefloat.referee.grips import MissedGrips, inferred_grips
from freefloat.referee.jaws import JawTally
from freefloat.referee.limits import BodyRanges, LimitTally
from freefloat.referee.loads import LoadTally
from freefloat.referee.rules import Backend, Rules
from freefloat.referee.steps import StepJudge, never_began
from freefloat.referee.truth import INSTANT, Truth
from freefloat.referee.watch import Beginning

_ROWS = 16_384  # Judged together, which hides Python's overhead.
_LONGEST_SILENCE = 0.5  # In s, where the wall clock paces the samples.


class Referee:
    """Of what acts in a run it hears two things: when a sequence moves on, and a stated weight.

    Neither can loosen a check. A step that moves on early has not met its goals, and a weight is
    only ever compared with the true one.

    Args:
        rules: The scenario's goals and its plant.
        backend: Where the motion comes from.
    """

    def __init__(self, rules: Rules, backend: Backend) -> None:
        self._rules = rules
        self._backend = backend
        self._collisions = Collisions(rules, backend)
        self._causes = Causes(rules)
        self._limits = LimitTally(rules, backend)
        self._ranges = BodyRanges(rules)
        self._efforts = EffortTally(rules)
        self._loads = LoadTally(rules)
        self._misses = MissedGrips(rules)
        self._jaws = [JawTally(rules, grip) for grip in rules.system.structure.jawed]
        self._judges: list[StepJudge] = []
        self._starts: deque[float] = deque()
        self._announced = 0
        self._weights: dict[int, dict[str, Weight]] = {}
        self._waiting: list[Truth] = []
        self._waiting_rows = 0
        self._longest_gap = 0.0

    def begin_step(self, number: int, time: float) -> None:
        """Say that a sequence has reached a step, before the samples from ``time``, in s, on."""
        while self._announced < min(number, len(self._rules.steps) - 1):
            self._announced += 1
            self._starts.append(time)

    def state_weight(self, body: str, weight: Weight) -> None:
        """Give the present step's answer to its ``Weighed`` goal."""
        self._weights.setdefault(self._announced, {})[body] = weight

    def add(
        self,
        time: Array,
        state: Array,
        applied: Array,
        readings: Array,
        commanded: Array,
        contacts: Array | None = None,
    ) -> None:
        """Take the next samples, laid out as the system's Structure says.

        Args:
            time: In s from the run's start.
            state: The true one.
            applied: What the actuators gave, and then the constraints' forces.
            readings: The plant's. They are empty where no sensor gives them.
            commanded: The grips. With no readings, one that is commanded and within its
                envelope counts as closed.
            contacts: Those of ``model.contacts``, from a plant whose shapes push each other.
        """
        structure = self._rules.system.structure
        if readings.size:
            slices = structure.readings.slices
            grips = readings[:, slices["grips"]]
            stops = readings[:, slices["stops"]]
        else:
            grips = inferred_grips(self._rules, state, commanded)
            stops = np.zeros((len(time), structure.robot.nj))
        gauges = np.full((len(time), 6 * len(structure.gauges)), np.nan)
        loads = np.full((len(time), 2 * len(structure.gauges)), np.nan)
        if readings.size and self._backend != "hardware":
            gauges = readings[:, slices["gauges"]]
            loads = readings[:, slices["loads"]]
        if contacts is None or not contacts.size:
            contacts = np.empty((len(time), 0))
        self._waiting.append(Truth(time, state, applied, grips, stops, contacts, gauges, loads))
        self._waiting_rows += len(time)
        if self._waiting_rows >= _ROWS:
            self._flush()

    @property
    def collisions(self) -> Collisions:
        self._flush()
        return self._collisions

    @property
    def judges(self) -> list[StepJudge]:
        """One for each step that has begun."""
        self._flush()
        return self._judges

    def end_of(self, judge: StepJudge) -> float:
        """When a step ended, in s. The run's last sample may fall just short of its duration."""
        time = float(judge.last.time[0])
        is_at_end = judge is self._judges[-1] and 0 < self._rules.duration - time <= self._silence
        return self._rules.duration if is_at_end else time

    def goal_findings(self) -> Iterator[Finding]:
        """Those of each step's goals, in the order of the steps, and then those of any jaws."""
        judges = self.judges
        for number, judge in enumerate(judges):
            weights = self._weights.get(number, {})
            yield from judge.findings(self.end_of(judge), judge is judges[-1], weights)
        for number, step in enumerate(self._rules.steps[len(judges) :]):
            yield from never_began(step, is_next=not number)
        for tally in self._jaws:
            yield from tally.findings()

    def run_findings(self, has_finished: bool) -> Iterator[Finding]:
        """Those that any run has, whatever its goals.

        Args:
            has_finished: Whether the run says that it ran to its end, which its samples must show.
        """
        if not self.judges:
            return
        if self._backend != "recording":
            yield self._completeness(has_finished)
        yield from self._misses.findings()
        yield from self._limits.findings()
        yield from self._ranges.findings()
        yield from self._loads.findings()
        yield from self._collisions.findings()

    def remarks(self) -> list[str]:
        """What the reason says, whatever the outcome."""
        jawed = self._rules.system.structure.jawed if self._backend in ("sim", "emulated") else ()
        welds = [
            f"the grip {grip.name} was a weld: its fingers hold by contact with --backend mujoco"
            for grip in jawed
        ]
        doubts = [f"warning: {text}" for text in self.warnings()]
        return [*self.collisions.warnings(), *doubts, *welds]

    def warnings(self) -> list[str]:
        """What the run shows to be doubtful in the robot's model."""
        self._flush()
        return self._efforts.warnings()

    def first_cause(self, before: float) -> str:
        """In words, what went wrong with the plant by this time, in s, and the run's end."""
        judges = self.judges
        return self._causes.in_words(min(before, self.end_of(judges[-1]))) if judges else ""

    @property
    def _silence(self) -> float:
        """The longest time with no sample, in s, that still leaves a record whole."""
        periods = 1.5 * self._rules.period
        return periods if self._backend in ("sim", "mujoco") else periods + _LONGEST_SILENCE

    def _completeness(self, has_finished: bool) -> Finding:
        last = self._judges[-1]
        end = float(last.last.time[0])
        gap = self._longest_gap
        text = f"the record of the motion has a gap of {gap:.3g} s"
        if has_finished and not last.step.may_end_run and self._rules.duration - end > gap:
            gap = self._rules.duration - end
            text = f"the run was cut short: it ended at {end:g} s of {self._rules.duration:g} s"
        return Finding("longest_gap_s", gap, self._silence, text)

    def _flush(self) -> None:
        if not self._waiting:
            return
        # The last sample that was judged comes first again, for the interval that follows it.
        judged = [judge.last for judge in self._judges[-1:]]
        rows = Truth.joined(judged + self._waiting)
        self._waiting = []
        self._waiting_rows = 0
        if not math.isfinite(rows.state.sum()):
            rows = rows[np.isfinite(rows.state).all(axis=1)]
        if len(rows) == len(judged):
            return
        gaps = np.diff(rows.time, prepend=rows.time[0] if judged else 0.0)
        self._longest_gap = float(gaps.max(initial=self._longest_gap))
        tallies = self._limits, self._ranges, self._efforts, self._loads, self._misses, self._causes
        for tally in tallies:
            tally.add(rows[len(judged) :])
        for jaws in self._jaws:
            jaws.add(rows[len(judged) :])
        if not judged:
            self._begin_step(rows)
        while self._starts and self._starts[0] <= rows.time[-1] + INSTANT:
            shared = int(rows.time.searchsorted(self._starts.popleft() - INSTANT))
            self._add_to_step(rows[: shared + 1])
            rows = rows[shared:]
            self._begin_step(rows)
        self._add_to_step(rows)

    def _begin_step(self, rows: Truth) -> None:
        number = len(self._judges)
        step = self._rules.steps[number]
        length = self._rules.duration - float(rows.time[0])
        if number < len(self._rules.steps) - 1:
            length = min(length, step.duration)
        beginning = Beginning(self._rules, self._backend, rows.row(0), length, number > 0)
        self._judges.append(StepJudge(step, beginning))

    def _add_to_step(self, rows: Truth) -> None:
        judge = self._judges[-1]
        self._collisions.add(judge.step, rows)
        judge.add(rows)
