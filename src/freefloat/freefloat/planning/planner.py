"""What every planner takes and gives. Their methods differ, since their problems do."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar

from freefloat.arrays import Array
from freefloat.model.clearance import Clearance
from freefloat.model.constraints import ROBOT
from freefloat.model.description import Limits
from freefloat.model.faults import Faults
from freefloat.model.held import HeldBody, held_bodies, loaded_robot
from freefloat.model.robot import Robot
from freefloat.model.system import System
from freefloat.planning.sequencer import Measurement
from freefloat.planning.trajectory import Leg, Trajectory

Goal = TypeVar("Goal")

announce: Callable[[str], None] | None = None
"""Told what a planner is doing, and then "" when it is done. The command line shows that."""


@dataclass(frozen=True, eq=False)
class Start:
    """Where a plan begins, and the limits that it must keep. It counts what the robot holds.

    Args:
        now: The time, the measured state and the grips that are closed.
        model: The robot and its bodies.
        limits: Each joint's.
    """

    now: Measurement
    model: System
    limits: Sequence[Limits]

    @property
    def time(self) -> float:
        """Since the run began, in s."""
        return self.now.time

    @property
    def faults(self) -> Faults:
        """The actuators' that the estimator has found."""
        return self.now.faults

    @property
    def q(self) -> Array:
        """The robot's."""
        return self.state_of(ROBOT)[0]

    @property
    def v(self) -> Array:
        """The robot's."""
        return self.state_of(ROBOT)[1]

    @property
    def joints(self) -> Array:
        """Their positions, in rad or m."""
        return self.q[self.model.robot.tree.base.nq :]

    @cached_property
    def held(self) -> list[HeldBody]:
        """The bodies that move rigidly with a link of the robot."""
        return held_bodies(self.model, self.now.state, self.now.held)

    @property
    def free_bodies(self) -> list[str]:
        """The names of the others."""
        aboard = {ROBOT, *(body.name for body in self.held)}
        return [name for name in self.model.bodies if name not in aboard]

    @cached_property
    def robot(self) -> Robot:
        """With the mass of each held body in the link that holds it."""
        return loaded_robot(self.model.robot, self.held)

    def state_of(self, body: str) -> tuple[Array, Array]:
        """A body's q and v.

        Args:
            body: Its name.
        """
        return self.model.structure.split(self.now.state)[body]

    def moving_pairs(self, clearance: Clearance) -> Clearance:
        """The pairs that the robot's motion can close, with held shapes fixed to their hands.

        Args:
            clearance: All that must stay apart.
        """
        if self.held:
            return clearance.carrying(self.model.robot, self.held)
        return clearance.only([a.body == ROBOT for a, _ in clearance.pairs])


@dataclass(frozen=True, eq=False)
class CheckedPlan:
    """A motion that keeps its limits, as far as the model tells.

    Args:
        reference: In the run's time.
        arrival: When it reaches the goal, in s. It may run on, to bring the robot to rest.
        metrics: What the planner predicts, by name.
        details: JSON data for the report and the viewer.
    """

    reference: Trajectory
    arrival: float
    metrics: dict[str, float] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)

    def leg(self, name: str, end: float = math.inf, grips: tuple[str, ...] = ()) -> Leg:
        """The leg that begins to fly it.

        Args:
            name: The phase's.
            end: When the task is asked for the next leg, in s.
            grips: Those to keep closed.
        """
        return Leg(name, self.reference, end, grips, self.metrics, self.details)


class Planner(ABC, Generic[Goal]):
    """One method of planning, for one kind of goal."""

    @abstractmethod
    def plan(self, start: Start, goal: Goal) -> CheckedPlan:
        """The motion to a goal. Raises PlanningError, which names the limit that prevents one.

        Args:
            start: The state, what is held, and the limits.
            goal: What the motion is to achieve.
        """
