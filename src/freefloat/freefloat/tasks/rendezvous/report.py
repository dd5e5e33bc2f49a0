"""The approach as seen from above the orbit's plane, or the table."""

from collections.abc import Mapping

import numpy as np

from freefloat.report.page import Page, line
from freefloat.scenario.results import Results


def add(page: Page, runs: Mapping[str, Results]) -> None:
    setup = next(iter(runs.values())).setup
    settings = setup.task.settings
    traces = []
    is_in_orbit = bool(setup.stage.orbit_rate)
    columns = [1, 0] if is_in_orbit else [0, 1]
    for label, results in runs.items():
        if "hill_position" in results.observer.signals:
            path = results.curve("hill_position", envelope=False)[1]
            traces.append(line(path[:, columns[0]], path[:, columns[1]], label))
    if settings.keep_out:
        ring = settings.keep_out * np.exp(1j * np.linspace(0, 2 * np.pi, 100))
        traces.append(line(ring.real, ring.imag, "keep-out zone", color="#d55e00", dash="dot"))
    x, y = (settings.hold_point[column] for column in columns)
    traces.append({"x": [x], "y": [y], "mode": "markers", "name": "hold point"})
    page.heading("The approach")
    layout = {"yaxis": {"scaleanchor": "x"}}
    labels = "The base in the Hill frame", "y, along the track (m)", "x, outwards (m)"
    title, across, up = labels if is_in_orbit else ("The base from above", "x (m)", "y (m)")
    page.chart(title, traces, across, up, layout, wide=True)
