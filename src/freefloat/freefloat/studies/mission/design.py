"""Designs a mission: the parking orbit, then the dispatch, then the transfers as flown."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.studies.mission import orbits
from freefloat.studies.mission.costs import Costs
from freefloat.studies.mission.dispatch import (
    Dispatch,
    best_dispatch,
    nearest_first,
    tuned_nearest_first,
)
from freefloat.studies.mission.parking import Candidate, choose_parking
from freefloat.studies.mission.problem import Mission, Servicer, Target
from freefloat.studies.mission.schedule import Itinerary, Scheduler
from freefloat.studies.mission.tours import find_tours
from freefloat.studies.mission.verification import FlownTransfer, verify

STEPS = 5
_REVISIONS = 8
_PRICES = (0, 1 / 8, 1 / 4, 1 / 2, 2, 4, 8, 64)  # Of the front, as multiples of the mission's.


@dataclass(frozen=True)
class Visit:
    """One transfer. ``masses`` (kg) are the servicer's before its first burn and after each.

    ``sgp4_miss`` (m) is from where SGP4 puts the target, or None if by then it has decayed.
    """

    servicer: Servicer
    origin: str
    target: Target
    flight: FlownTransfer
    masses: Array
    sgp4_miss: float | None


@dataclass(frozen=True)
class Design:
    mission: Mission
    parking: Candidate
    candidates: list[Candidate]
    chosen: Dispatch
    nearest_first: Dispatch
    """The baseline: that rule with its price of time tuned, and its tours retimed."""
    rule_price: float
    """The tuned price, in kg a day."""
    rematch: Dispatch
    """The best dispatch to just the targets that ``nearest_first`` serves."""
    front: list[Dispatch]
    visits: list[Visit]
    unserved: list[tuple[Target, str]]


def design_mission(mission: Mission, on_progress: Callable[[int], None] = lambda _: None) -> Design:
    """``on_progress`` hears how many of ``STEPS`` are done."""
    parking, candidates = choose_parking(mission)
    on_progress(1)
    costs = Costs(mission, parking.elements)
    price = mission.settings.fuel_per_day
    greedy = nearest_first(costs, price)
    curves = find_tours(costs, also=[tour.targets for tour in greedy.tours])
    rule, rule_price = tuned_nearest_first(costs, price)
    with_rule = curves.including(costs, rule.tours)
    chosen = best_dispatch(costs, curves, price, {}, greedy)
    if rule.rank < chosen.rank:  # The search is not exhaustive, so the rule can know better tours.
        curves = with_rule
        greedy = rule
        chosen = best_dispatch(costs, curves, price, {}, greedy)
    on_progress(2)
    scheduler = Scheduler(costs)
    limits = dict[tuple[int, frozenset[int]], float]()
    for revision in range(_REVISIONS):
        if revision:
            chosen = best_dispatch(costs, curves, price, limits, greedy)
        itineraries = scheduler.schedule(chosen.tours)
        failed = [itinerary for itinerary in itineraries if itinerary.overrun > 0]
        if not failed:
            break
        for tour, overrun in ((itinerary.tour, itinerary.overrun) for itinerary in failed):
            cut = min(overrun, 0.1 * tour.delta_v) + 1
            limits[tour.group, frozenset(tour.targets)] = tour.delta_v - cut
    on_progress(3)
    prices = (factor * (price or 0.2) for factor in _PRICES)
    others = [best_dispatch(costs, curves, p, limits, chosen) for p in prices]
    rematch = chosen
    if limits or rule.targets != chosen.targets:
        rematch = best_dispatch(costs, with_rule.among(rule.targets), price, {}, rule)
    on_progress(4)
    visits = _visits(mission, itineraries)
    on_progress(5)
    unserved = mission.refused + _unserved(costs, itineraries)
    front = pareto_front([chosen, *others])
    return Design(
        mission, parking, candidates, chosen, rule, rule_price, rematch, front, visits, unserved
    )


def pareto_front(dispatches: list[Dispatch]) -> list[Dispatch]:
    """Of those that serve most, the ones that no other beats in both fuel and time."""
    most = max(d.served for d in dispatches)
    front = list[Dispatch]()
    for dispatch in sorted(dispatches, key=lambda d: (d.days, d.fuel)):
        if dispatch.served == most and (not front or dispatch.fuel < front[-1].fuel):
            front.append(dispatch)
    return front


def _visits(mission: Mission, itineraries: list[Itinerary]) -> list[Visit]:
    flights = iter(verify([path for itinerary in itineraries for path in itinerary.paths]))
    visits = []
    for itinerary in itineraries:
        servicer = mission.servicers[itinerary.servicer]
        group = mission.groups[itinerary.tour.group]
        origin = "parking"
        spent = np.zeros(1)
        for index in itinerary.tour.targets[: len(itinerary.paths)]:
            flight = next(flights)
            spent = np.cumsum([spent[-1], *orbits.norm(flight.burns)])
            masses = group.dry_mass + group.fuel - group.burnt(spent)
            target = mission.targets[index]
            miss = _sgp4_miss(mission, target, flight)
            visits.append(Visit(servicer, origin, target, flight, masses, miss))
            origin = target.name
    return visits


def _sgp4_miss(mission: Mission, target: Target, flight: FlownTransfer) -> float | None:
    """SGP4 has drag and more of the Earth's field, so this shows what J2 alone leaves out."""
    arrival = mission.start + timedelta(seconds=float(flight.path.times[-1]))
    try:
        state = mission.element_sets[target].state(arrival)
    except PlanningError:
        return None
    return float(orbits.norm(flight.states[-1, :3] - state[:3]))


def _unserved(costs: Costs, itineraries: list[Itinerary]) -> list[tuple[Target, str]]:
    mission = costs.mission
    found = []
    served = {index for i in itineraries for index in i.tour.targets[: len(i.paths)]}
    planned = {index for i in itineraries for index in i.tour.targets}
    for index, target in enumerate(mission.targets):
        if index in served:
            continue
        needs = costs.first_by_group[:, index].min(axis=1)
        within = f"by day {target.deadline_days:g}"
        group = int(np.argmin(needs / costs.legs.capacities))
        need = needs[group]
        has = costs.legs.capacities[group]
        if not np.isfinite(need):
            reason = f"out of reach: no allowed transfer gets there {within} on a tank of fuel"
        elif need > has:
            name = list(mission.settings.fleet)[group]
            reason = f"out of reach: it takes {need:.0f} m/s {within}, and {name} has {has:.0f}"
        elif index in planned or _has_idle(costs, itineraries, needs):
            reason = f"estimated at {need:.0f} m/s, but no exact transfer within the fuel was found"
        else:
            reason = "every servicer that could reach it is needed for other targets"
        found.append((target, reason))
    return found


def _has_idle(costs: Costs, itineraries: list[Itinerary], needs: Array) -> bool:
    """Whether a group with enough fuel for ``needs`` has a servicer to spare."""
    idle = np.delete(costs.groups, [itinerary.servicer for itinerary in itineraries])
    return bool((needs <= costs.legs.capacities)[idle].any())
