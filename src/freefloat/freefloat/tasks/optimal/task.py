"""``kind: optimal``: one planned move to a goal, tracked in joint space."""

from dataclasses import replace

from freefloat.arrays import Array
from freefloat.control.controller import Controller
from freefloat.control.pid import Gains
from freefloat.control.servos.base import BaseControl
from freefloat.control.servos.base_references import PlannedThrust
from freefloat.errors import SettingError
from freefloat.planning.planner import CheckedPlan
from freefloat.planning.pseudospectral.legs import (
    THRUST_CHANNELS,
    widened,
)
from freefloat.planning.pseudospectral.planner import OptimalPlan
from freefloat.planning.pseudospectral.problem import Problem
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import TIME_TOLERANCE, Leg
from freefloat.scenario.base_law import base_mpc
from freefloat.scenario.planned_task import PlannedTask
from freefloat.scenario.stage import Stage
from freefloat.tasks.optimal.goals import goal_frame, goal_tolerances
from freefloat.tasks.optimal.planner import MovePlanner
from freefloat.tasks.optimal.settings import (
    OptimalSettings,
)

_MOST_BASE_POLE = 0.5  # In rad/s, unless the valves are too slow for it.
_DEAD_BAND = (5e-4,) * 3 + (2e-4,) * 3  # Of the base from its plan, in m and rad.
_TOLERANCE = (
    4e-3,
    4e-3,
)  # Long pulses widen the band within this, since the hand has the errors too.
_SMOOTHING_POLES = 6  # The lag on the base's feedback is this many times as fast as its loop.


class OptimalTask(PlannedTask[OptimalSettings]):
    schema = OptimalSettings

    def __init__(self, settings: OptimalSettings, stage: Stage) -> None:
        super().__init__(settings, stage)
        self._goal = goal_frame(settings, stage)
        self.frame = self._goal.link
        self.planner = MovePlanner(settings, stage, self._goal, self.clearance)
        self.channels += THRUST_CHANNELS if self.planner.thrusters else ()
        if settings.controller.law == "mpc" and not self.planner.thrusters:
            problem = "mpc flies the base on thrusters, and this move fires none (task.thrusters)"
            raise SettingError("task.controller.law", problem)
        # This checks the names.
        self.planner.end_state(stage.start_at(Measurement(0.0, stage.start)), settings.goal)
        if settings.path == "straight" and settings.goal.model_dump(
            include={"pose", "attitude"}, exclude_defaults=True
        ):
            raise SettingError("task.path", "a straight move needs a goal in joints alone")

    def request(self, now: Measurement) -> Problem:
        """The optimiser's problem, with no thrust.

        Args:
            now: The time, the measured state and the grips that are closed.
        """
        return self.planner.problem(self.stage.start_at(now), self.settings.goal)

    def control_parts(self) -> Controller:
        """Thrusters fly the plan's wrench, and keep the base on the plan's path."""
        if not self.planner.thrusters:
            return super().control_parts()
        platform = self.stage.platform
        pole = platform.thrust_pole(_MOST_BASE_POLE)
        gains = Gains.double_pole(pole)
        reference = PlannedThrust(platform.robot.tree.nj)
        smoothing = 1 / (_SMOOTHING_POLES * pole)
        mpc = base_mpc(self.settings.controller.law, self.settings.controller.mpc, platform)
        base = BaseControl.of(platform, reference, gains, gains, smoothing=smoothing, mpc=mpc)
        base = replace(
            base, dead_band=replace(base.dead_band, tolerance=_TOLERANCE, least=_DEAD_BAND)
        )
        return Controller.of(platform, len(self.channels), self.joint_servo(), base)

    def legs(self, now: Measurement) -> Legs:
        start = self.stage.start_at(now.holding((*now.held, *self._goal.grips)))
        yield from self.follow(self.planner.plan(start, self.settings.goal))

    def follow(self, plan: CheckedPlan) -> Legs:
        """The move, and then its stop or a hold.

        Args:
            plan: One of the ``planner``'s.
        """
        plan = replace(plan, reference=widened(plan.reference, self.channels))
        yield plan.leg("move", plan.arrival, self._goal.grips)
        has_stop = plan.reference.end > plan.arrival + TIME_TOLERANCE
        yield Leg("stop" if has_stop else "hold", plan.reference, grips=self._goal.grips)

    def miss(self, move: OptimalPlan, elapsed: float, state: Array) -> str | None:
        """How a measured state is outside the goal's tolerances, for a client that is waiting.

        Args:
            move: The plan that was flown.
            elapsed: Since it began, in s.
            state: Of the whole system.
        """
        misses = move.rollout.problem.misses(elapsed, *self.stage.robot_state(state))
        tolerances = goal_tolerances(self.settings, self.stage).items()
        breaches = (
            each.breach({each.metric: misses[part]}) for part, each in tolerances if part in misses
        )
        return "; ".join(filter(None, breaches)) or None


TASK = OptimalTask
