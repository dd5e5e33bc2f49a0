"""A campaign's report.html. Only its list of failures grows with the number of runs."""

import html
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from freefloat.referee.units import label_and_unit
from freefloat.report.page import COLORS, Page
from freefloat.studies.campaign import wording
from freefloat.studies.campaign.job import Job
from freefloat.studies.campaign.success_charts import MAX_POINTS, add_success, axis_of, span_text
from freefloat.studies.campaign.table import OUTCOMES, RunTable

_MAX_BARS = 15
_MAX_SCATTERS = 4
_MAX_ROWS = 1000  # Of failures with their reasons. The rest are listed by their numbers.
_LIMIT = {"color": COLORS[1], "width": 1.5, "dash": "dash"}
_NONE = "–"


def case_file(run: int) -> str:
    return f"run_{run}.yaml"


def write_report(table: RunTable, summary: dict[str, Any], path: Path) -> None:
    campaign = table.campaign
    page = Page(campaign.name, campaign.settings.description)
    page.text(wording.verdict(summary), "succeeded" if table.succeeded.all() else "failed")
    for part, name in campaign.job.own.names.items():
        page.text(f"The {part} is the user's, made by {name}", "note")
    for name, requirement in campaign.settings.require.items():
        given = requirement.model_dump(exclude_none=True)
        bounds = " and ".join(f"{word.replace('_', ' ')} {x:.4g}" for word, x in given.items())
        page.text(f"Required: {_label(name)} {bounds}", "note")
    if summary["failed_checks"]:
        page.heading("Failed checks")
        page.table(["Check", "Runs that failed it"], summary["failed_checks"].items())
    add_success(page, table, summary)
    _add_sweeps(page, table, summary)
    if table.metrics:
        _add_percentiles(page, table, summary)
    if summary["rank_by"] and campaign.keys:
        _add_sensitivity(page, table, summary)
    _add_cases(page, table, summary)
    if varying := [name for name, values in table.metrics.items() if _varies(values)]:
        page.heading("Distributions")
    for name in varying:
        _add_histogram(page, table, name)
    if campaign.keys:
        _add_varied(page, table)
    page.write(path)


def _label(metric: str) -> str:
    label, unit = label_and_unit(metric)
    return f"{label} ({unit})" if unit else label


def _add_percentiles(page: Page, table: RunTable, summary: dict[str, Any]) -> None:
    page.heading("Metrics")
    titles = wording.percentile_titles(summary)
    rows = []
    for name, found in wording.shown_percentiles(summary).items():
        nominal = [table.nominal.get(name, _NONE)] * bool(table.nominal)
        levels = (_NONE if found[key] is None else found[key] for key in titles)
        rows.append([_label(name), table.count_with(name), *nominal, *levels])
    header = ["Metric", "Runs with it", *["Nominal"] * bool(table.nominal), *titles.values()]
    page.table(header, rows)
    if note := wording.percentile_note(summary):
        page.text(note, "note")


def _add_sensitivity(page: Page, table: RunTable, summary: dict[str, Any]) -> None:
    metric = summary["rank_by"]
    drivers = wording.drivers(summary)
    page.heading(f"Sensitivity of {label_and_unit(metric)[0].lower()}")
    if note := wording.drivers_note(summary):
        page.text(note)
    if not drivers:
        return
    shown = drivers[:_MAX_BARS][::-1]
    shares = 100 * np.array([entry["share"] for entry in shown])
    low, high = 100 * np.array([entry["share_interval"] for entry in shown]).T
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": shares,
        "y": [html.escape(f"{e['key']}, ρ = {e['correlation']:+.2f} ") for e in shown],
        "error_x": {"array": high - shares, "arrayminus": shares - low, "symmetric": False},
        "marker": {"color": COLORS[5]},
    }
    layout = {"height": 80 + 28 * len(shown), "xaxis": {"range": [0, 101]}}
    title = "Ranking, with Spearman's ρ and approximate 95% intervals"
    page.chart(title, [bars], "Share of the variance that it explains alone (%)", "", layout, True)
    for entry in drivers[:_MAX_SCATTERS]:
        _add_scatter(page, table, metric, entry["key"])


def _add_scatter(page: Page, table: RunTable, metric: str, key: str) -> None:
    campaign = table.campaign
    parameter = campaign.parameters[key]
    values = table.metrics[metric]
    # The runs are in no order but the sweeps', so the first are a fair sample.
    first = np.arange(min(campaign.count, MAX_POINTS))
    traces = []
    for name, wanted, color in (("Succeeded", True, COLORS[2]), ("Did not", False, COLORS[1])):
        runs = first[table.succeeded[first] == wanted]
        points = {"x": parameter.scale * campaign.column(key)[runs], "y": values[runs]}
        shape = "circle-open" if wanted else "x"
        marker = {"size": 8 if len(first) < MAX_POINTS else 6, "color": color, "symbol": shape}
        traces.append(points | {"name": name, "mode": "markers", "marker": marker})
    layout = {"xaxis": axis_of(parameter), "yaxis": {"type": "log"} if _is_wide(values) else {}}
    note = f"These are the first {len(first)} runs." * (len(first) < campaign.count)
    page.chart(f"Against {key}", traces, parameter.label, _label(metric), layout, note=note)


def _add_sweeps(page: Page, table: RunTable, summary: dict[str, Any]) -> None:
    campaign = table.campaign
    metrics = [table.leading] if table.leading else []
    for key, points in campaign.sweeps.items():
        parameter = campaign.parameters[key]
        bins = summary["success_against"][key]
        if "low" in bins[0] or len(bins) == 1:
            continue
        rows = []
        for point, tally in zip(np.unique(points), bins, strict=True):
            values = (table.metrics[name][campaign.column(key) == point] for name in metrics)
            medians = (_NONE if np.isnan(x).all() else float(np.nanmedian(x)) for x in values)
            rate = wording.percent(tally["success_rate"], tally["runs"])
            level = span_text(parameter, tally)
            rows.append([level, tally["runs"], rate, wording.interval(tally), *medians])
        page.heading(f"Sweep of {parameter.label}")
        titles = (f"{_label(name)}, median" for name in metrics)
        page.table(["Value", "Runs", "Success", "95% interval", *titles], rows)


def _add_cases(page: Page, table: RunTable, summary: dict[str, Any]) -> None:
    """Every failure, the worst first, and then the worst of the other runs."""
    failures = table.failures
    worst = summary["worst_runs"]
    if worst or failures:
        page.heading(
            f"Worst cases, with every failure ({len(failures)})" if failures else "Worst cases"
        )
    if worst:
        page.text(f"To see one in full: {_repeating(table.campaign.job, worst[0])}", "note")
    failed = list(dict.fromkeys([*(run for run in worst if run in failures), *failures]))
    if listed := [*failed[:_MAX_ROWS], *(run for run in worst if run not in failures)]:
        _add_runs(page, table, listed, set(worst), summary["plot"][:2])
    rest = defaultdict(list)
    for run in failed[_MAX_ROWS:]:
        rest[", ".join(failures[run])].append(str(run))
    if rest:
        rows = [(checks, " ".join(runs)) for checks, runs in rest.items()]
        page.table(["Failed checks", "The other failures, whose reasons are in runs.csv"], rows)


def _add_runs(
    page: Page, table: RunTable, runs: Sequence[int], saved: set[int], keys: Sequence[str]
) -> None:
    parameters = [table.campaign.parameters[key] for key in keys]
    metrics = {name: table.metrics[name] for name in filter(None, [table.leading])}
    rows = []
    for run in runs:
        drawn = table.campaign.drawn(run)
        given = (drawn[p.key] if p.names else p.scale * drawn[p.key] for p in parameters)
        found = (_NONE if np.isnan(x[run]) else float(x[run]) for x in metrics.values())
        name = f"worst/{case_file(run)}" if run in saved else str(run)
        checks = ", ".join(table.failed_checks.get(run, ()))
        outcome = OUTCOMES[table.outcomes[run]]
        rows.append([name, outcome, *given, *found, checks, table.reasons.get(run, "")])
    labels = (each.label.replace(".", ".\u200b") for each in parameters)  # So that they can wrap.
    page.table(["Run", "Outcome", *labels, *map(_label, metrics), "Failed checks", "Reason"], rows)


def _add_varied(page: Page, table: RunTable) -> None:
    page.heading("What was varied")
    rows: list[list[object]] = []
    for key, parameter in table.campaign.parameters.items():
        column = parameter.scale * table.campaign.column(key)
        if parameter.names:
            rows.append([f"{key}: {', '.join(parameter.names)}", _NONE, _NONE, _NONE])
        else:
            figures = column.min(), column.mean(), column.max()
            rows.append([parameter.label, *(f"{x:.6g}" for x in figures)])
    page.table(["Key", "Least", "Mean", "Greatest"], rows)


def _varies(values: Any) -> bool:
    return bool(np.nanmax(values) - np.nanmin(values) > 1e-9 * np.nanmax(np.abs(values)))


def _repeating(job: Job, run: int) -> str:
    """The command, or with a user's parts the Python, that plays a run again."""
    path = f"worst/{case_file(run)}"
    if not job.own.names:
        return f"freefloat simulate {path}" + f" --backend {job.backend}" * (job.backend != "sim")
    keywords = [f"{part}=make_{part}(scenario)" for part in job.own.names]
    keywords += [f"backend={job.backend!r}"] * (job.backend != "sim")
    loading = f"scenario = freefloat.Scenario.load({path!r})"
    return f"{loading}; freefloat.simulate(scenario, {', '.join(keywords)})"


def _is_wide(values: Any) -> bool:
    """Whether the values are positive and span decades, so that a logarithmic axis suits them."""
    return bool(0 < 100 * np.nanmin(values) < np.nanmax(values))


def _add_histogram(page: Page, table: RunTable, name: str) -> None:
    values = table.metrics[name][~np.isnan(table.metrics[name])]
    is_wide = _is_wide(values)
    scaled = np.log10(values) if is_wide else values
    counts, edges = np.histogram(scaled, int(np.clip(np.sqrt(len(values)), 5, 50)))
    steps = {"x": (10**edges if is_wide else edges).repeat(2), "y": np.r_[0, counts.repeat(2), 0]}
    requirement = table.campaign.settings.require.get(name)
    marks = [
        {"type": "line", "x0": x, "x1": x, "y0": 0, "y1": 1, "yref": "paper", "line": _LIMIT}
        for x in (requirement.bounds if requirement else ())
        if values.min() <= x <= values.max()
    ]
    axis = {"type": "log" if is_wide else "linear", "exponentformat": "e"}
    label, unit = label_and_unit(name)
    trace = steps | {"mode": "lines", "fill": "tozeroy", "line": {"width": 1}}
    page.chart(label, [trace], unit, "Runs", {"shapes": marks, "xaxis": axis})
