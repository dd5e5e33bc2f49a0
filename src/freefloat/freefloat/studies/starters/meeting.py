"""Where a target should start, and how it should tumble, for an arm to be able to catch it.

It works backwards. The target is put on the hand in a dexterous posture. Then the hand is drawn
back along its approach, and the tumble is run back to the start.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.model.clearance import Clearance, link_poses
from freefloat.model.constraints import ROBOT
from freefloat.model.robot import Robot
from freefloat.model.rotations import unit
from freefloat.model.shapes import solids_of
from freefloat.model.tumble import Tumble
from freefloat.studies.starters.arm import STEPS, ArmSurvey
from freefloat.studies.starters.grasp import Fixture, pointing

MARGIN = 0.012
"""The clearance that the capture keeps, as a share of the arm's reach."""
_TARGET = "target"
_POSTURES = 60  # The most promising, from which the hand is drawn back.
_LEVEL = 0.8  # On a table, the least share of the hand's pointing that is horizontal.
# Shares of the arm's reach.
_WITHDRAWAL = (0.1, 0.2, 0.5)  # The least, what is enough outside the sweep, and the most.
_GAPS = 0.4 * np.linspace(0, 1, 21) ** 2  # Between the hand's frame and the fixture.
_SWING = 0.25  # The furthest that the fixture moves before contact.

_FASTEST_SPIN = math.radians(3)  # In rad/s.
_EFFORT_SHARE = 0.25  # Of each joint's limit, for stopping the target.
_SLOWER = (1.0, 0.5, 0.25)  # Factors on the spin, until the target's way is clear.
_LEAST_TRANSIT = 10.0  # In s.
_LEAST_STOP = 8.0  # In s.
_WAIT = 14.0  # What observing, searching and the last stretch add to the transit, in s.


@dataclass(frozen=True, eq=False)
class Meeting:
    """The start of a capture, with the servicer's base at the origin.

    Attributes:
        q: The servicer's.
        target: The state of the target's root: position, quaternion, and its own twist.
        on_hand: The grip's point in the hand's link, in m.
        on_fixture: The grip's 4 × 4 frame in the fixture's link.
        axis: From the fixture towards the hand, in that frame.
        transit: The time that the arm needs to get there, in s.
        stop: The time in which it can stop the target, in s.
        withdrawal: How far the hand is from where it will meet the fixture, in m.
    """

    q: Array
    target: Array
    on_hand: Array
    on_fixture: Array
    axis: Array
    transit: float
    stop: float
    withdrawal: float


class Meetings:
    """For one arm and one target.

    Attributes:
        radius: Of the sphere that the target sweeps, in m.
    """

    def __init__(self, arm: ArmSurvey, target: Robot, fixture: Fixture) -> None:
        self._arm = arm
        self._target = target
        self._fixture = fixture
        self._tumble = Tumble.of(target)
        self._pointing = pointing(arm)
        self._slides = np.isin(range(3), target.tree.base.free)
        own = solids_of({ROBOT: arm.robot})
        others = solids_of({_TARGET: target})
        self._pairs = Clearance(tuple((a, b) for a in own for b in others))
        self._own = own
        frames = target.tree.frames
        reaches = (
            np.linalg.norm((frames[s.link].offset @ s.placement)[:3, 3] - self._tumble.center)
            + s.radius
            for s in others
        )
        self.radius = float(max(reaches, default=0.0))
        tree = arm.robot.tree
        hand = tree.frame(arm.frame).body
        # The hand and its fingers come nearer than the arm does.
        is_hand = [hand in tree.chain(a.link) for a, _ in self._pairs.pairs]
        self._room = arm.reach * MARGIN * np.where(is_hand, 1.0, 2.0)

    def found(self, spin: float) -> Iterator[Meeting]:
        """The most promising first.

        Args:
            spin: As a share of the fastest that suits the pair.
        """
        arm = self._arm
        hands = arm.robot.pose(arm.postures, arm.frame)
        ahead = hands[:, :3, :3] @ self._pointing * self._slides
        outward = unit((hands[:, :3, 3] - arm.robot.center_of_mass(arm.postures)) * self._slides)
        merits = arm.dexterity(arm.postures, arm.axes) * (1 + (ahead * outward).sum(axis=1)) ** 2
        merits *= np.linalg.norm(ahead, axis=1) > _LEVEL
        best = np.argsort(-merits)[:_POSTURES]
        twists = np.pad(-_WITHDRAWAL[-1] * unit(ahead[best]), ((0, 0), (0, 3)))
        lines = arm.follow(arm.postures[best], twists, arm.axes)
        # What the hand can do near the fixture counts, and so does getting well away from it.
        near = round(STEPS * _WITHDRAWAL[0] / _WITHDRAWAL[-1])
        merits = merits[best] * lines.is_reached[:, near] * np.sqrt(lines.is_reached.sum(axis=1))
        merits *= lines.dexterity[:, : near + 1].min(axis=1) / lines.dexterity[:, 0].clip(1e-9)
        for line in np.argsort(-merits)[: np.count_nonzero(merits)]:
            path = lines.q[line, lines.is_reached[line]]
            path = path[np.logical_and.accumulate(arm.is_clear(path))]
            if len(path) > near and (meeting := self._along(path, spin)):
                yield meeting

    def _along(self, path: Array, spin: float) -> Meeting | None:
        """For rows of q, from the grip backwards."""
        arm = self._arm
        hand = arm.robot.pose(path[0], arm.frame)
        roots = np.array([self._on_hand(hand, gap) for gap in _GAPS * arm.reach])
        is_clear = self._is_clear(np.tile(path[0], (len(roots), 1)), roots)
        if not is_clear.any():
            return None
        root = roots[is_clear.argmax()]
        path = self._out_of_the_sweep(path, root)
        on_hand = self._pointing * _GAPS[is_clear.argmax()] * arm.reach
        grip = hand @ rotations.to_pose(on_hand, np.eye(4)[3])
        transit = math.ceil(max(_LEAST_TRANSIT, arm.least_time(path)))
        stop = math.ceil(max(_LEAST_STOP, transit / 2))
        rate = spin * self._spin(path[0], root, transit + _WAIT, stop)
        start = path[-1].copy()
        base = arm.robot.tree.base
        start[: base.nq] = arm.robot.neutral()[: base.nq]
        in_base = rotations.relative(rotations.to_pose(*base.pose_of(path[-1])), root)
        for factor in _SLOWER:
            states = self._history(in_base, factor * rate, transit + _WAIT)
            poses = rotations.to_pose(states[:, :3], states[:, 3:7])
            if self._is_clear(np.tile(start, (len(poses), 1)), poses).all():
                return Meeting(
                    q=start,
                    target=states[0],
                    on_hand=on_hand,
                    on_fixture=rotations.relative(root @ self._fixture.pose, grip),
                    axis=root[:3, :3] @ self._fixture.outward @ grip[:3, :3],
                    transit=transit,
                    stop=stop,
                    withdrawal=(len(path) - 1) / STEPS * _WITHDRAWAL[-1] * arm.reach,
                )
        return None

    def _on_hand(self, hand: Array, gap: float) -> Array:
        """The pose of the target's root, with its fixture so far in front of the hand, in m."""
        fixture = self._fixture
        ahead = hand[:3, :3] @ self._pointing
        # As far as can be, the fixture's axes lie along the hand's.
        turn = hand[:3, :3] @ fixture.pose[:3, :3].T if self._slides.all() else np.eye(3)
        facing = -unit(ahead * self._slides)
        aiming = rotations.turn_between(turn @ fixture.outward, facing, not self._slides.all())
        root = np.eye(4)
        root[:3, :3] = rotations.to_matrix(rotations.from_vector(aiming)) @ turn
        root[:3, 3] = (hand[:3, 3] + gap * ahead - root[:3, :3] @ fixture.point) * self._slides
        return root

    def _is_clear(self, q: Array, roots: Array) -> Array:
        """For rows of the servicer's q and of the target's pose."""
        target = {name: roots @ frame.offset for name, frame in self._target.tree.frames.items()}
        links = {ROBOT: link_poses(self._arm.robot, q), _TARGET: target}
        distances = self._pairs.between(links, self._room.max(initial=0.0))
        return np.asarray((distances >= self._room).all(axis=1))

    def _out_of_the_sweep(self, path: Array, root: Array) -> Array:
        """The path, as far as it takes to leave the sphere that the target sweeps."""
        center = root[:3] @ np.r_[self._tumble.center, 1.0]
        links = {ROBOT: link_poses(self._arm.robot, path)}
        room = np.full(len(path), np.inf)
        for solid in self._own:
            poses = solid.poses(links)
            local = np.einsum("nij,ni->nj", poses[:, :3, :3], center - poses[:, :3, 3])
            beyond = (np.abs(local) - solid.half_edges).clip(0)
            room = np.minimum(room, np.linalg.norm(beyond, axis=1))
        is_enough = room > self.radius + 2 * MARGIN * self._arm.reach
        is_enough[: round(STEPS * _WITHDRAWAL[1] / _WITHDRAWAL[-1])] = False
        return path[: is_enough.argmax() + 1] if is_enough.any() else path

    def _spin(self, q: Array, root: Array, lead: float, stop: float) -> Array:
        """The target's at contact, in its own axes, in rad/s. The fixture stays in front of the
        arm for the ``lead``, and the joints can follow it and ``stop`` it, both in s."""
        arm = self._arm
        outward = self._fixture.outward
        direction = np.eye(3)[2]
        if self._slides.all():
            across = np.linalg.svd(outward[None])[2][1:]
            direction = unit(np.array([0.5, 0.4, 0.75]) @ np.vstack([outward, across]))
        hand = arm.robot.pose(q, arm.frame)[:3, 3]
        lever = hand - root[:3] @ np.r_[self._tumble.center, 1.0]
        turning = root[:3, :3] @ direction
        twist = np.r_[np.cross(turning, lever) / arm.reach, turning]
        jacobian = arm.jacobians(q[None])[0]
        rates = np.zeros(arm.robot.tree.nj)
        rates[arm.joints] = np.linalg.pinv(jacobian[list(arm.axes)]) @ twist[list(arm.axes)]
        rates *= np.where(arm.robot.tree.slides, arm.reach, 1.0)
        # The lighter of the two is what changes its motion.
        inertia = arm.robot.reduced_dynamics(q, 0 * rates)[0]
        own = arm.robot.mass_matrix(q)[: arm.robot.tree.base.nv, : arm.robot.tree.base.nv]
        swung = np.diag(own).max() + arm.robot.total_mass * (lever @ lever + hand @ hand)
        impulses = np.abs(inertia @ rates) + min(self._momentum(direction, lever), swung)
        bounds = (
            _FASTEST_SPIN,
            _SWING / (lead * np.linalg.norm(twist[:3]) + 1e-9),
            (_EFFORT_SHARE * arm.robot.limits.rate / np.abs(rates).clip(1e-9))[arm.joints].min(),
            (_EFFORT_SHARE * stop * arm.efforts / impulses)[arm.joints].min(),
        )
        return np.asarray(min(bounds) * direction)

    def _momentum(self, direction: Array, lever: Array) -> float:
        """The target's about the hand, for a unit spin, in kg·m²."""
        spinning = np.linalg.norm(self._tumble.inertia @ direction)
        return float(spinning + self._target.total_mass * lever @ lever)

    def _history(self, root: Array, spin: Array, lead: float) -> Array:
        """The target's states, from ``lead`` seconds before it has this pose and this spin."""
        twist = np.r_[np.cross(self._tumble.center, spin), spin]
        backwards = np.r_[root[:3, 3], rotations.from_matrix(root), -twist]
        states = replace(self._tumble, state=backwards, _table=[]).states(np.linspace(lead, 0, 16))
        states[:, 7:] *= -1
        return states
