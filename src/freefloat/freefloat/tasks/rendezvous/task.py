"""``kind: rendezvous``: a fuel-optimal approach to a hold point in the Hill frame."""

import math
from collections.abc import Sequence

from freefloat.control.allocator import ControlAllocator
from freefloat.control.controller import Controller
from freefloat.control.pid import Gains
from freefloat.control.servos.base import BaseControl
from freefloat.control.servos.base_references import HILL_CHANNELS, HillReference
from freefloat.control.servos.joint import JointControl
from freefloat.control.servos.mpc.limits import KeepOutSphere
from freefloat.errors import InputError, SettingError, unknown
from freefloat.metrics.signals import Probe
from freefloat.model.constraints import ROBOT
from freefloat.planning.departure import robot_extent
from freefloat.planning.hill import Hill
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg
from freefloat.scenario.base_law import base_mpc
from freefloat.scenario.stage import Stage
from freefloat.scenario.task import Task
from freefloat.simulation.orbit import OrbitSection
from freefloat.tasks.rendezvous.flight import Flight, RendezvousPhase
from freefloat.tasks.rendezvous.metrics import RendezvousProbe
from freefloat.tasks.rendezvous.planner import TransferPlanner
from freefloat.tasks.rendezvous.settings import RendezvousSettings

_SLOW_INTEGRAL = 0.1  # Of the gain that a triple pole would have.


class RendezvousTask(Task[RendezvousSettings]):
    schema = RendezvousSettings
    controller_node = "flight_controller"

    def __init__(self, settings: RendezvousSettings, stage: Stage) -> None:
        super().__init__(settings, stage)
        robot = stage.robot
        others = [name for name in stage.model.bodies if name != ROBOT]
        self.channels = (*robot.joint_names, *HILL_CHANNELS)
        self.frame = robot.description.root
        hill = stage.hill
        if settings.altitude:
            rate = OrbitSection(altitude=settings.altitude).rate
            hill = Hill(rate, rate)
        if robot.base not in ("floating", "planar"):
            raise SettingError("robot.base", "a rendezvous needs a floating or a planar base")
        if settings.target is not None and settings.target not in others:
            raise SettingError("task.target", unknown("body", settings.target, others))
        if robot.base == "planar" and (settings.hold_point[2] or any((settings.rpy or ())[:2])):
            raise SettingError(
                "task.hold_point", "a planar base has no freedom in z, roll or pitch"
            )
        if settings.passive_safety and not settings.keep_out:
            raise SettingError(
                "task.passive_safety", "needs a keep_out for the drift to stay outside"
            )
        if robot.base == "planar" and settings.approach_cone and settings.approach_cone.axis[2]:
            raise SettingError("task.approach_cone.axis", "a planar base has no freedom in z")
        self.planner = TransferPlanner(settings, stage, hill, self.channels)
        self._check_safety()
        if math.hypot(*settings.hold_point) < settings.keep_out:
            raise SettingError("task.hold_point", f"lies inside keep_out ({settings.keep_out:g} m)")
        try:
            stage.platform.thrust().checked_authority(robot.tree.base.free)
        except InputError as error:
            raise SettingError("robot.urdf", str(error)) from error

    def _check_safety(self) -> None:
        """A later step's posture is not known yet, so only what no posture can mend is refused."""
        start = self.stage.start_at(Measurement(0.0, self.stage.start))
        if self.stage.is_later_step and not self.planner.refusal(start, extent=0.0):
            return
        if problem := self.planner.refusal(start):
            raise SettingError("task.hold_point", problem)

    def legs(self, now: Measurement) -> Legs:
        return Flight(self.planner, now).legs()

    def finish_time(self, leg: Leg) -> float:
        return leg.start

    def control_parts(self) -> Controller:
        platform = self.stage.platform
        given = self.settings.controller
        mpc = base_mpc(given.law, given.mpc, platform, uses_wheels=True, keep_out=self._keep_out())
        base = BaseControl.of(
            platform,
            HillReference(platform.robot.tree.nj, self.settings.target),
            Gains.double_pole(given.bandwidth, ki=_SLOW_INTEGRAL * given.bandwidth**3),
            Gains.double_pole(given.attitude_bandwidth),
            uses_wheels=True,
            tolerance=(self.settings.tolerance.position, self.settings.tolerance.orientation),
            is_at_center=True,
            mpc=mpc,
        )
        allocator = ControlAllocator.of(platform, uses_wheels=True)
        joints = JointControl.holding(platform)
        return Controller.of(platform, len(self.channels), joints, base, allocator=allocator)

    def _keep_out(self) -> KeepOutSphere:
        given = self.settings
        start = self.stage.start_at(Measurement(0.0, self.stage.start).holding(self.stage.held))
        extent = robot_extent(start) if given.passive_safety else 0.0
        return KeepOutSphere(given.keep_out, given.target, extent)

    def probes(self) -> Sequence[Probe]:
        axes = "the Hill frame" if self.stage.orbit_rate else "world axes"
        return [RendezvousProbe(self.settings.target, self.settings.hold_point, axes)]

    def explain(self, legs: Sequence[Leg]) -> str | None:
        is_under_way = bool(legs) and legs[-1].name != RendezvousPhase.HOLD_STATION
        if is_under_way:
            return "it ended before the robot was due at the hold point"
        is_limited = math.isfinite(self.stage.platform.most_base_rates[0])
        if is_limited and self.settings.controller.law == "mpc":
            return "the MPC keeps within testbed.limits, even where the plan does not"
        return None


TASK = RendezvousTask
