"""The checks that a task itself asks for, as one from another package may. They only ever add.

They are also all that is known of the goals of a run in which a client sent its own.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from freefloat.model.dexterity import tip_frame
from freefloat.planning.trajectory import TIME_TOLERANCE, Leg
from freefloat.referee.checks import Finding, measured, yes_or_no
from freefloat.referee.goals import AtRest
from freefloat.referee.steps import StepJudge
from freefloat.scenario.task import Task

PLANNED = "planned_"
"""How the name of a planner's prediction begins. A task may bound those too."""
_STILL = 1e-4  # A reference that is slower, in its units a second, is at rest.


def required_by(
    task: Task[Any], legs: Sequence[Leg], truths: Mapping[str, float | None]
) -> Iterator[Finding]:
    """Its ``requirements`` on the metrics of the true motion, and its ``judge``."""
    claims = {name: value for leg in legs for name, value in leg.metrics.items()}
    for tolerance in task.requirements(legs):
        name = tolerance.metric
        is_claim = name in claims and name not in truths
        value = claims[name] if is_claim and name.startswith(PLANNED) else truths.get(name)
        finding = measured(tolerance, value, is_metric=False)
        if is_claim and value is None:
            advice = f"only its planner states it. Measure it with a probe, or name it {PLANNED}…"
            finding = replace(finding, text=f"{finding.text}: {advice}")
        yield finding
    has_own_shortfall = type(task).shortfall is not Task.shortfall
    if has_own_shortfall or type(task).judge is not Task.judge:
        known = {name: x for name, x in (claims | dict(truths)).items() if x is not None}
        text = task.shortfall(known, legs) if has_own_shortfall else task.judge(known, legs)
        yield yes_or_no("task_satisfied", not text, text or "")


def unfinished_move(judge: StepJudge, last: Leg, end: float, ends_run: bool) -> Iterator[Finding]:
    """Whether a step that ended at ``end``, in s, had time to finish its last move to rest."""
    reference = last.reference
    if last.end < reference.end - TIME_TOLERANCE or not reference.channels:
        return  # It was to be planned again on the way.
    comes_to_rest = np.abs(reference.at(reference.end - 1e-6)[1]).max() < _STILL
    has_further_to_go = np.abs(reference(reference.end) - reference(end)).max() > 1e-9
    if comes_to_rest and has_further_to_go:
        yield judge.duration(reference.end - judge.beginning.time, end, ends_run)


def motion_left(task: Task[Any], legs: Sequence[Leg], judge: StepJudge) -> Iterator[Finding]:
    """Rest is the goal if the last reference is at rest, or if the task says so besides."""
    time = float(judge.last.time[0])
    if not (Task.ends_at_rest(task, legs, time) or task.ends_at_rest(legs, time)):
        return
    system = judge.beginning.rules.system
    tree = system.robot.tree
    rates = judge.beginning.first.state[0, tree.nq + tree.base.nv :]
    parents = {body.parent for body in tree.bodies}
    leaves = {
        body.joint for n, body in enumerate(tree.bodies) if n not in parents and not body.parent
    }
    spinning = tuple(joint for joint in task.spinning if joint in leaves or rates[joint])
    follows_joints = tuple(task.channels) == tree.joint_names[: tree.modelled]
    frame = None if follows_joints else task.frame or tip_frame(system.robot)
    yield from judge.at_its_end(AtRest(frame, spinning))
