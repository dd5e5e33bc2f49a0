"""Where a move can go: good postures at each radius, and straight moves tried from them.

A redundant arm has some singular posture at nearly every radius, but few moves meet one. So each
move is followed, with the base's recoil, until it comes to a singularity, a limit or a collision.
"""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.control.servos.frame import SCALED_THRESHOLD
from freefloat.errors import PlanningError
from freefloat.model import rotations
from freefloat.model.clearance import Clearance, link_poses
from freefloat.model.constraints import ROBOT
from freefloat.studies.workspace.postures import Band, PostureSpace, merged

SAMPLES = 4000
"""How many random postures are rated."""
_SHELLS = 10
_CANDIDATES = 4  # A shell's postures with most dexterity and room, from which moves are tried.
_FAN = 72  # Directions in the section that is drawn.
_STEP = 0.02  # The longest, as a share of the arm's length,
_JOINT_STEP = 0.06  # and of the joints, in rad.
_MOST_STEPS = 400
_RANK = 1e-6  # A smaller singular value is none.


class MoveStart(NamedTuple):
    """A start for moves, with the frame at ``radius``, in m.

    Attributes:
        joints: In rad or m.
        dexterity: The least singular value of the scaled generalized Jacobian.
        lengths: How far the frame can go straight in each direction that was tried, in m.
        held_lengths: The same with its attitude held, or none if the arm cannot hold that.
    """

    radius: float
    joints: Array
    dexterity: float
    lengths: Array
    held_lengths: Array


class Section(NamedTuple):
    """A plane through the centre and the frame, with rows of x and y in m. The frame is on x.

    It has the ``arm``'s joints from the base on, and where straight moves end, as in ``MoveStart``.
    """

    arm: Array
    ends: Array
    held_ends: Array


@dataclass(frozen=True, eq=False)
class Moves:
    """What was found.

    Attributes:
        bands: The radii that the moves passed through.
        postures: From the centre outward.
        best: The one whose shortest move is longest.
        section: That one's.
        radii: Those of the random postures, in m.
        dexterities: Theirs, for the frame's position alone.
    """

    bands: list[Band]
    postures: list[MoveStart]
    best: MoveStart
    section: Section
    radii: Array
    dexterities: Array


def find_moves(space: PostureSpace) -> Moves:
    """Raises a PlanningError that says why, if no straight move can start."""
    samples = space.sample(SAMPLES)
    arm = _Arm(space, samples)
    if not arm.can_go_straight:
        raise PlanningError("the arm has too few joints to move the frame along a straight line")
    is_clear = arm.is_clear(samples)
    if not is_clear.any():
        raise PlanningError(f"the robot's links collide in each of {SAMPLES} random postures")
    if arm.can_hold and arm.dexterity(samples[is_clear], True).max() <= SCALED_THRESHOLD:
        arm.can_hold = False
    radii = space.radii(samples)
    dexterities = arm.dexterity(samples, arm.can_hold)
    shells = np.minimum(_SHELLS * radii // radii.max(), _SHELLS - 1)
    is_usable = (dexterities > SCALED_THRESHOLD) & is_clear
    order = np.argsort(-dexterities * space.room(samples))
    rows = [
        row
        for shell in range(_SHELLS)
        for row in order[is_usable[order] & (shells[order] == shell)][:_CANDIDATES]
    ]
    if not rows:
        raise PlanningError(
            f"the dexterity is at most {dexterities[is_clear].max():.2g}, where a move needs "
            f"{SCALED_THRESHOLD:g}. A planar arm needs --base planar, and any arm a base that "
            "is not much lighter than itself"
        )
    directions = [arm.around @ arm.axes(samples[row]) for row in rows]
    starts = np.repeat(samples[rows], len(arm.around), axis=0)
    lengths, spans = arm.straight(starts, np.vstack(directions), is_held=False)
    held = arm.straight(starts, np.vstack(directions), True)[0] if arm.can_hold else np.empty(0)
    lengths = lengths.reshape(len(rows), -1)
    held = held.reshape(len(rows), len(held) // len(rows))
    tried = [
        MoveStart(float(radii[row]), samples[row], float(dexterities[row]), *own)
        for row, *own in zip(rows, lengths, held, strict=True)
    ]
    postures = [
        max((each for _, each in group), key=_merit)
        for _, group in itertools.groupby(zip(shells[rows], tried, strict=True), lambda x: x[0])
    ]
    best = max(postures, key=_merit)
    bands = merged(spans.tolist(), 0.0)
    return Moves(bands, postures, best, arm.section(best), radii, arm.dexterity(samples, False))


def _merit(posture: MoveStart) -> float:
    return float(np.r_[posture.lengths, posture.held_lengths].min())


class _Arm:
    """Each method takes a row for each posture, and vectors in the base's axes.

    Attributes:
        can_go_straight: Whether the frame can go every way in its plane, or in space.
        can_hold: Whether it can keep its attitude meanwhile.
        around: The directions that are tried, in ``axes``.
    """

    def __init__(self, space: PostureSpace, samples: Array) -> None:
        self._space = space
        self._pairs = Clearance.within(space.robot)
        jacobians = space.motion(samples[:50]).jacobian
        self._ranks = [_rank(jacobians[:, :3]), _rank(jacobians)]
        spanned = [_rank(np.hstack(list(x))[None]) for x in (jacobians[:, :3], jacobians)]
        self.can_go_straight = 1 < self._ranks[0] == spanned[0]
        self.can_hold = self._ranks[0] < self._ranks[1] == spanned[1]
        self._normal = np.linalg.svd(np.hstack(list(jacobians[:, :3])))[0][:, 2]
        corners = np.array([x for x in itertools.product((-1, 0, 1), repeat=3) if any(x)])
        self.around = rotations.unit(corners) if spanned[0] == 3 else _ring(16)

    def dexterity(self, postures: Array, is_held: bool) -> Array:
        """As ``Dexterity`` has it: each half of the Jacobian is scaled to a norm of √3."""
        halves = self._space.motion(postures).jacobian.reshape(len(postures), 2, 3, -1)
        norms = np.linalg.norm(halves, axis=(2, 3), keepdims=True)
        scaled = (math.sqrt(3) * halves / np.maximum(norms, _RANK))[:, : 1 + is_held]
        rows = scaled.reshape(len(postures), 3 + 3 * is_held, -1)
        return np.asarray(np.linalg.svd(rows, compute_uv=False)[:, self._ranks[is_held] - 1])

    def is_clear(self, postures: Array) -> NDArray[np.bool_]:
        """Whether no two links overlap."""
        links = {ROBOT: link_poses(self._space.robot, self._space.configurations(postures))}
        return np.asarray((self._pairs.between(links, horizon=0.0) >= 0).all(axis=1))

    def axes(self, posture: Array) -> Array:
        """Rows: outward from the centre, across that in the plane of the arm, and their normal."""
        space = self._space
        outward = space.motion(posture[None]).offset[0]
        if self._ranks[0] == 2:
            normal = self._normal
        elif space.robot.tree.base.has_quaternion:
            bends = np.cross(outward, self._points(posture))
            normal = np.linalg.svd(bends)[2][0]
        else:
            normal = np.array([0.0, 0.0, 1.0])
        outward = rotations.unit(outward - normal * (outward @ normal))
        return np.array([outward, np.cross(normal, outward), normal])

    def section(self, posture: MoveStart) -> Section:
        axes = self.axes(posture.joints)
        points = self._points(posture.joints) @ axes[:2].T
        ring = _ring(_FAN)
        starts = np.tile(posture.joints, (_FAN, 1))
        ends = [np.empty((0, 2))] * 2
        for is_held in (False, True)[: 1 + self.can_hold]:
            lengths = self.straight(starts, ring @ axes, is_held)[0]
            ends[is_held] = points[-1] + lengths[:, None] * ring[:, :2]
        return Section(points, *ends)

    def straight(self, starts: Array, directions: Array, is_held: bool) -> tuple[Array, Array]:
        """How far each move goes, and the least and the greatest radius on its way, in m.

        The joints take the least rates that give the motion, by the midpoint rule.
        """
        space = self._space
        postures = starts.copy()
        directions = directions.copy()
        lengths = np.zeros(len(starts))
        spans = np.repeat(space.radii(starts)[:, None], 2, axis=1)
        going = np.arange(len(starts))
        for _ in range(_MOST_STEPS):
            here = postures[going]
            rates, spin = self._rates(here, directions[going], is_held)
            fastest = np.abs(rates / space.scales).max(axis=1, keepdims=True)
            step = np.minimum(_STEP * space.length, _JOINT_STEP / fastest)
            halfway = _turned(directions[going], spin * step / 2)
            rates, spin = self._rates(here + rates * step / 2, halfway, is_held)
            there = here + rates * step
            goes_on = space.room(there) >= 0
            goes_on &= self.dexterity(there, is_held) > SCALED_THRESHOLD
            if goes_on.any():
                goes_on[goes_on] = self.is_clear(there[goes_on])
            going = going[goes_on]
            if not len(going):
                break
            postures[going] = there[goes_on]
            directions[going] = _turned(directions[going], (spin * step)[goes_on])
            lengths[going] += step[goes_on, 0]
            radii = space.radii(postures[going])
            spans[going] = np.c_[np.fmin(spans[going, 0], radii), np.fmax(spans[going, 1], radii)]
        return lengths, spans

    def _rates(self, postures: Array, directions: Array, is_held: bool) -> tuple[Array, Array]:
        """The joints' rates and the base's angular velocity, for each metre that the frame goes."""
        motion = self._space.motion(postures)
        jacobian = motion.jacobian[:, : 3 + 3 * is_held]
        twist = np.pad(directions / self._space.length, ((0, 0), (0, 3 * is_held)))
        gram = jacobian @ jacobian.swapaxes(1, 2) + _RANK**2 * np.eye(3 + 3 * is_held)
        scaled = jacobian.swapaxes(1, 2) @ np.linalg.solve(gram, twist[..., None])
        return scaled[..., 0] * self._space.scales, (motion.recoil @ scaled)[..., 0]

    def _points(self, posture: Array) -> Array:
        """The base, each joint and the frame, from the centre."""
        space = self._space
        robot = space.robot
        poses = link_poses(robot.interpreted, space.configurations(posture[None]))
        parents = {joint.child: joint.parent for joint in robot.description.joints}
        chain = [space.frame]
        while chain[-1] in parents:
            chain.append(parents[chain[-1]])
        points = np.array([poses[link][0, :3, 3] for link in reversed(chain)])
        return np.asarray(points - points[-1] + space.motion(posture[None]).offset[0])


def _rank(matrices: Array) -> int:
    """The greatest of theirs."""
    return int((np.linalg.svd(matrices, compute_uv=False).max(axis=0) > _RANK).sum())


def _ring(count: int) -> Array:
    angles = np.linspace(0, math.tau, count, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])


def _turned(directions: Array, turns: Array) -> Array:
    """Directions that are fixed in the world, as a base sees them after these rotation vectors."""
    return rotations.rotated(rotations.from_vector(-turns), directions)
