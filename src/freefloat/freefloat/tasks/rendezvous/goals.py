"""What a ``rendezvous``' settings ask for, in the Hill frame of the plant's own orbit."""

from freefloat.referee.checks import Tolerance
from freefloat.referee.goals import (
    AtPose,
    AtRate,
    AtRest,
    BodyLink,
    GoalPose,
    HillFrame,
    InCone,
    KeepOut,
    PassivelySafe,
    TaskGoal,
)
from freefloat.referee.rules import StepGoals
from freefloat.scenario.stage import Stage
from freefloat.tasks.rendezvous.settings import RendezvousSettings


def translate(settings: RendezvousSettings, stage: Stage) -> StepGoals:
    base = BodyLink(stage.robot.description.root)
    hill = HillFrame(settings.target)

    def tolerance(metric: str, key: str, finding: str) -> Tolerance:
        return Tolerance(metric, getattr(settings.tolerance, key), f"task.tolerance.{key}", finding)

    pose = (
        tolerance("final_hold_distance_m", "position", "the base ended {} from the hold point"),
        tolerance("final_attitude_error_rad", "orientation", "the base ended {} from its attitude"),
    )
    speed = tolerance(
        "final_hold_speed_mps", "speed", "the base still moved at {} in the Hill frame"
    )
    nearest = Tolerance(
        "min_range_m", settings.keep_out, "task.keep_out", "the base came within {}"
    )
    place = GoalPose(position=settings.hold_point, rpy=settings.rpy)
    axes = (*stage.robot.tree.base.free, 3, 4, 5)
    goals: list[TaskGoal] = [
        AtPose(
            base, place, tuple(sorted(set(axes))), largest=(False, True), hill=hill, tolerances=pose
        ),
        AtRate(base, hill=hill, tolerances=(speed,)),
        KeepOut(base, hill, settings.keep_out, tolerances=(nearest,)),
        AtRest(base.link),
    ]
    if horizon := settings.passive_safety:
        drift = Tolerance("min_drift_range_m", settings.keep_out, "task.keep_out", "")
        goals.append(PassivelySafe(hill, settings.keep_out, horizon, tolerances=(drift,)))
    if cone := settings.approach_cone:
        angle = Tolerance("peak_cone_angle_rad", cone.half_angle, "task.approach_cone", "")
        sphere = settings.keep_out, bool(horizon)
        goals.append(InCone(base, hill, cone.direction, cone.within, *sphere, tolerances=(angle,)))
    return StepGoals(tuple(goals), settings.time)
