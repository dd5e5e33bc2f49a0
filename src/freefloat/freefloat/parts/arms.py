"""The servos that drive the joints."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from freefloat.api.observation import Observation
from freefloat.arrays import Array
from freefloat.control.controller import Controller
from freefloat.control.servos import frame as frame_servo
from freefloat.control.servos import joint
from freefloat.errors import InputError
from freefloat.inputs.arguments import checked_name, checked_numbers
from freefloat.model.base import AXES
from freefloat.model.dexterity import controllable_axes, tool_frame
from freefloat.model.underactuated import check_driven
from freefloat.parts.commanding import (
    CommandPart,
    Source,
    checked_observation,
    chosen_gains,
    stage_of,
)
from freefloat.parts.motion import Motion
from freefloat.parts.poses import PosePart, checked_axes
from freefloat.planning.profiles import POSE_CHANNELS


class JointServo(CommandPart):
    """Computed torque with a PID on each joint. It drives all motors but the wheels'.

    Args:
        scenario: A scenario in any form, a Simulation, or a task's ``stage``.
        bandwidth: The PID's triple pole, in rad/s. By default 8, or what the loop's lag allows.
        kp: In 1/s², in place of the one that follows from the bandwidth.
        ki: In 1/s³.
        kd: In 1/s.
    """

    def __init__(
        self,
        scenario: Source,
        *,
        bandwidth: float | None = None,
        kp: float | None = None,
        ki: float | None = None,
        kd: float | None = None,
    ) -> None:
        stage = stage_of(scenario)
        tree = stage.robot.tree
        if not tree.is_arm.any():
            raise InputError("the robot has no joint for a JointServo to drive")
        servo = joint.JointControl.of(stage.platform)
        servo = replace(servo, gains=chosen_gains(servo.gains, bandwidth, kp, ki, kd))
        self.channels = tree.joint_names
        super().__init__(
            stage,
            Controller.of(stage.platform, tree.nj, servo),
            np.flatnonzero(tree.is_arm).tolist(),
        )

    def __call__(
        self,
        seen: Observation,
        position: ArrayLike,
        rate: ArrayLike | None = None,
        acceleration: ArrayLike | None = None,
    ) -> Array:
        """The command.

        Args:
            seen: This step's observation.
            position: In rad or m: for every joint, or for those that it drives.
            rate: The same, per s.
            acceleration: The same, per s².
        """
        seen = checked_observation(self._stage, seen)
        reference = np.zeros((3, len(self.channels)))
        given = {"position": position, "rate": rate, "acceleration": acceleration}
        shapes = dict.fromkeys([(len(self.channels),), (len(self._drives),)])
        for row, (name, value) in zip(reference, given.items(), strict=True):
            if value is not None or name == "position":
                values = checked_numbers(name, value, *shapes)
                row[self._drives] = values[self._drives] if len(values) == len(row) else values
        return self._step(seen, reference)


class FrameServo(PosePart):
    """Takes a link to a pose, with the base's recoil. It drives the joints that carry that link.

    Args:
        scenario: A scenario in any form, a Simulation, or a task's ``stage``.
        frame: The link, by default the tool of the longest arm.
        axes: The world's that are controlled, of x, y, z, rx, ry, rz. By default all that the arm
            can follow, position first.
        stiffness: With this the frame hangs on a spring: six numbers, along and about its own
            axes, in N/m and N·m/rad. Along an axis with 0 it keeps to the ``wrench`` alone.
        relative_to: The body that poses are in, unless a call names another.
        bandwidth: The PID's triple pole, in rad/s. By default 8, or what the loop's lag allows.
        kp: In 1/s², in place of the one that follows from the bandwidth.
        ki: In 1/s³.
        kd: In 1/s.
    """

    channels = POSE_CHANNELS

    def __init__(
        self,
        scenario: Source,
        frame: str | None = None,
        *,
        axes: Sequence[str] | None = None,
        stiffness: ArrayLike | None = None,
        relative_to: str | None = None,
        bandwidth: float | None = None,
        kp: float | None = None,
        ki: float | None = None,
        kd: float | None = None,
    ) -> None:
        stage = stage_of(scenario)
        platform = stage.platform
        robot = stage.robot
        link = (
            tool_frame(robot)
            if frame is None
            else checked_name("frame", frame, "link", robot.frame_names)
        )
        check_driven(robot.tree, link, "frame")
        arm = robot.tree.motors_before(link)
        possible = controllable_axes(robot, platform.q, link, 6) if arm else ()
        if not possible:
            raise InputError(f"frame: no motor moves {link!r}. For the base, use BaseServo")
        chosen = possible if axes is None else checked_axes("axes", axes)
        if len(chosen) > len(possible) or _translations(chosen) > _translations(possible):
            such = ", ".join(AXES[axis] for axis in possible)
            raise InputError(f"axes: this arm controls at most {len(possible)}, such as {such}")
        servo = frame_servo.FrameControl.of(platform, link, chosen)
        if stiffness is not None:
            springs = checked_numbers("stiffness", stiffness, (6,))
            if springs.min() < 0:
                raise InputError("stiffness must be 0 or more on every axis")
            gains = frame_servo.published_gains("impedance", platform)
            servo = replace(servo, feedback="impedance", gains=gains, stiffness=springs)
        servo = replace(servo, gains=chosen_gains(servo.gains, bandwidth, kp, ki, kd))
        super().__init__(stage, Controller.of(platform, len(POSE_CHANNELS), servo), arm)
        self._default_frame(relative_to)

    def __call__(
        self,
        seen: Observation,
        pose: ArrayLike,
        twist: ArrayLike | None = None,
        acceleration: ArrayLike | None = None,
        wrench: ArrayLike | None = None,
        *,
        relative_to: str | None = None,
    ) -> Array:
        """The command.

        Args:
            seen: This step's observation.
            pose: Where the link is to be.
            twist: How that pose moves.
            acceleration: The twist's rate of change.
            wrench: For the link to apply to what it touches, at its origin, in N and N·m. With
                a ``stiffness`` and a force sensor, it first closes any gap at 5 mm/s.
            relative_to: The body that all of these are in.
        """
        seen = checked_observation(self._stage, seen)
        given = Motion.checked(pose, twist, acceleration)
        wanted = self._in_world(seen, given, relative_to)
        pushing = np.zeros((3, 6))
        if wrench is not None:
            to_world = wanted.pose[:3, :3] @ given.pose[:3, :3].T
            pushing[0] = (
                checked_numbers("wrench", wrench, (6,)).reshape(2, 3) @ to_world.T
            ).ravel()
        return self._step(seen, np.hstack([wanted.channels(), pushing]))

    def _stepped(self) -> Controller:
        (servo,) = self._controller.servos
        pushing = replace(servo, applies_wrench=True)  # type: ignore[type-var]
        return replace(self._controller, channels=len(POSE_CHANNELS) + 6, servos=(pushing,))


def _translations(axes: Sequence[int]) -> int:
    return sum(axis < 3 for axis in axes)
