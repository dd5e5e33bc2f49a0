"""Two-burn transfers of any number of revolutions, from Lambert's problem."""

from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.studies.mission import orbits
from freefloat.studies.mission.orbits import MU, NODE, PHASE, TURN, norm
from freefloat.studies.mission.refinement import LOWEST_PERIGEE, Path

_WAITS = (0.0, 0.4, 0.8)  # Parts of the window.
_FLIGHTS = (0.0, 0.05, 0.15, 0.3, 0.55, 0.8, 1.0)  # Parts of the rest of it.
_PLACES = 10
_KEPT = 3


def solve(
    start: Array, end: Array, seconds: Any, pole: Array, revolutions: Any = 0, right: Any = False
) -> tuple[Array, Array]:
    """The velocities at both ends of the ellipse that joins two positions. NaN where none does.

    The motion is anticlockwise about ``pole``. With whole revolutions there are two ellipses, and
    ``right`` picks the one with the greater x. It bisects Lancaster and Blanchard's time equation
    T(x) = ((ψ + Mπ) / √(1 − x²) − x + λy) / (1 − x²), in the notation of Izzo (2015).
    """
    r1 = norm(start)
    r2 = norm(end)
    chord = norm(end - start)
    half = (r1 + r2 + chord) / 2
    normal = np.cross(start, end)
    way = np.where((normal * pole).sum(-1) < 0, -1.0, 1.0)
    with np.errstate(all="ignore"):
        normal = normal * (way / norm(normal))[..., None]
        lam = way * np.sqrt(1 - chord / half)
        wanted = np.sqrt(2 * MU / half**3) * seconds
        x = np.zeros(np.broadcast(lam, wanted, revolutions, right).shape)
        cube = lam**3
        side = np.where(right, -1.0, 1.0)
        for halving in range(1, 48):
            rest = 1 - x * x
            y = np.sqrt(1 - lam * lam * rest)
            angle = np.arccos(x * y + lam * rest) + revolutions * np.pi
            time = (angle / np.sqrt(rest) - x + lam * y) / rest
            is_outside = (time > wanted) & (side * (3 * time * x - 2 + 2 * cube * x / y) < 0)
            x = x + np.where(is_outside, side, -side) * 0.5**halving
        gamma = np.where(abs(time / wanted - 1) < 1e-8, np.sqrt(MU * half / 2), np.nan)
        rho = (r1 - r2) / chord
        momentum = (gamma * np.sqrt(1 - rho * rho) * (y + lam * x))[..., None]

    def velocity(position: Array, sign: int) -> Array:
        climb = gamma * (sign * (lam * y - x) - rho * (lam * y + x))
        scaled = climb[..., None] * position + momentum * np.cross(normal, position)
        return scaled / norm(position)[..., None] ** 2

    return velocity(start, 1), velocity(end, -1)


def paths(origin: Array, target: Array, opens: float, closes: float) -> list[Path]:
    """The cheapest few on a grid of departures, arrivals and revolutions within a window.

    The target is turned back by what J2 will add to the node and the perigee on the way.
    """
    node_rate, perigee_rate, phase_rate = np.mean(orbits.rates(np.stack([origin, target])), axis=1)
    period = TURN / phase_rate
    motion = np.sqrt(MU / ((origin[0] + target[0]) / 2) ** 3)
    spare = (closes - opens) / period - 2.7
    places = np.arange(_PLACES) / _PLACES
    grids = np.meshgrid(_WAITS, _FLIGHTS, places, places, [0, 1])
    wait, flight, first, last, right = (grid.ravel() for grid in grids)
    leaves = opens + period * (0.25 + first + np.floor(wait * spare))
    seconds = period * (0.25 + last + np.floor(flight * (1 - wait) * spare))
    there = orbits.advance(target, leaves + seconds)
    turned = (there[:, 1] + 1j * there[:, 2]) * np.exp(-1j * perigee_rate * seconds)
    there[:, 1], there[:, 2] = turned.real, turned.imag
    there[:, NODE] -= node_rate * seconds
    there[:, PHASE] -= perigee_rate * seconds
    start = orbits.kepler_state(orbits.advance(origin, leaves))
    end = orbits.kepler_state(there)
    x, y, _ = np.einsum("nij,nj->in", orbits.local_axes(start), end[:, :3])
    swept = (phase_rate - perigee_rate) * seconds
    revolutions = np.maximum(np.round((swept - np.arctan2(y, x) % TURN) / TURN), 0)
    pole = np.cross(start[:, :3], start[:, 3:])
    out, back = solve(start[:, :3], end[:, :3], swept / motion, pole, revolutions, right)
    with np.errstate(invalid="ignore"):
        arcs = orbits.kepler_elements(np.hstack([start[:, :3], out]))
    cost = norm(out - start[:, 3:]) + norm(back - end[:, 3:])
    cost = np.where(orbits.perigee_altitude(arcs) > LOWEST_PERIGEE, cost, np.inf)
    return [
        Path("lambert", origin, target, leaves[i] + np.array([0, seconds[i]]), arcs[i : i + 1])
        for i in np.argsort(cost)[:_KEPT]
        if np.isfinite(cost[i])
    ]
