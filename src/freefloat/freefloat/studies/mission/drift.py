"""Four-burn transfers through a circular drift orbit, in which J2 closes the gap between nodes.

A pair of burns at the nodes changes height and inclination on the way in, and another on the way
out. Elements are those at time zero, and ``axes`` bounds the drift orbit's radius (m).
"""

from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.studies.mission import orbits
from freefloat.studies.mission.orbits import AXIS, EX, EY, INCLINATION, MU, NODE, PHASE, TURN
from freefloat.studies.mission.refinement import Path

Bounds = tuple[float, float]


def cost(
    origin: Array, target: Array, leaves: Any, arrives: Any, axes: Bounds, phased: bool = True
) -> Array:
    """The estimated Δv (m/s), or infinity. Unless ``phased``, the phases are taken to fit."""
    start = orbits.advance(origin, leaves)
    end = orbits.advance(target, arrives)
    with np.errstate(all="ignore"):
        axis, inclination = _orbit(start, end, arrives - leaves, axes, phased)
        total = _pair(start, axis, inclination) + _pair(end, axis, inclination)
    return np.where((arrives > leaves) & np.isfinite(total), total, np.inf)


def paths(origin: Array, target: Array, opens: float, closes: float, axes: Bounds) -> list[Path]:
    """The transfer that drifts for as much of the window as it can, if there is one."""
    own_rate = orbits.rates(origin)[2]
    rate = orbits.rates(target)[2]
    own_half = np.pi / own_rate
    half = np.pi / rate
    first = opens + own_half / 2
    last = closes - half / 2
    first += -orbits.advance(origin, first)[PHASE] % np.pi / own_rate
    last -= orbits.advance(target, last)[PHASE] % np.pi / rate
    # On average, the orbit changes midway between the burns of a pair.
    enters = first + own_half / 2
    exits = last - half / 2
    start = orbits.advance(origin, enters)
    end = orbits.advance(target, exits)
    with np.errstate(all="ignore"):
        axis, inclination = _orbit(start, end, exits - enters, axes, True)
    if not np.isfinite(inclination):
        return []
    drift = orbits.pack(axis, 0, 0, inclination, start[NODE], start[PHASE])
    quarter = TURN / 4 / orbits.rates(drift)[2]
    times = np.array([first, enters + quarter, exits - quarter, last])
    entered, left = (orbits.advance(drift, time - enters) for time in times[1:3])
    way_in = _between(orbits.advance(origin, first), entered, first=True)
    way_out = _between(orbits.advance(target, last), left, first=False)
    arcs = np.stack([way_in, entered, way_out])
    return [Path("drift", origin, target, times, arcs, circular_arc=1)]


def _between(outer: Array, drift: Array, first: bool) -> Array:
    """Half an ellipse between the drift orbit and another, as it is at its own start."""
    radius = outer[AXIS] * (1 - outer[EX] * np.cos(outer[PHASE]))
    ex = np.cos(outer[PHASE]) * (drift[AXIS] - radius) / (drift[AXIS] + radius)
    axis = (radius + drift[AXIS]) / 2
    tilt = (outer[INCLINATION] + drift[INCLINATION]) / 2
    return orbits.pack(axis, ex, outer[EY] / 2, tilt, *(outer if first else drift)[NODE:])


def _pair(outer: Array, axis: Array, inclination: Array) -> Array:
    """Two burns' Δv from Gauss's equations, with the sideways parts shared in the best way."""
    own = np.sqrt(MU / outer[..., AXIS])
    other = np.sqrt(MU / axis)
    along = np.maximum(abs(own - other), own * abs(outer[..., EX]) / 2)
    sideways = (inclination - outer[..., INCLINATION]) ** 2 + outer[..., EY] ** 2
    return np.sqrt(along * along + own * other * sideways)


def _orbit(start: Array, end: Array, seconds: Any, axes: Bounds, phased: bool) -> tuple[Any, Any]:
    """The radius and inclination that close the gap for the least Δv.

    In the plane of speed v and v·i, Δv is distance, and the orbits with the needed node rate
    (∝ v⁷ cos i) lie on a gentle curve. The shortest way by its tangent is that of a reflected ray.
    """
    usual = (orbits.rates(start)[0] + orbits.rates(end)[0]) / 2
    needed = usual + orbits.wrap(end[..., NODE] - start[..., NODE] - usual * seconds) / seconds
    x1 = np.sqrt(MU / start[..., AXIS])
    x2 = np.sqrt(MU / end[..., AXIS])
    x = scale = (x1 + x2) / 2
    y1 = scale * start[..., INCLINATION]
    y2 = scale * end[..., INCLINATION]
    product = needed / (-1.5 * orbits.J2 * orbits.RADIUS**2 / MU**3)  # v⁷ cos i, to first order.
    for _ in range(3):
        cosine = np.clip(product / x**7, -0.99, 0.99)
        nx = 7 * cosine / x
        ny = -np.sqrt(1 - cosine * cosine) / scale
        length = np.sqrt(nx * nx + ny * ny)
        y = scale * np.arccos(cosine)
        nx = nx / length
        ny = ny / length
        d1 = nx * (x1 - x) + ny * (y1 - y)
        d2 = nx * (x2 - x) + ny * (y2 - y)
        foot1 = x1 - d1 * nx
        foot2 = x2 - d2 * nx
        x = foot1 + (foot2 - foot1) * abs(d1) / (abs(d1) + abs(d2) + 1e-9)
        x = np.clip(x, np.sqrt(MU / axes[1]), np.sqrt(MU / axes[0]))
    axis = MU / (x * x)
    if phased:  # The nearest radius at which a whole number of turns ends at the target.
        swept = orbits.secular_rates(axis, product / x**7)[2] * seconds
        wanted = swept + orbits.wrap(end[..., PHASE] - start[..., PHASE] - swept)
        nearest = axis * np.cbrt(swept / wanted) ** 2
        wanted = wanted + TURN * (nearest > axes[1]) - TURN * (nearest < axes[0])
        axis = axis * np.cbrt(swept / wanted) ** 2
        axis = np.where((axes[0] <= axis) & (axis <= axes[1]), axis, np.nan)
    cosine = product * (axis / MU) ** 3.5
    node_rate, _, phase_rate = orbits.secular_rates(axis, cosine)
    if phased:
        axis = axis * np.cbrt(phase_rate * seconds / wanted) ** 2
    return axis, np.arccos(cosine * needed / node_rate)
