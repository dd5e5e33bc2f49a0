"""What a ``policy`` task's settings ask for."""

from collections.abc import Collection

from freefloat.model.shapes import solid_name
from freefloat.referee.checks import Tolerance
from freefloat.referee.goals import AtPose, BodyLink, GoalPose, TaskGoal
from freefloat.referee.rules import StepGoals
from freefloat.scenario.frame_task import ControlledFrame
from freefloat.scenario.stage import Stage
from freefloat.tasks.policy.metrics import ANGLE, ATTITUDE, DISTANCE
from freefloat.tasks.policy.settings import PolicySettings


def translate(settings: PolicySettings, stage: Stage) -> StepGoals:
    frame = ControlledFrame.of(settings, stage)
    target = stage.model.bodies[settings.target]
    grasp = BodyLink(settings.grasp or target.description.root, settings.target)
    unused = settings.tolerance.given - {axis // 3 for axis in frame.axes}
    free = tuple(axis for axis in range(6) if axis // 3 in unused)
    axes = tuple(sorted(frame.axes + free))
    reaching = tuple(target_tolerances(frame, {axis // 3 for axis in axes}))
    goals: list[TaskGoal] = [AtPose(BodyLink(frame.link), grasp, axes, free, tolerances=reaching)]
    if settings.base_attitude:
        base = BodyLink(stage.robot.description.root)
        attitude = GoalPose(rpy=settings.base_attitude.rpy)
        goals.append(AtPose(base, attitude, tolerances=attitude_tolerances(settings)))
    return StepGoals(tuple(goals), ignore=marker_names(settings, stage))


def target_tolerances(frame: ControlledFrame, halves: Collection[int]) -> list[Tolerance]:
    """On the position if ``halves`` has 0, and on the orientation if it has 1."""
    finding = f"{frame.link} ended {{}} from its goal"
    parts = (DISTANCE, "position"), (ANGLE, "orientation")
    return [
        Tolerance(metric, frame.tolerances[half], f"task.tolerance.{key}", finding)
        for half, (metric, key) in enumerate(parts)
        if half in halves
    ]


def attitude_tolerances(settings: PolicySettings) -> tuple[Tolerance, ...]:
    if settings.base_attitude is None:
        return ()
    key = "task.base_attitude.tolerance"
    finding = "the base ended {} from its goal"
    return (Tolerance(ATTITUDE, settings.base_attitude.tolerance, key, finding),)


def marker_names(settings: PolicySettings, stage: Stage) -> tuple[tuple[str], ...]:
    """With no ``grasp`` the target is only a marker, whose very centre the frame is to reach."""
    links = () if settings.grasp else stage.model.bodies[settings.target].frame_names
    return tuple((solid_name(settings.target, link),) for link in links)
