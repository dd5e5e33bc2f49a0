"""A report's sections on navigation: when each camera saw, and each error within its 3σ."""

import html
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.estimation.body_estimate import AXIS_NAMES
from freefloat.estimation.samples import GYRO
from freefloat.metrics.curves import SampledLine
from freefloat.metrics.estimation import BASE_ERRORS, BODY_ERRORS, EstimationErrors
from freefloat.model.constraints import ROBOT
from freefloat.report.page import COLORS, TIME, Page, line
from freefloat.report.signals import sampled
from freefloat.scenario.results import Results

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
_SETTLING = 0.1  # The share of the time in which a filter's first errors may leave the axis.
_BIASES = "biases and misplacements"


class _Errors(NamedTuple):
    """A vector's: ``lines`` as ``Peaks`` gives them, and a row of 3σ for each of the ``times``."""

    axes: Sequence[str]
    lines: list[SampledLine]
    times: Array
    bounds: Array


def add_estimation(page: Page, runs: Mapping[str, Results]) -> None:
    """Add the sections, if any run has a navigation filter."""
    found = {k: r.estimation for k, r in runs.items() if r.estimation and r.estimation.metrics}
    if not found:
        return
    page.heading("Navigation")
    page.text("Dotted lines are the filter's own ±3σ, at evenly spaced samples.")
    for label, estimation in found.items():
        # Rounded down, so that 100% means every one.
        share, worst = (
            math.floor(1e4 * estimation.metrics[f"estimate_{name}within_3_sigma"]) / 100
            for name in ("", "worst_")
        )
        whose = f"{label}'s" if page.is_comparison else "its"
        page.text(
            f"{share:g}% of {whose} errors lie within them, and {worst:g}% on the worst axis."
        )
    _add_sightings(page, {label: runs[label] for label in found})
    sections: dict[str, dict[tuple[str, str], dict[str, _Errors]]] = {}
    for label, estimation in found.items():
        for subject, title, unit, errors in _vectors(estimation):
            if np.isfinite(errors.lines[-1].value).any():
                sections.setdefault(subject, {}).setdefault((title, unit), {})[label] = errors
    placed = {body.name for x in found.values() for body in x.design.bodies if body.landmarks}
    for subject, charts in sections.items():
        page.heading(f"The filter's estimate of {'the base' if subject == ROBOT else subject}")
        if subject in placed:
            page.text(
                "The body is placed so that the link that a camera sees is where it truly is. Its "
                "root is therefore off by as much as that link is from its drawing."
            )
        for (title, unit), own in charts.items():
            _add_chart(page, title, unit, own)


def _vectors(estimation: EstimationErrors) -> Iterator[tuple[str, str, str, _Errors]]:
    """What each is of, its chart's title and unit, and its errors."""
    times, sigmas = estimation.deviations()
    design = estimation.design

    def errors(name: str, first: int, axes: Sequence[str]) -> _Errors:
        bounds = 3 * sigmas[name][:, first : first + len(axes)]
        lines = estimation.peaks[name, first].lines()
        return _Errors(axes, lines, times, np.where(bounds > 0, bounds, np.nan))

    groups = [(body.name, BODY_ERRORS) for body in design.bodies] + [(ROBOT, BASE_ERRORS)]
    for name, layout in groups:
        for part in (part for part in _CHARTS if part in layout.slices):
            first = layout.slices[part].start
            yield name, *_CHARTS[part], errors(name, first, AXIS_NAMES.get(part, "xyz"))
    for name, span in design.calibration.slices.items():
        what = f"the place of {name}" if "/" in name else f"the bias of {name}"
        halves = [("", "rad/s")] if name == GYRO else [(": position", "m"), (": turn", "rad")]
        for first, (half, unit) in zip(range(span.start, span.stop, 3), halves, strict=True):
            yield _BIASES, f"Error of {what}{half}", unit, errors("", first, "xyz")


def _add_sightings(page: Page, runs: Mapping[str, Results]) -> None:
    traces: list[dict[str, Any]] = []
    for label, results in runs.items():
        assert results.estimation is not None
        for name, taken in results.estimation.sightings.items():
            period = 1 / results.setup.stage.sensing.cameras[name].rate
            stretches = np.split(taken, np.flatnonzero(np.diff(taken) > _GAP * period) + 1)
            times = np.array([(x[0], x[-1] + period, np.nan) for x in stretches if len(x)]).ravel()
            row = len(traces)
            color = (
                page.style_of(label)["color"] if page.is_comparison else COLORS[row % len(COLORS)]
            )
            name = page.titled(name, label)
            traces.append(line(times, 0 * times - row, name, color=color, width=14))
    if any(len(trace["x"]) for trace in traces):
        rows = [-row for row in range(len(traces))]
        names = {"tickvals": rows, "ticktext": [trace["name"] for trace in traces]}
        layout = {
            "xaxis": {"range": [0, max(results.end_time for results in runs.values())]},
            "yaxis": names | {"range": [0.5 - len(traces), 0.5], "zeroline": False},
            "showlegend": False,
            "height": 110 + 28 * len(traces),
        }
        page.chart("When each camera saw", traces, TIME, "", layout, wide=True)


def _add_chart(page: Page, title: str, unit: str, runs: Mapping[str, _Errors]) -> None:
    """Alone, a run has a line for each axis. Beside others it has one, of its worst axis."""
    traces = []
    for label, (axes, lines, times, bounds) in runs.items():
        columns: list[tuple[str, SampledLine, list[Array], dict[str, Any]]] = [
            (axis, kept, [bound, -bound], {"color": color})
            for axis, kept, bound, color in zip(axes, lines, bounds.T, COLORS, strict=False)
        ]
        if page.is_comparison:
            columns = [(label, lines[-1], [np.fmax.reduce(bounds, axis=1)], page.style_of(label))]
        for name, kept, sides, style in columns:
            if np.isfinite(kept.value).any():
                group = {"legendgroup": html.escape(name)}
                traces.append(sampled(kept, name, **style) | group)
                shown = (kept.time[0] <= times) & (times <= kept.time[-1])
                style = style | {"dash": "dot", "width": 1}
                for side in sides:
                    dotted = line(times[shown], side[shown], f"3σ of {name}", **style)
                    traces.append(dotted | group | {"showlegend": False})
    most = max(map(_reach, runs.values()))
    is_cut = any(np.nanmax(errors.lines[-1].value) > most for errors in runs.values())
    page.chart(
        title + ": the largest magnitude" * page.is_comparison,
        traces,
        TIME,
        unit,
        {"yaxis": {"range": [0 if page.is_comparison else -most, most]}, "showlegend": True},
        note="The first errors are off the axis: double-click to see them." * is_cut,
        runs=runs,
    )


def _reach(errors: _Errors) -> float:
    """Of the axis. The first bounds are hundreds of times the rest, and would flatten them."""
    time, size, _ = errors.lines[-1]
    settled = np.nanmax(size[time >= time[0] + _SETTLING * (time[-1] - time[0])], initial=0.0)
    widest = np.fmax.reduce(errors.bounds, axis=1)
    usual = np.percentile(widest[widest > 0], [85, 15]) if (widest > 0).any() else np.zeros(2)
    return float(max(1.05 * settled, min(1.35 * usual[0], 7 * usual[1])))
