"""The base's motion about a target: its offset from the centre of mass, and its attitude.

Offsets are in world axes. Early estimates confuse a target's drift with the place of its centre, by
enough to matter, so a path is put in the world anew for each leg.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.model.rotations import unit
from freefloat.model.tumble import Tumble
from freefloat.planning.profiles import POSE_CHANNELS
from freefloat.planning.trajectory import Trajectory

_NUDGE = 0.02  # The step of the differences that give a turning pose's rates, in s.


class BaseState(NamedTuple):
    """``rows`` has the offset in m with the quaternion, and then their first two derivatives."""

    time: float
    rows: Array

    @classmethod
    def coasting(
        cls, time: float, offset: Array, drift: Array, attitude: Array, spin: Array
    ) -> "BaseState":
        """From the offset's rate in m/s, and the angular velocity in world axes in rad/s."""
        rows = np.zeros((3, 7))
        rows[:2, :3] = offset, drift
        rows[0, 3:] = attitude
        rows[1, 3:] = rotations.product(np.r_[spin / 2, 0.0], attitude)
        return cls(time, rows)

    @property
    def attitude(self) -> Array:
        return unit(self.rows[0, 3:])

    @property
    def spin(self) -> Array:
        """The angular velocity in world axes, in rad/s."""
        return 2 * rotations.product(self.rows[1, 3:], rotations.inverse(self.attitude))[:3]


class BasePath(NamedTuple):
    """The ``relative`` offset and attitude, along the axes on which the base ``slides``.

    It has arrived at ``end``.
    """

    relative: Trajectory
    slides: Array
    end: float

    @classmethod
    def through(
        cls, times: Array, offsets: Array, attitudes: Array, ends: Array, slides: Array
    ) -> "BasePath":
        """A smooth one.

        Args:
            times: In s.
            offsets: For each time, the offset in m and its first two derivatives.
            attitudes: A quaternion for each time, each near the one before.
            ends: For the first time and the last, the quaternion, of either sign, and its rate.
            slides: 1 for each free axis.
        """
        from scipy.interpolate import CubicSpline

        signs = np.sign((attitudes[[0, -1]] * ends[:, 0]).sum(axis=1))
        rates = signs[:, None] * ends[:, 1]
        turning = CubicSpline(times, attitudes, bc_type=((1, rates[0]), (1, rates[1])))
        rows = [np.hstack([offsets[:, order], turning(times, order)]) for order in range(3)]
        return cls(Trajectory.hermite(POSE_CHANNELS, times, *rows), slides, float(times[-1]))

    def state(self, time: float) -> BaseState:
        return BaseState(time, self.relative.at(time))

    def in_world(self, target: Tumble) -> Trajectory:
        """The base's pose, by this estimate of the target."""
        centers, drift = center_motion(target, self.relative.breaks[:-1, None])
        coefficients = self.relative.coefficients.copy()
        coefficients[:, :3, 0] += self.slides * centers
        coefficients[:, :3, 1] += self.slides * drift
        return replace(self.relative, coefficients=coefficients)


def center_motion(target: Tumble, time: float | Array) -> tuple[Array, Array]:
    """A body's centre of mass in m at a time in s, or at a column of them, and its velocity."""
    turn = rotations.to_matrix(target.state[3:7])
    drift = turn @ (target.state[7:10] + np.cross(target.state[10:], target.center))
    return target.state[:3] + turn @ target.center + drift * (time - target.time), drift


def turning_with(target: Tumble, pose: Array, times: Array, slides: Array) -> Array:
    """``BaseState.rows`` at each time, for a base that keeps a 4 × 4 pose in the target's root."""
    near = (times[:, None] + _NUDGE * np.array([-1.0, 0.0, 1.0])).ravel()
    turns = target.states(near)[:, 3:7]
    offsets = slides * (rotations.to_matrix(turns) @ (pose[:3, 3] - target.center))
    attitudes = rotations.product(turns, rotations.from_matrix(pose))
    values = np.hstack([offsets, attitudes]).reshape(len(times), 3, 7)
    stencil = np.array([[0, 1, 0], [-0.5, 0, 0.5], [1, -2, 1]]) / np.c_[[1, _NUDGE, _NUDGE**2]]
    return np.asarray(stencil @ values)
