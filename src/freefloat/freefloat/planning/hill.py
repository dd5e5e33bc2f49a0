"""Motion near a circular orbit, by the Clohessy-Wiltshire equations.

The Hill frame has x away from the Earth, y along the track and z along the orbit's normal. Its axes
are the world's at time zero. A state is a position and a velocity, in m and m/s.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations

_TERMS = 22  # With a turn of at most 1 rad, the next is far below rounding.


class Hill(NamedTuple):
    """With no orbit both are zero, and a body drifts in a straight line.

    Attributes:
        rate: At which the frame turns, in rad/s.
        tide: The mean motion of the orbit whose tide acts, in rad/s: the ``rate``, or else zero.
    """

    rate: float
    tide: float

    def transition(self, seconds: Array) -> Array:
        """For each time, the 6 × 9 map from a state and a held acceleration to the state then.

        Args:
            seconds: From the first state. They may be negative.
        """
        system = np.eye(9, k=3)
        system[3:6, :3] = np.diag(
            self.rate**2 * np.array([1, 1, 0]) + self.tide**2 * np.array([2, -1, -1])
        )
        system[3, 4] = 2 * self.rate
        system[4, 3] = -2 * self.rate
        # The exponential's series serves every time at once, where SciPy's takes them one by one.
        angle = 2 * max(abs(self.rate), abs(self.tide)) * np.abs(seconds).max(initial=0.0)
        halvings = math.ceil(math.log2(max(angle, 1.0)))
        terms = itertools.accumulate(
            range(1, _TERMS), lambda x, n: x @ system / n, initial=np.eye(9)
        )
        powers = np.vander(seconds / 2**halvings, _TERMS, increasing=True)
        maps = (powers @ np.reshape(list(terms), (_TERMS, -1))).reshape(-1, 9, 9)
        for _ in range(halvings):
            maps = maps @ maps
        return np.asarray(maps[:, :6])

    def turns(self, times: Array) -> Array:
        """The frame's quaternions in the world.

        Args:
            times: Since the run began, in s.
        """
        return rotations.from_vector(np.outer(times, [0, 0, self.rate]))

    def from_world(self, time: float, motion: Array) -> Array:
        """A state in this frame.

        Args:
            time: Since the run began, in s.
            motion: Two rows: the position from the frame's origin and its rate, in world axes.
        """
        position, velocity = motion @ rotations.to_matrix(self.turns(np.array([time]))[0])
        return np.asarray(np.r_[position, velocity - np.cross([0, 0, self.rate], position)])

    def to_world(self, times: Array, states: Array) -> Array:
        """The position, velocity and tidal acceleration in world axes, with shape (3, times, 3).

        Args:
            times: Since the run began, in s.
            states: One for each, in this frame.
        """
        position = states[:, :3]
        velocity = states[:, 3:] + np.cross([0, 0, self.rate], position)
        tidal = self.tide**2 * position * [2, -1, -1]
        turns = self.turns(times)
        return np.array([rotations.rotated(turns, part) for part in (position, velocity, tidal)])
