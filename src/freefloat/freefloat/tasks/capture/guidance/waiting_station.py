"""Where a servicer with thrusters should go to be able to capture, and its way there.

A station faces the target from just outside its sweep, in a direction in which the fixture will
point. The way goes round the target at that distance or further, and ends drifting along with it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.model import rotations
from freefloat.model.rotations import turn_between, unit
from freefloat.model.tumble import Tumble
from freefloat.planning.profiles import POSE_CHANNELS, QUINTIC_ACCELERATION, eased
from freefloat.planning.trajectory import Trajectory
from freefloat.tasks.capture.guidance.flight.base_path import BasePath
from freefloat.tasks.capture.guidance.flight.thrust import ThrustLimits
from freefloat.tasks.capture.guidance.flight.vehicle import TORQUE_SHARE
from freefloat.tasks.capture.guidance.outlook import turn_time
from freefloat.tasks.capture.guidance.plans import approach
from freefloat.tasks.capture.guidance.scene import CaptureScene, Situation

SETTLING = 6.0
"""Seconds on station with the thrusters still on."""
LONGEST_WAIT = 120.0
"""For the fixture to come round, in s."""
_OFF_AXIS = (math.radians(25), 0.0)  # How far from where the fixture will point a station may be.
_PROMISING = math.radians(45)  # A robot that faces the fixture's path this nearly stays.
_AGREEING = math.radians(25)  # Predictions of the fixture's direction must be this close.
_DISTINCT = math.radians(14)  # Stations that are closer count as one.
_FORCE_SHARE = 0.6  # Of the thrusters' authority. The rest is for feedback.
_ROOM = 0.035  # Outside the sweep, as a share of the arm's reach.
_STRETCH = 0.75  # The share of its reach at which the arm is still dexterous.
_SHORTEST_MOVE = 5.0  # In s.
_TRIES = 4
_POINTS = 41


class Stations:
    """For a robot whose arm stays as it is in a situation.

    A move takes minutes, in which a spin about the intermediate axis may flip. So it goes only
    where the ``earlier`` predictions of the target agree with the newest.
    """

    def __init__(
        self, scene: CaptureScene, situation: Situation, earlier: Sequence[Tumble]
    ) -> None:
        self._earlier = earlier
        self._scene = scene
        self._situation = situation
        self._base = scene.robot.tree.base
        self._target = situation.bodies[scene.target]
        self._slides = scene.slides
        self._is_planar = not self._slides.all()
        self._links = scene.links(situation.joints[0])
        hand = self._links[scene.arm.body] @ scene.arm.hand
        self._facing = unit(hand[:3, 3] * self._slides)
        self._position, self._attitude = self._base.pose_of(situation.base)
        self._offset = (
            self._position - self._centers(np.array([situation.time]))[0]
        ) * self._slides

        fixture = np.linalg.norm(scene.fixture[:3, 3] - self._target.center)
        self._furthest = float(fixture + scene.mount @ self._facing + _STRETCH * scene.reach)
        self._range = self._least_range()

    def is_deep(self) -> bool:
        """Whether the fixture lies too deep in the sweep to be reached from outside."""
        return bool(self._furthest < self._scene.radius + self._scene.mount @ self._facing)

    def is_promising(self) -> bool:
        """Whether the robot faces the target, within reach, from where the fixture will point."""
        direction = unit(self._offset)
        turn = rotations.to_matrix(self._attitude)
        times = self._situation.time + np.linspace(0, self._turn_time(), 60)
        alignments = (
            (self._outward(self._target, times) @ direction).max(),
            -direction @ turn @ self._facing,
        )
        is_near = np.linalg.norm(self._offset) < self._furthest
        return bool(is_near and min(alignments) > math.cos(_PROMISING))

    def move(self, limits: ThrustLimits) -> BasePath:
        """The quickest from which there is a plan."""
        scene = self._scene
        reason = "no station is yet known to face the fixture, with a clear way there"
        for move, contact in self._moves(limits):
            start = max(move.end + SETTLING, contact - self._lead())
            pose, rate, _ = move.in_world(self._target).at(start)
            drift = rate[:3] * scene.robot.total_mass
            there = replace(
                self._situation,
                time=start,
                base=self._base.coordinates_of(pose[:3], unit(pose[3:])),
                momentum=np.r_[drift, np.cross(pose[:3], drift)],
                joints=self._situation.joints * np.c_[[1.0, 0.0, 0.0]],
            )
            try:
                approach(scene, there, [])
            except PlanningError as error:
                reason = f"from where the fixture will point, {error}"
                continue
            return move
        raise PlanningError(reason)

    def _moves(self, limits: ThrustLimits) -> Iterator[tuple[BasePath, float]]:
        """With the moment at which the fixture will point that way, the soonest first."""
        now = self._situation.time
        here = unit(self._offset)
        longest = self._shape(-here, 0.0, limits)[2]
        times = now + np.linspace(0, longest + self._lead() + LONGEST_WAIT, 64)
        outwards = self._outward(self._target, times)
        is_agreed = np.ones(len(times), dtype=bool)
        for other in self._earlier:
            is_agreed &= (self._outward(other, times) * outwards).sum(axis=1) > math.cos(_AGREEING)
        for off_axis in _OFF_AXIS:
            found: list[Array] = []
            for time, outward in zip(times[is_agreed], outwards[is_agreed], strict=True):
                turn = turn_between(outward, here, self._is_planar)
                share = min(1.0, off_axis / max(math.hypot(*turn), 1e-9))
                direction = rotations.to_matrix(rotations.from_vector(share * turn)) @ outward
                if any(direction @ other > math.cos(_DISTINCT) for other in found):
                    continue
                for bulge in (0.0, 0.3 * self._range, self._range):
                    offsets, attitudes, duration = self._shape(direction, bulge, limits)
                    if now + duration + SETTLING + self._lead() > time:
                        break
                    if move := self._checked(offsets, attitudes, duration):
                        found.append(direction)
                        yield move, time
                        break
                if len(found) == _TRIES // len(_OFF_AXIS):
                    break

    def _shape(
        self, direction: Array, bulge: float, limits: ThrustLimits
    ) -> tuple[Array, Array, float]:
        """Offsets from the target and attitudes, at even shares of the least duration."""
        share = np.linspace(0, 1, _POINTS)[:, None]
        done = eased(share)
        distance = np.linalg.norm(self._offset)
        here = unit(self._offset)
        turn = turn_between(here, unit(direction), self._is_planar)
        around = rotations.from_vector(done * turn)
        radii = distance + done * (self._range - distance) + bulge * np.sin(np.pi * done)
        offsets = radii * (rotations.to_matrix(around) @ here)
        facing = rotations.to_matrix(self._attitude) @ self._facing
        aiming = turn_between(facing, -here, self._is_planar)
        aimed = rotations.product(rotations.from_vector(done * aiming), self._attitude)
        pushing = np.linalg.norm(np.diff(offsets, 2, axis=0), axis=1).max() * (_POINTS - 1) ** 2
        pushing /= _FORCE_SHARE * limits.along_axes
        turning = QUINTIC_ACCELERATION * (np.linalg.norm(turn) + np.linalg.norm(aiming))
        turning /= TORQUE_SHARE * limits.angular
        duration = math.sqrt(max(pushing, turning, _SHORTEST_MOVE**2))
        return offsets, rotations.product(around, aimed), duration

    def _checked(self, offsets: Array, attitudes: Array, duration: float) -> BasePath | None:
        scene = self._scene
        now = self._situation.time
        staying = np.linspace(0, SETTLING + self._lead() + self._turn_time(), 12)[1:]
        times = now + np.r_[np.linspace(0, duration, _POINTS), duration + staying]
        relative = np.pad(np.hstack([offsets, attitudes]), ((0, len(staying)), (0, 0)), "edge")
        rates = np.gradient(relative, times, axis=0)
        rates[0] = rates[_POINTS - 1 :] = 0.0
        accelerations = np.gradient(rates, times, axis=0)
        accelerations[0] = accelerations[_POINTS - 1 :] = 0.0
        path = Trajectory.hermite(POSE_CHANNELS, times, relative, rates, accelerations)
        move = BasePath(path, self._slides, now + duration)

        times = np.arange(now, times[-1], 0.5)
        poses = move.in_world(self._target)(times)
        bases = rotations.to_pose(poses[:, :3], unit(poses[:, 3:]))[:, None] @ self._links
        carriers = np.concatenate([bases, scene.other_poses(self._situation, times)], axis=1)
        is_outer = ~scene.clearance.is_own & ~scene.is_sweep
        gaps = scene.screen.gaps(carriers, np.where(is_outer, scene.least, -np.inf))
        return None if len(gaps.rows) else move

    def _least_range(self) -> float:
        """From the target's centre to a base that faces it: outside its sweep, if within reach."""
        scene = self._scene
        ranges = np.linspace(0, self._furthest, 60)
        carriers = np.tile(np.eye(4), (len(ranges), len(self._links) + len(scene.others) + 1, 1, 1))
        carriers[:, : len(self._links)] = self._links
        centers = ranges[:, None] * self._facing
        carriers[:, scene.target_carrier, :3, 3] = centers - self._target.center
        horizons = np.where(scene.is_sweep, _ROOM * scene.reach, -np.inf)
        within = scene.screen.gaps(carriers, horizons).rows
        return float(ranges[min(within.max(initial=len(ranges) // 2) + 1, len(ranges) - 1)])

    def _centers(self, times: Array) -> Array:
        return np.asarray(self._target.poses(times)[:, :3] @ np.r_[self._target.center, 1.0])

    def _outward(self, target: Tumble, times: Array) -> Array:
        """The approach axis in the world."""
        fixtures = target.poses(times) @ self._scene.fixture
        return unit(fixtures[:, :3, :3] @ self._scene.axis * self._slides)

    def _turn_time(self) -> float:
        return turn_time(self._target.state[10:])

    def _lead(self) -> float:
        """From the start of an approach to the middle of its window."""
        window = self._scene.settings.time
        return (window.least + window.most) / 2
