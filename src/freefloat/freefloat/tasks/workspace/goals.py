"""What a ``workspace`` task's settings ask for."""

from freefloat.referee.checks import pose_tolerances
from freefloat.referee.goals import AtRest
from freefloat.referee.rules import StepGoals
from freefloat.scenario.frame_task import ControlledFrame
from freefloat.scenario.goals import FrameReference, due_time
from freefloat.scenario.references import Circle, Hold
from freefloat.scenario.stage import Stage
from freefloat.tasks.workspace.task import WorkspaceSettings


def translate(settings: WorkspaceSettings, stage: Stage) -> StepGoals:
    section = settings.reference
    if isinstance(section, Hold) and str(getattr(settings, "kind", None)) != "workspace":
        return StepGoals()  # Another package's task, which plans a motion of its own.
    frame = ControlledFrame.of(settings, stage)
    is_chosen = settings.controller.axes is not None
    reference = FrameReference(frame.link, section, frame.axes, is_chosen, settings.tolerance.given)
    axes = reference.axes(stage)
    finding = f"{frame.link} ended {{}} from its goal"
    tolerances = pose_tolerances("final_{}_error", axes, frame.tolerances, finding)
    goals = list(reference.goals(axes, tolerances, largest=True))
    if not isinstance(section, Circle):
        goals.append(AtRest(frame.link, frame.spinning))
    return StepGoals(tuple(goals), due_time(section))
