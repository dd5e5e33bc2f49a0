"""The sections that every scenario has. Each kind of task adds its own ``task`` section."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    StringConstraints,
    WrapValidator,
    field_validator,
    model_validator,
)

from freefloat.inputs.settings import (
    ZERO,
    Angle,
    Angles,
    File,
    NonNegative,
    Positive,
    PositiveAngle,
    Settings,
    Vector,
)
from freefloat.model.constraints import GripEnvelope
from freefloat.model.robot import Robot
from freefloat.scenario.drives import DriveSection
from freefloat.scenario.misplaced import Misplacement
from freefloat.scenario.sensors import SensorSection
from freefloat.scenario.testbed.section import PlantTestbed, TestbedSection
from freefloat.simulation.orbit import OrbitSection
from freefloat.simulation.table import TableSection

FORMAT = 1
MAX_STEPS = 100_000_000
CONTACT_FRICTION = 0.5

BaseKind = Literal["floating", "planar", "pivot", "fixed"]
Axis = Literal["x", "y", "z", "rx", "ry", "rz"]
Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9_]{0,63}$")]
"""A name that can be part of a ROS topic."""


def _urdf(value: Any, as_file: Callable[[Any], Path]) -> Path | Robot:
    return value if isinstance(value, Robot) else as_file(value)


Urdf = Annotated[File, WrapValidator(_urdf), PlainSerializer(lambda value: value)]
"""A URDF or xacro file. From Python it may also be a Robot."""


def _xacro_text(value: Any) -> Any:
    if isinstance(value, list) and all(isinstance(item, int | float) for item in value):
        return " ".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else value


XacroArguments = Annotated[
    dict[str, Annotated[str, BeforeValidator(_xacro_text)]],
    BeforeValidator(lambda value: {} if value is None else value),
]
"""A xacro file's arguments. A list of numbers is written with spaces, as ``xyz`` takes it.
Null drops those that were inherited."""


class Initial(Settings):
    """A state at time zero. What is left out is zero."""

    position: Vector = ZERO
    """The base's position in the world [m]."""
    rpy: Angles = ZERO
    """The base's roll, pitch and yaw in the world [rad]."""
    linear_velocity: Vector = ZERO
    """The base's velocity, in its own axes [m/s]."""
    angular_velocity: Angles = ZERO
    """The base's angular velocity, in its own axes [rad/s]."""
    joints: dict[str, Angle] = Field(default_factory=dict)
    """Joint positions, by name [rad or m]."""
    joint_rates: dict[str, Angle] = Field(default_factory=dict)
    """Joint rates, by name [rad/s or m/s]."""


class LimitsSection(Settings):
    """Tighter limits than the URDF's, for the planner and the controller."""

    lower: Angle | None = None
    """The lower end of the range [rad or m]."""
    upper: Angle | None = None
    """The upper end of the range [rad or m]."""
    rate: PositiveAngle | None = None
    """The greatest rate [rad/s or m/s]."""
    effort: Positive | None = None
    """The greatest effort [N·m or N]."""


class RoleSection(Settings):
    """What a ``<freefloat role=...>`` tag says, for a URDF that has none. See ``model.roles``."""

    role: Literal["wheel", "passive", "thruster"]
    """A joint can be a wheel or passive, and a link can be a thruster."""
    stiffness: NonNegative | None = None
    """A passive joint's spring. By default it has none [N·m/rad or N/m]."""
    rest: Angle | None = None
    """The position at which that spring is slack, by default zero [rad or m]."""
    force: Positive | None = None
    """A thruster's force along its link's +x. A thruster needs it [N]."""
    min_on: NonNegative | None = None
    """The shortest pulse. A shorter one is stretched [s]."""
    min_off: NonNegative | None = None
    """The shortest rest between pulses [s]."""
    max_on: Positive | None = None
    """The longest pulse. A longer one is cut [s]."""
    isp: Positive | None = None
    """The specific impulse, from which the fuel is reckoned [s]."""


class BaseThrust(Settings):
    """Ideal thrust, which gives the base any wrench. There is no limit unless one is given."""

    force: Annotated[Positive, Field(ge=1e-6)] | None = None
    """The greatest force. By default there is no limit [N]."""
    torque: Annotated[Positive, Field(ge=1e-6)] | None = None
    """The greatest torque. By default there is no limit [N·m]."""

    @property
    def limits(self) -> tuple[float, float]:
        return self.force or math.inf, self.torque or math.inf


class RobotSection(Settings):
    """The robot as its planner and controller believe it to be."""

    urdf: Urdf
    """A URDF or xacro file. From Python it may also be a ``Robot``."""
    xacro: XacroArguments = Field(default_factory=dict)
    """The xacro file's arguments, by name."""
    base: BaseKind | None = None
    """How the root link moves. By default it is as the URDF says, or else floating."""
    limits: dict[str, LimitsSection] = Field(default_factory=dict)
    """Tighter limits than the URDF's, for a joint by name or for ``all``."""
    roles: dict[str, RoleSection] = Field(default_factory=dict)
    """What ``<freefloat role=...>`` tags would say, by the name of a joint or a link."""
    drives: dict[str, DriveSection] | None = None
    """The geared motors, by joint. The model, and so every planner and servo, counts them."""
    fuel: NonNegative | None = None
    """What the thrusters have to burn. By default it never runs out [kg]."""
    base_thrust: BaseThrust | None = None
    """Ideal thrust, which gives the base any wrench within these limits."""
    failed: tuple[str, ...] | dict[str, Literal["dead", "stuck"]] = ()
    """The thrusters and wheels that are known not to work, so that no law uses them. Those in a
    list are dead. With ``{jet: stuck}`` a valve is known to be open, and the others cancel it."""

    @field_validator("failed", mode="before")
    @classmethod
    def _check_modes(cls, given: Any) -> Any:
        for name, mode in given.items() if isinstance(given, dict) else ():
            if mode not in ("dead", "stuck"):
                raise ValueError(f"{name} can be dead or stuck, not {mode!r:.40}")
        return given

    @property
    def failed_modes(self) -> dict[str, str]:
        """``failed``, with how each has."""
        is_listed = isinstance(self.failed, tuple)
        return dict.fromkeys(self.failed, "dead") if is_listed else dict(self.failed)  # type: ignore[arg-type]


class Differences(Settings):
    """How a real body differs from its model."""

    urdf: Urdf | None = None
    """Another URDF, with the model's links and joints. Any more joints must be passive."""
    xacro: XacroArguments = Field(default_factory=dict)
    """Arguments for that file or, with none, changes to the arguments of the model's file."""
    masses: dict[str, Positive] = Field(default_factory=dict)
    """True masses, by link. Each inertia scales with its mass [kg]."""
    mass_scale: dict[str, Positive] = Field(default_factory=dict)
    """Factors on the masses and inertias, by link [-]."""
    misplaced: tuple[Misplacement, ...] | None = None
    """Fixed links, such as a fixture, that are not where the URDF has them."""


class FailureSection(Settings):
    """How an actuator fails. No controller is told."""

    actuator: str | None = None
    """Which one, if that is not the failure's own name. So a campaign can choose it."""
    at: NonNegative = 0.0
    """When the failure starts, rounded to a control period [s]."""
    until: Positive | None = None
    """When it ends. By default it lasts [s]."""
    mode: Literal["dead", "stuck", "weak"] = "dead"
    """A ``dead`` motor gives no effort, and a dead valve stays shut. A ``stuck`` joint seizes, and
    a stuck valve stays open. A ``weak`` one gives ``share`` of what it should."""
    share: Annotated[NonNegative, Field(le=1)] | None = None
    """What a ``weak`` actuator still gives [-]."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.mode == "weak") != (self.share is not None):
            raise ValueError("mode: weak needs a share, and no other mode takes one")
        if self.until is not None and self.until <= self.at:
            raise ValueError(f"until ({self.until:g}) must be later than at ({self.at:g})")
        return self


class PlantSection(Differences):
    """The simulated robot and its surroundings."""

    damping: dict[str, NonNegative] = Field(default_factory=dict)
    """Viscous damping by joint, in place of the URDF's [N·m·s/rad or N·s/m]."""
    friction: dict[str, NonNegative] = Field(default_factory=dict)
    """Coulomb friction by joint, in place of the URDF's. It sticks [N·m or N]."""
    drives: dict[str, DriveSection] | None = None
    """The true geared motors, by joint, in place of the model's."""
    failures: dict[str, FailureSection] = Field(default_factory=dict)
    """By joint, thruster's link, or axis of ideal thrust such as ``base/x``. No controller is
    told."""
    step: Annotated[Positive, Field(ge=1e-6)] | None = None
    """The longest RK4 step: by default 10 ms, or 1 ms with constraints. A step is split in up to 16
    where the motion is rough [s]."""
    contact_friction: Annotated[NonNegative, Field(le=100)] | None = None
    """Coulomb's coefficient between shapes on MuJoCo, by default 0.5 [-]."""
    table: TableSection | None = None
    """Friction and tilt of an air-bearing table, on every body with a planar base."""
    orbit: OrbitSection | None = None
    """A circular orbit, with its disturbances."""
    testbed: PlantTestbed | None = None
    """What the emulators really have, where that differs from ``testbed``."""


class BodySection(Settings):
    """A free body: a target, a payload or another vehicle."""

    urdf: Urdf
    """The body's URDF or xacro file. Its joints must be fixed, passive or ``locked``, and its model
    has them all fixed at zero."""
    xacro: XacroArguments = Field(default_factory=dict)
    """The xacro file's arguments, by name."""
    locked: tuple[str, ...] | None = None
    """Joints that stay at zero in the plant too, such as a dead satellite's array drives."""
    base: BaseKind | None = None
    """How the body moves. By default it is as the URDF says, or else floating."""
    initial: Initial = Initial()
    """Its state at time zero."""
    plant: Differences = Differences()
    """How the simulated body differs from its model."""


class AnchorSection(Settings):
    """A frame that is fixed in a link, or in the world."""

    body: str = "robot"
    """``robot``, one of ``bodies``, or ``world``."""
    link: str | None = None
    """The link that carries the frame, by default the root."""
    position: Vector = ZERO
    """The frame's origin in that link [m]."""
    rpy: Angles = ZERO
    """The frame's roll, pitch and yaw in that link [rad]."""


class EnvelopeSection(Settings):
    """See ``model.constraints.GripEnvelope``."""

    position: Positive = GripEnvelope.position
    """The greatest distance between the two frames [m]."""
    orientation: PositiveAngle = GripEnvelope.orientation
    """The greatest angle between them [rad]."""
    speed: Positive = GripEnvelope.speed
    """The greatest speed of one origin relative to the other [m/s]."""


class ConstraintSection(Settings):
    """See ``model.constraints.Constraint``."""

    kind: Literal["joint", "grip", "contact"]
    """A ``joint`` always holds, and closes a chain. A ``grip`` holds the pose that it had when the
    task closed it. A ``contact`` only pushes."""
    a: AnchorSection
    """The frame whose pose is constrained."""
    b: AnchorSection
    """The frame from which that pose is seen."""
    axes: Annotated[tuple[Axis, ...], Field(min_length=1)] | None = None
    """The axes of ``b`` that are held: by default all, or x for a contact, which takes only one.
    Those along which nothing can move are dropped."""
    radius: NonNegative = 0.0
    """A contact's distance at touching [m]."""
    extent: tuple[Positive, Positive, Positive] | None = None
    """The half-sizes of a contact's patch, which by default has no edge [m]."""
    envelope: EnvelopeSection | None = None
    """How near a grip's frames must be for it to close. By default a ``capture`` widens this to its
    ``tolerance``; ``grasp_and_place`` takes 10 mm or twice ``tolerance.grip``, any angle and 50
    mm/s; ``hop`` takes 40 mm at any angle and speed; and the ``grips`` of ``excite`` hold from the
    start."""
    fingers: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """Joints of the robot that close towards each other when the grip does. On MuJoCo they alone
    hold ``b``, which may then slip within ``envelope``. On our own plant a weld does."""
    stiffness: Annotated[Positive, Field(le=1e10)] | None = None
    """Makes a contact compliant. Without it the contact is rigid and frictionless [N/m]."""
    damping: Annotated[NonNegative, Field(le=1e8)] = 0.0
    """A compliant contact's damper [N·s/m]."""
    friction: Annotated[NonNegative, Field(le=100)] = 0.0
    """A compliant contact's Coulomb coefficient [-]."""

    @model_validator(mode="after")
    def _check_contact(self) -> Self:
        if self.kind != "contact" and (self.radius or self.extent):
            raise ValueError("only a contact has a radius or an extent")
        if self.kind != "contact" and (self.stiffness or self.damping or self.friction):
            raise ValueError("only a contact has stiffness, damping or friction")
        if (self.damping or self.friction) and not self.stiffness:
            raise ValueError("a contact with damping or friction needs a stiffness, such as 1e5")
        if self.kind != "grip" and self.envelope:
            raise ValueError("only a grip has an envelope")
        if self.fingers and (self.kind != "grip" or self.a.body != "robot"):
            raise ValueError("only a grip whose frame a is on the robot has fingers")
        if self.kind == "contact" and self.axes not in (None, ("x",), ("y",), ("z",)):
            raise ValueError("a contact pushes along one axis: [x], [y] or [z]")
        return self


class LoadSection(Settings):
    """The most that contacts and grips may apply to a link and to all that it carries."""

    force: Positive | None = None
    """The greatest force. By default there is no limit [N]."""
    torque: Positive | None = None
    """The greatest torque about the link's origin. By default there is no limit [N·m]."""

    @model_validator(mode="after")
    def _check_given(self) -> Self:
        if self.force is None and self.torque is None:
            raise ValueError("give force, torque or both")
        return self

    @property
    def limits(self) -> tuple[float, float]:
        return self.force or math.inf, self.torque or math.inf


class Obstacle(Settings):
    """A shape fixed in the world."""

    shape: Literal["box", "cylinder", "sphere"]
    """The kind of solid."""
    size: tuple[Positive, ...]
    """A box's three edges, a cylinder's radius and length, or a sphere's radius [m]."""
    position: Vector = ZERO
    """Its centre in the world [m]."""
    rpy: Angles = ZERO
    """Its roll, pitch and yaw in the world [rad]."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        wanted = {"box": "x, y, z", "cylinder": "radius, length", "sphere": "radius"}[self.shape]
        if len(self.size) != len(wanted.split()):
            raise ValueError(f"the size of a {self.shape} is [{wanted}]")
        return self


class IgnoredPairs(Settings):
    """The shapes that may touch."""

    ignore: tuple[Annotated[tuple[str, ...], Field(min_length=1, max_length=2)], ...] = ()
    """Pairs that may touch, such as ``[forearm, target/bus]``, or ``[antenna]`` for all its
    pairs."""


class GainChange(Settings):
    """New gains for the controller, during a run."""

    at: NonNegative
    """When the gains change [s]."""
    gains: dict[str, NonNegative]
    """The new values, under their names in ``task.controller`` [as there]."""


class Requirement(Settings):
    """Bounds on a metric."""

    at_most: Angle | None = None
    """The greatest value that passes [the metric's]."""
    at_least: Angle | None = None
    """The least value that passes [the metric's]."""

    @model_validator(mode="after")
    def _check_given(self) -> Self:
        if self.at_most is None and self.at_least is None:
            raise ValueError("give at_most, at_least or both")
        if self.bounds[0] > self.bounds[1]:
            raise ValueError("at_least is above at_most, so no run can meet this")
        return self

    @property
    def bounds(self) -> tuple[float, float]:
        return (
            -math.inf if self.at_least is None else self.at_least,
            math.inf if self.at_most is None else self.at_most,
        )


TaskSettings = TypeVar("TaskSettings", bound=Settings)


class ScenarioFile(Settings, Generic[TaskSettings]):
    """A whole scenario file."""

    format: Literal[1] = 1
    """The version of this format."""
    name: str = ""
    """Shown in reports. By default it is the file's name."""
    description: str = ""
    """A line that is shown in reports and by ``freefloat scenarios``."""
    duration: Positive
    """The length of the run. Some kinds of task end sooner [s]."""
    control_rate: Annotated[Positive, Field(ge=0.01, le=100_000)] = 100.0
    """The controller's rate. The command is held between steps [Hz]."""
    robot: RobotSection
    """The robot as its planner and controller know it."""
    initial: Initial = Initial()
    """The robot's state at time zero."""
    task: TaskSettings
    """What the robot does. Its ``kind`` decides the other keys."""
    gain_changes: tuple[GainChange, ...] = ()
    """Gains that change during the run."""
    gravity: Vector = ZERO
    """The acceleration of gravity, in world axes [m/s²]."""
    plant: PlantSection = PlantSection()
    """How the simulated robot differs from the model, and what surrounds it."""
    sensors: SensorSection = SensorSection()
    """What the controller measures. By default that is the exact state, at once."""
    bodies: dict[Name, BodySection] = Field(default_factory=dict)
    """Other free bodies, by name."""
    constraints: dict[Name, ConstraintSection] = Field(default_factory=dict)
    """Closed chains, grips and contacts, by name."""
    loads: dict[str, LoadSection] | None = None
    """Bounds on the true load, by link or ``body/link``. With a force sensor there, the arm keeps
    within them."""
    obstacles: dict[Name, Obstacle] = Field(default_factory=dict)
    """Fixed shapes, by name. Planners keep clear of them. Only on MuJoCo do they push back."""
    collisions: Literal["fail", "warn", "off"] = "fail"
    """Whether a collision fails the run, is only named in its reason, or is not looked for. This
    does not change what a planner avoids."""
    rest_rate: PositiveAngle | None = None
    """The joint rate that counts as rest: by default 0.02, or 0.1 on servos. To it
    is added what the sensors' noise explains, and what holding a frame still takes on a base with
    momentum [rad/s]."""
    require: dict[str, Requirement] | None = None
    """More checks: bounds by metric, as a campaign has them."""
    testbed: TestbedSection | None = None
    """The servos and the tracker, real or emulated."""
    baselines: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Labels, each with overrides by dotted key, for runs that the report shows beside this one."""

    @model_validator(mode="after")
    def _check_steps(self) -> Self:
        rate = max(self.control_rate, 1 / (self.plant.step or 1.0))
        if self.duration * rate > MAX_STEPS:
            raise ValueError(
                f"duration × control_rate (or duration / plant.step) is "
                f"{self.duration * rate:.3g} steps; the limit is {MAX_STEPS:.0e}"
            )
        return self
