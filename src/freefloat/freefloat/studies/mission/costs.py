"""Estimated Δv (m/s) of the legs that a dispatch can choose from, on the mission's slots."""

import numpy as np

from freefloat.arrays import Array
from freefloat.studies.mission import drift, hohmann, lambert, orbits
from freefloat.studies.mission.problem import Mission
from freefloat.studies.mission.refinement import Path

FUEL_MARGIN = 0.02
"""The part of a tank's Δv that is not planned with, since a flown leg may cost a little more."""


class Legs:
    """The transfers that a mission allows, between any two orbits."""

    def __init__(self, mission: Mission) -> None:
        transfers = mission.settings.transfers
        low, high = (orbits.RADIUS + 1e3 * km for km in transfers.drift_altitude_km)
        self.times = mission.times
        self.kinds = set(transfers.kinds)
        self.axes = (low, high)
        self.capacities = np.array([g.capacity * (1 - FUEL_MARGIN) for g in mission.groups])

    def drifting(self, origin: Array, target: Array, leaves: Array, arrives: Array) -> Array:
        """By a drift orbit, between two times (s)."""
        if "drift" not in self.kinds:
            return np.full(
                np.broadcast(origin[..., 0], target[..., 0], leaves, arrives).shape, np.inf
            )
        return drift.cost(origin, target, leaves, arrives, self.axes)

    def direct(self, origins: Array, targets: Array) -> Array:
        """Within each slot, along a new last axis. Hohmann's cost stands for Lambert's too."""
        origins = origins[..., None, :]
        targets = targets[..., None, :]
        least = self._unphased_direct(origins, targets, self.times)
        costs = np.full(least.shape, np.inf)
        near = np.nonzero(least[..., 1:] < 1.5 * self.capacities.max())
        if len(slots := near[-1]):
            pairs = (np.broadcast_to(x, (*least.shape, 6))[near] for x in (origins, targets))
            origins, targets = pairs
            found = hohmann.cost(origins, targets, self.times[slots], self.times[slots + 1])
            costs[..., 1:][near] = found
        return costs

    def onward(self, origins: Array, targets: Array, leaves: int) -> Array:
        """From the end of the slot ``leaves`` to that of each slot, along a new last axis."""
        costs = self.direct(origins, targets)
        costs[..., : leaves + 1] = np.inf
        ends = (origins[..., None, :], targets[..., None, :])
        return np.minimum(costs, self.drifting(*ends, self.times[leaves], self.times))

    def table(self, origin: Array, target: Array) -> Array:
        """``onward`` for each slot of departure, as rows."""
        leaves, arrives = np.triu_indices(len(self.times), 1)
        drifting = self.drifting(origin, target, self.times[leaves], self.times[arrives])
        costs = np.full((len(self.times),) * 2, np.inf)
        costs[leaves, arrives] = np.minimum(drifting, self.direct(origin, target)[arrives])
        return costs

    def unphased(self, origins: Array, targets: Array, leaves: float, arrives: Array) -> Array:
        """A quicker estimate that takes the phases to fit, for each arrival along a new axis."""
        origins = origins[..., None, :]
        targets = targets[..., None, :]
        costs = self._unphased_direct(origins, targets, arrives)
        if "drift" in self.kinds:
            drifting = drift.cost(origins, targets, leaves, arrives, self.axes, phased=False)
            costs = np.minimum(costs, drifting)
        return costs

    def paths(self, origin: Array, target: Array, leaves: int, arrives: int) -> list[Path]:
        """Rough transfers of each allowed kind that could be the best for one leg."""
        opens = self.times[leaves]
        closes = self.times[arrives]
        found = drift.paths(origin, target, opens, closes, self.axes) * ("drift" in self.kinds)
        rival = self.drifting(origin, target, opens, closes) if found else np.inf
        if self._unphased_direct(origin, target, closes) < 1.5 * rival + 50:
            for kind, module in (("hohmann", hohmann), ("lambert", lambert)):
                if kind in self.kinds:
                    found += module.paths(origin, target, self.times[arrives - 1], closes)
        return found

    def _unphased_direct(self, origins: Array, targets: Array, times: Array) -> Array:
        costs = hohmann.unphased_cost(
            orbits.advance(origins, times), orbits.advance(targets, times)
        )
        return costs if self.kinds - {"drift"} else costs + np.inf


class Costs:
    """The tables of one mission from one parking orbit. Arrivals after a deadline are infinite."""

    def __init__(self, mission: Mission, parking: Array) -> None:
        self.mission = mission
        self.legs = Legs(mission)
        self.parked = np.tile(parking, (len(mission.servicers), 1))
        self.parked[:, orbits.PHASE] = np.linspace(0, orbits.TURN, len(self.parked), endpoint=False)
        self.groups = np.array([servicer.group for servicer in mission.servicers])
        self.first = np.full((len(self.parked), *mission.is_late.shape), np.inf)
        """By servicer, target and slot of arrival."""
        for target, elements in enumerate(mission.elements):
            able = mission.is_able[self.groups, target]
            self.first[able, target] = self.legs.onward(self.parked[able], elements, 0)
        self.first[:, mission.is_late] = np.inf
        groups = range(len(mission.groups))
        self.first_by_group = np.stack([self.first[self.groups == g].min(axis=0) for g in groups])
        self._between: dict[tuple[int, int], Array] = {}

    def between(self, origin: int, target: int) -> Array:
        """By the slots of arrival at the two, with the stay at the first allowed for."""
        if (origin, target) not in self._between:
            mission = self.mission
            table = self.legs.table(mission.elements[origin], mission.elements[target])
            costs = np.full_like(table, np.inf)
            later = table[mission.stay_slots[origin] :]
            costs[: len(later)] = later
            costs[mission.is_late[origin]] = costs[:, mission.is_late[target]] = np.inf
            self._between[origin, target] = costs.astype(np.float32)
        return self._between[origin, target]
