"""``kind: rendezvous``: a fuel-optimal approach to a hold point in the Hill frame."""

import contextlib
import math
from collections.abc import Sequence
from enum import StrEnum

import numpy as np

from freefloat.control.allocator import ControlAllocator
from freefloat.control.controller import Controller
from freefloat.control.pid import Gains
from freefloat.control.servos.base import BaseControl
from freefloat.control.servos.base_references import HILL_CHANNELS, HillReference
from freefloat.control.servos.joint import JointControl
from freefloat.errors import InputError, PlanningError, SettingError, unknown
from freefloat.metrics.signals import Probe
from freefloat.model.constraints import ROBOT
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg
from freefloat.scenario.stage import Stage
from freefloat.scenario.task import Task
from freefloat.simulation.orbit import OrbitSection
from freefloat.tasks.rendezvous.metrics import RendezvousProbe
from freefloat.tasks.rendezvous.planner import TransferPlanner
from freefloat.tasks.rendezvous.settings import RendezvousSettings

_CHECKS = 10  # How often in a transfer the robot's distance from its plan is looked at.
_SLOW_INTEGRAL = 0.1  # Of the gain that a triple pole would have.


class RendezvousPhase(StrEnum):
    APPROACH = "approach"
    HOLD_STATION = "hold station"


class RendezvousTask(Task[RendezvousSettings]):
    schema = RendezvousSettings
    controller_node = "flight_controller"

    def __init__(self, settings: RendezvousSettings, stage: Stage) -> None:
        super().__init__(settings, stage)
        robot = stage.robot
        others = [name for name in stage.model.bodies if name != ROBOT]
        self.channels = (*robot.joint_names, *HILL_CHANNELS)
        self.frame = robot.description.root
        self.rate = (
            OrbitSection(altitude=settings.altitude).rate if settings.altitude else stage.orbit_rate
        )
        if robot.base not in ("floating", "planar"):
            raise SettingError("robot.base", "a rendezvous needs a floating or a planar base")
        if settings.target is not None and settings.target not in others:
            raise SettingError("task.target", unknown("body", settings.target, others))
        if robot.base == "planar" and (settings.hold_point[2] or any((settings.rpy or ())[:2])):
            raise SettingError(
                "task.hold_point", "a planar base has no freedom in z, roll or pitch"
            )
        if math.hypot(*settings.hold_point) < settings.keep_out:
            raise SettingError("task.hold_point", f"lies inside keep_out ({settings.keep_out:g} m)")
        try:
            stage.platform.thrust().checked_authority(robot.tree.base.free)
        except InputError as error:
            raise SettingError("robot.urdf", str(error)) from error
        self.planner = TransferPlanner(settings, stage, self.rate, self.channels)

    def legs(self, now: Measurement) -> Legs:
        given = self.settings
        start = self.stage.start_at(now)
        arrival = self.planner.arrival(start)
        plan = self.planner.plan(start, arrival)
        metrics = plan.metrics
        for end in np.linspace(now.time, arrival.time, _CHECKS + 1)[1:].tolist():
            now = yield Leg(RendezvousPhase.APPROACH.value, plan.reference, end, metrics=metrics)
            metrics = {}
            start = self.stage.start_at(now)
            has_time = arrival.time - now.time > given.time / _CHECKS / 2
            if has_time and self.planner.distance_from(plan, start) > given.replan_error:
                # Failing that, the controller has thrust in reserve to catch up with the old plan.
                with contextlib.suppress(PlanningError):
                    plan = self.planner.plan(start, arrival)
        yield Leg(RendezvousPhase.HOLD_STATION.value, plan.reference)

    def finish_time(self, leg: Leg) -> float:
        return leg.start

    def control_parts(self) -> Controller:
        platform = self.stage.platform
        given = self.settings.controller
        base = BaseControl.of(
            platform,
            HillReference(platform.robot.tree.nj, self.settings.target),
            Gains.double_pole(given.bandwidth, ki=_SLOW_INTEGRAL * given.bandwidth**3),
            Gains.double_pole(given.attitude_bandwidth),
            uses_wheels=True,
            tolerance=(self.settings.tolerance.position, self.settings.tolerance.orientation),
            is_at_center=True,
        )
        allocator = ControlAllocator.of(platform, uses_wheels=True)
        joints = JointControl.holding(platform)
        return Controller.of(platform, len(self.channels), joints, base, allocator=allocator)

    def probes(self) -> Sequence[Probe]:
        axes = "the Hill frame" if self.stage.orbit_rate else "world axes"
        return [RendezvousProbe(self.settings.target, self.settings.hold_point, axes)]

    def explain(self, legs: Sequence[Leg]) -> str | None:
        is_under_way = bool(legs) and legs[-1].name == RendezvousPhase.APPROACH
        return "it ended before the robot was due at the hold point" if is_under_way else None


TASK = RendezvousTask
