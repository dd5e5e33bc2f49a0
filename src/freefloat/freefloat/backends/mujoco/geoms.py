"""Shapes as MJCF's geoms, and which of them push each other.

They are the pairs that the referee watches, and those that the scenario allows to touch. Left out
are allowed pairs that overlap by design: at the start, or where a constraint joins them.
So is a marker: a link with only visuals, which the scenario lets touch anything.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from freefloat.arrays import Array
from freefloat.backends.mujoco.bodies import Bodies
from freefloat.backends.mujoco.elements import Element, Names, add, placed, section
from freefloat.errors import InputError
from freefloat.inputs.meshes import read_mesh
from freefloat.model import rotations
from freefloat.model.anchored import in_anchor, is_fixed_to, jaw_pairs
from freefloat.model.clearance import Clearance, Pair, link_poses, seen_from
from freefloat.model.close_pieces import close_pieces
from freefloat.model.constraints import ROBOT, WORLD, Constraint
from freefloat.model.contacts import contact_names
from freefloat.model.description import Shape
from freefloat.model.pieces import Piece, convex_pieces
from freefloat.model.shapes import Solid, solid_name, solids_of
from freefloat.model.solids import bounding_solid
from freefloat.model.system import System
from freefloat.model.triangles import Geometry, mesh_separation
from freefloat.referee.excuses import excused_groups
from freefloat.referee.rules import Rules
from freefloat.resources import resolve

_OVERLAP = 1e-4  # Shapes that overlap by more than this, in m, were drawn so.
_COLLISION_GROUP = 3  # MuJoCo's viewer hides it at first.
_VISUAL_GROUP = 1


def add_collisions(root: Element, bodies: Bodies, names: Names, rules: Rules, start: Array) -> None:
    """Each geom's ``user`` is its place in ``contact_names``.

    Args:
        root: The document.
        bodies: Those in it.
        names: Those that are taken.
        rules: The scenario's shapes, and which may touch.
        start: The first state.
    """
    pairs = pushing_pairs(rules, start)
    solids = solids_of(rules.system.bodies, rules.obstacles)
    places = contact_names(rules.system, rules.obstacles)
    geoms = {}
    for solid in dict.fromkeys((*solids, *(solid for pair in pairs for solid in pair))):
        geoms[solid] = [
            add(
                bodies.links[solid.body, solid.link],
                "geom",
                name=names.new("geom", solid.name + "/far_end" * solid.is_far_end),
                **form,
                **placed(solid.placement),
                contype=0 if solid.is_far_end else None,
                conaffinity=0 if solid.is_far_end else None,
                group=None if solid.body == WORLD else _COLLISION_GROUP,
                user=places.index(solid.name),
            ).get("name")
            for form in _forms(root, names, solid, _pieces_of(rules.system, solid))
        ]

    # Two links whose shapes all push each other are left to MuJoCo's own search for near pairs.
    on_link = defaultdict(list)
    for solid in solids:
        on_link[solid.body, solid.link].append(solid)
    listed = {frozenset(pair): pair for pair in pairs}
    for first, second in itertools.combinations(on_link, 2):
        every = [frozenset(pair) for pair in itertools.product(on_link[first], on_link[second])]
        if all(pair in listed for pair in every):
            for pair in every:
                listed.pop(pair, None)
        else:
            body1, body2 = (bodies.links[link].get("name", "world") for link in (first, second))
            add(section(root, "contact"), "exclude", body1=body1, body2=body2)
    for a, b in listed.values():
        for geom1, geom2 in itertools.product(geoms[a], geoms[b]):
            add(section(root, "contact"), "pair", geom1=geom1, geom2=geom2)


def pushing_pairs(rules: Rules, start: Array) -> list[Pair]:
    """Those whose shapes push each other, in a run from this state."""
    system = rules.system
    ignored = {frozenset(entry) for step in rules.steps for entry in step.ignore}
    unshaped = (
        [solid_name(name, link.name)]
        for name, body in system.bodies.items()
        for link in body.description.links.values()
        if not link.collisions
    )
    markers = [entry for entry in unshaped if frozenset(entry) in ignored]
    watched = Clearance.every(system, rules.obstacles, markers)
    joined = set[Pair]()
    allowed = set[Pair]()
    for group, excuses in excused_groups(rules, watched).items():
        constraints = [system.structure.constraints[each.constraint] for each in excuses]
        allowed.update(group.pairs)
        joined.update(x for x in group.pairs if any(_stands_in(rules, c, x) for c in constraints))
    for a, b in watched.pairs:
        spellings = {frozenset(x) for x in ([a.name], [b.name], [a.name, b.name])}
        if rules.collisions != "fail" or spellings & ignored:
            allowed.add((a, b))
    if doubtful := Clearance(tuple(allowed - joined)):
        distances = doubtful.distances(system, start, horizon=0.0)[0]
        states = system.structure.split(start[None])
        links = {name: link_poses(body, states[name][0]) for name, body in system.bodies.items()}
        for a, b in itertools.compress(doubtful.pairs, distances < -_OVERLAP):
            if _overlap(system, (a, b), seen_from(b.poses(links), a.poses(links)).reshape(3, 4)):
                joined.add((a, b))
    jaws = jaw_pairs(system, solids_of(system.bodies, rules.obstacles))
    return [*(pair for pair in watched.pairs if pair not in joined), *jaws]


def _stands_in(rules: Rules, constraint: Constraint, pair: Pair) -> bool:
    """Whether a constraint takes the place of the contact between two shapes that it joins."""
    if constraint.jaws:
        return False
    if constraint.kind != "grip" or constraint.name not in rules.rigid:
        return True
    a, b = pair if is_fixed_to(rules.system, pair[0], constraint.a) else pair[::-1]
    structure = rules.system.structure
    as_drawn = rotations.relative(
        in_anchor(structure, b, constraint.b), in_anchor(structure, a, constraint.a)
    )
    return _overlap(rules.system, (a, b), as_drawn)


def _overlap(system: System, pair: Pair, a_in_b: Array) -> bool:
    """Whether two solids are drawn into each other. A peg that only touches its hole is not."""
    if Clearance((pair,)).separations(0, a_in_b[None])[0][0] >= -_OVERLAP:
        return False
    if not any(solid.mesh for solid in pair):
        return True
    pose = np.vstack([a_in_b[:3], [0, 0, 0, 1]])
    for (a, in_a), (b, in_b) in itertools.product(*(_convex(system, solid) for solid in pair)):
        if mesh_separation(rotations.relative(in_b, pose @ in_a), a, b, 0.0)[0] < -_OVERLAP:
            return True
    return False


def _convex(system: System, solid: Solid) -> list[tuple[Geometry, Array]]:
    """Each of its convex parts, with its 4 × 4 pose in the solid."""
    hulls = (piece.hull for piece in _pieces_of(system, solid))
    return [(hull.geometry, hull.placement) for hull in hulls] or [(solid.geometry, np.eye(4))]


def add_visuals(root: Element, bodies: Bodies, names: Names, rules: Rules) -> None:
    """What a viewer shows. A mesh that cannot be read is left out."""
    for name, body in rules.system.bodies.items():
        folder = Path(body.description.source).parent
        for link in body.description.links.values():
            for shape in link.visuals or link.collisions:
                for form in _visual_forms(root, names, solid_name(name, link.name), shape, folder):
                    add(
                        bodies.links[name, link.name],
                        "geom",
                        **form,
                        **placed(shape.origin),
                        contype=0,
                        conaffinity=0,
                        group=_VISUAL_GROUP,
                    )


def _visual_forms(
    root: Element, names: Names, name: str, shape: Shape, folder: Path
) -> Iterator[dict[str, object]]:
    if not shape.mesh:
        yield _primitive(tuple(bounding_solid(shape, folder)[1])) | {"rgba": shape.color}
        return
    try:
        surfaces = read_mesh(resolve(shape.mesh, folder))
    except (InputError, OSError):
        return
    for surface in surfaces:
        vertices = surface.vertices * shape.size
        faces = surface.faces[:, ::-1] if np.prod(shape.size) < 0 else surface.faces
        if len(vertices) < 4:  # MuJoCo's least.
            vertices = np.vstack([vertices, vertices.mean(axis=0)])
        mesh = names.new("mesh", f"{name}/visual")
        asset = {"vertex": vertices.round(7), "face": faces, "inertia": "shell"}
        add(section(root, "asset"), "mesh", name=mesh, **asset)
        yield {"type": "mesh", "mesh": mesh, "rgba": surface.color or shape.color}


def _pieces_of(system: System, solid: Solid) -> tuple[Piece, ...]:
    """A mesh's. They follow its holes closely, but along an arm, where nothing is plugged in."""
    if solid.mesh is None:
        return ()
    structure = system.structure
    ends = (end for each in structure.constraints for end in (each.a, each.b))
    anchors = [end for end in ends if is_fixed_to(system, solid, end)]
    if solid.body == ROBOT and not anchors:
        carrier = structure.robot.frame(solid.link).body
        is_along_arm = carrier and any(x.parent == carrier for x in structure.robot.bodies)
    else:
        is_along_arm = False
    if is_along_arm or solid.is_far_end:
        return convex_pieces(solid.mesh)
    places = [np.linalg.inv(in_anchor(structure, solid, end))[:3, 3] for end in anchors]
    return close_pieces(solid.mesh, np.reshape(places, (-1, 3)))


def _forms(
    root: Element, names: Names, solid: Solid, pieces: tuple[Piece, ...]
) -> Iterator[dict[str, object]]:
    """The attributes of each convex geom that makes up a solid."""
    if solid.mesh is None:
        yield _primitive(solid.size)
        return
    for corners in _corners(pieces):
        mesh = names.new("mesh", solid.name)
        add(section(root, "asset"), "mesh", name=mesh, vertex=corners.round(9))
        yield {"type": "mesh", "mesh": mesh}


def _corners(pieces: tuple[Piece, ...]) -> Iterator[Array]:
    """The corners of each. MuJoCo refuses a flat one, so that is given a thickness."""
    for corners in (piece.corners for piece in pieces):
        spread, axes = np.linalg.svd(corners - corners.mean(axis=0), full_matrices=False)[1:]
        if np.ptp(corners @ axes[-1]) < _OVERLAP or spread[-1] < 1e-4 * spread[0]:
            yield np.vstack([corners + side * _OVERLAP * axes[-1] for side in (-1, 1)])
        else:
            yield corners


def _primitive(size: tuple[float, ...]) -> dict[str, object]:
    """See ``model.solids`` for the size. MuJoCo refuses a length of zero."""
    x, y, z, disc, ball = size
    if ball and z:
        return {"type": "capsule", "size": (ball, z)}
    if ball:
        return {"type": "sphere", "size": ball}
    lengths = np.clip((disc, z) if disc else (x, y, z), 1e-6, None)
    return {"type": "cylinder" if disc else "box", "size": lengths}
