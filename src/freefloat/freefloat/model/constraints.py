"""One notion of constraint, for closed chains, grasps, captures and pushes.

A constraint acts on chosen components of the pose of frame ``a`` as seen from frame ``b``.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.model.description import rpy_matrix
from freefloat.model.kinematics import Kinematics
from freefloat.model.se3 import SX, Pose, constant, cross, rotation_vector, skew_part

ROBOT = "robot"
WORLD = "world"


@dataclass(frozen=True)
class Anchor:
    """A frame fixed in a link of one of the system's bodies, or in the world."""

    body: str
    link: str = ""
    position: tuple[float, float, float] = (0.0, 0.0, 0.0)
    rpy: tuple[float, float, float] = (0.0, 0.0, 0.0)

    @property
    def placement(self) -> Array:
        """Its 4 × 4 pose in its link."""
        pose = np.eye(4)
        pose[:3, :3] = rpy_matrix(self.rpy)
        pose[:3, 3] = self.position
        return pose

    def motion(self, bodies: Mapping[str, Kinematics]) -> tuple[Pose, SX]:
        """The anchor's world pose and body twist."""
        offset = Pose(constant(rpy_matrix(self.rpy)), constant(self.position))
        if self.body == WORLD:
            return offset, ca.SX.zeros(6)
        body = bodies[self.body]
        return body.pose(self.link) @ offset, offset.twist_from_parent(body.twist(self.link))


@dataclass(frozen=True)
class GripEnvelope:
    """How near a grip's two frames must be for it to close, along the axes that it holds.

    Args:
        position: In m.
        orientation: In rad.
        speed: Of one frame's origin relative to the other, in m/s.
    """

    position: float = 0.01
    orientation: float = math.radians(2)
    speed: float = 0.01

    @classmethod
    def unbounded(cls) -> "GripEnvelope":
        """That of a grip which closes wherever it is."""
        return cls(math.inf, math.inf, math.inf)


@dataclass(frozen=True)
class ContactSurface:
    """A compliant contact's ``stiffness`` in N/m, ``damping`` in N·s/m and Coulomb ``friction``."""

    stiffness: float
    damping: float = 0.0
    friction: float = 0.0


@dataclass(frozen=True)
class Finger:
    """The index of a driven ``joint``, and where it is when ``opened`` and ``closed`` on nothing,
    in m or rad."""

    joint: int
    opened: float
    closed: float


@dataclass(frozen=True)
class Jaws:
    """A grip's driven ``fingers``, and the ``links`` that move with them."""

    fingers: tuple[Finger, ...]
    links: tuple[str, ...]


@dataclass(frozen=True)
class Constraint:
    """``axes`` index x, y, z, rx, ry, rz of frame ``b``. Its force acts on ``a``, in those axes.

    - ``joint``: those components are always zero.
    - ``grip``: when commanded, it closes as soon as it is within its ``envelope``. The components
      then keep the values that they had on closing. Its ``jaws`` close too, and on a plant whose
      shapes push each other they alone hold it.
    - ``contact``: the one component stays at or above ``radius``, so it can only push. It acts
      within ``extent`` of b's origin along each axis. With a ``surface`` it yields.
    """

    name: str
    kind: str
    a: Anchor
    b: Anchor
    axes: tuple[int, ...] = (0, 1, 2, 3, 4, 5)
    radius: float = 0.0
    extent: tuple[float, float, float] = (np.inf, np.inf, np.inf)
    envelope: GripEnvelope | None = None
    surface: ContactSurface | None = None
    jaws: Jaws | None = None

    @property
    def fingers(self) -> tuple[Finger, ...]:
        return self.jaws.fingers if self.jaws else ()

    @property
    def has_edge(self) -> bool:
        """Whether it is a contact whose patch ends somewhere."""
        return bool(np.isfinite(self.extent).any())

    @property
    def across(self) -> tuple[int, ...]:
        """The two axes along a contact's surface."""
        return tuple(axis for axis in range(3) if axis not in self.axes)

    def relative(self, bodies: Mapping[str, Kinematics]) -> tuple[Pose, SX]:
        """The pose of a in b, and its linear and angular rate in b's axes."""
        (pose_a, twist_a), (pose_b, twist_b) = self.a.motion(bodies), self.b.motion(bodies)
        pose = pose_b.inverse() @ pose_a
        linear = pose.rotation @ twist_a[:3] - twist_b[:3] - cross(twist_b[3:], pose.position)
        return pose, ca.vertcat(linear, pose.rotation @ twist_a[3:] - twist_b[3:])

    def rate(self, bodies: Mapping[str, Kinematics]) -> SX:
        """The rate of the constrained components. It is linear in the velocities."""
        return self.relative(bodies)[1][list(self.axes)]

    def error(self, bodies: Mapping[str, Kinematics], held: Pose | None = None) -> SX:
        """The constrained components, less ``held`` for a grip. For a contact, the gap."""
        pose = self.relative(bodies)[0]
        held = held or Pose.identity()
        turn = pose.rotation @ held.rotation.T
        free = [axis - 3 for axis in (3, 4, 5) if axis not in self.axes]
        if len(free) == 1:  # A hinge: only the direction of its axis counts.
            rotation = cross(constant(np.eye(3)[free[0]]), turn[:, free[0]])
        else:
            rotation = skew_part(turn)
        return ca.vertcat(pose.position - held.position, rotation)[list(self.axes)] - self.radius

    def touching_point(self, bodies: Mapping[str, Kinematics]) -> tuple[SX, SX]:
        """Where a contact touches, from a's origin, and how fast a moves there; in b's axes."""
        rate = self.relative(bodies)[1]
        lever = constant(-self.radius * np.eye(3)[self.axes[0]])
        return lever, rate[:3] + cross(rate[3:], lever)

    def mismatch(self, bodies: Mapping[str, Kinematics]) -> SX:
        """The distance, the angle and the speed that a GripEnvelope bounds."""
        (pose, rate), is_held = self.relative(bodies), np.isin(range(6), self.axes)
        along = constant(1.0 * is_held[:3])
        about = constant(1.0 * is_held[3:])
        angle = ca.norm_2(about * rotation_vector(pose.rotation))
        if is_held[3:].sum() == 2:  # A hinge: only the direction of its axis counts.
            axis = pose.rotation @ (1 - about)
            angle = ca.atan2(ca.norm_2(about * axis), ca.dot(1 - about, axis))
        return ca.vertcat(ca.norm_2(along * pose.position), angle, ca.norm_2(along * rate[:3]))

    def is_within_extent(self, bodies: Mapping[str, Kinematics]) -> SX:
        position = self.relative(bodies)[0].position
        inside = ca.SX(1)
        for axis, half in enumerate(self.extent):
            if np.isfinite(half):
                inside *= ca.fabs(position[axis]) <= half
        return inside
