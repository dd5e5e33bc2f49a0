"""The kinds of goal that every task's settings are translated into. They are plain data.

What is relative counts from the true state at the start of the goal's step, and so does time.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.model.constraints import ROBOT
from freefloat.referee.checks import Tolerance

Vector = tuple[float, float, float]


class BodyLink(NamedTuple):
    """A link of the robot, or of another body."""

    link: str
    body: str = ROBOT


class HillFrame(NamedTuple):
    """It turns with the plant's orbit, about the centre of mass of ``target`` or else the world's
    origin."""

    target: str | None = None


class GoalPose(NamedTuple):
    """A pose, in m and rad. What is left out is as at the start.

    ``offset`` is in the world's axes, and ``turn`` is a rotation vector in the frame's first ones.
    """

    position: Vector | None = None
    rpy: Vector | None = None
    offset: Vector | None = None
    turn: Vector | None = None


class CirclePath(NamedTuple):
    """Through the starting position, about a ``center`` that is given from there, at ``rate``."""

    center: Vector
    normal: Vector
    rate: float


class PathStart(NamedTuple):
    """The truth as a step begins: the robot's ``q``, and a frame's pose and rates.

    The rates are linear in the world's axes, then angular in the frame's. ``length`` is how long
    the step may last, in s.
    """

    q: Array
    position: Array
    quaternion: Array
    rates: Array
    length: float


Path = Callable[[Array], Array]
"""From times in a step to rows of joint positions, or of a position and a quaternion."""


@dataclass(frozen=True, kw_only=True)
class TaskGoal:
    """Each of ``tolerances`` names a value that the goal measures, and may bound it."""

    tolerances: tuple[Tolerance, ...] = ()


@dataclass(frozen=True)
class AtPose(TaskGoal):
    """A frame ends at a place, at a point of a circle, or on another frame.

    A tolerance in m bounds the position and one in rad the orientation, over ``axes``.

    Attributes:
        axes: Indices of x, y, z, rx, ry, rz of the world, or of ``hill``.
        uncontrolled: Those of them that the settings ask for, and leave no law in control of.
        largest: For the position and the orientation, whether an error's size is its largest
            component rather than its length.
        relative_to: A link that stands in for the world.
        counts_turns: Whether a body in a plane must make the whole turns that ``rpy`` has.
        yielding: The place's own axes along which the frame presses, and need not reach it.
    """

    frame: BodyLink
    place: GoalPose | CirclePath | BodyLink
    axes: tuple[int, ...] = (0, 1, 2, 3, 4, 5)
    uncontrolled: tuple[int, ...] = ()
    largest: tuple[bool, bool] = (False, False)
    hill: HillFrame | None = None
    counts_turns: bool = False
    relative_to: BodyLink | None = None
    yielding: tuple[int, ...] = ()


@dataclass(frozen=True)
class AtRate(TaskGoal):
    """A frame ends with a velocity, by default none: linear for a tolerance in m/s, else angular.

    It is in the world's axes or the frame's own, and relative to the world, ``hill`` or ``other``.
    On geared servos no tolerance is tighter than ``on_servos``.
    """

    frame: BodyLink
    rate: Vector = (0.0, 0.0, 0.0)
    in_own_axes: bool = False
    hill: HillFrame | None = None
    other: BodyLink | None = None
    on_servos: float = 0.0


@dataclass(frozen=True)
class AtJoints(TaskGoal):
    """Joints end at these positions or, with ``of_rates``, rates. NaN leaves a joint free."""

    values: Array = field(compare=False)
    of_rates: bool = False


StateGoal = AtPose | AtRate | AtJoints


@dataclass(frozen=True)
class Within(TaskGoal):
    """The goals are met together, at some instant from ``least`` to ``most`` seconds."""

    goals: tuple[StateGoal, ...]
    least: float
    most: float


@dataclass(frozen=True)
class AtRest(TaskGoal):
    """The arm's joints end at rest, but for those that are ``spinning``.

    With a ``frame`` that the arm holds in the world, they may move as much as that takes.
    """

    frame: str | None = None
    spinning: tuple[int, ...] = ()


@dataclass(frozen=True)
class AlongPath(TaskGoal):
    """A frame keeps to a path, once the share ``since`` of its step has passed. See ``AtPose``."""

    frame: BodyLink
    path: CirclePath | Callable[[PathStart], Path]
    axes: tuple[int, ...]
    largest: tuple[bool, bool] = (False, False)
    since: float = 0.0
    relative_to: BodyLink | None = None
    yielding: tuple[int, ...] = ()


@dataclass(frozen=True)
class AlongJointPath(TaskGoal):
    """The arm's joints keep nearer to a path than half of its greatest excursion.

    ``path`` takes their starting positions and the step's length, in s.
    """

    path: Callable[[Array, float], Path]


@dataclass(frozen=True)
class KeepOut(TaskGoal):
    """A frame stays at least ``radius`` metres from the origin of ``hill``."""

    frame: BodyLink
    hill: HillFrame
    radius: float


@dataclass(frozen=True)
class PassivelySafe(TaskGoal):
    """From any instant, ``horizon`` seconds of free drift bring no link within ``radius`` metres
    of the origin of ``hill``."""

    hill: HillFrame
    radius: float
    horizon: float


@dataclass(frozen=True)
class InCone(TaskGoal):
    """So near to the origin of ``hill``, in m, a frame stays within an angle of its unit ``axis``.

    ``keep_out`` is the step's, in m, and ``counts_links`` says whether that is for every link.
    """

    frame: BodyLink
    hill: HillFrame
    axis: Vector
    within: float
    keep_out: float
    counts_links: bool


@dataclass(frozen=True)
class Gripped(TaskGoal):
    """A grip closes, and then ``stays`` closed, or else ends open with its frames ``apart``, in m.

    Tolerances in m, rad and m/s bound its mismatch as it last closed. One in s is of that time.
    """

    grip: str
    stays: bool = True
    apart: float = 0.0


@dataclass(frozen=True)
class LetGo(TaskGoal):
    """A grip opens as its step begins, and ``stays`` open unless the step is to close it again."""

    grip: str
    stays: bool = True


@dataclass(frozen=True)
class Released(TaskGoal):
    """As a grip opens, its bodies are at rest beside the robot's base: a tolerance in m/s bounds
    the speed of each one's centre of mass, as seen from there."""

    grip: str


@dataclass(frozen=True)
class Departs(TaskGoal):
    """A vehicle in a plane leaves what it pushed on or held, in m/s and rad/s.

    Each is within the share ``tolerance``. With no ``speed`` the departure is only measured.
    """

    speed: float | None = None
    spin: float | None = None
    tolerance: float = 0.0


@dataclass(frozen=True)
class Presses(TaskGoal):
    """A frame applies a ``wrench`` at its origin and in its axes, through its step's last second.

    Only the ``axes`` count. A tolerance in N bounds the force's error, and one in N·m the torque's.
    ``gauge`` is the link whose gauge bears it.
    """

    frame: BodyLink
    gauge: str
    wrench: tuple[float, ...]
    axes: tuple[int, ...]


@dataclass(frozen=True)
class Weighed(TaskGoal):
    """The run states a body's mass, within the share ``tolerance`` of the truth."""

    body: str
    tolerance: float


class Weight(NamedTuple):
    """A body's mass in kg, and in its root link its centre in m and its inertia about that."""

    mass: float
    center: Array
    inertia: Array

    @classmethod
    def of(cls, numbers: Array) -> "Weight":
        """From the mass, the first moment, and xx, xy, xz, yy, yz, zz about the link's origin."""
        mass = float(numbers[0])
        center = np.asarray(numbers[1:4]) / mass
        about_origin = np.asarray(numbers)[[[4, 5, 6], [5, 7, 8], [6, 8, 9]]]
        shift = mass * (center @ center * np.eye(3) - np.outer(center, center))
        return cls(mass, center, about_origin - shift)
