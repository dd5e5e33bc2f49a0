"""report.html, for one run or for several side by side."""

import importlib
import importlib.util
import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import astuple
from pathlib import Path

import numpy as np

from freefloat.metrics.table import Metric
from freefloat.report.checks import checks_table, metrics_table
from freefloat.report.differences import add_differences
from freefloat.report.estimation import add_estimation
from freefloat.report.gap import add_gap
from freefloat.report.page import COLORS, TIME, Page
from freefloat.report.signals import add_signals, even_note
from freefloat.report.time_marks import time_marks
from freefloat.scenario.results import Results
from freefloat.viewer.events import Kind, RunEvent, phases, run_events
from freefloat.viewer.pictures import Pictures

_JUDGED_FROM = {
    "sim": "Judged from the simulator's true motion.",
    "mujoco": "Judged from the true motion in MuJoCo.",
    "emulated": "Judged from the emulated testbed's true motion.",
    "hardware": "Judged from the tracker's raw poses and the encoders, smoothed.",
    "recording": "Judged from the motion as it was recorded.",
}


def write_report(runs: Mapping[str, Results], path: Path) -> None:
    """The first run leads; the others are drawn beside it."""
    first = next(iter(runs.values()))
    page = Page(" · ".join(runs), first.setup.scenario.description)
    recorded = {label: results for label, results in runs.items() if results.rows}
    events = {label: run_events(results) for label, results in recorded.items()}
    colors = [COLORS[list(runs).index(label) % len(COLORS)] for label in events]
    page.show_runs(runs, time_marks(events, colors))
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
    add_differences(page, runs)
    for label, results in runs.items():
        _add_faults(page, f" in {label}" * (len(runs) > 1), results)
        _add_collisions(page, f" in {label}" * (len(runs) > 1), results)
    add_gap(page, runs)
    for label, results in runs.items():
        if results is first or label not in first.setup.baselines:
            _add_checks(page, f" of {label}" * (len(runs) > 1), results)
    baselines = ", ".join(label for label in runs if label in first.setup.baselines)
    if baselines and first.setup.scenario.testbed:
        page.text(f"Simulated with ideal motors, whatever the run flew on: {baselines}.", "note")
    if recorded:
        _add_timelapse(page, recorded)
    _add_events(page, events)
    _add_metrics(page, runs)
    _add_envelopes(page, runs)
    add_task_sections(page, recorded)
    _add_phases(page, recorded)
    add_estimation(page, recorded)
    add_signals(page, recorded)
    _add_warnings(page, runs)
    page.write(path)


def add_task_sections(page: Page, runs: Mapping[str, Results]) -> None:
    """The module ``report`` beside a task's own defines ``add(page, runs)``.

    It is given the runs that are of its kind.
    """
    packages: dict[str, dict[str, Results]] = {}
    for label, results in runs.items():
        package = type(results.setup.task).__module__.rpartition(".")[0]
        packages.setdefault(package, {})[label] = results
    for package, own in packages.items():
        if package and importlib.util.find_spec(f"{package}.report"):
            with page.noting(even_note(own)):
                importlib.import_module(f"{package}.report").add(page, own)


def _add_warnings(page: Page, runs: Mapping[str, Results]) -> None:
    whose: dict[str, list[str]] = {}
    for label, results in runs.items():
        for warning in results.setup.warnings:
            whose.setdefault(warning, []).append(label)
    if whose:
        page.heading("Warnings")
    for warning, labels in whose.items():
        page.text(f"{', '.join(labels)}: " * (len(labels) < len(runs)) + warning, "note")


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
            [x.actuator, f"weak, at {x.share:.0%}" if x.mode == "weak" else x.mode, f"{x.time:.2f}"]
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


def _add_envelopes(page: Page, runs: Mapping[str, Results]) -> None:
    """Each run has rows of its own only if they differ."""
    envelopes = {label: results.setup.rules.envelopes for label, results in runs.items()}
    first = next(iter(envelopes))
    are_alike = all(own == envelopes[first] for own in envelopes.values())
    rows = [
        [
            name if are_alike else page.titled(name, label),
            *(bound if np.isfinite(bound) else "any" for bound in astuple(envelope)),
        ]
        for label in ([first] if are_alike else envelopes)
        for name, envelope in envelopes[label].items()
    ]
    if rows:
        page.table(["Grip", "Closes within (m)", "Within (rad)", "Below (m/s)"], rows)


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
    page.heading("Metrics")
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


def _add_events(page: Page, events: Mapping[str, Sequence[RunEvent]]) -> None:
    """A column of times for each run. The n-th of a run's like events shares a row."""
    times: dict[tuple[Kind, str, int], dict[str, float]] = {}
    for label, own in events.items():
        seen = Counter[str]()
        for event in own:
            if event.kind not in (Kind.PHASE, Kind.COLLISION):
                seen[event.text] += 1
                times.setdefault((event.kind, event.text, seen[event.text]), {})[label] = event.time
    if times:
        page.heading("Events")
        rows = [
            [f"{kind.symbol} {text}", *(f"{own[x]:.2f}" if x in own else "–" for x in events)]
            for (kind, text, _), own in sorted(times.items(), key=lambda x: min(x[1].values()))
        ]
        page.table(["Event", *(page.titled(TIME, label) for label in events)], rows)
        if page.is_comparison:
            page.text(
                "On the charts an event has its run's colour, or black if all share it.", "note"
            )


def _add_collisions(page: Page, whose: str, results: Results) -> None:
    if hits := results.collisions:
        page.heading(f"Collisions{whose}")
        header = [
            "Between",
            "First touch (s)",
            "Deepest at (s)",
            "Depth then (m)",
            "Peak force (N)",
        ]
        columns = 4 + any(hit.force for hit in hits)
        rows = [
            [
                f"{x.first} and {x.second}",
                f"{x.time:.3f}",
                f"{x.deepest_time:.3f}",
                x.depth,
                x.force or "–",
            ]
            for x in hits
        ]
        page.table(header[:columns], [row[:columns] for row in rows])


def _add_phases(page: Page, runs: Mapping[str, Results]) -> None:
    """Two columns for each run. The n-th of a run's like phases shares a row."""
    spans: dict[tuple[str, int], dict[str, tuple[float, float]]] = {}
    for label, results in runs.items():
        legs = phases(results)
        seen = Counter[str]()
        ends = [leg.start for leg in legs[1:]] + [results.end_time]
        for leg, end in zip(legs, ends, strict=False):
            seen[leg.name] += 1
            spans.setdefault((leg.name, seen[leg.name]), {})[label] = leg.start, end
    if any(len(phases(results)) > 1 for results in runs.values()):
        page.heading("Phases")
        header = [page.titled(end, label) for label in runs for end in ("From (s)", "To (s)")]
        rows = [
            [name, *(f"{own[x][end]:.2f}" if x in own else "–" for x in runs for end in (0, 1))]
            for (name, _), own in sorted(spans.items(), key=lambda x: min(x[1].values())[0])
        ]
        page.table(["Phase", *header], rows)
