"""What an ``optimal`` task's settings ask for."""

import math
from collections.abc import Iterable

import numpy as np

from freefloat.errors import SettingError
from freefloat.model.dexterity import reach
from freefloat.planning.pseudospectral.problem import UNITS
from freefloat.referee.checks import Tolerance, unbounded
from freefloat.referee.goals import (
    AtJoints,
    AtPose,
    AtRate,
    AtRest,
    BodyLink,
    GoalPose,
    Gripped,
    StateGoal,
    TaskGoal,
    Within,
)
from freefloat.referee.rest import REST_RATE
from freefloat.referee.rules import StepGoals
from freefloat.scenario.bodies import joint_vector
from freefloat.scenario.frames import GoalFrame
from freefloat.scenario.goals import place_of
from freefloat.scenario.stage import Stage
from freefloat.tasks.optimal.settings import OptimalSettings

_RATE_SHARE = 0.05  # Of a rate that is asked for, by which it may be missed by default.


def error_metric(part: str) -> str:
    """The name of the metric for how far a run was from one part of its goal."""
    return f"goal_{part.removesuffix('s')}_error_{UNITS[part].replace('/', 'p')}"


def goal_frame(settings: OptimalSettings, stage: Stage) -> GoalFrame:
    """The frame that ``goal.pose`` is for. Raises SettingError."""
    frame = GoalFrame.of(stage, settings.frame, settings.relative_to, "task")
    if frame.relative and (settings.goal.pose.velocity or settings.goal.pose.angular_velocity):
        problem = "a velocity can be asked only of a link of the robot, in the world"
        raise SettingError("task.goal.pose", problem)
    return frame


def goal_tolerances(settings: OptimalSettings, stage: Stage) -> dict[str, Tolerance]:
    """For each part of the goal that is given, by its name in the planner's ``UNITS``."""
    goal = settings.goal
    given = settings.tolerance
    position = given.position or 0.005 * reach(stage.robot, goal_frame(settings, stage).link)

    def rate_bound(asked: Iterable[float] | None, least: float) -> float:
        return max(least, _RATE_SHARE * math.hypot(*asked or ()))

    parts: dict[str, tuple[object, str, float]] = {
        "joints": (goal.joints, "joints", given.joints),
        "position": (goal.pose.position or goal.pose.offset, "position", position),
        "orientation": (goal.pose.rpy or goal.pose.turn, "orientation", given.orientation),
        "attitude": (goal.attitude.rpy or goal.attitude.turn, "orientation", given.orientation),
    }
    velocity = goal.pose.velocity
    parts["velocity"] = velocity, "speed", given.speed or rate_bound(velocity, position)
    for part, asked in (
        ("joint_rates", tuple(goal.joint_rates.values())),
        ("angular_velocity", goal.pose.angular_velocity),
        ("base_angular_velocity", goal.attitude.angular_velocity),
    ):
        parts[part] = asked, "rate", given.rate or rate_bound(asked, REST_RATE)
    return {
        part: Tolerance(
            error_metric(part),
            bound,
            f"task.tolerance.{key}",
            f"the move ended {{}} from the goal's {part.replace('_', ' ')}",
        )
        for part, (asked, key, bound) in parts.items()
        if asked
    }


def translate(settings: OptimalSettings, stage: Stage) -> StepGoals:
    robot = stage.robot
    goal = settings.goal
    own = goal_frame(settings, stage)
    frame = own.judged
    base = BodyLink(robot.description.root)
    tolerances = goal_tolerances(settings, stage)

    def of(*parts: str) -> tuple[Tolerance, ...]:
        return tuple(tolerances[part] for part in parts if part in tolerances)

    joints = joint_vector(robot, goal.joints, "task.goal.joints", np.nan)
    still = np.where(np.array(robot.tree.is_arm, dtype=bool) & goal.rests, 0.0, np.nan)
    rates = joint_vector(robot, goal.joint_rates, "task.goal.joint_rates", still)
    of_rest = (unbounded(error_metric("joint_rates")),) * goal.rests
    attitude = GoalPose(rpy=goal.attitude.rpy, turn=goal.attitude.turn)
    zero = (0.0, 0.0, 0.0)
    spin = goal.attitude.angular_velocity or zero
    parts: list[StateGoal] = [
        AtJoints(joints, tolerances=of("joints")),
        AtJoints(rates, of_rates=True, tolerances=of("joint_rates") or of_rest),
        AtPose(
            frame,
            place_of(goal.pose),
            relative_to=own.origin,
            tolerances=of("position", "orientation"),
        ),
        AtRate(frame, goal.pose.velocity or zero, tolerances=of("velocity")),
        AtRate(frame, goal.pose.angular_velocity or zero, tolerances=of("angular_velocity")),
        AtPose(base, attitude, tolerances=of("attitude")),
        AtRate(base, spin, in_own_axes=True, tolerances=of("base_angular_velocity")),
    ]
    asked = tuple(part for part in parts if part.tolerances)
    goals: list[TaskGoal] = [Within(asked, settings.time.least, settings.time.most)]
    if goal.rests and not any(goal.joint_rates.values()):
        goals.append(AtRest())
        text = "the joints did not stay at their goal, and ended {} from it"
        stays = [
            t._replace(metric="final_goal_joint_error_rad", finding=text) for t in of("joints")
        ]
        is_arm = np.array(robot.tree.is_arm, dtype=bool)
        goals.append(AtJoints(np.where(is_arm, joints, np.nan), tolerances=tuple(stays)))
    return StepGoals((*goals, *map(Gripped, own.grips)))
