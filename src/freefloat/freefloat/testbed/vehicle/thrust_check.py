"""Whether thrust acts as modelled: the impulse that was commanded against the measured momentum."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array

_WINDOW = 1.5  # In s. It must be well above the pose filter's lag, and above a dropout.
_DISTURBANCE = 0.3  # Slope and friction may be this share of the valves' weakest acceleration.
_MISMATCH = 0.5  # The share by which the effect of thrust may differ from the model's.
_STEADY = 0.6  # With less of it left in its sum, thrust has turned round, and lag hides its aim.
_ASTRAY = math.radians(75)  # Thrust that is further than this from its aim does not serve it.


class _Sample(NamedTuple):
    """``modelled`` is the sum of the thrust so far, and ``effort`` the sum of its size."""

    time: float
    measured: Array
    modelled: Array
    effort: float


class ThrustCheck:
    """Of the force or of the torque. Velocities are momenta over an inertia, in m/s or rad/s.

    Args:
        weakest: The acceleration that the valves give in their weakest direction.
        resolution: The least change of velocity that the tracker shows for certain.

    Attributes:
        is_known: Whether thrust has been seen to act as modelled, and nothing has since denied it.
        is_denied: Whether the latest motion is not what the thrust should have given.
        astray: The angle in rad by which the acceleration misses the thrust, if it works against
            it; and else 0.
    """

    def __init__(self, weakest: float, resolution: float) -> None:
        self._resolution = resolution
        self._disturbance = max(_DISTURBANCE * weakest * _WINDOW, 2 * resolution)
        self._samples = deque[_Sample]()
        self._anchor: _Sample | None = None
        self.is_known = False
        self.is_denied = False
        self.astray = 0.0

    def add(self, time: float, measured: Array, pushed: Array) -> None:
        """Take in one cycle.

        Args:
            time: In s.
            measured: The velocity now.
            pushed: What the valves should have added to it since the last call.
        """
        samples = self._samples
        last = samples[-1] if samples else _Sample(time, measured, np.zeros(len(pushed)), 0.0)
        now = _Sample(time, measured, last.modelled + pushed, last.effort + math.hypot(*pushed))
        samples.append(now)
        while samples[0].time < time - _WINDOW:
            samples.popleft()
        first = samples[0]
        seen = measured - first.measured
        expected = now.modelled - first.modelled
        allowed = self._disturbance + _MISMATCH * (now.effort - first.effort)
        is_steady = math.hypot(*expected) >= _STEADY * (now.effort - first.effort)
        self.astray = self._angle_astray(seen, expected) if is_steady else 0.0
        self.is_denied = bool(self.astray) or math.dist(seen, expected) > allowed
        # Gentle thrust takes longer than the window to show, so it is also summed from an anchor.
        anchor = self._anchor = self._anchor or now
        if self.is_denied or self._agrees(first, now) or self._agrees(anchor, now):
            self.is_known = not self.is_denied
            self._anchor = now

    def recent(self, seconds: float) -> Array:
        """What the valves should have added to the velocity in the last so many seconds."""
        last = self._samples[-1]
        since = (sample for sample in self._samples if sample.time >= last.time - seconds)
        return last.modelled - next(since).modelled

    def _agrees(self, start: _Sample, end: _Sample) -> bool:
        expected = end.modelled - start.modelled
        size = math.hypot(*expected)
        miss = math.dist(end.measured - start.measured, expected)
        return size > self._resolution and miss < _MISMATCH * size

    def _angle_astray(self, seen: Array, expected: Array) -> float:
        size = math.hypot(*expected)
        effect = math.hypot(*seen)
        if size < self._disturbance or effect < _MISMATCH * size:
            return 0.0
        angle = math.acos(min(max(float(seen @ expected) / (size * effect), -1.0), 1.0))
        return angle if angle > _ASTRAY else 0.0
