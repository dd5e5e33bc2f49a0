"""Chooses tours for the fleet: first as many targets as can be served, then the least cost.

The cost is fuel (kg) plus ``price`` (kg a day) times the sum of the targets' waits.
"""

import contextlib
import ctypes
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import optimize, sparse

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.planning.linear import solve_linear
from freefloat.studies.mission.costs import Costs
from freefloat.studies.mission.orbits import DAY
from freefloat.studies.mission.tours import Tour, TourCosts, curve_of, timed

_COLUMNS = 1200
_NODES = 50
_GAP = 1e-3
_RULE_PRICES = (0, 1 / 2, 1.5, 2, 3, 4, 6, 8, 16)  # As multiples of the mission's.
Limits = Mapping[tuple[int, frozenset[int]], float]
"""The most Δv to plan with, for a group and a set of targets, where that is under a tank's."""


@dataclass(frozen=True)
class Dispatch:
    """Tours with their estimated fuel (kg) and summed waits (days)."""

    tours: list[Tour]
    price: float
    served: int
    fuel: float
    days: float

    @classmethod
    def of(cls, costs: Costs, tours: list[Tour], price: float) -> "Dispatch":
        fuel = sum(costs.mission.groups[tour.group].burnt(tour.delta_v) for tour in tours)
        days = sum(sum(tour.slots) for tour in tours) * costs.mission.times[1] / DAY
        return cls(tours, price, sum(len(t.targets) for t in tours), float(fuel), float(days))

    @property
    def cost(self) -> float:
        return self.fuel + self.price * self.days

    @property
    def rank(self) -> tuple[int, float]:
        """Lower for the better of two dispatches."""
        return -self.served, self.cost

    @property
    def targets(self) -> set[int]:
        return {target for tour in self.tours for target in tour.targets}

    @property
    def mean_wait(self) -> float:
        return self.days / max(self.served, 1)


def best_dispatch(
    costs: Costs, curves: TourCosts, price: float, limits: Limits, rival: Dispatch | None = None
) -> Dispatch:
    """The best packing of the tours in ``curves``. Those of ``rival`` are always considered."""
    mission = costs.mission
    keys = [(int(g), frozenset(o)) for g, o in zip(curves.groups, curves.orders, strict=True)]
    most = np.minimum(costs.legs.capacities[curves.groups], [limits.get(k, np.inf) for k in keys])
    values = np.where(curves.delta_v <= most[:, None], curves.delta_v, np.nan)
    for index, group in enumerate(mission.groups):
        values[curves.groups == index] = group.burnt(values[curves.groups == index].astype(float))
    values += price * mission.times[1] / DAY * np.arange(values.shape[1])
    values[np.isnan(values)] = np.inf
    totals = values.argmin(axis=1)
    least = values.min(axis=1).astype(float)
    cheapest = {keys[row]: row for row in np.argsort(-least) if np.isfinite(least[row])}
    if not cheapest:
        return Dispatch.of(costs, [], price)

    rows = np.array(list(cheapest.values()))
    count = len(mission.targets)
    uses = [(use, n) for n, (group, s) in enumerate(cheapest) for use in (*s, count + group)]
    shape = (count + len(mission.groups), len(rows))
    matrix = sparse.csc_array((np.ones(len(uses)), tuple(np.transpose(uses))), shape=shape)
    supply = np.array([1] * count + [group.count for group in mission.groups])
    known = {(tour.group, frozenset(tour.targets)) for tour in rival.tours} if rival else set()
    is_kept = np.array([len(key[1]) == 1 or key in known for key in cheapest])
    chosen = rows[_pack(least[rows], matrix, supply, count, is_kept)]
    tours = [timed(costs, keys[row][0], curves.orders[row], int(totals[row])) for row in chosen]
    return Dispatch.of(costs, sorted(tours), price)


def _pack(
    prices: Array, uses: sparse.csc_array, supply: Array, count: int, is_kept: Array
) -> np.ndarray:
    """The columns to take. The first ``count`` rows are targets, and the rest are groups.

    The relaxed problem's reduced costs pick the columns that the integer program sees.
    """
    penalty = prices.max() * min(count, supply[count:].sum()) + 1  # Over any dispatch's whole cost.
    matrix = sparse.hstack([uses, sparse.eye(len(supply))], format="csc")
    objective = np.concatenate([prices, np.full(count, penalty), np.zeros(len(supply) - count)])
    relaxed = solve_linear(objective, A_eq=matrix, b_eq=supply)
    if relaxed.x is None:
        raise PlanningError(f"the dispatch could not be solved: {relaxed.message}")
    taken = relaxed.x
    columns = np.arange(len(objective))
    if abs(taken - taken.round()).max() > 1e-6:
        is_seen = np.append(is_kept, np.ones(len(supply), bool)) | (taken > 1e-6)
        is_seen[np.argsort(relaxed.lower.marginals, kind="stable")[:_COLUMNS]] = True
        columns = columns[is_seen]
        gap = _GAP * (prices @ taken[: len(prices)]) / relaxed.fun
        with _silence():
            whole = optimize.milp(
                objective[columns],
                constraints=optimize.LinearConstraint(matrix[:, columns], supply, supply),
                integrality=np.ones(len(columns)),
                options={"node_limit": _NODES, "mip_rel_gap": gap * (len(prices) > _COLUMNS)},
            )
        if whole.x is None:
            raise PlanningError(f"the dispatch could not be solved: {whole.message}")
        taken = whole.x
    return columns[(taken > 0.5) & (columns < len(prices))]


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    """Discard what C code prints. The HiGHS in SciPy 1.17 prints a debugging line regardless."""
    flush = ctypes.CDLL(None).fflush
    saved = os.dup(1)
    flush(None)
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        flush(None)
        os.dup2(saved, 1)
        os.close(saved)


def nearest_first(costs: Costs, price: float) -> Dispatch:
    """Again and again, take the cheapest next leg of any servicer to any waiting target."""
    mission = costs.mission
    tours = [Tour(int(group), (), (), 0.0) for group in costs.groups]
    reach = costs.first.copy()
    is_waiting = np.ones(len(mission.targets), bool)

    def priced(servicer: int) -> Array:
        tour = tours[servicer]
        group = mission.groups[tour.group]
        delta_v = tour.delta_v + reach[servicer]
        value = group.burnt(delta_v) - group.burnt(tour.delta_v) + price * mission.times / DAY
        return np.where(delta_v <= costs.legs.capacities[tour.group], value, np.inf)

    values = np.stack([priced(servicer) for servicer in range(len(tours))])
    while np.isfinite(values).any():
        servicer, target, slot = map(int, np.unravel_index(values.argmin(), values.shape))
        group, targets, slots, delta_v = tours[servicer]
        delta_v += float(reach[servicer, target, slot])
        tours[servicer] = Tour(group, (*targets, target), (*slots, slot), delta_v)
        is_waiting[target], values[:, target], reach[servicer] = False, np.inf, np.inf
        leaves = slot + mission.stay_slots[target]
        if len(targets) + 1 < mission.settings.targets_per_servicer and leaves < len(mission.times):
            ahead = is_waiting & mission.is_able[group]
            onward = costs.legs.onward(mission.elements[target], mission.elements[ahead], leaves)
            reach[servicer, ahead] = np.where(mission.is_late[ahead], np.inf, onward)
        values[servicer] = priced(servicer)
    return Dispatch.of(costs, [tour for tour in tours if tour.targets], price)


def tuned_nearest_first(costs: Costs, price: float) -> tuple[Dispatch, float]:
    """The rule at its best for ``price``, and the price of time that it then chooses legs by.

    A greedy choice does not see that a late arrival delays the rest of the tour, so the rule does
    better with another price than the true one. Its tours are then retimed, as the design's are.
    """
    found = []
    others = (round(factor * (price or 0.2), 12) for factor in _RULE_PRICES)
    for own in dict.fromkeys([price, *others]):
        tours = [_retimed(costs, tour, price) for tour in nearest_first(costs, own).tours]
        found.append((Dispatch.of(costs, tours, price), own))
    return min(found, key=lambda entry: entry[0].rank)


def _retimed(costs: Costs, tour: Tour, price: float) -> Tour:
    """The same targets in the same order, in the slots that cost least."""
    mission = costs.mission
    delta_v = curve_of(costs, tour.group, tour.targets)
    values = mission.groups[tour.group].burnt(delta_v)
    values += price * mission.times[1] / DAY * np.arange(len(values))
    values[delta_v > max(costs.legs.capacities[tour.group], delta_v.min())] = np.inf
    return timed(costs, tour.group, tour.targets, int(values.argmin()))
