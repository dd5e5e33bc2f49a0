"""The choice of the circular parking orbit: its altitude, its node and its inclination."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from freefloat.arrays import Array
from freefloat.studies.mission import orbits, schema
from freefloat.studies.mission.costs import Legs
from freefloat.studies.mission.orbits import DAY, TURN
from freefloat.studies.mission.problem import Mission

_ALTITUDES = 5
_NODES = 60
_ARRIVALS = 16
_ZOOMS = 3
_BANDS, _BAND = 5, np.radians(1.5)  # How many inclinations are tried, and each one's half width.


@dataclass(frozen=True)
class Candidate:
    """How an orbit would do if each target had a servicer to itself. Angles are in radians."""

    altitude: float
    node: float
    inclination: float | None
    """None for a Sun-synchronous orbit."""
    unreached: int
    fuel: float
    days: float
    """The waits of the targets within reach, summed."""
    cost: float

    @property
    def elements(self) -> Array:
        return _circular(self.altitude, self.node, self.inclination)


def choose_parking(mission: Mission) -> tuple[Candidate, list[Candidate]]:
    """The orbit that reaches most targets, for the least cost; and the coarse grid it came from."""
    wanted = mission.settings.parking.inclination
    if isinstance(wanted, float):
        return _search(mission, [wanted], 0.0)
    best, grid = _search(mission, [None], 0.0)
    reaches_none = best.unreached == len(mission.targets)
    if mission.targets and (wanted == "any" or (wanted is None and reaches_none)):
        other, more = _search(mission, _common_inclinations(mission), _BAND)
        return min(best, other, key=_rank), grid + more
    return best, grid


def is_misplaced(mission: Mission, parking: Candidate) -> bool:
    """Whether the default gave a Sun-synchronous orbit that most targets are inclined far from."""
    if mission.settings.parking.inclination is not None or parking.inclination is not None:
        return False
    apart = abs(mission.elements - parking.elements)[:, orbits.INCLINATION]
    return bool((apart > 2 * _BAND).sum() > len(apart) / 2)


def _common_inclinations(mission: Mission) -> list[float | None]:
    """The median of each of the most crowded bands. A change of plane is dear, so a good parking
    orbit lies near one of them."""
    left = mission.elements[:, orbits.INCLINATION]
    found = list[float | None]()
    while len(left) and len(found) < _BANDS:
        is_near = abs(left[:, None] - left) <= _BAND
        members = is_near[is_near.sum(axis=1).argmax()]
        found.append(float(np.median(left[members])))
        left = left[~members]
    return found


def _search(
    mission: Mission, inclinations: list[float | None], spread: float
) -> tuple[Candidate, list[Candidate]]:
    """On a grid, then on finer ones about the best point, within ``spread`` of its inclination."""
    settings = mission.settings.parking
    legs = Legs(mission)
    low, high = (1e3 * km for km in settings.altitude_km)
    altitudes = np.linspace(low, high, _ALTITUDES)
    is_free = settings.node is None
    nodes = np.arange(_NODES) * TURN / _NODES if is_free else np.array([settings.node])
    grid = tried = _survey(mission, legs, altitudes, nodes, inclinations)
    for zoom in range(_ZOOMS):
        best = min(tried, key=_rank)
        offsets = np.linspace(-1, 1, 5) * 2 / 3 ** (zoom + 1)
        altitudes = np.clip(best.altitude + offsets * (high - low) / (_ALTITUDES - 1), low, high)
        if best.inclination is not None:
            least = np.radians(schema.LEAST_INCLINED)
            tilts = np.clip(best.inclination + offsets * spread, least, np.pi - least)
            inclinations = np.unique(tilts).tolist()
        nodes = best.node + is_free * offsets * TURN / _NODES
        tried = _survey(mission, legs, altitudes, nodes, inclinations)
    return min(tried, key=_rank), grid


def _rank(candidate: Candidate) -> tuple[int, float]:
    return candidate.unreached, candidate.cost


def _circular(altitude: float, node: float, inclination: float | None) -> Array:
    if inclination is None:
        return orbits.sun_synchronous(altitude, node)
    return orbits.pack(orbits.RADIUS + altitude, 0.0, 0.0, inclination, node, 0.0)


def _survey(
    mission: Mission, legs: Legs, altitudes: Array, nodes: Array, inclinations: list[float | None]
) -> list[Candidate]:
    slots = np.geomspace(1, len(mission.times) - 1, _ARRIVALS).round().astype(int)
    slots = np.union1d(slots, (~mission.is_late).sum(axis=1) - 1)
    if "drift" not in legs.kinds:  # The planes then pass each other, and may do so in any slot.
        slots = np.arange(1, len(mission.times))
    days = mission.times[slots] / DAY
    price = mission.settings.fuel_per_day
    found = []
    places = product(np.unique(altitudes).tolist(), np.unique(nodes % TURN).tolist(), inclinations)
    for altitude, node, inclination in places:
        orbit = _circular(altitude, node, inclination)
        delta_v = legs.unphased(orbit, mission.elements, 0.0, days * DAY)
        delta_v[mission.is_late[:, slots]] = np.inf
        fuel = np.full(delta_v.shape, np.inf)
        for group, able, most in zip(mission.groups, mission.is_able, legs.capacities, strict=True):
            is_possible = able[:, None] & (delta_v <= most)
            fuel = np.minimum(fuel, np.where(is_possible, group.burnt(delta_v), np.inf))
        chosen = (fuel + price * days).argmin(axis=1)
        burnt = fuel[np.arange(len(fuel)), chosen]
        reached = np.isfinite(burnt)
        kg = float(burnt[reached].sum())
        waits = float(days[chosen][reached].sum())
        missed = int((~reached).sum())
        found.append(Candidate(altitude, node, inclination, missed, kg, waits, kg + price * waits))
    return found
