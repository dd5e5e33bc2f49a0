"""The base's attitude on a flight: it faces the target, but for a slew at each end."""

import math

import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.model.rotations import unit
from freefloat.tasks.capture.guidance.spline import knots_between, spline_basis

_NUDGE = 0.01  # The step of the differences that give the rates at the ends, in s.
_POLE = 3.0  # With which the base comes to face the target, over the time of a half turn.


class Facing:
    """Attitudes at some times, from one state to another, for any way between them.

    Each is a roll about ``front``, and then a tilt away from facing the target. The roll has the
    least ∫|acceleration|², and the tilt the least ∫|acceleration|² + k⁴|tilt|². So the rest of a
    flight that is planned again is the same as before.

    Args:
        times: In s.
        ends: For the first time and the last, the quaternion and its rate.
        front: The unit vector in the base that is to face the target.
        slew_time: In which the base can make half a turn, in s.
        is_planar: Whether the base can only turn about z.
    """

    def __init__(
        self, times: Array, ends: Array, front: Array, slew_time: float, is_planar: bool
    ) -> None:
        self._front = front
        self._is_planar = is_planar
        self._duration = times[-1] - times[0]
        self._ends = _with_nudged(ends)
        self._rolling = _least_effort(times, 0.0)
        self._tilting = _least_effort(times, _POLE / slew_time)

    def attitudes(self, offsets: Array) -> Array:
        """A quaternion for each time, from the offset from the target in m and its derivatives."""
        nudged = _with_nudged(offsets[[0, -1], :2]).reshape(4, 3)
        aims = -unit(np.vstack([nudged[:2], offsets[1:-1, 0], nudged[2:]]))
        faced = facing(self._ends[0, 0], self._front, aims, self._is_planar)
        at_ends = faced[[0, 1, -2, -1]].reshape(2, 2, 4)
        left = rotations.product(rotations.inverse(at_ends), unit(self._ends))

        steps = rotations.product(rotations.inverse(left[:, 0]), left[:, 1])
        rates = rotations.to_vector(steps) @ self._front / _NUDGE
        last = 2 * math.atan2(left[1, 1, :3] @ self._front, left[1, 1, 3])
        last += math.tau * round((rates.mean() * self._duration - last) / math.tau)
        rolls = _with_nudged(np.c_[[0.0, last], rates])
        tilts = rotations.product(left, rotations.from_vector(-rolls[..., None] * self._front))
        tilts = _rotation_vectors(tilts * np.copysign(1.0, tilts[:, :1, 3:]))
        changes = np.diff(tilts, axis=1)[:, 0] / _NUDGE

        tilt = self._tilting @ [tilts[0, 0], changes[0], tilts[1, 1], changes[1]]
        roll = self._rolling @ [0.0, rates[0], last, rates[1]]
        tilted = rotations.product(np.delete(faced, [1, -2], axis=0), rotations.from_vector(tilt))
        found = rotations.product(tilted, rotations.from_vector(roll[:, None] * self._front))
        return found * math.copysign(1.0, found[0] @ self._ends[0, 0])


def facing(first: Array, front: Array, aims: Array, is_planar: bool) -> Array:
    """Attitudes that point an axis of the base along each aim, and never roll about it.

    Args:
        first: A quaternion, from which the least turn leads to the first of them.
        front: That axis, as a unit vector in the base.
        aims: Rows of unit vectors in world axes, each near the one before.
        is_planar: Whether the base can only turn about z.
    """
    turn = rotations.turn_between(rotations.rotated(first, front), aims[0], is_planar)
    halfway = np.c_[np.cross(aims[:-1], aims[1:]), 1 + 1e-9 + (aims[:-1] * aims[1:]).sum(axis=1)]
    steps = np.vstack([rotations.product(rotations.from_vector(turn), first), unit(halfway)])
    span = 1
    while span < len(steps):  # The running product, by doubling.
        steps[span:] = rotations.product(steps[span:], steps[:-span])
        span *= 2
    return steps


def _with_nudged(ends: Array) -> Array:
    """From a value and its rate at each end, to the first two values and the last two."""
    (first, leaving), (last, arriving) = ends
    return np.array([[first, first + _NUDGE * leaving], [last - _NUDGE * arriving, last]])


def _rotation_vectors(quaternions: Array) -> Array:
    """Unlike the shortest turns, these do not jump as they pass a half turn."""
    sines = np.linalg.norm(quaternions[..., :3], axis=-1, keepdims=True) + 1e-300
    return np.asarray(2 * np.arctan2(sines, quaternions[..., 3:]) * (quaternions[..., :3] / sines))


def _least_effort(times: Array, pole: float) -> Array:
    """A row for each time, which gives x from its value and rate at each end.

    That x has the least ∫(d²x/dt²)² + (pole² x)², with the pole in rad/s.
    """
    duration = times[-1] - times[0]
    knots = knots_between([times[0], times[-1]], [duration / max(1.0, 2 * pole * duration)])
    nodes = np.linspace(times[0], times[-1], 8 * len(knots))
    basis = spline_basis(knots, nodes)
    costs = np.vstack([basis[:, 2], pole**2 * basis[:, 0]])
    ends = basis[[0, -1], :2].reshape(4, -1)
    system = np.block([[costs.T @ costs, ends.T], [ends, np.zeros((4, 4))]])
    coefficients = np.linalg.solve(system, np.eye(len(system))[:, -4:])[:-4]
    return np.asarray(spline_basis(knots, times)[:, 0] @ coefficients)
