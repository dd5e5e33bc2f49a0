"""One step's goals, followed from its first sample to its last."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from freefloat.referee import goals
from freefloat.referee.checks import Finding, worst_of_each
from freefloat.referee.departure import DepartureWatch
from freefloat.referee.drift import ConeWatch, DriftWatch
from freefloat.referee.goals import TaskGoal, Weight, Within
from freefloat.referee.grips import GripWatch, LetGoWatch, ReleaseWatch
from freefloat.referee.loads import PressWatch
from freefloat.referee.paths import JointPathWatch, KeepOutWatch, PathWatch
from freefloat.referee.rest import RestWatch
from freefloat.referee.rules import StepGoals
from freefloat.referee.states import JointsWatch, PoseWatch, RateWatch, WindowWatch
from freefloat.referee.truth import Truth
from freefloat.referee.watch import Beginning, Ending, Watch
from freefloat.referee.weighing import WeighingWatch

DURATION = "duration_s"
_ROUNDING = 1e-6  # In s: a control period is a whole number of nanoseconds.
_WATCHES: dict[type[TaskGoal], type[Watch[Any]]] = {
    goals.AtPose: PoseWatch,
    goals.AtRate: RateWatch,
    goals.AtJoints: JointsWatch,
    goals.Within: WindowWatch,
    goals.AtRest: RestWatch,
    goals.AlongPath: PathWatch,
    goals.AlongJointPath: JointPathWatch,
    goals.KeepOut: KeepOutWatch,
    goals.PassivelySafe: DriftWatch,
    goals.InCone: ConeWatch,
    goals.Gripped: GripWatch,
    goals.LetGo: LetGoWatch,
    goals.Released: ReleaseWatch,
    goals.Departs: DepartureWatch,
    goals.Presses: PressWatch,
    goals.Weighed: WeighingWatch,
}


class StepJudge:
    """Feed it the step's samples with ``add``."""

    def __init__(self, step: StepGoals, beginning: Beginning) -> None:
        self.step = step
        self.beginning = beginning
        self.last = beginning.first
        self._watches = [_WATCHES[type(goal)](goal, beginning) for goal in step.goals]

    def add(self, rows: Truth) -> None:
        for watch in self._watches:
            watch.add(rows)
        self.last = rows.row(-1)

    def findings(self, end: float, ends_run: bool, weights: Mapping[str, Weight]) -> list[Finding]:
        """For a step that lasted until ``end``, in s.

        Of one that was cut short, the reason says that alone.
        """
        ending = Ending(self.last, end - self.beginning.time, weights)
        found = worst_of_each(each for watch in self._watches for each in watch.findings(ending))
        if due := max([self.step.due, *(watch.due() for watch in self._watches)]):
            duration = self.duration(due, end, ends_run)
            found = [duration, *(f if duration.passed else replace(f, text="") for f in found)]
        return named(found, self.step.name)

    def at_its_end(self, goal: goals.AtRest) -> list[Finding]:
        """The findings of one more goal, which needs only the last sample."""
        ending = Ending(self.last, float(self.last.time[0]) - self.beginning.time, {})
        return list(RestWatch(goal, self.beginning).findings(ending))

    def duration(self, due: float, end: float, ends_run: bool) -> Finding:
        """Whether it lasted for ``due`` seconds, given that it did until ``end``."""
        began = self.beginning.time
        lasted = due if abs(end - began - due) < _ROUNDING else end - began
        times = f"at {end:g} s, before its goal at {began + due:.4g} s"
        if self.step.name is None:
            text = f"the run was cut short: it ended {times}"
        elif ends_run:
            text = f"the run ended before this step did: it was cut short {times}"
        else:
            text = f"the step's own duration cut it short: it ended {times}"
        return Finding(DURATION, lasted, due, text, is_lower_limit=True)


def never_began(step: StepGoals, is_next: bool) -> list[Finding]:
    """The findings of a step with no sample. Only the ``is_next`` one is named in the reason."""
    text = f"the run ended before the step {step.name} began" if step.name and is_next else ""
    found = [Finding(DURATION, None, step.due, text, is_lower_limit=True)]
    found += (Finding(name, None, is_metric=True) for name in _metric_names(step.goals))
    return [replace(finding, step=step.name) for finding in found]


def named(findings: Iterable[Finding], step: str | None) -> list[Finding]:
    """The findings as those of a step of a sequence, if there is one."""
    if step is None:
        return list(findings)
    return [replace(f, step=step, text=f.text and f"{step}: {f.text}") for f in findings]


def _metric_names(listed: Iterable[TaskGoal]) -> Iterator[str]:
    for goal in listed:
        yield from (tolerance.metric for tolerance in goal.tolerances)
        if isinstance(goal, Within):
            yield from _metric_names(goal.goals)
