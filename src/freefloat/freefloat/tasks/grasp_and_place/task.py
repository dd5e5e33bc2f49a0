"""``kind: grasp_and_place``: a planar vehicle fetches a marked object and puts it elsewhere."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from freefloat.control.allocator import ControlAllocator
from freefloat.control.controller import Controller, Holding
from freefloat.control.dead_band import DeadBand
from freefloat.control.pid import Gains
from freefloat.control.servos.base import BaseControl
from freefloat.control.servos.base_references import PlanarReference
from freefloat.control.servos.base_smoother import BaseSmoother
from freefloat.control.servos.direct import Finish
from freefloat.control.servos.joint import JointControl
from freefloat.control.servos.load_sharing import SharedLoad
from freefloat.errors import SettingError, unknown
from freefloat.metrics.signals import Probe
from freefloat.model.constraints import ROBOT, Anchor
from freefloat.model.robot import Robot
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg
from freefloat.scenario.base_law import base_mpc
from freefloat.scenario.refusals import blaming
from freefloat.scenario.schema import BaseThrust, RobotSection
from freefloat.scenario.stage import Stage
from freefloat.scenario.task import Task
from freefloat.tasks.grasp_and_place.metrics import PlacementProbe
from freefloat.tasks.grasp_and_place.planner.conditions import check_link_lengths, joint_ranges
from freefloat.tasks.grasp_and_place.planner.grip import MarkedObject, plan_grip
from freefloat.tasks.grasp_and_place.planner.legs import Schedule
from freefloat.tasks.grasp_and_place.planner.pacing import Pace
from freefloat.tasks.grasp_and_place.planner.plane import Place, outline
from freefloat.tasks.grasp_and_place.planner.sequence import Phase, Sighting, Strategy
from freefloat.tasks.grasp_and_place.planner.vehicle import Vehicle
from freefloat.tasks.grasp_and_place.settings import (
    GraspSettings,
)


def vehicle_channels(joints: Sequence[str]) -> tuple[str, ...]:
    """The controlled coordinates, the number of the phase, and where the load is to go."""
    base, goal = ([f"{name}/{axis}" for axis in ("x", "y", "yaw")] for name in ("base", "goal"))
    return (*base, *joints, "phase", *goal)


class GraspTask(Task[GraspSettings]):
    schema = GraspSettings
    controller_node = "vehicle_controller"
    has_one_clearance = True

    def __init__(self, settings: GraspSettings, stage: Stage) -> None:
        super().__init__(settings, stage)
        self.channels = vehicle_channels(stage.robot.joint_names)
        self._check_bodies()
        if (
            settings.controller.law == "mpc"
            and stage.robot.thrusters
            and stage.model.structure.base_wrench
        ):
            problem = "mpc flies on the robot's own thrusters: take robot.base_thrust away"
            raise SettingError("task.controller.law", problem)
        self._hands, self._marks = self._anchors()
        self._q = stage.robot_state(stage.start)[0]
        self._thrust = self._thrust_limits()
        with blaming("robot.urdf"):
            self.vehicle = vehicle = Vehicle(stage.robot, self._hands, self._q)
            check_link_lengths(vehicle)
            angles = self._q[3:][vehicle.joints]
            self.ranges = joint_ranges(vehicle, stage.limits, settings.angle_margin, angles)
        for name, angle, (lower, upper) in zip(
            vehicle.joint_names, angles, self.ranges, strict=True
        ):
            if not lower <= angle <= upper:
                raise SettingError(
                    f"initial.joints.{name}",
                    f"{math.degrees(angle):.4g} deg is outside {math.degrees(lower):.4g} to "
                    f"{math.degrees(upper):.4g} deg, the range left by the joint's limits and the "
                    "joint-angle condition C2",
                )
        with blaming(f"bodies.{settings.object}.urdf"):
            body = stage.model.bodies[settings.object]
            target = MarkedObject.of(body, self._marks, settings.approach)
        with blaming("task.object"):
            grip = plan_grip(vehicle, self.ranges, target, settings.clearance)
        goal = Place(complex(*settings.destination.position), settings.destination.yaw)
        margins = (vehicle.radius + settings.standoff, settings.clearance, settings.tolerance.grip)
        sensors = stage.sensing.noise
        given = settings.tolerance
        self._noise = math.hypot(sensors.base_position, sensors.base_orientation * vehicle.width)
        # With noise, room is left for what was measured wrongly and for the drift after release.
        share = 0.25 if self._noise else 1.0
        placing = (share * given.position, share * given.orientation)
        self.strategy = Strategy(vehicle, self.ranges, target, grip, goal, *margins, placing)

    @classmethod
    def robot_section(
        cls, settings: GraspSettings, section: RobotSection, robot: Robot
    ) -> RobotSection:
        """A vehicle with no thrusters of its own has ideal thrust."""
        given = [x for x in (section.base_thrust, settings.thrusters) if x is not None]
        if robot.thrusters and not given:
            return section
        limits = {
            key: value for x in given for key, value in x.model_dump(exclude_unset=True).items()
        }
        return section.model_copy(update={"base_thrust": BaseThrust(**limits)})

    def legs(self, now: Measurement) -> Legs:
        stage = self.stage
        rates = self.settings.rates
        kp, _, kd = self._gains()
        slowest = (kd - math.sqrt(max(kd * kd - 4 * kp, 0))) / 2
        schedule = Schedule(
            self.strategy,
            Pace(rates.base, rates.turn, rates.joint, *self._thrust, stage.limits),
            self.channels,
            tuple(stage.model.structure.grip_names),
            self._q[3:],
            8 / max(slowest, 1e-6),
            {name: outline(shape) for name, shape in stage.obstacles.items()},
            self._noise,
        )
        return schedule.legs(now, self._see)

    def gains(self) -> dict[str, float]:
        return dict(zip(("kp", "ki", "kd"), self._gains(), strict=True))

    def control_parts(self) -> Controller:
        """Every coordinate has the same PID, and the thrust also counters the arms and the load."""
        platform = self.stage.platform
        given = self.settings
        abort = given.controller.abort_error
        sensors = self.stage.sensing.noise
        gains = Gains(*self._gains())
        smoother = BaseSmoother(
            (sensors.base_position, sensors.base_position, sensors.base_orientation),
            (
                sensors.base_linear_velocity,
                sensors.base_linear_velocity,
                sensors.base_angular_velocity,
            ),
        )
        base = BaseControl(
            PlanarReference(0),
            gains,
            gains,
            platform.robot.tree.base.free,
            has_feedback=np.ones(6),
            most_wrench=self._thrust,
            point=(*self._centroid(), 0.0),
            abort_errors=(abort.position, abort.angle),
            brakes_in_a_stop=True,
            load=SharedLoad(self.settings.object),
            smoother=smoother,
            dead_band=DeadBand(tolerance=(given.tolerance.position, given.tolerance.orientation)),
            mpc=base_mpc(given.controller.law, given.controller.mpc, platform),
        )
        joints = JointControl(gains, abort.angle, first_channel=3)
        finish = Finish(self.channels.index("phase", platform.robot.nv), int(Phase.DONE))
        is_ideal = platform.model.structure.base_wrench
        # The joints answer the pulses that are really fired, so that the hands do not shake.
        allocator = replace(ControlAllocator.of(platform), is_ideal=is_ideal, smoothing=0.0)
        return Controller.of(
            platform,
            len(self.channels),
            joints,
            base,
            finish,
            allocator=allocator,
            holding=Holding("never"),
        )

    def probes(self) -> Sequence[Probe]:
        return [PlacementProbe(self._hands, self._marks, self.settings.object, self._centroid())]

    def explain(self, legs: Sequence[Leg]) -> str | None:
        if legs and math.isfinite(legs[-1].end):
            needed = legs[0].metrics.get("planned_duration_s", math.nan)
            return (
                f"the duration of {self.stage.duration:g} s ran out during '{legs[-1].name}'; the "
                f"manoeuvre takes about {needed:.0f} s"
            )
        return None

    def _see(self, now: Measurement) -> Sighting:
        states = self.stage.model.structure.split(now.state)
        q = states[ROBOT][0]
        target = states[self.settings.object][0]
        return Sighting(self.vehicle.place(q), q[3:][self.vehicle.joints], Place.of(target))

    def _gains(self) -> tuple[float, float, float]:
        given = self.settings.controller
        kp = given.kp or self.stage.platform.pole(5.0, 0.2) ** 2
        return kp, given.ki, given.kd or 2 * math.sqrt(kp)

    def _centroid(self) -> tuple[float, float]:
        return self.vehicle.centroid.real, self.vehicle.centroid.imag

    def _thrust_limits(self) -> tuple[float, float]:
        """What on/off thrusters can give in any direction, with a force and a torque at once."""
        if ideal := self.stage.robot_section.base_thrust:
            return ideal.limits
        with blaming("robot.urdf"):
            pushes = self.stage.platform.thrust()
            along_x, along_y, turning = pushes.checked_authority(
                self.stage.robot.tree.base.free
            ).min(axis=0)
        return along_x * along_y / math.hypot(along_x, along_y) / 2, turning / 2

    def _check_bodies(self) -> None:
        model = self.stage.model
        name = self.settings.object
        others = [body for body in model.bodies if body != ROBOT]
        if name not in others:
            raise SettingError("task.object", unknown("body", name, others))
        if len(others) > 1:
            extra = next(body for body in others if body != name)
            raise SettingError(f"bodies.{extra}", "only the object is free; list this in obstacles")
        states = model.structure.split(self.stage.start)
        for body, section, start in (
            (ROBOT, "robot", "initial"),
            (name, f"bodies.{name}", f"bodies.{name}.initial"),
        ):
            if model.bodies[body].base != "planar":
                raise SettingError(f"{section}.base", "must be planar for grasp_and_place")
            if np.any(states[body][1] * np.r_[1, 1, 1, model.bodies[body].tree.is_arm]):
                raise SettingError(start, "the vehicle and the object must start at rest")

    def _anchors(self) -> tuple[tuple[Anchor, ...], tuple[Anchor, ...]]:
        """The hands, and the gripping point of each."""
        constraints = self.stage.model.structure.constraints
        name = self.settings.object
        if len(constraints) != 2:
            problem = f"needs two grips, one for each hand, and has {len(constraints)} constraints"
            raise SettingError("constraints", f"grasp_and_place {problem}")
        for each in constraints:
            is_grip = each.kind == "grip" and each.axes[:2] == (0, 1)
            if not is_grip or {each.a.body, each.b.body} != {ROBOT, name}:
                raise SettingError(
                    f"constraints.{each.name}",
                    f"must be a grip between a hand and {name!r}, with x and y among its axes",
                )
        ends = [end for each in constraints for end in (each.a, each.b)]
        return tuple(e for e in ends if e.body == ROBOT), tuple(e for e in ends if e.body == name)


TASK = GraspTask
