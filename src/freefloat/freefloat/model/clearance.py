"""Distances between a system's collision shapes and its obstacles, in numbers and in symbols."""

import functools
import itertools
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

from freefloat.arrays import Array
from freefloat.model.anchored import acts_between, jaw_pairs
from freefloat.model.constraints import ROBOT
from freefloat.model.description import Shape
from freefloat.model.kinematics import Kinematics
from freefloat.model.se3 import SX
from freefloat.model.shapes import (
    Links,
    ShapedBodies,
    ShapedBody,
    Solid,
    solid_name,
    solids_of,
    swept,
)
from freefloat.model.solids import separation, separations
from freefloat.model.triangles import mesh_separation

_POSTURES = 64
_FOLD_MARGIN = 1e-3
_SAME_PLACE = 7  # Decimals of a pose.

Pair = tuple[Solid, Solid]

before_each_mesh: ContextVar[Callable[[], None]] = ContextVar("before_each_mesh")
"""Meshes can take long. A planner that has a time limit sets this, to raise when it is up."""


class Carried(Protocol):
    """What is needed here of a HeldBody."""

    @property
    def name(self) -> str: ...

    @property
    def model(self) -> ShapedBody: ...

    @property
    def link(self) -> str: ...

    @property
    def placement(self) -> Array: ...


@dataclass(frozen=True)
class Clearance:
    """The pairs of solids that must stay apart. It is hashable, so it can key a kernel.

    Where the robot is in a pair, it comes first.
    """

    pairs: tuple[Pair, ...] = ()

    @classmethod
    def of(
        cls,
        system: ShapedBodies,
        obstacles: Mapping[str, Shape] | None = None,
        ignore: Collection[Collection[str]] = (),
    ) -> "Clearance":
        """Every pair but those that touch by design.

        Left out are the two links of a constraint, and what ``every`` leaves out.
        """
        constraints = system.structure.constraints
        joined = [[solid_name(end.body, end.link) for end in (c.a, c.b)] for c in constraints]
        return cls.every(system, obstacles, [*ignore, *joined])

    @classmethod
    def every(
        cls,
        system: ShapedBodies,
        obstacles: Mapping[str, Shape] | None = None,
        ignore: Collection[Collection[str]] = (),
    ) -> "Clearance":
        """Every pair that can meet, whatever the constraints.

        Links that a joint joins, and the nested parts of a shoulder or a wrist, are folds: only the
        far end of each must stay out of the other. Each entry of ``ignore`` leaves out a pair of
        names, or all of one name's pairs. A grip's fingers may touch its fixture and each other.
        """
        skipped = {frozenset(entry) for entry in ignore}
        solids = solids_of(system.bodies, obstacles, [name for name, *other in ignore if not other])
        skipped |= {frozenset([a.name, b.name]) for a, b in jaw_pairs(system, solids)}
        for jaws in (grip.jaws for grip in system.structure.jawed):
            skipped |= set(map(frozenset, itertools.combinations(jaws.links, 2)))
        pairs = list(_own_pairs(system.bodies[ROBOT], tuple(s for s in solids if s.body == ROBOT)))
        pairs += [(a, b) for a, b in itertools.combinations(solids, 2) if a.body != b.body]
        return cls(tuple((a, b) for a, b in pairs if frozenset([a.name, b.name]) not in skipped))

    @classmethod
    def within(cls, robot: ShapedBody) -> "Clearance":
        """The same for a robot alone."""
        return cls(_own_pairs(robot, solids_of({ROBOT: robot})))

    def __len__(self) -> int:
        return len(self.pairs)

    def only(self, is_kept: ArrayLike) -> "Clearance":
        return Clearance(tuple(itertools.compress(self.pairs, np.asarray(is_kept))))

    def with_wheels_swept(self, robot: ShapedBody) -> "Clearance":
        """With each rotor's shapes as the cylinders that they sweep, fixed to what carries them.

        Else a spinning wheel's corners would seem to rush at all that is near.
        """
        still = functools.cache(lambda solid: swept(robot, solid))
        return _that_can_meet(robot, ((still(a), still(b)) for a, b in self.pairs))

    def carrying(self, robot: ShapedBody, held: Iterable[Carried]) -> "Clearance":
        """The robot's pairs, with the shapes of each held body fixed to its hand."""
        by_name = {body.name: body for body in held}

        def fixed(solid: Solid) -> Solid:
            if (body := by_name.get(solid.body)) is None:
                return solid
            origin = body.placement @ body.model.tree.frame(solid.link).offset @ solid.placement
            return replace(
                solid, body=ROBOT, link=body.link, origin=tuple(origin.flat), is_held=True
            )

        pairs = (sorted(map(fixed, pair), key=lambda s: s.body != ROBOT) for pair in self.pairs)
        return _that_can_meet(robot, ((a, b) for a, b in pairs if a.body == ROBOT))

    def without_contacts(self, system: ShapedBodies) -> "Clearance":
        """Less each hand against the shapes that it grips or pushes on."""
        constraints = system.structure.constraints
        return self.only(
            [not any(acts_between(system, c, pair) for c in constraints) for pair in self.pairs]
        )

    @property
    def labels(self) -> list[str]:
        return [f"{a.name} and {b.name}" for a, b in self.pairs]

    @cached_property
    def is_own(self) -> NDArray[np.bool_]:
        """For each pair, whether both its solids are links of the robot, and not what it holds."""
        own = [all(s.body == ROBOT and not s.is_held for s in pair) for pair in self.pairs]
        return np.array(own, dtype=bool)

    @cached_property
    def is_fold(self) -> NDArray[np.bool_]:
        """For each pair, whether it is a link's far end and that link's neighbour."""
        return np.array([a.is_far_end or b.is_far_end for a, b in self.pairs], dtype=bool)

    def margins(self, margin: ArrayLike) -> Array:
        """What each pair keeps of a margin, in m. A fold has only to stay apart."""
        return np.where(self.is_fold, np.minimum(margin, _FOLD_MARGIN), margin)

    def least(self, distances: Array, among: ArrayLike = True) -> Array:
        """The least in each row of distances. A fold counts only once it overlaps."""
        counts = (~self.is_fold | (distances < 0)) & np.asarray(among)
        return np.asarray(distances.min(axis=-1, initial=np.inf, where=counts))

    def expressions(self, bodies: Mapping[str, Kinematics]) -> SX:
        """A column of signed distances in m, for a ``SystemDynamics``'s bodies.

        Here a mesh counts as its box, so its distances may be too small.
        """
        pose = functools.cache(lambda solid: solid.pose(bodies))
        distances = (
            separation(pose(a), np.array(a.size), pose(b), np.array(b.size)) for a, b in self.pairs
        )
        return ca.vertcat(ca.SX(0, 1), *distances)

    def distances(self, system: ShapedBodies, states: Array, horizon: float = np.inf) -> Array:
        """Signed distances in m, with a row for each row of states and a column for each pair.

        Beyond ``horizon`` a distance may be too small, which is quicker.
        """
        return self.between(_links(system, states), horizon)

    def nearest(self, system: ShapedBodies, states: Array) -> Array:
        """The same, exact only for the least of the robot's own pairs and the least of the rest."""
        return self.between(_links(system, states), only_least=True)

    def between(self, links: Links, horizon: ArrayLike = np.inf, only_least: bool = False) -> Array:
        """The same, from each body's ``link_poses``. A second ``horizon`` is for the own pairs."""
        rows = len(next(iter(links[ROBOT].values())))
        pose = functools.cache(lambda solid: np.broadcast_to(solid.poses(links), (rows, 4, 4)))
        found = np.empty((len(self), rows))
        horizons = np.full((2, rows), np.reshape(horizon, (-1, 1)), float)
        for pair, (a, b) in enumerate(self.pairs):
            apart = pose(a)[:, :3, 3] - pose(b)[:, :3, 3]
            found[pair] = np.sqrt(np.einsum("ij,ij->i", apart, apart)) - a.radius - b.radius
            own = horizons[int(self.is_own[pair])]
            own = np.minimum(own, 0.0) if only_least and self.is_fold[pair] else own
            if (is_near := found[pair] < own).any():
                relative = seen_from(pose(b)[is_near], pose(a)[is_near])
                found[pair, is_near] = self.separations(pair, relative, own[is_near])[0]
                if only_least:
                    np.minimum(own, found[pair], out=own)
        return found.T

    def separations(
        self, pairs: Any, a_in_b: Array, horizon: ArrayLike = np.inf
    ) -> tuple[Array, Array]:
        """Signed distances and unit normals from b to a, for rows of poses of a in b.

        ``pairs`` is a pair's number, or one for each row. Every numeric distance comes from here.
        """
        distances, normals = separations(a_in_b, *self._sizes.take(pairs, axis=1))
        if self.has_mesh.any():
            pairs, horizons = (np.broadcast_to(x, len(a_in_b)) for x in (pairs, horizon))
            check_time = before_each_mesh.get(lambda: None)
            rows = np.flatnonzero(self.has_mesh[pairs] & (distances < horizons))
            # Two solids that move as one, as in a grip, are measured once.
            places = a_in_b[rows, :3].reshape(-1, 12).round(_SAME_PLACE) + 0.0
            known: dict[bytes, tuple[float, Array]] = {}
            keys = np.column_stack([pairs[rows], horizons[rows], places])
            for row, key in zip(rows, map(np.ndarray.tobytes, keys), strict=True):
                if key not in known:
                    check_time()
                    a, b = (solid.geometry for solid in self.pairs[pairs[row]])
                    known[key] = mesh_separation(a_in_b[row], a, b, horizons[row])
                distances[row], normals[row] = known[key]
        return distances, normals

    @cached_property
    def _sizes(self) -> Array:
        """Of each pair's first solid, and then of each one's second."""
        sizes = [[pair[end].size for pair in self.pairs] for end in (0, 1)]
        return np.array(sizes, dtype=float).reshape(2, -1, 5)

    @cached_property
    def has_mesh(self) -> NDArray[np.bool_]:
        """For each pair."""
        return np.array([bool(a.mesh or b.mesh) for a, b in self.pairs], dtype=bool)


def _that_can_meet(robot: ShapedBody, pairs: Iterable[Pair]) -> Clearance:
    """Without the pairs whose solids are fixed to one of the robot's bodies."""

    def can_meet(pair: Pair) -> bool:
        carriers = [robot.tree.frame(solid.link).body for solid in pair if solid.body == ROBOT]
        return len(carriers) < 2 or carriers[0] != carriers[1]

    return Clearance(tuple(filter(can_meet, pairs)))


def seen_from(frames: Array, poses: Array) -> Array:
    """Rows of 4 × 4 world poses, each in one of the frames. The last row of each is left out."""
    shifted = poses[..., :3, :] - frames[..., :3, 3:] * [0, 0, 0, 1]
    return np.asarray(frames[..., :3, :3].swapaxes(-1, -2) @ shifted)


def link_poses(robot: ShapedBody, q: Array) -> dict[str, Array]:
    """Each link's 4 × 4 world poses, for rows of q."""
    poses = (robot if len(q) > _POSTURES else robot.interpreted).link_poses(q)
    return dict(zip(robot.tree.frames, poses.swapaxes(0, 1), strict=True))


def _links(system: ShapedBodies, states: Array) -> Links:
    split = system.structure.split(np.atleast_2d(states))
    return {name: link_poses(body, split[name][0]) for name, body in system.bodies.items()}


def _own_pairs(robot: ShapedBody, solids: tuple[Solid, ...]) -> tuple[Pair, ...]:
    """Found once for each geometry: a robot with other masses has the same."""
    key = robot.tree, tuple((x.lower, x.upper) for x in robot.tree.limits), solids
    if key not in _known_pairs:
        if len(_known_pairs) >= 32:
            _known_pairs.clear()
        _known_pairs[key] = _find_own_pairs(robot, solids)
    return _known_pairs[key]


_known_pairs: dict[object, tuple[Pair, ...]] = {}


def _find_own_pairs(robot: ShapedBody, solids: tuple[Solid, ...]) -> tuple[Pair, ...]:
    """Parts are nested if they are within a quarter of the thinner one's thickness of each other
    with the joints at zero, and also in a quarter of all postures."""
    tree = robot.tree
    body = {solid: tree.frame(solid.link).body for solid in solids}
    pairs = [(a, b) for a, b in itertools.combinations(solids, 2) if body[a] != body[b]]
    if not pairs:
        return ()
    lower, upper = np.array([(limit.lower, limit.upper) for limit in tree.limits]).T
    zero = np.clip(0.0, lower, upper)
    spans = np.maximum(lower, zero - np.pi), np.minimum(upper, zero + np.pi)
    postures = np.random.default_rng(0).uniform(*spans, (_POSTURES - 1, tree.nj))
    q = np.tile(robot.neutral(), (_POSTURES, 1))
    q[:, tree.base.nq :] = np.vstack([zero, postures])
    links = {ROBOT: link_poses(robot, q)}
    at_zero = {ROBOT: {name: poses[:1] for name, poses in links[ROBOT].items()}}

    def is_near(pair: Pair, where: Links, distance: float) -> Any:
        return Clearance((pair,)).between(where, distance) < distance

    apart = []
    folds = list[Pair]()
    for pair in pairs:
        inner, outer = sorted(pair, key=body.__getitem__)
        joint = tree.bodies[body[outer]]
        half = min(s.half_edges.min() for s in pair)
        if joint.parent != body[inner] and not (
            is_near(pair, at_zero, half / 2).all() and is_near(pair, links, half / 2).mean() >= 0.25
        ):
            apart.append(pair)
        elif joint.screw[3:].any():
            in_link = np.linalg.inv(tree.frame(outer.link).offset)[:, 3]
            folds += _folds(pair, at_zero, at_zero[ROBOT][outer.link][0] @ in_link, 4 * half)
    return (*apart, *(pair for pair in folds if not is_near(pair, at_zero, _FOLD_MARGIN).all()))


def _folds(pair: Pair, links: Links, joint: Array, least: float) -> Iterator[Pair]:
    """Each solid's far end with the other solid, if that reaches so far from the joint."""
    a, b = pair
    in_a, in_b = (np.linalg.solve(solid.poses(links)[0], joint)[:3] for solid in pair)
    for solid, in_solid, other, in_other in ((a, in_a, b, in_b), (b, in_b, a, in_a)):
        reach = np.linalg.norm(np.abs(in_other) + other.half_edges)
        if reach > least and (end := solid.far_end(in_solid, least)):
            in_end = np.linalg.solve(end.poses(links)[0], joint)[:3]
            if np.linalg.norm((np.abs(in_end) - end.half_edges).clip(0)) < reach:
                yield (end, b) if solid is a else (a, end)
