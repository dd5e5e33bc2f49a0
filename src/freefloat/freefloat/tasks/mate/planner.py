"""A clear way, with what is held, to where the straight stretch begins."""

import math
from dataclasses import replace

import numpy as np

from freefloat.arrays import Array
from freefloat.control.servos.joint import default_pole
from freefloat.errors import PlanningError
from freefloat.planning.planner import CheckedPlan, Start
from freefloat.planning.pseudospectral.legs import joined
from freefloat.planning.pseudospectral.planner import OptimalPlan, plan, plan_straight
from freefloat.planning.pseudospectral.problem import Goal, Problem
from freefloat.planning.relative import pose_goal, within_folds
from freefloat.scenario.collocation import CollocationPlanner
from freefloat.scenario.mating.corridor import Corridor
from freefloat.scenario.mating.settings import Mating
from freefloat.scenario.planned_task import PlannedSettings, TimeWindow
from freefloat.scenario.stage import Stage
from freefloat.tasks.mate.pace import SHORTEST, quintic_duration
from freefloat.tasks.mate.settings import MateSettings

_WAYS_ROUND = 2  # So many postures at the goal are given to the global planner.
_SAMPLES = 40  # Of a straight move in the joints, which is screened before it is verified.
_DETOUR = 1.5  # A way round has this many times as long as the straight move.


class WayPlanner(CollocationPlanner[Array]):
    """For its ``corridor``'s start. Its goal is the carried frame's pose in the other, 4 × 4."""

    def __init__(
        self, settings: MateSettings, stage: Stage, mating: Mating, corridor: Corridor
    ) -> None:
        planned = PlannedSettings(
            time=TimeWindow(least=SHORTEST, most=SHORTEST),
            clearance=settings.clearance,
            solver=settings.solver,
        )
        super().__init__(planned, stage, mating.relative.hand, corridor.every)
        self._time = settings.time
        self._radius = settings.search_radius(mating.distance)
        self._mating = mating
        self._corridor = corridor
        self._is_moved = np.isin(range(stage.robot.tree.nj), corridor.kinematics.motors)

    def plan(self, start: Start, goal: Array) -> CheckedPlan:
        mating = self._mating
        postures, nearest = self._corridor.kinematics.postures(
            goal, mating.axes, within_folds(start, self._corridor.pairs), self._room
        )
        try:
            if mating.relative.origin.carrier is None:
                way = self._to_pose(start, goal, postures)
            elif len(postures):
                way = self._to_posture(start, postures)
            else:
                length, turn = np.linalg.norm(nearest.reshape(2, 3), axis=1)
                raise PlanningError(
                    "no posture within the joints' ranges begins its straight stretch, and the "
                    f"nearest is {length:.3g} m and {turn:.3g} rad away"
                )
        except PlanningError as error:
            raise PlanningError(f"{mating.grip.name} is unreachable: {error}") from error
        return joined([way], start.time)

    def _to_posture(self, start: Start, postures: Array) -> OptimalPlan:
        """Both frames ride on the robot, so the joints alone say where the goal is.

        Postures that leave room for errors and for a search come first.
        """
        obstacles = []
        for alike, sideways in (
            (postures[self._room(postures) >= 1], self._radius),
            (postures, 0.0),
        ):
            blocked = []
            for joints in alike:
                if obstacle := self._obstacle(joints, sideways):
                    obstacles.append(obstacle)
                elif way := self._straight(start, joints):
                    return way
                else:
                    blocked.append(joints)
            for joints in blocked[:_WAYS_ROUND]:
                try:
                    return plan(self._ending_at(start, joints, _DETOUR), self.solver)
                except PlanningError as error:
                    obstacles.insert(0, str(error))
        raise PlanningError(obstacles[0])

    def _room(self, postures: Array) -> Array:
        """The share of twice their margin that the links keep in each. A collision gives less."""
        pairs = self._corridor.pairs
        margin = 2 * self._planned.clearance.self_margin
        shares = self._corridor.distances(postures, margin) / pairs.margins(margin)
        return np.asarray(shares.min(axis=1, initial=1.0, where=pairs.is_own | (shares < 0)))

    def _straight(self, start: Start, joints: Array) -> OptimalPlan | None:
        """The quintic in each joint, if that is allowed."""
        if (self._corridor.distances(np.linspace(start.joints, joints, _SAMPLES), 1e-3) <= 0).any():
            return None
        try:
            return plan_straight(self._ending_at(start, joints, 1.0))
        except PlanningError:
            return None

    def _to_pose(self, start: Start, goal: Array, postures: Array) -> OptimalPlan:
        """The other frame is apart from the robot, so the base's recoil counts."""
        mating = self._mating
        rough = postures[0] if len(postures) else start.joints + self._is_moved
        problem = self._ending_at(start, rough, _DETOUR)
        if len(postures):  # It may have turned about an axis that is free.
            goal = self._corridor.kinematics.poses(rough[None])[0]
        wanted = pose_goal(start, mating.relative, goal, problem.duration, max(mating.axes) >= 3)
        joints = np.where(self._is_moved, np.nan, problem.goal.joints)
        wanted = replace(wanted, joints=joints, joint_rates=problem.goal.joint_rates)
        return plan(replace(problem, goal=wanted), self.solver)

    def _obstacle(self, joints: Array, sideways: float) -> str | None:
        corridor = self._corridor
        for pair in np.flatnonzero(corridor.distances(joints[None], 1e-3)[0] <= 0):
            return f"{corridor.pairs.labels[pair]} collide where the straight stretch begins"
        return corridor.obstacle(joints, self._mating.distance, sideways)

    def _ending_at(self, start: Start, joints: Array, slowing: float) -> Problem:
        """The wheels keep their speed. The margins are no wider than half of those at the goal."""
        tree = self._stage.robot.tree
        period = self._stage.period
        duration = period * math.ceil(
            (self._time or slowing * self._duration(start, joints)) / period - 1e-9
        )
        is_wheel = np.isin(range(tree.nj), tree.wheels)
        is_idle = is_wheel | np.isin(range(tree.nj), tree.passive)
        goal = Goal.fixed(np.where(is_idle, np.nan, joints), is_wheel * start.v[tree.base.nv :])
        problem = self._problem(start, goal, self._free_motions(start, 2 * duration))
        pairs = self._corridor.pairs
        at_goal = self._corridor.distances(joints[None], 2 * max(problem.margins))[0]
        outside, own = (
            min(
                margin, at_goal.min(initial=np.inf, where=kind & ~pairs.is_fold & (at_goal > 0)) / 2
            )
            for margin, kind in zip(problem.margins, (~pairs.is_own, pairs.is_own), strict=True)
        )
        return replace(
            problem, duration=(duration, duration), idle=tree.wheels, margins=(outside, own)
        )

    def _duration(self, start: Start, joints: Array) -> float:
        platform = replace(self._stage.platform, is_holding=self._mating.relative.frame.is_held)
        return quintic_duration(start, joints, self._is_moved, default_pole(platform))
