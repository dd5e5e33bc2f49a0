"""Chooses where the optimiser keeps solids apart: only for pairs and times that have needed it."""

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from freefloat.arrays import Array
from freefloat.model.clearance import seen_from
from freefloat.model.shapes import Solid
from freefloat.model.solids import CORNERS, extents
from freefloat.planning.pseudospectral.problem import Problem
from freefloat.planning.pseudospectral.smooth import Index
from freefloat.planning.pseudospectral.space import Route
from freefloat.planning.pseudospectral.verification import Rollout

RUNOUT = 2.0
"""In place of a share of the duration, this stands for the end of the run-out."""
_PADDING = 1.2
_TICKS = 4096
_SPACING = 128
_NEAR = 0.05
_COMPASS = np.array([d for d in itertools.product((1.0, 0.0, -1.0), repeat=3) if any(d)])


class Plane(NamedTuple):
    """Two convex solids, which hold a pair's own, and the first normal, in the second's axes.

    The same plane also parts them ``before`` that share of the duration earlier, so that neither
    cuts the other's corner in between.
    """

    a: Solid
    b: Solid
    normal: Array
    before: float = 0.0

    @classmethod
    def between(cls, a: Solid, b: Solid, a_in_b: Array, normal: Array) -> "Plane":
        """A mesh becomes a box with a face on the plane, so none of its clearance is lost."""
        if b.mesh is None:
            return cls(a.facing(normal @ a_in_b[:, :3]), b, normal)
        return cls(a.facing(normal @ a_in_b[:, :3]), b.facing(normal), np.eye(3)[0])


Planes = Mapping[tuple[int, float], Plane]
"""By a pair's number and a share of the duration."""


def padded_margin(problem: Problem, pair: int, share: float) -> float:
    """What the optimiser keeps at its points, so that the margin is left between them.

    A pair that starts with less is given a fifth of the duration to make it up.
    """
    least = problem.least_distances[pair]
    start = problem.starting_distances[pair]
    return float(min(_PADDING * least, least + (start - least) / 4 + share * least))


def planes_along(problem: Problem, way: Route, room: float) -> Planes:
    """Planes that keep a motion on the same side of everything as a clear one.

    Args:
        problem: What is asked.
        way: The clear motion.
        room: Pairs get a plane wherever they are this near their margin, in m, but for own pairs.
    """
    shares = np.arange(_SPACING, _TICKS + 1, _SPACING) / _TICKS
    rows = _rows_at(way, shares)
    distances = problem.distances(way.times[rows], way.q[rows], room + problem.margins[0])
    is_near = (distances < problem.least_distances + room) & ~problem.clearance.is_own
    is_near[1:] |= is_near[:-1].copy()
    return _as_in(problem, way, [(pair, shares[row]) for row, pair in np.argwhere(is_near)])


def with_planes_from(rollout: Rollout, planes: Planes, way: Route) -> Planes:
    """These planes, and new ones where the flight comes too close, which lie as in a clear ``way``.

    The flight's own would not tell on which side a pair that overlaps should pass.
    """
    shares = rollout.times / rollout.times[-1]
    keys = set()
    for pair, is_short in enumerate((rollout.distances < rollout.problem.least_distances).T):
        for stretch in _stretches(is_short):
            keys |= {(pair, share) for share in _ticks_around(shares[stretch], _SPACING)}
    return {**_as_in(rollout.problem, way, sorted(keys - set(planes))), **planes}


def _as_in(problem: Problem, way: Route, keys: list[tuple[int, float]]) -> Planes:
    links = problem.links(way.times, way.q)
    step = _SPACING / _TICKS
    found = {}
    for pair, share in keys:
        a, b = problem.clearance.pairs[pair]
        poses = seen_from(b.poses(links), a.poses(links))[
            _rows_at(way, np.array([share - step / 2]))
        ]
        normal = problem.clearance.separations(pair, poses)[1][0]
        before = step if share > step else 0.0
        found[int(pair), float(share)] = Plane.between(a, b, poses[0], normal)._replace(
            before=before
        )
    return found


def _rows_at(way: Route, shares: Array) -> Index:
    return np.asarray(np.abs(way.times - shares[:, None] * way.times[-1]).argmin(axis=1))


def _ticks_around(shares: Array, spacing: int) -> set[float]:
    first, last = shares[[0, -1]] * _TICKS / spacing
    ticks = np.arange(np.floor(first), np.ceil(last) + 1) * spacing / _TICKS
    return set(ticks[(ticks > 0) & (ticks <= 1)].tolist())


def with_planes_for(rollout: Rollout, planes: Planes) -> Planes:
    """These planes turned to suit the flight, and new ones where it comes too close."""
    problem = rollout.problem
    shares = rollout.times / rollout.times[-1]
    is_short = rollout.distances < problem.least_distances
    pairs = sorted({*(pair for pair, _ in planes), *rollout.cramped, *np.nonzero(is_short)[1]})
    links = problem.links(rollout.times, rollout.q) if pairs else {}
    found = {}
    for pair in pairs:
        a, b = problem.clearance.pairs[pair]
        poses = seen_from(b.poses(links), a.poses(links))
        least = problem.least_distances[pair]
        near = least + min(_NEAR, 3 * least)
        distances, normals = problem.clearance.separations(pair, poses, near)
        for stretch in _stretches(distances < 0):
            deepest = stretch[distances[stretch].argmin()]
            mobility = _mobility(rollout, a, b, deepest)
            normals[stretch] = _way_round(a, b, poses[stretch], normals[deepest], mobility)
        chosen = {share for other, share in planes if other == pair}
        for stretch in _stretches(distances < near):
            if is_short[stretch, pair].any():
                chosen |= _ticks_around(shares[stretch], _SPACING)
        for stretch in _stretches(distances < least * (1 + _PADDING) / 2):
            worst = [stretch[0], stretch[distances[stretch].argmin()], stretch[-1]]
            chosen |= set(np.round(shares[worst] * _TICKS) / _TICKS)
        if pair in rollout.cramped:
            chosen.add(RUNOUT)
        for share in sorted(share for share in chosen if 0 < share <= 1 or share == RUNOUT):
            before = planes[pair, share].before if (pair, share) in planes else 0.0
            row = np.abs(shares - share + before / 2).argmin()
            plane = Plane.between(a, b, poses[row], normals[row])
            found[int(pair), float(share)] = plane._replace(before=before)
    return found


def _stretches(is_in: ArrayLike) -> Iterator[Index]:
    rows = np.flatnonzero(is_in)
    return (part for part in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(part))


def _mobility(rollout: Rollout, a: Solid, b: Solid, row: int) -> Array:
    """How each joint, and thrust along each axis, moves the first solid's corners in the second."""
    problem = rollout.problem
    tree = rollout.problem.robot.tree
    slides = [axis for axis in tree.base.free if axis < 3 and problem.thrusters]
    moved = [*range(len(slides)), *range(tree.base.nq, tree.nq + 1)]
    q = rollout.q[row] + 1e-6 * np.eye(tree.nq + 1, tree.nq)[moved]
    links = problem.links(np.full(len(q), rollout.times[row]), q)
    poses = seen_from(b.poses(links), a.poses(links))
    corners = np.column_stack([CORNERS * a.size[:3], np.ones(8)])
    return np.asarray((poses[:-1] - poses[-1])[:, :3] @ corners.T / 1e-6).swapaxes(1, 2)


def _way_round(a: Solid, b: Solid, poses: Array, normal: Array, mobility: Array) -> Array:
    """The one direction in which the least motion of the joints ends a whole stretch of overlap.

    Taken sample by sample, the normals would push back before the middle and onward after it, and
    the optimiser would try to leap through.
    """
    size_a = np.array(a.size)
    size_b = np.array(b.size)
    compass = _COMPASS / np.linalg.norm(_COMPASS, axis=1, keepdims=True)
    choices = np.vstack([normal, compass, compass @ poses[len(poses) // 2, :3, :3].T])
    reaches = extents(size_a, choices @ poses[:, :3, :3]) + extents(size_b, choices)
    depths = (reaches - poses[:, :3, 3] @ choices.T).max(axis=0)
    ease = np.linalg.norm(mobility.reshape(-1, 3) @ choices.T, axis=0)
    return np.asarray(choices[(depths / (ease + 1e-9)).argmin()])
