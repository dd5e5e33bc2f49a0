"""The two problems of a capture: meeting a point on a free body, and bringing the body to rest."""

from dataclasses import replace

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.model.clearance import Clearance
from freefloat.model.constraints import Anchor, Constraint
from freefloat.model.description import rpy_matrix
from freefloat.model.held import HeldBody
from freefloat.model.robot import Robot
from freefloat.planning.free_body import FreeMotion
from freefloat.planning.planner import CheckedPlan, Start
from freefloat.planning.pseudospectral.holding import carrying
from freefloat.planning.pseudospectral.legs import joined, stopping
from freefloat.planning.pseudospectral.planner import OptimalPlan, plan
from freefloat.planning.pseudospectral.problem import TARGET_CHANNELS, Goal, target_rows
from freefloat.planning.trajectory import Trajectory
from freefloat.scenario.collocation import CollocationPlanner
from freefloat.scenario.stage import Stage
from freefloat.tasks.capture.settings import CaptureSettings

_MATCHED = ("position", "orientation", "velocity", "angular_velocity")


class CapturePlanner(CollocationPlanner[Constraint]):
    """Plans a whole capture once. Its goal is the grip to close."""

    def __init__(
        self, settings: CaptureSettings, stage: Stage, frame: str, clearance: Clearance
    ) -> None:
        super().__init__(settings, stage, frame, clearance)
        self._stop_time = settings.stop_time

    def plan(self, start: Start, goal: Constraint) -> CheckedPlan:
        found = joined(self.approach_and_stop(start, goal), start.time)
        grasp = found.details["paths"]["plan"][-1]
        return replace(found, details=found.details | {"points": {"grasp": grasp}})

    def approach_and_stop(self, start: Start, grip: Constraint) -> tuple[OptimalPlan, OptimalPlan]:
        """The arm sets out only if it can also stop the target. The arguments are ``plan``'s."""
        stop = self._stop_time
        motions = self._free_motions(start, self._planned.time.most + stop.most)
        goal = meeting(grip, motions[grip.b.body], len(start.joints))
        problem = replace(self._problem(start, goal, motions), runout=stop.least / 4)
        approach = plan(problem, self.solver)
        braking = stopping(approach, (stop.least, stop.most))
        target = once_gripped(grip, start.model.bodies[grip.b.body])
        loaded = carrying(braking, [*start.held, target], self._clearance)
        try:
            return approach, plan(loaded, self.solver)
        except PlanningError as error:
            raise PlanningError(f"the target could not be stopped, as {error}") from error


def meeting(grip: Constraint, target: FreeMotion, joints: int) -> Goal:
    """The goal of having the grip's two ends coincide and move as one, whenever that may be."""
    offset = np.linalg.inv(_held_at(grip, target.body)).astype(float)

    def rows(times: Array) -> Array:
        parts = dict(zip(_MATCHED, target.frame(times, offset), strict=True))
        return target_rows(len(times), **parts)

    free = np.full(joints, np.nan)
    return Goal(free, free, Trajectory.fit(TARGET_CHANNELS, rows, target.breaks, 1e-8), _MATCHED)


def once_gripped(grip: Constraint, target: Robot) -> HeldBody:
    """The target in the hand, when the grip's ends coincide."""
    return HeldBody(grip.b.body, target, grip.a.link, _held_at(grip, target))


def _held_at(grip: Constraint, target: Robot) -> Array:
    """The pose of the target's root in the hand's link, when the grip's ends coincide."""
    in_root = target.tree.frame(grip.b.link).offset @ anchor_offset(grip.b)
    return np.asarray(anchor_offset(grip.a) @ np.linalg.inv(in_root))


def anchor_offset(anchor: Anchor) -> Array:
    """The 4 × 4 pose in its link."""
    return np.block([[rpy_matrix(anchor.rpy), np.c_[list(anchor.position)]], [np.eye(4)[3]]])
