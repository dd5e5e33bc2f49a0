"""Convex pieces that follow a mesh into its holes, for MuJoCo and for a way into one.

A fit of half a millimetre is finer than an approximate decomposition keeps. So the mesh is cut
through its own inward edges, which leaves a bore as exact wedges, one for each facet.
"""

import heapq
import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.model.pieces import MeshPart, Piece, depths_under, shells, stored_pieces
from freefloat.model.triangles import TriangleMesh

FIT = 2e-5
"""In m: how far a piece may stand proud of the mesh. Shapes at rest on MuJoCo overlap as much."""
MOST_CLOSE_PIECES = 256

_VERSION = b"close 1"  # Of the method. It is part of the cache's key.
_NEAR = 0.08  # In m. An error that is twice as far from the nearest focus counts an eighth as much.
_GRID = 0.02  # In m. A focus is rounded to this, so that a small shift finds the same pieces.
_PROBES = 300  # Triangles of a part whose depth under its hull is measured.
_CANDIDATES = 24  # Inward edges of a part through which a cut is tried.
_BALANCE = 1.5  # A side costs its number of inward edges to this power, which favours even cuts.
_ON_PLANE = 1e-6  # In m. Above the rounding of an STL file, for a part of some metres.
_FLAT = 1e-4  # In rad: two faces that meet at less than this are one.


def close_pieces(mesh: TriangleMesh, foci: Array) -> tuple[Piece, ...]:
    """Pieces that hold the mesh and are within ``FIT`` of it, unless that takes too many.

    Args:
        mesh: As a ``Solid`` has it. The pieces are in the frame of its ``vertices``.
        foci: Rows of points in that frame, in m. If ``MOST_CLOSE_PIECES`` cannot follow it all,
            they follow it best near these.
    """
    foci = np.unique((foci / _GRID).round() * _GRID + 0.0, axis=0)
    return stored_pieces(mesh, _VERSION + foci.tobytes(), lambda: _fit(mesh, foci))


@dataclass(frozen=True, eq=False)
class _Folds:
    """Inward edges: their ``ends``, and the ``normals`` of their faces, both (edges, 2, 3)."""

    ends: Array
    normals: Array

    @classmethod
    def of(cls, triangles: Array) -> "_Folds":
        numbers = np.unique(triangles.reshape(-1, 3).round(8), axis=0, return_inverse=True)[1]
        faces = numbers.reshape(-1, 3)
        edges = np.sort(np.stack([faces, np.roll(faces, -1, axis=1)], axis=2).reshape(-1, 2))
        keys = edges[:, 0] * (faces.max() + 1) + edges[:, 1]
        order = keys.argsort()
        shared = np.flatnonzero(keys[order][1:] == keys[order][:-1])
        face, corner = np.divmod(order[shared], 3)
        ends = np.stack([triangles[face, corner], triangles[face, (corner + 1) % 3]], axis=1)
        normals = _normals(triangles)[np.column_stack([face, order[shared + 1] // 3])]
        way = ends[:, 1] - ends[:, 0]
        bend = (np.cross(normals[:, 0], normals[:, 1]) * way).sum(axis=1)
        is_inward = bend < -_FLAT * np.linalg.norm(way, axis=1)
        return cls(ends[is_inward], normals[is_inward])

    def cuts(self, chosen: NDArray[np.intp]) -> Array:
        """For some edges, the planes that halve their angles, and those of their faces."""
        first, second = self.normals[chosen].swapaxes(0, 1)
        halving = (first - second) / np.linalg.norm(first - second, axis=1, keepdims=True)
        normals = np.vstack([halving, first, second])
        offsets = (normals * np.tile(self.ends[chosen, 0], (3, 1))).sum(axis=1)
        offsets[len(chosen) :] += _ON_PLANE / 2  # So that a face stays with the solid behind it.
        return np.column_stack([normals, offsets])

    def cost(self, plane: Array) -> float:
        """Of the edges that a cut leaves on its two sides. One that lies in it is gone."""
        heights = self.ends @ plane[:3] - plane[3]
        sides = (heights.min(axis=1) < -_ON_PLANE, heights.max(axis=1) > _ON_PLANE)
        return float(sum(side.sum() ** _BALANCE for side in sides))

    def behind(self, plane: Array) -> "_Folds":
        heights = self.ends @ plane[:3] - plane[3]
        is_kept = heights.min(axis=1) < -_ON_PLANE
        ends = self.ends[is_kept]
        heights = heights[is_kept]
        shares = heights.clip(0) / (np.ptp(heights, axis=1, keepdims=True) + 1e-300)
        return _Folds(ends + shares[..., None] * (ends[:, ::-1] - ends), self.normals[is_kept])


@dataclass(frozen=True, eq=False)
class _Cell:
    """A part, with its inward edges."""

    part: MeshPart
    folds: _Folds
    foci: Array

    def deepest(self) -> tuple[float, Array]:
        """Its weighted depth under its hull, 0 within ``FIT``, and the deepest face's plane."""
        triangles = self.part.triangles
        points = triangles.mean(axis=1)
        weights = self._weights(points)
        chosen = _some(weights, _PROBES)
        normals = _normals(triangles[chosen])
        depths = depths_under(points[chosen], normals, self.part.hull)
        errors = depths * weights[chosen] * (depths > FIT)
        worst = errors.argmax()
        offset = normals[worst] @ points[chosen[worst]] + _ON_PLANE / 2
        return float(errors[worst]), np.r_[normals[worst], offset]

    def halves(self, deepest: Array) -> list["_Cell"]:
        """With no inward edge it is several lumps, and the plane of its deepest face parts them."""
        folds = self.folds
        cuts = folds.cuts(_some(self._weights(folds.ends.mean(axis=1)), _CANDIDATES))
        hull = self.part.hull
        heights = hull.points[hull.vertices] @ cuts[:, :3].T - cuts[:, 3]
        divides = (heights.min(axis=0) < -FIT) & (heights.max(axis=0) > FIT)
        best = min(cuts[divides], key=folds.cost, default=deepest)
        return [_Cell(x, folds.behind(x.planes[-1]), self.foci) for x in self.part.cut(best)]

    def _weights(self, points: Array) -> Array:
        if not len(self.foci):
            return np.ones(len(points))
        distances = np.linalg.norm(points[:, None] - self.foci, axis=2).min(axis=1)
        return np.asarray((_NEAR / distances.clip(_NEAR)) ** 3)


def _fit(mesh: TriangleMesh, foci: Array) -> tuple[Piece, ...]:
    """The part that stands proudest is cut first."""
    whole: list[MeshPart] = []
    waiting: list[tuple[float, int, _Cell, Array]] = []
    numbers = itertools.count()

    def file(cell: _Cell) -> None:
        error, plane = cell.deepest()
        if error:
            heapq.heappush(waiting, (-error, next(numbers), cell, plane))
        else:
            whole.append(cell.part)

    for shell in shells(mesh):
        file(_Cell(shell, _Folds.of(shell.triangles), foci))
    while waiting and len(whole) + len(waiting) < MOST_CLOSE_PIECES:
        _, _, cell, plane = heapq.heappop(waiting)
        halves = cell.halves(plane)
        if len(halves) < 2:
            whole.append(cell.part)
            continue
        for half in halves:
            file(half)
    return tuple(part.piece() for part in (*whole, *(cell.part for _, _, cell, _ in waiting)))


def _some(weights: Array, most: int) -> NDArray[np.intp]:
    """Up to so many indices: half of them the weightiest, and half from all over."""
    order = np.random.default_rng(0).permutation(len(weights))
    order = order[np.argsort(-weights[order], kind="stable")]
    rest = order[most // 2 :]
    return np.concatenate([order[: most // 2], rest[:: max(1, -(-2 * len(rest) // most))]])


def _normals(triangles: Array) -> Array:
    """Of unit length, or zero for a sliver, such as a cut leaves beside a face."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    widths = lengths / np.ptp(triangles, axis=1).max(axis=1, keepdims=True).clip(1e-300)
    return np.asarray(normals / lengths.clip(1e-300) * (widths > 2 * _ON_PLANE))
