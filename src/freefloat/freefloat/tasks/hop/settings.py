"""The ``task`` section of ``kind: hop``."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from freefloat.inputs.settings import (
    TIME_SPELLINGS,
    Angle,
    File,
    Number,
    Positive,
    PositiveAngle,
    Settings,
)
from freefloat.planning.joint_paths import Profile
from freefloat.tasks.hop.servo_file import MAX_WAYPOINTS


class HopWaypoint(Settings):
    """Joint positions, or a pose of the hand."""

    joints: dict[str, Angle] | None = None
    """Joint positions, by name. Those that are left out stay [rad]."""
    pose: tuple[Number, Number, Angle] | None = None
    """The hand's x, y and angle in the base, in place of ``joints`` [m, m, rad]."""

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        if (self.joints is None) == (self.pose is None):
            raise ValueError("give either joints or pose")
        return self


class Departure(Settings):
    """How the vehicle should leave."""

    speed: Annotated[Positive, Field(ge=1e-4, le=100)]
    """The speed of the robot's centre of mass [m/s]."""
    spin: Annotated[Angle, Field(ge=-100, le=100)] | None = None
    """The yaw rate once the arm is at rest. By default it is free [rad/s]."""
    tolerance: Positive = 0.05
    """The share by which each may be missed. A spin under 0.1 rad/s is judged against 0.1 [-]."""


class HopSettings(Settings):
    """The ``task`` section of ``kind: hop``."""

    renamed = TIME_SPELLINGS
    kind: Literal["hop"]
    """A planar arm pushes or swings its vehicle off a rail, or off another vehicle."""
    frame: str | None = None
    """The hand, by default the arm's tip."""
    waypoints: Annotated[tuple[HopWaypoint, ...], Field(max_length=MAX_WAYPOINTS - 1)] = ()
    """They lie at equal steps of progress. The motion starts from the measured joints."""
    file: File | None = None
    """A trajectory file. It replaces ``waypoints``, ``release`` and the initial joints."""
    time: Annotated[Positive, Field(ge=0.01, le=3600)]
    """The length of the whole move [s]."""
    profile: Profile = "quintic"
    """``quintic`` is a spline through the waypoints, with progress quintic in time.
    ``constant_rate`` takes it at a steady pace, with 5% of the time to start and 5% to stop.
    ``stop_and_go`` rests at every waypoint, and gives a move with only two ends 11 of them."""
    release: Positive | None = None
    """The gripper starts closed and opens at this time, rounded to a control step. Without it the
    gripper stays open [s]."""
    departure: Departure | None = None
    """A speed and a spin, for which the planner finds the motion."""
    start_touching: bool = True
    """Slides the starting base until the first contact, or else the first grip, meets."""
    tolerance: PositiveAngle | None = None
    """How far a joint may end from the last waypoint, by default 0.05. With a ``departure`` that
    has its own [rad]."""
    max_force: Positive | None = None
    """The greatest force on the hand. By default there is no limit [N]."""

    @model_validator(mode="after")
    def _check_motion(self) -> Self:
        if not (self.waypoints or self.file):
            raise ValueError("give waypoints, or a trajectory file")
        if self.tolerance and self.departure:
            raise ValueError(
                "a departure moves the last waypoint: give departure.tolerance instead"
            )
        if self.release and self.release > self.time and not self.file:
            raise ValueError(f"release ({self.release:g} s) comes after time ({self.time:g} s)")
        return self
