"""A stop along any reference's own path, which is the one path known to be free."""

import numpy as np

from freefloat.planning.trajectory import Trajectory

MIN_STOP, MAX_STOP = 0.2, 10.0
"""Bounds on the length of a stop, in s."""
_FRACTIONS = np.linspace(0, 1, 65)
_BEFORE = 1e-6


def braked(reference: Trajectory, time: float) -> Trajectory:
    """The reference from ``time`` on, with its clock slowed smoothly to a standstill.

    The clock's rate falls as 1 − 3u² + 2u³. Braking asks no channel for more acceleration than
    the reference's own mean, unless the stop would then outlast MAX_STOP or the path.
    """
    value, rate, _ = reference.sample(time)[0]
    remaining = reference.end - _BEFORE - time
    if remaining <= _BEFORE or not rate.any():
        return Trajectory.constant(reference.channels, value, time)
    whole = reference.start + (reference.end - _BEFORE - reference.start) * _FRACTIONS
    usual = np.abs(reference.sample(whole)[:, 2]).mean(axis=0)
    needed = 1.5 * (np.abs(rate) / (usual + 1e-9)).max()
    length = min(np.clip(needed, MIN_STOP, MAX_STOP), 2 * remaining)
    u = _FRACTIONS[:, None]
    clock = time + length * (u - u**3 + u**4 / 2)
    pace = 1 - 3 * u**2 + 2 * u**3
    slowing = 6 * (u**2 - u) / length
    values, rates, accelerations = reference.sample(clock[:, 0]).transpose(1, 0, 2)
    changes = (rates * pace, accelerations * pace**2 + rates * slowing)
    return Trajectory.hermite(reference.channels, time + length * _FRACTIONS, values, *changes)
