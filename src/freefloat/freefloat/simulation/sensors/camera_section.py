"""The keys of ``sensors.camera``, and of each of ``sensors.cameras``."""

import math
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from freefloat.arrays import Array
from freefloat.errors import SettingError, unknown
from freefloat.inputs.settings import (
    ZERO,
    Angles,
    NonNegative,
    NonNegativeAngle,
    Positive,
    PositiveAngle,
    Settings,
    Vector,
)
from freefloat.model import rotations
from freefloat.model.constraints import ROBOT
from freefloat.model.system import System
from freefloat.simulation.sensors.schedule import Latency, Rate, Sampling, Topic

_Length = Annotated[NonNegative, Field(le=100)]
_Turn = Annotated[NonNegativeAngle, Field(le=math.pi)]


class FilterSection(Settings):
    """How far the filter trusts the body's model. See ``TargetFilter``."""

    center_of_mass: Annotated[NonNegative, Field(le=10)] = 0.1
    """How wrong the URDF's centre of mass may be, as a share of the radius of gyration [-]."""
    inertia: Annotated[NonNegative, Field(le=2)] = 0.25
    """How wrong each of the URDF's moments of inertia may be, as a share [-]."""
    acceleration: Annotated[NonNegative, Field(le=100)] = 3e-5
    """The density of unknown acceleration. This allows for a low orbit; a table needs
    more [m/s²/√Hz]."""
    angular_acceleration: Annotated[NonNegativeAngle, Field(le=100)] = 1e-5
    """The density of unknown angular acceleration [rad/s²/√Hz]."""
    link_position: _Length | None = None
    """How far the link that the camera ``sees`` may be from its drawing, on each axis. By default
    a twentieth of the body's radius of gyration, or a hundredth of the arm's reach if that is
    more [m]."""
    link_orientation: _Turn | None = None
    """How far that link may be turned from its drawing, by default 1° [rad]."""


class CameraSection(Settings):
    """A camera that gives the pose of a body's root link in the robot's base."""

    body: str
    """One of ``bodies``, floating or planar."""
    rate: Rate = 10.0
    """The frame rate, rounded to control steps. The first frame is there at time zero [Hz]."""
    latency: Latency = 0.0
    """From taking a frame to its arrival, rounded to control steps [s]."""
    position: _Length = 0.0
    """The standard deviation of the position on each axis [m]."""
    orientation: _Turn = 0.0
    """The standard deviation of the orientation about each axis [rad]."""
    outliers: Annotated[NonNegative, Field(le=1)] = 0.0
    """The share of the frames that are outliers [-]."""
    outlier_position: _Length = 0.2
    """An outlier's standard deviation in position [m]."""
    outlier_orientation: _Turn = math.radians(20)
    """An outlier's standard deviation in orientation [rad]."""
    dropouts: tuple[tuple[NonNegative, NonNegative], ...] = ()
    """Pairs of a start and an end, between which no frame is taken [s]."""
    topic: Topic | None = None
    """On the graph, a real tracker's ``PoseStamped`` in place of the simulated camera: in the
    camera's frame, and stamped when it was taken."""
    filter: FilterSection = FilterSection()
    """How far the filter trusts the body's model."""

    @model_validator(mode="after")
    def _check_dropouts(self) -> Self:
        for start, end in self.dropouts:
            if end <= start:
                raise ValueError(f"the dropout [{start:g}, {end:g}] must end after it starts")
        return self


class MountSection(Settings):
    """Where a camera is. Its frame is its link's, moved by ``position`` and turned by ``rpy``."""

    link: str | None = None
    """One of the robot's. By default its root."""
    position: Vector = ZERO
    """In the link [m]."""
    rpy: Angles = ZERO
    """The camera's axes in the link's [rad]."""
    axis: Vector = (1.0, 0.0, 0.0)
    """The middle of its field of view, in the link's axes [-]."""

    @model_validator(mode="after")
    def _check_axis(self) -> Self:
        if not math.hypot(*self.axis) > 1e-6:
            raise ValueError("axis is a direction, so it cannot be zero")
        return self

    @property
    def placement(self) -> Array:
        """The camera's position in m and quaternion, in the link."""
        return np.r_[self.position, rotations.from_rpy(self.rpy)]

    @property
    def direction(self) -> Array:
        """The unit ``axis``."""
        return np.array(self.axis) / math.hypot(*self.axis)


class MountedCamera(CameraSection):
    """A camera on a link, which gives the pose of a body, or of one of its links, in its frame."""

    is_on_base: ClassVar[bool] = False

    sees: str | None = None
    """The body's link whose true pose it gives. By default the root."""
    mount: MountSection = MountSection()
    """Where it is, and where it looks."""
    field_of_view: Annotated[PositiveAngle, Field(le=math.tau + 1e-9)] | None = None
    """The whole angle of the cone in which it sees. By default it sees all round [rad]."""
    range: tuple[NonNegative, Positive] | None = None
    """The least and the greatest distance at which it sees [m]."""
    occlusion: bool = True
    """Whether shapes between it and that link's origin block it."""
    position_per_m: Annotated[NonNegative, Field(le=1)] = 0.0
    """What each metre of distance adds to ``position`` [-]."""
    position_bias: _Length = 0.0
    """The standard deviation of a slowly varying error, along each of its own axes [m]."""
    orientation_bias: Annotated[NonNegativeAngle, Field(le=0.5)] = 0.0
    """The same, about each [rad]."""
    correlation_time: Positive | None = None
    """The time constant of those biases. By default they keep their first values [s]."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.range and self.range[1] <= self.range[0]:
            raise ValueError("range has the least distance and then the greatest, which is more")
        return self

    @property
    def schedule(self) -> Sampling:
        return Sampling(self.rate, self.latency, self.dropouts, has_first=self.is_on_base)

    @property
    def has_bias(self) -> bool:
        return bool(self.position_bias or self.orientation_bias)

    @property
    def may_be_blind(self) -> bool:
        """Whether a frame may be missing outside the ``dropouts``."""
        return bool(self.occlusion or self.range or self.field_of_view)

    def link(self, model: System) -> str:
        """The robot's link that it is on."""
        return self.mount.link or model.robot.description.root

    def seen_link(self, model: System) -> str:
        """The body's link that it sees."""
        return self.sees or model.bodies[self.body].description.root

    def check(self, model: System, period: float, key: str) -> None:
        """Raises SettingError.

        Args:
            model: The robot and its bodies.
            period: The control period, in s.
            key: Of this section.
        """
        others = [name for name in model.bodies if name != ROBOT]
        if self.body not in others:
            raise SettingError(f"{key}.body", unknown("body", self.body, others))
        body = model.bodies[self.body]
        if body.base not in ("floating", "planar"):
            problem = f"{self.body} must be floating or planar for a camera to follow it"
            raise SettingError(f"{key}.body", problem)
        for name, link, owner in (
            ("mount.link", self.link(model), model.robot),
            ("sees", self.seen_link(model), body),
        ):
            if link not in owner.frame_names:
                raise SettingError(f"{key}.{name}", unknown("link", link, owner.frame_names))
        self.schedule.check(period, key)


class BaseCamera(MountedCamera):
    """``sensors.camera``. It is at the base's origin, and nothing blocks it."""

    is_on_base: ClassVar[bool] = True
    occlusion: bool = False
