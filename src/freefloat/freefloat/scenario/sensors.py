"""A scenario's ``sensors`` section. Each kind of sensor has its keys here."""

from typing import Annotated

from pydantic import (
    Field,
)

from freefloat.inputs.settings import (
    Count,
    NonNegative,
    NonNegativeAngle,
    Settings,
)
from freefloat.simulation.sensors.camera import CameraSection
from freefloat.simulation.sensors.direct import DirectSensors
from freefloat.simulation.sensors.sensor import Sensor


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
    joint_rate: NonNegativeAngle = 0.0
    """The same, on the joint rates [rad/s or m/s]."""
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

    @property
    def is_exact(self) -> bool:
        """Whether the state that is measured is the true one."""
        return not any(self.model_dump(exclude={"delay", "seed", "wrists"}).values())

    def simulated(self, period: float) -> list[Sensor]:
        """The sensors for a control period in s, in the order in which they act.

        Exact ones need none.
        """
        wrists = [x for each in self.wrists.values() for x in 3 * [each.force] + 3 * [each.torque]]
        if self.is_exact and not any(wrists):
            return []
        deviations = self.model_dump(exclude={"delay", "seed", "camera", "wrists"})
        direct = DirectSensors(**deviations, wrists=wrists)
        return [direct, *([self.camera.sensor(period)] if self.camera else [])]
