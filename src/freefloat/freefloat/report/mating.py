"""The force on the straight stretch, against how far in the frame is."""

from collections.abc import Mapping

import numpy as np

from freefloat.report.page import Page, line
from freefloat.scenario.mating.task import MatingTask
from freefloat.scenario.results import Results

_SHOWN = 1.1  # Times the stretch's length.


def add(page: Page, runs: Mapping[str, Results]) -> None:
    """A run that has no load at its hand to show is left out."""
    traces = {}
    for label, results in runs.items():
        task = results.setup.task
        if not isinstance(task, MatingTask) or "force" not in results.observer.signals:
            continue
        forces = results.curve("force")[1]
        along, across = results.curve("gap")[1].T
        is_near = (np.hypot(along, across) < _SHOWN * task.mating.distance) & (forces[:, 0] >= 0)
        if is_near.any():
            depths = -1e3 * along[is_near]
            traces[label] = line(depths, forces[is_near, 0], label, **page.style_of(label))
            title = f"Force against depth, to {task.settings.kind} {task.settings.grip}"
    if traces:
        depth = "Depth along the axis, with home at 0 (mm)"
        page.chart(title, list(traces.values()), depth, "N", wide=True, runs=traces)
