"""A motion in which no two joints share a frequency, so that data can tell their effects apart."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from freefloat.arrays import Array
from freefloat.model.description import Limits
from freefloat.planning.profiles import eased
from freefloat.planning.trajectory import Trajectory

_TONES = 3
_GOLDEN = (math.sqrt(5) - 1) / 2


def multisine(
    joints: Sequence[str],
    start: Array,
    limits: Sequence[Limits],
    amplitudes: ArrayLike,
    frequency: float,
    duration: float,
) -> Trajectory:
    """From rest at ``start`` and back to it, within the joints' ranges and rates.

    ``amplitudes`` (rad or m) is the most that each leaves its start by, and ``frequency`` (Hz) the
    highest. ``duration`` is in s.
    """
    positions = multisine_positions(start, limits, amplitudes, frequency, duration)
    fade = _fade_time(frequency, duration)
    breaks = np.unique([0, fade, duration - fade, duration])
    return Trajectory.fit(joints, positions, breaks, tolerance=1e-8)


def multisine_positions(
    start: Array, limits: Sequence[Limits], amplitudes: ArrayLike, frequency: float, duration: float
) -> Callable[[Array], Array]:
    """The same, as a function from times to rows of joint positions."""
    order = np.arange(_TONES * len(start)).reshape(_TONES, len(start))
    rates = math.tau * frequency * (0.25 + 0.75 * (order + 1) / order.size)
    phases = math.tau * _GOLDEN * order**2
    fade = _fade_time(frequency, duration)
    lower, upper, fastest = np.array([(x.lower, x.upper, x.rate) for x in limits]).T
    room = 0.8 * np.minimum(upper - start, start - lower).clip(0)
    slow_enough = 0.8 * fastest / (rates.mean(axis=0) + 2 / fade)
    amplitude = np.minimum(amplitudes, np.minimum(room, slow_enough))

    def positions(times: Array) -> Array:
        faded = eased(np.minimum(times, duration - times) / fade)[:, None]
        swing = np.sin(rates * times[:, None, None] + phases).mean(axis=1)
        return np.asarray(start + amplitude * swing * faded)

    return positions


def _fade_time(frequency: float, duration: float) -> float:
    return min(duration / 2, 1 / frequency)
