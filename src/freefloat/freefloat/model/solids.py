"""Convex solids, and the signed distance between two of them.

A solid's ``size`` is five lengths: a box's three half edges, the radius of a disc in its x-y plane
and the radius of a ball. The solid is the Minkowski sum of the three, of which a box and a sphere
use one, a cylinder and a capsule two. Along a unit n it reaches Σ hᵢ |nᵢ| + disc |n_xy| + ball.

The gap between two solids along any direction is at most their distance, and along the best it is
equal. So the distance is the largest gap over directions that include the best one.
"""

import functools
import itertools
from pathlib import Path

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.kernels.kernel import Kernel
from freefloat.model.description import Shape
from freefloat.model.se3 import SX, Pose, constant, cross, solve_positive
from freefloat.model.triangles import TriangleMesh, load_mesh
from freefloat.resources import resolve

CORNERS = np.array(list(itertools.product((1.0, -1.0), repeat=3)))
_PROJECTIONS = 24
_FEW = 64  # Rows. A disc takes four times as long, which repays measuring more than these apart.
_FLAT = 1e-8  # An edge that slopes less, in rad, is level.
_THIN = 1e-3  # In m. It keeps the weight of a solid with no width finite.


def bounding_solid(shape: Shape, folder: Path) -> tuple[Array, Array]:
    """The 4 × 4 origin and the size of a shape's solid. A mesh gives a box that holds it."""
    if shape.kind == "box":
        return shape.origin, np.r_[np.array(shape.size) / 2, 0.0, 0.0]
    if shape.kind == "cylinder":
        return shape.origin, np.array([0.0, 0.0, shape.size[1] / 2, shape.size[0], 0.0])
    if shape.kind == "capsule":
        return shape.origin, np.array([0.0, 0.0, shape.size[1] / 2, 0.0, shape.size[0]])
    if shape.kind == "sphere":
        return shape.origin, np.array([0.0, 0.0, 0.0, 0.0, shape.size[0]])
    mesh = mesh_of(shape, folder)
    return shape.origin @ mesh.placement, np.r_[mesh.half, 0.0, 0.0]


def mesh_of(shape: Shape, folder: Path) -> TriangleMesh:
    """The triangles of a mesh shape whose URDF is in ``folder``. Raises InputError."""
    return load_mesh(resolve(shape.mesh, folder), shape.size)


def separation(a: Pose, size_a: Array, b: Pose, size_b: Array) -> SX:
    """The signed distance as an expression. It is for evaluation: it has kinks."""
    relative = b.inverse() @ a
    function = separation_function(bool(size_a[3] or size_b[3]))
    rows = ca.vec(ca.horzcat(relative.rotation, relative.position).T)
    return function(rows, constant(size_a), constant(size_b))[0]


def separations(a_in_b: Array, sizes_a: Array, sizes_b: Array) -> tuple[Array, Array]:
    """For rows of 4 × 4 poses of a in b: the signed distances, and unit normals from b to a.

    An overlap is negative. It is exact for boxes and spheres. At a cylinder's rim it may be a
    little too small, and it is never too large. The normals are in b's axes.
    """
    rows = a_in_b[:, :3].reshape(-1, 12)
    has_disc = (sizes_a[..., 3] + sizes_b[..., 3]).ravel().nonzero()[0]
    if len(has_disc) and sizes_a.ndim == sizes_b.ndim == 2 and len(rows) > 2 * len(has_disc) + _FEW:
        distances, normals = _separation_kernel(False).map(rows, sizes_a, sizes_b)
        with_discs = (part.take(has_disc, axis=0) for part in (rows, sizes_a, sizes_b))
        distances[has_disc], normals[has_disc] = _separation_kernel(True).map(*with_discs)
    else:
        distances, normals = _separation_kernel(bool(len(has_disc))).map(rows, sizes_a, sizes_b)
    return distances[:, 0], normals


def nearest_place(a_in_b: Pose, size_a: SX, size_b: SX, normal: SX) -> SX:
    """A point on the line along which two solids are nearest, in b, given its unit ``normal``.

    Each solid's furthest point towards the other is on that line, but for along an edge or a face
    that lies across it. So the two are averaged, along each axis by how surely it is known there.
    """

    def furthest(size: SX, direction: SX) -> tuple[SX, SX]:
        across = ca.norm_2(direction[:2])
        slopes = ca.fabs(direction) + _FLAT
        slopes[:2] = ca.if_else(size[0] == 0, across + _FLAT, slopes[:2])
        halves = size[:3] + ca.vertcat(size[3], size[3], 0)
        return halves * direction / slopes, ca.diag(slopes / (halves + _THIN))

    turn = a_in_b.rotation
    on_b, of_b = furthest(size_b, normal)
    in_a, of_a = furthest(size_a, -turn.T @ normal)
    apart = a_in_b.point(in_a) - on_b
    of_a = turn @ of_a @ turn.T
    return on_b + solve_positive(of_a + of_b, of_a @ (apart - normal * ca.dot(normal, apart)))


def point_distance(pose: Pose, size: Array, point: SX) -> SX:
    """The signed distance from a solid to a point. Its gradient is continuous outside the solid."""
    local = pose.inverse().point(point)
    beyond = ca.fabs(local) - constant(size[:3])
    if size[3]:
        beyond = ca.vertcat(ca.sqrt(ca.sumsqr(local[:2]) + 1e-30) - size[3], beyond[2])
    outside = ca.sqrt(ca.sumsqr(ca.fmax(beyond, 0)) + 1e-30)
    return outside + ca.fmin(ca.mmax(beyond), 0) - size[4]


def extents(size: Array, directions: Array) -> Array:
    """How far a solid reaches from its centre along unit directions in its own axes."""
    across = np.hypot(directions[..., 0], directions[..., 1])
    return np.asarray(np.abs(directions) @ size[:3] + size[3] * across + size[4])


@functools.cache
def _separation_kernel(has_disc: bool) -> Kernel:
    inputs = _symbols()
    return Kernel("separation", inputs, _best_gap(inputs, has_disc), is_batched=True)


@functools.cache
def separation_function(has_disc: bool, with_normal: bool = False) -> ca.Function:
    """From the rows of a's pose in b and the two sizes, to the distance and perhaps the normal.

    It is called, not inlined, so that a hundred pairs compile as fast as one.
    """
    inputs, options = _symbols(), {"cse": True, "never_inline": True}
    outputs = _best_gap(inputs, has_disc)[: 1 + with_normal]
    return ca.Function(f"separation{has_disc:d}{with_normal:d}", inputs, outputs, options)


def _symbols() -> list[SX]:
    return [ca.SX.sym("input", size) for size in (12, 5, 5)]


def _best_gap(inputs: list[SX], has_disc: bool) -> list[SX]:
    """The nearest features of two boxes are two edges, or a corner and anything."""
    rows, size_a, size_b = inputs
    matrix = ca.reshape(rows, 4, 3).T
    turn, shift = matrix[:, :3], matrix[:, 3]

    def reach(size: SX, direction: SX) -> SX:
        disc = size[3] * ca.norm_2(direction[:2]) if has_disc else 0
        return ca.dot(size[:3], ca.fabs(direction)) + disc

    def nearest(size: SX, point: SX, is_round: bool = False) -> SX:
        inside = ca.fmin(ca.fmax(point, -size[:3]), size[:3])
        if is_round:
            beyond = (point - inside)[:2]
            inside[:2] += beyond * ca.fmin(1, size[3] / (ca.norm_2(beyond) + 1e-300))
        return inside

    axes = [constant(axis) for axis in np.eye(3)]
    directions = [*axes, *ca.horzsplit(turn)]
    directions += [cross(axis, edge) for axis in axes for edge in ca.horzsplit(turn)]
    for corner in map(constant, CORNERS):
        of_a, of_b = shift + turn @ (corner * size_a[:3]), turn.T @ (corner * size_b[:3] - shift)
        directions += [of_a - nearest(size_b, of_a), turn @ (nearest(size_a, of_b) - of_b)]
    if has_disc:  # Projecting back and forth closes in on the nearest points.
        point = previous = shift
        for step in range(_PROJECTIONS):
            on_b = nearest(size_b, point + step / (step + 3) * (point - previous), True)
            previous, point = point, shift + turn @ nearest(size_a, turn.T @ (on_b - shift), True)
            directions += [point - on_b] * (step % 4 == 3)
    best, normal = ca.SX(-1e30), axes[0]
    for direction in directions:
        length, along = ca.norm_2(direction), ca.dot(direction, shift)
        gap = ca.fabs(along) - reach(size_b, direction) - reach(size_a, turn.T @ direction)
        scale = 1 / (length + 1e-300)
        is_better = ca.logic_and(length > 1e-9, gap * scale > best)
        best = ca.if_else(is_better, gap * scale, best)
        normal = ca.if_else(is_better, direction * ca.copysign(scale, along), normal)
    return [best - size_a[4] - size_b[4], normal]
