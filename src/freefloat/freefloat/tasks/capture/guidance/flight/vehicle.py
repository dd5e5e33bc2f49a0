"""The robot as one rigid shape that flies about the target."""

import math

import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.model.rotations import unit
from freefloat.model.screen import Gaps
from freefloat.planning.profiles import QUINTIC_ACCELERATION
from freefloat.planning.trajectory import Trajectory
from freefloat.tasks.capture.guidance.flight.attitude import Facing, facing
from freefloat.tasks.capture.guidance.flight.base_path import BasePath, BaseState, center_motion
from freefloat.tasks.capture.guidance.flight.thrust import ThrustLimits
from freefloat.tasks.capture.guidance.scene import LONGEST_TURN, CaptureScene, Situation
from freefloat.tasks.capture.guidance.spline import knots_between

TORQUE_SHARE = 0.3
"""Of the thrusters' torque, that a plan may use. The rest is for feedback."""
_BRAKING_SHARE = 0.5  # Of the thrust.
_SWING_SHARE = 0.5  # Of the spare thrust, that may hold the base against the arm.
_SHORTEST_SLEW = 10.0  # In s. A quicker half turn would shake the arm.
_SHORTEST_HALT = 5.0  # In s.
_ROOM = 0.3  # From the target on the way, as a share of the arm's reach,
_FAR_ROOM = 0.1  # or of the sweep's radius, since the tips are where a prediction errs most.


class RigidServicer:
    """With its joints as a situation has them.

    Attributes:
        target: Its prediction.
        links: The 4 × 4 pose in the base of each body of the robot's tree.
        front: The unit vector in the base that is to face the target.
        room: The distance from the target that a flight aims to keep, in m.
        outside: Beyond this distance from the target's centre, the base has that room whatever the
            target does, in m.
        spin: The target's angular speed, in rad/s, or more for one that hardly turns.
        pole: The unit vector of its angular momentum.
        slew_time: In which the base can make half a turn, in s.
    """

    def __init__(self, scene: CaptureScene, situation: Situation, limits: ThrustLimits) -> None:
        self.scene = scene
        self.situation = situation
        self.limits = limits
        self.target = situation.bodies[scene.target]
        self.links = scene.links(situation.joints[0])
        hand = (self.links[scene.arm.body] @ scene.arm.hand)[:3, 3]
        self._is_planar = not scene.slides.all()
        self.front = unit(scene.slides * scene.sight.front(self.links, hand))
        self.room = max(
            _ROOM * scene.reach, _FAR_ROOM * scene.radius, scene.settings.clearance.margin
        )
        self.outside = scene.radius + scene.extent(self.links) + self.room
        spin = self.target.state[10:]
        self.spin = max(math.hypot(*spin), math.tau / LONGEST_TURN)
        momentum = self.target.inertia @ (spin + 1e-12 * np.eye(3)[2])
        self.pole = unit(rotations.rotated(self.target.state[3:7], momentum))
        slewing = QUINTIC_ACCELERATION * math.pi / (TORQUE_SHARE * limits.angular)
        self.slew_time = max(math.sqrt(slewing), _SHORTEST_SLEW)

    @property
    def check_step(self) -> float:
        """In this time, in s, nothing of the target moves further than half of the ``room``."""
        return self.room / 2 / (self.spin * max(self.scene.radius, self.room))

    def can_halt(self, in_world: BaseState) -> bool:
        """Whether a base in this state, in the world, could brake to rest outside the sweep."""
        center, drift = center_motion(self.target, in_world.time)
        distance = math.hypot(*self.scene.slides * (in_world.rows[0, :3] - center))
        speed = math.hypot(*in_world.rows[1, :3] - drift)
        return distance - speed**2 / (2 * _BRAKING_SHARE * self.limits.linear) > self.outside

    def swing_time(self, posture: Array, spare: float) -> float:
        """In which the arm can move to a posture, in s, on a base that is held against its recoil.

        Args:
            posture: The arm's joints.
            spare: The share of the thrust that is free for this and for feedback.
        """
        base = self.scene.robot.tree.base
        start = self.situation.joints[0]
        end = start.copy()
        end[list(self.scene.arm.joints)] = posture
        origin = self.scene.robot.neutral()[: base.nq]
        moved = self.scene.arm.recoil.after_straight_moves(origin, start, end[None], 4)[0]
        position, attitude = base.pose_of(moved)
        recoil = math.hypot(*position) / self.limits.linear
        recoil += math.hypot(*rotations.to_vector(attitude)) / self.limits.angular
        return math.sqrt(QUINTIC_ACCELERATION * recoil / (_SWING_SHARE * spare))

    def facing(self, times: Array, ends: Array) -> Facing:
        """For times in s, with the quaternion and its rate at the first and at the last."""
        return Facing(times, ends, self.front, self.slew_time, self._is_planar)

    def halt(self, start: BaseState) -> BasePath:
        """From a drift to rest, facing the target."""
        offset, velocity, _ = start.rows[:, :3]
        aim = rotations.rotated(start.attitude, self.front)
        angle = math.hypot(*rotations.turn_between(aim, -unit(offset), self._is_planar))
        angle += math.hypot(*start.spin) * self.slew_time / 2
        braking = 1.5 * math.hypot(*velocity) / (_BRAKING_SHARE * self.limits.linear)
        duration = max(braking, self.slew_time * math.sqrt(angle / math.pi), _SHORTEST_HALT)
        times = start.time + np.linspace(0, duration, 21)
        places = np.array([offset, offset + duration / 2 * velocity])
        way = Trajectory.hermite("xyz", times[[0, -1]], places, [velocity, 0 * velocity])
        offsets = way.sample(times)
        braked = rotations.product(rotations.from_vector(duration / 2 * start.spin), start.attitude)
        last = facing(braked, self.front, -unit(places[1:]), self._is_planar)[0]
        ends = np.array([start.rows[:2, 3:], [last, np.zeros(4)]])
        attitudes = self.facing(times, ends).attitudes(offsets)
        return BasePath.through(times, offsets, attitudes, ends, self.scene.slides)

    def stays_clear(self, path: BasePath, rest: float) -> bool:
        """Whether the base is outside the sweep, and every shape comfortably clear, along a path
        and for so many seconds of rest at its end."""
        scene = self.scene
        times = knots_between([path.relative.start, path.end + rest], [self.check_step / 4])
        poses = path.relative(times)
        if np.linalg.norm(poses[:, :3], axis=1).min() < scene.radius:
            return False
        horizons = np.full((len(times), 1), scene.comfortable.max(initial=0.0))
        gaps = self.gaps(poses[:, :3], unit(poses[:, 3:]), self.others(times), horizons)
        return not len(gaps.rows)

    def others(self, times: Array) -> Array:
        """The pose of each other carrier at each time, with the target's centre as the origin."""
        poses = self.scene.other_poses(self.situation, times).copy()
        centers = center_motion(self.target, times[:, None])[0]
        poses[:, :, :3, 3] -= self.scene.slides * centers[:, None]
        return poses

    def gaps(self, offsets: Array, attitudes: Array, others: Array, horizons: Array) -> Gaps:
        """The distances to all that is outside the robot, where they are below their horizons.

        Args:
            offsets: The base's from the target's centre at each time, in m.
            attitudes: Its quaternion at each.
            others: From ``others``.
            horizons: In m: a row for each time, with one for all pairs or one for each.
        """
        bodies = rotations.to_pose(offsets, attitudes)[:, None] @ self.links
        return self.scene.outer.gaps(np.concatenate([bodies, others], axis=1), horizons)
