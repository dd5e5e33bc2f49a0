"""The structure of a robot as a product of exponentials, apart from its masses.

Every joint becomes one or more screws of one coordinate each, and links joined by fixed joints
become one body. Geometry is constant in the generated code. Inertias, damping, friction, springs,
rotors, thrusts and gravity are inputs, so that changing them compiles nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.errors import InputError, unknown
from freefloat.model.base import Base
from freefloat.model.description import Description, Joint, Limits, Mimic, snap
from freefloat.model.se3 import SX, constant

MAX_JOINTS = 200
UPPER = np.triu_indices(3)
"""The order of a body's six moments among its parameters: xx, xy, xz, yy, yz, zz."""


@dataclass(frozen=True, eq=False)
class Body:
    """A rigid body, at ``placement`` · exp(``screw`` · θ) in its parent.

    θ = ``multiplier`` · (joint coordinate number ``joint``) + ``offset``.
    """

    parent: int
    placement: Array
    screw: Array
    joint: int
    multiplier: float = 1.0
    offset: float = 0.0


class Frame(NamedTuple):
    """Where a link is: on which body, and at which constant 4 × 4 pose in it."""

    body: int
    offset: Array


class Parameters(NamedTuple):
    """The symbolic 6 × 6 inertia of each body about its origin, and the other inputs.

    ``stiffness`` and ``rest`` have an entry for each passive joint, ``thrust`` for each thruster.
    ``rotors`` has the inertia that each joint's motor adds to it.
    """

    inertias: list[SX]
    damping: SX
    friction: SX
    gravity: SX
    stiffness: SX
    rest: SX
    thrust: SX
    rotors: SX


class Tree:
    """Bodies in depth-first order; body 0 is the base.

    Trees with the same names and generated code are equal, so one can key a cache of kernels.
    ``wheels``, ``passive`` and ``fingers`` index the joints with those roles, and ``locked`` those
    whose range is a point. ``thrusters`` names links. ``stops`` has each joint's two hard ends.
    The first ``modelled`` joints are the model's too, and any others are the plant's alone.
    """

    def __init__(self, description: Description, base: Base, gravity: Sequence[float]) -> None:
        self.base = base
        movable = [joint for joint in description.joints if joint.kind != "fixed"]
        screws = {joint.name: _screws(joint) for joint in movable}
        if sum(map(len, screws.values())) > MAX_JOINTS:
            raise InputError(f"{description.source}: more than the limit of {MAX_JOINTS} joints")
        independent = [joint for joint in movable if joint.mimic is None]
        independent.sort(key=lambda joint: joint.is_unmodelled)
        self.modelled = sum(len(screws[x.name]) for x in independent if not x.is_unmodelled)
        self.joint_names = tuple(name for joint in independent for name in screws[joint.name])
        if len(set(self.joint_names)) < len(self.joint_names):
            twice = next(n for n in self.joint_names if self.joint_names.count(n) > 1)
            raise InputError(f"{description.source}: two joint coordinates are named {twice!r}")
        self.nj = len(self.joint_names)
        self.nq = base.nq + self.nj
        self.nv = base.nv + self.nj
        roles = [joint.role for joint in independent for _ in screws[joint.name]]
        self.wheels = tuple(index for index, role in enumerate(roles) if role == "wheel")
        self.passive = tuple(index for index, role in enumerate(roles) if role == "passive")
        self.fingers = tuple(index for index, role in enumerate(roles) if role == "finger")
        self.thrusters = tuple(name for name, link in description.links.items() if link.thruster)

        self.bodies = [Body(-1, np.eye(4), np.zeros(6), -1)]
        self.frames = {description.root: Frame(0, np.eye(4))}
        self.limits = [Limits()] * self.nj
        self.stops = np.tile([-np.inf, np.inf], (self.nj, 1))
        self.slides = [False] * self.nj
        self._joints: list[Joint] = []  # The joint of each body after the base.
        for joint in description.joints:
            self._attach(joint, screws.get(joint.name, {}))
        self.locked = tuple(j for j, limit in enumerate(self.limits) if limit.lower == limit.upper)

        self.layout = Layout(
            inertias=10 * len(self.bodies),
            damping=self.nj,
            friction=self.nj,
            gravity=3,
            stiffness=len(self.passive),
            rest=len(self.passive),
            thrust=len(self.thrusters),
            rotors=self.nj,
        )
        self.size = self.layout.size
        self.nonzero = self.values(description, gravity) != 0
        self.has_mimic = len(self.bodies) - 1 > self.nj
        self._key = (
            base,
            self.joint_names,
            self.nonzero.tobytes(),
            (self.wheels, self.passive, self.locked, self.fingers, self.thrusters, self.modelled),
            tuple((b.parent, b.joint, b.multiplier, b.offset) for b in self.bodies),
            b"".join(b.placement.tobytes() + b.screw.tobytes() for b in self.bodies),
            tuple((name, f.body, f.offset.tobytes()) for name, f in self.frames.items()),
        )
        self._hash = hash(self._key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tree) and self._key == other._key

    def frame(self, name: str) -> Frame:
        if name not in self.frames:
            raise InputError(unknown("frame", str(name), self.frames))
        return self.frames[name]

    def chain(self, frame: str) -> list[int]:
        """The bodies between the base and a frame, nearest to the base first."""
        bodies = []
        index = self.frame(frame).body
        while index > 0:
            bodies.append(index)
            index = self.bodies[index].parent
        return bodies[::-1]

    def inertias(self, description: Description) -> Array:
        """The start of ``values``: each body's mass, first moment and moments about its origin."""
        links = [description.links[name] for name in self.frames]
        offsets = np.array([frame.offset for frame in self.frames.values()])
        turns = offsets[:, :3, :3]
        masses = np.array([link.mass for link in links])[:, None]
        centers = np.einsum("nij,nj->ni", turns, [link.center for link in links])
        centers += offsets[:, :3, 3]
        moments = turns @ np.array([link.inertia for link in links]) @ turns.transpose(0, 2, 1)
        outer = (masses * centers)[:, :, None] * centers[:, None, :]
        moments += np.trace(outer, axis1=1, axis2=2)[:, None, None] * np.eye(3) - outer
        per_link = np.hstack([masses, masses * centers, moments[:, UPPER[0], UPPER[1]]])
        inertias = np.zeros((len(self.bodies), 10))
        np.add.at(inertias, [frame.body for frame in self.frames.values()], per_link)
        return inertias.ravel()

    def values(self, description: Description, gravity: Sequence[float]) -> Array:
        """The parameter vector."""
        damping, friction, stiffness, rest, rotors = np.zeros((5, self.nj))
        joints = {joint.name: joint for joint in description.joints}
        for body, joint in zip(self.bodies[1:], self._joints, strict=True):
            damping[body.joint] += joints[joint.name].damping * body.multiplier**2
            friction[body.joint] += joints[joint.name].friction * abs(body.multiplier)
            stiffness[body.joint] += joints[joint.name].stiffness
            rotors[body.joint] += joints[joint.name].rotor_inertia * body.multiplier**2
            rest[body.joint] += joints[joint.name].rest
        return self.layout.pack(
            inertias=self.inertias(description),
            damping=damping,
            friction=friction,
            gravity=gravity,
            stiffness=stiffness[list(self.passive)],
            rest=rest[list(self.passive)],
            thrust=[link.thruster.force for link in description.links.values() if link.thruster],
            rotors=rotors,
        )

    def unpack(self, vector: SX, dense: bool = False) -> Parameters:
        """The parts of a symbolic parameter vector.

        Entries that are zero in the URDF stay zero in the equations, unless ``dense``.
        """
        parts = self.layout.split(vector if dense else vector * constant(self.nonzero * 1.0))
        inertias = []
        for body in ca.vertsplit(parts["inertias"], 10):
            xx, xy, xz, yy, yz, zz = ca.vertsplit(body[4:])
            moments = ca.blockcat([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
            first = ca.skew(body[1:4])
            inertias.append(ca.blockcat([[ca.SX.eye(3) * body[0], -first], [first, moments]]))
        return Parameters(inertias, *(parts[name] for name in Parameters._fields[1:]))

    @property
    def is_arm(self) -> Array:
        """1 for each joint that is not a wheel, a finger, passive or locked, and else 0."""
        others = self.wheels + self.fingers + self.passive + self.locked
        return np.array([joint not in others for joint in range(self.nj)], dtype=float)

    def joints_before(self, frame: str) -> set[int]:
        """The joints that carry a frame, but for those that are locked."""
        return {self.bodies[index].joint for index in self.chain(frame)} - set(self.locked)

    def motors_before(self, frame: str) -> tuple[int, ...]:
        """Those of them that are neither wheels nor passive, in order."""
        return tuple(sorted(self.joints_before(frame) - {*self.wheels, *self.passive}))

    def has(self, part: str) -> bool:
        """Whether any ``damping``, ``friction``, ``stiffness`` or ``gravity`` is non-zero."""
        return bool(self.layout.split(self.nonzero)[part].any())

    def rate(self, q: SX, v: SX) -> SX:
        """dq/dt."""
        return ca.vertcat(self.base.rate(q, v), v[self.base.nv :, 0])

    def _attach(self, joint: Joint, screws: dict[str, Array]) -> None:
        index, offset = self.frames[joint.parent]
        offset = snap(offset @ joint.origin)
        for name, screw in screws.items():
            mimic = joint.mimic
            body = Body(
                index, offset, screw, self.joint_names.index(mimic.joint if mimic else name)
            )
            if mimic is None:
                self.slides[body.joint] = not screw[3:].any()
            else:
                body = replace(body, multiplier=mimic.multiplier, offset=mimic.offset)
            self._narrow_limits(body, joint)
            self.bodies.append(body)
            self._joints.append(joint)
            index = len(self.bodies) - 1
            offset = np.eye(4)
        self.frames[joint.child] = Frame(index, offset)

    def _narrow_limits(self, body: Body, joint: Joint) -> None:
        """A mimic joint's range and rate bind the joint that it follows."""
        if body.multiplier == 0:
            return
        old = self.limits[body.joint]
        new = joint.limits
        mimic = joint.mimic or Mimic(joint.name, 1.0, 0.0)
        least, most = mimic.leader_range(*joint.stops or (new.lower, new.upper))
        self.stops[body.joint] = self.stops[body.joint].clip(least, most)
        lower, upper = mimic.leader_range(new.lower, new.upper)
        self.limits[body.joint] = Limits(
            max(old.lower, lower),
            min(old.upper, upper),
            min(old.rate, new.rate / abs(body.multiplier)),
            old.effort if joint.mimic else new.effort,
        )


def _screws(joint: Joint) -> dict[str, Array]:
    """The name and the unit screw of each of the joint's coordinates."""
    axis = joint.axis
    zero = np.zeros(3)
    name = joint.name
    slide = np.r_[axis, zero]
    turn = np.r_[joint.pitch * axis, axis]
    if joint.kind == "prismatic":
        return {name: slide}
    if joint.kind == "cylindrical":
        return {f"{name}_slide": slide, f"{name}_turn": turn}
    if joint.kind == "planar":
        # The plane's first axis is the frame's next after the normal: x for z, y for x.
        first = np.eye(3)[(int(np.argmax(np.abs(axis))) + 1) % 3]
        first -= axis * (axis @ first)
        first /= np.linalg.norm(first)
        second = np.cross(axis, first)
        slides = {f"{name}_x": np.r_[first, zero], f"{name}_y": np.r_[second, zero]}
        return slides | {f"{name}_turn": turn}
    if joint.kind == "spherical":
        return {f"{name}_{'xyz'[i]}": np.eye(6)[3 + i] for i in (2, 1, 0)}
    return {name: turn}
