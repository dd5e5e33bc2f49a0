"""The report of an imported Vicon export."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from freefloat.errors import InputError
from freefloat.recording.mocap.findings import DETAILS_FORMAT
from freefloat.report.page import COLORS, Page, line
from freefloat.scenario.results import Results

_GRAVITY = 9.80665
_CENTER_COLOR = "#27303f"
Details = dict[str, Any]


def add(page: Page, runs: Mapping[str, Results]) -> None:
    found = {
        label: leg.details
        for label, results in runs.items()
        for leg in results.legs
        if getattr(results.setup.scenario.task, "kind", None) == "mocap" and "bodies" in leg.details
    }
    if any(details["format"] > DETAILS_FORMAT for details in found.values()):
        raise InputError("this run was imported by a newer freefloat. Upgrade it")

    def named(label: str, name: str) -> str:
        return f"{label}: {name}" if len(runs) > 1 else name

    colors = itertools.cycle(COLORS)
    bodies = [
        body | {"name": named(label, body["name"]), "color": next(colors)}
        for label, details in found.items()
        for body in details["bodies"]
    ]
    centers = {
        named(label, "Centre of mass"): d["center"] for label, d in found.items() if "center" in d
    }
    if not bodies:
        return
    page.heading("Bodies")
    for label, details in found.items():
        for note in details["notes"]:
            page.text(named(label, f"Note: {note}."), "note")
    _add_bodies(page, bodies)
    frames = max(runs[label].rows for label in found)
    is_thinned = any(len(body["path"][0]) < frames for body in bodies)
    with page.noting(f"Thinned evenly from {frames:,} frames." * is_thinned):
        _add_charts(page, bodies, centers)
        _add_gaps(page, bodies)
        for title, center in centers.items():
            _add_center(page, title, center)


def _line(columns: Sequence[Any], name: str, color: str) -> dict[str, Any]:
    return line(columns[0], columns[1], name, color=color)


def _add_bodies(page: Page, bodies: Sequence[Details]) -> None:
    rows = [
        [
            body["name"],
            f"{body['markers']} markers" if body["markers"] else "exported poses",
            100.0 * body["seen"],
            *body.get("coast", "––")[:2],
        ]
        for body in bodies
    ]
    page.table(["Body", "From", "Frames seen (%)", "Coast from (s)", "Coast to (s)"], rows)


def _add_charts(page: Page, bodies: Sequence[Details], centers: Mapping[str, Details]) -> None:
    legend = {"showlegend": True}
    paths = [_line(body["path"][1:], body["name"], body["color"]) for body in bodies]
    starts = [
        {"x": path["x"][:1], "y": path["y"][:1], "mode": "markers", "showlegend": False}
        | {"marker": {"color": path["line"]["color"], "size": 8}, "name": path["name"]}
        for path in paths
    ]
    paths += [_line(c["path"][1:], name, _CENTER_COLOR) for name, c in centers.items()]
    to_scale = legend | {"yaxis": {"scaleanchor": "x"}}
    page.chart("Paths from above, from the dot", paths + starts, "x (m)", "y (m)", to_scale)
    moved = [_line(body["displacement"], body["name"], body["color"]) for body in bodies]
    page.chart("Displacement from the start", moved, "Time (s)", "m", legend)

    turns = []
    for body in (body for body in bodies if "rotation" in body):
        time, *axes = body["rotation"]
        sizes = np.nanmax(np.abs(np.array(axes, dtype=float)), axis=1)
        for axis, values, size, dash in zip(
            "xyz", axes, sizes, ("dot", "dash", "solid"), strict=True
        ):
            if size >= 0.1 * sizes.max():
                name = f"{body['name']} about {axis}"
                turns.append(line(time, values, name, color=body["color"], dash=dash))
    if turns:
        page.chart("Rotation, unwrapped", turns, "Time (s)", "rad", legend)

    speeds = []
    for body in (body for body in bodies if "coast" in body):
        start, end, speed = body["coast"]
        band = line([start, end], [speed, speed], "coast", color=body["color"], width=9)
        speeds.append(band | {"opacity": 0.25, "showlegend": False})
        speeds.append(_line(body["speed"], body["name"], body["color"]))
    if speeds:
        note = "Each point is the mean over a block of frames."
        from_zero = legend | {"yaxis": {"rangemode": "tozero"}}
        page.chart("Speed, with the coast shaded", speeds, "Time (s)", "m/s", from_zero, note=note)


def _add_gaps(page: Page, bodies: Sequence[Details]) -> None:
    rows = [[body["name"], *map(float, gap)] for body in bodies for gap in body["gaps"]]
    if rows:
        page.heading("Gaps")
        if (count := sum(body["gap_count"] for body in bodies)) > len(rows):
            page.text(f"The {len(rows)} longest of {count}.")
        page.table(["Body", "From (s)", "Length (s)"], rows)


def _add_center(page: Page, title: str, center: Details) -> None:
    mass, seconds, force = center["mass"], center["seconds"], np.array(center["force"])
    size = float(np.linalg.norm(force))
    page.heading(title)
    page.text(
        f"That of {', '.join(center['bodies'])} ({mass:g} kg) moved {center['distance']:.4g} m in "
        f"{seconds:.4g} s. The parabola that fits its path implies a steady outside force of "
        f"{size:.3g} N ({', '.join(f'{part:.2g}' for part in force)}), as from a table tilted by "
        f"{1e3 * size / mass / _GRAVITY:.3g} mrad. From rest, the distance alone implies "
        f"{2 * mass * center['distance'] / seconds**2:.3g} N. A push on a rail counts as such a "
        "force too."
    )
    traces = []
    for column, (axis, color) in enumerate(zip("xyz", COLORS, strict=False), 1):
        moved, fitted = center["moved"], center["fitted"]
        traces.append(line(moved[0], moved[column], axis, color=color))
        fit = line(fitted[0], fitted[column], "parabola", color=_CENTER_COLOR, dash="dot", width=1)
        traces.append(fit | {"showlegend": axis == "z"})
    page.chart("Drift", traces, "Time (s)", "m", wide=True)
