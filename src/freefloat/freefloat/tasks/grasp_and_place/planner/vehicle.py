"""A planar vehicle with two two-link arms, as its URDF describes it.

Points are in the base's axes, from the base's centroid. ``angles`` are four joint positions:
the first arm's shoulder and elbow, then the second's.
"""

import cmath
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.model.constraints import Anchor
from freefloat.model.inverse_kinematics import two_link_angles
from freefloat.model.robot import Robot
from freefloat.tasks.grasp_and_place.planner.plane import Outline, Place, hull, outline, wrapped


@dataclass(eq=False)
class PlanarArm:
    """An arm with both joints at zero. ``senses`` is ±1 for a joint about ±z."""

    hand_link: str
    joints: list[int]
    senses: Array
    shoulder: complex
    elbow: complex
    hand: complex
    upper_arm: list[Outline] = field(default_factory=list)
    forearm: list[Outline] = field(default_factory=list)
    gripper: list[Outline] = field(default_factory=list)
    """The shapes of a hand that is a link of its own. They may touch what it grips."""

    @property
    def lengths(self) -> tuple[float, float]:
        return abs(self.elbow - self.shoulder), abs(self.hand - self.elbow)

    @property
    def forearm_reach(self) -> float:
        """The radius about the elbow that holds the forearm and the hand."""
        return _radius([np.array([self.hand]), *self.forearm, *self.gripper], self.elbow)

    @property
    def reach(self) -> float:
        """The radius about the shoulder that holds the arm in any posture."""
        return max(self.lengths[0] + self.forearm_reach, _radius(self.upper_arm, self.shoulder))

    @property
    def zero(self) -> Array:
        """The upper arm's bearing and the elbow's bend, with both joints at zero."""
        upper = self.elbow - self.shoulder
        fore = self.hand - self.elbow
        return np.angle([upper, fore / upper])

    def hand_at(self, angles: Array) -> complex:
        return complex(self._moved([], [np.array([self.hand])], angles)[0][0])

    def outlines(self, angles: Array, gripper: bool = True) -> list[Outline]:
        return self._moved(self.upper_arm, self.forearm + self.gripper * gripper, angles)

    def solutions(self, hand: complex) -> list[Array]:
        """The joint positions, to within whole turns, that put the hand at a point."""
        pairs = two_link_angles(*self.lengths, hand - self.shoulder)
        return [(np.array(pair) - self.zero) * self.senses for pair in pairs]

    def _moved(self, upper: list[Outline], fore: list[Outline], angles: Array) -> list[Outline]:
        first, second = np.exp(1j * self.senses * angles)
        bent = [self.elbow + (corners - self.elbow) * second for corners in fore]
        return [self.shoulder + (corners - self.shoulder) * first for corners in upper + bent]


class Vehicle:
    """Each hand's first two joints are its shoulder and elbow. Any other joint stays at ``q``."""

    def __init__(self, robot: Robot, hands: Sequence[Anchor], q: Array) -> None:
        self.robot = robot
        tree = robot.tree
        links = robot.description.links
        chains = [tree.chain(hand.link)[:2] for hand in hands]
        if tree.has_mimic or len({*chains[0], *chains[1]}) < 4:
            raise InputError(
                f"{hands[0].link!r} and {hands[1].link!r} must each be on an arm of its own, with "
                "a shoulder and an elbow, and no joint may mimic another"
            )
        self.joints = [tree.bodies[body].joint for chain in chains for body in chain]
        self.joint_names = [robot.joint_names[joint] for joint in self.joints]
        home = np.r_[np.zeros(3), q[3:]]
        home[3:][self.joints] = 0
        poses = dict(zip(robot.frame_names, robot.interpreted.link_poses(home), strict=True))
        mass, x, y = tree.layout.split(robot.parameters)["inertias"][:3]
        self.centroid = complex(x, y) / mass if mass else 0j
        """Of the base, in its own frame."""
        for pose in poses.values():
            pose[:2, 3] -= self.centroid.real, self.centroid.imag

        self.arms = [self._arm(*pair, poses) for pair in zip(hands, chains, strict=True)]
        self.base: list[Outline] = []
        for name, link in links.items():
            self._part(name, chains).extend(outline(s, poses[name]) for s in link.collisions)
        for part, shapes in self._named_parts():
            if not shapes:
                raise InputError(f"{part} has no <collision> shape, so it cannot be kept clear")
        self.base_hull = hull(self.base)
        self.radius = max(_radius(self.base, 0j), *(abs(a.shoulder) + a.reach for a in self.arms))
        """Of the disc that holds the vehicle in any posture and at any heading."""

        first, second = (arm.shoulder for arm in self.arms)
        self.width = abs(second - first)
        normal = 1j * (second - first)
        ahead = (first + second, sum(arm.hand for arm in self.arms), 1, 1j)
        sides = [(point / (normal or 1)).real for point in ahead]
        self.heading = wrapped(cmath.phase(normal * next(s for s in sides if abs(s) > 1e-6)))
        """The bearing square to the line of the shoulders, away from the centroid."""

    def place(self, q: Array) -> Place:
        """The centroid and the yaw of the base, in the world."""
        return Place(Place.of(q).outer(self.centroid), float(q[2]))

    def outlines(self, angles: Array, grippers: bool = True) -> list[Outline]:
        first, second = self.arms
        arms = first.outlines(angles[:2], grippers) + second.outlines(angles[2:], grippers)
        return self.base + arms

    def hands(self, angles: Array) -> Outline:
        return np.array([self.arms[0].hand_at(angles[:2]), self.arms[1].hand_at(angles[2:])])

    def _arm(self, hand: Anchor, chain: list[int], poses: dict[str, Array]) -> PlanarArm:
        tree = self.robot.tree
        points = []
        senses = []
        for body in chain:
            link = next((name for name, frame in tree.frames.items() if frame.body == body), None)
            pose = np.zeros((4, 4)) if link is None else poses[link]
            screw = tree.bodies[body].screw
            name = tree.joint_names[tree.bodies[body].joint]
            upward = pose[2, :3] @ screw[3:]
            if screw[:3].any() or abs(upward) < 1 - 1e-6:
                raise InputError(f"joint {name!r} must be a hinge about the base's z axis")
            points.append(complex(*pose[:2, 3]))
            senses.append(np.sign(upward))
        points.append(complex(*(poses[hand.link] @ np.r_[hand.position, 1.0])[:2]))
        if np.abs(np.diff(points)).min() < 1e-6:
            raise InputError(f"a link of the arm of {hand.link!r} has no length in the plane")
        joints = [tree.bodies[body].joint for body in chain]
        return PlanarArm(hand.link, joints, np.array(senses), points[0], points[1], points[2])

    def _part(self, link: str, chains: list[list[int]]) -> list[Outline]:
        """The list that a link's outlines belong in."""
        tree = self.robot.tree
        above = tree.chain(link)
        for arm, (shoulder, elbow) in zip(self.arms, chains, strict=True):
            if elbow in above:
                forearm = next(name for name, frame in tree.frames.items() if frame.body == elbow)
                is_hand = link == arm.hand_link != forearm or len(above) > 2
                return arm.gripper if is_hand else arm.forearm
            if shoulder in above:
                return arm.upper_arm
        return self.base

    def _named_parts(self) -> list[tuple[str, list[Outline]]]:
        parts = [("the base", self.base)]
        for arm in self.arms:
            parts.append((f"the upper arm of {arm.hand_link!r}", arm.upper_arm))
            parts.append((f"the forearm of {arm.hand_link!r}", arm.forearm + arm.gripper))
        return parts


def _radius(outlines: Sequence[Outline], center: complex) -> float:
    return max((float(np.abs(corners - center).max()) for corners in outlines), default=0.0)
