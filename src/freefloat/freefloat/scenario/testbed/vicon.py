"""Where the tracker's stream is, how to read it, and how its emulator behaves."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StringConstraints, model_validator

from freefloat.inputs.settings import (
    ZERO,
    Angles,
    Count,
    NonNegative,
    NonNegativeAngle,
    Positive,
    PositiveAngle,
    Settings,
    Vector,
)

LOOPBACK = "127.0.0.1"
PORTS = {"datastream": 801, "udp": 51001}

Rotation = Literal["euler_xyz", "rotation_vector"]


def _check_topic(topic: str) -> str:
    if not re.fullmatch(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", topic, re.ASCII) or len(topic) > 200:
        raise ValueError(f"{topic!r} is not a ROS topic, such as /vrpn_mocap/fss/pose")
    return topic


Topic = Annotated[str, AfterValidator(_check_topic)]


class Placement(Settings):
    """One frame in another."""

    position: Vector = ZERO
    """The position of that frame's origin [m]."""
    rpy: Angles = ZERO
    """That frame's roll, pitch and yaw [rad]."""


class TrackedObject(Placement):
    """A tracked object, and where its frame lies in the root link of the body that carries it."""

    name: Annotated[str, StringConstraints(min_length=1, max_length=256)] | None = None
    """The Vicon object or, with the protocol ``ros`` and no ``topic``, the frame in TF. On a topic
    of ``RigidBodies`` it is the rigid body. By default it is the body's name."""
    topic: Topic | None = None
    """The topic of its poses, with the protocol ``ros``."""


class TrackerFault(Settings):
    """Something that goes wrong with the emulated tracker."""

    kind: Literal["occlusion", "dropout", "disconnect", "garbage", "delay", "freeze"]
    """An ``occlusion`` hides a body. A ``dropout`` sends nothing, a ``disconnect`` closes the
    connection too, and ``garbage`` sends malformed packets. A ``delay`` holds frames back, and does
    not report it. A ``freeze`` repeats a body's last pose in fresh frames."""
    at: NonNegative
    """When it starts, from the start of the run [s]."""
    duration: Positive | None = None
    """How long it lasts, by default for good [s]."""
    body: str | None = None
    """The body that an occlusion or a freeze strikes. By default it strikes all."""
    delay: Annotated[NonNegative, Field(le=60)] = 0.0
    """By how much a delay holds frames back at first [s]."""
    growth: Annotated[NonNegative, Field(le=10)] = 0.0
    """How fast that delay grows [s/s]."""

    @model_validator(mode="after")
    def _check_body(self) -> Self:
        if self.body is not None and self.kind not in ("occlusion", "freeze"):
            raise ValueError(
                f"a {self.kind} affects every body; only an occlusion takes a body, or a freeze"
            )
        if (self.kind == "delay") != bool(self.delay or self.growth):
            raise ValueError("the kind delay needs a delay or a growth, and no other takes them")
        return self

    def is_active(self, run_time: float) -> bool:
        return self.at <= run_time and (self.duration is None or run_time < self.at + self.duration)


class ViconEmulatorSettings(Settings):
    """The emulated tracker."""

    position_noise: NonNegative | None = None
    """The standard deviation of its positions, by default the stream's [m]."""
    orientation_noise: NonNegativeAngle | None = None
    """The standard deviation of its orientations, by default the stream's [rad]."""
    latency: Annotated[NonNegative, Field(le=10)] = 0.004
    """From capture to sending [s]."""
    loss: Annotated[NonNegative, Field(le=1)] = 0.0
    """The chance that a frame is not sent [-]."""
    seed: Count = 0
    """The seed of the noise and the losses."""
    faults: tuple[TrackerFault, ...] = ()
    """Faults to rehearse."""


class ViconSettings(Settings):
    """The tracker's stream. There is no default ``host``."""

    host: (
        Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9_.:%-]+$", max_length=253)] | None
    ) = None
    """The Vicon computer. Nothing else is connected to, and datagrams from elsewhere are
    dropped."""
    protocol: Literal["datastream", "udp", "ros"] = "datastream"
    """Vicon's DataStream, Tracker's UDP object stream, or any ROS pose source."""
    port: Annotated[Count, Field(ge=1, le=65535)] | None = None
    """By default 801, or 51001 for UDP, where it is the port on this computer that Tracker sends
    to."""
    rate: Annotated[Positive, Field(ge=1, le=2000)] = 100.0
    """The frame rate. UDP does not tell it, so there it must be right [Hz]."""
    latency: Annotated[NonNegative, Field(le=1)] = 0.0
    """From capture to arrival. DataStream tells its own, to which this is added [s]."""
    udp_rotation: Rotation = "euler_xyz"
    """How UDP's three angles are read: as intrinsic XYZ, or as a rotation vector. Tilt a body to
    tell, since they agree about z alone."""
    unit: Literal["m", "mm"] = "m"
    """The unit of a ROS source's positions."""
    clock: Literal["shared", "own"] = "shared"
    """A ROS source's stamps are on this computer's clock (``shared``), and refused if they cannot
    be, or on its ``own``, and timed like Vicon's frames. A zero stamp means the arrival."""
    frame: str | None = None
    """The tracker's frame in TF, by default TF's root. A topic's ``frame_id`` is not read."""
    origin: Placement = Placement()
    """The tracker's frame in ``world``. For a Y-up system, give ``rpy: [90 deg, 0, 0]``."""
    objects: dict[str, TrackedObject] = Field(default_factory=dict)
    """For ``robot`` and each of ``bodies``, the tracked object and its frame in the root link."""
    position_noise: Annotated[Positive, Field(ge=1e-7, le=1)] = 0.0002
    """The least standard deviation that the estimator assumes on each axis [m]."""
    orientation_noise: Annotated[PositiveAngle, Field(ge=1e-7, le=1)] = 0.001
    """The same for the orientation [rad]."""
    exact: bool | None = None
    """``true`` for a source with no noise, such as a simulator. Otherwise a pose that is the same
    as the last, to the last bit, counts as none."""
    max_dropout: Annotated[Positive, Field(le=60)] = 0.6
    """The longest time with no pose that is ridden out [s]."""
    max_delay: Annotated[Positive, Field(le=30)] = 0.1
    """A pose that is this much older than ``latency`` when it comes counts as none [s]."""
    emulator: ViconEmulatorSettings = ViconEmulatorSettings()
    """The tracker of ``--backend emulated``."""

    @model_validator(mode="after")
    def _check_host(self) -> Self:
        if self.host is not None and self.host.count(":") == 1:
            raise ValueError(f"the host {self.host!r} includes a port; give that as 'port'")
        return self

    @property
    def port_number(self) -> int:
        return self.port or PORTS[self.protocol]

    @property
    def is_named(self) -> bool:
        """Whether these settings say where a real tracker is."""
        return self.protocol == "ros" or self.host is not None
