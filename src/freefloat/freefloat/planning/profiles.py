"""References for a frame's pose: trapezoid, quintic, circle, waypoints and a goal.

The channels are the world position and the quaternion. Each reference starts at time zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.model.base import AXES
from freefloat.model.robot import Robot
from freefloat.planning.shaping import Shaper
from freefloat.planning.trajectory import Trajectory

POSE_CHANNELS = ("x", "y", "z", "qx", "qy", "qz", "qw")
QUINTIC_RATE = 1.875
"""The peak rate of a quintic from rest to rest, over one unit in one second."""
QUINTIC_ACCELERATION = 10 / 3**0.5
"""Its peak acceleration."""


@dataclass(frozen=True, eq=False)
class FrameState:
    """A frame's pose in the world, and its rates: linear in world axes, angular in its own."""

    position: Array
    quaternion: Array
    rates: Array = field(default_factory=lambda: np.zeros(6))

    @classmethod
    def of(cls, robot: Robot, q: Array, v: Array, frame: str) -> "FrameState":
        pose = robot.interpreted.pose(q, frame)
        twist = robot.interpreted.twist(q, v, frame)
        rates = np.r_[pose[:3, :3] @ twist[:3], twist[3:]]
        return cls(pose[:3, 3], rotations.from_matrix(pose), rates)

    def offset_to(self, position: ArrayLike, quaternion: Array) -> Array:
        """The translation in world axes and the turn about this frame's axes, to another pose."""
        turn = rotations.product(rotations.inverse(self.quaternion), quaternion)
        return np.r_[np.asarray(position) - self.position, rotations.to_vector(turn)]


EASED_PEAK_RATE = 15 / 8
"""The top speed of ``eased``, over its mean."""


def eased(shares: Array) -> Array:
    """The quintic from 0 to 1, at rest at both ends.

    Args:
        shares: Of its duration. Beyond 0 and 1 it stays there.
    """
    shares = shares.clip(0, 1)
    return np.asarray(shares**3 * (10 - 15 * shares + 6 * shares**2))


def from_offsets(start: FrameState, offsets: Trajectory) -> Trajectory:
    """Poses from six channels: a translation in world axes and a rotation vector in the start's."""

    def pose(times: Array) -> Array:
        offset = offsets(times)
        quaternion = rotations.product(start.quaternion, rotations.from_vector(offset[:, 3:]))
        return np.hstack([start.position + offset[:, :3], quaternion])

    return Trajectory.fit(POSE_CHANNELS, pose, offsets.breaks)


def hold(start: FrameState) -> Trajectory:
    return Trajectory.constant(POSE_CHANNELS, np.r_[start.position, start.quaternion])


def trapezoid(
    start: FrameState, acceleration: ArrayLike, push: float, ramp: float, cruise: float
) -> Trajectory:
    """Accelerate for ``push`` s, ease off over ``ramp`` s, cruise, then the mirror image."""
    phases = [(push, 1, 1), (ramp, 1, 0), (cruise, 0, 0), (ramp, 0, -1), (push, -1, -1)]
    breaks = [0.0]
    pieces = []
    position = 0.0
    rate = 0.0
    for length, first, last in (phase for phase in phases if phase[0] > 0):
        jerk = (last - first) / length
        pieces.append([position, rate, first / 2, jerk / 6])
        position += rate * length + first * length**2 / 2 + jerk * length**3 / 6
        rate += (first + last) * length / 2
        breaks.append(breaks[-1] + length)
    coefficients = np.array(pieces)[:, None, :] * np.asarray(acceleration)[:, None]
    return from_offsets(start, Trajectory(AXES, np.array(breaks), coefficients))


def quintic(start: FrameState, offset: ArrayLike, duration: float) -> Trajectory:
    """From rest to rest, with no step in acceleration."""
    return from_offsets(
        start, Trajectory.hermite(AXES, [0, duration], np.vstack([np.zeros(6), offset]))
    )


def goal(start: FrameState, offset: ArrayLike, duration: float) -> Trajectory:
    """From the frame's own velocity to rest at the goal, so that the error starts at zero."""
    ends = np.vstack([np.zeros(6), offset])
    rates = [start.rates, np.zeros(6)]
    return from_offsets(start, Trajectory.hermite(AXES, [0, duration], ends, rates))


def shaped(start: FrameState, offset: ArrayLike, duration: float, shaper: Shaper) -> Trajectory:
    """A ``goal`` whose move is a shorter quintic, shaped so that the whole takes ``duration``."""
    still = np.zeros(6)
    ends = np.vstack([still, offset])
    move = shaper(Trajectory.hermite(AXES, [0, duration - shaper.duration], ends))
    braking = Trajectory.hermite(AXES, [0, duration], [still, still], [start.rates, still])
    both = Trajectory.fit(AXES, lambda t: move(t) + braking(t), np.r_[move.breaks[:-1], duration])
    return from_offsets(start, both)


def circle(
    start: FrameState, center: ArrayLike, normal: ArrayLike, rate: float, duration: float
) -> Trajectory:
    """Turn at a constant rate about an axis through ``center``, given from the start.

    The orientation stays as it is.
    """
    center = np.asarray(center)
    axis = np.asarray(normal) / np.linalg.norm(normal)
    outward = axis * (axis @ center) - center
    forward = np.cross(axis, outward)

    def pose(times: Array) -> Array:
        angle = rate * times[:, None]
        position = start.position + (np.cos(angle) - 1) * outward + np.sin(angle) * forward
        return np.hstack([position, np.tile(start.quaternion, (len(times), 1))])

    pieces = int(abs(rate) * duration * 2) + 1
    return Trajectory.fit(POSE_CHANNELS, pose, np.linspace(0, duration, pieces + 1))


def waypoints(start: FrameState, times: Sequence[float], poses: Sequence[FrameState]) -> Trajectory:
    """The least-jerk spline from the frame's own velocity, through the poses, to rest."""
    from scipy.interpolate import make_interp_spline

    points = [np.r_[start.position, start.quaternion]]
    for pose in poses:  # q and −q are one rotation: take the nearer, for the short way round.
        sign = 1.0 if pose.quaternion @ points[-1][3:] >= 0 else -1.0
        points.append(np.r_[pose.position, sign * pose.quaternion])
    turning = rotations.product(start.quaternion, np.r_[start.rates[3:] / 2, 0.0])
    still = np.zeros(7)
    knots = np.r_[0.0, times]
    ends = ([(1, np.r_[start.rates[:3], turning]), (2, still)], [(1, still), (2, still)])
    spline = make_interp_spline(knots, points, k=5, bc_type=ends)
    return Trajectory.hermite(POSE_CHANNELS, knots, points, spline(knots, 1), spline(knots, 2))
