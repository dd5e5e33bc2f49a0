"""Coulomb friction of a planar base on three pads, which share its weight equally."""

import math

import casadi as ca
import numpy as np

from freefloat.model.se3 import SX

PAD_RADIUS = 0.1
"""In m: the pads' distance from the base's origin, where no other is given."""
_PADS = [(math.cos(turn), math.sin(turn)) for turn in np.radians([0, 120, 240])]


def pad_friction(velocity: SX, radius: SX, creep: SX) -> SX:
    """The force along x and y and the torque about z, for each N of the friction in a slide.

    Args:
        velocity: A planar base's part of v, in its own axes, as the result is.
        radius: The pads' distance from the base's origin, in m.
        creep: The speed of a pad below which its friction fades, in m/s.
    """
    wrench = ca.SX.zeros(3)
    for x, y in _PADS:
        slip_map = ca.blockcat([[1, 0, -radius * y], [0, 1, radius * x]])
        slip = slip_map @ velocity
        direction = slip / ca.sqrt(ca.fmax(ca.sumsqr(slip), creep**2 + 1e-30))
        wrench -= slip_map.T @ direction / len(_PADS)
    return wrench
