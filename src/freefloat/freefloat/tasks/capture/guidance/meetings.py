"""When and in what posture the hand could be on the fixture, or what keeps it from there."""

import math
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.model.inverse_kinematics import descend
from freefloat.tasks.capture.guidance.arm import Postures
from freefloat.tasks.capture.guidance.scene import TOO_TIGHT, CaptureScene, Situation

SAME_MOMENT = 2.0
"""Meetings that are closer count as one, in s, unless their postures differ."""
_SAME_POSTURE = 1.0  # In rad.
_STARTS = 16  # The postures from which the hand reaches for each moment.
_SPREAD = 2.5  # The furthest that such a posture is from the arm's own, in rad.
_HASTE = 1e-3  # The cost of each second of waiting, beside ∫|d²θ/dt²|².
_REACHED = 0.02  # In m and rad.


class Reach(NamedTuple):
    """The arm's joints and rates that have the hand on the fixture at a time."""

    time: float
    joints: Array
    rates: Array


class Reaches:
    """Inverse kinematics for the fixture at each of some times, from many postures.

    The base recoils as it would from a straight move of the joints.
    """

    def __init__(self, scene: CaptureScene, situation: Situation, times: Array) -> None:
        self._scene = scene
        self._situation = situation
        self._start = situation.joints[0, scene.arm.joints]
        self._times = np.repeat(times, _STARTS)
        target = situation.bodies[scene.target]
        roots = target.poses(self._times)
        self._aims = scene.aims(roots, np.zeros(len(roots)))
        self._rows = self._descended()
        postures = self._postures(self._rows)
        self._errors = postures.errors
        self._is_reached = np.abs(postures.errors).max(axis=1) < _REACHED
        poses = np.concatenate([postures.poses, scene.other_poses(situation, self._times)], axis=1)
        counts = self._is_reached[:, None] & ~scene.is_sweep
        self._gaps = scene.screen.gaps(poses, np.where(counts, scene.comfortable, -np.inf))
        self._tightness = scene.tightness(self._gaps, len(poses))

        free = list(scene.stage.robot.tree.base.free)
        self._jacobians = postures.jacobians[:, free]
        states = target.states(self._times)
        linear = states[:, 7:10] + np.cross(states[:, 10:], scene.fixture[:3, 3])
        twists = np.einsum(
            "nij,nkj->nki", roots[:, :3, :3], np.stack([linear, states[:, 10:]], axis=1)
        )
        self._twists = twists.reshape(-1, 6)[:, free]

    def meetings(self) -> list[Reach]:
        """The most promising first."""
        fit = np.flatnonzero(self._is_reached & (self._tightness < TOO_TIGHT))
        rows = self._rows[fit]
        spans = self._times[fit] - self._situation.time
        rates = np.einsum("nij,nj->ni", np.linalg.pinv(self._jacobians[fit]), self._twists[fit])
        gains = np.linalg.svd(self._jacobians[fit], compute_uv=False)[:, -1]
        transit = spans - self._scene.given.servo_time / 2
        costs = 12 * ((rows - self._start) ** 2).sum(axis=1) / transit**3 + (rates**2).sum(axis=1)
        costs += _HASTE * spans + 1e-3 / (gains**2 + 1e-9) + 0.1 * self._tightness[fit] ** 4
        found: list[Reach] = []
        for row in costs.argsort():
            time = float(self._times[fit[row]])
            rivals = [each.joints for each in found if abs(time - each.time) <= SAME_MOMENT]
            if all(np.abs(rows[row] - joints).max() > _SAME_POSTURE for joints in rivals):
                found.append(Reach(time, rows[row], rates[row]))
        return found

    def obstacle(self) -> str:
        """Why there is no meeting to try."""
        return self.out_of_reach() or self.too_tight() or "every meeting has been tried"

    def out_of_reach(self) -> str | None:
        """By how much the hand misses, if it does at every time."""
        if self._is_reached.any():
            return None
        misses = np.linalg.norm(self._errors.reshape(-1, 2, 3), axis=2)
        distance, angle = misses[np.linalg.norm(misses, axis=1).argmin()]
        return f"the hand cannot reach the fixture, by {distance:.2g} m and {angle:.2g} rad"

    def too_tight(self) -> str | None:
        """What is in the way, if something is wherever the hand reaches."""
        best = int(np.where(self._is_reached, self._tightness, np.inf).argmin())
        return self._scene.too_tight(self._gaps, best) if self._is_reached.any() else None

    def too_fast(self, excess: float) -> str | None:
        """The joint that cannot keep up, if one needs ``excess`` times its limit everywhere."""
        scene = self._scene
        limits = scene.rate.clip(max=1e3)
        scaled = np.linalg.pinv(self._jacobians[self._is_reached] * limits)
        shares = np.abs(np.einsum("nij,nj->ni", scaled, self._twists[self._is_reached]))
        if not len(shares) or shares.max(axis=1).min() < excess:
            return None
        best = shares[shares.max(axis=1).argmin()]
        joint = int(best.argmax())
        return f"following the fixture {scene.excess(joint, 'rate', best[joint] * limits[joint])}"

    def _postures(self, rows: Array) -> Postures:
        arm = self._scene.arm
        situation = self._situation
        ends = np.tile(situation.joints[0], (len(rows), 1))
        ends[:, arm.joints] = rows
        spans = (self._times - situation.time)[:, None]
        bases = arm.recoil.after_straight_moves(
            situation.base, situation.joints[0], ends, 1, spans, situation.momentum
        )
        return arm.postures(np.hstack([bases, ends]), self._aims)

    def _descended(self) -> Array:
        scene = self._scene
        shape = len(self._times) // _STARTS, _STARTS, len(self._start)
        spread = np.random.default_rng(0).uniform(-1.0, 1.0, shape)
        spread *= np.linspace(0.0, _SPREAD, _STARTS)[:, None]
        middle = scene.middle(self._situation.joints[0])
        is_endless = np.isinf(scene.upper - scene.lower)
        is_endless &= ~np.array(scene.stage.robot.tree.slides)[list(scene.arm.joints)]

        def linearise(rows: Array) -> tuple[Array, Array]:
            postures = self._postures(rows)
            return postures.errors, postures.jacobians

        def move(rows: Array, steps: Array) -> Array:
            turns = np.round((rows + steps - middle) / math.tau) * is_endless
            return np.asarray((rows + steps - math.tau * turns).clip(scene.lower, scene.upper))

        starts = move(self._start, spread.reshape(len(self._times), -1))
        return descend(linearise, move, starts, tolerance=1e-3, iterations=24, least_damping=1e-6)[
            0
        ]
