"""What a ``workspace`` task's settings ask for."""

from freefloat.referee.checks import pose_tolerances
from freefloat.referee.goals import AtRest, Gripped
from freefloat.referee.rules import StepGoals
from freefloat.scenario.frame_task import ControlledFrame
from freefloat.scenario.frames import GoalFrame
from freefloat.scenario.goals import FrameReference, due_time
from freefloat.scenario.references import Circle, Hold
from freefloat.scenario.stage import Stage
from freefloat.tasks.workspace.task import WorkspaceSettings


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
    goals = list(reference.goals(axes, tolerances, largest=True))
    if not isinstance(section, Circle):
        goals.append(AtRest(frame.link, frame.spinning))
    return StepGoals((*goals, *map(Gripped, goal.grips)), due_time(section))
