"""Where a target is gripped, and how a hand faces it."""

import re
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError, unknown
from freefloat.model.robot import Robot
from freefloat.model.rotations import unit
from freefloat.model.shapes import Solid, solids_of
from freefloat.model.solids import separations
from freefloat.model.triangles import mesh_separation, primitive
from freefloat.model.tumble import mass_properties
from freefloat.studies.starters.arm import ArmSurvey

_LIKELY = re.compile(
    "gra[sp]p|grab|grip|fixture|handle|captur|dock|berth|adapter|nozzle|(?<![a-z])(bar|ring|lar)",
    re.IGNORECASE,
)
_MOST_LIKELY = 5
_DIRECTIONS = np.vstack([np.eye(3), -np.eye(3)])
_SAMPLES = 200  # Along a ray from the fixture.
_NEGLIGIBLE = 1e-3  # As a share of the arm's reach.
_BACKWARDS = -0.7  # The cosine of about 135°.


class Fixture(NamedTuple):
    """A link of the target.

    Attributes:
        pose: The link's, 4 × 4, in the target's root.
        outward: The unit vector along which a hand comes to it, in the root's axes.
        depth: How far along that the target's shapes end, in m.
    """

    link: str
    pose: Array
    outward: Array
    depth: float

    @property
    def point(self) -> Array:
        """Where it is gripped, in the target's root, in m."""
        return np.asarray(self.pose[:3, 3] + self.depth * self.outward)


def checked_link(target: Robot, link: str | None) -> str:
    """The fixture's name. Raises InputError, with the likely ones, if it is none of the links."""
    if link in target.frame_names:
        return str(link)
    source = target.description.source
    likely = f"Likely fixtures: {', '.join(likely_links(target))}"
    if link is None:
        raise InputError(f"{source}: name the link to grip, with --fixture LINK. {likely}")
    raise InputError(f"{source}: --fixture: {unknown('link', link, target.frame_names)}. {likely}")


def likely_links(target: Robot) -> list[str]:
    """Those named like a fixture or with no mass, which are only frames. Or else the lightest."""
    links = target.description.links
    ranked = sorted(links, key=lambda name: (not _LIKELY.search(name), links[name].mass))
    others = [name for name in ranked if name != target.description.root]
    likely = [name for name in others if _LIKELY.search(name) or not links[name].mass]
    return (likely or ranked)[:_MOST_LIKELY]


def fixture_of(target: Robot, link: str, length: float) -> Fixture:
    """The hand comes along the link's axis that has most room and points most nearly outward.

    Args:
        target: A rigid body.
        link: One of its links.
        length: Of the stretch in front of the fixture that should be free, in m.
    """
    pose = target.tree.frame(link).offset
    slides = np.isin(range(3), target.tree.base.free)
    radial = unit((pose[:3, 3] - mass_properties(target)[0]).round(6) * slides)
    axes = _DIRECTIONS @ pose[:3, :3].T * slides
    solids = solids_of({"target": target})
    extent = max((np.linalg.norm(_in_root(target, s)[:3, 3]) + s.radius for s in solids), default=0)
    along = np.linspace(0, 1, _SAMPLES) ** 2 * (extent + np.linalg.norm(pose[:3, 3]))
    found = []
    for outward in (unit(axis) for axis in (*axes, radial) if np.linalg.norm(axis) > 0.5):
        is_inside = _distances(target, solids, pose[:3, 3] + along[:, None] * outward) < 0
        depth = along[min(np.flatnonzero(is_inside).max(initial=-1) + 1, _SAMPLES - 1)]
        ahead = pose[:3, 3] + (depth + length * np.c_[[0.25, 0.5, 1.0]]) * outward
        room = np.minimum(_distances(target, solids, ahead) / length / [0.25, 0.5, 1.0], 1).mean()
        is_own_axis = np.abs(axes @ outward).max() > 1 - 1e-9
        merit = room + (outward @ radial + is_own_axis) / 2 - depth / max(extent, length)
        found.append((merit, Fixture(link, pose, outward, float(depth))))
    return max(found, key=lambda each: round(each[0], 6))[1]


def pointing(arm: ArmSurvey) -> Array:
    """The axis of the hand's link that points away from the arm, as a unit vector in that link.

    It is from the last joint to the link, or else to its centre of mass, or else from the joint
    before that. Shapes that lie back along the arm, as a flange's do, tell nothing.
    """
    tree = arm.robot.tree
    body, offset = tree.frame(arm.frame)
    links = arm.robot.description.links
    to_shapes = []
    for name, frame in tree.frames.items():
        if frame.body == body:
            centers = [
                shape.origin[:, 3] for shape in links[name].collisions or links[name].visuals
            ]
            centers.append(np.r_[links[name].center, 1.0])
            to_shapes += [(frame.offset @ x)[:3] for x in centers]
    parent = np.eye(4)
    from_joints = []
    for index in reversed(tree.chain(arm.frame)):
        parent = parent @ np.linalg.inv(tree.bodies[index].placement)
        from_joints.append(-parent[:3, 3])
    ahead = [ray for ray in to_shapes if unit(ray) @ unit(from_joints[0]) > _BACKWARDS]
    rays = [offset[:3, 3], *ahead, *from_joints]
    is_long = np.linalg.norm(rays, axis=1) > _NEGLIGIBLE * arm.reach
    return np.asarray(
        _DIRECTIONS[(_DIRECTIONS @ (rays[is_long.argmax()] @ offset[:3, :3])).argmax()]
    )


def _in_root(target: Robot, solid: Solid) -> Array:
    return np.asarray(target.tree.frame(solid.link).offset @ solid.placement)


def _distances(target: Robot, solids: tuple[Solid, ...], points: Array) -> Array:
    """From rows of points in the target's root to its nearest shape, in m."""
    least = np.full(len(points), np.inf)
    speck = (0.0, 0.0, 0.0, 0.0, 1e-6)
    poses = np.tile(np.eye(4), (len(points), 1, 1))
    for solid in solids:
        pose = _in_root(target, solid)
        poses[:, :3, 3] = (points - pose[:3, 3]) @ pose[:3, :3]
        found = separations(poses, np.array(speck), np.array(solid.size))[0]
        for row in np.flatnonzero(found < 0) if solid.mesh else ():
            found[row] = mesh_separation(poses[row], primitive(speck), solid.geometry, 0.0)[0]
        least = np.minimum(least, found)
    return least
