"""Gives each tour a servicer, and each of its legs the best transfer."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from freefloat.studies.mission.costs import Costs
from freefloat.studies.mission.orbits import DAY
from freefloat.studies.mission.refinement import Path, refine
from freefloat.studies.mission.tours import Tour

_TRIMS = 0.5  # m/s of each tank, left for trimming the burns in flight.
_Leg = tuple[bool, int, int, int, int]  # From parking?, origin, target, and the two slots.


@dataclass(frozen=True)
class Itinerary:
    """``paths`` stop short of the tour at a leg that has no transfer, or no fuel."""

    servicer: int
    tour: Tour
    paths: list[Path]
    overrun: float
    """The Δv (m/s) by which the whole tour passes the tank's. It is infinite with no transfer."""


class Scheduler:
    """Remembers the legs that it has refined, since a revised dispatch keeps most of them."""

    def __init__(self, costs: Costs) -> None:
        self._costs = costs
        self._options = dict[_Leg, list[Path]]()

    def schedule(self, tours: list[Tour]) -> list[Itinerary]:
        costs = self._costs
        mission = self._costs.mission
        firsts = [costs.first[:, tour.targets[0], tour.slots[0]] for tour in tours]
        fits = np.minimum(np.reshape(firsts, (len(tours), len(costs.groups))), 1e6)
        fits[np.not_equal.outer([tour.group for tour in tours], costs.groups)] = np.inf
        servicers = linear_sum_assignment(fits)[1].tolist()
        routes = [self._legs(s, tour) for s, tour in zip(servicers, tours, strict=True)]
        self._refine([leg for route in routes for leg in route if leg not in self._options])
        itineraries = []
        for servicer, tour, route in zip(servicers, tours, routes, strict=True):
            group = mission.groups[tour.group]
            tank = group.capacity - _TRIMS
            price = mission.settings.fuel_per_day / DAY / group.burnt(1.0)
            paths, spent = self._choose(route, price)
            if spent[-1] > tank:
                paths, spent = self._choose(route, 0.0)
            flown = paths[: sum(total <= tank for total in spent)]
            itineraries.append(Itinerary(servicer, tour, flown, spent[-1] - tank))
        return sorted(itineraries, key=lambda i: (i.tour.group, i.servicer))

    def _legs(self, servicer: int, tour: Tour) -> list[_Leg]:
        legs = [(True, servicer, tour.targets[0], 0, tour.slots[0])]
        for n, origin in enumerate(tour.targets[:-1]):
            leaves = tour.slots[n] + int(self._costs.mission.stay_slots[origin])
            legs.append((False, origin, tour.targets[n + 1], leaves, tour.slots[n + 1]))
        return legs

    def _refine(self, legs: list[_Leg]) -> None:
        costs = self._costs
        mission = self._costs.mission
        owners = []
        rough = []
        for leg in legs:
            is_first, origin, target, leaves, arrives = leg
            start = (costs.parked if is_first else mission.elements)[origin]
            found = costs.legs.paths(start, mission.elements[target], leaves, arrives)
            self._options[leg] = []
            owners += [leg] * len(found)
            rough += found
        for leg, path in zip(owners, refine(rough), strict=True):
            opens, closes = mission.times[list(leg[3:])]
            if path.burns is not None and opens <= path.times[0] and path.times[-1] <= closes:
                self._options[leg].append(path)

    def _choose(self, route: list[_Leg], price: float) -> tuple[list[Path], list[float]]:
        """Each leg's transfer, at ``price`` in m/s for a second's wait; and the running Δv."""
        paths = list[Path]()
        spent = [0.0]
        for leg in route:
            if not self._options[leg]:
                return paths, [*spent[1:], np.inf]
            paths.append(min(self._options[leg], key=lambda p: p.delta_v + price * p.times[-1]))
            spent.append(spent[-1] + paths[-1].delta_v)
        return paths, spent[1:]
