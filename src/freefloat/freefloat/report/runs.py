"""report.html, for one run or for several side by side."""

import importlib
import importlib.util
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.metrics.table import Metric
from freefloat.model.robot import Robot
from freefloat.report.checks import checks_table, metrics_table
from freefloat.report.estimation import add_estimation
from freefloat.report.gap import add_gap
from freefloat.report.page import COLORS, Page, line
from freefloat.scenario.results import Results
from freefloat.viewer.paths import COLLISION
from freefloat.viewer.pictures import Pictures

_DASHES = ("solid", "dash", "dot")
_MAX_PHASES, _MAX_DIFFERENCES = 30, 12
_JUDGED_FROM = {
    "sim": "Judged from the simulator's true motion.",
    "mujoco": "Judged from the true motion in MuJoCo.",
    "emulated": "Judged from the emulated testbed's true motion.",
    "hardware": "Judged from the tracker's raw poses and the encoders, smoothed.",
    "recording": "Judged from the motion as it was recorded.",
}
_LABELS = {"name", "description", "baselines"}


def write_report(runs: Mapping[str, Results], path: Path) -> None:
    """The first run leads; the others are drawn beside it."""
    first = next(iter(runs.values()))
    page = Page(" · ".join(runs), first.setup.scenario.description)
    for label, results in runs.items():
        _add_findings(page, f" of {label}" * (len(runs) > 1), results)
    for label, results in runs.items():
        outcome, reason = results.outcome
        verdict = f"{label} {outcome}" if len(runs) > 1 else outcome.capitalize()
        page.text(f"{verdict}: {reason}", outcome)
        _add_other_verdict(page, label, results)
        if results.controller:
            flown = f"{label} was flown by {results.controller}, not by the scenario's own law."
            page.text(flown, "note")
        if results.origin.estimator:
            page.text(f"{label} was estimated by {results.origin.estimator}.", "note")
        if results.origin.task:
            page.text(f"{label}'s task was the user's class {results.origin.task}.", "note")
    for label, results in runs.items():
        _add_faults(page, f" in {label}" * (len(runs) > 1), results)
    add_gap(page, runs)
    for label, results in runs.items():
        if results is first or label not in first.setup.baselines:
            _add_checks(page, f" of {label}" * (len(runs) > 1), results)
    baselines = ", ".join(label for label in runs if label in first.setup.baselines)
    if baselines and first.setup.scenario.testbed:
        page.text(f"Simulated with ideal motors, whatever the run flew on: {baselines}.", "note")
    recorded = {label: results for label, results in runs.items() if results.rows}
    if recorded:
        _add_timelapse(page, recorded)
    _add_differences(page, runs)
    _add_metrics(page, runs)
    _add_envelopes(page, first)
    if first.rows:
        add_task_section(page, recorded)
        _add_phases(page, first)
    if first.estimation:
        cameras = first.setup.stage.sensing.cameras
        add_estimation(page, first.estimation, {name: x.rate for name, x in cameras.items()})
    _add_signals(page, recorded)
    if first.setup.warnings:
        page.heading("Warnings")
        for warning in first.setup.warnings:
            page.text(warning, "note")
    page.write(path)


def add_task_section(page: Page, runs: Mapping[str, Results]) -> None:
    """The module ``report`` beside a task's own defines ``add(page, runs)``."""
    package = type(next(iter(runs.values())).setup.task).__module__.rpartition(".")[0]
    if package and importlib.util.find_spec(f"{package}.report"):
        importlib.import_module(f"{package}.report").add(page, runs)


def _add_findings(page: Page, whose: str, results: Results) -> None:
    """All else on the page rests on how the data were read."""
    origin = results.origin
    if origin.warnings or (origin.facts and origin.backend == "recording"):
        count = len(origin.warnings)
        found = f"{count} warning{'s' * (count > 1)}" if count else "nothing amiss"
        page.heading(f"Found in the data{whose}: {found}")
        for warning in origin.warnings:
            page.text(f"{warning}.", "aborted")
        for fact in origin.facts:
            page.text(f"{fact}.", "note")


def _add_faults(page: Page, whose: str, results: Results) -> None:
    if faults := results.faults:
        page.heading(f"Faults that the estimator found{whose}")
        rows = [
            [x.actuator, f"weak, at {x.share:.0%}" if x.mode == "weak" else x.mode, f"{x.time:.1f}"]
            for x in faults
        ]
        page.table(["Actuator", "Fault", "Found at (s)"], rows)


def _add_other_verdict(page: Page, label: str, results: Results) -> None:
    outcome, reason = results.verdict.outcome
    if outcome != results.outcome.outcome:
        stands = "That is the verdict that was stored with the run, and it stands"
        page.text(f"{stands}. By today's rules {label} would have {outcome}: {reason}", "aborted")


def _add_checks(page: Page, whose: str, results: Results) -> None:
    checks = results.checks
    failures = sum(not check.passed for check in checks)
    count = f"{failures} of {len(checks)} failed" if failures else f"all {len(checks)} passed"
    stored = results.origin.stored
    rules = " by today's rules" if stored and stored.checks is None else ""
    page.heading(f"Checks{whose}{rules}: {count}")
    page.table(*checks_table(checks), failures)
    page.text(_JUDGED_FROM[results.origin.backend], "note")


def _add_envelopes(page: Page, results: Results) -> None:
    rows = [
        [name, *(bound if np.isfinite(bound) else "any" for bound in astuple(envelope))]
        for name, envelope in results.setup.rules.envelopes.items()
    ]
    if rows:
        page.table(["Grip", "Closes within (m)", "Within (rad)", "Below (m/s)"], rows)


def _add_differences(page: Page, runs: Mapping[str, Results]) -> None:
    """The settings in which the runs differ."""
    if len(runs) < 2:
        return
    settings = [
        dict(_flattened(r.setup.scenario.model_dump(exclude=_LABELS))) for r in runs.values()
    ]
    rows = [
        [key, *(values.get(key, "–") for values in settings)]
        for key in dict.fromkeys(itertools.chain(*settings))
    ]
    masses = [f"{r.setup.plant.system.robot.total_mass:.6g}" for r in runs.values()]
    rows = [row for row in (["the robot's mass (kg)", *masses], *rows) if len(set(row[1:])) > 1]
    if rows:
        page.table(["Setting", *runs], rows[:_MAX_DIFFERENCES])
    if len(rows) > _MAX_DIFFERENCES:
        page.text(f"{len(rows) - _MAX_DIFFERENCES} more settings differ.", "note")


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Dotted keys and values as text. Files are left out: each run has its own copy."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flattened(item, f"{key}.{name}".lstrip("."))
    elif value is not None and not isinstance(value, Path | Robot):
        yield key, _text(value)


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {text}' for key, text in _flattened(value))}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _add_metrics(page: Page, runs: Mapping[str, Results]) -> None:
    """A column for each run. In a sequence each metric stands under its step."""
    metrics = [{row[:2]: row.value for row in results.metric_rows} for results in runs.values()]
    keys = dict.fromkeys(itertools.chain(*metrics))
    if not keys:
        return
    header, rows = metrics_table(Metric(*key, 0.0) for key in keys)
    if len(runs) > 1:
        header[-2:-1] = runs
    for row, key in zip(rows, keys, strict=True):
        row[-2:-1] = [values.get(key, "–") for values in metrics]
    page.table(header, rows)


def _add_timelapse(page: Page, runs: Mapping[str, Results]) -> None:
    """Two to a row and seen from one side. Of an odd number, the first has a row to itself."""
    pictures = {label: Pictures(results) for label, results in runs.items()}
    first = next(iter(pictures.values()))
    for label, picture in pictures.items():
        if picture.scene.is_planar == first.scene.is_planar:
            picture.axes = first.axes
        is_wide = picture is first and len(runs) % 2 == 1
        drawing = picture.timelapse() if is_wide else picture.timelapse(540, strip=False)
        title = f"Time-lapse of {label}" if len(runs) > 1 else "Time-lapse"
        hint = " from above" * picture.scene.is_planar + ": earlier poses are paler"
        page.figure(title + hint * is_wide, drawing.svg(), is_wide)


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
    signals = {s.name: s for r in runs.values() for s in r.setup.signals.values() if s.title}
    if not signals:
        return
    page.heading("Signals")
    phases = _phases(next(iter(runs.values())))
    style = {"color": "#9aa1ad", "width": 1, "dash": "dot"}
    marks = [
        {"type": "line", "x0": start, "x1": start, "y0": 0, "y1": 1, "yref": "paper", "line": style}
        for _, start in (phases[1:] if len(phases) <= _MAX_PHASES else [])
    ]
    for collision in next(iter(runs.values())).collisions[:1]:
        note: dict[str, Any] = {
            "text": "collision",
            "textposition": "end",
            "font": {"color": COLLISION},
        }
        note |= {"textangle": 0, "xanchor": "left", "yanchor": "top"}
        ends = {"x0": collision.time, "x1": collision.time, "y0": 0, "y1": 1, "yref": "paper"}
        marks.append({"type": "line", "line": {"color": COLLISION}, "label": note, **ends})
    for name, signal in signals.items():
        traces: list[dict[str, Any]] = []
        for (label, results), color in zip(runs.items(), itertools.cycle(COLORS)):
            if name in results.setup.signals:
                traces += _traces(results, name, label if len(runs) > 1 else "", color)
        if not any(np.isfinite(trace["y"]).any() for trace in traces):
            continue  # A bag need not hold efforts.
        is_merged = len(runs) > 1 and len(signal.labels) > len(_DASHES)
        if len(runs) > 1 and len(signal.labels) > 1 and not is_merged:
            keys = zip(signal.labels, _DASHES, strict=False)
            traces += [line([np.nan], [np.nan], x, color="#52525b", dash=dash) for x, dash in keys]
        title = f"{signal.title}: the largest magnitude" if is_merged else signal.title
        layout = {"shapes": marks, "showlegend": len(traces) > 1 or len(runs) > 1}
        page.chart(title, traces, "Time (s)", signal.unit, layout)


def signal_lines(time: Array, values: Array, labels: Sequence[str]) -> list[dict[str, Any]]:
    """A line for each column. The dash changes once the colours have run out."""
    dashes = (dash for dash in itertools.cycle(_DASHES) for _ in COLORS)
    columns = zip(labels, values.T, strict=True)
    return [line(time, column, label, dash=next(dashes)) for label, column in columns]


def _traces(results: Results, name: str, run: str, color: str) -> list[dict[str, Any]]:
    """Alone, a run's columns differ in colour. Beside other runs, they differ in dash,
    and the legend names the run once."""
    time, values = results.curve(name)
    labels = results.setup.signals[name].labels
    if not run:
        return signal_lines(time, values, labels)
    columns = list(zip(labels, values.T, strict=True))
    if len(columns) > len(_DASHES):
        return [line(time, np.abs(values).max(axis=1), run, color=color)]
    return [
        line(time, column, run, color=color, dash=dash)
        | {"legendgroup": color, "showlegend": dash == "solid", "text": escape(label)}
        for (label, column), dash in zip(columns, _DASHES, strict=False)
    ]
