"""What a URDF says, as plain values."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from freefloat.arrays import Array

STANDARD_GRAVITY = 9.80665


def rpy_matrix(rpy: Array | tuple[float, float, float]) -> Array:
    """The rotation Rz(yaw) Ry(pitch) Rx(roll). Entries within rounding of 0 or ±1 are made so."""
    (cr, cp, cy), (sr, sp, sy) = np.cos(rpy), np.sin(rpy)
    return snap(
        np.array(
            [
                [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
                [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
                [-sp, cp * sr, cp * cr],
            ]
        )
    )


def snap(values: Array) -> Array:
    """Round what is an integer but for rounding error, so that symbolic terms drop out."""
    whole = np.round(values) + 0.0
    return np.where(np.abs(values - whole) < 1e-15, whole, values)


@dataclass(frozen=True, eq=False)
class Shape:
    """A visual or collision shape, placed in its link by the 4 × 4 ``origin``.

    ``size`` is a box's three edges, a cylinder's radius and length, a sphere's radius, or a
    mesh's three scale factors. A capsule's is that of the cylinder between its two half spheres.
    ``mesh`` is the file's address as written.
    """

    kind: str
    size: tuple[float, ...]
    origin: Array
    mesh: str = ""
    color: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Thruster:
    """An on/off thruster, which pushes along its link's +x.

    Attributes:
        force: While its valve is open, in N.
        min_on: The shortest pulse, in s.
        min_off: The shortest rest between pulses, in s.
        max_on: The longest pulse, in s.
        isp: The specific impulse, in s.
    """

    force: float
    min_on: float = 0.0
    min_off: float = 0.0
    max_on: float = math.inf
    isp: float = 220.0

    @property
    def flow(self) -> float:
        """The fuel that it burns while open, in kg/s."""
        return self.force / (self.isp * STANDARD_GRAVITY)

    @property
    def duty(self) -> float:
        """The greatest share of a long time for which it can be open."""
        return 1 / (1 + self.min_off / self.max_on)


@dataclass(frozen=True, eq=False)
class Link:
    """A rigid link. ``inertia`` is about ``center``, in the link's axes."""

    name: str
    mass: float = 0.0
    center: Array = field(default_factory=lambda: np.zeros(3))
    inertia: Array = field(default_factory=lambda: np.zeros((3, 3)))
    visuals: tuple[Shape, ...] = ()
    collisions: tuple[Shape, ...] = ()
    thruster: Thruster | None = None


@dataclass(frozen=True)
class Limits:
    """Bounds of one coordinate, infinite where there is none."""

    lower: float = -math.inf
    upper: float = math.inf
    rate: float = math.inf
    effort: float = math.inf


class JointLimits(Mapping[str, Limits]):
    """Each joint's Limits by its name, and each bound as an array in the order of the joints.

    Attributes:
        lower: The least positions, in rad or m; infinite where there is none.
        upper: The greatest positions.
        rate: The greatest speeds, in rad/s or m/s.
        effort: The greatest efforts, in N·m or N.
    """

    def __init__(self, names: Sequence[str], limits: Sequence[Limits]) -> None:
        self._by_name = dict(zip(names, limits, strict=True))
        table = np.array(
            [(x.lower, x.upper, x.rate, x.effort) for x in limits], dtype=float
        ).reshape(-1, 4)
        self.lower, self.upper, self.rate, self.effort = table.T

    def __getitem__(self, name: str) -> Limits:
        return self._by_name[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def __repr__(self) -> str:
        return f"JointLimits({self._by_name})"


@dataclass(frozen=True)
class Mimic:
    """The joint's position is ``multiplier`` times that of ``joint``, plus ``offset``."""

    joint: str
    multiplier: float
    offset: float

    def leader_range(self, lower: float, upper: float) -> tuple[float, float]:
        """Where ``joint`` may be for the follower to lie between these positions, in rad or m."""
        ends = [(end - self.offset) / self.multiplier + 0.0 for end in (lower, upper)]  # Not -0.
        return min(ends), max(ends)


@dataclass(frozen=True, eq=False)
class Joint:
    """``kind`` is fixed, revolute, continuous, prismatic, helical, cylindrical, planar or
    spherical. ``pitch`` is a helical joint's advance in metres per radian.

    ``role`` is empty, wheel, passive or finger. A passive joint has no motor, and a spring of
    ``stiffness`` that is slack at ``rest``. ``stops`` are the hard ends of a range that soft
    limits have narrowed. ``rotor_inertia`` is its motor's, as the joint feels it through the gear.
    With a ``gear_stiffness`` that gear is elastic, and has a ``gear_damping`` beside its spring.
    A passive joint ``is_unmodelled`` if it is the plant's alone.
    """

    name: str
    kind: str
    parent: str
    child: str
    origin: Array
    axis: Array
    limits: Limits = Limits()
    damping: float = 0.0
    friction: float = 0.0
    pitch: float = 0.0
    mimic: Mimic | None = None
    role: str = ""
    stiffness: float = 0.0
    rest: float = 0.0
    stops: tuple[float, float] | None = None
    rotor_inertia: float = 0.0
    gear_stiffness: float = 0.0
    gear_damping: float = 0.0
    is_unmodelled: bool = False


@dataclass(frozen=True, eq=False)
class Description:
    """A tree of links. ``joints`` is depth first, with siblings in the file's order.

    ``xml`` is the expanded URDF that it was read from, and ``source`` names it in messages.
    ``base`` is the kind that it has unless another is asked for. Where a planar joint to the world
    became that base, ``on_fixed_base`` is the robot with it as a joint. It ``is_locked`` if
    joints that move in its URDF have been fixed.
    """

    name: str
    source: str
    root: str
    links: Mapping[str, Link]
    joints: tuple[Joint, ...]
    xml: str
    warnings: tuple[str, ...] = ()
    base: str = "floating"
    on_fixed_base: "Description | None" = None
    is_locked: bool = False

    def with_masses(self, masses: Mapping[str, float]) -> "Description":
        """The same robot with these link masses, and their inertias scaled alike."""
        links = dict(self.links)
        for name, mass in masses.items():
            link = links[name]
            links[name] = replace(link, mass=mass, inertia=link.inertia * (mass / link.mass))
        return replace(self, links=links, on_fixed_base=None)
