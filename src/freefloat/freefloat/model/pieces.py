"""A few convex pieces that together hold a mesh. They are fitted once, and kept on the disk.

The mesh is cut by planes until each part nearly fills its hull. Then parts are joined again, for as
long as that adds little volume. Every point of the solid lies in some piece.
"""

import contextlib
import functools
import hashlib
import io
import itertools
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.kernels.compiler import cache_folders
from freefloat.model.triangles import TriangleMesh, box_around, encloses, principal_axes
from freefloat.outputs import write_file

if TYPE_CHECKING:
    from scipy.spatial import ConvexHull

MOST_PIECES = 10
_VERSION = b"2"  # Of the method. It is part of the cache's key.
_MOST_PARTS = 24  # Before they are joined.
_SAMPLES = 300  # Points on a part's surface, by which its cut is chosen.
_FACE_CUTS = 6  # Cuts that are tried along its most deeply sunken faces.
_FORESIGHT = 0.3  # What hollowness counts beside volume. One wall off a tube gains no volume yet.
_HOLLOW = 0.03  # A part is cut if its hull is empty by this share of the mesh's volume,
_THIN = 0.004  # and by more than a coat of this thickness, in m,
_THIN_SHARE = 0.012  # or of this share of the mesh's diagonal.
_ROUND = 0.9  # A cylinder is slower to measure, so it needs under this share of a box's volume.
_HAIR = 1e-6  # A share of the mesh's diagonal.


@dataclass(frozen=True, eq=False)
class Piece:
    """The convex hull of ``corners``, which are rows of points in the mesh's frame, in m."""

    corners: Array

    @cached_property
    def hull(self) -> TriangleMesh:
        """Its ``placement`` is in the mesh's frame."""
        hull = _hull(self.corners)
        a, b, c = hull.points[hull.simplices].swapaxes(0, 1)
        is_outward = (np.cross(b - a, c - a) * hull.equations[:, :3]).sum(axis=1) > 0
        faces = np.where(is_outward[:, None], hull.simplices, hull.simplices[:, ::-1])
        return TriangleMesh(hull.points, faces)

    @cached_property
    def primitive(self) -> tuple[Array, Array]:
        """The 4 × 4 pose and the size of a small box, cylinder or sphere that holds it.

        See ``model.solids`` for the size.
        """
        return min(_primitives(self.corners), key=lambda found: _volume(found[1]))


@functools.lru_cache(maxsize=256)
def convex_pieces(mesh: TriangleMesh) -> tuple[Piece, ...]:
    """At most ``MOST_PIECES``, in the frame of the mesh's ``vertices``. A convex mesh is one.

    Args:
        mesh: As ``solids.mesh_of`` gives it, or a ``Solid``'s.
    """
    return stored_pieces(mesh, _VERSION, lambda: _fit(mesh))


def stored_pieces(
    mesh: TriangleMesh, method: bytes, fit: Callable[[], tuple[Piece, ...]]
) -> tuple[Piece, ...]:
    """Those on the disk for this mesh and this ``method``, or else those that ``fit`` gives."""
    content = mesh.vertices.round(9).tobytes() + np.asarray(mesh.faces, dtype=np.int64).tobytes()
    name = f"pieces-{hashlib.sha256(method + content).hexdigest()[:32]}.npz"
    for folder in cache_folders():
        with (
            contextlib.suppress(OSError, ValueError, EOFError, zipfile.BadZipFile),
            (folder / name).open("rb") as file,
            np.load(file) as stored,
        ):
            return tuple(Piece(stored[key]) for key in stored.files)
    pieces = fit()
    archive = io.BytesIO()
    np.savez(archive, *(piece.corners for piece in pieces))
    for folder in cache_folders():
        with contextlib.suppress(OSError):
            write_file(folder / name, archive.getvalue())
            break
    return pieces


@dataclass(frozen=True, eq=False)
class MeshPart:
    """The triangles of a ``shell`` that lie behind some ``planes``: unit normals and offsets."""

    triangles: Array
    shell: Array
    planes: tuple[Array, ...] = ()

    @cached_property
    def hull(self) -> "ConvexHull":
        return _hull(self.triangles.reshape(-1, 3))

    @cached_property
    def samples(self) -> tuple[Array, Array, float]:
        """Points spread evenly over the surface, their normals, and the area of each."""
        a, b, c = self.triangles.swapaxes(0, 1)
        normals = np.cross(b - a, c - a)
        areas = np.linalg.norm(normals, axis=1) / 2 + 1e-300
        shares = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        chosen = np.searchsorted(np.cumsum(areas), shares * areas.sum())
        weights = np.random.default_rng(0).dirichlet(np.ones(3), _SAMPLES)
        points = np.einsum("nk,nki->ni", weights, self.triangles[chosen])
        return points, normals[chosen] / (2 * areas[chosen, None]), areas.sum() / _SAMPLES

    @cached_property
    def depths(self) -> Array:
        return depths_under(*self.samples[:2], self.hull)

    @property
    def hollow(self) -> float:
        """About how much of its hull is empty, in m³."""
        return float(self.depths.sum() * self.samples[2] / 3)

    def halves(self, hair: float) -> list["MeshPart"]:
        """On the two sides of the plane that leaves their hulls smallest and least hollow."""
        points, normals, area = self.samples
        sunken = np.argsort(-self.depths)[: _SAMPLES // 4]
        faces = np.column_stack([normals, (points * normals).sum(axis=1) + hair])[sunken]
        distinct = np.sort(np.unique(faces.round(3), axis=0, return_index=True)[1])
        cuts = list(faces[distinct[:: -(-len(distinct) // _FACE_CUTS)]])
        for axis in np.eye(3):
            cuts += [np.r_[axis, x] for x in np.quantile(points @ axis, [0.25, 0.5, 0.75]) + hair]

        def bulk(side: NDArray[np.bool_]) -> float:
            hull = _hull(points[side])
            hollow = depths_under(points[side], normals[side], hull).sum() * area / 3
            return float(hull.volume + _FORESIGHT * hollow)

        def left(plane: Array) -> float:
            is_behind = points @ plane[:3] < plane[3]
            if not 3 < is_behind.sum() < _SAMPLES - 3:
                return np.inf
            return bulk(is_behind) + bulk(~is_behind)

        return self.cut(min(cuts, key=left))

    def cut(self, along: Array) -> list["MeshPart"]:
        """What lies behind a plane, and then what lies before it. An empty side is left out."""
        from trimesh.intersections import slice_faces_plane

        corners = self.triangles.reshape(-1, 3)
        numbers = np.arange(len(corners)).reshape(-1, 3)
        found = []
        for plane in (along, -along):
            kept, faces, _ = slice_faces_plane(corners, numbers, -plane[:3], plane[3] * plane[:3])
            if len(faces):
                found.append(MeshPart(kept[faces], self.shell, (*self.planes, plane)))
        return found

    def piece(self) -> Piece:
        """Where three of its planes meet inside the solid, it has a corner that no triangle has."""
        planes = np.reshape(self.planes, (-1, 4))
        threes = np.reshape(list(itertools.combinations(planes, 3)), (-1, 3, 4))
        threes = threes[np.abs(np.linalg.det(threes[..., :3])) > 1e-9]
        corners = np.linalg.solve(threes[..., :3], threes[..., 3:])[..., 0]
        corners = corners[(corners @ planes[:, :3].T < planes[:, 3] + 1e-9).all(axis=1)]
        inner = (corner[None] for corner in corners if encloses(self.shell, corner))
        return _piece_around(self.hull.points[self.hull.vertices], *inner)


def _fit(mesh: TriangleMesh) -> tuple[Piece, ...]:
    diagonal = 2 * float(np.linalg.norm(mesh.half))
    coat = min(_THIN, _THIN_SHARE * diagonal)
    parts = shells(mesh)
    whole = list[MeshPart]()
    while parts and len(parts) + len(whole) < _MOST_PARTS:
        volume = sum(max(x.hull.volume - x.hollow, 0.0) for x in (*parts, *whole))
        part = max(parts, key=lambda part: part.hollow)
        parts.remove(part)
        is_hollow = part.hollow > max(_HOLLOW * volume, coat * part.hull.area) / 2
        halves = part.halves(_HAIR * diagonal) if is_hollow else []
        if len(halves) == 2:
            parts += halves
        else:
            whole.append(part)
    return _joined([part.piece() for part in (*whole, *parts)], coat)


def shells(mesh: TriangleMesh) -> list[MeshPart]:
    """Its separate surfaces, facing outwards, if they are few and closed. Otherwise all as one."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    points, numbers = np.unique(mesh.vertices.round(8), axis=0, return_inverse=True)
    faces = numbers.ravel()[mesh.faces]
    triangles = mesh.vertices[mesh.faces]
    if np.linalg.det(triangles).sum() < 0:
        triangles = triangles[:, ::-1]
    edges = np.sort(faces[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
    edges = edges[edges[:, 0] != edges[:, 1]]
    uses = np.unique(edges[:, 0] * len(points) + edges[:, 1], return_counts=True)[1]
    graph = coo_array((np.ones(len(edges)), edges.T), shape=(len(points),) * 2)
    count, labels = connected_components(graph, directed=False)
    if (uses % 2).any() or count > _MOST_PARTS:
        return [MeshPart(triangles, triangles)]
    found = (triangles[labels[faces[:, 0]] == label] for label in range(count))
    return [MeshPart(shell, shell) for shell in found]


def _joined(pieces: list[Piece], coat: float) -> tuple[Piece, ...]:
    """Two at a time, those first whose hull and primitive grow least."""

    @functools.cache
    def volumes(piece: Piece) -> Array:
        return np.array([_hull(piece.corners).volume, _volume(piece.primitive[1])])

    allowed = _HOLLOW * sum(volumes(piece)[0] for piece in pieces)

    @functools.cache
    def union(a: Piece, b: Piece) -> tuple[float, Piece]:
        both = _piece_around(a.corners, b.corners)
        growth = (volumes(both) - volumes(a) - volumes(b)).max()
        return growth / max(allowed, coat * _hull(both.corners).area), both

    while len(pieces) > 1:
        a, b = min(itertools.combinations(pieces, 2), key=lambda pair: union(*pair)[0])
        growth, both = union(a, b)
        if growth > 1 and len(pieces) <= MOST_PIECES:
            break
        pieces = [*(piece for piece in pieces if piece not in (a, b)), both]
    return tuple(pieces)


def _piece_around(*points: Array) -> Piece:
    hull = _hull(np.vstack(points))
    return Piece(hull.points[hull.vertices])


def _hull(points: Array) -> "ConvexHull":
    """Points in one plane are given a hair's thickness."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        return ConvexHull(points)
    except QhullError:
        steps = _HAIR * (np.ptp(points, axis=0).max() + 1e-3) * np.vstack([np.eye(3), -np.eye(3)])
        return ConvexHull((points[:, None] + steps).reshape(-1, 3), qhull_options="QJ")


def depths_under(points: Array, normals: Array, hull: "ConvexHull") -> Array:
    """How far it is from each point to the hull, along its normal."""
    planes = hull.equations
    room = -(points @ planes[:, :3].T + planes[:, 3])
    slopes = normals @ planes[:, :3].T
    depths = np.where(slopes > 0.1, room / slopes.clip(0.1), np.inf).min(axis=1)
    return np.asarray(np.nan_to_num(depths, posinf=0.0).clip(0))


def _primitives(points: Array) -> list[tuple[Array, Array]]:
    """About the mesh's axes, the points' own, and those of the hull's largest face."""
    hull = _hull(points)
    sides = np.diff(hull.points[hull.simplices[:, [0, 1, 2, 0]]], axis=1)
    largest = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1).argmax()
    normal = hull.equations[largest, :3]
    frames = [np.eye(3), principal_axes(points)]
    for side in sides[largest]:
        across = np.cross(normal, side) / np.linalg.norm(np.cross(normal, side))
        frames.append(np.column_stack([normal, across, np.cross(normal, across)]))
    found = []
    for axes in frames:
        pose, half = box_around(points, axes)
        squares = ((points - pose[:3, 3]) @ axes) ** 2
        found.append((pose, np.r_[half, 0.0, 0.0]))
        found.append((pose, np.array([0, 0, 0, 0, np.sqrt(squares.sum(axis=1).max())])))
        for x, y, z in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            radius = np.sqrt((squares[:, x] + squares[:, y]).max())
            found.append((pose[:, [x, y, z, 3]], np.array([0, 0, half[z], radius, 0])))
    return found


def _volume(size: Array) -> float:
    """Of a box, a cylinder or a sphere. A cylinder's is overstated: see ``_ROUND``."""
    x, y, z, disc, ball = size
    return float(8 * x * y * z + 2 * np.pi * disc**2 * z / _ROUND + 4 / 3 * np.pi * ball**3)
