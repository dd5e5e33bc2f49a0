"""A hop's waypoints, its rates beside those of stop-and-go, and the arm's workspace."""

from collections.abc import Mapping

import numpy as np

from freefloat.planning.joint_paths import waypoint_times
from freefloat.report.page import Page, line
from freefloat.scenario.results import Results
from freefloat.tasks.hop.planner.hop import Hop
from freefloat.tasks.hop.reach_chart import add_reach_chart
from freefloat.tasks.hop.task import HopTask

_MAX_ROWS = 25


def add(page: Page, runs: Mapping[str, Results]) -> None:
    results = next(iter(runs.values()))
    task = results.setup.task
    assert isinstance(task, HopTask)
    if not results.legs or "waypoints" not in results.legs[0].details:
        return
    leg = results.legs[0]
    given = task.written
    points = np.array(leg.details["waypoints"])
    duration = leg.metrics["planned_move_time_s"]
    hop = Hop(task.channels, points, duration, given.profile, tolerance=given.tolerance)
    slides = task.stage.robot.tree.slides
    scales = np.where(slides, 1.0, 180 / np.pi)
    units = np.where(slides, "m", "°")

    page.heading("Plan")
    names = [f"{name} ({unit})" for name, unit in zip(task.channels, units, strict=True)]
    rows = np.column_stack([waypoint_times(hop.profile, duration, len(points)), points * scales])
    shown = np.unique(np.linspace(0, len(rows) - 1, _MAX_ROWS).round().astype(int))
    page.table(["Waypoint", "Time (s)", *names], [[int(i) + 1, *rows[i].round(9)] for i in shown])

    times = np.linspace(0, duration, 601)
    joint = int(np.ptp(points, axis=0).argmax())
    traces = [
        line(times, path.sample(times)[:, 1, joint], name)
        for name, path in zip(("Smooth", "Stop and go"), hop.rivals(), strict=True)
    ]
    title = f"Planned rate of {task.channels[joint]}, with and without stops"
    page.chart(title, traces, "Time (s)", "m/s" if slides[joint] else "rad/s", wide=True)
    add_reach_chart(page, task.check.arm, task.frame, hop.path(times[::10]))
