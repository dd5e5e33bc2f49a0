"""The ``task`` section of ``kind: capture``."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from freefloat.inputs.settings import Count, NonNegative, Positive, PositiveAngle, Settings, Vector
from freefloat.scenario.planned_task import PlannedSettings, Time, TimeWindow
from freefloat.scenario.stage import Stage


class Mismatch(Settings):
    """The grip stays open unless the measured mismatch at contact is within these."""

    position: Positive = 0.002
    """The distance between the hand and the fixture [m]."""
    orientation: PositiveAngle = math.radians(0.5)
    """The angle between them [rad]."""
    speed: Positive = 0.002
    """Their relative speed [m/s]."""


class GuidanceSection(Settings):
    """How a guided capture observes, approaches and retreats."""

    observe: Annotated[NonNegative, Field(le=1e4)] = 4.0
    """The least time before the first search for a plan [s]."""
    replan_period: Annotated[Positive, Field(ge=0.1, le=100)] = 1.0
    """The time between corrections of the plan [s]."""
    standoff: Annotated[Positive, Field(le=10)] = 0.15
    """The length of the last stretch, on which the hand servos on the fixture [m]."""
    axis: Vector | None = None
    """From the fixture towards the hand, in the fixture's frame. By default it points outward from
    the centre of mass [-]."""
    servo_time: Annotated[Positive, Field(ge=1, le=100)] = 5.0
    """How long the last stretch takes [s]."""
    bandwidth: Annotated[Positive, Field(le=100)] = 2.5
    """The servo's double pole, unless a ``testbed``'s servos need a slower one [rad/s]."""
    camera_timeout: Positive = 3.0
    """The longest that the hand flies on prediction alone. With ``sensors.cameras`` it flies on
    beyond that, for as long as the estimate can bear it [s]."""
    retreat_time: Annotated[Positive, Field(ge=4, le=100)] = 10.0
    """How long a retreat takes [s]."""
    attempts: Annotated[Count, Field(ge=1)] = 3
    """After this many the run fails, with the arm clear."""

    @model_validator(mode="after")
    def _check_axis(self) -> Self:
        if self.axis is not None and not math.hypot(*self.axis) > 1e-6:
            raise ValueError("axis is a direction, so it cannot be zero")
        return self


class CaptureSettings(PlannedSettings):
    """The ``task`` section of ``kind: capture``."""

    kind: Literal["capture"]
    """The hand meets a tumbling target's fixture, grips it and stops it."""
    grip: str
    """A constraint from the robot (``a``) to the target (``b``)."""
    stop_time: Time = TimeWindow(least=10.0, most=10.0)
    """The time in which the arm stops the target: one number, or a window [s]."""
    tolerance: Mismatch = Mismatch()
    """The grip stays open unless the measured mismatch at contact is within these."""
    guidance: GuidanceSection | None = None
    """With this, a camera, thrusters or velocities too noisy to predict from, the capture is guided
    in closed loop: ``time`` counts from the start of an approach, and ``objective`` and ``solver``
    are not used. Otherwise it is planned once."""

    def is_guided(self, stage: Stage) -> bool:
        """Whether the capture is flown in closed loop.

        A plan that is made once predicts from one measured velocity of the base and one of the
        target. Where their noise alone would carry the hand out of tolerance, it has no chance.
        """
        drift = math.sqrt(2 * 3) * stage.sensing.noise.base_linear_velocity * self.time.least
        is_hopeless = drift > self.tolerance.position
        return bool(self.guidance or stage.sensing.cameras or stage.robot.thrusters or is_hopeless)
