"""What a ``workspace`` task's settings ask for."""

import math

from freefloat.control.servos.spring import sensor_for
from freefloat.referee.checks import Tolerance, pose_tolerances
from freefloat.referee.goals import AtRest, Gripped, Presses
from freefloat.referee.rules import StepGoals
from freefloat.scenario.frame_task import ControlledFrame
from freefloat.scenario.frames import GoalFrame
from freefloat.scenario.goals import FrameReference, due_time
from freefloat.scenario.references import Circle, Hold
from freefloat.scenario.stage import Stage
from freefloat.tasks.workspace.task import WorkspaceSettings, WrenchSection


def translate(settings: WorkspaceSettings, stage: Stage) -> StepGoals:
    section = settings.reference
    if isinstance(section, Hold) and str(getattr(settings, "kind", None)) != "workspace":
        return StepGoals()  # Another package's task, which plans a motion of its own.
    goal = GoalFrame.of(stage, settings.frame, settings.relative_to, "task")
    frame = ControlledFrame.of(settings, stage, goal)
    is_chosen = settings.controller.axes is not None
    reference = FrameReference(goal, section, frame.axes, is_chosen, settings.tolerance.given)
    axes = reference.axes(stage)
    finding = f"{goal.name} ended {{}} from its goal"
    tolerances = pose_tolerances("final_{}_error", axes, frame.tolerances, finding)
    wrench = settings.wrench
    goals = list(reference.goals(axes, tolerances, True, wrench.axes if wrench else ()))
    if wrench:
        goals.append(_presses(wrench, goal, frame.link, stage))
    if not isinstance(section, Circle):
        goals.append(AtRest(frame.link, frame.spinning))
    return StepGoals((*goals, *map(Gripped, goal.grips)), due_time(section))


def _presses(wrench: WrenchSection, goal: GoalFrame, link: str, stage: Stage) -> Presses:
    halves = (("force", "n", wrench.force), ("torque", "nm", wrench.torque))
    tolerances = tuple(
        Tolerance(
            f"final_{name}_error_{unit}",
            wrench.tolerance * math.hypot(*values),
            "task.wrench.tolerance",
            f"the {name} that {goal.name} applied was up to {{}} off in the last second",
        )
        for name, unit, values in halves
        if any(values)
    )
    gauge = sensor_for(stage.model.structure, link) or link
    return Presses(goal.judged, gauge, wrench.values, wrench.axes, tolerances=tolerances)
