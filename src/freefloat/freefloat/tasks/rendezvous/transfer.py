"""The transfer of least fuel that keeps the base outside a sphere.

The sphere's outside is not convex, so each interval keeps beyond a plane that touches it, and the
planes follow the answer.
"""

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.model.rotations import unit
from freefloat.tasks.rendezvous.programme import Coasts, Planes, Programme

MARGIN = 0.1
"""Kept from every boundary, in m, for the controller's errors."""

_ROUNDS = 6


def plan_transfer(programme: Programme, near: Coasts | None = None) -> Coasts:
    """On the same side as ``near``, if given. Raises PlanningError, naming the cause."""
    problem = programme.problem
    best = programme.solve()
    if best is None:
        raise PlanningError(
            f"the thrusters cannot reach the hold point in {np.ptp(problem.times):.4g} s. "
            "Allow more task.time, or raise task.thrust_share"
        )
    room = np.linalg.norm(programme.base_path(best)[[0, -1]], axis=1).min() - 1e-3
    radius = min(problem.keep_out + MARGIN, room) if problem.keep_out else 0.0
    if np.linalg.norm(programme.base_path(best, 8), axis=1).min() >= radius:
        return best
    guesses = _first_normals(programme.base_path(near or best), radius)[: 1 if near else 2]
    found = [_around(programme, normals, radius) for normals in guesses]
    if not any(found):
        raise PlanningError(
            f"the thrusters cannot go round task.keep_out ({problem.keep_out:g} m) in "
            f"{np.ptp(problem.times):.4g} s. Allow more task.time"
        )
    return min(filter(None, found), key=lambda transfer: transfer.fuel)


def nearest_of_segments(starts: Array, ends: Array) -> Array:
    """The point of each that is nearest to the origin."""
    steps = ends - starts
    shares = -(starts * steps).sum(axis=-1) / ((steps**2).sum(axis=-1) + 1e-30)
    return np.asarray(starts + shares.clip(0, 1)[..., None] * steps)


def _around(programme: Programme, normals: Array, radius: float) -> Coasts | None:
    best = None
    inner = np.tile(np.arange(1, programme.count), 2)  # The first and the last position are given.
    offsets = programme.offsets(programme.problem.times)[inner]
    for _ in range(_ROUNDS):
        both = np.vstack([normals[1:], normals[:-1]])
        least = radius + np.einsum("ni,ni->n", both, offsets)
        found = programme.solve(Planes(inner, np.pad(both, ((0, 0), (0, 7))), least))
        if found is None or (best is not None and found.fuel > 0.995 * best.fuel):
            break
        best = found
        path = programme.base_path(found)
        normals = unit(nearest_of_segments(path[:-1], path[1:]))
    return best


def _first_normals(path: Array, radius: float) -> list[Array]:
    """Of the direct path pushed out of the sphere, to one side and to the other."""
    middles = (path[1:] + path[:-1]) / 2
    along = unit(path[-1] - path[0])
    closest = middles[np.linalg.norm(middles, axis=1).argmin()]
    aside = closest - along * (closest @ along)
    if np.linalg.norm(aside) < 1e-3:
        aside = np.cross(along, [0, 0, 1] if abs(along[2]) < 0.9 else [1, 0, 0])
    guesses = []
    for side in (unit(aside), -unit(aside)):
        height = np.maximum(middles @ side, 0)
        level = middles - np.outer(middles @ side, side)
        needed = np.sqrt(np.maximum(radius**2 - (level**2).sum(axis=1), 0))
        guesses.append(unit(level + np.outer(np.maximum(height, needed), side)))
    return guesses
