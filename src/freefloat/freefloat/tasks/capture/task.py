"""``kind: capture``: meet a point on a free body, grip it, and bring it to rest on the arm."""

import math
from collections.abc import Sequence
from dataclasses import replace

import casadi as ca

from freefloat.control.allocator import ControlAllocator
from freefloat.control.controller import Controller, Holding
from freefloat.control.cycle import Servo
from freefloat.control.pid import Gains
from freefloat.control.servos.base import BaseControl
from freefloat.control.servos.base_references import PoseReference
from freefloat.control.servos.load_sharing import PlannedArms
from freefloat.control.servos.trim import TRIM_CHANNELS, FrameTrim
from freefloat.errors import PlanningError, SettingError, unknown
from freefloat.metrics.signals import Probe
from freefloat.model.constraints import ROBOT, WORLD
from freefloat.model.se3 import constant
from freefloat.planning.planner import Start
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg
from freefloat.scenario.base_law import base_mpc
from freefloat.scenario.planned_task import PlannedTask
from freefloat.scenario.stage import Stage
from freefloat.tasks.capture.goals import contact_tolerances
from freefloat.tasks.capture.guidance.course import guidance_channels
from freefloat.tasks.capture.guidance.legs import Guidance, unfinished
from freefloat.tasks.capture.guidance.plans import LEAST_TRANSIT
from freefloat.tasks.capture.guidance.scene import CaptureScene, approach_axis
from freefloat.tasks.capture.metrics import GraspProbe
from freefloat.tasks.capture.phases import CapturePhase
from freefloat.tasks.capture.planner import CapturePlanner
from freefloat.tasks.capture.settings import CaptureSettings, GuidanceSection

_MISS = "miss"
_TRIM_SHARE = 0.6  # Of the fastest pole on servos, since the trim is a loop around the joints'.
_SETTLING = 4.0  # Time constants.
_MOST_BASE_POLE = 0.5  # In rad/s. A change of station takes a minute or so.


class CaptureTask(PlannedTask[CaptureSettings]):
    schema = CaptureSettings

    def __init__(self, settings: CaptureSettings, stage: Stage) -> None:
        super().__init__(settings, stage)
        grips = {c.name: c for c in stage.model.structure.constraints if c.kind == "grip"}
        if settings.grip not in grips:
            raise SettingError("task.grip", unknown("grip", settings.grip, grips))
        self.grip = grips[settings.grip]
        key = f"constraints.{settings.grip}"
        if self.grip.a.body != ROBOT or self.grip.b.body in (ROBOT, WORLD):
            raise SettingError(key, "a capture needs a on the robot, and b on one of the bodies")
        target = stage.model.bodies[self.grip.b.body]
        if target.base != stage.robot.base or target.base not in ("floating", "planar"):
            problem = "a capture needs the robot and its target both floating, or both planar"
            raise SettingError(f"bodies.{self.grip.b.body}.base", problem)
        if len(self.grip.axes) < target.nv:
            raise SettingError(f"{key}.axes", "a capture needs a rigid grip: leave axes out")
        self.frame = self.grip.a.link
        self.planner = CapturePlanner(settings, stage, self.frame, self.clearance)
        is_guided = settings.is_guided(stage)
        self.guidance = (settings.guidance or GuidanceSection()) if is_guided else None
        if settings.controller.law == "mpc" and not (is_guided and stage.robot.thrusters):
            problem = "mpc flies the base, which takes thrusters and a guided capture"
            raise SettingError("task.controller.law", problem)
        if self.guidance is not None:
            self._check_guidance(self.guidance)
            self.channels = guidance_channels(stage.robot)

    def _check_guidance(self, given: GuidanceSection) -> None:
        if not approach_axis(self.stage, self.grip, given).any():
            problem = "is needed, since the fixture is at the target's centre of mass"
            raise SettingError("task.guidance.axis", problem)
        if not self.stage.robot.tree.motors_before(self.frame):
            raise SettingError(f"constraints.{self.grip.name}.a", "no driven joint moves this link")
        if self.settings.time.most < given.servo_time + LEAST_TRANSIT:
            raise SettingError(
                "task.time",
                f"must allow {given.servo_time + LEAST_TRANSIT:g} s: guidance.servo_time, and "
                f"{LEAST_TRANSIT:g} s to get there",
            )

    def legs(self, now: Measurement) -> Legs:
        start = self._start(now)
        if self.guidance is None:
            return self._planned_once(start)
        return self._guided(start).legs()

    def first_plan(self, now: Measurement) -> Leg:
        if self.guidance is None:
            return super().first_plan(now)
        guidance = self._guided(self._start(now))
        try:
            return guidance.first_approach()
        except PlanningError as error:
            raise PlanningError(
                f"there is no approach from the start yet: {error}. In a run, the capture waits "
                "for the target to turn and searches again"
            ) from error

    def _start(self, now: Measurement) -> Start:
        start = self.stage.start_at(now)
        if self.grip.b.body not in start.free_bodies:
            raise PlanningError(f"the robot already holds {self.grip.b.body}. Let go of it first")
        return start

    def _guided(self, start: Start) -> Guidance:
        scene = CaptureScene(self.stage, self.settings, self.grip, self.clearance, start)
        return Guidance(scene, start.now)

    def control_parts(self) -> Controller:
        """Guided, the hand is trimmed onto the fixture, and any thrusters fly the base."""
        if self.guidance is None:
            return super().control_parts()
        platform = self.stage.platform
        joints = platform.robot.tree.nj
        axis = approach_axis(self.stage, self.grip, self.guidance)
        pole = min(self.guidance.bandwidth, _TRIM_SHARE * platform.servo_pole)
        thrust = self.channels.index("thrust") if platform.robot.thrusters else None
        trim = FrameTrim(self.grip, joints, Gains.double_pole(pole), axis, thrust)
        servos: list[Servo] = [replace(self.joint_servo(), trim=trim)]
        if platform.robot.thrusters:
            servos.append(self._base_servo(joints + len(TRIM_CHANNELS)))
        allocator = ControlAllocator.of(platform, uses_wheels=bool(platform.robot.thrusters))
        return Controller.of(
            platform, len(self.channels), *servos, allocator=allocator, holding=Holding("latched")
        )

    def _base_servo(self, first_channel: int) -> BaseControl:
        """It counters the arm's planned motion, and rests once the grip has latched."""
        platform = self.stage.platform
        reference = PoseReference(first_channel, is_switched=True, until_grip=self.grip.name)
        gains = Gains.double_pole(platform.thrust_pole(_MOST_BASE_POLE))
        given = self.settings.controller
        mpc = base_mpc(given.law, given.mpc, platform, uses_wheels=True)
        return BaseControl.of(
            platform,
            reference,
            gains,
            gains,
            uses_wheels=True,
            defers_stop=True,
            load=PlannedArms(),
            mpc=mpc,
        )

    def _planned_once(self, start: Start) -> Legs:
        plan = self.planner.plan(start, self.grip)
        now = yield plan.leg(CapturePhase.APPROACH.value, plan.arrival)
        model = self.stage.model
        measured = model.structure.at(constant(now.state), constant(model.parameters))
        mismatch = ca.evalf(self.grip.mismatch(measured.bodies)).full().ravel().tolist()
        pairs = zip(contact_tolerances(self.settings), mismatch, strict=True)
        breaches = (tolerance.breach({tolerance.metric: value}) for tolerance, value in pairs)
        if miss := ", and ".join(filter(None, breaches)):
            yield Leg(CapturePhase.MISS.value, plan.reference, details={_MISS: miss})
            return
        closed = (self.grip.name,)
        yield Leg(CapturePhase.STOP.value, plan.reference, plan.reference.end, closed)
        yield Leg(CapturePhase.HOLD.value, plan.reference, grips=closed)

    def finish_time(self, leg: Leg) -> float:
        """On elastic gears the arm holds its load softly, and settles after the plan's end."""
        platform = self.stage.platform
        pole = replace(platform, is_holding=True).pole(math.inf)
        return super().finish_time(leg) + (_SETTLING / pole if platform.geared else 0.0)

    def probes(self) -> Sequence[Probe]:
        return [GraspProbe(self.grip), *super().probes()]

    def explain(self, legs: Sequence[Leg]) -> str | None:
        if self.guidance is not None:
            return unfinished(legs)
        if legs and legs[-1].name in (CapturePhase.APPROACH, CapturePhase.STOP):
            return f"the run ended before the target was at rest, at {legs[0].reference.end:.4g} s"
        if legs and _MISS in legs[-1].details:
            return f"the planner left it open, having measured that {legs[-1].details[_MISS]}"
        return None


TASK = CaptureTask
