"""What a plan is made for: the things that never change, and the situation at its start."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.kernels.kernel import compile_together
from freefloat.model import rotations
from freefloat.model.clearance import Clearance, Pair, link_poses
from freefloat.model.constraints import ROBOT, Constraint
from freefloat.model.screen import CollisionScreen, Gaps, in_carrier
from freefloat.model.shapes import Solid
from freefloat.model.stand_ins import in_pieces
from freefloat.model.tumble import Tumble, mass_properties, tumble_kernel
from freefloat.planning.planner import Start
from freefloat.scenario.stage import Stage
from freefloat.tasks.capture.guidance.arm import CaptureArm
from freefloat.tasks.capture.guidance.sight import Sight
from freefloat.tasks.capture.guidance.spline import knots_between
from freefloat.tasks.capture.planner import anchor_offset
from freefloat.tasks.capture.settings import CaptureSettings, GuidanceSection

LONGEST_TURN = 120.0
"""A slower tumble counts as if one turn took this long, in s."""
TOO_TIGHT = 1.3
"""No optimiser will win room from a posture of this ``tightness``."""
_ROOM = 1.4  # The optimiser aims for this many times each margin.
_KEPT = 0.9  # And for this share of a distance that is smaller by design.
_DOUBT = 2.0  # An approach keeps this many standard deviations from the target.
# Shares of the arm's reach.
_COMFORT = 0.058  # Room for what the prediction gets wrong.
_OWN_COMFORT = 0.007  # Room between the robot's own links, for what the servo gets wrong.
FOLDED = 0.15  # What the arm sticks out by, however it folds.


@dataclass(frozen=True, eq=False)
class Situation:
    """The robot at ``time``, and each other body's prediction.

    ``joints`` has a row each for the position, rate and acceleration of all joints. Those outside
    the arm keep theirs. ``base`` is the base's part of q. One with a ``frame`` is seen from that
    turning body, as it stands at ``time``. ``uncertainty`` is the standard deviation of the
    target's place from the robot, in m.
    """

    time: float
    base: Array
    joints: Array
    momentum: Array
    bodies: Mapping[str, Tumble]
    frame: Tumble | None = None
    uncertainty: float = 0.0


class CaptureScene:
    """The arm, the fixture and the shapes, with whatever else the robot holds at the ``start``.

    Attributes:
        least: The distance that each pair must keep, in m.
        wanted: What the optimiser aims for.
        comfortable: What it would like.
        mount: Where the arm starts, in the base.
        reach: The arm's length, in m.
        slides: 1 for each axis along which the base is free.
        outer: Screens the robot against all that is outside it. ``outer_labels`` names the pairs.
        anchored: The same scene, for a base that is held on a station.
    """

    def __init__(
        self,
        stage: Stage,
        settings: CaptureSettings,
        grip: Constraint,
        clearance: Clearance,
        start: Start,
    ) -> None:
        self.stage = stage
        self.settings = settings
        self.target = grip.b.body
        self.given = settings.guidance or GuidanceSection()
        self.hand_link = grip.a.link
        self.hand_offset = anchor_offset(grip.a)
        self.robot = start.robot
        self.arm = CaptureArm(start.robot, self.hand_link, self.hand_offset)
        self.sight = Sight(stage, self.target)
        self.others = start.free_bodies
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
        limits = [start.limits[joint] for joint in self.arm.joints]
        self.lower, self.upper, self.rate, self.effort = np.array(
            [(x.lower, x.upper, x.rate, x.effort) for x in limits]
        ).T

        moving = start.moving_pairs(clearance.without_contacts(stage.model))
        pairs = self._with_stand_ins(moving, start)
        shapes = {b for _, b in pairs if b.body == self.target}
        self.radius = max((self._reach(solid, center) for solid in shapes), default=0.0)
        """Of the sphere about the target's centre of mass that it may sweep."""
        origin = tuple(rotations.to_pose(center, np.eye(4)[3]).flat)
        size = (0.0, 0.0, 0.0, 0.0, self.radius)
        sphere = Solid("the target's sweep", self.target, target.description.root, origin, size)
        is_moved = (self.arm.is_carried @ self.arm.drives).sum(axis=1) > 0
        own = dict.fromkeys(a for a, b in pairs if b.body == self.target)
        own = dict.fromkeys(
            solid for solid in own if is_moved[stage.robot.tree.frame(solid.link).body]
        )
        self.is_sweep = np.arange(len(pairs) + len(own)) >= len(pairs)
        self.clearance = Clearance((*pairs, *((solid, sphere) for solid in own)))
        self.screen = CollisionScreen(stage.model, self.clearance, self.others)
        outer = self.clearance.only(
            ~self.is_sweep & (self.screen.carriers[:, 1] >= len(stage.robot.tree.bodies))
        )
        self.outer = CollisionScreen(stage.model, outer, self.others)
        self.outer_labels = outer.labels
        self._solids = list(dict.fromkeys(solid for solid, _ in outer.pairs))
        self.slides = np.isin(range(3), stage.robot.tree.base.free).astype(float)

        # All symbolic work is done by now, since CasADi's symbols are not thread-safe.
        compile_together([*self.arm.kernels, *self.arm.recoil.kernels, tumble_kernel()])
        links = self.arm.postures(start.q[None], np.eye(4)[None]).poses[0]
        chain = links[stage.robot.tree.chain(self.hand_link), :, 3]
        points = np.vstack([chain, (links[self.arm.body] @ self.arm.hand)[:, 3]])
        self.mount = np.linalg.solve(links[0], points[0])[:3]
        self.reach = float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())
        gaps = self._gaps_when_held(links)
        self.least, self.wanted, self.comfortable = self._margins(gaps)
        self._most_doubt = self._room_for_doubt(gaps)
        self.anchored = copy.copy(self)
        self.anchored.arm = self.arm.anchored()

    def links(self, joints: Array) -> Array:
        """The 4 × 4 pose in the base of each body of the robot's tree, for all of its joints."""
        q = np.r_[self.robot.neutral()[: self.robot.tree.base.nq], joints]
        return np.asarray(self.arm.postures(q[None], np.eye(4)[None]).poses[0])

    def extent(self, links: Array) -> float:
        """How far from its base the robot reaches at these ``links``, in m."""
        tree = self.stage.robot.tree
        origins = np.linalg.inv(links)[:, :3, 3]
        reaches = (self._reach(x, origins[tree.frame(x.link).body]) for x in self._solids)
        return max(reaches, default=0.0)

    def _with_stand_ins(self, clearance: Clearance, start: Start) -> tuple[Pair, ...]:
        """The quickest forms of meshes that let the robot be as it starts, and hold the target."""
        if not clearance.has_mesh.any():
            return clearance.pairs
        links = {
            name: link_poses(body, start.state_of(name)[0][None])
            for name, body in start.model.bodies.items()
        }
        tree = self.robot.tree
        hand = links[ROBOT][self.hand_link] @ self.hand_offset
        frames = start.model.bodies[self.target].tree.frames
        root = hand @ np.linalg.inv(self.fixture)
        held = links | {self.target: {name: root @ x.offset for name, x in frames.items()}}
        is_in_hand = np.array(
            [
                b.body == self.target and tree.frame(a.link).body == self.arm.body
                for a, b in clearance.pairs
            ],
            dtype=bool,
        )
        return (
            *in_pieces(clearance.only(~is_in_hand), links, is_quick=True).pairs,
            *in_pieces(clearance.only(is_in_hand), held, is_quick=True).pairs,
        )

    def _margins(self, gaps: Gaps) -> tuple[Array, Array, Array]:
        """Parts of the robot that are always close keep less, and so do the hand and the target:
        as in these ``_gaps_when_held``."""
        given = self.settings.clearance
        is_own = self.clearance.is_own
        least = self.clearance.margins(np.where(is_own, given.self_margin, given.margin))
        wanted = _ROOM * least
        comfortable = np.maximum(wanted, self.reach * np.where(is_own, _OWN_COMFORT, _COMFORT))
        least[gaps.pairs] = np.minimum(least[gaps.pairs], gaps.distances / 2)
        wanted[gaps.pairs] = np.minimum(wanted[gaps.pairs], _KEPT * gaps.distances)
        comfortable[gaps.pairs] = np.minimum(comfortable[gaps.pairs], gaps.distances)
        return least, wanted, comfortable

    def _room_for_doubt(self, held: Gaps) -> Array:
        """The most that each pair can be asked to keep from a target whose place is uncertain, in
        m. It is little for the shapes beside the fixture, which the hand has to come near."""
        gaps = held.only(self.screen.carriers[held.pairs, 1] == self.target_carrier)
        shapes = [b for _, b in self.clearance.pairs]
        from_hand: dict[Solid, float] = {}
        for pair, distance in zip(gaps.pairs, gaps.distances, strict=True):
            from_hand[shapes[pair]] = min(distance, from_hand.get(shapes[pair], math.inf))
        rooms = np.minimum([from_hand.get(shape, 0.0) for shape in shapes], self.comfortable)
        return np.asarray(rooms / 2)

    def _gaps_when_held(self, links: Array) -> Gaps:
        """Between the robot's parts at these poses, and between the hand and a held target."""
        poses = np.concatenate([links, np.tile(np.eye(4), (len(self.others) + 1, 1, 1))])
        poses[self.target_carrier] = links[self.arm.body] @ self.held_at
        is_rigid = (self.screen.carriers == [self.arm.body, self.target_carrier]).all(axis=1)
        counts = (self.screen.carriers[:, 1] < len(links)) | (is_rigid & ~self.is_sweep)
        return self.screen.gaps(poses[None], np.where(counts, np.inf, -np.inf))

    def margins(self, uncertainty: float) -> tuple[Array, Array]:
        """``least`` and ``wanted``, for a target whose place has this standard deviation in m."""
        doubt = np.minimum(_DOUBT * uncertainty, self._most_doubt)
        return np.maximum(self.least, doubt), np.maximum(self.wanted, _ROOM * doubt)

    def tightness(self, gaps: Gaps, rows: int) -> Array:
        """For each of so many rows, from 0 where every pair is comfortable to 1 at a margin."""
        comfortable = self.comfortable[gaps.pairs]
        lacks = (comfortable - gaps.distances) / (comfortable - self.least[gaps.pairs] + 1e-3)
        tightness = np.zeros(rows)
        np.maximum.at(tightness, gaps.rows, lacks)
        return tightness

    def too_tight(self, gaps: Gaps, row: int) -> str | None:
        """What is in the way in a row that has the hand on the fixture, if it is ``TOO_TIGHT``."""
        own = np.flatnonzero(gaps.rows == row)
        if not len(own) or self.tightness(gaps, gaps.rows.max() + 1)[row] < TOO_TIGHT:
            return None
        worst = own[(gaps.distances - self.least[gaps.pairs])[own].argmin()]
        pair = gaps.pairs[worst]
        nearness = self.nearness(pair, gaps.distances[worst], self.least[pair])
        return f"with the hand on the fixture, {nearness}"

    def nearness(self, pair: int, distance: float, margin: float) -> str:
        """In words, that a pair is too near, at this distance and with this margin in m."""
        label = self.clearance.labels[pair]
        if distance <= 0:
            return f"{label} would collide, by {-distance:.2g} m"
        return f"{label} would come within {distance:.3g} m, and the margin is {margin:.2g}"

    def excess(self, joint: int, limit: Literal["rate", "effort"], needed: float) -> str:
        """In words, that one of the arm's joints, by its index, is asked for too much."""
        tree = self.robot.tree
        index = self.arm.joints[joint]
        units = {"rate": ("rad/s", "m/s"), "effort": ("N·m", "N")}[limit][tree.slides[index]]
        most = getattr(self, limit)[joint]
        name = tree.joint_names[index]
        return f"takes {needed:.3g} {units} of {name}, whose {limit} limit is {most:.3g}"

    def middle(self, joints: Array) -> Array:
        """For each of the arm's joints, halfway between where turning it alone would make two
        links collide. One that can turn all the way round stays where it is."""
        return np.asarray(self._free_range(joints, self.clearance.is_own, 41).mean(axis=0))

    def fold_limits(self, joints: Array) -> Array:
        """Two rows for the arm's joints: the least and the most that each can reach from here,
        before it comes to the end of its range or folds the links that it joins onto each other."""
        carried = np.vstack([self.arm.is_carried, np.zeros(len(self.arm.is_carried))])
        first, second = self.screen.carriers.clip(max=len(carried) - 1).T
        between = np.abs(carried[first] - carried[second]) @ self.arm.drives
        are_neighbours = self.clearance.is_own & (between.sum(axis=1) == 1)
        return self._free_range(joints, are_neighbours, 161).clip(self.lower, self.upper)

    def _free_range(self, joints: Array, counts: NDArray[np.bool_], samples: int) -> Array:
        """For each of the arm's joints, where turning it alone makes a pair that counts collide."""
        own = list(self.arm.joints)
        turns = np.linspace(-math.tau, math.tau, samples)
        q = np.r_[self.stage.robot.neutral()[: self.stage.robot.tree.base.nq], joints]
        rows = q + (np.eye(len(q))[-len(joints) :][own, None] * turns[:, None]).reshape(-1, len(q))
        robot = self.arm.postures(rows, np.tile(np.eye(4), (len(rows), 1, 1))).poses
        others = np.tile(np.eye(4), (len(rows), len(self.others) + 1, 1, 1))
        horizons = np.where(counts, 0.0, -np.inf)
        hits = self.screen.gaps(np.concatenate([robot, others], axis=1), horizons).rows
        is_hit = np.isin(range(len(rows)), hits).reshape(len(own), -1)
        above = np.where(is_hit & (turns > 0), turns, math.tau).min(axis=1)
        below = np.where(is_hit & (turns < 0), turns, -math.tau).max(axis=1)
        return np.asarray(joints[own] + [below, above])

    def sweep_margin(self, situation: Situation) -> float:
        """How far outside the target's sweep the arm should park. It is negative where the base
        is so near that the arm can only fold up."""
        if situation.frame is not None:  # The base turns with the target, deep in its sweep.
            return -self.radius - self.reach
        base = self.stage.robot.tree.base
        target = situation.bodies[self.target]
        mount = rotations.to_pose(*base.pose_of(situation.base)) @ np.r_[self.mount, 1.0]
        center = target.poses(np.array([situation.time]))[0] @ np.r_[target.center, 1.0]
        possible = np.linalg.norm(mount - center) - self.radius - FOLDED * self.reach
        return float(min(_ROOM * self.settings.clearance.margin, possible))

    def coasted(self, situation: Situation, time: float) -> Situation:
        """A situation with the arm at rest, at a later time in s."""
        times = knots_between([situation.time, time], [2.0])
        motion = np.tile(situation.joints[:2], (2 * len(times) - 1, 1, 1))
        momenta = np.tile(situation.momentum, (len(times), 1))
        bases = self.arm.recoil.rollout(
            situation.base, times, motion, momenta, np.zeros((len(times), 36))
        )
        return replace(situation, time=time, base=bases[-1])

    def other_poses(self, situation: Situation, times: Array) -> Array:
        """Of each carrier but the robot's, in a row for each time."""
        poses = [situation.bodies[name].poses(times) for name in self.others]
        rows = np.stack([*poses, np.broadcast_to(np.eye(4), poses[0].shape)], axis=1)
        if situation.frame is not None:
            still = poses[self.others.index(self.target)]
            rows = (still @ np.linalg.inv(situation.frame.poses(times)))[:, None] @ rows
            rows[:, self.others.index(self.target)] = still
        return rows

    def aims(self, target: Array, standoffs: Array) -> Array:
        """The hand's poses, at these distances along the axis, for rows of the target's pose."""
        poses = target @ self.fixture
        poses[:, :3, 3] += poses[:, :3, :3] @ self.axis * standoffs[:, None]
        return np.asarray(poses)

    def load(self, situation: Situation, time: float) -> tuple[Array, Array]:
        """The target's flattened inertia in the hand's body, and its momentum."""
        tumble = situation.bodies[self.target]
        offset = rotations.skew(tumble.center) * self._mass
        moments = tumble.inertia * self._trace / np.trace(tumble.inertia)
        moments = moments - offset @ offset / self._mass
        inertia = _blocks(self._mass * np.eye(3), -offset, offset, moments)
        state = tumble.states(np.array([time]))[0]
        in_world = _wrench_to_parent(rotations.to_pose(state[:3], state[3:7]))
        in_hand = _wrench_to_parent(self.held_at)
        return (in_hand @ inertia @ in_hand.T).ravel(), in_world @ inertia @ state[7:]

    def _reach(self, solid: Solid, center: Array) -> float:
        local = np.linalg.solve(in_carrier(self.stage.model, solid), np.r_[center, 1.0])[:3]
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
    return _blocks(turn, np.zeros((3, 3)), rotations.skew(pose[:3, 3]) @ turn, turn)


def _blocks(*quarters: Array) -> Array:
    """The 6 × 6 matrix with these, row by row. ``numpy.block`` takes five times as long."""
    return np.array(quarters).reshape(2, 2, 3, 3).swapaxes(1, 2).reshape(6, 6)
