"""report.html, for one run or for several side by side."""

import importlib
import importlib.util
import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from freefloat.analysis import sections
from freefloat.analysis.page import COLORS, Page, line
from freefloat.analysis.results import Results
from freefloat.analysis.scene.pictures import Pictures
from freefloat.analysis.units import label_and_unit

_DASHES = ("solid", "dash", "dot")
_MAX_PHASES = 30


def write_report(runs: Mapping[str, Results], path: Path) -> None:
    """The first run leads; the others are drawn beside it."""
    first = next(iter(runs.values()))
    page = Page(" · ".join(runs), first.setup.scenario.description)
    for label, results in runs.items():
        outcome, reason = results.outcome
        who = f"{label}: " if len(runs) > 1 else ""
        page.text(f"{who}{outcome.capitalize()}: {reason}", outcome)
    _add_metrics(page, runs)
    recorded = {label: results for label, results in runs.items() if results.rows}
    if first.rows:
        _add_timelapse(page, recorded)
        section = f"{sections.__name__}.{first.setup.scenario.task.kind}"
        if importlib.util.find_spec(section):
            importlib.import_module(section).add(page, recorded)
        _add_phases(page, first)
    _add_signals(page, recorded)
    if first.setup.warnings:
        page.heading("Warnings")
        for warning in first.setup.warnings:
            page.text(warning, "note")
    page.write(path)


def _add_metrics(page: Page, runs: Mapping[str, Results]) -> None:
    metrics = [results.metrics for results in runs.values()]
    rows = []
    for name in dict.fromkeys(itertools.chain(*metrics)):
        label, unit = label_and_unit(name)
        rows.append([label, *(values.get(name, "–") for values in metrics), unit])
    if rows:
        page.table(["Metric", *(runs if len(runs) > 1 else ["Value"]), "Unit"], rows)


def _add_timelapse(page: Page, runs: Mapping[str, Results]) -> None:
    """The first run in full. If there are others, each run once more at half the size."""
    pictures = {label: Pictures(results) for label, results in runs.items()}
    first = next(iter(pictures.values()))
    view = "from above" if first.scene.is_planar else "in parallel projection"
    page.figure(f"Time-lapse {view}: earlier poses are paler", first.timelapse().svg())
    for label, other in pictures.items() if len(runs) > 1 else ():
        if other.scene.is_planar == first.scene.is_planar:
            other.axes = first.axes
        page.figure(label, other.timelapse(540, strip=False).svg(), wide=False)


def _phases(results: Results) -> list[tuple[str, float]]:
    """The name and start of each stretch of legs that share a name."""
    groups = itertools.groupby(results.legs, key=lambda leg: leg.name)
    return [(name, next(legs).start) for name, legs in groups]


def _add_phases(page: Page, results: Results) -> None:
    phases = _phases(results)
    if len(phases) > 1:
        ends = [start for _, start in phases[1:]] + [results.end_time]
        page.heading("Phases")
        rows = [(name, start, end) for (name, start), end in zip(phases, ends, strict=True)]
        page.table(["Phase", "From (s)", "To (s)"], rows)


def _add_signals(page: Page, runs: Mapping[str, Results]) -> None:
    signals = {s.name: s for r in runs.values() for s in r.observer.signals.values() if s.title}
    if not signals:
        return
    page.heading("Signals")
    phases = _phases(next(iter(runs.values())))
    style = {"color": "#9aa1ad", "width": 1, "dash": "dot"}
    marks = [
        {"type": "line", "x0": start, "x1": start, "y0": 0, "y1": 1, "yref": "paper", "line": style}
        for _, start in (phases[1:] if len(phases) <= _MAX_PHASES else [])
    ]
    for name, signal in signals.items():
        traces: list[dict[str, Any]] = []
        for (label, results), color in zip(runs.items(), itertools.cycle(COLORS)):
            if name in results.observer.signals:
                traces += _traces(results, name, label if len(runs) > 1 else "", color)
        is_merged = len(runs) > 1 and len(signal.labels) > len(_DASHES)
        title = f"{signal.title}: the largest magnitude" if is_merged else signal.title
        layout = {"shapes": marks, "showlegend": len(traces) > 1 or len(runs) > 1}
        page.chart(title, traces, "Time (s)", signal.unit, layout)


def _traces(results: Results, name: str, run: str, color: str) -> list[dict[str, Any]]:
    """Alone, a run's columns differ in colour. Beside other runs, they differ in dash."""
    time, values = results.curve(name)
    columns = list(zip(results.observer.signals[name].labels, values.T, strict=True))
    if not run:
        dashes = (dash for dash in itertools.cycle(_DASHES) for _ in COLORS)
        return [line(time, column, label, dash=next(dashes)) for label, column in columns]
    if len(columns) > len(_DASHES):
        return [line(time, np.abs(values).max(axis=1), run, color=color)]
    return [
        line(time, column, f"{run} {label}".strip(), color=color, dash=dash)
        for (label, column), dash in zip(columns, _DASHES, strict=False)
    ]
