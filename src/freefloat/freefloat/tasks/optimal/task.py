"""``kind: optimal``: one planned move to a goal, tracked in joint space."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.control.controller import Controller
from freefloat.control.pid import Gains
from freefloat.control.servos.base import BaseControl
from freefloat.control.servos.base_references import PlannedThrust
from freefloat.errors import PlanningError, SettingError
from freefloat.model.dexterity import tip_frame
from freefloat.model.held import loaded_robot
from freefloat.planning.profiles import FrameState
from freefloat.planning.pseudospectral.legs import (
    THRUST_CHANNELS,
    first_leg,
    is_moving,
    stopping,
    widened,
)
from freefloat.planning.pseudospectral.planner import OptimalPlan, Watcher, plan, plan_straight
from freefloat.planning.pseudospectral.problem import Goal, Problem
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import TIME_TOLERANCE, Leg
from freefloat.scenario.planned_task import PlannedTask
from freefloat.scenario.references import PoseSection
from freefloat.scenario.stage import Stage, check_frame, joint_vector
from freefloat.tasks.optimal.actuators import at_rest, starts_with_thrust, usable_thrusters
from freefloat.tasks.optimal.goals import goal_tolerances
from freefloat.tasks.optimal.settings import (
    GoalSection,
    OptimalSettings,
)

_MOST_BASE_POLE = 0.5  # In rad/s, unless the valves are too slow for it.
_DEAD_BAND = (5e-4,) * 3 + (2e-4,) * 3  # Of the base from its plan, in m and rad.
_SMOOTHING_POLES = 6  # The lag on the base's feedback is this many times as fast as its loop.


class OptimalTask(PlannedTask[OptimalSettings]):
    schema = OptimalSettings

    def __init__(self, settings: OptimalSettings, stage: Stage) -> None:
        super().__init__(settings, stage)
        self.frame = check_frame(
            stage.robot, settings.frame or tip_frame(stage.robot), "task.frame"
        )
        self._thrusters = usable_thrusters(settings, stage)
        self.channels += THRUST_CHANNELS if self._thrusters else ()
        self.goal(settings.goal, Measurement(0.0, stage.start))  # It checks the names.
        if settings.path == "straight" and settings.goal.model_dump(
            include={"pose", "attitude"}, exclude_defaults=True
        ):
            raise SettingError("task.path", "a straight move needs a goal in joints alone")

    def goal(self, section: GoalSection, now: Measurement, thrusts: bool = False) -> Goal:
        """Offsets and turns count from this measurement. ``thrusts`` says that thrusters fire."""
        robot = self.stage.robot
        pose = section.pose
        attitude = section.attitude
        q, v = self.stage.robot_state(now.state)
        end = pose.pose(FrameState.of(robot, q, v, self.frame))
        start = FrameState(*robot.tree.base.pose_of(q))
        base = PoseSection(rpy=attitude.rpy, turn=attitude.turn).pose(start)
        rates = {
            "velocity": pose.velocity,
            "angular_velocity": pose.angular_velocity,
            "base_angular_velocity": attitude.angular_velocity,
        }
        parts: dict[str, Any] = {
            "position": end.position if pose.position or pose.offset else None,
            "orientation": end.quaternion if pose.rpy or pose.turn else None,
            "attitude": base.quaternion if attitude.rpy or attitude.turn else None,
        }
        parts = {name: value for name, value in (parts | rates).items() if value is not None}
        joint_rates = np.full(robot.tree.nj, np.nan)
        if section.rests:
            thrusters = self._thrusters if thrusts else ()
            time = self.settings.time.most if self.settings.path == "optimal" else 0.0
            loaded = loaded_robot(robot, self.held(now))
            joint_rates, still = at_rest(self.stage, loaded, q, v, thrusters, time)
            parts = dict.fromkeys(still, np.zeros(3)) | parts
        return Goal.fixed(
            joint_vector(robot, section.joints, "task.goal.joints", np.nan),
            joint_vector(robot, section.joint_rates, "task.goal.joint_rates", joint_rates),
            **parts,
        )

    def request(self, now: Measurement, thrusts: bool = False) -> Problem:
        given = self.settings
        goal = self.goal(given.goal, now, thrusts)
        problem = self.problem(now, goal, given.objective.weights(), given.time)
        return replace(problem, thrusters=self._thrusters if thrusts else ())

    def control_parts(self) -> Controller:
        """Thrusters fly the plan's wrench, and keep the base on the plan's path."""
        if not self._thrusters:
            return super().control_parts()
        platform = self.stage.platform
        pole = platform.thrust_pole(_MOST_BASE_POLE)
        gains = Gains.double_pole(pole)
        reference = PlannedThrust(platform.robot.tree.nj)
        smoothing = 1 / (_SMOOTHING_POLES * pole)
        base = BaseControl.of(
            platform, reference, gains, gains, smoothing=smoothing, dead_band=_DEAD_BAND
        )
        return Controller.of(platform, len(self.channels), self.joint_servo(), base)

    def _plan(self, now: Measurement) -> OptimalPlan:
        """Fuel is spent only where it is asked for, or where there is no plan without it."""
        if self.settings.path == "straight":
            return plan_straight(self.request(now))
        if not (self._thrusters and starts_with_thrust(self.settings, self.stage)):
            try:
                return plan(self.request(now), self.solver)
            except PlanningError:
                if not self._thrusters:
                    raise
        move = plan(self.request(now, thrusts=True), self.solver)
        if (fuel := move.rollout.terms["fuel"]) > self.stage.fuel:
            raise PlanningError(
                f"the plan burns {fuel:.3g} kg, and robot.fuel is {self.stage.fuel:.3g} kg. "
                "Give it more time, or fuel more weight"
            )
        return move

    def legs(self, now: Measurement) -> Legs:
        move = self._plan(now)
        goes_on = now.time + move.joints.end < self.stage.duration - TIME_TOLERANCE
        yield from self.follow(self.with_stop(move) if goes_on else [move], now)

    def with_stop(self, move: OptimalPlan, watch: Watcher | None = None) -> list[OptimalPlan]:
        """The move and, if it leaves the joints moving, a plan that brings them to rest."""
        if not is_moving(move):
            return [move]
        try:
            return [move, plan(stopping(move), self.solver, watch)]
        except PlanningError as error:
            raise PlanningError(f"the arm could not stop after its goal, as {error}") from error

    def follow(self, plans: Sequence[OptimalPlan], now: Measurement) -> Legs:
        leg = first_leg("move", plans, now.time)
        leg = replace(leg, reference=widened(leg.reference, self.channels))
        yield leg
        yield Leg("stop" if plans[1:] else "hold", leg.reference)

    def miss(self, move: OptimalPlan, elapsed: float, state: Array) -> str | None:
        """How a measured state is outside the goal's tolerances, for a client that is waiting.

        Args:
            move: The plan that was flown.
            elapsed: Since it began, in s.
            state: Of the whole system.
        """
        misses = move.rollout.problem.misses(elapsed, *self.stage.robot_state(state))
        tolerances = goal_tolerances(self.settings, self.stage).items()
        breaches = (each.breach({each.metric: misses[part]}) for part, each in tolerances)
        return "; ".join(filter(None, breaches)) or None


TASK = OptimalTask
