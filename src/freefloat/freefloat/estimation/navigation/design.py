"""What a navigation filter is made for: the robot's base, the bodies, and the sensors' figures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.estimation.samples import GYRO
from freefloat.kernels.part import KernelPart, Tunable, tunable
from freefloat.model import rotations
from freefloat.model.base import Base
from freefloat.model.robot import Robot
from freefloat.model.tumble import Tumble, free_fall, mass_properties

_LEAST_NOISE = 1e-4  # Of a camera, in m and rad. Below this the errors of linearising would count.


class BodyTrust(NamedTuple):
    """How wrong a body's model may be, as the arguments of ``TargetFilter``."""

    center_of_mass: float
    inertia: float
    acceleration: float
    angular_acceleration: float


@dataclass(frozen=True)
class Landmark(KernelPart):
    """A link that a camera sees, and that may not be where the body's model has it.

    Attributes:
        link: Its name.
        drawn: The model's position in m and quaternion for it, in the body's root.
        deviations: How far off that may be on each axis, in m and in rad.
    """

    link: str
    drawn: Tunable = tunable()
    deviations: Tunable = tunable()


@dataclass(frozen=True)
class BodyModel(KernelPart):
    """A free rigid body. Its mass properties are the first guess.

    Attributes:
        name: One of the scenario's ``bodies``.
        base: Floating or planar.
        landmarks: Its links that are seen, but for the root.
        mass: In kg.
        center: Its centre of mass in its root, in m.
        inertia_root: The Cholesky factor of its inertia, column by column.
        gravity: In the world, in m/s².
        deviations: How far off the centre may be in m, and the logarithm of that factor.
        densities: Of unknown acceleration in m/s²/√Hz, and angular acceleration in rad/s²/√Hz.
        start: Its position in m and quaternion in the world, until a camera has seen it.
    """

    name: str
    base: Base
    landmarks: tuple[Landmark, ...]
    mass: Tunable = tunable()
    center: Tunable = tunable()
    inertia_root: Tunable = tunable()
    gravity: Tunable = tunable()
    deviations: Tunable = tunable()
    densities: Tunable = tunable()
    start: Tunable = tunable()

    @classmethod
    def of(
        cls,
        name: str,
        body: Robot,
        trust: BodyTrust,
        start: Array,
        landmarks: Sequence[Landmark] = (),
    ) -> "BodyModel":
        """From a body's model, and the q at which it is expected. See the attributes."""
        model = Tumble.of(body)
        return cls(
            name,
            body.tree.base,
            tuple(landmarks),
            body.total_mass,
            model.center,
            np.linalg.cholesky(model.inertia).ravel("F"),
            free_fall(body),
            (trust.center_of_mass * gyration_radius(body), trust.inertia / 2),
            (trust.acceleration, trust.angular_acceleration),
            np.concatenate(body.tree.base.pose_of(start)),
        )


@dataclass(frozen=True)
class CameraModel(KernelPart):
    """Each noise is one standard deviation on each axis.

    Attributes:
        name: Of its readings.
        body: The index of the one that it sees.
        landmark: The index of that body's that it sees, or None for the root.
        link: The robot's that it is on.
        has_bias: Whether the filter estimates one.
        noise: In m and in rad.
        noise_per_m: What each metre of distance adds to the first.
        bias: In m and in rad.
        correlation_time: The bias's, in s.
        mount: Its position in m and quaternion, in its link.
    """

    name: str
    body: int = 0
    landmark: int | None = None
    link: str = ""
    has_bias: bool = False
    noise: Tunable = tunable((0.0, 0.0))
    noise_per_m: Tunable = tunable(0.0)
    bias: Tunable = tunable((0.0, 0.0))
    correlation_time: Tunable = tunable(math.inf)
    mount: Tunable = tunable((0.0,) * 6 + (1.0,))


@dataclass(frozen=True)
class BaseSensing(KernelPart):
    """The standard deviations of what is measured of the robot at every step, in SI units.

    Attributes:
        attitude: The star tracker's, where there is one.
        gyro_bias: The first bias in rad/s and its walk in rad/s/√s, where there is a gyro.
    """

    has_gyro: bool = False
    has_star_tracker: bool = False
    position: Tunable = tunable(0.0)
    attitude: Tunable = tunable(0.0)
    velocity: Tunable = tunable(0.0)
    rate: Tunable = tunable(0.0)
    joint_position: Tunable = tunable(0.0)
    joint_rate: Tunable = tunable(0.0)
    gyro_bias: Tunable = tunable((0.0, 0.0))


@dataclass(frozen=True)
class Navigation(KernelPart):
    """All that the filter is told.

    Attributes:
        base: The robot's.
        bodies: Those that cameras see.
        cameras: In the order of their samples, which follow any star tracker's.
        sensing: The robot's own sensors.
        delay: The control steps from a command to its effect.
        memory: How many of the filter's cycles late a reading may be.
        orbit_rate: The mean motion whose tide acts, in rad/s.
        acceleration: The density of the robot's unknown acceleration, in m/s²/√Hz.
        shares: The share of its commanded thrust that each valve is known to give.
        stuck: 1 for each that is known to be stuck open.
        parameters: The robot's masses.
        learns_thrust: Whether the filter estimates how wrong the thrust's acceleration is.
    """

    base: Base
    bodies: tuple[BodyModel, ...]
    cameras: tuple[CameraModel, ...]
    sensing: BaseSensing = BaseSensing()
    delay: int = 0
    memory: int = 2
    orbit_rate: Tunable = tunable(0.0)
    acceleration: Tunable = tunable(0.0)
    shares: Tunable = tunable(())
    stuck: Tunable = tunable(())
    parameters: Tunable = tunable(())
    learns_thrust: bool = False

    @property
    def calibration(self) -> Layout:
        """The gyro's bias; each camera's, along and about its axes; and how far each landmark is
        from its drawing, along and about the root's axes, by the name ``body/link``."""
        sizes = {GYRO: 3} if self.sensing.has_gyro else {}
        sizes |= {camera.name: 6 for camera in self.cameras if camera.has_bias}
        sizes |= {f"{body.name}/{x.link}": 6 for body in self.bodies for x in body.landmarks}
        return Layout(**sizes)


def camera_noise(position: float, orientation: float) -> tuple[float, float]:
    """What a filter assumes of a camera with this noise, in m and rad."""
    return max(position, _LEAST_NOISE), max(orientation, _LEAST_NOISE)


def gyration_radius(body: Robot) -> float:
    """The root mean square distance of a rigid body's mass from its centre, in m."""
    return math.sqrt(np.trace(mass_properties(body)[1]) / 2 / body.total_mass)


def placement(body: Robot, link: str) -> Array:
    """The position in m and the quaternion of a rigid body's link, in its root."""
    offset = body.tree.frame(link).offset
    return np.r_[offset[:3, 3], rotations.from_matrix(offset)]
