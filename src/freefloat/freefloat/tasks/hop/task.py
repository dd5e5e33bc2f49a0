"""``kind: hop``: a planar vehicle leaves a rail or another body, by a push or a swing."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from freefloat.arrays import Array
from freefloat.control.controller import Controller, Holding
from freefloat.control.pid import Gains
from freefloat.control.servos.joint import JointControl
from freefloat.errors import PlanningError, SettingError
from freefloat.metrics.probes import PathProbe
from freefloat.metrics.signals import Probe, Tally
from freefloat.model.constraints import ROBOT
from freefloat.model.dexterity import tip_frame
from freefloat.model.driven import NEAR
from freefloat.planning.cues import cue_details
from freefloat.planning.joint_paths import peak_derivative
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg
from freefloat.scenario.stage import Stage, check_frame
from freefloat.scenario.task import Task
from freefloat.tasks.hop.metrics import DepartureProbe, JerkTally
from freefloat.tasks.hop.planner.aiming import aim
from freefloat.tasks.hop.planner.check import HopCheck, touching
from freefloat.tasks.hop.planner.forecast import Forecast, forecast
from freefloat.tasks.hop.planner.hop import Hop
from freefloat.tasks.hop.planner.planar_arm import is_planar
from freefloat.tasks.hop.planner.rehearsal import rehearse
from freefloat.tasks.hop.settings import HopSettings
from freefloat.tasks.hop.written import written_hop

_MOST_POLE = 20.0  # In rad/s. A push is over in a fraction of a second.
_ABORT_ERROR = 0.3  # In rad or m.


class HopTask(Task[HopSettings]):
    schema = HopSettings
    controller_node = "joint_controller"
    frame: str

    def __init__(self, settings: HopSettings, stage: Stage) -> None:
        super().__init__(settings, stage)
        robot = stage.robot
        structure = stage.model.structure
        if robot.base != "planar":
            raise SettingError("robot.base", f"a hop needs the planar base, not {robot.base}")
        if not robot.joint_names or not is_planar(robot):
            raise SettingError("robot.urdf", "a hop needs an arm that moves in the x-y plane")
        for name, body in stage.model.bodies.items():
            if body.base == "floating":
                raise SettingError(f"bodies.{name}.base", "must be planar, pivot or fixed in a hop")
        if not structure.constraints:
            raise SettingError("constraints", "a hop needs a contact to push on or a grip to hold")
        for constraint in structure.constraints:
            if constraint.kind == "joint" or ROBOT not in (constraint.a.body, constraint.b.body):
                key = f"constraints.{constraint.name}"
                raise SettingError(key, "in a hop this must be a contact or a grip of the robot's")
        self.channels = tuple(robot.joint_names)
        self.frame = check_frame(robot, settings.frame or tip_frame(robot), "task.frame")
        self.written = written_hop(settings, stage)
        """The hop as the scenario gives it, before any aiming."""
        key = "task.file" if settings.file else "task.release"
        if (self.written.starts_closed or self.written.switches) and not structure.grip_names:
            raise SettingError(key, "this closes the gripper, but no constraint is a grip")
        if settings.departure and len(self.written.switches) != self.written.starts_closed:
            raise SettingError(key, "for a departure the gripper must stay open, or let go once")

    @cached_property
    def check(self) -> HopCheck:
        stage = self.stage
        force = self.settings.max_force or math.inf
        return HopCheck(stage.model, stage.limits, stage.obstacles, force, stage.duration)

    def starting_state(self) -> Array:
        state = self.stage.start.copy()
        structure = self.stage.model.structure
        self._joints(state)[:] = self.written.points[0]
        return touching(structure, state) if self.settings.start_touching else state

    def plan(self, state: Array) -> Hop:
        """The hop to fly from this state. Raises PlanningError if it is not safe."""
        stage = self.stage
        wanted = self.settings.departure
        lower, upper = np.array([(limit.lower, limit.upper) for limit in stage.limits]).T
        start = self._joints(state).clip(lower, upper)  # Noise can read a joint beyond its end.
        hop = self.written.between(start, self.written.points[-1])
        placed = touching(stage.model.structure, state)
        state = placed if np.abs(placed - state).max() < NEAR else state
        if wanted:
            flown = partial(rehearse, stage, self.law(), state)
            timing = stage.period, stage.duration
            return aim(self.check, state, hop, wanted.speed, wanted.spin, *timing, flown)
        ticks = (max(1, round(time / stage.period)) for time in hop.switches)
        hop = replace(hop, switches=tuple(tick * stage.period for tick in ticks))
        if problem := self.check.problem(state, hop):
            raise PlanningError(f"the hop is not safe: {problem}")
        return hop

    def forecast(self, state: Array, hop: Hop) -> Forecast:
        return forecast(self.stage.model, state, hop, hop.duration + self.stage.period)

    def forecast_metrics(self, ahead: Forecast, hop: Hop) -> dict[str, float]:
        smooth, stopping = (float(peak_derivative(path, 3).max()) for path in hop.rivals())
        metrics = {}
        if ahead.release_time is not None:
            metrics = {
                "planned_release_speed_mps": ahead.speed,
                "planned_release_spin_radps": ahead.spin,
                "planned_release_time_s": ahead.release_time,
            }
        return metrics | {
            "planned_move_time_s": hop.duration,
            "smooth_jerk_radps3": smooth,
            "stop_and_go_jerk_radps3": stopping,
        }

    def legs(self, now: Measurement) -> Legs:
        hop = self.plan(now.state)
        ahead = self.forecast(now.state, hop)
        reference = hop.path.shifted(now.time)
        metrics = self.forecast_metrics(ahead, hop)
        releases = [now.time + time for time in hop.switches if not hop.is_closed(time)]
        details = cue_details(now.time + ahead.times, ahead.efforts, releases)
        details["waypoints"] = hop.points.tolist()
        marks = sorted({round(t, 9) for t in (0.0, *hop.switches, hop.duration)})
        has_held = False
        for start, end in itertools.pairwise([*marks, math.inf]):
            is_closed = bool(hop.is_closed(start))
            has_held |= is_closed
            moving = "swing" if is_closed else "released" if has_held else "push"
            name = moving if end < math.inf else "hold" if is_closed else "coast"
            grips = tuple(self.stage.model.structure.grip_names) if is_closed else ()
            yield Leg(name, reference, now.time + end, grips, metrics, details)
            metrics = {}
            details = {}

    def control_parts(self) -> Controller:
        platform = self.stage.platform
        gains = Gains.double_pole(platform.pole(_MOST_POLE, 0.2))
        servo = JointControl(gains, _ABORT_ERROR, is_braced=True)
        # A push may start from the very end of a joint's range.
        guard = platform.guard(keeps_margin=False)
        return Controller.of(
            platform, len(self.channels), servo, guard=guard, holding=Holding("never")
        )

    def probes(self) -> Sequence[Probe]:
        return [DepartureProbe(), PathProbe(self.frame)]

    def tallies(self) -> Sequence[Tally]:
        return [JerkTally()]

    def _joints(self, state: Array) -> Array:
        return self.stage.robot_state(state)[0][self.stage.robot.tree.base.nq :]


TASK = HopTask
