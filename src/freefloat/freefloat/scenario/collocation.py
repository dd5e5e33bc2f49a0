"""States a scenario's goal as a problem for the pseudospectral planner."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from freefloat.model.clearance import Clearance
from freefloat.planning.free_body import FreeMotion
from freefloat.planning.planner import Planner, Start
from freefloat.planning.pseudospectral.holding import carrying
from freefloat.planning.pseudospectral.planner import Solver
from freefloat.planning.pseudospectral.problem import Goal, Problem
from freefloat.scenario.planned_task import PlannedSettings
from freefloat.scenario.stage import Stage

Wanted = TypeVar("Wanted")


class CollocationPlanner(Planner[Wanted]):
    """The base of the planners that solve such problems.

    Args:
        settings: The task's.
        stage: The model.
        frame: The link whose pose a goal is about.
        clearance: The pairs to keep apart.
    """

    def __init__(
        self, settings: PlannedSettings, stage: Stage, frame: str, clearance: Clearance
    ) -> None:
        self.solver = Solver(**settings.solver.model_dump(exclude_none=True))
        self._planned = settings
        self._stage = stage
        self._frame = frame
        self._clearance = clearance

    def _free_motions(self, start: Start, horizon: float) -> dict[str, FreeMotion]:
        bodies = start.model.bodies
        return {x: FreeMotion(bodies[x], *start.state_of(x), horizon) for x in start.free_bodies}

    def _problem(
        self, start: Start, goal: Goal, motions: Mapping[str, FreeMotion] | None = None
    ) -> Problem:
        """Free bodies are predicted for twice the longest duration, which leaves time to stop."""
        stage = self._stage
        given = self._planned
        tree = stage.robot.tree
        motions = self._free_motions(start, 2 * given.time.most) if motions is None else motions
        alone = Problem(
            stage.robot,
            start.q,
            np.where(np.isin(range(-tree.base.nv, tree.nj), tree.passive), 0.0, start.v),
            self._frame,
            goal,
            given.objective.weights(),
            (given.time.least, given.time.most),
            list(start.limits),
            stage.period,
            start.moving_pairs(self._clearance),
            (given.clearance.margin, given.clearance.self_margin),
            {name: (motion.body, motion.pose()) for name, motion in motions.items()},
            idle=tuple(j for j in tree.wheels if tree.joint_names[j] in stage.failed),
        )
        return carrying(alone, start.held, self._clearance)
