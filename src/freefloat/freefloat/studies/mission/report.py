"""A mission's report: the front, the parking orbit, the timeline and the schedule."""

import html
import math
from pathlib import Path
from typing import Any

import numpy as np

from freefloat.report.page import COLORS, Page, line
from freefloat.studies.mission import orbits, results
from freefloat.studies.mission.design import Design
from freefloat.studies.mission.dispatch import Dispatch
from freefloat.studies.mission.parking import Candidate
from freefloat.studies.mission.results import Row

_KINDS = {"drift": COLORS[0], "hohmann": COLORS[1], "lambert": COLORS[3], "service": COLORS[2]}
_SCHEDULE = {
    "servicer": "Servicer",
    "target": "Target",
    "service": "Service",
    "kind": "Transfer",
    "departure_day": "Leaves, day",
    "arrival_day": "Arrives, day",
    "delta_v_m_s": "Δv, m/s",
    "fuel_kg": "Fuel, kg",
    "fuel_left_kg": "Left, kg",
    "miss_km": "Miss under J2, km",
    "sgp4_miss_km": "Miss of SGP4, km",
}
_DECIMALS = {"miss_km": 3, "sgp4_miss_km": 0}
_BURNS = {
    "servicer": "Servicer",
    "target": "Target",
    "burn": "Burn",
    "utc": "UTC",
    "delta_v_m_s": "Δv, m/s",
    "radial_m_s": "Radial",
    "along_m_s": "Along",
    "normal_m_s": "Normal",
    "fuel_kg": "Fuel, kg",
}
_FRONT = {
    "fuel_per_day": "fuel_per_day",
    "served": "Served",
    "servicers": "Servicers",
    "fuel_kg": "Fuel, kg",
    "mean_wait_days": "Mean wait, days",
}


def write_report(design: Design, summary: Row, path: Path) -> None:
    mission = design.mission
    schedule = results.schedule(design)
    page = Page(mission.name, mission.settings.description)
    first, *rest = results.verdict(summary)
    page.text(first, summary["outcome"])
    for text in rest:
        page.text(text)
    for text in (f"Day 0 is {mission.start:%Y-%m-%d %H:%M:%S} UTC.", *mission.warnings):
        page.text(text, "note")
    if design.unserved:
        page.heading("Targets that are not served")
        rows = (list(row.values()) for row in results.unserved(design))
        page.table(("Target", "Number", "Service", "Reason"), rows)
    if schedule:
        page.heading("Fuel against time")
        _front(page, design)
        _transfers(page, schedule)
        _table(page, _FRONT, results.front(design))
        page.text("The front is estimated. To schedule a point, run with its fuel_per_day.", "note")
        page.heading("Parking orbit")
        _parking(page, design)
        page.heading("Schedule")
        _timeline(page, design, schedule)
        _table(page, _SCHEDULE, schedule)
        page.heading("Burns")
        _table(page, _BURNS, results.burns(design))
    page.write(path)


def _table(page: Page, columns: dict[str, str], rows: list[Row]) -> None:
    def shown(key: str, cell: Any) -> Any:
        is_measure = isinstance(cell, float) and key != "fuel_per_day"
        if cell is None:
            return "decayed"
        return f"{cell:z.{_DECIMALS.get(key, 2)}f}" if is_measure else cell

    page.table(list(columns.values()), ([shown(key, row[key]) for key in columns] for row in rows))


def _points(x: Any, y: Any, name: str, **marker: Any) -> Row:
    return {"x": x, "y": y, "name": html.escape(name), "mode": "markers", "marker": marker}


def _front(page: Page, design: Design) -> None:
    def place(*dispatches: Dispatch) -> tuple[list[float], list[float]]:
        return [d.mean_wait for d in dispatches], [d.fuel / max(d.served, 1) for d in dispatches]

    traces = [
        line(*place(*design.front), "Pareto front") | {"mode": "lines+markers"},
        _points(*place(design.chosen), "Chosen", size=14, symbol="star", color=COLORS[2]),
        _points(
            *place(design.nearest_first),
            f"Nearest first, tuned ({design.nearest_first.served} served)",
            size=10,
            symbol="x",
            color=COLORS[1],
        ),
    ]
    page.chart("Dispatch", traces, "Mean wait, days", "Fuel per target, kg")


def _transfers(page: Page, schedule: list[Row]) -> None:
    traces = []
    for kind, color in _KINDS.items():
        if rows := [row for row in schedule if row["kind"] == kind]:
            days = [row["arrival_day"] - row["departure_day"] for row in rows]
            trace = _points(days, [row["delta_v_m_s"] for row in rows], kind.title(), color=color)
            traces.append(trace | {"text": [html.escape(row["target"]) for row in rows]})
    page.chart("Transfers", traces, "Duration, days", "Δv, m/s", {"showlegend": True})


def _label(orbit: Candidate) -> str:
    inclination, node = np.degrees(orbit.elements[[orbits.INCLINATION, orbits.NODE]])
    return f"{orbit.altitude / 1e3:.0f} km, inclination {inclination:.1f}°, node {node:.0f}°"


def _parking(page: Page, design: Design) -> None:
    best = design.parking
    elements = design.mission.elements
    chosen = {"size": 14, "symbol": "star", "color": COLORS[2]}
    traces = []
    for is_equal, name, color in (
        (False, "Reach fewer", "#c4c8d0"),
        (True, "Reach as many", COLORS[0]),
    ):
        found = [c for c in design.candidates if (c.unreached <= best.unreached) == is_equal]
        if found := [c for c in found if c.unreached < len(elements)]:
            reached = len(elements) - np.array([c.unreached for c in found])
            x = [c.days for c in found] / reached
            y = [c.fuel for c in found] / reached
            labels = [_label(candidate) for candidate in found]
            traces.append(_points(x, y, name, color=color, size=5) | {"text": labels})
    count = max(len(elements) - best.unreached, 1)
    traces.append(_points([best.days / count], [best.fuel / count], "Chosen", **chosen))
    title = "Parking orbits, if each target had its own servicer"
    page.chart(title, traces, "Mean wait, days", "Fuel per target, kg")

    nodes = np.degrees(elements[:, orbits.NODE]) % 360
    heights = (elements[:, orbits.AXIS] - orbits.RADIUS) / 1e3
    names = [html.escape(target.name) for target in design.mission.targets]
    traces = [
        _points(nodes, heights, "Targets", color=COLORS[0]) | {"text": names},
        _points([math.degrees(best.node)], [best.altitude / 1e3], "Parking orbit", **chosen),
    ]
    page.chart("Orbits on day 0", traces, "Node, deg", "Altitude, km")


def _timeline(page: Page, design: Design, schedule: list[Row]) -> None:
    lanes = {name: n for n, name in enumerate(dict.fromkeys(r["servicer"] for r in schedule))}
    traces = []
    for kind, color in _KINDS.items():
        is_stay = kind == "service"
        begins, ends = ("arrival_day", "done_day") if is_stay else ("departure_day", "arrival_day")
        if rows := [row for row in schedule if is_stay or row["kind"] == kind]:
            bars = {
                "type": "bar",
                "orientation": "h",
                "name": kind.title(),
                "base": [row[begins] for row in rows],
                "x": [row[ends] - row[begins] for row in rows],
                "y": [lanes[row["servicer"]] for row in rows],
                "hovertext": [html.escape(f"{row['target']}: {row['service']}") for row in rows],
                "hoverinfo": "text+name",
                "width": 0.7,
                "marker": {"color": color, "line": {"color": color, "width": 1}},
            }
            traces.append(bars)
    burns = results.burns(design)
    days = [b["time_s"] / orbits.DAY for b in burns]
    places = [lanes[b["servicer"]] for b in burns]
    traces.append(_points(days, places, "Burn", symbol="line-ns-open", size=8, color="#27303f"))
    axis = {
        "tickvals": list(lanes.values()),
        "ticktext": [html.escape(name) for name in lanes],
        "range": [len(lanes) - 0.4, -0.6],
        "zeroline": False,
    }
    layout = {"barmode": "overlay", "height": 130 + 17 * len(lanes), "yaxis": axis}
    page.chart("Timeline", traces, "Day", "", layout, wide=True)
