"""The only overlap that is no collision: a hand's with what it holds or pushes, at that place."""

import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.model.anchored import in_anchor, is_fixed_to, is_hand
from freefloat.model.clearance import Clearance, Pair
from freefloat.model.constraints import Constraint, GripEnvelope
from freefloat.model.shapes import Solid
from freefloat.model.solids import extents, separations
from freefloat.model.system import Structure
from freefloat.referee.rules import Rules

_SLACK = 0.02  # In m: for shapes that are drawn roughly, and for a hand that comes in askew.
_WIDE_ANGLE = math.radians(10)


class Excuse(NamedTuple):
    """Pairs may overlap by their ``depths`` while the frames of the constraint with this index are
    within ``reach`` of each other, all in m, if that constraint is used at all."""

    constraint: int
    depths: tuple[float, ...]
    reach: float


def excused_groups(
    rules: Rules, pairs: Clearance, approaches: Iterable[tuple[str, float]] = ()
) -> dict[Clearance, tuple[Excuse, ...]]:
    """The pairs that have any excuse, in groups that have them from the same constraints.

    ``approaches`` gives the least reach of some constraints, by name, in m.
    """
    reaches = dict(approaches)
    least = [reaches.get(each.name, 0.0) for each in rules.system.structure.constraints]
    groups: dict[tuple[int, ...], dict[Pair, dict[int, float]]] = {}
    for pair in pairs.pairs if rules.system.structure.constraints else ():
        if depths := dict(_depths(rules, pair)):
            groups.setdefault(tuple(depths), {})[pair] = depths
    return {
        Clearance(tuple(group)): tuple(_excuse(index, group, least[index]) for index in constraints)
        for constraints, group in groups.items()
    }


def _excuse(index: int, group: Mapping[Pair, Mapping[int, float]], least: float) -> Excuse:
    """A hand that comes in at 30° to a face touches it twice its depth from where it is going."""
    reach = 2 * max(min(own[index], pair[0].radius + _SLACK) for pair, own in group.items())
    return Excuse(index, tuple(own[index] for own in group.values()), max(reach, least))


def _depths(rules: Rules, pair: Pair) -> Iterator[tuple[int, float]]:
    """The index of each constraint that joins the pair, and how deep it lets them overlap."""
    system = rules.system
    for index, constraint in enumerate(system.structure.constraints):
        is_a_first = constraint.a.body == pair[0].body and is_hand(system, pair[0], constraint.a)
        hand, work = (constraint.a, constraint.b) if is_a_first else (constraint.b, constraint.a)
        if is_hand(system, pair[0], hand) and is_fixed_to(system, pair[1], work):
            holding = rules.envelopes.get(constraint.name), constraint.name in rules.rigid
            solids = pair if is_a_first else pair[::-1]
            if depth := _depth(system.structure, constraint, solids, *holding):
                yield index, depth


@functools.lru_cache(maxsize=256)
def _depth(
    structure: Structure,
    constraint: Constraint,
    pair: Pair,
    envelope: GripEnvelope | None,
    is_rigid: bool,
) -> float:
    """The overlap that the solids of its frames a and b have by design, with slack.

    It is zero if they do not meet at the constraint, as one vehicle's panel and another's do not.
    """
    in_a = in_anchor(structure, pair[0], constraint.a)
    in_b = in_anchor(structure, pair[1], constraint.b)
    slack = _SLACK + (envelope.position if envelope else 0.0)
    if constraint.kind == "contact":
        normal = in_b[constraint.axes[0]]
        face = normal[3] + extents(np.array(pair[1].size), normal[:3])
        if face < -slack:
            return 0.0
        overlap = min(face, slack) - _from_anchor(pair[0], in_a) - constraint.radius
    else:
        overlap = -_from_anchor(pair[0], in_a) - _from_anchor(pair[1], in_b)
    if overlap < -slack:
        return 0.0
    if constraint.kind != "contact":
        as_drawn = rotations.relative(in_b, in_a)[None]
        filled = Clearance(((pair[0].filled, pair[1].filled),))
        overlap = max(overlap, -float(filled.separations(0, as_drawn)[0][0]))
    if not is_rigid or (envelope and envelope.orientation > _WIDE_ANGLE):
        overlap = max(overlap, 0.0) + _corner(structure, pair)
    return max(overlap, 0.0) + slack


def _from_anchor(solid: Solid, pose: Array) -> float:
    """The signed distance from an anchor to a solid, which has this pose in it."""
    return float(separations(pose[None], np.array(solid.size), np.zeros(5))[0][0])


def _corner(structure: Structure, pair: Pair) -> float:
    """How far a corner of a hand digs in when it meets its work at any angle: half its width."""
    trees = dict(structure.trees)
    on_arms = (s for s in pair if s.body in trees and trees[s.body].frame(s.link).body)
    return max((float(np.median(solid.half_edges)) for solid in on_arms), default=0.0)
