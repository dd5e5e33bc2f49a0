"""The chart of where a planar arm can put its hand."""

import html
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import shapely

from freefloat.arrays import Array
from freefloat.model.clearance import link_poses
from freefloat.planning.arm_check import ArmCheck, box_corners
from freefloat.report.page import COLORS, Page, line
from freefloat.tasks.hop.planner.planar_arm import hand_poses, workspace


class ArmMotion(NamedTuple):
    """An arm, its hand's frame, and rows of joint positions."""

    arm: ArmCheck
    frame: str
    joints: Array


def add_reach_chart(page: Page, motions: Mapping[str, ArmMotion]) -> None:
    """The first run's arm is drawn at its start, with its workspace, and each run's hand's path."""
    first, (arm, frame, motion) = next(iter(motions.items()))
    points, is_clear = workspace(arm, frame)
    traces = [
        _dots(points[~is_clear], "A posture that collides", COLORS[4]),
        _dots(points[is_clear], "Reachable", COLORS[5]),
    ]
    poses = link_poses(arm.robot, arm.in_base(motion[0]))
    for solid in arm.solids:
        corners = box_corners(solid) @ (poses[solid.link][0] @ solid.placement)[:2].T
        x, y = shapely.get_coordinates(shapely.multipoints(corners).convex_hull).T
        if solid in arm.zones:
            traces.append(line(x, y, solid.name, color=COLORS[1], dash="dash"))
        else:
            filled = {"fill": "toself", "fillcolor": "#ffffffb0", "showlegend": False}
            traces.append(line(x, y, solid.name, color=COLORS[6]) | filled)
    for label, each in motions.items():
        if len(each.joints) > 1:
            x, y, _ = hand_poses(*each).T
            style = page.style_of(label) if page.is_comparison else {"color": "#111827", "width": 3}
            traces.append(line(x, y, page.titled(f"Path of {each.frame}", label), **style))
    layout = {"height": 620, "yaxis": {"scaleanchor": "x"}}
    title = f"Workspace of {frame}, in the frame of the base"
    traces = [trace for trace in traces if len(trace["x"])]
    note = f"The arm and the dots are those of {first}." * page.is_comparison
    page.chart(title, traces, "x (m)", "y (m)", layout, True, note, motions)


def _dots(points: Array, name: str, color: str) -> dict[str, Any]:
    x, y = np.unique(points.round(4), axis=0).T
    marker = {"size": 5, "color": color}
    return {"x": x, "y": y, "name": html.escape(name), "mode": "markers", "marker": marker}
