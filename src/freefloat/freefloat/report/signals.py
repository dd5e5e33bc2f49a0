"""A chart of each signal, with every run in it."""

import html
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from freefloat.metrics.curves import SampledLine
from freefloat.metrics.signals import Signal
from freefloat.report.page import COLORS, TIME, Page, line
from freefloat.scenario.results import Results

_DASHES = ("solid", "dash", "dot")
_LANE = 24  # In pixels.
_KEY = "#52525b"


def add_signals(page: Page, runs: Mapping[str, Results]) -> None:
    signals = {s.name: s for r in runs.values() for s in r.setup.signals.values() if s.title}
    if signals:
        page.heading("Signals")
    for name, signal in signals.items():
        lines = {label: r.lines(name) for label, r in runs.items() if name in r.setup.signals}
        # A bag need not hold efforts, and a run need not reach a step.
        lines = {label: x for label, x in lines.items() if np.isfinite(x[-1].value).any()}
        if not lines:
            continue
        labels = {label: runs[label].setup.signals[name].labels for label in lines}
        title = signal.title
        if name == "thrusters":
            _add_lanes(page, signal, lines, labels)
            continue
        if len(runs) == 1:
            traces = signal_lines(next(iter(lines.values()))[:-1], signal.labels)
        elif len(set(itertools.chain(*labels.values()))) > len(_DASHES):
            title += ": the largest magnitude"
            traces = [sampled(x[-1], label, **page.style_of(label)) for label, x in lines.items()]
        else:
            traces = _side_by_side(page, lines, labels)
        note = ""
        if any(name in runs[label].setup.clearance.signals for label in lines):
            traces += _least_clearances(page, {label: runs[label] for label in lines}, name)
            is_thinned = any(len(x[0].time) < runs[label].rows for label, x in lines.items())
            note = "Thinned to evenly spaced samples. " * is_thinned + "A dot is a run's least."
        layout = {"showlegend": len(traces) > 1 or len(runs) > 1}
        page.chart(title, traces, TIME, signal.unit, layout, note=note, runs=lines)


def sampled(kept: SampledLine, name: str, **style: Any) -> dict[str, Any]:
    """A trace from which a chart can tell that it is thinned."""
    return line(kept.time, kept.value, name, **style) | {"meta": {"samples": kept.samples}}


def signal_lines(lines: Sequence[SampledLine], labels: Sequence[str]) -> list[dict[str, Any]]:
    """A trace for each column. The dash changes once the colours have run out."""
    dashes = (dash for dash in itertools.cycle(_DASHES) for _ in COLORS)
    return [sampled(x, label, dash=next(dashes)) for label, x in zip(labels, lines, strict=True)]


def even_note(runs: Mapping[str, Results]) -> str:
    """For a chart of ``Results.curve`` or ``Results.motion``, if any run is thinned."""
    thinned = [r.rows for r in runs.values() if r.rows > len(r.motion()[0])]
    return f"Thinned: it draws on part of a run's {max(thinned):,} samples." if thinned else ""


def _side_by_side(
    page: Page, lines: Mapping[str, list[SampledLine]], labels: Mapping[str, Sequence[str]]
) -> list[dict[str, Any]]:
    """Runs differ in colour and columns in dash. The legend names each once."""
    dashes = dict(zip(dict.fromkeys(itertools.chain(*labels.values())), _DASHES, strict=False))
    traces = [
        sampled(kept, run, dash=dashes[label], **page.style_of(run))
        | {"legendgroup": html.escape(run), "showlegend": not column, "text": html.escape(label)}
        for run, own in lines.items()
        for column, (label, kept) in enumerate(zip(labels[run], own, strict=False))
    ]
    if len(dashes) > 1:
        traces += [line([np.nan], [np.nan], x, color=_KEY, dash=dash) for x, dash in dashes.items()]
    return traces


def _add_lanes(
    page: Page,
    signal: Signal,
    lines: Mapping[str, list[SampledLine]],
    labels: Mapping[str, Sequence[str]],
) -> None:
    """Each column has an axis of its own, since valves' pulses would hide one another."""
    lanes = list(dict.fromkeys(itertools.chain(*labels.values())))
    most = max(float(np.nanmax(own[-1].value)) for own in lines.values()) or 1.0
    traces = [
        sampled(kept, run, **page.style_of(run))
        | {"yaxis": f"y{lanes.index(label) + 1}", "text": html.escape(label)}
        | {"legendgroup": html.escape(run), "showlegend": page.is_comparison and not column}
        for run, own in lines.items()
        for column, (label, kept) in enumerate(zip(labels[run], own, strict=False))
    ]
    layout: dict[str, Any] = {
        f"yaxis{number + 1 if number else ''}": {
            "domain": [1 - (number + 1) / len(lanes), 1 - number / len(lanes)],
            "range": [-0.15 * most, 1.15 * most],
            "tickvals": [most / 2],
            "ticktext": [html.escape(label)],
            **dict.fromkeys(("fixedrange", "automargin"), True),
            **dict.fromkeys(("showgrid", "zeroline"), False),
        }
        for number, label in enumerate(lanes)
    }
    layout |= {"height": 90 + _LANE * len(lanes), "xaxis": {"anchor": "free", "position": 0}}
    note = f"Each row spans 0 to {most:.3g} {signal.unit}."
    page.chart(signal.title, traces, TIME, "", layout, True, note, lines)


def _least_clearances(page: Page, runs: Mapping[str, Results], name: str) -> list[dict[str, Any]]:
    """The referee finds them between samples too, so they are points apart from the lines."""
    traces = []
    for label, results in runs.items():
        for column, (distance, time) in enumerate(results.least_clearances(name)):
            color = page.style_of(label)["color"] if page.is_comparison else COLORS[column]
            point = {"mode": "markers", "marker": {"color": color}, "showlegend": False}
            traces.append(line([time], [distance], "least") | point)
    return traces
