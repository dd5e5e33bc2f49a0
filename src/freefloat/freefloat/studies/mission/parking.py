"""The choice of the Sun-synchronous parking orbit: its altitude and its node."""

from dataclasses import dataclass

import numpy as np

from freefloat.arrays import Array
from freefloat.studies.mission import orbits
from freefloat.studies.mission.costs import Legs
from freefloat.studies.mission.orbits import DAY, TURN
from freefloat.studies.mission.problem import Mission

_ALTITUDES, _NODES, _ARRIVALS, _ZOOMS = 5, 60, 16, 3


@dataclass(frozen=True)
class Candidate:
    """How an orbit would do if each target had a servicer to itself. Angles are in radians."""

    altitude: float
    node: float
    unreached: int
    fuel: float
    days: float
    """The waits of the targets within reach, summed."""
    cost: float

    @property
    def elements(self) -> Array:
        return orbits.sun_synchronous(self.altitude, self.node)


def choose_parking(mission: Mission) -> tuple[Candidate, list[Candidate]]:
    """The orbit that reaches most targets, for the least cost; and the coarse grid it came from.

    The search is on a grid, then on finer ones about the best point.
    """
    settings, legs = mission.settings.parking, Legs(mission)
    low, high = (1e3 * km for km in settings.altitude_km)
    altitudes = np.linspace(low, high, _ALTITUDES)
    is_free = settings.node is None
    nodes = np.arange(_NODES) * TURN / _NODES if is_free else np.array([settings.node])
    grid = tried = _survey(mission, legs, altitudes, nodes)
    for zoom in range(_ZOOMS):
        best, offsets = min(tried, key=_rank), np.linspace(-1, 1, 5) * 2 / 3 ** (zoom + 1)
        altitudes = np.clip(best.altitude + offsets * (high - low) / (_ALTITUDES - 1), low, high)
        tried = _survey(mission, legs, altitudes, best.node + is_free * offsets * TURN / _NODES)
    return min(tried, key=_rank), grid


def _rank(candidate: Candidate) -> tuple[int, float]:
    return candidate.unreached, candidate.cost


def _survey(mission: Mission, legs: Legs, altitudes: Array, nodes: Array) -> list[Candidate]:
    slots = np.geomspace(1, len(mission.times) - 1, _ARRIVALS).round().astype(int)
    slots = np.union1d(slots, (~mission.is_late).sum(axis=1) - 1)
    if "drift" not in legs.kinds:  # The planes then pass each other, and may do so in any slot.
        slots = np.arange(1, len(mission.times))
    days, price, found = mission.times[slots] / DAY, mission.settings.fuel_per_day, []
    for altitude in np.unique(altitudes):
        for node in np.unique(nodes % TURN):
            orbit = orbits.sun_synchronous(altitude, node)
            delta_v = legs.unphased(orbit, mission.elements, 0.0, days * DAY)
            delta_v[mission.is_late[:, slots]] = np.inf
            fuel = np.full(delta_v.shape, np.inf)
            for group, able, most in zip(
                mission.groups, mission.is_able, legs.capacities, strict=True
            ):
                is_possible = able[:, None] & (delta_v <= most)
                fuel = np.minimum(fuel, np.where(is_possible, group.burnt(delta_v), np.inf))
            chosen = (fuel + price * days).argmin(axis=1)
            burnt = fuel[np.arange(len(fuel)), chosen]
            reached = np.isfinite(burnt)
            kg, waits = float(burnt[reached].sum()), float(days[chosen][reached].sum())
            missed = int((~reached).sum())
            found.append(
                Candidate(float(altitude), float(node), missed, kg, waits, kg + price * waits)
            )
    return found
