"""A report's sections on navigation: when each camera saw, and each error within its 3σ."""

from collections.abc import Mapping, Sequence

import numpy as np

from freefloat.arrays import Array
from freefloat.estimation.body_estimate import AXIS_NAMES
from freefloat.estimation.samples import GYRO
from freefloat.metrics.estimation import BASE_ERRORS, BODY_ERRORS, EstimationErrors
from freefloat.model.constraints import ROBOT
from freefloat.report.page import COLORS, Page, line

_CHARTS = {
    "relative": ("Error of the seen link's position from the base", "m"),
    "position": ("Position error", "m"),
    "orientation": ("Orientation error", "rad"),
    "velocity": ("Velocity error", "m/s"),
    "angular_velocity": ("Angular velocity error", "rad/s"),
    "center_of_mass": ("Error of the centre of mass", "m"),
    "inertia_ratios": ("Error of the inertia, over its trace", ""),
}
_GAP = 1.5  # Frames that are more periods apart have a gap between them.


def add_estimation(page: Page, estimation: EstimationErrors, rates: Mapping[str, float]) -> None:
    """Add its sections.

    Args:
        page: The report.
        estimation: A run's errors.
        rates: Each camera's frame rate, in Hz.
    """
    if not (metrics := estimation.metrics):
        return
    times, errors, sigmas = estimation.curves()
    design = estimation.design
    page.heading("Navigation")
    page.text(
        f"Dotted lines are the filter's own ±3σ. {metrics['estimate_within_3_sigma']:.1%} of its "
        f"errors lie within them, and {metrics['estimate_worst_within_3_sigma']:.1%} of the worst."
    )
    _add_sightings(page, estimation.sightings, rates, times[-1])
    groups = [(body.name, BODY_ERRORS) for body in design.bodies] + [(ROBOT, BASE_ERRORS)]
    for name, layout in groups:
        if not sigmas[name].any():
            continue
        page.heading(f"The filter's estimate of {'the base' if name == ROBOT else name}")
        if any(body.name == name and body.landmarks for body in design.bodies):
            page.text(
                "The body is placed so that the link that a camera sees is where it truly is. Its "
                "root is therefore off by as much as that link is from its drawing."
            )
        for part in (part for part in _CHARTS if part in layout.slices):
            columns = layout.slices[part]
            axes = AXIS_NAMES.get(part, "xyz")
            own = errors[name][:, columns], sigmas[name][:, columns]
            _add_chart(page, *_CHARTS[part], axes, times, *own)
    if sigmas[""].any():
        page.heading("The filter's estimate of biases and misplacements")
    for name, span in design.calibration.slices.items():
        what = f"the place of {name}" if "/" in name else f"the bias of {name}"
        halves = [("", "rad/s")] if name == GYRO else [(": position", "m"), (": turn", "rad")]
        for first, (half, unit) in zip(range(span.start, span.stop, 3), halves, strict=True):
            own = errors[""][:, first : first + 3], sigmas[""][:, first : first + 3]
            _add_chart(page, f"Error of {what}{half}", unit, "xyz", times, *own)


def _add_sightings(
    page: Page, sightings: Mapping[str, Sequence[float]], rates: Mapping[str, float], end: float
) -> None:
    traces = []
    for row, (name, taken) in enumerate(sightings.items()):
        period = 1 / rates[name]
        stretches = np.split(taken, np.flatnonzero(np.diff(taken) > _GAP * period) + 1)
        times = np.array([(x[0], x[-1] + period, np.nan) for x in stretches if len(x)]).ravel()
        color = COLORS[row % len(COLORS)]
        traces.append(line(times, 0 * times - row, name, color=color, width=14))
    if any(sightings.values()):
        names = {"tickvals": [-row for row in range(len(traces))], "ticktext": list(sightings)}
        layout = {
            "xaxis": {"range": [0, end]},
            "yaxis": names | {"range": [0.5 - len(traces), 0.5], "zeroline": False},
            "showlegend": False,
        }
        page.chart("When each camera saw", traces, "Time (s)", "", layout)


def _add_chart(
    page: Page,
    title: str,
    unit: str,
    axes: Sequence[str],
    times: Array,
    errors: Array,
    sigmas: Array,
) -> None:
    rows = sigmas.max(axis=1) > 0
    if not rows.any():
        return
    shown = slice(rows.argmax(), len(rows) - rows[::-1].argmax())
    gaps = np.where(rows, 1.0, np.nan)[shown, None]
    columns = (gaps * errors[shown]).T, 3 * (gaps * sigmas[shown]).T
    traces = []
    for axis, error, bound, color in zip(axes, *columns, COLORS, strict=False):
        if np.nanmax(bound) > 0:
            group = {"legendgroup": axis}
            traces.append(line(times[shown], error, axis, color=color) | group)
            for side in (bound, -bound):
                dotted = line(times[shown], side, f"3σ of {axis}", color=color, dash="dot", width=1)
                traces.append(dotted | group | {"showlegend": False})
    # The first bounds are hundreds of times the rest, and would flatten them.
    widest = sigmas[rows].max(axis=1)
    most = min(4 * np.percentile(widest, 85), 20 * np.percentile(widest, 15))
    page.chart(title, traces, "Time (s)", unit, {"yaxis": {"range": [-most, most]}})
