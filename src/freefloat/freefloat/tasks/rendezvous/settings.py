"""The ``task`` section of ``kind: rendezvous``."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from freefloat.inputs.settings import (
    TIME_SPELLINGS,
    Angles,
    Count,
    NonNegative,
    Positive,
    PositiveAngle,
    Settings,
    Vector,
)
from freefloat.scenario.base_law import MpcSection


class ArrivalTolerances(Settings):
    """Of the base at the end, in the Hill frame."""

    position: Positive = 0.05
    """The base's distance from the hold point [m]."""
    speed: Positive = 0.005
    """Its speed in the Hill frame [m/s]."""
    orientation: PositiveAngle = 0.05
    """Its angle from the attitude that was asked for [rad]."""


class FlightController(Settings):
    """The loops that track the transfer."""

    law: Literal["pid", "mpc"] | None = None
    """By default ``pid``. ``mpc`` chooses the pulses by prediction, within ``keep_out`` and
    ``testbed.limits``."""
    mpc: MpcSection | None = None
    """That law's own settings."""
    bandwidth: Annotated[Positive, Field(le=100)] = 0.1
    """The poles of the position loop [rad/s]."""
    attitude_bandwidth: Annotated[Positive, Field(le=100)] = 0.4
    """The poles of the attitude loop [rad/s]."""


class ApproachCone(Settings):
    """A corridor with its apex at the Hill frame's origin."""

    axis: Vector
    """From the origin towards the robot, in the Hill frame [-]."""
    half_angle: PositiveAngle
    """From the axis to the wall, up to a right angle [rad]."""
    within: Positive
    """The range inside which the base's origin must be in the cone [m]."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not math.hypot(*self.axis) > 1e-9:
            raise ValueError("axis is a direction, so it cannot be zero")
        if self.half_angle > math.pi / 2 + 1e-9:
            raise ValueError(
                f"half_angle is {self.half_angle:g} rad, and can be a right angle at the most. "
                "Angles are in radians unless written like '10 deg'"
            )
        return self

    @property
    def direction(self) -> tuple[float, float, float]:
        """The unit ``axis``."""
        x, y, z = (each / math.hypot(*self.axis) for each in self.axis)
        return x, y, z


class RendezvousSettings(Settings):
    """The Hill frame has x away from the Earth, y along the track and z along the orbit's normal.

    With no ``plant.orbit`` it does not turn.
    """

    renamed = TIME_SPELLINGS
    kind: Literal["rendezvous"]
    """The robot flies to a hold point on the least fuel, and keeps station there."""
    hold_point: Vector
    """Where the base is to be, in the Hill frame [m]."""
    time: Annotated[Positive, Field(ge=1, le=1e6)]
    """The length of the transfer [s]."""
    target: str | None = None
    """The body whose centre of mass is the Hill frame's origin. By default that is the world's."""
    rpy: Angles | None = None
    """The base's last attitude in the Hill frame, by default its first. It turns in the first half
    of the transfer [rad]."""
    keep_out: NonNegative = 0.0
    """The radius of a sphere about the origin that the base stays out of. A later step of a
    sequence that starts inside it leaves it first [m]."""
    passive_safety: Annotated[Positive, Field(le=2e5)] | None = None
    """If the thrust is lost at any instant, every link stays outside ``keep_out`` for this long,
    however the robot turns [s]."""
    approach_cone: ApproachCone | None = None
    """A cone that the base stays in, near the origin."""
    thrust_share: Annotated[Positive, Field(le=1)] = 0.5
    """The share of each thruster that the plan may use. The rest is for feedback [-]."""
    replan_error: Positive = 0.5
    """The plan is made again if the robot is this far from it, at one of ten checks [m]."""
    intervals: Annotated[Count, Field(ge=4, le=1000)] = 60
    """The plan's intervals, in each of which a thruster's duty is constant."""
    altitude: Annotated[Positive, Field(ge=100e3, le=1e9)] | None = None
    """The orbit that the planner believes in, if that is not the plant's [m]."""
    controller: FlightController = FlightController()
    """The loops that track the transfer."""
    tolerance: ArrivalTolerances = ArrivalTolerances()
    """How far from the hold point the run may end."""

    @property
    def asks_for_safety(self) -> bool:
        return bool(self.passive_safety or self.approach_cone)
