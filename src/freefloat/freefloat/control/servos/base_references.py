"""The ways in which a reference's channels can say where the base is to be."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.control.cycle import Cycle, Setpoint
from freefloat.control.servos.feedback import FrameTarget
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import SX, Pose, rotation_about
from freefloat.model.system import SystemDynamics
from freefloat.model.thrust import about_center
from freefloat.planning.profiles import POSE_CHANNELS

HILL_CHANNELS = (*(f"center/{x}" for x in "xyz"), *(f"base/q{x}" for x in "xyzw"), "hill_angle")
"""The centre of mass from the Hill frame's origin, in world axes; the base's quaternion; and the
angle by which the Hill frame has turned."""


class BaseTarget(NamedTuple):
    """Where a point of the base is to be, and how the base is to be turned, in the world.

    Attributes:
        pose: That point's position, and the base's rotation.
        twist: Their linear and angular velocity.
        acceleration: The rates of those that the actuators have to give.
        is_on: 0 while the base is left to itself.
        wrench: A planned one, about the centre of mass in the base's axes. It stands in for the
            ``acceleration``.
    """

    pose: Pose
    twist: SX
    acceleration: SX
    is_on: SX = 1
    wrench: SX | None = None

    @classmethod
    def of_pose(cls, channels: Setpoint) -> "BaseTarget":
        """From a position and a quaternion."""
        target = FrameTarget.from_channels(*channels)
        rotation = target.pose.rotation
        return cls(
            target.pose,
            ca.vertcat(channels.rate[:3], rotation @ target.twist[3:]),
            ca.vertcat(channels.acceleration[:3], rotation @ target.acceleration[3:]),
        )


@dataclass(frozen=True)
class BaseReference(ABC):
    """Its channels begin at the index ``first_channel``."""

    first_channel: int

    @abstractmethod
    def target(self, cycle: Cycle) -> BaseTarget:
        """What they say at this step."""


@dataclass(frozen=True)
class PoseReference(BaseReference):
    """The ``POSE_CHANNELS``, and with ``is_switched`` one more that is 1 while they count.

    They then count no longer once the grip ``until_grip`` has latched.
    """

    is_switched: bool = False
    until_grip: str | None = None

    def target(self, cycle: Cycle) -> BaseTarget:
        target = BaseTarget.of_pose(cycle.reference(self.first_channel, len(POSE_CHANNELS)))
        if not self.is_switched:
            return target
        is_on = cycle.signals.value[self.first_channel + len(POSE_CHANNELS)]
        if self.until_grip is not None:
            grip = cycle.system.structure.grip_names.index(self.until_grip)
            is_on *= 1 - cycle.signals.grips[grip] * cycle.signals.latched[grip]
        return target._replace(is_on=is_on)


@dataclass(frozen=True)
class PlannedThrust(BaseReference):
    """The optimal planner's ``THRUST_CHANNELS``."""

    def target(self, cycle: Cycle) -> BaseTarget:
        pose = cycle.reference(self.first_channel, len(POSE_CHANNELS))
        impulse = cycle.reference(self.first_channel + len(POSE_CHANNELS), 7)
        is_on = impulse.value[6]
        pose.value[6] += 1 - is_on  # With no plan they are all zero, which is no quaternion.
        wrench = about_center(cycle.loaded, impulse.rate[:6])
        return BaseTarget.of_pose(pose)._replace(is_on=is_on, wrench=wrench)


@dataclass(frozen=True)
class HillReference(BaseReference):
    """The ``HILL_CHANNELS``, from the centre of mass of the body ``origin``, if there is one."""

    origin: str | None = None

    def target(self, cycle: Cycle) -> BaseTarget:
        channels = cycle.reference(self.first_channel, len(HILL_CHANNELS))
        relative = BaseTarget.of_pose(channels)
        origin, drift = origin_motion(cycle.system, self.origin)
        offset = cycle.loaded.center_of_mass - origin
        up = ca.vertcat(ca.cos(channels.value[7]), ca.sin(channels.value[7]), 0)
        tidal = channels.rate[7] ** 2 * (3 * up * ca.dot(up, offset) - offset)
        return BaseTarget(
            Pose(relative.pose.rotation, relative.pose.position + origin),
            relative.twist + ca.vertcat(drift, 0, 0, 0),
            relative.acceleration - ca.vertcat(tidal, 0, 0, 0),
        )


@dataclass(frozen=True)
class PlanarReference(BaseReference):
    """x and y in m, and yaw in rad."""

    def target(self, cycle: Cycle) -> BaseTarget:
        value, rate, acceleration = cycle.reference(self.first_channel, 3)
        pose = Pose(rotation_about(np.eye(3)[2], value[2]), ca.vertcat(value[:2], 0))
        return BaseTarget(pose, cycle.tree.base.twist(rate), cycle.tree.base.twist(acceleration))


def center_motion(body: Dynamics) -> tuple[SX, SX]:
    """The position in m and the velocity in m/s of a body's centre of mass, in the world."""
    return body.center_of_mass, body.momentum[:3] / body.composite_inertias[0][0, 0]


def origin_motion(system: SystemDynamics, body: str | None) -> tuple[SX, SX]:
    """The same for a body of the system, or with None for the world's origin."""
    return center_motion(system.bodies[body]) if body else (ca.SX.zeros(3), ca.SX.zeros(3))
