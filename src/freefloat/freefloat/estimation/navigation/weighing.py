"""Weighs what the robot holds, by how far its own centre of mass recoils from the load's swing.

What the dead reckoning misses of the measured velocity is regressed on the recoil that the model's
mass gives. The last step's recoil is the instrument, so that the rates' noise biases nothing.
"""

import casadi as ca

from freefloat.arrays import Layout
from freefloat.model.se3 import SX

SCALES = Layout(recoil_mean=3, velocity_mean=3, instrument=3, sums=3, steps=1)
"""Its memory. The ``sums`` are of the instrument times the velocity, the recoil and itself."""

_MEAN_TIME = 10.0  # What changes more slowly, in s, may be the orbit or a thruster's error.
_MODEL_ERROR = 0.01  # The least standard deviation of the recoil's share, for the arm's own masses.


def weighed(memory: SX, span: SX, recoil: SX, velocity: SX, is_new: SX) -> SX:
    """The ``SCALES`` after one more step.

    Args:
        memory: The last step's.
        span: The time since then, in s.
        recoil: The robot's velocity from the stack's centre of mass, by the model, in m/s.
        velocity: The robot's measured one, less the dead reckoning's, in m/s.
        is_new: 1 if the load has just changed.
    """
    old = SCALES.split(memory)
    change = recoil - old["recoil_mean"]
    measured = velocity - old["velocity_mean"]
    instrument = old["instrument"]
    gain = ca.fmax(1 / (old["steps"] + 1), ca.fmin(1, span / _MEAN_TIME))
    following = ca.vertcat(
        old["recoil_mean"] + gain * change,
        old["velocity_mean"] + gain * measured,
        change,
        old["sums"] + ca.horzcat(measured, change, instrument).T @ instrument,
        old["steps"] + 1,
    )
    first = ca.vertcat(recoil, velocity, ca.SX.zeros(6), 1)
    return ca.if_else(is_new, first, following)


def mass_factor(memory: SX, share: SX, variance: SX) -> tuple[SX, SX]:
    """The load's mass over the model's, and the standard deviation of that.

    Args:
        memory: The ``SCALES``.
        share: The model's load over the whole stack's mass.
        variance: Of one measured velocity, in m²/s².
    """
    product, signal, square = ca.vertsplit(SCALES.split(memory)["sums"])
    ratio = 1 + product / ca.fmax(signal, 1e-30)
    deviation = ca.sqrt(variance * square) / ca.fmax(signal, 1e-30) + _MODEL_ERROR
    is_known = (signal > square / 2) * (ratio > 0) * (ratio * share < 1)
    rest = ca.if_else(is_known, 1 - ratio * share, 1)
    return (
        ca.if_else(is_known, ratio * (1 - share) / rest, 1),
        ca.if_else(is_known, deviation * (1 - share) / rest**2, 1),
    )
