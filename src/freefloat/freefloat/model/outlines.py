"""Collision shapes as seen from above, for things that move in the plane of a table."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import shapely

from freefloat.arrays import Array
from freefloat.model.description import Shape
from freefloat.model.robot import Robot

_TURNS = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_RING = np.c_[np.cos(_TURNS), np.sin(_TURNS)] / np.cos(np.pi / len(_TURNS))  # Around a unit circle.
_CORNERS = np.array([(x, y, z) for x in (-0.5, 0.5) for y in (-0.5, 0.5) for z in (-0.5, 0.5)])


class Outline(NamedTuple):
    """A convex shape. ``corners`` go round it from above, as rows of x, y, z, 1 in its link.

    ``heights`` are its lowest and highest z in the world, which planar motion never changes.
    """

    name: str
    corners: Array
    heights: tuple[float, float]

    @classmethod
    def of(cls, name: str, shape: Shape, pose: Array) -> "Outline":
        """The outline of a box, cylinder or sphere in a link whose world pose is ``pose``."""
        placed = pose @ shape.origin
        if shape.kind == "box":
            points = _CORNERS * shape.size
        else:
            radius = shape.size[0]
            half = shape.size[1] / 2 if shape.kind == "cylinder" else radius
            points = np.vstack(
                [np.c_[radius * _RING, np.full(len(_RING), z)] for z in (-half, half)]
            )
        if shape.kind != "sphere":
            points = points @ placed[:3, :3].T
        points = points + placed[:3, 3]
        ring = shapely.get_coordinates(shapely.multipoints(points[:, :2]).convex_hull)
        corners = np.c_[ring, np.zeros(len(ring)), np.ones(len(ring))] @ np.linalg.inv(pose).T
        return cls(name, corners, (points[:, 2].min(), points[:, 2].max()))

    def at(self, poses: Array) -> Array:
        """The corners' x and y for each 4 × 4 pose of the link, with shape (poses, corners, 2)."""
        return self.corners @ poses[:, :2].transpose(0, 2, 1)

    def is_level_with(self, other: "Outline") -> bool:
        return self.heights[0] < other.heights[1] and other.heights[0] < self.heights[1]


class Outlines:
    """A robot's collision shapes, each named after its link. Meshes are left out."""

    def __init__(self, robot: Robot) -> None:
        self.robot = robot
        poses = dict(zip(robot.frame_names, robot.link_poses(robot.neutral()), strict=True))
        self.shapes = [
            Outline.of(name, shape, poses[name])
            for name in robot.frame_names
            for shape in robot.description.links[name].collisions
            if shape.kind != "mesh"
        ]
        self._links = [robot.frame_names.index(shape.name) for shape in self.shapes]

    def at(self, q: Array) -> list[Array]:
        """Each shape's corners in the world, for rows of q."""
        poses = self.robot.link_poses(q)
        return [s.at(poses[:, link]) for s, link in zip(self.shapes, self._links, strict=True)]


def polygons(corners: Iterable[Array]) -> Any:
    """Shapely's polygons, with shape (outlines, poses)."""
    return np.array([shapely.polygons(rows) for rows in corners])


def is_planar(robot: Robot) -> bool:
    """Whether every joint turns about the base's z or slides across it."""
    poses = robot.interpreted.link_poses(np.array([robot.neutral(), robot.generic_q()]))
    return bool(np.allclose(poses[0, :, 2], poses[1, :, 2], atol=1e-9))
