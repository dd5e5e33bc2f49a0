"""The keys that ``mate`` and ``demate`` share, and what they come to on a robot."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from freefloat.arrays import Array
from freefloat.control.servos.spring import sensor_for
from freefloat.errors import SettingError, unknown
from freefloat.inputs.settings import Positive, Settings, Vector
from freefloat.model.constraints import ROBOT, Constraint, GripEnvelope
from freefloat.model.dexterity import reach
from freefloat.model.relative import CarriedFrame, RelativeFrame
from freefloat.model.underactuated import check_driven
from freefloat.planning.relative import RelativeKinematics
from freefloat.scenario.frame_task import Stiffness
from freefloat.scenario.frames import standing_grips
from freefloat.scenario.planned_task import ClearanceSection
from freefloat.scenario.stage import Stage

_DISTANCE = 0.05  # The default, as a share of the reach.
_SHORTEST = 5.0  # The default speed covers the distance in no less than this, in s.
_PUSH = 0.4  # The default force, as a share of what the weakest joint gives at the full reach,
_MOST_PUSH = 50.0  # and in N for an arm that is stronger, or has no limits.
_LOAD_SHARE = 0.4  # Nor is it more than this share of ``loads``, which leaves room for friction.
_GIVE = 0.1  # The default spring yields to that force by this share of the distance,
_TILT = math.radians(2)  # and by this angle to the same force on a lever
_LEVER = 0.125  # of this share of the reach.
# With a force sensor the spring has this share of that across the axis, so a chamfer leads it in
# before much force has built up. With none, the joints' friction would push it off its line.
_ACROSS = 0.2
_IN_PLANE = 1e-6


class SoftController(Settings):
    """The law of the straight stretch."""

    law: Literal["impedance", "pose"] = "impedance"
    """``impedance`` hangs the frame on a spring. ``pose`` is the stiff law, which does not
    yield."""
    stiffness: Stiffness = Stiffness()
    """The spring, about the grip's frame. By default ``force`` moves that by a tenth of
    ``distance``, and with a force sensor five times as far across the axis."""


class MatingSettings(Settings):
    grip: str
    """The constraint. The arm must carry one of its frames, itself or in what it holds."""
    axis: Vector
    """The direction in which the grip's frame ``b`` moves to mate, in the axes of its frame ``a``.
    A ``demate`` takes the same one, and goes back along it [-]."""
    distance: Annotated[Positive, Field(ge=1e-3, le=100)] | None = None
    """The length of the straight stretch, by default 5% of the reach [m]."""
    speed: Annotated[Positive, Field(ge=1e-5)] | None = None
    """The top speed on it: by default that of the grip's envelope, and at most a fifth of
    ``distance`` a second [m/s]."""
    force: Positive | None = None
    """How hard it pushes on what is in its way. By default it is 40% of what the weakest joint
    gives at the full reach, and at most 50 and 40% of the hand's ``loads`` [N]."""
    controller: SoftController = SoftController()
    """The law of the straight stretch."""
    clearance: ClearanceSection = ClearanceSection()
    """The distances that the way to it keeps, and exceptions to the check for collisions."""

    @field_validator("axis")
    @classmethod
    def _check_axis(cls, axis: Vector) -> Vector:
        if math.hypot(*axis) < 1e-9:
            raise ValueError("must not be zero")
        return axis


@dataclass(frozen=True, eq=False)
class Mating:
    """``MatingSettings`` on a robot, with their defaults filled in.

    Attributes:
        grip: The constraint.
        held: The other grips that are closed throughout.
        relative: Its frame that the arm carries, as seen from the other.
        direction: The unit vector along which that moves to mate, in the other's axes.
        axes: Those of the other's that are steered, of x, y, z, rx, ry, rz.
        envelope: Within which the grip closes, as far as the scenario tells.
        distance: In m.
        speed: In m/s.
        stiffness: Along and about the frame's axes, in N/m and N·m/rad.
        sliding_stiffness: The same for a search, which must press lightly and overcome friction.
        give: The most that the reference leads the frame by, in m. That bounds the force.
    """

    grip: Constraint
    held: tuple[str, ...]
    relative: RelativeFrame
    direction: Array
    axes: tuple[int, ...]
    envelope: GripEnvelope
    distance: float
    speed: float
    stiffness: Array
    sliding_stiffness: Array
    give: float

    @property
    def across(self) -> Array:
        """Rows of the unit vectors across the axis that the arm can follow: two, one or none."""
        can_move = np.diag(np.isin(range(3), self.axes) * 1.0)
        sizes, vectors = np.linalg.eigh(can_move - np.outer(self.direction, self.direction))
        return np.asarray(vectors[:, sizes > 0.5].T)

    @classmethod
    def of(cls, settings: MatingSettings, stage: Stage) -> "Mating":
        """Raises SettingError."""
        structure = stage.model.structure
        grips = {each.name: each for each in structure.constraints if each.kind == "grip"}
        if settings.grip not in grips:
            raise SettingError("task.grip", unknown("grip", settings.grip, grips))
        grip = grips[settings.grip]
        held = tuple(name for name in standing_grips(stage) if name != grip.name)
        relative = _carried(stage, grip, held)
        check_driven(structure.robot, relative.hand, "task.grip")
        direction = np.array(settings.axis) / math.hypot(*settings.axis)
        direction *= 1 if relative.frame.anchor == grip.b else -1

        along = np.flatnonzero(np.abs(direction) > _IN_PLANE).tolist()
        kinematics = RelativeKinematics(stage.model, relative, stage.start)
        axes = kinematics.free_axes(sorted({*grip.axes, *along}), in_own_axes=True)
        if not set(along) <= set(axes):
            raise SettingError("task.axis", f"the arm cannot move {grip.name} along it")

        length = reach(stage.robot, relative.hand)
        distance = settings.distance or _DISTANCE * length
        envelope = grip.envelope or GripEnvelope()
        speed = settings.speed or min(envelope.speed, distance / _SHORTEST)
        weakest = min(stage.limits[joint].effort for joint in kinematics.motors)
        most_force, most_torque = _load_limits(stage, relative.hand)
        usual = min(_PUSH * weakest / length, _MOST_PUSH, _LOAD_SHARE * most_force)
        force = settings.force or usual
        torque = min(force * _LEVER * length, _LOAD_SHARE * most_torque)
        given = settings.controller.stiffness
        across = _ACROSS if sensor_for(structure, relative.hand) else 1.0
        shares = across + (1 - across) * direction**2
        position = given.position or force / (_GIVE * distance) * shares / (direction**2 @ shares)
        orientation = given.orientation or torque / _TILT
        stiffness = np.r_[np.broadcast_to(position, 3), np.broadcast_to(orientation, 3)]
        if not stiffness.all():
            raise SettingError("task.controller.stiffness", "must be above 0 on every axis")
        axial = float(direction**2 @ stiffness[:3])
        sliding = np.r_[axial * (1 + across - shares), stiffness[3:]] if across < 1 else stiffness
        springs = stiffness, sliding, min(force / axial, distance / 2)
        return cls(grip, held, relative, direction, axes, envelope, distance, speed, *springs)


def _load_limits(stage: Stage, hand: str) -> tuple[float, float]:
    """The least force in N and torque in N·m that ``loads`` allows at the hand or before it."""
    gauges = stage.model.structure.gauges
    bearing = (x.name for x in gauges if x.body == ROBOT and hand in x.beyond)
    limits = [stage.loads[name] for name in bearing if name in stage.loads]
    force, torque = np.min([(math.inf, math.inf), *limits], axis=0)
    return float(force), float(torque)


def _carried(stage: Stage, grip: Constraint, held: tuple[str, ...]) -> RelativeFrame:
    """The end with more motors of its own, as seen from the other."""
    structure = stage.model.structure
    a, b = (CarriedFrame.of(structure, end, held) for end in (grip.a, grip.b))
    relative = max(RelativeFrame(a, b), RelativeFrame(b, a), key=lambda x: len(x.motors(structure)))
    if not relative.motors(structure):
        closed = f"with {', '.join(held)} closed" if held else "with no other grip closed"
        raise SettingError(
            "task.grip",
            f"{closed}, no joint moves one frame of {grip.name} against the other. An arm must "
            "carry one of them and not both: see the steps' close and let_go",
        )
    return relative
