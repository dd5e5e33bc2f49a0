"""A grip's fingers: which way they close, and what they close on."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import unknown
from freefloat.model.constraints import Finger, Jaws
from freefloat.model.description import Description
from freefloat.model.robot import Robot

_END_MARGIN = 0.02  # A finger's drive keeps this share of its range from each stop.


def with_fingers(description: Description, names: Iterable[str]) -> Description:
    """The robot with these joints, or those that they mimic, as fingers. Raises ValueError."""
    joints = {joint.name: joint for joint in description.joints if joint.kind != "fixed"}
    leaders = set()
    for name in names:
        if name not in joints:
            raise ValueError(unknown("movable joint", name, joints))
        mimic = joints[name].mimic
        leader = joints[mimic.joint if mimic else name]
        if leader.kind not in ("prismatic", "revolute"):
            raise ValueError(f"a finger is prismatic or revolute, and {name} is {leader.kind}")
        if leader.role not in ("", "finger"):
            raise ValueError(f"{leader.name} cannot be a finger, since its role is {leader.role}")
        leaders.add(leader.name)
    marked = (replace(j, role="finger") if j.name in leaders else j for j in description.joints)
    return replace(description, joints=tuple(marked), on_fixed_base=None)


def jaws_of(robot: Robot, names: Sequence[str], hand: str) -> Jaws:
    """Each finger closes towards the middle of them all. Raises ValueError.

    Args:
        robot: As ``with_fingers`` left it.
        names: The fingers' joints.
        hand: The link of the grip's frame.
    """
    tree = robot.tree
    children = {joint.name: joint.child for joint in robot.description.joints}
    joints = sorted({tree.bodies[tree.frame(children[name]).body].joint for name in names})
    moved = {
        joint: [link for link in tree.frames if joint in tree.joints_before(link)]
        for joint in joints
    }
    for joint, links in moved.items():
        if hand in links:
            name = tree.joint_names[joint]
            raise ValueError(f"{name} moves {hand}, so it is part of the arm and no finger")
    links = list(dict.fromkeys(link for each in moved.values() for link in each))
    if len({tree.frame(link).body for link in links}) < 2:
        raise ValueError("jaws need two fingers: name two joints, or one that another mimics")
    ends = {joint: _ends(robot, joint) for joint in joints}
    q = robot.neutral()
    first = tree.base.nq
    q[first + np.array(joints)] = np.mean(list(ends.values()), axis=1)
    middle = _centers(robot, q, links).mean(axis=0)
    fingers = []
    for joint, own in ends.items():
        postures = (np.where(np.arange(len(q)) == first + joint, end, q) for end in own)
        offsets = (_centers(robot, each, moved[joint]) - middle for each in postures)
        lower, upper = (np.linalg.norm(each, axis=1).mean() for each in offsets)
        if math.isclose(lower, upper, rel_tol=1e-6):
            raise ValueError(f"{tree.joint_names[joint]} does not move towards the other fingers")
        fingers.append(Finger(joint, *(own if upper < lower else own[::-1])))
    return Jaws(tuple(fingers), tuple(links))


def _ends(robot: Robot, joint: int) -> tuple[float, float]:
    """The least and the greatest position to which a finger is driven."""
    limits = robot.tree.limits[joint]
    stroke = limits.upper - limits.lower
    if not all(0 < x < math.inf for x in (stroke, limits.rate, limits.effort)):
        name = robot.joint_names[joint]
        raise ValueError(f"{name} needs a <limit> with a range, an effort and a velocity")
    return limits.lower + _END_MARGIN * stroke, limits.upper - _END_MARGIN * stroke


def _centers(robot: Robot, q: Array, links: Sequence[str]) -> Array:
    """Rows of world points: the origin of each of the links' shapes, or else a centre of mass."""
    poses = dict(zip(robot.tree.frames, robot.interpreted.link_poses(q), strict=True))
    points = []
    for link in (robot.description.links[name] for name in links):
        centers = [shape.origin[:, 3] for shape in link.collisions or link.visuals]
        points += [poses[link.name] @ x for x in centers or [np.r_[link.center, 1.0]]]
    return np.array(points)[:, :3]
