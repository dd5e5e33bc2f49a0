"""Shapes as faces and bounding planes."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.model.constraints import ROBOT
from freefloat.model.description import Shape
from freefloat.viewer.parts import Scene

_SIDES = 48
_AROUND = np.array([d for d in itertools.product((-1.0, 0.0, 1.0), repeat=3) if any(d)])
_AROUND /= np.linalg.norm(_AROUND, axis=1, keepdims=True)
_BOX_FACES = ((0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3))


class Polyhedron(NamedTuple):
    """``faces`` index ``vertices``, and each has an outward normal and an RGBA colour.

    ``bounds`` are the outward normals of planes that enclose it closely. A sphere has no faces.
    """

    kind: str
    vertices: Array
    faces: Any
    normals: Array
    colors: Array
    bounds: Array


class Polyhedra:
    """A scene's shapes. ``solid`` must be given if it holds meshes."""

    def __init__(self, scene: Scene, solid: Callable[[Shape], Polyhedron] | None = None) -> None:
        solid = solid or primitive
        self._is_own = [body == ROBOT for body, _ in scene.links]
        self._parts = [(link, _placed(solid(shape), shape.origin)) for link, shape in scene.parts]
        self._plumes = [(link, _placed(primitive(s), s.origin)) for link, s in scene.plumes]
        self.obstacles = [_placed(solid(s), s.origin) for s in scene.obstacles.values()]

    def at(self, poses: Array, firing: Iterable[bool] = ()) -> list[Polyhedron]:
        """The bodies' solids in the world for one pose of each link, and the plumes that fire."""
        shown = (*self._parts, *itertools.compress(self._plumes, firing))
        return [_placed(solid, poses[link]) for link, solid in shown]

    def corners(self, poses: Array) -> tuple[Array, Array]:
        """The robot's vertices in the world, and all others, for one pose of each link."""
        own = [np.empty((0, 3))]
        others = [np.empty((0, 3)), *(solid.vertices for solid in self.obstacles)]
        for link, solid in self._parts:
            (own if self._is_own[link] else others).append(_placed(solid, poses[link]).vertices)
        return np.vstack(own), np.vstack(others)

    def extent(self, poses: Array) -> Array:
        """The outermost world points of everything, for rows of the links' poses."""
        points = [poses[:, :, :3, 3].reshape(-1, 3), *(solid.vertices for solid in self.obstacles)]
        for link, solid in self._parts:
            outermost = solid.vertices[np.unique((solid.vertices @ _AROUND.T).argmax(axis=0))]
            moved = (
                outermost @ poses[:, link, :3, :3].transpose(0, 2, 1) + poses[:, link, None, :3, 3]
            )
            points.append(moved.reshape(-1, 3))
        return np.vstack(points)


def primitive(shape: Shape) -> Polyhedron:
    """A box, cylinder or sphere in its own frame."""
    faces: Any
    normals: Any
    if shape.kind == "box":
        vertices = np.array(list(itertools.product((-0.5, 0.5), repeat=3))) * shape.size
        faces, normals = np.array(_BOX_FACES), np.kron(np.eye(3), [[-1.0], [1.0]])
    elif shape.kind == "cylinder":
        (radius, length), ring = shape.size, np.arange(_SIDES)
        rim, up, after = radius * _circle(ring), np.eye(3)[2], np.roll(ring, -1)
        vertices = np.vstack([rim - up * length / 2, rim + up * length / 2])
        faces = [*np.c_[ring, after, after + _SIDES, ring + _SIDES], ring[::-1], ring + _SIDES]
        normals = np.vstack([_circle(ring + 0.5), -up, up])
    else:
        vertices, faces, normals = shape.size[0] * _AROUND, [], _AROUND
    colors = np.tile(np.array(shape.color), (len(normals), 1))
    return Polyhedron(shape.kind, vertices, faces, normals, colors, normals)


def triangles(vertices: Array, faces: Any, colors: Array) -> Polyhedron:
    """A mesh, with a colour for each face."""
    a, b, c = vertices[faces].transpose(1, 0, 2)
    normals = np.cross(b - a, c - a)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
    return Polyhedron("mesh", vertices, faces, normals, colors, _AROUND)


def _placed(solid: Polyhedron, pose: Array) -> Polyhedron:
    turn = pose[:3, :3].T
    return solid._replace(
        vertices=solid.vertices @ turn + pose[:3, 3],
        normals=solid.normals @ turn,
        bounds=solid.bounds @ turn,
    )


def _circle(steps: Any) -> Array:
    angles = steps * 2 * np.pi / _SIDES
    return np.c_[np.cos(angles), np.sin(angles), np.zeros(len(angles))]
