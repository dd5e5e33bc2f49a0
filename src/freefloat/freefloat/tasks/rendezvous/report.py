"""The approach as seen from above the orbit's plane, or the table, and the drifts from it."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.referee.drift import Drifts
from freefloat.referee.goals import HillFrame
from freefloat.referee.truth import Truth
from freefloat.report.page import COLORS, Page, line
from freefloat.scenario.results import Results
from freefloat.tasks.rendezvous.settings import ApproachCone, RendezvousSettings

_DRIFTS = 30
_CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 100))
_WARNING = "#d55e00"
_GUIDE = "#009e73"
_HILL_AXES = ("x, outwards (m)", "y, along the track (m)", "z, out of the plane (m)")


def add(page: Page, runs: Mapping[str, Results]) -> None:
    results = next(iter(runs.values()))
    settings = results.setup.task.settings
    is_in_orbit = bool(results.setup.stage.orbit_rate)
    paths = {
        label: each.curve("hill_position", envelope=False)[1]
        for label, each in runs.items()
        if "hill_position" in each.observer.signals
    }
    rows = _samples(results) if settings.passive_safety else None
    drifts = Drifts(results.setup.rules, HillFrame(settings.target), settings.passive_safety or 0.0)
    page.heading("The approach")
    title = "The base in the Hill frame" if is_in_orbit else "The base from above"
    views = {title: [1, 0] if is_in_orbit else [0, 1]}
    heights = [np.nanmax(np.abs(path[:, 2]), initial=0.0) for path in paths.values()]
    if settings.asks_for_safety and max(heights, default=0.0) > 0.1 * math.hypot(
        *settings.hold_point
    ):
        views["The same from the side"] = [views[title][0], 2]
    for title, columns in views.items():
        traces = [
            line(path[:, columns[0]], path[:, columns[1]], label, color=color)
            for (label, path), color in zip(paths.items(), itertools.cycle(COLORS))
        ]
        traces += _boundaries(settings, columns)
        layout: dict[str, Any] = {"yaxis": {"scaleanchor": "x"}}
        if rows is not None:
            traces = [*_drift_paths(drifts, rows, settings, columns, traces), *traces]
            layout["height"] = 560
        x, y = (settings.hold_point[column] for column in columns)
        traces.append({"x": [x], "y": [y], "mode": "markers", "name": "hold point"})
        across, up = (_HILL_AXES[i] if is_in_orbit else f"{'xyz'[i]} (m)" for i in columns)
        page.chart(title, traces, across, up, layout, wide=True)
    if rows is not None:
        now, nearest = drifts.nearest(rows)
        traces = [
            line(rows.time, now, "at that time"),
            line(
                rows.time,
                nearest.ranges,
                f"in {settings.passive_safety:g} s of drift",
                color="#52525b",
            ),
            line(
                rows.time[[0, -1]], [settings.keep_out] * 2, "keep-out", color=_WARNING, dash="dot"
            ),
        ]
        title = "How near any link can come, if the thrust is lost"
        page.chart(
            title, traces, "time (s)", "distance (m)", {"yaxis": {"rangemode": "tozero"}}, wide=True
        )
    _add_cost(page, results)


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
    traces = []
    if settings.keep_out:
        ring = settings.keep_out * _CIRCLE
        traces.append(line(ring.real, ring.imag, "keep-out zone", color=_WARNING, dash="dot"))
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
    drifts: Drifts,
    rows: Truth,
    settings: RendezvousSettings,
    columns: list[int],
    drawn: list[dict[str, Any]],
) -> list[dict[str, Any]]:
    """Each is cut where it is well outside all else that is ``drawn``."""
    horizon = settings.passive_safety or 0.0
    rows = rows[:: max(1, len(rows) // _DRIFTS)]
    paths = drifts.paths(rows, np.linspace(0, horizon, 60 + int(horizon / 60)))[:, :, columns]
    size = max(np.nanmax(np.hypot(trace["x"], trace["y"])) for trace in drawn)
    paths[np.linalg.norm(paths, axis=2) > 1.2 * size] = np.nan
    joined = np.pad(paths, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
    ring = (settings.keep_out + drifts.extents(rows).max()) * _CIRCLE
    return [
        line(ring.real, ring.imag, "with the robot's extent", color=_WARNING, width=1),
        line(joined[:, 0], joined[:, 1], f"drift of {horizon:g} s", color="#8a8f98", width=0.8),
    ]


def _add_cost(page: Page, results: Results) -> None:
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
    page.text(text)
