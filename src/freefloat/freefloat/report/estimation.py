"""The part of a report that shows a camera's filter: its errors within its own 3σ."""

import numpy as np

from freefloat.estimation.body_estimate import AXIS_NAMES
from freefloat.estimation.tumble_filter import ERRORS
from freefloat.metrics.estimation import EstimationErrors
from freefloat.report.page import COLORS, Page, line

_CHARTS = {
    "position": ("Position error", "m"),
    "orientation": ("Orientation error", "rad"),
    "velocity": ("Velocity error", "m/s"),
    "angular_velocity": ("Angular velocity error", "rad/s"),
    "center_of_mass": ("Error of the centre of mass", "m"),
    "inertia_ratios": ("Error of the inertia, over its trace", ""),
}


def add_estimation(page: Page, body: str, estimation: EstimationErrors) -> None:
    if not estimation.metrics:
        return
    times, errors, sigmas = estimation.curves()
    share = estimation.metrics["estimate_within_3_sigma"]
    page.heading(f"The filter's estimate of {body}")
    page.text(f"Dotted lines are its own ±3σ, while the body is free. {share:.1%} lie within them.")
    for name, (title, unit) in _CHARTS.items():
        part, traces = ERRORS.slices[name], []
        columns = zip(AXIS_NAMES[name], errors.T[part], 3 * sigmas.T[part], COLORS, strict=False)
        for axis, error, bound, color in columns:
            if bound.max() > 1e-9:
                group = {"legendgroup": axis}
                traces.append(line(times, error, axis, color=color) | group)
                for side in (bound, -bound):
                    dotted = line(times, side, f"3σ of {axis}", color=color, dash="dot", width=1)
                    traces.append(dotted | group | {"showlegend": False})
        if traces:  # The first bounds are hundreds of times the rest, and would flatten them.
            most = 4 * np.percentile(sigmas[:, part].max(axis=1), 85)
            page.chart(title, traces, "Time (s)", unit, {"yaxis": {"range": [-most, most]}})
