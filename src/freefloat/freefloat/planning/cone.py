"""A corridor near a body: within some range of it, the base is to stay in a cone."""

import math
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.model.rotations import unit

_FACES = 12  # The pyramid inside it is narrower by 3% at the most.


class Cone(NamedTuple):
    """Its apex is the origin. Points are in the same frame, in m, along the last axis.

    Attributes:
        axis: A unit vector.
        half_angle: Up to a right angle, in rad.
        within: The range inside which it applies, in m.
    """

    axis: Array
    half_angle: float
    within: float

    def angle(self, point: Array) -> float:
        """From the axis, in rad."""
        return math.atan2(math.hypot(*np.cross(point, self.axis)), point @ self.axis)

    def depth(self, points: Array) -> Array:
        """How far each point is inside its wall, in m. Outside, that is negative."""
        along = points @ self.axis
        across = np.linalg.norm(points - along[..., None] * self.axis, axis=-1)
        return np.asarray(along * math.sin(self.half_angle) - across * math.cos(self.half_angle))

    def room(self, points: Array) -> Array:
        """The ``depth``, or how far each point is out of range if that is more, in m."""
        return np.maximum(self.depth(points), np.linalg.norm(points, axis=-1) - self.within)

    def faces(self, toward: Array) -> Array:
        """The inward normals of a pyramid inside it, with an edge on the side of a point."""
        side = toward - self.axis * (toward @ self.axis)
        if np.linalg.norm(side) < 1e-6:
            side = np.cross(self.axis, [0, 0, 1] if abs(self.axis[2]) < 0.9 else [1, 0, 0])
        side = unit(side)
        angles = math.tau * (np.arange(_FACES)[:, None] + 0.5) / _FACES
        outward = np.cos(angles) * side + np.sin(angles) * np.cross(self.axis, side)
        slope = math.sin(self.half_angle) * math.cos(math.pi / _FACES)
        return unit(slope * self.axis - math.cos(self.half_angle) * outward)
