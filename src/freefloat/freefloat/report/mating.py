"""The force on the straight stretch, against how far in the frame is."""

from collections.abc import Mapping

import numpy as np

from freefloat.report.page import Page, line
from freefloat.scenario.mating.task import MatingTask
from freefloat.scenario.results import Results

_SHOWN = 1.1  # Times the stretch's length.


def add(page: Page, runs: Mapping[str, Results]) -> None:
    """A run that has no load at its hand to show is left out."""
    traces = []
    for label, results in runs.items():
        task = results.setup.task
        if not isinstance(task, MatingTask) or "force" not in results.observer.signals:
            continue
        times, forces = results.curve("force")
        sampled, gaps = results.curve("gap", envelope=False)
        along, across = (np.interp(times, sampled, column) for column in gaps.T)
        is_near = (np.hypot(along, across) < _SHOWN * task.mating.distance) & (forces[:, 0] >= 0)
        if is_near.any():
            traces.append(line(-1e3 * along[is_near], forces[is_near, 0], label))
            title = f"Force against depth, for {task.settings.grip}"
    if traces:
        page.chart(title, traces, "Depth along the axis, with home at 0 (mm)", "N", wide=True)
