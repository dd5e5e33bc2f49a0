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
        self._radii = np.array([solid.radius for solid in solids])
        self._sizes = np.array([solid.size for solid in solids]).reshape(-1, 5)
        self._bound = _face_gap_kernel()
        self.carriers = self._carriers[self._pairs]

    def gaps(self, poses: Array, horizons: Array) -> Gaps:
        """The distances that are below their horizons.

        Args:
            poses: Each carrier's 4 × 4 pose in the world, in a row for each time.
            horizons: In m: one for each pair, or a row of them for each time.
        """
        solids = poses[:, self._carriers] @ self._offsets
        first, second = self._pairs.T
        horizons = np.broadcast_to(horizons, (len(poses), len(first)))
        centers = solids[:, :, :3, 3]
        apart = centers[:, first] - centers[:, second]
        spheres = np.sqrt((apart**2).sum(axis=2)) - self._radii[first] - self._radii[second]
        rows, pairs = np.nonzero(spheres < horizons)
        a = first[pairs]
        b = second[pairs]
        horizon = horizons[rows, pairs]
        relative = seen_from(solids[rows, b], solids[rows, a])
        (bounds,) = self._bound.map(relative.reshape(-1, 12), self._sizes[a], self._sizes[b])
        near = np.flatnonzero(bounds[:, 0] < horizon)
        distances = self._clearance.separations(pairs[near], relative[near], horizon[near])[0]
        is_below = distances < horizon[near]
        near = near[is_below]
        frames = solids[rows[near], b[near]]
        return Gaps(rows[near], pairs[near], distances[is_below], relative[near], frames)

    def gradients(self, gaps: Gaps) -> Array:
        """Of each distance, with respect to a small spatial twist of the pair's first solid.

        Args:
            gaps: As ``gaps`` gave them.
        """
        moved = np.repeat(gaps.a_in_b[None], 6, axis=0)
        for axis, unit in enumerate(np.eye(3)):
            turn = rotations.to_matrix(rotations.from_vector(_NUDGE * unit))
            moved[axis, :, axis, 3] += _NUDGE
            moved[3 + axis] = turn @ gaps.a_in_b
        found = self._clearance.separations(np.tile(gaps.pairs, 6), moved.reshape(-1, 3, 4))[0]
        slopes = (found.reshape(2, 3, -1) - gaps.distances) / _NUDGE
        force, moment = np.einsum("nij,kjn->kni", gaps.b_in_world[:, :3, :3], slopes)
        return np.hstack([force, moment + np.cross(gaps.b_in_world[:, :3, 3], force)])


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
    pair = [ca.SX.sym("input", size) for size in (12, 5, 5)]
    return Kernel("face_gap", pair, [_face_gap(*pair)], is_batched=True)
