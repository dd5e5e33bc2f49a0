"""Joint rates from the encoders alone.

Each joint has a critically damped observer of its position, rate and acceleration. It is told no
efforts, so no friction, contact or unknown load can bias it, and it has no lag at a steady
acceleration.
"""

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np

from freefloat.kernels.part import KernelPart, Tunable, tunable
from freefloat.model.se3 import SX

_JERK = 1.0  # The density of jerk that it is tuned for, in rad/s³/√Hz.
_MOST_POLE = 1.5  # Times the control rate. A faster one would only pass on more noise.


@dataclass(frozen=True)
class RateObserver(KernelPart):
    """Its memory starts at zero, and has ``memory_size`` entries.

    Attributes:
        pole: Its triple one, in rad/s.
        first_rates: The joints' at the start, as the scenario states them, in rad/s or m/s.
    """

    pole: Tunable = tunable()
    first_rates: Tunable = tunable()

    def step(self, time: SX, positions: SX, memory: SX) -> tuple[SX, SX]:
        """The rates, and the next memory.

        Args:
            time: In s.
            positions: The encoders', in rad or m.
            memory: The last step's.
        """
        has_begun = memory[0]
        span = time - memory[1]
        position, rate, acceleration = ca.horzsplit(ca.reshape(memory[2:, 0], -1, 3))
        first, second, third = _gains(ca.exp(-self.pole * span))
        predicted = position + span * rate + span**2 / 2 * acceleration
        error = positions - predicted
        following = ca.vertcat(
            predicted + first * error,
            rate + span * acceleration + second / span * error,
            acceleration + third / span**2 * error,
        )
        following = ca.if_else(span > 0, following, memory[2:, 0])
        following = ca.if_else(
            has_begun, following, ca.vertcat(positions, self.first_rates, 0 * positions)
        )
        return ca.reshape(following, -1, 3)[:, 1], ca.vertcat(1, time, following)


def memory_size(joints: int) -> int:
    """Of an observer of so many."""
    return 2 + 3 * joints


def observer_pole(noise: float, period: float) -> float:
    """The Kalman filter's, in rad/s, for an encoder's standard deviation and a period in s."""
    best = (_JERK**2 / (noise**2 * period)) ** (1 / 6) if noise else math.inf
    return min(best, _MOST_POLE / period)


def rate_noise(noise: float, period: float) -> float:
    """The standard deviation that an encoder's leaves in its observed rate."""
    gains = np.array(_gains(math.exp(-observer_pole(noise, period) * period)))
    step = (np.eye(3) - np.outer(gains, [1, 0, 0])) @ [[1, 1, 0.5], [0, 1, 1], [0, 0, 1]]
    covariance = np.linalg.solve(np.eye(9) - np.kron(step, step), np.outer(gains, gains).ravel())
    return noise * math.sqrt(covariance[4]) / period


def _gains(fading: SX) -> tuple[SX, SX, SX]:
    """For a triple pole of the sampled observer, with time counted in steps."""
    return 1 - fading**3, 1.5 * (1 - fading) ** 2 * (1 + fading), (1 - fading) ** 3
