"""What a plan is made for: the things that never change, and the situation at its start."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.model.clearance import Clearance, seen_from
from freefloat.model.constraints import ROBOT, WORLD, Constraint
from freefloat.model.shapes import Solid
from freefloat.model.tumble import Tumble, mass_properties
from freefloat.scenario.stage import Stage
from freefloat.tasks.capture.guidance.arm import CaptureArm
from freefloat.tasks.capture.planner import anchor_offset
from freefloat.tasks.capture.settings import CaptureSettings, GuidanceSection

_ROOM = 1.4  # The optimiser aims for this many times each margin.
_COMFORT, _OWN_COMFORT = 0.25, 0.03  # In m: room for what the prediction and the servo get wrong.
_NUDGE = 1e-5


@dataclass(frozen=True, eq=False)
class Situation:
    """The robot at ``time``, and each other body's prediction.

    ``joints`` has a row each for the position, rate and acceleration of all joints. Those outside
    the arm keep theirs. ``base`` is the base's part of q.
    """

    time: float
    base: Array
    joints: Array
    momentum: Array
    bodies: Mapping[str, Tumble]


class Gaps(NamedTuple):
    """The pairs of solids that are near each other, and at which of the times."""

    rows: NDArray[np.intp]
    pairs: NDArray[np.intp]
    distances: Array
    a_in_b: Array
    b_in_world: Array


class CaptureScene:
    """The arm, the fixture and the shapes. A carrier is a body of the robot's tree, then each
    other body, then the world."""

    def __init__(
        self, stage: Stage, settings: CaptureSettings, grip: Constraint, clearance: Clearance
    ) -> None:
        self.stage = stage
        self.settings = settings
        self.target = grip.b.body
        self.given = settings.guidance or GuidanceSection()
        self.hand_link = grip.a.link
        self.hand_offset = anchor_offset(grip.a)
        self.arm = CaptureArm(stage.robot, self.hand_link, self.hand_offset)
        self.others = [name for name in stage.model.bodies if name != ROBOT]
        self.target_carrier = len(stage.robot.tree.bodies) + self.others.index(self.target)
        target = stage.model.bodies[self.target]
        self.fixture = target.tree.frame(grip.b.link).offset @ anchor_offset(grip.b)
        """In the target's root link."""
        self.axis = approach_axis(stage, grip, self.given)
        self.held_at = self.arm.hand @ np.linalg.inv(self.fixture)
        """The target's root in the hand's body."""
        self._mass = target.total_mass
        center, inertia = mass_properties(target)
        self._trace = np.trace(inertia)
        limits = [stage.limits[joint] for joint in self.arm.joints]
        self.lower, self.upper, self.rate, self.effort = np.array(
            [(x.lower, x.upper, x.rate, x.effort) for x in limits]
        ).T

        pairs = [x for x in clearance.without_contacts(stage.model).pairs if x[0].body == ROBOT]
        shapes = {b for _, b in pairs if b.body == self.target}
        self.radius = max((self._reach(solid, center) for solid in shapes), default=0.0)
        """Of the sphere about the target's centre of mass that it may sweep."""
        origin = tuple(rotations.to_pose(center, np.eye(4)[3]).flat)
        size = (0.0, 0.0, 0.0, 0.0, self.radius)
        sphere = Solid("the target's sweep", self.target, target.description.root, origin, size)
        is_moved = (self.arm.is_carried @ self.arm.drives).sum(axis=1) > 0
        own = dict.fromkeys(a for a, b in pairs if b.body == self.target)
        own = dict.fromkeys(solid for solid in own if is_moved[self._carrier(solid)])
        self.is_sweep = np.arange(len(pairs) + len(own)) >= len(pairs)
        self.clearance = Clearance((*pairs, *((solid, sphere) for solid in own)))
        solids = list(dict.fromkeys(solid for pair in self.clearance.pairs for solid in pair))
        numbers = {solid: index for index, solid in enumerate(solids)}
        numbered = [[numbers[a], numbers[b]] for a, b in self.clearance.pairs]
        self._pairs = np.array(numbered, dtype=int).reshape(-1, 2)
        self._carriers = np.array([self._carrier(solid) for solid in solids], dtype=int)
        self._offsets = np.array([self._offset(solid) for solid in solids]).reshape(-1, 4, 4)
        self._radii = np.array([solid.radius for solid in solids])
        self._halves = np.array([solid.half_edges for solid in solids]).reshape(-1, 3)
        self.carriers = self._carriers[self._pairs]
        """Those of each pair's two solids."""
        self.least = self.wanted = self.comfortable = np.zeros(len(self.clearance))
        self.mount, self.reach = np.zeros(3), 0.0
        """Where the arm starts, in the base, and its length."""

    def set_margins(self, q: Array) -> None:
        """What each pair must keep, should keep and would like to. Links that are always close
        keep less, as at this q, and so do the hand and the target, as when it is held."""
        margins = self.settings.clearance
        is_own = self.clearance.is_own
        self.least = self.clearance.margins(np.where(is_own, margins.self_margin, margins.margin))
        self.wanted = _ROOM * self.least
        self.comfortable = np.maximum(self.wanted, np.where(is_own, _OWN_COMFORT, _COMFORT))
        robot = self.arm.postures(q[None], np.eye(4)[None]).poses
        poses = np.concatenate([robot, np.tile(np.eye(4), (1, len(self.others) + 1, 1, 1))], axis=1)
        poses[:, self.target_carrier] = poses[:, self.arm.body] @ self.held_at
        is_rigid = (self.carriers == [self.arm.body, self.target_carrier]).all(axis=1)
        gaps = self.gaps(poses, np.where(is_own | (is_rigid & ~self.is_sweep), 1.0, -np.inf))
        self.least[gaps.pairs] = np.minimum(self.least[gaps.pairs], gaps.distances / 2)
        self.wanted[gaps.pairs] = np.minimum(self.wanted[gaps.pairs], 0.9 * gaps.distances)
        self.comfortable[gaps.pairs] = np.minimum(self.comfortable[gaps.pairs], gaps.distances)
        chain = robot[0, self.stage.robot.tree.chain(self.hand_link), :, 3]
        points = np.vstack([chain, (robot[0, self.arm.body] @ self.arm.hand)[:, 3]])
        self.mount = np.linalg.solve(robot[0, 0], points[0])[:3]
        self.reach = float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())

    def middle(self, joints: Array) -> Array:
        """For each of the arm's joints, halfway between where turning it alone would make two
        links collide. One that can turn all the way round stays where it is."""
        own = list(self.arm.joints)
        turns = np.linspace(-math.tau, math.tau, 41)
        q = np.r_[self.stage.robot.neutral()[: self.stage.robot.tree.base.nq], joints]
        rows = q + (np.eye(len(q))[-len(joints) :][own, None] * turns[:, None]).reshape(-1, len(q))
        robot = self.arm.postures(rows, np.tile(np.eye(4), (len(rows), 1, 1))).poses
        others = np.tile(np.eye(4), (len(rows), len(self.others) + 1, 1, 1))
        horizons = np.where(self.clearance.is_own, 0.0, -np.inf)
        hits = self.gaps(np.concatenate([robot, others], axis=1), horizons).rows
        is_hit = np.isin(range(len(rows)), hits).reshape(len(own), -1)
        above = np.where(is_hit & (turns > 0), turns, math.tau).min(axis=1)
        below = np.where(is_hit & (turns < 0), turns, -math.tau).max(axis=1)
        return np.asarray(joints[own] + (above + below) / 2)

    def sweep_margin(self, situation: Situation) -> float:
        """How far outside the target's sweep the arm should park. It is negative where the base
        is so near that the arm can only fold up."""
        base = self.stage.robot.tree.base
        target = situation.bodies[self.target]
        mount = rotations.to_pose(*base.pose_of(situation.base)) @ np.r_[self.mount, 1.0]
        center = target.poses(np.array([situation.time]))[0] @ np.r_[target.center, 1.0]
        possible = np.linalg.norm(mount - center) - self.radius - 0.15 * self.reach
        return float(min(_ROOM * self.settings.clearance.margin, possible))

    def other_poses(self, situation: Situation, times: Array) -> Array:
        """Of each carrier but the robot's, in a row for each time."""
        poses = [situation.bodies[name].poses(times) for name in self.others]
        return np.stack([*poses, np.broadcast_to(np.eye(4), poses[0].shape)], axis=1)

    def aims(self, target: Array, standoffs: Array) -> Array:
        """The hand's poses, at these distances along the axis, for rows of the target's pose."""
        poses = target @ self.fixture
        poses[:, :3, 3] += poses[:, :3, :3] @ self.axis * standoffs[:, None]
        return np.asarray(poses)

    def load(self, situation: Situation, time: float) -> tuple[Array, Array]:
        """The target's flattened inertia in the hand's body, and its momentum."""
        tumble = situation.bodies[self.target]
        offset = np.cross(np.eye(3), tumble.center) * self._mass
        moments = tumble.inertia * self._trace / np.trace(tumble.inertia)
        moments = moments - offset @ offset / self._mass
        inertia = np.block([[self._mass * np.eye(3), -offset], [offset, moments]])
        state = tumble.states(np.array([time]))[0]
        in_world = _wrench_to_parent(rotations.to_pose(state[:3], state[3:7]))
        in_hand = _wrench_to_parent(self.held_at)
        return (in_hand @ inertia @ in_hand.T).ravel(), in_world @ inertia @ state[7:]

    def gaps(self, poses: Array, horizons: Array) -> Gaps:
        """The distances below ``horizons``: one for each pair, or a row for each row of poses."""
        solids = poses[:, self._carriers] @ self._offsets
        first, second = self._pairs.T
        horizons = np.broadcast_to(horizons, (len(poses), len(first)))
        centers = solids[:, :, :3, 3]
        apart = centers[:, first] - centers[:, second]
        spheres = np.sqrt((apart**2).sum(axis=2)) - self._radii[first] - self._radii[second]
        rows, pairs = np.nonzero(spheres < horizons)
        a = first[pairs]
        b = second[pairs]
        horizon = horizons[rows, pairs]
        relative = seen_from(solids[rows, b], solids[rows, a])
        # Along the axes of either box: a bound that costs a fraction of the distance.
        turn = np.abs(relative[:, :, :3])
        shift = relative[:, :, 3]
        in_b = np.abs(shift) - self._halves[b] - np.einsum("nij,nj->ni", turn, self._halves[a])
        in_a = np.abs(np.einsum("nji,nj->ni", relative[:, :, :3], shift)) - self._halves[a]
        in_a -= np.einsum("nji,nj->ni", turn, self._halves[b])
        near = np.flatnonzero(np.maximum(in_a, in_b).max(axis=1, initial=-np.inf) < horizon)
        distances = self.clearance.separations(pairs[near], relative[near], horizon[near])[0]
        is_below = distances < horizon[near]
        near = near[is_below]
        frames = solids[rows[near], b[near]]
        return Gaps(rows[near], pairs[near], distances[is_below], relative[near], frames)

    def gradients(self, gaps: Gaps) -> Array:
        """Of each distance, with respect to a small motion of the first solid."""
        moved = np.repeat(gaps.a_in_b[None], 6, axis=0)
        for axis, unit in enumerate(np.eye(3)):
            moved[axis, :, axis, 3] += _NUDGE
            moved[3 + axis] = (
                rotations.to_matrix(rotations.from_vector(_NUDGE * unit)) @ gaps.a_in_b
            )
        found = self.clearance.separations(np.tile(gaps.pairs, 6), moved.reshape(-1, 3, 4))[0]
        slopes = (found.reshape(2, 3, -1) - gaps.distances) / _NUDGE
        force, moment = np.einsum("nij,kjn->kni", gaps.b_in_world[:, :3, :3], slopes)
        return np.hstack([force, moment + np.cross(gaps.b_in_world[:, :3, 3], force)])

    def _carrier(self, solid: Solid) -> int:
        tree = self.stage.robot.tree
        if solid.body == ROBOT:
            return tree.frame(solid.link).body
        return len(tree.bodies) + [*self.others, WORLD].index(solid.body)

    def _offset(self, solid: Solid) -> Array:
        if solid.body == WORLD:
            return solid.placement
        frame = self.stage.model.bodies[solid.body].tree.frame(solid.link)
        return np.asarray(frame.offset @ solid.placement)

    def _reach(self, solid: Solid, center: Array) -> float:
        local = np.linalg.solve(self._offset(solid), np.r_[center, 1.0])[:3]
        return float(np.linalg.norm(np.abs(local) + solid.half_edges))


def approach_axis(stage: Stage, grip: Constraint, given: GuidanceSection) -> Array:
    """From the fixture towards a hand that comes in, in its frame. By default, straight out from
    the target's centre of mass; or zero if that is where the fixture is."""
    target = stage.model.bodies[grip.b.body]
    fixture = target.tree.frame(grip.b.link).offset @ anchor_offset(grip.b)
    outward = fixture[:3, 3] - mass_properties(target)[0]
    outward = fixture[:3, :3].T @ (outward * np.isin(range(3), target.tree.base.free))
    axis = outward if given.axis is None else np.array(given.axis)
    return np.asarray(axis / max(math.hypot(*axis), 1e-9))


def _wrench_to_parent(pose: Array) -> Array:
    turn = pose[:3, :3]
    return np.block([[turn, np.zeros((3, 3))], [np.cross(np.eye(3), pose[:3, 3]) @ turn, turn]])
