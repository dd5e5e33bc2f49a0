"""The collision screen: which of many pairs of solids are near, and only then how near.

The gap along a face's normal costs a fraction of the distance, and is never more than it. So a pair
whose gap is beyond a horizon needs no distance. Servos and policies screen in their kernels, with
``screened_distance``. Planners screen many times at once, with ``CollisionScreen``.
"""

import ctypes
import functools
from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.kernels.branches import called, only_if
from freefloat.kernels.compiler import load_source
from freefloat.kernels.kernel import Kernel, address
from freefloat.model import rotations
from freefloat.model.clearance import Clearance, seen_from
from freefloat.model.constraints import ROBOT, WORLD
from freefloat.model.se3 import SX, Pose, cross
from freefloat.model.shapes import ShapedBodies, Solid
from freefloat.model.solids import nearest_place, separation_function

_NUDGE = 1e-5  # The step of a distance's differences, in m and rad.
_USUALLY_NEAR = 16  # Pairs at one time. Where there are more, the screen runs twice.


def _nudges() -> tuple[Array, Array]:
    """Rows of 3 × 4 poses times the first, plus the second, are moved along or about each axis."""
    turns = rotations.to_matrix(rotations.from_vector(_NUDGE * np.eye(6)[:, 3:]))
    shifts = np.zeros((6, 3, 4))
    shifts[:3, :, 3] = _NUDGE * np.eye(3)
    return np.array([np.kron(turn.T, np.eye(4)) for turn in turns]), shifts.reshape(6, 1, 12)


_NUDGES = _nudges()


@functools.cache
def screened_distance(has_disc: bool) -> ca.Function:
    """From a horizon in m and the arguments of ``separation_function``, to the signed distance.

    Beyond the horizon it may be too small.

    Args:
        has_disc: Whether either solid may be a cylinder.
    """
    symbols = [ca.SX.sym("input", size) for size in (1, 12, 5, 5)]
    horizon, *pair = symbols
    exact = called(f"exact_gap{has_disc:d}", symbols, [separation_function(has_disc)(*pair)])
    bound = face_gap(*pair)
    distance = only_if(exact)(bound < horizon, bound, *pair)
    return called(f"screened_gap{has_disc:d}", symbols, [distance])


class Gaps(NamedTuple):
    """The pairs of solids that are near each other, and at which of the times.

    The ``normals`` point from b to a, in b's axes.
    """

    rows: NDArray[np.intp]
    pairs: NDArray[np.intp]
    distances: Array
    a_in_b: Array
    b_in_world: Array
    normals: Array

    def only(self, is_kept: NDArray[np.bool_]) -> "Gaps":
        kept = is_kept.nonzero()[0]
        return Gaps._make([part.take(kept, axis=0) for part in self])


_Near = tuple[NDArray[np.intp], Array, Array]
"""Flat indices into a table of times and pairs, and for each ``a_in_b`` and ``b_in_world``."""


class CollisionScreen:
    """Screens pairs by the poses of what carries them.

    A carrier is a body of the robot's tree, then each of the free bodies, then the world.

    Args:
        system: The robot and its bodies.
        clearance: The pairs. What the robot holds is fixed to it: see ``Clearance.carrying``.
        free_bodies: The names of the bodies that it does not hold.

    Attributes:
        carriers: Those of each pair's two solids.
    """

    def __init__(self, system: ShapedBodies, clearance: Clearance, free_bodies: list[str]) -> None:
        self._clearance = clearance
        solids = list(dict.fromkeys(solid for pair in clearance.pairs for solid in pair))
        numbers = {solid: index for index, solid in enumerate(solids)}
        numbered = [[numbers[a], numbers[b]] for a, b in clearance.pairs]
        self._pairs = np.array(numbered, dtype=np.int64).reshape(-1, 2)
        tree = system.bodies[ROBOT].tree
        others = {name: index for index, name in enumerate([*free_bodies, WORLD], len(tree.bodies))}
        carriers = [tree.frame(s.link).body if s.body == ROBOT else others[s.body] for s in solids]
        self._carriers = np.array(carriers, dtype=np.int64)
        self._offsets = np.array([in_carrier(system, solid) for solid in solids]).reshape(-1, 4, 4)
        extents = [[*solid.half_edges, solid.radius] for solid in solids]
        self._extents = np.array(extents, dtype=float).reshape(-1, 4)
        self._sizes = np.array([solid.size for solid in solids]).reshape(-1, 5)[self._pairs]
        self.carriers = self._carriers[self._pairs]
        self._last_carrier = max(carriers, default=-1)
        self._slopes = _slopes_kernel()

    def gaps(self, poses: Array, horizons: Array) -> Gaps:
        """The distances that are below their horizons.

        Args:
            poses: Each carrier's 4 × 4 pose in the world, in a row for each time.
            horizons: In m: one for each pair, or a row of them for each time.
        """
        pair_count = len(self._pairs)
        if np.shape(horizons) not in ((pair_count,), (len(poses), pair_count)):
            horizons = np.broadcast_to(horizons, (len(poses), pair_count))
        horizons = np.ascontiguousarray(horizons, dtype=float)
        near = self._near_boxes if _native_screen() else self._near_spheres
        found, relative, frames = near(poses, horizons)
        rows, pairs = np.divmod(found, pair_count)
        horizon = horizons.take(found if horizons.ndim == 2 else pairs)
        distances, normals = self._clearance.separations(pairs, relative, horizon)
        return Gaps(rows, pairs, distances, relative, frames, normals).only(distances < horizon)

    def gradients(self, gaps: Gaps) -> Array:
        """Of each distance, with respect to a small spatial twist of the pair's first solid.

        Args:
            gaps: As ``gaps`` gave them.
        """
        poses = gaps.a_in_b.reshape(-1, 12), gaps.b_in_world.reshape(-1, 16)
        sizes = self._sizes.take(gaps.pairs, axis=0).reshape(-1, 10)
        (slopes,) = self._slopes.map(*poses, sizes, gaps.normals)
        if (has_mesh := self._clearance.has_mesh[gaps.pairs]).any():
            slopes[has_mesh] = self._by_differences(gaps.only(has_mesh))
        return slopes

    def _by_differences(self, gaps: Gaps) -> Array:
        """The ``gradients`` of meshes, whose nearest points do not follow from the normal."""
        moved = gaps.a_in_b.reshape(-1, 12) @ _NUDGES[0] + _NUDGES[1]
        found = self._clearance.separations(np.tile(gaps.pairs, 6), moved.reshape(-1, 3, 4))[0]
        slopes = (found.reshape(2, 3, -1) - gaps.distances) / _NUDGE
        force, moment = np.einsum("nij,kjn->kni", gaps.b_in_world[:, :3, :3], slopes)
        return np.hstack([force, moment + rotations.cross(gaps.b_in_world[:, :3, 3], force)])

    def _near_spheres(self, poses: Array, horizons: Array) -> _Near:
        """The pairs whose bounding spheres are within their horizons."""
        solids = poses[:, self._carriers] @ self._offsets
        first, second = self._pairs.T
        centers = solids[:, :, :3, 3]
        apart = np.linalg.norm(centers[:, first] - centers[:, second], axis=2)
        found = np.flatnonzero(apart - self._extents[self._pairs, 3].sum(axis=1) < horizons)
        rows, pairs = np.divmod(found, len(first))
        frames = solids[rows, second[pairs]]
        return found, seen_from(frames, solids[rows, first[pairs]]), frames

    def _near_boxes(self, poses: Array, horizons: Array) -> _Near:
        """Fewer, by screen.c."""
        poses = np.ascontiguousarray(poses, dtype=float)
        if poses.shape[2:] != (4, 4) or poses.shape[1] <= self._last_carrier:
            raise ValueError(f"the screen's carriers cannot have poses of shape {poses.shape}")
        stride = len(self._pairs) * (horizons.ndim == 2)
        given = address(poses), poses.shape[1], address(horizons), stride, len(poses)
        tables = self._carriers, self._offsets, self._extents, self._pairs
        screen = (ctypes.c_longlong * 6)(
            *map(address, tables), len(self._offsets), len(self._pairs)
        )
        room = _USUALLY_NEAR * (len(poses) + 1)
        while True:
            near = np.empty(room, dtype=np.int64), np.empty((room, 3, 4)), np.empty((room, 4, 4))
            count = _native_screen()(screen, *given, room, *map(address, near))
            if count <= room:
                return near[0][:count], near[1][:count], near[2][:count]
            room = count


@functools.cache
def _native_screen() -> Any:
    """screen.c's ``near_pairs``, or None with no compiler."""
    library = load_source(Path(__file__).with_suffix(".c"))
    if library is None:
        return None
    pointer = ctypes.c_void_p
    count = ctypes.c_longlong
    library.near_pairs.restype = count
    library.near_pairs.argtypes = [pointer, *2 * (pointer, count), count, count, *3 * [pointer]]
    return library.near_pairs


def in_carrier(system: ShapedBodies, solid: Solid) -> Array:
    """A solid's 4 × 4 pose in its carrier.

    Args:
        system: The robot and its bodies.
        solid: One of theirs, or an obstacle.
    """
    if solid.body == WORLD:
        return solid.placement
    return np.asarray(system.bodies[solid.body].tree.frame(solid.link).offset @ solid.placement)


def face_gap(rows: SX, size_a: SX, size_b: SX) -> SX:
    """The largest gap along the axes of the boxes round two solids. The distance is no less."""
    pose = ca.reshape(rows, 4, 3).T
    turn = pose[:, :3]
    shift = pose[:, 3]
    half_a, half_b = (s[:3] + ca.vertcat(s[3], s[3], 0) + s[4] for s in (size_a, size_b))
    along_b = ca.fabs(shift) - half_b - ca.fabs(turn) @ half_a
    along_a = ca.fabs(turn.T @ shift) - half_a - ca.fabs(turn.T) @ half_b
    return ca.mmax(ca.vertcat(along_a, along_b))


@functools.cache
def _slopes_kernel() -> Kernel:
    """From the rows of a's pose in b and of b's in the world, their sizes and the normal."""
    inputs = [ca.SX.sym("input", size) for size in (12, 16, 10, 3)]
    a, b = (Pose(x[:3, :3], x[:3, 3]) for x in (rows.reshape((4, -1)).T for rows in inputs[:2]))
    normal = inputs[3]
    point = nearest_place(a, inputs[2][:5], inputs[2][5:], normal)
    slopes = b.wrench_to_parent(ca.vertcat(normal, cross(point, normal)))
    return Kernel("gap_slopes", inputs, [slopes], is_batched=True)
