"""``kind: hop``: a planar vehicle leaves a rail or another body, by a push or a swing."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from freefloat.arrays import Array
from freefloat.control.controller import Controller, Holding
from freefloat.control.pid import Gains
from freefloat.control.servos.joint import JointControl
from freefloat.errors import SettingError
from freefloat.metrics.probes import PathProbe
from freefloat.metrics.signals import Probe, Tally
from freefloat.model.constraints import ROBOT
from freefloat.model.dexterity import tip_frame
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.scenario.refusals import check_frame
from freefloat.scenario.stage import Stage
from freefloat.scenario.task import Task
from freefloat.tasks.hop.metrics import DepartureProbe, JerkTally
from freefloat.tasks.hop.planner.check import HopCheck, touching
from freefloat.tasks.hop.planner.method import HopPlan, HopPlanner
from freefloat.tasks.hop.planner.planar_arm import is_planar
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

    def plan(self, now: Measurement) -> HopPlan:
        """The hop to fly. Raises PlanningError if it is not safe.

        Args:
            now: The time and the measured state.
        """
        wanted = self.settings.departure
        departure = (wanted.speed, wanted.spin) if wanted else None
        planner = HopPlanner(departure, self.stage, self.check, self.law)
        return planner.plan(self.stage.start_at(now), self.written)

    def legs(self, now: Measurement) -> Legs:
        plan = self.plan(now)
        hop = plan.hop
        marks = sorted({round(t, 9) for t in (0.0, *hop.switches, hop.duration)})
        has_held = False
        for start, end in itertools.pairwise([*marks, math.inf]):
            is_closed = bool(hop.is_closed(start))
            has_held |= is_closed
            moving = "swing" if is_closed else "released" if has_held else "push"
            name = moving if end < math.inf else "hold" if is_closed else "coast"
            grips = tuple(self.stage.model.structure.grip_names) if is_closed else ()
            yield plan.leg(name, now.time + end, grips)
            plan = replace(plan, metrics={}, details={})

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
