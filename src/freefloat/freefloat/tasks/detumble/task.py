"""``kind: detumble``: weigh what the robot holds, and bring the stack to rest."""

import math
from collections.abc import Generator, Sequence
from enum import StrEnum
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.control.allocator import ControlAllocator
from freefloat.control.controller import Controller, Holding
from freefloat.control.servos.joint import JointControl
from freefloat.control.servos.momentum import MomentumServo
from freefloat.errors import InputError, PlanningError, SettingError
from freefloat.metrics.signals import Probe
from freefloat.model.held import INERTIAL_NAMES
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg, Trajectory
from freefloat.scenario.stage import Stage
from freefloat.scenario.task import WEIGHTS, Task
from freefloat.tasks.detumble.goals import stack_grip
from freefloat.tasks.detumble.metrics import StackProbe
from freefloat.tasks.detumble.planner import Stack
from freefloat.tasks.detumble.settings import DetumbleSettings, Weighing

_SAMPLE_PERIOD = 0.05  # Of the measurements by which a body is weighed, in s.
_SLOW = 2e-3  # A measured rate below this, in rad/s, is near enough to wait for the rest.
_REFINING_SWINGS = 4  # So many may go to a better mass. The rest go only to finding it at all.
_MOST_SWINGS = 8
_SETTLING = 5  # Time constants.
_REST_SHARE = 0.15  # Of the tolerance. Below it the wheels alone go on.
_UNWEIGHED = "unweighed"  # In a leg's details: why the body was not weighed.


class DetumblePhase(StrEnum):
    IDENTIFY = "identify"
    DETUMBLE = "detumble"
    SETTLE = "settle"


class DetumbleTask(Task[DetumbleSettings]):
    schema = DetumbleSettings
    controller_node = "flight_controller"

    def __init__(self, settings: DetumbleSettings, stage: Stage) -> None:
        super().__init__(settings, stage)
        robot = stage.robot
        grip = stack_grip(settings, stage)
        self._stack = Stack(stage, grip) if grip else None
        self._held = self._stack.held if self._stack else None
        self._grips: tuple[str, ...] = (grip.name,) if grip else ()
        inertial = [f"held/{name}" for name in INERTIAL_NAMES] if grip else []
        self.channels = (*robot.joint_names, "brakes", *inertial)
        turns = tuple(axis for axis in robot.tree.base.free if axis >= 3)
        self._axes = robot.tree.base.free if settings.pure_torque else turns
        if not turns:
            raise SettingError("robot.base", "a fixed base does not tumble")
        if settings.start_attached and not grip:
            raise SettingError("task.start_attached", "no constraint is a grip to start from")
        if stage.platform.has_thrust or not robot.wheel_names:
            try:
                stage.platform.thrust().checked_authority(self._axes)
            except InputError as error:
                raise SettingError("robot.urdf", str(error)) from error

    def starting_state(self) -> Array:
        if self._stack and self.settings.start_attached:
            return self._stack.attached(self.stage.start)
        return self.stage.start

    def legs(self, now: Measurement) -> Legs:
        stage = self.stage
        base = self.stage.robot.tree.base
        inertial = np.zeros(0)
        joints = stage.robot_state(now.state)[0][base.nq :]
        details: dict[str, Any] = {}
        if self._stack:
            body = stage.model.bodies[self._stack.held]
            inertial = body.tree.layout.split(body.parameters)["inertias"]
            if self.settings.identify:
                now, inertial, details = yield from self._weigh(
                    now, self._stack, self.settings.identify, inertial
                )
        reference = Trajectory.constant(self.channels, np.r_[joints, 1.0, inertial], now.time)
        slow = max(_SLOW, self.settings.tolerance.rate)
        pause = self.settings.controller.time_constant
        while np.linalg.norm(base.twist_of(stage.robot_state(now.state)[1])[3:]) > slow:
            now = yield Leg(
                DetumblePhase.DETUMBLE.value,
                reference,
                now.time + pause,
                self._grips,
                details=details,
            )
            details = {}
            self._check_grip(now)
        yield Leg(DetumblePhase.SETTLE.value, reference, grips=self._grips, details=details)

    def finish_time(self, leg: Leg) -> float:
        return leg.start + _SETTLING * self.settings.controller.time_constant

    def control_parts(self) -> Controller:
        platform = self.stage.platform
        given = self.settings.controller
        joints = platform.robot.tree.nj
        of_wheels = platform.of_joints("effort")[list(platform.robot.tree.wheels)]
        ideal = np.linalg.norm(platform.thrust().wrenches[3:]) if platform.has_ideal_thrust else 0.0
        other_torque = ideal + np.linalg.norm(of_wheels)
        brake = MomentumServo(
            joints,
            self._axes,
            other_torque,
            given.time_constant,
            given.arm_load,
            _REST_SHARE * self.settings.tolerance.rate,
        )
        return Controller.of(
            platform,
            len(self.channels),
            JointControl.holding(platform),
            brake,
            allocator=ControlAllocator.of(platform, uses_wheels=True),
            holding=Holding(weighed=(self._held, joints + 1) if self._held else None),
        )

    def probes(self) -> Sequence[Probe]:
        return [StackProbe(self._held)]

    def explain(self, legs: Sequence[Leg]) -> str | None:
        if legs and legs[-1].name == DetumblePhase.IDENTIFY:
            return "the run ended while the held body was being weighed"
        why = next((leg.details[_UNWEIGHED] for leg in legs if _UNWEIGHED in leg.details), None)
        return why and f"{why}. `identify: false` trusts the URDF of {self._held}"

    def _weigh(
        self, now: Measurement, stack: Stack, settings: Weighing, inertial: Array
    ) -> Generator[Leg, Measurement, tuple[Measurement, Array, dict[str, Any]]]:
        """The wheels and thrusters rest meanwhile. Each short leg brings one measurement.

        Returns the inertial parameters to go on with, and the next leg's details, which state them.
        """
        try:
            swing = stack.plan(self.stage.start_at(now), settings).reference
        except PlanningError as error:
            return now, inertial, {_UNWEIGHED: str(error)}
        samples = [now]
        step = self.stage.period * math.ceil(_SAMPLE_PERIOD / self.stage.period - 1e-9)
        for count in range(1, _MOST_SWINGS + 1):
            while now.time < swing.end:
                # The reference runs on past its leg, in case the next one is late.
                ahead = swing.between(now.time, now.time + 2.0)
                reference = ahead.widened(
                    self.channels, np.r_[np.zeros(len(swing.channels) + 1), inertial]
                )
                end = now.time + step
                now = yield Leg(DetumblePhase.IDENTIFY.value, reference, end, self._grips)
                self._check_grip(now)
                samples.append(now)
            refines = count < _REFINING_SWINGS
            if count == _MOST_SWINGS or not stack.needs_another_swing(now, refines):
                break
            swing = swing.shifted(now.time - swing.start)
        try:
            found = stack.identify(samples[1:])
        except InputError as error:
            raise PlanningError(f"{stack.held} could not be weighed: {error}") from error
        if found is None:
            return now, inertial, {_UNWEIGHED: "the swing's effect was lost in the sensors' noise"}
        return now, found, {WEIGHTS: {stack.held: found.tolist()}}

    def _check_grip(self, now: Measurement) -> None:
        if set(self._grips) & set(now.missed):
            raise PlanningError(f"the grip {self._grips[0]} is not closed, so there is no stack")


TASK = DetumbleTask
