"""The approach as seen from above the orbit's plane, or the table, and the drifts from it."""

import html
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.referee.drift import Drifts
from freefloat.referee.goals import HillFrame
from freefloat.referee.truth import Truth
from freefloat.report.page import TIME, Page, line
from freefloat.scenario.results import Results
from freefloat.tasks.rendezvous.settings import ApproachCone, RendezvousSettings

_DRIFTS = 30
_CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 100))
_ZONE = "#27303f"
_GUIDE = "#8c6d31"
_HILL_AXES = ("x, outwards (m)", "y, along the track (m)", "z, out of the plane (m)")


def add(page: Page, runs: Mapping[str, Results]) -> None:
    paths = {
        label: results.curve("hill_position", envelope=False)[1]
        for label, results in runs.items()
        if "hill_position" in results.observer.signals
    }
    drifting = {
        label: rows
        for label, results in runs.items()
        if results.setup.task.settings.passive_safety and (rows := _samples(results)) is not None
    }
    page.heading("The approach")
    _add_views(page, runs, paths, drifting)
    if drifting:
        _add_nearness(page, runs, drifting)
    for label, results in runs.items():
        _add_cost(page, f"{label}: " * page.is_comparison, results)


def _add_views(
    page: Page,
    runs: Mapping[str, Results],
    paths: Mapping[str, Array],
    drifting: Mapping[str, Truth],
) -> None:
    """What several runs' settings have in common is drawn once."""
    settings = {label: results.setup.task.settings for label, results in runs.items()}
    is_in_orbit = any(results.setup.stage.orbit_rate for results in runs.values())
    title = "The base in the Hill frame" if is_in_orbit else "The base from above"
    views = {title: [1, 0] if is_in_orbit else [0, 1]}
    height = max((np.nanmax(np.abs(x[:, 2]), initial=0.0) for x in paths.values()), default=0.0)
    if any(
        x.asks_for_safety and height > 0.1 * math.hypot(*x.hold_point) for x in settings.values()
    ):
        views["The same from the side"] = [views[title][0], 2]
    for title, columns in views.items():
        traces = [
            line(path[:, columns[0]], path[:, columns[1]], label, **page.style_of(label))
            for label, path in paths.items()
        ]
        traces += _once({label: _boundaries(x, columns) for label, x in settings.items()})
        layout: dict[str, Any] = {"yaxis": {"scaleanchor": "x"}, "height": 560 if drifting else 360}
        drifts = [
            trace
            for label, rows in drifting.items()
            for trace in _drift_paths(page, label, runs[label], rows, columns, traces)
        ]
        across, up = (_HILL_AXES[i] if is_in_orbit else f"{'xyz'[i]} (m)" for i in columns)
        page.chart(title, [*drifts, *traces], across, up, layout, wide=True, runs=paths)


def _add_nearness(page: Page, runs: Mapping[str, Results], drifting: Mapping[str, Truth]) -> None:
    traces = []
    limits = {}
    span = [min(x.time[0] for x in drifting.values()), max(x.time[-1] for x in drifting.values())]
    for label, rows in drifting.items():
        settings = runs[label].setup.task.settings
        now, nearest = _drifts(runs[label]).nearest(rows)
        style = page.style_of(label)
        traces.append(line(rows.time, now, page.titled("at that time", label), **style))
        name = page.titled(f"in {settings.passive_safety:g} s of drift", label)
        traces.append(line(rows.time, nearest.ranges, name, dash="dash", **style))
        limits[label] = [line(span, [settings.keep_out] * 2, "keep-out", color=_ZONE, dash="dot")]
    title = "How near any link can come, if the thrust is lost"
    layout = {"yaxis": {"rangemode": "tozero"}}
    page.chart(title, traces + _once(limits), TIME, "m", layout, wide=True, runs=drifting)


def _once(traces: Mapping[str, list[dict[str, Any]]]) -> list[dict[str, Any]]:
    """Each run's traces. One that all have is given once, and the others name their runs."""
    alike: dict[tuple[str, bytes], tuple[dict[str, Any], list[str]]] = {}
    for label, own in traces.items():
        for trace in own:
            key = trace["name"], np.array([trace["x"], trace["y"]]).tobytes()
            alike.setdefault(key, (trace, []))[1].append(html.escape(label))
    return [
        trace | {"name": trace["name"] + f", of {' and '.join(whose)}" * (len(whose) < len(traces))}
        for trace, whose in alike.values()
    ]


def _drifts(results: Results) -> Drifts:
    settings = results.setup.task.settings
    return Drifts(results.setup.rules, HillFrame(settings.target), settings.passive_safety)


def _samples(results: Results) -> Truth | None:
    """Those of this task's own part of the run."""
    times, states = results.motion()
    if not results.legs:
        return None
    is_own = (times >= results.legs[0].start) & (times <= results.setup.task.stage.duration)
    rules = results.setup.rules
    names = rules.system.structure.grip_names
    legs = np.searchsorted([leg.start for leg in results.legs], times[is_own], "right") - 1
    grips = np.array([[name in leg.grips for name in names] for leg in results.legs], dtype=float)
    rows = Truth.of_states(times[is_own], states[is_own], grips[legs])
    return rows if len(rows) else None


def _boundaries(settings: RendezvousSettings, columns: list[int]) -> list[dict[str, Any]]:
    x, y = ([settings.hold_point[column]] for column in columns)
    point = {"mode": "markers", "marker": {"color": _ZONE, "symbol": "diamond", "size": 10}}
    traces = [line(x, y, "hold point") | point]
    if settings.keep_out:
        ring = settings.keep_out * _CIRCLE
        traces.append(line(ring.real, ring.imag, "keep-out zone", color=_ZONE, dash="dot"))
    if cone := settings.approach_cone:
        outline = _outline(cone, columns)
        traces.append(line(outline[:, 0], outline[:, 1], "approach cone", color=_GUIDE))
        ring = cone.within * _CIRCLE
        traces.append(line(ring.real, ring.imag, "its range", color=_GUIDE, dash="dot", width=1))
    return traces


def _outline(cone: ApproachCone, columns: list[int]) -> Array:
    """Of the cone out to its range, as it is seen along the third axis."""
    from scipy.spatial import ConvexHull

    axis = np.array(cone.direction)
    ring = np.c_[_CIRCLE.real, _CIRCLE.imag] @ np.linalg.svd(axis[None])[2][1:]
    angles = np.linspace(0, cone.half_angle, 12)
    cap = np.concatenate([math.cos(angle) * axis + math.sin(angle) * ring for angle in angles])
    points = np.vstack([np.zeros(3), cone.within * cap])[:, columns]
    corners = ConvexHull(points, qhull_options="QJ").vertices
    return np.asarray(points[[*corners, corners[0]]])


def _drift_paths(
    page: Page,
    label: str,
    results: Results,
    rows: Truth,
    columns: list[int],
    drawn: list[dict[str, Any]],
) -> list[dict[str, Any]]:
    """Each is cut where it is well outside all else that is ``drawn``."""
    settings = results.setup.task.settings
    drifts = _drifts(results)
    horizon = settings.passive_safety
    rows = rows[:: max(1, len(rows) // _DRIFTS)]
    paths = drifts.paths(rows, np.linspace(0, horizon, 60 + int(horizon / 60)))[:, :, columns]
    size = max(np.nanmax(np.hypot(trace["x"], trace["y"])) for trace in drawn)
    paths[np.linalg.norm(paths, axis=2) > 1.2 * size] = np.nan
    joined = np.pad(paths, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
    ring = (settings.keep_out + drifts.extents(rows).max()) * _CIRCLE
    color = page.style_of(label)["color"]
    extent = page.titled("keep-out, with the robot's extent", label)
    name = page.titled(f"drift of {horizon:g} s", label)
    return [
        line(ring.real, ring.imag, extent, color=_ZONE, width=1),
        line(joined[:, 0], joined[:, 1], name, color=color, width=0.8) | {"opacity": 0.4},
    ]


def _add_cost(page: Page, whose: str, results: Results) -> None:
    planned = {name: x for leg in results.legs for name, x in leg.metrics.items()}
    if "planned_safety_fuel_kg" not in planned:
        return
    fuel = 1e3 * planned["planned_fuel_kg"]
    more = 1e3 * planned["planned_safety_fuel_kg"]
    speed = f"{planned['planned_safety_delta_v_mps']:.3g} m/s"
    text = f"Safety costs {speed} more than the cheapest transfer in the same time."
    if fuel:
        text = (
            f"Safety costs {more:.3g} g of fuel, or {speed}: the plan takes {fuel:.3g} g, and the "
            f"cheapest transfer in the same time that only keeps the base out takes "
            f"{fuel - more:.3g} g."
        )
    page.text(whose + text)
