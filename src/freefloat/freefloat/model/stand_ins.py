"""What planners and servos keep apart in place of meshes: their convex pieces.

The pieces hold the mesh, so what keeps them apart keeps it apart. The referee has no stand-ins.
"""

import functools
import itertools
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.model.clearance import Clearance, Pair
from freefloat.model.close_pieces import close_pieces
from freefloat.model.pieces import Piece, convex_pieces
from freefloat.model.shapes import Links, Solid

_TOUCHING = 1e-3  # In m.


def as_primitives(clearance: Clearance) -> Clearance:
    """With a box, a cylinder or a sphere round each piece, which is all that a kernel can measure.

    Args:
        clearance: The pairs of true shapes.
    """
    return Clearance(
        tuple(
            (a, b)
            for first, second in clearance.pairs
            for (a, _), (b, _) in itertools.product(_forms(first), _forms(second))
        )
    )


def in_pieces(clearance: Clearance, postures: Links, *, is_quick: bool = False) -> Clearance:
    """With each piece's hull. A pair whose hulls touch in one of the ``postures`` stays whole.

    Args:
        clearance: The pairs of true shapes.
        postures: Rows of every link's pose, in which the robot must be able to be.
        is_quick: Use primitives, which are measured natively, wherever those would not touch.
    """
    pairs = list[Pair]()
    for pair, has_mesh in zip(clearance.pairs, clearance.has_mesh, strict=True):
        if not has_mesh:
            pairs.append(pair)
            continue
        forms = list(itertools.product(*map(_forms, pair)))
        hulls = tuple((a, b) for (_, a), (_, b) in forms)
        boxes = tuple((a, b) for (a, _), (b, _) in forms)
        if _touch(hulls, postures).any():
            pairs.append(pair)
        elif is_quick:
            choices = zip(hulls, boxes, _touch(boxes, postures), strict=True)
            pairs += [hull if touches else box for hull, box, touches in choices]
        else:
            pairs += hulls
    return Clearance(tuple(pairs))


def with_holes(clearance: Clearance, is_chosen: NDArray[np.bool_]) -> Clearance:
    """With the larger concave mesh of some pairs in its ``close_pieces``, which keep its holes.

    Args:
        clearance: The pairs of true shapes.
        is_chosen: For each pair. Those must have a concave mesh.
    """
    pairs = list(clearance.only(~is_chosen).pairs)
    for a, b in clearance.only(is_chosen).pairs:
        holed = max((x for x in (a, b) if x.is_concave), key=lambda solid: solid.radius)
        assert holed.mesh is not None
        hulls = [_hull_of(holed, piece) for piece in close_pieces(holed.mesh, np.empty((0, 3)))]
        pairs += [(hull, b) if holed is a else (a, hull) for hull in hulls]
    return Clearance(tuple(pairs))


def _touch(pairs: tuple[Pair, ...], postures: Links) -> NDArray[np.bool_]:
    return np.asarray(Clearance(pairs).between(postures, _TOUCHING).min(axis=0) < _TOUCHING)


@functools.lru_cache(maxsize=1024)
def _forms(solid: Solid) -> tuple[tuple[Solid, Solid], ...]:
    """For each of its pieces, the primitive and the hull. Both keep the solid's name."""
    if solid.mesh is None:
        return ((solid, solid),)
    forms = []
    for piece in convex_pieces(solid.mesh) if solid.is_concave else [Piece(solid.mesh.vertices)]:
        pose, size = piece.primitive
        box = replace(solid, origin=_within(solid, pose), size=tuple(size.tolist()), mesh=None)
        forms.append((box, _hull_of(solid, piece) if solid.is_concave else solid))
    return tuple(forms)


def _hull_of(solid: Solid, piece: Piece) -> Solid:
    origin = _within(solid, piece.hull.placement)
    return replace(solid, origin=origin, size=(*piece.hull.half, 0, 0), mesh=piece.hull)


def _within(solid: Solid, pose: Array) -> tuple[float, ...]:
    return tuple((solid.placement @ pose).ravel().tolist())
