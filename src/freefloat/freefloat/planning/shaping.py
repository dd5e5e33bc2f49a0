"""Input shaping: a move that is convolved with a few impulses leaves a vibration mode at rest.

The shaper is Singer and Seering's with zero vibration and zero derivative (ZVD). It takes one
period of the mode, and leaves under 5% of the vibration where the frequency is up to 14% wrong.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from freefloat.arrays import Array
from freefloat.planning.trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class Shaper:
    """Impulses whose ``weights`` add up to one, at ``delays`` in s."""

    delays: Array
    weights: Array

    @classmethod
    def zvd(cls, frequencies: Sequence[float], damping: float = 0.0) -> "Shaper":
        """For modes of these undamped frequencies in Hz, and this damping ratio."""
        delays = np.zeros(1)
        weights = np.ones(1)
        root = math.sqrt(1 - damping**2)
        decay = math.exp(-damping * math.pi / root)
        for frequency in frequencies:
            delays = np.add.outer(delays, np.arange(3) / (2 * frequency * root)).ravel()
            weights = np.outer(weights, [1, 2 * decay, decay**2]).ravel()
        return cls(delays, weights / weights.sum())

    @property
    def duration(self) -> float:
        return float(self.delays.max())

    def __call__(self, move: Trajectory) -> Trajectory:
        """A move from rest to rest, shaped. It then takes ``duration`` longer."""

        def shaped(times: Array) -> Array:
            return np.tensordot(self.weights, [move(times - delay) for delay in self.delays], 1)

        breaks = np.unique(np.add.outer(self.delays, move.breaks).round(9))
        return Trajectory.fit(move.channels, shaped, breaks)
