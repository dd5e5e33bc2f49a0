"""How long a quintic in each joint must take, for the motors and the servo to keep up with it."""

import math

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.planning.planner import Start
from freefloat.planning.profiles import EASED_PEAK_RATE, eased

SHORTEST = 2.0
"""In s."""

_SAMPLES = 21
_RATE = 0.4  # The fastest that a joint moves, in rad/s or m/s,
_RATE_SHARE = 0.5  # or this share of its limit.
_LOAD = 0.25  # The share of its effort limit that the way asks of a joint.
_LAG = 0.03  # A joint's acceleration is at most this many rad times the square of the servo's pole.
_PEAK_ACCELERATION = 10 / math.sqrt(3)


def quintic_duration(
    start: Start, joints: Array, is_moved: NDArray[np.bool_], pole: float
) -> float:
    """In s. It leaves the motors and the servo room for an uncertain load.

    Args:
        start: The state, and what is held.
        joints: The goal, in rad or m.
        is_moved: Whether each joint takes part.
        pole: The joint servo's, in rad/s.
    """
    change = joints - start.joints
    rates, efforts = np.array([(limit.rate, limit.effort) for limit in start.limits]).T
    load = (np.abs(_efforts_in_a_second(start, change)) / (_LOAD * efforts))[:, is_moved].max()
    lag = _PEAK_ACCELERATION * np.abs(change).max() / (_LAG * pole**2)
    cruise = EASED_PEAK_RATE * (np.abs(change) / np.minimum(_RATE, _RATE_SHARE * rates)).max()
    return float(max(math.sqrt(max(load, lag)), cruise, SHORTEST))


def _efforts_in_a_second(start: Start, change: Array) -> Array:
    """Along a move of 1 s, the rows of those that fall with the square of its duration."""
    robot = start.robot.interpreted
    shares = np.linspace(0, 1, _SAMPLES)[:, None]
    q = start.q + eased(shares) * np.pad(change, (robot.tree.base.nq, 0))
    rates = 30 * (shares * (1 - shares)) ** 2 * change
    accelerations = 60 * shares * (1 - shares) * (1 - 2 * shares)
    inertia, at_rest = robot.reduced_dynamics(q, 0 * rates)
    # The mean of the two directions leaves out damping and friction.
    both = [robot.reduced_dynamics(q, sense * rates)[1] for sense in (1, -1)]
    return np.asarray(accelerations * (inertia @ change) + np.mean(both, axis=0) - at_rest)
