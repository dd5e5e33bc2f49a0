"""The best move to a goal, and the stop that follows one that leaves the joints moving."""

from dataclasses import replace
from typing import Any

import numpy as np

from freefloat.errors import PlanningError
from freefloat.model.clearance import Clearance
from freefloat.planning.planner import CheckedPlan, Start
from freefloat.planning.profiles import FrameState
from freefloat.planning.pseudospectral.legs import is_moving, joined, stopping
from freefloat.planning.pseudospectral.planner import OptimalPlan, Watcher, plan, plan_straight
from freefloat.planning.pseudospectral.problem import Goal, Problem
from freefloat.planning.trajectory import TIME_TOLERANCE
from freefloat.scenario.bodies import joint_vector
from freefloat.scenario.collocation import CollocationPlanner
from freefloat.scenario.frames import GoalFrame
from freefloat.scenario.references import PoseSection
from freefloat.scenario.stage import Stage
from freefloat.tasks.optimal.actuators import at_rest, starts_with_thrust, usable_thrusters
from freefloat.tasks.optimal.relative import with_relative_pose
from freefloat.tasks.optimal.settings import GoalSection, OptimalSettings, PoseGoal


class MovePlanner(CollocationPlanner[GoalSection]):
    """A goal's offsets and turns count from the start. ``thrusters`` are those that it may fire."""

    def __init__(
        self, settings: OptimalSettings, stage: Stage, frame: GoalFrame, clearance: Clearance
    ) -> None:
        super().__init__(settings, stage, frame.link, clearance)
        self._goal_frame = frame
        self._settings = settings
        self.thrusters = usable_thrusters(settings, stage)

    def plan(self, start: Start, goal: GoalSection) -> CheckedPlan:
        move = self._move(start, goal)
        goes_on = start.time + move.joints.end < self._stage.duration - TIME_TOLERANCE
        return joined(self.with_stop(move) if goes_on else [move], start.time)

    def problem(self, start: Start, goal: GoalSection, thrusts: bool = False) -> Problem:
        """What the optimiser is to solve.

        Args:
            start: The state, what is held, and the limits.
            goal: As the scenario gives it.
            thrusts: Whether thrusters fire.
        """
        problem = self._problem(start, self.end_state(start, goal, thrusts))
        if self._goal_frame.relative:
            problem = with_relative_pose(problem, start, self._goal_frame.relative, goal.pose)
        return replace(problem, thrusters=self.thrusters if thrusts else ())

    def end_state(self, start: Start, goal: GoalSection, thrusts: bool = False) -> Goal:
        """The goal in numbers, less a relative pose. See ``problem``. Raises SettingError."""
        robot = self._stage.robot
        pose = PoseGoal() if self._goal_frame.relative else goal.pose
        attitude = goal.attitude
        end = pose.pose(FrameState.of(robot, start.q, start.v, self._frame))
        first_base = FrameState(*robot.tree.base.pose_of(start.q))
        base = PoseSection(rpy=attitude.rpy, turn=attitude.turn).pose(first_base)
        parts: dict[str, Any] = {
            "position": end.position if pose.position or pose.offset else None,
            "orientation": end.quaternion if pose.rpy or pose.turn else None,
            "attitude": base.quaternion if attitude.rpy or attitude.turn else None,
            "velocity": pose.velocity,
            "angular_velocity": pose.angular_velocity,
            "base_angular_velocity": attitude.angular_velocity,
        }
        parts = {name: value for name, value in parts.items() if value is not None}
        joint_rates = np.full(robot.tree.nj, np.nan)
        if goal.rests:
            thrusters = self.thrusters if thrusts else ()
            time = self._settings.time.most if self._settings.path == "optimal" else 0.0
            joint_rates, still = at_rest(
                self._stage, start.robot, start.q, start.v, thrusters, time
            )
            parts = dict.fromkeys(still, np.zeros(3)) | parts
        return Goal.fixed(
            joint_vector(robot, goal.joints, "task.goal.joints", np.nan),
            joint_vector(robot, goal.joint_rates, "task.goal.joint_rates", joint_rates),
            **parts,
        )

    def with_stop(self, move: OptimalPlan, watch: Watcher | None = None) -> list[OptimalPlan]:
        """The move and, if it leaves the joints moving, a plan that brings them to rest.

        Args:
            move: To the goal.
            watch: Called at each of the solver's iterations.
        """
        if not is_moving(move):
            return [move]
        try:
            return [move, plan(stopping(move), self.solver, watch)]
        except PlanningError as error:
            raise PlanningError(f"the arm could not stop after its goal, as {error}") from error

    def _move(self, start: Start, goal: GoalSection) -> OptimalPlan:
        """Fuel is spent only where it is asked for, or where there is no plan without it."""
        if self._settings.path == "straight":
            return plan_straight(self.problem(start, goal))
        if not (self.thrusters and starts_with_thrust(self._settings, self._stage)):
            try:
                return plan(self.problem(start, goal), self.solver)
            except PlanningError:
                if not self.thrusters:
                    raise
        move = plan(self.problem(start, goal, thrusts=True), self.solver)
        if (fuel := move.rollout.terms["fuel"]) > self._stage.fuel:
            raise PlanningError(
                f"the plan burns {fuel:.3g} kg, and robot.fuel is {self._stage.fuel:.3g} kg. "
                "Give it more time, or fuel more weight"
            )
        return move
