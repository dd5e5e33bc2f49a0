"""A hop's waypoints, its rates beside those of stop-and-go, and the arm's workspace."""

from collections.abc import Mapping
from typing import cast

import numpy as np

from freefloat.planning.joint_paths import waypoint_times
from freefloat.report.page import TIME, Page, line
from freefloat.scenario.results import Results
from freefloat.tasks.hop.planner.hop import Hop
from freefloat.tasks.hop.reach_chart import ArmMotion, add_reach_chart
from freefloat.tasks.hop.task import HopTask

_MAX_ROWS = 25
_POINTS = 601


def add(page: Page, runs: Mapping[str, Results]) -> None:
    planned = {k: r for k, r in runs.items() if r.legs and "waypoints" in r.legs[0].details}
    hops = {label: _add_waypoints(page, label, results) for label, results in planned.items()}
    if not hops:
        return
    tasks = {label: cast(HopTask, results.setup.task) for label, results in planned.items()}
    first = next(iter(hops))
    joint = int(np.ptp(hops[first].points, axis=0).argmax())
    name = tasks[first].channels[joint]
    rates = []
    arms = {}
    for label, hop in hops.items():
        task = tasks[label]
        leg = planned[label].legs[0]
        times = np.linspace(0, leg.metrics["planned_move_time_s"], _POINTS)
        arms[label] = ArmMotion(task.check.arm, task.frame, hop.path(times[::10]))
        if name in task.channels:
            paths = zip(("Smooth", "Stop and go"), hop.rivals(), ("solid", "dash"), strict=True)
            for profile, path, dash in paths:
                values = path.sample(times)[:, 1, task.channels.index(name)]
                style = page.style_of(label) | {"dash": dash} if page.is_comparison else {}
                rates.append(line(leg.start + times, values, page.titled(profile, label), **style))
    unit = "m/s" if tasks[first].stage.robot.tree.slides[joint] else "rad/s"
    title = f"Planned rate of {name}, with and without stops"
    page.chart(title, rates, TIME, unit, wide=True, note="", runs=hops)
    add_reach_chart(page, arms)


def _add_waypoints(page: Page, label: str, results: Results) -> Hop:
    task = results.setup.task
    assert isinstance(task, HopTask)
    leg = results.legs[0]
    given = task.written
    points = np.array(leg.details["waypoints"])
    duration = leg.metrics["planned_move_time_s"]
    hop = Hop(task.channels, points, duration, given.profile, tolerance=given.tolerance)
    slides = task.stage.robot.tree.slides
    scales = np.where(slides, 1.0, 180 / np.pi)
    units = np.where(slides, "m", "°")

    page.heading(page.titled("Plan", label))
    names = [f"{name} ({unit})" for name, unit in zip(task.channels, units, strict=True)]
    rows = np.column_stack([waypoint_times(hop.profile, duration, len(points)), points * scales])
    shown = np.unique(np.linspace(0, len(rows) - 1, _MAX_ROWS).round().astype(int))
    page.table(["Waypoint", "Time (s)", *names], [[int(i) + 1, *rows[i].round(9)] for i in shown])
    return hop
