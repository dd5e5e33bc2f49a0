"""Which shapes of a URDF can collide, and where they are."""

import functools
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.model.constraints import ROBOT, WORLD
from freefloat.model.description import Description, Link, Shape
from freefloat.model.kinematics import Kinematics
from freefloat.model.se3 import Pose
from freefloat.model.solids import CORNERS, bounding_solid, extents, mesh_of
from freefloat.model.tree import Tree
from freefloat.model.triangles import (
    Geometry,
    TriangleMesh,
    box_around,
    has_coal,
    primitive,
    principal_axes,
)

Links = Mapping[str, Mapping[str, Array]]
"""For each body, each link's 4 × 4 world poses."""


class ShapedBody(Protocol):
    """What is needed here of a Robot, which itself has a ``clearance``."""

    description: Description
    tree: Tree

    @property
    def interpreted(self) -> "ShapedBody": ...

    def neutral(self) -> Array: ...

    def link_poses(self, q: Array) -> Array: ...

    def __hash__(self) -> int: ...


class ShapedBodies(Protocol):
    """What is needed here of a System."""

    @property
    def bodies(self) -> Mapping[str, ShapedBody]: ...

    @property
    def structure(self) -> Any: ...


@dataclass(frozen=True)
class Solid:
    """One shape, on a ``link`` of one of the system's bodies, or in the world.

    ``name`` is a link of the robot, ``body/link``, or an obstacle's. ``origin`` is the 4 × 4 pose
    in the link, row by row. See ``model.solids`` for ``size``, which for a ``mesh`` is its box's.
    ``is_far_end`` marks the part of a shape that is away from a joint, and ``is_held`` a shape
    of another body that a planner has fixed to the robot's hand.
    """

    name: str
    body: str
    link: str
    origin: tuple[float, ...]
    size: tuple[float, ...]
    mesh: TriangleMesh | None = None
    is_far_end: bool = False
    is_held: bool = False

    @cached_property
    def placement(self) -> Array:
        return np.reshape(self.origin, (4, 4))

    def pose(self, bodies: Mapping[str, Kinematics]) -> Pose:
        """The solid's frame in the world."""
        link = Pose.identity() if self.body == WORLD else bodies[self.body].pose(self.link)
        return link @ Pose.from_matrix(self.placement)

    def poses(self, links: Links) -> Array:
        """The same in numbers, as 4 × 4 matrices."""
        link = np.eye(4) if self.body == WORLD else links[self.body][self.link]
        return np.asarray(link @ self.placement)

    @property
    def radius(self) -> float:
        """Of a sphere about its origin that holds it."""
        return math.hypot(*self.size[:4]) + self.size[4]

    @cached_property
    def half_edges(self) -> Array:
        """Of the box around it."""
        return extents(np.array(self.size), np.eye(3))

    @cached_property
    def geometry(self) -> Geometry:
        return self.mesh.geometry if self.mesh else primitive(self.size)

    @property
    def is_concave(self) -> bool:
        return self.mesh is not None and self.geometry.concave is not None

    @property
    def filled(self) -> "Solid":
        """A concave mesh as its box. No overlap with the mesh is deeper than with that."""
        return replace(self, mesh=None) if self.is_concave else self

    def facing(self, direction: Array) -> "Solid":
        """A mesh as a box that holds it, and is tight along a unit direction in its own axes."""
        if self.mesh is None:
            return self
        points = self.mesh.vertices
        flat = points - np.outer(points @ direction, direction)
        longest = principal_axes(flat)[:, 2]
        axes = np.column_stack([direction, longest, np.cross(direction, longest)])
        return self._boxed(*box_around(points, axes))

    def far_end(self, joint: Array, least: float) -> "Solid | None":
        """The two fifths furthest from a point in its frame, and at least ``least`` from it."""
        half = self.half_edges
        is_box = not any(self.size[3:])
        axis = int(np.argmax(np.abs(joint) + half))
        away = np.eye(3)[axis] * (1.0 if joint[axis] <= 0 else -1.0)
        cut = max(0.6 * (abs(joint[axis]) + half[axis]), least) - abs(joint[axis])
        if cut <= -half[axis]:
            return replace(self, is_far_end=True)
        is_rod = axis == 2 and (self.size[3] or half[2] - cut > 2 * self.size[4])
        if cut >= 0.99 * half[axis] or not (is_box or is_rod):
            return None
        if self.mesh:
            mesh = self.mesh.beyond(away, cut)
            return replace(self._boxed(mesh.placement, mesh.half), mesh=mesh, is_far_end=True)
        shift = np.eye(4)
        size = list(self.size)
        shift[:3, 3], size[axis] = away * (half[axis] + cut) / 2, (half[axis] - cut) / 2
        size[axis] -= size[4]
        origin = tuple((self.placement @ shift).flat)
        return replace(self, origin=origin, size=tuple(size), is_far_end=True)

    def _boxed(self, pose: Array, half: Array) -> "Solid":
        origin = tuple((self.placement @ pose).flat)
        return replace(self, origin=origin, size=(*half, 0.0, 0.0), mesh=None)


def solid_name(body: str, link: str) -> str:
    return link if body == ROBOT else f"{body}/{link}"


def solids_of(
    bodies: Mapping[str, ShapedBody],
    obstacles: Mapping[str, Shape] | None = None,
    without: Collection[str] = (),
) -> tuple[Solid, ...]:
    """The shapes of each body and then the obstacles, but for the names ``without``.

    A mesh that cannot be read is left out: ``shape_warnings`` names it.
    """
    found: list[Solid | InputError] = [
        _solid(solid_name(name, link.name), name, link.name, shape, body.description.source)
        for name, body in bodies.items()
        for link, shape in _shapes(body)
        if solid_name(name, link.name) not in without
    ]
    found += [_solid(name, WORLD, "", shape, "") for name, shape in (obstacles or {}).items()]
    return tuple(s for s in found if isinstance(s, Solid) and s.name not in without)


def swept(robot: ShapedBody, solid: Solid) -> Solid:
    """A rotor's solid as the cylinder that it sweeps, on the link that carries the rotor."""
    if solid.body != ROBOT or not _is_rotor(robot, robot.description.links[solid.link]):
        return solid
    tree = robot.tree
    index, offset = tree.frame(solid.link)
    rotor = tree.bodies[index]
    axis = rotor.screw[3:] / np.linalg.norm(rotor.screw[3:])
    pose = offset @ solid.placement
    points = CORNERS * (solid.half_edges - solid.size[4])
    rounding = 0.0
    if solid.mesh:
        points = solid.mesh.vertices
    elif abs(pose[:3, 2] @ axis) > 1 - 1e-9:  # A disc about the axis stays as it is.
        points = CORNERS * solid.size[:3]
        rounding = solid.size[3]
    points = points @ pose[:3, :3].T + pose[:3, 3]
    along = points @ axis
    radius = np.linalg.norm(points - np.outer(along, axis), axis=1).max() + rounding
    cylinder = np.eye(4)
    across = np.linalg.svd(axis[None])[2][1]
    cylinder[:3, :3] = np.column_stack([across, np.cross(axis, across), axis])
    cylinder[:3, 3] = axis * (along.max() + along.min()) / 2
    link, frame = next(item for item in tree.frames.items() if item[1].body == rotor.parent)
    origin = np.linalg.solve(frame.offset, rotor.placement @ cylinder)
    size = (0.0, 0.0, float(np.ptp(along)) / 2, float(radius), solid.size[4])
    return replace(solid, link=link, origin=tuple(origin.ravel().tolist()), size=size, mesh=None)


def shape_warnings(body: ShapedBody, name: str = ROBOT, without: Collection[str] = ()) -> list[str]:
    """Where the collision check is not of the shapes that a URDF's author would expect."""
    warnings = []
    stand_ins = []
    boxed = []
    for link, shape in _shapes(body):
        if solid_name(name, link.name) in without:
            continue
        solid = _solid(link.name, name, link.name, shape, body.description.source)
        if isinstance(solid, InputError):
            warnings.append(f"link {link.name!r}: its shape is unchecked for collisions. {solid}")
            continue
        if not link.collisions:
            stand_ins.append(link.name)
        if shape.mesh and not solid.mesh:
            boxed.append(link.name)
    for names, text in (
        (stand_ins, "no <collision> in {}, so the <visual> shapes stand in"),
        (boxed, "coal is not installed, so a box stands in for each mesh of {}"),
    ):
        if names:
            warnings.append(text.format(", ".join(dict.fromkeys(names))))
    return list(dict.fromkeys(warnings))


def _shapes(body: ShapedBody) -> Iterator[tuple[Link, Shape]]:
    """Beside collision shapes, a massless link's visuals are taken to be markers, and left out."""
    links = body.description.links.values()
    has_collisions = any(link.collisions for link in links)
    for link in links:
        stands_in = (link.mass or not has_collisions) and not _is_rotor(body, link)
        for shape in link.collisions or (link.visuals if stands_in else ()):
            yield link, shape


def _is_rotor(body: ShapedBody, link: Link) -> bool:
    """A balanced link that turns without end on the base, and carries no joint: a wheel."""
    tree = body.tree
    index, offset = tree.frame(link.name)
    own = tree.bodies[index]
    if own.joint in tree.wheels:
        return True
    if own.parent != 0 or any(other.parent == index for other in tree.bodies):
        return False
    center = offset[:3, :3] @ link.center + offset[:3, 3]
    is_balanced = np.allclose(np.cross(center, own.screw[3:]), 0) and not own.screw[:3].any()
    return is_balanced and math.isinf(tree.limits[own.joint].upper)


def _solid(name: str, body: str, link: str, shape: Shape, source: str) -> Solid | InputError:
    if not shape.mesh:
        return _primitive_solid(name, body, link, shape)
    folder = Path(source).parent
    try:
        origin, size = bounding_solid(shape, folder)
    except InputError as error:
        return error
    mesh = mesh_of(shape, folder) if has_coal() else None
    return Solid(name, body, link, tuple(origin.flat), tuple(size), mesh)


@functools.lru_cache(maxsize=512)
def _primitive_solid(name: str, body: str, link: str, shape: Shape) -> Solid:
    origin, size = bounding_solid(shape, Path())
    return Solid(name, body, link, tuple(origin.ravel().tolist()), tuple(size.tolist()))
