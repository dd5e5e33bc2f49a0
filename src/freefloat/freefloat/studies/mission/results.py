"""A design as plain tables and a summary. Keys carry their units."""

import math
from datetime import timedelta
from statistics import median
from typing import Any

from freefloat.studies.mission import orbits
from freefloat.studies.mission.design import Design
from freefloat.studies.mission.dispatch import Dispatch
from freefloat.studies.mission.orbits import DAY

Row = dict[str, Any]
_WHO = ("servicer", "target", "number")
SCHEDULE = (
    *_WHO,
    *("service", "origin", "kind", "departure_day", "arrival_day", "done_day"),
    *("delta_v_m_s", "fuel_kg", "fuel_left_kg", "miss_km", "sgp4_miss_km"),
)
BURNS = (
    *_WHO,
    *("kind", "burn", "utc", "time_s", "delta_v_m_s", "radial_m_s", "along_m_s", "normal_m_s"),
    *("fuel_kg", "x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s"),
)
FRONT = ("fuel_per_day", "served", "servicers", "fuel_kg", "mean_wait_days")
UNSERVED = ("target", "number", "service", "reason")


def schedule(design: Design) -> list[Row]:
    """A row for each transfer."""
    mission = design.mission
    rows = []
    for visit in design.visits:
        flight = visit.flight
        target = visit.target
        leaves, arrives = (flight.path.times[[0, -1]] / DAY).tolist()
        done = arrives + mission.settings.services[target.service].days
        left = visit.masses[-1] - mission.groups[visit.servicer.group].dry_mass
        spent = (orbits.norm(flight.burns).sum(), visit.masses[0] - visit.masses[-1], left)
        who = (visit.servicer.name, target.name, target.number, target.service, visit.origin)
        cells = (*who, flight.path.kind, leaves, arrives, done, *map(float, spent))
        misses = (flight.miss / 1e3, None if visit.sgp4_miss is None else visit.sgp4_miss / 1e3)
        rows.append(dict(zip(SCHEDULE, (*cells, *misses), strict=True)))
    return rows


def burns(design: Design) -> list[Row]:
    """A row for each burn, with the state just before it."""
    rows = []
    for visit in design.visits:
        flight = visit.flight
        who = (visit.servicer.name, visit.target.name, visit.target.number)
        for n, time in enumerate(flight.path.times.tolist()):
            utc = f"{design.mission.start + timedelta(seconds=time):%Y-%m-%dT%H:%M:%S.%f}Z"
            local = orbits.local_axes(flight.states[n]) @ flight.burns[n]
            fuel = visit.masses[n] - visit.masses[n + 1]
            numbers = map(float, (orbits.norm(local), *local, fuel, *flight.states[n]))
            cells = (*who, flight.path.kind, n + 1, utc, time, *numbers)
            rows.append(dict(zip(BURNS, cells, strict=True)))
    return rows


def front(design: Design) -> list[Row]:
    return [_point(dispatch) for dispatch in design.front]


def unserved(design: Design) -> list[Row]:
    cells = ((t.name, t.number, t.service, reason) for t, reason in design.unserved)
    return [dict(zip(UNSERVED, row, strict=True)) for row in cells]


def summary(design: Design) -> Row:
    """``metrics`` are of the schedule as flown. The dispatches are all estimates."""
    rows = schedule(design)
    ours = design.chosen
    theirs = design.nearest_first
    total = len(rows) + len(design.unserved)
    orbit = design.parking.elements
    metrics: Row = {"targets": total, "served": len(rows)}
    if rows:
        metrics |= {
            "servicers": len({row["servicer"] for row in rows}),
            "fuel_kg": sum(row["fuel_kg"] for row in rows),
            "mean_wait_days": sum(row["arrival_day"] for row in rows) / len(rows),
            "last_done_day": max(row["done_day"] for row in rows),
            "worst_miss_km": max(row["miss_km"] for row in rows),
        }
    if misses := [row["sgp4_miss_km"] for row in rows if row["sgp4_miss_km"] is not None]:
        metrics |= {"median_sgp4_miss_km": median(misses), "worst_sgp4_miss_km": max(misses)}
    if theirs.cost:
        metrics |= {
            "saving_percent": 100 * (1 - design.rematch.cost / theirs.cost),
            "fuel_saving_percent": 100 * (1 - design.rematch.fuel / theirs.fuel),
            "wait_saving_percent": 100 * (1 - design.rematch.days / theirs.days),
        }
    return {
        "format": 1,
        "outcome": "succeeded" if rows else "failed",
        "reason": f"{len(rows)} of {total} targets are served",
        "start": design.mission.start.isoformat(),
        "parking": {
            "altitude_km": design.parking.altitude / 1e3,
            "inclination_deg": math.degrees(orbit[orbits.INCLINATION]),
            "node_deg": math.degrees(design.parking.node),
        },
        "metrics": metrics,
        "dispatch": _point(ours),
        "nearest_first": _point(theirs) | {"tuned_fuel_per_day": design.rule_price},
        "same_targets": _point(design.rematch),
    }


def verdict(found: Row) -> list[str]:
    """A summary in sentences."""
    metrics = found["metrics"]
    ours = found["same_targets"]
    theirs = found["nearest_first"]
    orbit = "{altitude_km:.0f} km, inclination {inclination_deg:.2f}°, node {node_deg:.1f}°"
    if not metrics["served"]:
        return [f"{found['reason']}."]
    flown = (
        "by {servicers} servicers, for {fuel_kg:.0f} kg of fuel and a mean wait of "
        "{mean_wait_days:.1f} days."
    )
    misses = "With targets that feel J2 alone, the worst miss is {worst_miss_km:.2f} km."
    if "median_sgp4_miss_km" in metrics:
        misses += (
            " Against SGP4's targets the median is {median_sgp4_miss_km:.0f} km, and the worst "
            "{worst_sgp4_miss_km:.0f} km."
        )
    lines = [
        f"{found['reason']} {flown.format(**metrics)}",
        f"Parking orbit: {orbit.format(**found['parking'])}.",
        misses.format(**metrics),
    ]
    if "saving_percent" in metrics:
        point = "{fuel_kg:.0f} kg and a mean wait of {mean_wait_days:.1f} days"
        lines.append(
            f"Saving over nearest-first dispatch, tuned and retimed, on the {theirs['served']} "
            f"targets that it serves: {metrics['saving_percent']:z.1f}% of fuel plus priced "
            f"waiting. That is an estimated {point.format(**ours)}, against its "
            f"{point.format(**theirs)}."
        )
    return lines


def _point(dispatch: Dispatch) -> Row:
    cells = (
        dispatch.price,
        dispatch.served,
        len(dispatch.tours),
        dispatch.fuel,
        dispatch.mean_wait,
    )
    return dict(zip(FRONT, cells, strict=True))
