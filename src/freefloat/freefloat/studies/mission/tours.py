"""The tours that one servicer could fly, each with its least Δv for every total of waits.

Tours grow from the back, one target at a time. A tour's table holds the least Δv after its first
target, by the slot of arrival there and the sum of all its slots of arrival.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.studies.mission.costs import Costs
from freefloat.studies.mission.orbits import DAY

_NEIGHBOURS = 12
_BEAM = 6
Order = tuple[int, ...]


class Tour(NamedTuple):
    """A servicer of ``group`` reaches ``targets`` in order, by the ends of these ``slots``."""

    group: int
    targets: Order
    slots: Order
    delta_v: float


class TourCosts(NamedTuple):
    """A row for each group and order that is within its fuel: Δv by the sum of the slots."""

    groups: np.ndarray
    orders: list[Order]
    delta_v: np.ndarray

    def among(self, targets: set[int]) -> "TourCosts":
        """Those that visit no other target."""
        rows = [row for row, order in enumerate(self.orders) if targets.issuperset(order)]
        return TourCosts(self.groups[rows], [self.orders[row] for row in rows], self.delta_v[rows])

    def including(self, costs: Costs, tours: Sequence[Tour]) -> "TourCosts":
        """With a row for each of these tours."""
        more = np.full((len(tours), self.delta_v.shape[1]), np.inf, np.float32)
        for row, tour in zip(more, tours, strict=True):
            curve = curve_of(costs, tour.group, tour.targets)[: len(row)]
            row[: len(curve)] = curve
        groups = np.array([*self.groups, *(tour.group for tour in tours)], int)
        orders = [*self.orders, *(tour.targets for tour in tours)]
        return TourCosts(groups, orders, np.vstack([self.delta_v, more]))


def find_tours(costs: Costs, also: Iterable[Order] = ()) -> TourCosts:
    """Each target alone, chains of near neighbours, and the orders in ``also``."""
    mission = costs.mission
    rows = dict[tuple[int, Order], np.ndarray]()
    width = mission.settings.targets_per_servicer * (len(mission.times) - 1) + 1
    for order in also:
        rows |= _curves(costs, order, _tables(costs, order)[0], width)
    for order, table in _chains(costs):
        rows |= _curves(costs, order, table, width)
    delta_v = np.array(list(rows.values()), np.float32).reshape(-1, width)
    return TourCosts(np.array([group for group, _ in rows], int), [o for _, o in rows], delta_v)


def curve_of(costs: Costs, group: int, order: Order) -> Array:
    """The least Δv of one tour, by the sum of its slots."""
    reach = costs.first_by_group[group, order[0], :, None]
    return np.asarray((reach + _tables(costs, order)[0]).min(axis=0))


def timed(costs: Costs, group: int, order: Order, total: int) -> Tour:
    """The cheapest tour in this order whose slots add up to ``total``."""
    slots = list[int]()
    delta_v = 0.0
    reach = costs.first_by_group[group, order[0]]
    for index, table in enumerate(_tables(costs, order)):
        slots.append(slot := int(np.argmin(reach + table[:, total - sum(slots)])))
        delta_v += float(reach[slot])
        if index + 1 < len(order):
            reach = costs.between(order[index], order[index + 1])[slot]
    return Tour(group, order, tuple(slots), delta_v)


def _curves(
    costs: Costs, order: Order, table: Array, width: int
) -> dict[tuple[int, Order], np.ndarray]:
    found = {}
    for group in np.flatnonzero(costs.mission.is_able[:, order].all(axis=1)):
        least = (costs.first_by_group[group, order[0], :, None] + table).min(axis=0)
        if least.min() <= costs.legs.capacities[group]:
            found[int(group), order] = curve = np.full(width, np.inf, np.float32)
            curve[: len(least)] = least
    return found


def _last(costs: Costs) -> Array:
    return np.where(np.eye(len(costs.mission.times)), 0, np.inf).astype(np.float32)


def _tables(costs: Costs, order: Sequence[int]) -> list[Array]:
    """Those of the order, and of each of its tails."""
    tables = [_last(costs)]
    for index in reversed(range(len(order) - 1)):
        tables.insert(0, _prepend(costs.between(order[index], order[index + 1]), tables[0]))
    return tables


def _prepend(leg: Array, table: Array) -> Array:
    slots, width = table.shape
    least = (leg[:, :, None] + table).min(axis=1)
    longer = np.full((slots, width + slots), np.inf, np.float32)
    longer[:, :width] = least
    # Read with rows one shorter, each row moves right by its own slot, which joins the sum.
    return longer.ravel()[:-slots].reshape(slots, -1)


def _chains(costs: Costs) -> Iterator[tuple[Order, Array]]:
    """Only the best few tours from each first target are made longer."""
    mission = costs.mission
    is_next = _neighbours(costs)
    beam: list[tuple[Order, Array]] = [
        ((target,), _last(costs)) for target in range(len(mission.targets))
    ]
    yield from beam
    kg_per_speed = np.mean([group.burnt(1.0) for group in mission.groups])
    per_slot = mission.settings.fuel_per_day * mission.times[1] / DAY / kg_per_speed
    # A small problem keeps every tour, so that its dispatch is the best there is.
    kept = _BEAM if len(mission.targets) > 6 else None
    for _ in range(mission.settings.targets_per_servicer - 1):
        tails: dict[int, list[tuple[Order, Array]]] = {}
        for order, table in beam:
            tails.setdefault(order[0], []).append((order, table))
        beam = []
        for head in range(len(mission.targets)):
            ranked = []
            following = np.flatnonzero(is_next[head]).tolist()
            for order, tail in (t for j in following for t in tails.get(j, [])):
                if head not in order and mission.is_able[:, (head, *order)].all(axis=1).any():
                    table = _prepend(costs.between(head, order[0]), tail)
                    yield (head, *order), table
                    reach = costs.first_by_group[:, head].min(axis=0)[:, None] + table
                    reach[reach > costs.legs.capacities.max()] = np.inf
                    score = (reach.min(axis=0) + per_slot * np.arange(table.shape[1])).min()
                    ranked.append((score, (head, *order), table))
            ranked.sort(key=lambda entry: entry[:2])
            beam += [(order, table) for _, order, table in ranked[:kept]]


def _neighbours(costs: Costs) -> Array:
    """Whether a column's target is among the cheapest to go on to from a row's."""
    mission = costs.mission
    origins = mission.elements[:, None]
    targets = mission.elements[None]
    marks = np.linspace(0, mission.times[-1], 5)
    near = np.min(
        [costs.legs.unphased(origins, targets, marks[i], marks[i + 1 : i + 2]) for i in range(4)],
        axis=(0, 3),
    )
    is_shared = (mission.is_able.T @ mission.is_able) & ~np.eye(len(near), dtype=bool)
    places = np.where(is_shared, np.minimum(near, 1e9), np.inf).argsort(axis=1).argsort(axis=1)
    return is_shared & (places < _NEIGHBOURS)
