"""The servo and the allocator that drive the wheels and the thrusters."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from freefloat.api.observation import Observation
from freefloat.arrays import Array
from freefloat.control import allocator
from freefloat.control.controller import Controller
from freefloat.control.dead_band import USUAL_TOLERANCE
from freefloat.control.pid import Gains
from freefloat.control.platform import Platform
from freefloat.control.servos import base
from freefloat.control.servos.base_references import PoseReference
from freefloat.control.servos.direct import GivenWrench
from freefloat.errors import InputError, unknown
from freefloat.inputs.arguments import checked_numbers
from freefloat.model.base import AXES
from freefloat.parts.commanding import (
    CommandPart,
    Source,
    checked_gain,
    checked_observation,
    chosen_gains,
    stage_of,
)
from freefloat.parts.motion import Motion
from freefloat.parts.poses import PosePart
from freefloat.planning.profiles import POSE_CHANNELS
from freefloat.scenario.base_law import base_mpc

_LAWS = ("pid", "mpc")


class BaseServo(PosePart):
    """Takes the base to a pose. It drives the wheels, and then the thrusters or ideal thrust.

    It controls the axes that those can: with wheels alone, the attitude.

    Args:
        scenario: A scenario in any form, a Simulation, or a task's ``stage``.
        relative_to: The body that poses are in, unless a call names another.
        bandwidth: The PID's triple pole, in rad/s. By default 2, or what the valves' timing allows,
            or less where the sensors' noise would use up the actuators.
        attitude_bandwidth: The attitude's own, if it is to differ.
        tolerance: The distance in m and the angle in rad that the base is to keep within. Fuel is
            saved inside them.
        law: ``"pid"``, or ``"mpc"`` to choose the thrust by prediction, within ``testbed.limits``.
    """

    channels = tuple(f"base/{name}" for name in POSE_CHANNELS)

    def __init__(
        self,
        scenario: Source,
        *,
        relative_to: str | None = None,
        bandwidth: float | None = None,
        attitude_bandwidth: float | None = None,
        tolerance: ArrayLike = USUAL_TOLERANCE,
        law: str = "pid",
    ) -> None:
        stage = stage_of(scenario)
        platform = stage.platform
        noises = stage.sensing.noise.base_position, stage.sensing.noise.base_orientation
        servo = base.BaseControl.suiting(platform, PoseReference(0), noises)
        if not np.any(servo.has_feedback):
            raise InputError(
                "a BaseServo needs wheels, thrusters or base_thrust that can move the base"
            )
        linear = chosen_gains(servo.linear, bandwidth, None, None, None)
        angular = chosen_gains(servo.angular, bandwidth, None, None, None)
        if attitude_bandwidth is not None:
            angular = Gains.triple_pole(checked_gain("attitude_bandwidth", attitude_bandwidth))
        if law not in _LAWS:
            raise InputError(f"law: {unknown('law', str(law), _LAWS)}")
        if law == "mpc" and not platform.has_thrust:
            raise InputError("law: mpc needs thrusters or base_thrust")
        within = [
            checked_gain("tolerance", x) for x in checked_numbers("tolerance", tolerance, (2,))
        ]
        servo = replace(
            servo,
            linear=linear,
            angular=angular,
            dead_band=replace(servo.dead_band, tolerance=within),
            mpc=base_mpc(law, None, platform, uses_wheels=True),
        )
        super().__init__(
            stage, *_on_the_base(platform, len(POSE_CHANNELS), servo, uses_wheels=True)
        )
        self._default_frame(relative_to)

    def __call__(
        self,
        seen: Observation,
        pose: ArrayLike,
        twist: ArrayLike | None = None,
        acceleration: ArrayLike | None = None,
        *,
        relative_to: str | None = None,
    ) -> Array:
        """The command.

        Args:
            seen: This step's observation.
            pose: Where the base's root link is to be.
            twist: How that pose moves.
            acceleration: The twist's rate of change.
            relative_to: The body that all of these are in.
        """
        seen = checked_observation(self._stage, seen)
        wanted = self._in_world(seen, Motion.checked(pose, twist, acceleration), relative_to)
        return self._step(seen, wanted.channels())


class Allocator(CommandPart):
    """Gives a wrench as the mean of legal valve pulses, on the least fuel, or by ideal thrust.

    Args:
        scenario: A scenario in any form, a Simulation, or a task's ``stage``.
        wheels: Whether the wheels give what torque they can first. By default they do only where
            the thrust cannot give every torque.
    """

    channels = tuple(f"wrench/{axis}" for axis in AXES)

    def __init__(self, scenario: Source, *, wheels: bool | None = None) -> None:
        stage = stage_of(scenario)
        platform = stage.platform
        free = stage.robot.tree.base.free
        if not (free and (platform.has_thrust or platform.working_wheels)):
            raise InputError(
                "an Allocator needs wheels, thrusters or base_thrust that can move the base"
            )
        if wheels is None:
            wheels = not platform.thrust().authority([axis for axis in free if axis >= 3]).all()
        super().__init__(stage, *_on_the_base(platform, 6, GivenWrench(0, free), bool(wheels)))

    def __call__(self, seen: Observation, wrench: ArrayLike) -> Array:
        """The command.

        Args:
            seen: This step's observation.
            wrench: The force in N, and the torque in N·m about the base's origin, in its axes.
        """
        seen = checked_observation(self._stage, seen)
        reference = np.zeros((3, 6))
        reference[0] = checked_numbers("wrench", wrench, (6,))
        return self._step(seen, reference)


def _on_the_base(
    platform: Platform, channels: int, servo: Any, uses_wheels: bool
) -> tuple[Controller, list[int]]:
    """A controller with one servo that asks for a wrench, and the commands that it drives."""
    tree = platform.robot.tree
    shares = allocator.ControlAllocator.of(platform, uses_wheels)
    drives = [
        *(tree.wheels if uses_wheels else ()),
        *range(tree.nj, platform.model.structure.command.size),
    ]
    return Controller.of(platform, channels, servo, allocator=shares), drives
