"""Keeps the target within the cone of a camera, as a term of the optimiser's cost."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.scenario.stage import Stage

_INSIDE = 0.8  # The share of a cone's half angle that a plan aims to keep the target within.


class Strays(NamedTuple):
    """The times at which the target is too near the edge of every camera's view, or beyond it.

    Attributes:
        rows: Their indices.
        carriers: The body of the robot's tree with the camera that comes nearest to seeing it.
        angles: How far that would have to turn, in rad.
        slopes: The derivative of each, by a small spatial twist of that body.
    """

    rows: NDArray[np.intp]
    carriers: NDArray[np.intp]
    angles: Array
    slopes: Array


class Sight:
    """The cameras of one body.

    Args:
        stage: The scenario's.
        target: That body's name.
    """

    def __init__(self, stage: Stage, target: str) -> None:
        model = stage.model
        cameras = [camera for camera in stage.sensing.cameras.values() if camera.body == target]
        links = [model.robot.tree.frame(camera.link(model)) for camera in cameras]
        seen = [model.bodies[target].tree.frame(camera.seen_link(model)) for camera in cameras]
        pairs = list(zip(links, cameras, strict=True))
        self._carriers = np.array([link.body for link in links], dtype=np.intp)
        self._eyes = np.array([link.offset @ [*own.mount.position, 1] for link, own in pairs])
        self._axes = np.array([link.offset @ [*own.mount.direction, 0] for link, own in pairs])
        self._points = np.array([link.offset[:, 3] for link in seen])
        self._halves = np.array([_INSIDE * (own.field_of_view or np.inf) / 2 for own in cameras])
        self._ranges = np.array([own.range or (0.0, np.inf) for own in cameras])
        self._may_stray = bool(cameras) and all(own.field_of_view or own.range for own in cameras)

    def front(self, bodies: Array, otherwise: Array) -> Array:
        """The direction that is to face the target from afar: that of a camera which needs it to.

        Args:
            bodies: The 4 × 4 pose of each body of the robot's tree, in the base.
            otherwise: For cameras that see all round.
        """
        if not self._may_stray or np.isinf(self._halves[furthest := self._ranges[:, 1].argmax()]):
            return otherwise
        return np.asarray(bodies[self._carriers[furthest], :3] @ self._axes[furthest])

    def strays(self, bodies: Array, target: Array) -> Strays:
        """A camera counts only while the target is within its range.

        Args:
            bodies: The 4 × 4 pose of each body of the robot's tree, in a row for each time.
            target: The target's root at those times.
        """
        if not self._may_stray:
            none = np.zeros(0, dtype=np.intp)
            return Strays(none, none, np.zeros(0), np.zeros((0, 6)))
        carrying = bodies[:, self._carriers, :3]
        eyes = np.einsum("ncij,cj->nci", carrying, self._eyes)
        axes = np.einsum("ncij,cj->nci", carrying, self._axes)
        rays = np.einsum("nij,cj->nci", target[:, :3], self._points) - eyes
        distances = np.linalg.norm(rays, axis=2) + 1e-12
        rays /= distances[:, :, None]
        angles = np.arccos((axes * rays).sum(axis=2).clip(-1, 1))
        is_in_range = (self._ranges[:, 0] <= distances) & (distances <= self._ranges[:, 1])
        excess = np.where(is_in_range, angles - self._halves, np.inf)
        least = excess.min(axis=1)
        rows = np.flatnonzero((least > 0) & (least < np.inf))
        best = rows, excess[rows].argmin(axis=1)

        angle = angles[best][:, None]
        sine = np.sin(angle) + 1e-9
        linear = (axes[best] - np.cos(angle) * rays[best]) / (distances[best][:, None] * sine)
        angular = np.cross(rays[best], axes[best]) / sine + np.cross(eyes[best], linear)
        return Strays(rows, self._carriers[best[1]], least[rows], np.hstack([linear, angular]))
