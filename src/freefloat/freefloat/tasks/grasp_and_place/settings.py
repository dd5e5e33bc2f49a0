"""The ``task`` section of ``kind: grasp_and_place``."""

import math
from typing import Annotated, Literal

from pydantic import Field

from freefloat.inputs.settings import Angle, NonNegative, Number, Positive, PositiveAngle, Settings
from freefloat.scenario.base_law import MpcSection
from freefloat.scenario.schema import BaseThrust

_Coordinate = Annotated[Number, Field(ge=-1e6, le=1e6)]


class Destination(Settings):
    """The pose of the object's root link."""

    position: tuple[_Coordinate, _Coordinate]
    """Its x and y in the world [m]."""
    yaw: Angle = 0.0
    """Its heading in the world [rad]."""


class Rates(Settings):
    """Peak rates."""

    base: Annotated[Positive, Field(ge=1e-6)] = 0.25
    """The base's speed [m/s]."""
    turn: Annotated[PositiveAngle, Field(ge=1e-6)] = 0.35
    """The base's rate of turn [rad/s]."""
    joint: Annotated[PositiveAngle, Field(ge=1e-6)] = 0.5
    """A joint's rate [rad/s]."""


class AbortErrors(Settings):
    """The errors at which the vehicle brakes to rest."""

    position: Positive = 0.05
    """The bound on the base's error in position [m]."""
    angle: PositiveAngle = 0.1
    """The bound on the error of the heading and of each joint [rad]."""


class VehicleController(Settings):
    """Gains on acceleration, for the base and the joints alike."""

    law: Literal["pid", "mpc"] | None = None
    """By default ``pid``. ``mpc`` chooses the base's thrust by prediction, within
    ``testbed.limits``."""
    mpc: MpcSection | None = None
    """That law's own settings."""
    kp: Positive | None = None
    """By default 25, or (0.2 × ``control_rate``)² below 25 Hz [1/s²]."""
    ki: NonNegative = 0.0
    """The integral gain, which works against friction [1/s³]."""
    kd: Positive | None = None
    """By default 2√kp, which is critical damping [1/s]."""
    abort_error: AbortErrors = AbortErrors()
    """Past these the vehicle brakes to rest, and the run is aborted."""


class PlacementTolerances(Settings):
    """Of the placed object, and of the grip."""

    position: Positive = 0.002
    """The placed object's distance from its destination [m]."""
    orientation: PositiveAngle = math.radians(0.2)
    """Its angle from the destination's [rad]."""
    grip: Positive = 0.005
    """The grips do not close if a hand is further than this from its point [m]."""


class GraspSettings(Settings):
    """The ``task`` section of ``kind: grasp_and_place``."""

    kind: Literal["grasp_and_place"]
    """A planar vehicle with two arms fetches an object and puts it down elsewhere."""
    object: str
    """Which of ``bodies`` is placed."""
    approach: Angle = 0.0
    """The direction in which the vehicle travels to grip, as a bearing in the object's
    frame [rad]."""
    destination: Destination
    """Where the object's root link is to be."""
    standoff: Annotated[Positive, Field(le=1e3)] = 0.1
    """The gap between the object and all that the vehicle could sweep, before it turns [m]."""
    clearance: Annotated[Positive, Field(ge=1e-3)] = 0.02
    """Kept from obstacles, between the arms, and from the object in the escape. Where a start
    leaves less, half of that is kept [m]."""
    angle_margin: PositiveAngle = math.radians(3)
    """The margin ε of condition C2 [rad]."""
    rates: Rates = Rates()
    """The peak rates of the moves. They also use at most half of each limit."""
    thrusters: BaseThrust | None = None
    """The same as ``robot.base_thrust``. With neither, a vehicle that has on/off thrusters uses
    those, and any other has unlimited ideal thrust."""
    controller: VehicleController = VehicleController()
    """The gains, which act on the base and the joints alike."""
    tolerance: PlacementTolerances = PlacementTolerances()
    """What counts as gripped and as placed."""
