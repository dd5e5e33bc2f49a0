"""The one check of a motion for collisions: at its samples, and between them.

A pair's distance cannot change by more than its solids travel, and the travel follows from the
coordinates alone. So a stretch is measured at its ends, and divided only while the distance could
have dipped to a collision or to a new least value. Most samples are never measured.
"""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from freefloat.arrays import Array
from freefloat.model.clearance import Clearance, seen_from
from freefloat.model.constraints import WORLD
from freefloat.model.shapes import ShapedBodies, Solid
from freefloat.model.tree import Tree

RESOLUTION = 1e-4
"""Nothing that travels further than this, in m, is taken on trust between two measurements."""
TOLERANCE = 1e-3
"""No sample is nearer than the least distance found, by more than this many metres."""

_PARTS = 8
_FINEST = 1 / _PARTS**5
_BATCH = 2048
_LONGEST_STROKE = 1000.0
_CHORD = 2.83  # On a chord of up to 180°, a turn is at most 2√2 times its quaternion's change.


class Collision(NamedTuple):
    """Two names, when they first touched (s), their deepest overlap (m), and where they touched.

    On a plant whose shapes push each other it has their greatest ``force`` too, in N.
    ``deepest_time`` is when they overlapped most, in s.
    """

    first: str
    second: str
    time: float
    depth: float
    point: tuple[float, ...]
    force: float | None = None
    deepest_time: float = math.nan

    def deepened(self, later: "Collision") -> "Collision":
        """This first touch, with the deeper of the two overlaps."""
        deeper = later if later.depth > self.depth else self
        return self._replace(depth=deeper.depth, deepest_time=deeper.deepest_time)


class Sweep:
    """Feed it a motion with ``add``. A pair nearer than ``touch``, in m, collides.

    That is one distance, or one for each pair. Without ``finds_least`` it looks for collisions
    alone, which is quicker.

    Attributes:
        nearest: For each pair, the least distance that was measured, in m. The least of the robot's
            own pairs is the motion's, and so is the least of the others.
        nearest_times: When, in s.
    """

    def __init__(
        self,
        system: ShapedBodies,
        clearance: Clearance,
        touch: ArrayLike = 0.0,
        finds_least: bool = True,
    ) -> None:
        self.system = system
        self.clearance = clearance
        self._touch = np.full(len(clearance), touch, dtype=float)
        self.nearest, self.nearest_times, self._hits = np.full((3, len(clearance)), np.inf)
        self._poses = np.zeros((len(clearance), 2, 4, 4))
        self._only_collides = clearance.is_fold | (not finds_least)
        self._records = np.where(self._only_collides, -np.inf, np.inf)
        self._tables = _tables_of(system, clearance)

    @property
    def has_collided(self) -> NDArray[np.bool_]:
        """For each pair."""
        return np.isfinite(self._hits)

    @property
    def collisions(self) -> list[Collision]:
        """One for each two names that collided, the earliest first."""
        found: dict[tuple[str, str], Collision] = {}
        for pair in np.argsort(self._hits, kind="stable")[: np.isfinite(self._hits).sum()]:
            (a, b), depth = self.clearance.pairs[pair], -float(self.nearest[pair])
            point = tuple(_meeting((a, b), *self._poses[pair]).tolist())
            deepest = float(self.nearest_times[pair])
            hit = Collision(a.name, b.name, float(self._hits[pair]), depth, point, None, deepest)
            found[a.name, b.name] = found.get((a.name, b.name), hit).deepened(hit)
        return list(found.values())

    def add(
        self, times: Array, states: Array, path: Callable[[Array], Array] | None = None
    ) -> None:
        """Take rows of states. ``path`` gives the states at other times, and must move each
        coordinate one way between two rows. By default the coordinates move linearly."""
        if not (len(times) and self.clearance):
            return
        tables = self._tables
        last = len(times) - 1
        q = states[:, tables.columns]
        steps = np.empty_like(q)
        steps[-1] = 0.0
        np.subtract(q[1:], q[:-1], out=steps[:-1])
        if path is None:
            _take_the_short_way(q, steps, tables)
        travel = np.empty_like(q)
        travel[0] = 0.0
        np.abs(steps[:-1], out=travel[1:])
        np.cumsum(travel, axis=0, out=travel)

        def sample(rows: Array) -> tuple[Array, Array, Array]:
            whole = rows.astype(int)
            share = rows - whole
            when = times[whole] + share * (times[np.minimum(whole + 1, last)] - times[whole])
            if path is None:
                moved = share[:, None] * steps[whole]
            else:
                moved = path(when)[:, tables.columns] - q[whole]
            return when, q[whole] + moved, travel[whole] + np.abs(moved)

        step, pairs = 1.0, np.arange(len(self.clearance))
        while step * _PARTS < last:
            step *= _PARTS
        work = [(step, pairs, np.zeros(len(pairs)))]
        while work:
            step, pairs, starts = work.pop()
            rows = np.minimum(starts[:, None] + step * np.arange(_PARTS + 1), last)
            unique, which = np.unique(rows.ravel(), return_inverse=True)
            unsure = self._measure(pairs, which.reshape(rows.shape), step, *sample(unique))
            item, part = np.nonzero(unsure & (rows[:, :-1] < last))
            for first in reversed(range(0, len(item) if step > _FINEST else 0, _BATCH)):
                batch = slice(first, first + _BATCH)
                work.append((step / _PARTS, pairs[item[batch]], rows[item[batch], part[batch]]))

    def _measure(
        self, pairs: Any, which: Any, step: float, times: Array, q: Array, travel: Array
    ) -> Any:
        """Each pair at its row of samples. Returns which stretches between those need more."""
        tables, touch, each = self._tables, self._touch, pairs.repeat(which.shape[1])
        links = [np.broadcast_to(np.eye(4), (len(q), 1, 4, 4))]
        links += [self.system.bodies[name].link_poses(q[:, part]) for name, part in tables.parts]
        poses = np.concatenate(links, axis=1)
        places = poses.shape[1] * which + tables.links[pairs].T[:, :, None]
        # Each pair's samples are one tall matrix, to make the products few.
        carried = poses.reshape(-1, 16).take(places, axis=0).reshape(2, len(pairs), -1, 4)
        a, b = (carried @ tables.origins[pairs].swapaxes(0, 1)).reshape(2, -1, 4, 4)
        a_in_b = seen_from(b, a)
        horizons = np.maximum(self._likely_records(each, a_in_b), touch) + RESOLUTION
        distances = self.clearance.separations(each, a_in_b, horizons[each])[0]
        when = times[which]

        order = np.lexsort((distances, each))
        least = order[np.diff(each[order], prepend=-1) > 0]
        least = least[distances[least] < self.nearest[each[least]]]
        self.nearest[each[least]] = distances[least]
        self.nearest_times[each[least]] = when.flat[least]
        hits = np.flatnonzero((distances < touch[each]) & (when.ravel() < self._hits[each]))
        hits = hits[np.argsort(when.flat[hits], kind="stable")]
        for hit in hits[np.unique(each[hits], return_index=True)[1]]:
            self._hits[each[hit]] = when.flat[hit]
            self._poses[each[hit]] = a[hit], b[hit]
        if len(least):
            self._records = self._new_records()

        distances = distances.reshape(which.shape)
        moved = np.diff(np.einsum("pkc,pc->pk", travel[which], tables.levers[pairs]), axis=1)
        floor = (distances[:, :-1] + distances[:, 1:] - moved) / 2
        is_before = when[:, :-1] < self._hits[pairs, None]
        unsure = is_before & (floor < touch[pairs, None]) & ((moved > RESOLUTION) | (step > 1))
        if step > 1:
            records = self._records[pairs, None]
            is_record = (when == self.nearest_times[pairs, None]) & (distances <= records)
            unsure |= (floor < records - TOLERANCE) | is_record[:, :-1] | is_record[:, 1:]
        return unsure

    def _likely_records(self, pairs: Any, a_in_b: Array) -> Array:
        """Until there is a record, every mesh would be measured. So the nearest boxes go first."""
        clearance = self.clearance
        records = self._records.copy()
        if not (clearance.has_mesh & (records == np.inf)).any():
            return records
        bounds = clearance.separations(pairs, a_in_b, -np.inf)[0]
        for kind in (clearance.is_own, ~clearance.is_own):
            is_open = kind & (records == np.inf)
            rows = np.flatnonzero(is_open[pairs])
            rows = rows[np.argsort(bounds[rows])[:_PARTS]]
            if len(rows):
                records[is_open] = clearance.separations(pairs[rows], a_in_b[rows])[0].min()
        return records

    def _new_records(self) -> Array:
        """For each pair, the distance below which it would change a result."""
        clearance, is_own = self.clearance, self.clearance.is_own
        own, other = (clearance.least(self.nearest, among) for among in (is_own, ~is_own))
        records = np.where(self._only_collides, -np.inf, np.where(is_own, own, other))
        return np.where(np.isfinite(self._hits), self.nearest, records)


class _Tables(NamedTuple):
    """``columns`` are the state's coordinates, of which each body has one of the ``parts``. For
    each pair: its two ``links`` (0 is the world), ``origins`` in them, and coordinates' levers."""

    columns: NDArray[np.intp]
    parts: list[tuple[str, slice]]
    quaternions: list[slice]
    is_angle: NDArray[np.bool_]
    links: NDArray[np.intp]
    origins: Array
    levers: Array


def span(tree: Tree, *points: tuple[int, Array]) -> float:
    """The most that can lie between two points, each in a body: the way from joint to joint."""
    ends, total = [(body, np.asarray(point[:3])) for body, point in points], 0.0
    while ends[0][0] != ends[1][0]:
        ends.sort(key=lambda end: end[0])  # A child comes after its parent.
        index, point = ends.pop()
        body = tree.bodies[index]
        limit = tree.limits[body.joint]
        stroke = abs(body.multiplier) * min(max(-limit.lower, limit.upper), _LONGEST_STROKE)
        total += math.hypot(*point) + math.hypot(*body.screw[:3]) * (stroke + abs(body.offset))
        ends.append((body.parent, body.placement[:3, 3]))
    return total + math.dist(ends[0][1], ends[1][1])


def speed_levers(
    system: ShapedBodies, clearance: Clearance
) -> tuple[list[int], Array, NDArray[np.bool_]]:
    """The state's velocities that can change a pair's distance; by how many m/s for a unit of each,
    with a row for each pair; and which of them are angular."""
    tables = _tables_of(system, clearance)
    columns: list[int] = []
    levers: list[Array] = []
    is_turn: list[bool] = []
    for name, part in tables.parts:
        tree = system.bodies[name].tree
        first = system.structure.state.slices[name].start + tree.nq
        own = tables.levers[:, part]
        turning = own[:, tree.base.nq - 1] / (_CHORD if tree.base.has_quaternion else 1.0)
        columns += range(first, first + tree.nv)
        levers += [own[:, 0] if axis < 3 else turning for axis in tree.base.free]
        levers += list(own[:, tree.base.nq :].T)
        is_turn += [axis >= 3 for axis in tree.base.free] + [not s for s in tree.slides]
    table = np.reshape(levers, (len(columns), len(clearance))).T
    moves = table.any(axis=0)
    return np.array(columns)[moves].tolist(), table[:, moves], np.array(is_turn, bool)[moves]


def _tables_of(system: ShapedBodies, clearance: Clearance) -> _Tables:
    ranges = tuple(limit for body in system.bodies.values() for limit in body.tree.limits)
    return _tables(system.structure, clearance, ranges)


@functools.lru_cache(maxsize=64)
def _tables(structure: Any, clearance: Clearance, _ranges: object) -> _Tables:
    trees: Mapping[str, Tree] = dict(structure.trees)
    columns, parts, is_angle = list[int](), {}, []
    for name, tree in trees.items():
        parts[name] = slice(len(columns), len(columns) + tree.nq)
        columns += range(structure.state.size)[structure.state.slices[name]][: tree.nq]
        is_angle += [c == "yaw" for c in tree.base.coordinates] + [not s for s in tree.slides]
    firsts = [parts[name].start for name, tree in trees.items() if tree.base.has_quaternion]
    frames = [(WORLD, ""), *((name, link) for name, t in trees.items() for link in t.frames)]
    levers = np.zeros((len(clearance), len(columns)))
    for row, pair in zip(levers, clearance.pairs, strict=True):
        for solid, other in (pair, pair[::-1]):
            if solid.body != WORLD:
                row[parts[solid.body]] += _levers(trees[solid.body], solid, other)
    return _Tables(
        np.array(columns, dtype=int),
        list(parts.items()),
        [slice(first + 3, first + 7) for first in firsts],
        np.array(is_angle, dtype=bool),
        np.array([[frames.index((s.body, s.link)) for s in pair] for pair in clearance.pairs]),
        np.array([[solid.placement for solid in pair] for pair in clearance.pairs]),
        levers,
    )


def _levers(tree: Tree, solid: Solid, other: Solid) -> Array:
    """The most that a unit of each coordinate changes their distance by moving ``solid``, in m.

    Turning one solid of a robot is the same as turning the other back, so the shorter lever holds.
    """
    is_own, levers = other.body == solid.body, np.zeros(tree.nq)
    index, offset = tree.frame(solid.link)

    def reach(body: int, end: Solid) -> float:
        carrier, offset = tree.frame(end.link)
        return span(tree, (body, np.zeros(3)), (carrier, offset @ end.placement[:, 3])) + end.radius

    axes = (offset @ solid.placement)[:3, [3, 2] if any(solid.size[2:4]) else [3]].T
    is_round = any(solid.size[3:]) and np.allclose(np.cross(axes, tree.bodies[index].screw[3:]), 0)
    for own in set(tree.chain(solid.link)) - set(tree.chain(other.link) if is_own else ()):
        body = tree.bodies[own]
        lever = math.hypot(*body.screw[:3])
        if body.screw[3:].any() and not (is_round and own == index):  # A wheel sweeps nothing.
            lever += min(reach(own, end) for end in ([solid, other] if is_own else [solid]))
        levers[tree.base.nq + body.joint] += abs(body.multiplier) * lever
    if not is_own:
        by_name = {"x": 1.0, "y": 1.0, "z": 1.0, "yaw": reach(0, solid)}
        levers[: tree.base.nq] = [
            by_name.get(c, _CHORD * by_name["yaw"]) for c in tree.base.coordinates
        ]
    return levers


def _take_the_short_way(q: Array, steps: Array, tables: _Tables) -> None:
    """Mend the steps at which a measured angle wraps round, or a quaternion changes its sign."""
    if max(steps.max(initial=0.0), -steps.min(initial=0.0)) < 0.7:
        return
    steps -= 2 * np.pi * np.round(steps / (2 * np.pi)) * tables.is_angle
    for part in tables.quaternions:
        flips = (q[:, part] * (q[:, part] + steps[:, part])).sum(axis=1) < 0
        steps[flips, part] = -steps[flips, part] - 2 * q[flips, part]


def _meeting(pair: tuple[Solid, Solid], *poses: Array) -> Array:
    """A point near where two solids touch, by projecting on each in turn. A mesh is its box."""
    point = poses[0][:3, 3]
    for solid, pose in [*zip(pair, poses, strict=True)] * 8:
        local, size = (point - pose[:3, 3]) @ pose[:3, :3], np.array(solid.size)
        nearest = local.clip(-size[:3], size[:3])
        for radius, axes in ((size[3], [1, 1, 0]), (size[4], [1, 1, 1])):
            beyond = (local - nearest) * axes
            nearest += beyond * min(1.0, radius / (math.hypot(*beyond) + 1e-12))
        point = pose[:3, :3] @ nearest + pose[:3, 3]
    return point
