"""Three-burn transfers: half an ellipse, then whole turns of a phasing orbit.

All burns lie on the line where the two planes cross, and share the change of plane.
"""

from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.studies.mission import orbits
from freefloat.studies.mission.orbits import AXIS, EX, EY, INCLINATION, MU, NODE, PHASE, TURN, wrap
from freefloat.studies.mission.refinement import LOWEST_PERIGEE, Path

LONGEST_PHASING = 4 * orbits.DAY  # After that J2 has turned the apsides too far from the burns.
_WAITS = np.array([0, 0, 0, 0, 0.25, 0.5, 0.75, 0.9])  # Parts of the window.
_PHASINGS = np.array([1, 0.5, 0.25, 0.1, 0.75, 0.5, 0.25, 0.1])
_KEPT = 2


def apsis_burn(radius: Any, before: Any, after: Any) -> Array:
    """The Δv (m/s) at one apsis that moves the other from the radius ``before`` to ``after``."""
    share = np.sqrt(after / (radius + after)) - np.sqrt(before / (radius + before))
    return abs(share) * np.sqrt(2 * MU / radius)


def plane_change(origin: Array, target: Array) -> tuple[Array, Array]:
    """The angle between two planes, and the origin's argument of latitude where they cross."""
    first = origin[..., INCLINATION]
    second = target[..., INCLINATION]
    gap = target[..., NODE] - origin[..., NODE]
    x = np.cos(first) * np.sin(second) * np.cos(gap) - np.sin(first) * np.cos(second)
    y = np.sin(second) * np.sin(gap)
    z = np.cos(first) * np.cos(second) + np.sin(first) * np.sin(second) * np.cos(gap)
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)


def unphased_cost(origin: Array, target: Array) -> Array:
    """The Δv (m/s) between two orbits at one instant, if the phases happen to fit."""
    first = np.sqrt(MU / origin[..., AXIS])
    second = np.sqrt(MU / target[..., AXIS])
    turn = 2 * np.sqrt(first * second) * np.sin(plane_change(origin, target)[0] / 2)
    return np.hypot(first - second, turn)


def cost(origin: Array, target: Array, opens: Array, closes: Array) -> Array:
    """The estimated Δv (m/s) within each window. Elements are those at time zero."""
    options = _design(origin[..., None, :], target[..., None, :], opens[:, None], closes[:, None])
    return options[0].min(axis=-1)


def paths(origin: Array, target: Array, opens: float, closes: float) -> list[Path]:
    """The cheapest few ways to divide the window between waiting and phasing."""
    costs, times, (near, far, phasing), lines = _design(origin, target, opens, closes)
    found = []
    for i in np.argsort(costs)[:_KEPT]:
        if np.isfinite(costs[i]):
            start = orbits.advance(origin, times[i, 0])
            end = orbits.advance(target, times[i, 2])
            last = _ellipse(far[i], phasing[i], end[INCLINATION], end[NODE], lines[1][i] + np.pi)
            last = orbits.advance(last, times[i, 1] - times[i, 2])
            first = _ellipse(near[i], far[i], start[INCLINATION], start[NODE], lines[0][i])
            found.append(Path("hohmann", origin, target, times[i], np.stack([first, last])))
    return found


def _ellipse(here: float, opposite: float, inclination: float, node: float, phase: float) -> Array:
    e = (opposite - here) / (opposite + here)
    axis = (here + opposite) / 2
    return orbits.pack(axis, e * np.cos(phase), e * np.sin(phase), inclination, node, phase)


def _design(origin: Array, target: Array, opens: Any, closes: Any) -> tuple[Array, Array, Any, Any]:
    """For each option: Δv, the burns' times, three apsides, and each orbit's crossing line."""
    (_, _, own_rate), (node_rate, _, rate) = orbits.rates(origin), orbits.rates(target)
    spare = (closes - opens) * np.minimum(rate, own_rate) / TURN - 2.6
    turns = np.floor(np.clip(_PHASINGS * spare, 1, LONGEST_PHASING * rate / TURN))
    ready = opens + (0.25 + _WAITS * spare) * TURN / own_rate
    start = orbits.advance(origin, ready)
    end = orbits.advance(target, ready)
    line = plane_change(start, end)[1]
    wait = (line - start[..., PHASE]) % np.pi / own_rate
    line = start[..., PHASE] + wait * own_rate
    slip = np.cos(start[..., INCLINATION]) * wrap(end[..., NODE] - start[..., NODE])
    joins = ready + wait + TURN / (rate + own_rate)
    lead = wrap(end[..., PHASE] + rate * (joins - ready) + slip - line - np.pi)
    seconds = (TURN * turns - lead) / rate
    axis = target[..., AXIS] * (seconds * rate / (TURN * turns)) ** (2 / 3)
    # The phasing orbit's node drifts against the target's, which moves the crossing line.
    end[..., NODE] -= node_rate * seconds * ((target[..., AXIS] / axis) ** 3.5 - 1)
    angle = plane_change(start, end)[0]

    def shape(elements: Array) -> tuple[Array, Array, Array]:
        e = (elements[..., EX] + 1j * elements[..., EY]) * np.exp(-1j * line)
        return elements[..., AXIS] * (1 - e.real), elements[..., AXIS] * (1 + e.real), e.imag

    near, own_far, own_across = shape(start)
    final, far, across = shape(orbits.advance(target, joins + seconds))
    phasing = 2 * axis - far
    along = apsis_burn(near, own_far, far) + apsis_burn(far, near, phasing)
    along = along + apsis_burn(far, phasing, final)
    sideways = np.sqrt(MU / axis) * np.hypot(2 * np.sin(angle / 2), across - own_across)
    is_clear = phasing > orbits.RADIUS + LOWEST_PERIGEE + 30e3
    costs = np.where(is_clear, np.hypot(along, sideways), np.inf)
    times = orbits.pack(ready + wait, joins, joins + seconds)
    return costs, times, (near, far, phasing), (line, line - slip)
