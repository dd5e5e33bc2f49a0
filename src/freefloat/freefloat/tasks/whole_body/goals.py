"""What a ``whole_body`` task's settings ask for."""

import functools
import math
from collections.abc import Iterator, Sequence

from freefloat.control.whole_body.form import WholeBodyForm, form_of
from freefloat.control.whole_body.tuning import length_of
from freefloat.planning.profiles import FrameState
from freefloat.referee.checks import Tolerance, unbounded
from freefloat.referee.goals import AlongPath, AtRest, Gripped, Path, PathStart, TaskGoal
from freefloat.referee.rules import StepGoals
from freefloat.scenario.goals import FrameReference, due_time
from freefloat.scenario.references import Circle, with_modes
from freefloat.scenario.stage import Stage
from freefloat.tasks.whole_body.metrics import HALVES
from freefloat.tasks.whole_body.settings import WholeBodySettings


def translate(settings: WholeBodySettings, stage: Stage) -> StepGoals:
    form = form_of(stage.platform, settings.requests(stage), settings.actuators)
    goals: list[TaskGoal] = [Gripped(name) for name in settings.grips or ()]
    for index in range(len(settings.goals)):
        goals += _frame_goals(settings, stage, form, index)
    sections = [goal.reference for goal in settings.goals]
    if not any(isinstance(section, Circle) for section in sections):
        goals.append(AtRest(form.goals[form.shown].frame, form.spinning))
    required = (goal.reference for goal in settings.goals if goal.required)
    return StepGoals(tuple(goals), max(map(due_time, required), default=0.0))


def _frame_goals(
    settings: WholeBodySettings, stage: Stage, form: WholeBodyForm, index: int
) -> Iterator[TaskGoal]:
    given = settings.goals[index]
    goal = form.goals[index]
    label = form.labels[index]
    key = f"task.goals.{index}"
    # The task's own tolerance is for the goals that control that half, if there are any.
    controlled = {axis // 3 for each in form.goals for axis in each.axes}
    bounded = given.tolerance.given | given.path_tolerance.given
    bounded |= settings.tolerance.given - controlled
    is_chosen = given.axes is not None
    frame = settings.frames(stage)[index]
    reference = FrameReference(frame, given.reference, goal.axes, is_chosen, bounded)
    axes = reference.axes(stage)
    defaults = 0.005 * length_of(stage.robot, goal), 0.02
    final: list[Tolerance] = []
    along: list[Tolerance] = []
    for half in sorted({axis // 3 for axis in axes}):
        name, unit = HALVES[half]
        metric = f"{label}_{name}_error_{unit}"
        own = getattr(given.tolerance, name)
        bound = own or getattr(settings.tolerance, name) or defaults[half]
        where = f"{key if own else 'task'}.tolerance.{name}"
        finding = f"{label} ended {{}} from its goal"
        final.append(
            Tolerance(f"final_{metric}", bound if given.required else math.inf, where, finding)
        )
        final.append(unbounded(f"final_{name}_error_{unit}"))  # The worst of all the goals'.
        if given.required and (bound := getattr(given.path_tolerance, name)):
            finding = f"{label} strayed {{}} from its reference"
            along.append(
                Tolerance(f"peak_{metric}", bound, f"{key}.path_tolerance.{name}", finding)
            )
    yield from map(Gripped, frame.grips)
    yield from reference.goals(axes, final, largest=False)
    if along:
        held = [(each.frame, each.axes) for each in form.goals]
        path = functools.partial(_path, settings, stage, held, index)
        yield AlongPath(frame.judged, path, axes, relative_to=frame.origin, tolerances=tuple(along))


def _path(
    settings: WholeBodySettings,
    stage: Stage,
    held: Sequence[tuple[str, tuple[int, ...]]],
    index: int,
    start: PathStart,
) -> Path:
    """The reference as it is defined, from the frame's true start."""
    key = f"task.goals.{index}.reference"
    section = with_modes(settings.goals[index].reference, key, stage.robot, start.q, held)
    return section.plan(FrameState(start.position, start.quaternion, start.rates), start.length)
