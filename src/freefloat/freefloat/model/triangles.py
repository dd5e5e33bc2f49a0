"""Collision meshes, and their distances by coal."""

import functools
import importlib.util
import itertools
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.inputs.meshes import read_mesh

_BOX_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
_BOX_SIDES = np.array(
    [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
)
_BOX_TRIANGLES = _BOX_SIDES[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


class TriangleMesh:
    """Triangles, in the frame of the box that holds them.

    ``placement`` is that frame's 4 × 4 pose among the given points, and ``half`` the box's half
    edges. The box is along the points' axes or their principal ones, whichever is smaller.
    """

    def __init__(self, points: Array, faces: Any) -> None:
        choices = (np.eye(3), principal_axes(points))
        axes = min(choices, key=lambda turn: (np.ptp(points @ turn, axis=0) + 1e-9).prod())
        self.placement, self.half = box_around(points, axes)
        self.vertices = (points - self.placement[:3, 3]) @ axes
        self.faces = faces

    def beyond(self, normal: Array, offset: float) -> "TriangleMesh":
        """The part at which normal · x is at least ``offset``."""
        from trimesh.intersections import slice_faces_plane

        return TriangleMesh(
            *slice_faces_plane(self.vertices, self.faces, normal, offset * normal)[:2]
        )

    def contains(self, point: Array) -> bool:
        is_in_box = bool((np.abs(point) <= self.half).all())
        return is_in_box and encloses(self.vertices[self.faces], point)

    @cached_property
    def geometry(self) -> "Geometry":
        import coal
        from scipy.spatial import ConvexHull, QhullError

        surface = _surface(self.vertices, self.faces)
        try:
            outer = ConvexHull(self.vertices)
        except QhullError:  # It is flat.
            return Geometry(coal.Box(*(2 * self.half + 1e-9)), surface, self)
        corners = self.vertices[outer.vertices]
        try:
            hull = _convex(corners)
        except RuntimeError:  # A corner has over 255 edges, as on a finely meshed cone or disc.
            return Geometry(_coarse_hull(corners), surface, self)
        volume = abs(np.linalg.det(self.vertices[self.faces]).sum()) / 6
        is_convex = abs(volume - outer.volume) < 1e-6 * outer.volume
        return Geometry(hull, hull) if is_convex else Geometry(hull, surface, self)


class Geometry(NamedTuple):
    """coal's form of a solid, and of a convex one around it. ``concave`` is set if they differ.

    A box has its ``faces`` as triangles too. coal bounds a whole box so loosely that it would
    measure most of a nearby mesh's triangles against it.
    """

    hull: Any
    exact: Any
    concave: TriangleMesh | None = None
    faces: Any = None


@functools.cache
def has_coal() -> bool:
    return importlib.util.find_spec("coal") is not None


def load_mesh(path: Path, scale: tuple[float, ...]) -> TriangleMesh:
    """Read once for as long as the file stays the same. Raises InputError."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    status = path.stat()
    return _cached_mesh(path, (status.st_mtime_ns, status.st_size), tuple(scale))


def primitive(size: tuple[float, ...]) -> Geometry:
    """A box, a cylinder, a capsule or a sphere. See ``model.solids`` for ``size``."""
    import coal

    x, y, z, disc, ball = size
    if ball and z:
        shape = coal.Capsule(ball, 2 * z)
    elif ball or disc:
        shape = coal.Sphere(ball) if ball else coal.Cylinder(disc, 2 * z)
    else:
        shape = coal.Box(2 * x, 2 * y, 2 * z)
        return Geometry(shape, shape, faces=_surface(_BOX_CORNERS * [x, y, z], _BOX_TRIANGLES))
    return Geometry(shape, shape)


def mesh_separation(a_in_b: Array, a: Geometry, b: Geometry, horizon: float) -> tuple[float, Array]:
    """The signed distance, and the hulls' normal from b to a, for a 3 × 4 pose of a in b.

    Beyond ``horizon`` it may be the hulls' distance. An overlap is as deep as the hulls' is.
    """
    import coal

    turn = np.ascontiguousarray(a_in_b[:3, :3])
    shift = a_in_b[:3, 3].copy()
    origin = coal.Transform3s()
    pose = coal.Transform3s(turn, shift)
    request = coal.DistanceRequest()
    result = coal.DistanceResult()
    between_hulls = coal.distance(b.hull, origin, a.hull, pose, request, result)
    normal = np.array(result.normal)
    if between_hulls >= horizon or not (a.concave or b.concave):
        return between_hulls, normal
    form_a, form_b = ((between_hulls > 0 and x.faces) or x.exact for x in (a, b))
    distance = coal.distance(form_b, origin, form_a, pose, request, coal.DistanceResult())
    if between_hulls < 0 < distance:  # Surfaces are also apart when one lies inside the other.
        of_a, of_b = (x.concave.vertices[0] if x.concave else np.zeros(3) for x in (a, b))
        if (b.concave and b.concave.contains(turn @ of_a + shift)) or (
            a.concave and a.concave.contains((of_b - shift) @ turn)
        ):
            return between_hulls, normal
    return (distance if distance > 0 else between_hulls), normal


def encloses(triangles: Array, point: Array) -> bool:
    """By the winding number, which a few holes in the surface do not upset."""
    rays = triangles - point
    rays /= np.linalg.norm(rays, axis=2, keepdims=True) + 1e-300
    a, b, c = rays.swapaxes(0, 1)
    angles = np.arctan2((a * np.cross(b, c)).sum(1), 1 + (a * b + b * c + c * a).sum(1))
    return bool(abs(angles.sum()) > np.pi)


def box_around(points: Array, axes: Array) -> tuple[Array, Array]:
    """The 4 × 4 pose and the half edges of the least box along the columns of ``axes``."""
    least = (points @ axes).min(axis=0)
    most = (points @ axes).max(axis=0)
    placement = np.eye(4)
    placement[:3, :3], placement[:3, 3] = axes, axes @ (least + most) / 2
    return placement, (most - least) / 2


def principal_axes(points: Array) -> Array:
    """The columns of a rotation, from the thinnest direction to the longest."""
    centered = points - points.mean(axis=0)
    axes = np.linalg.eigh(centered.T @ centered)[1]
    return np.asarray(axes * np.sign(np.linalg.det(axes)))


def _surface(vertices: Array, faces: Any) -> Any:
    import coal

    surface = coal.BVHModelOBBRSS()
    surface.beginModel(len(faces), len(vertices))
    surface.addVertices(vertices)
    surface.addTriangles(np.asarray(faces, dtype=np.int64))
    surface.endModel()
    return surface


def _convex(corners: Array) -> Any:
    import coal

    points = coal.StdVec_Vec3s()
    points.extend(corners)
    return coal.Convex.convexHull(points, True, "Qt")


def _coarse_hull(corners: Array, cells: int = 64) -> Any:
    """The hull of one corner from each cell of a grid, enlarged until it holds them all."""
    from scipy.spatial import ConvexHull

    cell = np.floor((corners - corners.min(axis=0)) / np.ptp(corners, axis=0) * cells)
    kept = corners[np.unique(cell, axis=0, return_index=True)[1]]
    middle = kept.mean(axis=0)
    planes = ConvexHull(kept - middle).equations
    scale = max(((corners - middle) @ plane[:3]).max() / -plane[3] for plane in planes)
    try:
        return _convex(middle + scale * (kept - middle))
    except RuntimeError:
        return _coarse_hull(corners, cells // 2)


@functools.lru_cache(maxsize=256)
def _cached_mesh(path: Path, _version: object, scale: tuple[float, ...]) -> TriangleMesh:
    surfaces = read_mesh(path)
    firsts = np.cumsum([0, *(len(surface.vertices) for surface in surfaces)])
    faces = np.vstack([s.faces + first for s, first in zip(surfaces, firsts, strict=False)])
    used, faces = np.unique(faces, return_inverse=True)
    points = np.vstack([surface.vertices for surface in surfaces])[used]
    return TriangleMesh(points * scale, faces.reshape(-1, 3))
