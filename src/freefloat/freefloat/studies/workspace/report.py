"""A workspace map as a page."""

import html
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from freefloat.arrays import Array
from freefloat.control.servos.frame import SCALED_THRESHOLD
from freefloat.model.robot import Robot
from freefloat.report.page import COLORS, Page, line
from freefloat.studies.workspace.mapping import WorkspaceMap
from freefloat.studies.workspace.moves import SAMPLES, Moves, MoveStart
from freefloat.studies.workspace.postures import Band

HEADER = ("Region", "From (m)", "To (m)")
_MOVES = "Moves can go"
_SINGULAR = "Some posture is singular"
_INDEPENDENT = "Path-independent"
_SQUARE = {"height": 560, "yaxis": {"scaleanchor": "x"}}
_WITH_POINTS = {"mode": "lines+markers"}
_MOST_POSTURES = 200  # With a dot for each joint, more would hide one another.
_GAP = complex(np.nan, np.nan)


def table_rows(found: WorkspaceMap) -> list[tuple[str, float, float]]:
    """The reachable workspace, where moves went, and then its bands from the centre outward."""
    bands = [(_SINGULAR, *band) for band in found.singular]
    bands += [(_INDEPENDENT, *band) for band in found.path_independent]
    rows = [("Reachable", *found.reachable)]
    rows += [(_MOVES, *band) for band in (found.moves.bands if found.moves else ())]
    rows += sorted(bands, key=lambda row: row[1:])
    return [(name, round(inner, 4), round(outer, 4)) for name, inner, outer in rows]


def starting_joints(robot: Robot, found: WorkspaceMap, posture: MoveStart) -> str:
    """A posture as a scenario's ``initial.joints``."""
    pairs = zip(found.joints, _slides(robot, found), posture.joints, strict=True)
    values = {n: round(float(x), 4) if s else f"{math.degrees(x):.1f} deg" for n, s, x in pairs}
    return yaml.dump(values, default_flow_style=True, sort_keys=False, width=math.inf).strip()


def write_map(robot: Robot, found: WorkspaceMap, path: Path) -> None:
    page = Page(
        f"{robot.description.name}: the workspace of {found.frame}",
        f"Distances from {found.center}, with a {robot.base} base and no momentum",
    )
    page.table(HEADER, table_rows(found))
    page.heading("Where a move can go")
    if found.moves:
        _add_moves(page, robot, found, found.moves)
    else:
        page.text(found.why_no_moves, "aborted")
    page.heading("Where some posture is singular")
    page.text(
        "In a path-independent band no posture is singular. In the others, the base's attitude, "
        "and so the path taken before, decides whether the arm meets a singularity."
    )
    regions = ((_SINGULAR, found.singular), (_INDEPENDENT, found.path_independent))
    traces = [
        _rings(bands, name, COLORS[1 + i]) for i, (name, bands) in enumerate(regions) if bands
    ]
    page.chart("A section through the centre", [*traces, _edge(found)], "x (m)", "y (m)", _SQUARE)
    if len(found.joints) > 1 and len(found.radii):
        _add_postures(page, robot, found)
    page.write(path)


def _add_moves(page: Page, robot: Robot, found: WorkspaceMap, moves: Moves) -> None:
    can_hold = bool(len(moves.best.held_lengths))
    page.text(
        f"From each posture below, the frame was moved straight in {len(moves.best.lengths)} "
        "directions, as the base recoiled. A move ends at a joint's limit, at a collision, or "
        f"where the dexterity falls to {SCALED_THRESHOLD:g} and the servo would damp its inverse."
    )
    traces = [_rings(moves.bands, _MOVES, COLORS[2]) | {"opacity": 0.2}, _edge(found)]
    section = moves.section
    for name, ends, color in (
        ("Straight moves", section.ends, COLORS[0]),
        ("With the attitude held", section.held_ends, COLORS[1]),
    ):
        if len(ends):
            filled = {"fill": "toself", "fillcolor": f"{color}33"}
            x, y = np.vstack([ends, ends[:1]]).T
            traces.append(line(x, y, name, color=color) | filled)
    x, y = section.arm.T
    traces.append(line(x, y, "The arm", color="#111827", width=3) | _WITH_POINTS)
    title = "From the best posture, in a section through the centre and the frame"
    page.chart(title, traces, "Outward (m)", "Across (m)", _SQUARE)

    kinds = [("Attitude free", [x.lengths for x in moves.postures])]
    kinds += [("Attitude held", [x.held_lengths for x in moves.postures])] * can_hold
    radii = [posture.radius for posture in moves.postures]
    traces = [
        line(radii, of(lengths, axis=1), f"{name}: {which}", color=color, dash=dash) | _WITH_POINTS
        for (name, lengths), color in zip(kinds, COLORS, strict=False)
        for which, of, dash in (("shortest", np.min, "solid"), ("median", np.median, "dot"))
    ]
    layout = {"height": _SQUARE["height"], "yaxis": {"rangemode": "tozero"}}
    page.chart("How far a straight move goes", traces, "Radius of the start (m)", "m", layout)

    header = ["Radius (m)", "Dexterity", "Shortest move (m)", *["With attitude held"] * can_hold]
    rows = [
        [
            *(f"{value:.3g}" for value in (x.radius, x.dexterity, x.lengths.min())),
            *(f"{x.held_lengths.min():.3g}" for _ in range(can_hold)),
            starting_joints(robot, found, x),
        ]
        for x in moves.postures
    ]
    page.table([*header, "The posture, as initial.joints"], rows)
    is_singular = moves.dexterities < SCALED_THRESHOLD
    dots = {"mode": "markers", "marker": {"size": 5, "opacity": 0.45}}
    traces = [
        line(moves.radii[among], moves.dexterities[among], name) | dots
        for name, among in (("Regular", ~is_singular), ("Singular or nearly", is_singular))
    ]
    title = f"{is_singular.mean():.1%} of {SAMPLES} random postures are singular, or nearly"
    page.chart(title, traces, "Radius (m)", "Dexterity of the position", {"height": 380}, True)


def _slides(robot: Robot, found: WorkspaceMap) -> list[bool]:
    return [robot.tree.slides[robot.joint_names.index(name)] for name in found.joints]


def _edge(found: WorkspaceMap) -> dict[str, Any]:
    return _curve(map(_circle, found.reachable), "Edge of the reach", color=COLORS[6])


def _add_postures(page: Page, robot: Robot, found: WorkspaceMap) -> None:
    """Two joints are drawn against each other, and more each against the radius."""
    slides = _slides(robot, found)
    labels = [f"{n} ({'m' if s else '°'})" for n, s in zip(found.joints, slides, strict=True)]
    columns = (found.postures * np.where(slides, 1.0, 180 / np.pi)).T
    dots: dict[str, Any] = {"mode": "markers", "marker": {"size": 5}}
    note = ""
    if len(labels) == 2:
        dots["marker"] |= {"color": found.radii, "colorbar": {"title": {"text": "Radius (m)"}}}
        dots["marker"] |= {"colorscale": "Viridis"}
        traces = [dots | {"x": columns[0], "y": columns[1]}]
        axes = labels
    else:
        every = math.ceil(len(found.radii) / _MOST_POSTURES)
        note = f"Thinned to one in {every} of the {len(found.radii)} that were found." * (every > 1)
        pairs = zip(labels, columns[:, ::every], strict=True)
        radii = found.radii[::every]
        traces = [dots | {"x": radii, "y": y, "name": html.escape(n)} for n, y in pairs]
        axes = ["Radius (m)", "Joint position (° or m)" if any(slides) else "Joint position (°)"]
    page.chart(
        "Singular postures", traces, axes[0], axes[1], {"height": _SQUARE["height"]}, note=note
    )


def _circle(radius: float) -> Array:
    """Points as x + iy."""
    return radius * np.exp(1j * np.linspace(0, 2 * np.pi, 181))


def _curve(parts: Iterable[Array], name: str, **style: Any) -> dict[str, Any]:
    """One trace, with a gap after each part."""
    points = np.concatenate([[_GAP], *(np.r_[part, _GAP] for part in parts)])
    return line(points.real, points.imag, name, **style)


def _rings(bands: list[Band], name: str, color: str) -> dict[str, Any]:
    """The inner circle runs backward, which leaves a hole in the fill."""
    outlines = (np.r_[_circle(outer), _circle(inner)[::-1]] for inner, outer in bands)
    filled = {"fill": "toself", "fillcolor": color, "opacity": 0.55}
    return _curve(outlines, name, width=0) | filled
