"""An arm's postures: how far each is from the centre, and how near to a singularity."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.kernels.kernel import Kernel
from freefloat.model.dexterity import reach
from freefloat.model.dynamics import Dynamics
from freefloat.model.robot import Robot
from freefloat.model.se3 import axes_to_parent, constant

Band = tuple[float, float]
"""The least and the greatest radius, in m."""

_CLIMBS = 80
_DIFFERENCE = 1e-7
_SINGULAR = 1e-7
_LONGEST_STEP = 0.15


class PostureMotion(NamedTuple):
    """For each posture, in the base's axes and at zero momentum.

    Attributes:
        offset: Of the frame from the centre, in m.
        jacobian: From the joints' rates to the frame's twist. Lengths are in those of the arm.
        recoil: From the same rates to the base's angular velocity.
    """

    offset: Array
    jacobian: Array
    recoil: Array


class PostureSpace:
    """The joints that carry the frame. Each method takes a row for each posture.

    Attributes:
        length: The arm's, in m.
        scales: For each joint: that length if it slides, and otherwise 1.
    """

    def __init__(self, robot: Robot, frame: str) -> None:
        tree = robot.tree
        self._masses = robot.parameters
        self.robot = robot
        self.frame = frame
        self.length = reach(robot, frame)
        self.joints = sorted({tree.bodies[index].joint for index in tree.chain(frame)})
        lower, upper = np.array([(limit.lower, limit.upper) for limit in tree.limits]).T
        self._lower = lower[self.joints]
        self._upper = upper[self.joints]
        self._is_endless = np.isinf(self._upper - self._lower)
        for joint in np.compress(self._is_endless, self.joints):
            if tree.slides[joint]:
                raise InputError(f"{tree.joint_names[joint]} slides without limit: give it a range")
        posture = ca.SX.sym("posture", len(self.joints))
        masses = ca.SX.sym("masses", tree.size)
        self.scales = np.where(tree.slides, self.length, 1.0)[self.joints]
        self._rest = np.r_[robot.neutral()[: tree.base.nq], np.clip(0.0, lower, upper)]
        q = constant(self._rest)
        q[[tree.base.nq + joint for joint in self.joints]] = posture
        model = Dynamics(tree, q, None, masses)
        slides = constant(np.isin(range(3), tree.base.free) * 1.0)
        offset = model.pose(frame).position - slides * model.center_of_mass
        radius = ca.norm_2(offset if tree.base.has_quaternion else offset[:2])
        twists = axes_to_parent(model.pose(frame).rotation, model.generalized_jacobian(frame))
        jacobian = ca.vertcat(twists[:3, self.joints] / self.length, twists[3:, self.joints])
        recoil = -constant(np.eye(6)[3:, list(tree.base.free)]) @ model.connection[:, self.joints]
        outputs = [radius, offset, jacobian, recoil]
        self._kernel = Kernel("workspace_map", [posture, masses], outputs).matrices(2, 3)
        values = np.linalg.svd(self._evaluate(self.sample(50))[1], compute_uv=False)
        self._rank = int((values.max(axis=0) > 1e-9).sum())
        if not self._rank:
            raise InputError(f"the joints cannot move {frame!r}: choose another --frame")

    def sample(self, count: int) -> Array:
        lower = np.where(self._is_endless, -math.pi, self._lower)
        upper = np.where(self._is_endless, math.pi, self._upper)
        return np.random.default_rng(0).uniform(lower, upper, (count, len(self.joints)))

    def wrapped(self, postures: Array) -> Array:
        return np.where(self._is_endless, (postures + math.pi) % math.tau - math.pi, postures)

    def radii(self, postures: Array) -> Array:
        return self._evaluate(postures)[0][:, 0]

    def motion(self, postures: Array) -> PostureMotion:
        _, offset, jacobian, recoil = self._kernel.map(postures, self._masses)
        return PostureMotion(offset, jacobian * self.scales, recoil * self.scales)

    def configurations(self, postures: Array) -> Array:
        """Rows of q, with the base at the origin."""
        q = np.tile(self._rest, (len(postures), 1))
        q[:, self.robot.tree.base.nq + np.array(self.joints)] = postures
        return q

    def room(self, postures: Array) -> Array:
        """To the nearest limit, in rad or in arm's lengths, up to 1. It is negative beyond one."""
        gaps = np.minimum(postures - self._lower, self._upper - postures) / self.scales
        return np.asarray(gaps.min(axis=1, initial=1.0))

    def onto_singularity(self, postures: Array, steps: int) -> tuple[Array, NDArray[np.bool_]]:
        """Nearby singular postures by Gauss and Newton's method, and whether each was found."""
        postures = postures.copy()
        is_open = np.ones(len(postures), dtype=bool)
        for _ in range(steps):
            _, residuals, slopes = self._linearize(postures[is_open])
            is_far = np.abs(residuals).max(axis=(1, 2)) > _SINGULAR
            is_open[is_open] = is_far
            if not is_open.any():
                break
            moving = postures[is_open]
            residuals = residuals[is_far]
            slopes = slopes[is_far]
            step = -(_inverse(slopes) @ residuals)[..., 0]
            slopes = slopes * self._has_room(moving, step)[:, None]
            postures[is_open] = self._moved(moving, -(_inverse(slopes) @ residuals)[..., 0], 0.5)
        return postures, ~is_open

    def climb(self, postures: Array, signs: Array, is_singular: bool) -> Array:
        """The radii at which small steps outward (1) or inward (−1) come to an end."""
        postures = postures.copy()
        lengths = np.full(len(postures), _LONGEST_STEP)
        heights = signs * self.radii(postures)
        for _ in range(_CLIMBS):
            gradient, _, slopes = self._linearize(postures)
            step = gradient = signs[:, None] * gradient
            is_free = np.ones(postures.shape)
            for _ in range(3):  # Along the singular postures, with the joints that have room.
                held = slopes * is_free[:, None] * is_singular
                step = is_free * (gradient - (_inverse(held) @ held @ gradient[..., None])[..., 0])
                is_free *= self._has_room(postures, step)
            tried = self._moved(postures, 1e12 * step, lengths[:, None])
            is_better = np.ones(len(postures), dtype=bool)
            if is_singular:
                landed, is_found = self.onto_singularity(tried, 6)
                is_near = np.linalg.norm(landed - tried, axis=1) < 2 * lengths
                tried = landed
                is_better = np.logical_and(is_found, is_near)
            reached = signs * self.radii(tried)
            is_better &= reached > heights
            postures[is_better], heights[is_better] = tried[is_better], reached[is_better]
            lengths = np.minimum(lengths * np.where(is_better, 1.3, 0.5), _LONGEST_STEP)
        return signs * heights

    def _evaluate(self, postures: Array) -> tuple[Array, ...]:
        """The radius, and the rows of the Jacobian that move the frame's origin."""
        radius, _, jacobian, _ = self._kernel.map(postures, self._masses)
        return radius, jacobian[:, :3]

    def _linearize(self, postures: Array) -> tuple[Array, Array, Array]:
        """The radius' gradient; and the Jacobian's weakest block, which is zero at a singularity,
        as a column with its derivatives."""
        count, size = postures.shape
        nudged = postures[:, None] + _DIFFERENCE * np.eye(size + 1, size, -1)
        radii, jacobians = self._evaluate(nudged.reshape(-1, size))
        radii = radii.reshape(count, -1)
        jacobians = jacobians.reshape(count, -1, 3, size)
        left, _, right = np.linalg.svd(jacobians[:, :1])
        left = left[:, 0, :, self._rank - 1 :]
        right = right[:, 0, self._rank - 1 :]
        weakest = np.einsum("pia,pnij,pbj->pabn", left, jacobians, right, optimize=True)
        weakest = weakest.reshape(count, -1, size + 1)
        slopes = (weakest[..., 1:] - weakest[..., :1]) / _DIFFERENCE
        return (radii[:, 1:] - radii[:, :1]) / _DIFFERENCE, weakest[..., :1], slopes

    def _has_room(self, postures: Array, step: Array) -> Array:
        return np.where(step > 0, postures < self._upper, postures > self._lower) | (step == 0)

    def _moved(self, postures: Array, step: Array, longest: Array | float) -> Array:
        share = np.minimum(1, longest / (np.linalg.norm(step, axis=1, keepdims=True) + 1e-300))
        return np.asarray((postures + share * step).clip(self._lower, self._upper))


def _inverse(matrices: Array) -> Array:
    """A pseudo-inverse that leaves out what is only the error of a finite difference."""
    transposed = matrices.swapaxes(1, 2)
    gram = transposed @ matrices + 1e-9 * np.eye(matrices.shape[-1])
    return np.asarray(np.linalg.solve(gram, transposed), dtype=float)


def merged(bands: Iterable[Sequence[float]], slack: float) -> list[Band]:
    """With those that overlap joined, or that are less than ``slack`` apart, in m."""
    joined: list[Band] = []
    for inner, outer in sorted(map(tuple, bands)):
        if joined and inner <= joined[-1][1] + slack:
            joined[-1] = joined[-1][0], max(outer, joined[-1][1])
        else:
            joined.append((inner, outer))
    return joined
