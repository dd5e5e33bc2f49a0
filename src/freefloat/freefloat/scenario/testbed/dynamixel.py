"""The ``testbed.dynamixel`` section: which servo drives which joint, and what is emulated."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from freefloat.errors import unknown
from freefloat.inputs.settings import (
    Count,
    NonNegative,
    NonNegativeAngle,
    Positive,
    PositiveAngle,
    Settings,
)
from freefloat.scenario.testbed import servo_models

SEAM_MARGIN = 16
"""No goal lies within this many ticks of the 0/4095 seam, so that overshoot cannot cross it."""
GRIPPER = "gripper"
"""The gripper's name in messages."""

ServoId = Annotated[Count, Field(le=252)]
Ticks = Annotated[Count, Field(lt=servo_models.TURN)]


class ServoModelSettings(Settings):
    """A servo with the X series' control table, from its data sheet: see ``servo_models.Model``."""

    number: Annotated[Count, Field(le=65535)]
    """The Model Number with which it answers a ping."""
    voltage: Annotated[Positive, Field(le=100)]
    """The voltage at which the other figures hold [V]."""
    stall_torque: Positive
    """The stall torque [N·m]."""
    stall_current: Positive
    """The stall current [A]."""
    no_load_speed: PositiveAngle
    """The speed with no load [rad/s]."""
    current_unit: Annotated[Positive, Field(le=0.1)] | None = None
    """One unit of Present Current. Leave it out if there is no current sensor [A]."""

    def model(self, name: str) -> servo_models.Model:
        units = round(self.stall_current / self.current_unit) if self.current_unit else 0
        return servo_models.Model(name, **self.model_dump(), current_limit=min(units, 32767))


class JointServoSection(Settings):
    """angle = ``sign`` × (Present Position − ``zero``) × 2π / 4096."""

    id: ServoId
    """The servo's ID."""
    model: str | None = None
    """The model that is emulated. A real servo of another model is refused."""
    zero: Ticks = servo_models.TURN // 2
    """Present Position with the joint at zero [ticks]."""
    sign: Literal[1, -1] = 1
    """−1 if the servo counts against the URDF's positive direction."""
    friction: NonNegative | None = None
    """What its own loop has to overcome, beyond the URDF's friction. It is emulated in place of
    ``emulator.friction``, and no controller compensates it [N·m]."""


class GripperServo(Settings):
    """The servo that works the jaw."""

    id: ServoId
    """The servo's ID."""
    model: str | None = None
    """The model that is emulated. A real servo of another model is refused."""
    open: Ticks
    """Present Position with the jaw open [ticks]."""
    closed: Ticks
    """Present Position with the jaw closed [ticks]."""
    current: Positive = 0.2
    """The current with which it holds [A]."""
    release_time: Annotated[NonNegative, Field(le=2)] = 0.0
    """How long the jaw takes to let go, once it is told to [s]."""

    @model_validator(mode="after")
    def _check_travel(self) -> Self:
        travel = abs(self.closed - self.open)
        if travel > servo_models.TURN // 2:
            raise ValueError(
                f"the short way from open ({self.open}) to closed ({self.closed}) crosses the "
                "0/4095 seam. Turn the horn"
            )
        if travel <= 2 * SEAM_MARGIN:
            raise ValueError(f"open and closed must be over {2 * SEAM_MARGIN} ticks apart")
        return self


class ServoFault(Settings):
    """Something that goes wrong with the emulated servos."""

    kind: Literal["bad_crc", "late_reply", "silent", "power_cut", "overload", "unplug"]
    """``bad_crc`` and ``late_reply`` spoil one reply, or all for ``duration``. A ``silent`` servo
    neither hears nor answers, and a ``power_cut`` also takes its torque and its RAM. ``overload``
    takes its torque off until a reboot. With ``unplug`` the port disappears."""
    at: NonNegative
    """When it happens, from the start of the run [s]."""
    servo: ServoId | None = None
    """The ID of the servo that it strikes. By default it strikes all."""
    duration: Positive | None = None
    """How long it lasts. By default silence and a power cut are for good [s]."""
    delay: Positive = 0.02
    """How late a late reply is [s]."""


class ServoEmulatorSettings(Settings):
    """The emulated servos."""

    model: str = "XH430-W210"
    """The model of each servo that names none."""
    backlash: NonNegativeAngle = 0.004363  # 0.25°
    """The gears' backlash, by default the data sheet's 0.25° [rad]."""
    friction: NonNegative | None = None
    """Friction at the horn. The default is an estimate by size: 0.04 for an XH430-W210 [N·m]."""
    rotor_inertia: Annotated[Positive, Field(ge=0.002)] | None = None
    """Inertia at the horn. The default is an estimate by size: 0.004 for an XH430-W210 [kg·m²]."""
    faults: tuple[ServoFault, ...] = ()
    """Faults to rehearse."""


class DynamixelSettings(Settings):
    """One bus."""

    port: str | None = None
    """The serial port. Hardware needs it."""
    baud: Count = 1_000_000
    """The rate that the servos are set to [bit/s]."""
    mode: Literal["position", "velocity", "current"] = "position"
    """The servos' operating mode."""
    joints: dict[str, JointServoSection] = Field(default_factory=dict)
    """The servo of each joint of the arm, by the joint's name."""
    gripper: GripperServo | None = None
    """The servo that works the jaw."""
    models: dict[str, ServoModelSettings] = Field(default_factory=dict)
    """Other servos with the X series' control table, or known ones at another voltage, by name."""
    reaction_time: Annotated[Positive, Field(ge=0.05, le=3.0)] = 0.1
    """The longest time from a failure to the safe state. The driver's time-outs scale with
    it [s]."""
    max_current: Positive | None = None
    """A limit on each joint's current [A]."""
    max_following_error: PositiveAngle = 0.25
    """A joint that is this far from its target stops the arm [rad]."""
    position_gain: Annotated[Count, Field(ge=servo_models.LEAST_GAIN, le=16383)] | None = None
    """Position P Gain for each joint in ``position`` mode, in place of the servo's own, which is
    about 800. A lower one rattles less in the backlash, and gives way more."""
    stiffness: Positive = 3.0
    """The gain that holds or follows in ``current`` mode. Lower it below 100 Hz [N·m/rad]."""
    damping: NonNegative = 0.1
    """The damping that goes with it. Lower this too [N·m·s/rad]."""
    emulator: ServoEmulatorSettings = ServoEmulatorSettings()
    """The servos of ``--backend emulated``."""

    @field_validator("baud")
    @classmethod
    def _check_baud(cls, baud: int) -> int:
        if baud not in servo_models.BAUDS:
            raise ValueError(
                f"the servos take {', '.join(map(str, servo_models.BAUDS))}, not {baud}"
            )
        return baud

    @model_validator(mode="after")
    def _check_ids(self) -> Self:
        ids = self.ids
        if twice := [number for number in ids if ids.count(number) > 1]:
            raise ValueError(f"two servos have the id {twice[0]}")
        for fault in self.emulator.faults:
            if fault.servo not in (None, *ids):
                raise ValueError(f"a fault names servo {fault.servo}, but the ids are {ids}")
        return self

    @model_validator(mode="after")
    def _check_models(self) -> Self:
        numbers = [model.number for model in self.models.values()]
        if twice := [number for number in numbers if numbers.count(number) > 1]:
            raise ValueError(f"two models have the number {twice[0]}")
        known = [model.name for model in self.known_models.values()]
        for name in (self.emulator.model, *(servo.model for servo in self.servos)):
            if name is not None and name not in known:
                raise ValueError(f"{unknown('model', name, known)}. Describe another under models")
        return self

    @property
    def servos(self) -> list[JointServoSection | GripperServo]:
        return [servo for servo in (*self.joints.values(), self.gripper) if servo]

    @property
    def ids(self) -> list[int]:
        return [servo.id for servo in self.servos]

    @property
    def known_models(self) -> dict[int, servo_models.Model]:
        """By Model Number. One of the lab's replaces a bundled one of its number or its name."""
        bundled = {n: m for n, m in servo_models.MODELS.items() if m.name not in self.models}
        return bundled | {given.number: given.model(name) for name, given in self.models.items()}

    def emulated_model(self, servo: JointServoSection | GripperServo) -> servo_models.Model:
        name = servo.model or self.emulator.model
        return next(model for model in self.known_models.values() if model.name == name)
