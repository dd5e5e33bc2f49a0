"""Which solids belong to a constraint's ends: the hand, the jaws, and what they act on."""

import itertools
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.model.constraints import ROBOT, WORLD, Anchor, Constraint
from freefloat.model.description import rpy_matrix
from freefloat.model.shapes import ShapedBodies, Solid, solid_name
from freefloat.model.solids import extents, separations

_AT_ANCHOR = 0.02
"""A shape within this many metres of a constraint's anchor is what the constraint acts on."""


def is_fixed_to(system: ShapedBodies, solid: Solid, anchor: Anchor) -> bool:
    """Whether no joint lies between a solid and an anchor."""
    if solid.body != anchor.body or solid.body == WORLD:
        return solid.body == anchor.body
    tree = system.bodies[solid.body].tree
    return tree.frame(solid.link).body == tree.frame(anchor.link).body


def is_hand(system: ShapedBodies, solid: Solid, anchor: Anchor) -> bool:
    """A hand is the anchor's link or, if that has no shapes, all that is fixed to it."""
    if not is_fixed_to(system, solid, anchor):
        return False
    links = system.bodies[anchor.body].description.links
    return solid.link == anchor.link or not links[anchor.link].collisions


def in_anchor(structure: Any, solid: Solid, anchor: Anchor) -> Array:
    """The 4 × 4 pose of a solid in the frame of an anchor that it is fixed to."""
    pose = solid.placement
    frame = np.eye(4)
    frame[:3, :3] = rpy_matrix(anchor.rpy)
    frame[:3, 3] = anchor.position
    if solid.body != WORLD:
        tree = dict(structure.trees)[solid.body]
        own, its = (tree.frame(x.link).offset for x in (solid, anchor))
        pose = own @ pose
        frame = its @ frame
    return rotations.relative(frame, pose)


def jaw_pairs(
    system: ShapedBodies, solids: Collection[Solid], grips: Iterable[Constraint] | None = None
) -> list[tuple[Solid, Solid]]:
    """Each finger's solids with each of its fixture's, for these grips or else for all.

    A fixture is the links or obstacles that have a shape at the grip's frame ``b``, or else that
    frame's own link.
    """
    pairs: list[tuple[Solid, Solid]] = []
    for grip in system.structure.jawed if grips is None else grips:
        fixed = [solid for solid in solids if is_fixed_to(system, solid, grip.b)]
        names = {solid.name for solid in fixed if _is_at(system, solid, grip.b, _AT_ANCHOR)}
        names = names or {solid_name(grip.b.body, grip.b.link)}
        links = grip.jaws.links if grip.jaws else ()
        fingers = [solid for solid in solids if solid.body == ROBOT and solid.link in links]
        pairs += itertools.product(fingers, (solid for solid in fixed if solid.name in names))
    return list(dict.fromkeys(pairs))


def _is_at(system: ShapedBodies, solid: Solid, anchor: Anchor, reach: float) -> bool:
    """Whether a solid that is fixed to an anchor comes within ``reach`` of it, in m."""
    pose = in_anchor(system.structure, solid, anchor)
    return bool(separations(pose[None], np.array(solid.size), np.zeros(5))[0][0] < reach)


def acts_between(system: ShapedBodies, constraint: Constraint, pair: tuple[Solid, Solid]) -> bool:
    """Whether the pair is the hand and the very solid that the constraint holds or presses."""
    hand = constraint.a
    work = constraint.b
    if hand.body != pair[0].body:
        hand, work = work, hand
    if not (is_fixed_to(system, pair[1], work) and is_hand(system, pair[0], hand)):
        return False
    pose = in_anchor(system.structure, pair[1], work)
    size = np.array(pair[1].size)
    if constraint.kind == "contact" and work is constraint.b:  # Its face lies in the plane.
        row = pose[constraint.axes[0]]
        return bool(abs(row[3] + extents(size, row[:3])) < _AT_ANCHOR)
    return _is_at(system, pair[1], work, _AT_ANCHOR + constraint.radius)
