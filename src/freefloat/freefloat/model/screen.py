"""The collision screen: which of many pairs of solids are near, and only then how near.

The gap along a face's normal costs a fraction of the distance, and is never more than it. So a pair
whose gap is beyond a horizon needs no distance. Servos and policies screen in their kernels, with
``screened_distance``. Planners screen many times at once, with ``CollisionScreen``.
"""

import functools
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.kernels.branches import called, only_if
from freefloat.kernels.kernel import Kernel
from freefloat.model import rotations
from freefloat.model.clearance import Clearance, ShapedBodies, seen_from
from freefloat.model.constraints import ROBOT, WORLD
from freefloat.model.se3 import SX
from freefloat.model.shapes import Solid
from freefloat.model.solids import separation_function

_NUDGE = 1e-5  # The step of a distance's differences, in m and rad.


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
    bound = _face_gap(*pair)
    distance = only_if(exact)(bound < horizon, bound, *pair)
    return called(f"screened_gap{has_disc:d}", symbols, [distance])


class Gaps(NamedTuple):
    """The pairs of solids that are near each other, and at which of the times."""

    rows: NDArray[np.intp]
    pairs: NDArray[np.intp]
    distances: Array
    a_in_b: Array
    b_in_world: Array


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
        self._pairs = np.array(numbered, dtype=int).reshape(-1, 2)
        tree = system.bodies[ROBOT].tree
        others = {name: index for index, name in enumerate([*free_bodies, WORLD], len(tree.bodies))}
        carriers = [tree.frame(s.link).body if s.body == ROBOT else others[s.body] for s in solids]
        self._carriers = np.array(carriers, dtype=int)
        self._offsets = np.array([in_carrier(system, solid) for solid in solids]).reshape(-1, 4, 4)
        radii = np.array([solid.radius for solid in solids])
        self._radii = radii[self._pairs].sum(axis=1)
        self._sizes = np.array([solid.size for solid in solids]).reshape(-1, 5)[self._pairs]
        self._bound = _face_gap_kernel()
        self.carriers = self._carriers[self._pairs]

    def gaps(self, poses: Array, horizons: Array) -> Gaps:
        """The distances that are below their horizons.

        Args:
            poses: Each carrier's 4 × 4 pose in the world, in a row for each time.
            horizons: In m: one for each pair, or a row of them for each time.
        """
        # Each solid's poses are one tall matrix, to make the products few.
        carried = poses.swapaxes(0, 1)[self._carriers].reshape(
            len(self._offsets), 4 * len(poses), 4
        )
        solids = (carried @ self._offsets).reshape(len(carried), len(poses), 4, 4)
        first, second = self._pairs.T
        centers = np.ascontiguousarray(solids[:, :, :3, 3].swapaxes(1, 2))
        apart = centers.take(first, axis=0)
        apart -= centers.take(second, axis=0)
        spheres = np.sqrt(np.einsum("pin,pin->np", apart, apart, order="C")) - self._radii
        found = np.flatnonzero(spheres < horizons)
        rows, pairs = np.divmod(found, len(first))
        horizon = np.broadcast_to(horizons, spheres.shape).take(found)
        listed = solids.reshape(-1, 16)
        a, b = (listed.take(rows + len(poses) * x.take(pairs), axis=0) for x in (first, second))
        (bounds,) = self._bound.map(a, b, self._sizes.take(pairs, axis=0).reshape(-1, 10))
        near = np.flatnonzero(bounds[:, 0] < horizon)
        frames = b.take(near, axis=0).reshape(-1, 4, 4)
        relative = seen_from(frames, a.take(near, axis=0).reshape(-1, 4, 4))
        distances = self._clearance.separations(pairs[near], relative, horizon[near])[0]
        is_below = distances < horizon[near]
        near = near[is_below]
        return Gaps(
            rows[near], pairs[near], distances[is_below], relative[is_below], frames[is_below]
        )

    def gradients(self, gaps: Gaps) -> Array:
        """Of each distance, with respect to a small spatial twist of the pair's first solid.

        Args:
            gaps: As ``gaps`` gave them.
        """
        moved = gaps.a_in_b.reshape(-1, 12) @ _NUDGES[0] + _NUDGES[1]
        found = self._clearance.separations(np.tile(gaps.pairs, 6), moved.reshape(-1, 3, 4))[0]
        slopes = (found.reshape(2, 3, -1) - gaps.distances) / _NUDGE
        force, moment = np.einsum("nij,kjn->kni", gaps.b_in_world[:, :3, :3], slopes)
        return np.hstack([force, moment + rotations.cross(gaps.b_in_world[:, :3, 3], force)])


def in_carrier(system: ShapedBodies, solid: Solid) -> Array:
    """A solid's 4 × 4 pose in its carrier.

    Args:
        system: The robot and its bodies.
        solid: One of theirs, or an obstacle.
    """
    if solid.body == WORLD:
        return solid.placement
    return np.asarray(system.bodies[solid.body].tree.frame(solid.link).offset @ solid.placement)


def _face_gap(rows: SX, size_a: SX, size_b: SX) -> SX:
    """The largest gap along the axes of the boxes round the two solids."""
    pose = ca.reshape(rows, 4, 3).T
    turn = pose[:, :3]
    shift = pose[:, 3]
    half_a, half_b = (s[:3] + ca.vertcat(s[3], s[3], 0) + s[4] for s in (size_a, size_b))
    along_b = ca.fabs(shift) - half_b - ca.fabs(turn) @ half_a
    along_a = ca.fabs(turn.T @ shift) - half_a - ca.fabs(turn.T) @ half_b
    return ca.mmax(ca.vertcat(along_a, along_b))


@functools.cache
def _face_gap_kernel() -> Kernel:
    """From the rows of a's and b's 4 × 4 poses in the world, and their sizes."""
    inputs = [ca.SX.sym("input", size) for size in (16, 16, 10)]
    a, b = (ca.reshape(rows, 4, 4).T for rows in inputs[:2])
    relative = b[:3, :3].T @ ca.horzcat(a[:3, :3], a[:3, 3] - b[:3, 3])
    gap = _face_gap(ca.vec(relative.T), inputs[2][:5], inputs[2][5:])
    return Kernel("face_gap", inputs, [gap], is_batched=True)
