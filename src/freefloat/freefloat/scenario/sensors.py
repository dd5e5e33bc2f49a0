"""A scenario's ``sensors`` section. Each kind of sensor has its keys here."""

import math
from typing import Annotated, Literal

from pydantic import Field, StringConstraints, field_validator

from freefloat.estimation.samples import CAMERA
from freefloat.inputs.settings import Count, NonNegative, NonNegativeAngle, Settings
from freefloat.simulation.sensors.camera_section import BaseCamera, CameraSection, MountedCamera
from freefloat.simulation.sensors.gyro import GyroSection
from freefloat.simulation.sensors.star_tracker import StarTrackerSection

_CameraName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*$")]


class WristSection(Settings):
    """A force sensor's noise."""

    force: NonNegative = 0.0
    """The standard deviation of the force's noise [N]."""
    torque: NonNegative = 0.0
    """The standard deviation of the torque's noise [N·m]."""


class SensorSection(Settings):
    """What the controller measures, and how well."""

    joint_position: NonNegativeAngle = 0.0
    """The standard deviation of white noise on the joint positions [rad or m]."""
    joint_rate: NonNegativeAngle | Literal["none"] = 0.0
    """The same, on the joint rates. With ``none`` they are not measured, and an observer finds them
    from the positions [rad/s or m/s]."""
    base_position: NonNegative = 0.0
    """The same, on the base's position [m]."""
    base_orientation: NonNegativeAngle = 0.0
    """The same, on the base's attitude [rad]."""
    base_linear_velocity: NonNegative = 0.0
    """The same, on the base's velocity [m/s]."""
    base_angular_velocity: NonNegativeAngle = 0.0
    """The same, on the base's angular velocity [rad/s]."""
    encoder_step: NonNegativeAngle = 0.0
    """Joint positions are rounded to this step [rad or m]."""
    delay: Annotated[NonNegative, Field(le=10)] = 0.0
    """From a measurement to its command's effect, rounded to whole control periods [s]."""
    seed: Count = 0
    """The seed of all the noise."""
    wrists: dict[str, WristSection] = Field(default_factory=dict)
    """Force sensors, by link."""
    camera: CameraSection | None = None
    """A camera on the base. The body that it follows is then known only by a filter's estimate."""
    cameras: dict[_CameraName, MountedCamera] | None = None
    """Any number of cameras, by name, each on any link."""
    gyro: GyroSection | None = None
    """With one, the base's angular velocity is measured by it alone."""
    star_tracker: StarTrackerSection | None = None
    """With one, the base's attitude is measured by it alone."""

    @field_validator("joint_rate", mode="before")
    @classmethod
    def _check_word(cls, value: object) -> object:
        if not (isinstance(value, str) and value.isalpha()):
            return value
        if value.lower() != "none":
            raise ValueError(f"expected a standard deviation or none, not {value!r}")
        return "none"

    @property
    def is_exact(self) -> bool:
        """Whether the state that is measured is the true one."""
        return not any(self.model_dump(exclude={"delay", "seed", "wrists"}).values())

    @property
    def all_cameras(self) -> dict[str, MountedCamera]:
        """Any ``camera``, under that name, and then the ``cameras``."""
        first = {CAMERA: BaseCamera(**dict(self.camera))} if self.camera else {}
        return first | (self.cameras or {})

    @property
    def encoder_noise(self) -> float:
        """The standard deviation of a joint's position, with its rounding, in rad or m."""
        return math.hypot(self.joint_position, self.encoder_step / math.sqrt(12))
