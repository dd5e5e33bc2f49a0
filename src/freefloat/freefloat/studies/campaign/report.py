"""A campaign's report.html. Its size does not grow with the number of runs."""

import html
from pathlib import Path
from typing import Any

import numpy as np

from freefloat.referee.units import label_and_unit
from freefloat.report.page import COLORS, Page
from freefloat.studies.campaign.job import Job
from freefloat.studies.campaign.table import OUTCOMES, PERCENTILES, RunTable
from freefloat.studies.statistics import success_interval

_MAX_POINTS, _MAX_BARS, _MAX_SCATTERS, _MAX_LEVELS = 2000, 15, 4, 50
_LIMIT = {"color": COLORS[1], "width": 1.5, "dash": "dash"}


def case_file(run: int) -> str:
    return f"run_{run}.yaml"


def verdict(summary: dict[str, Any]) -> str:
    low, high = summary["success_interval"]
    others = [f"{n} {name}" for name, n in summary["outcomes"].items() if n and name != "succeeded"]
    return (
        f"{summary['outcomes']['succeeded']} of {summary['runs']} runs succeeded: "
        f"{summary['success_rate']:.2%} (95% interval {low:.2%} to {high:.2%})"
        + (f". The others: {', '.join(others)}" if others else "")
    )


def write_report(table: RunTable, summary: dict[str, Any], path: Path) -> None:
    campaign = table.campaign
    page = Page(campaign.name, campaign.settings.description)
    page.text(verdict(summary), "succeeded" if table.succeeded.all() else "failed")
    for part, name in campaign.job.own.names.items():
        page.text(f"The {part} is the user's, made by {name}", "note")
    for name, requirement in campaign.settings.require.items():
        given = requirement.model_dump(exclude_none=True)
        bounds = " and ".join(f"{word.replace('_', ' ')} {x:.4g}" for word, x in given.items())
        page.text(f"Required: {_label(name)} {bounds}", "note")
    if summary["failed_checks"]:
        page.heading("Failed checks")
        page.table(["Check", "Runs that failed it"], summary["failed_checks"].items())
    page.heading("Percentiles")
    rows = [
        [
            _label(name),
            table.count_with(name),
            table.nominal.get(name, "–"),
            *found.values(),
        ]
        for name, found in summary["percentiles"].items()
    ]
    levels = ["Least", *(f"{level}%" for level in list(PERCENTILES.values())[1:-1]), "Greatest"]
    page.table(["Metric", "Runs with it", "Nominal", *levels], rows)
    if summary["rank_by"] and campaign.keys:
        _add_sensitivity(
            page, table, summary["rank_by"], summary["sensitivity"][summary["rank_by"]]
        )
    _add_sweeps(page, table)
    _add_worst(page, table, summary["worst_runs"])
    page.heading("Distributions")
    for name in table.metrics:
        _add_histogram(page, table, name)
    if campaign.keys:
        page.heading("What was varied")
        columns = zip(campaign.keys, campaign.values.T, strict=True)
        rows = [[key, *map(float, (c.min(), c.mean(), c.max()))] for key, c in columns]
        page.table(["Key", "Least", "Mean", "Greatest"], rows)
    page.write(path)


def _label(metric: str) -> str:
    label, unit = label_and_unit(metric)
    return f"{label} ({unit})" if unit else label


def _add_sensitivity(
    page: Page, table: RunTable, metric: str, ranking: list[dict[str, Any]]
) -> None:
    campaign, shown = table.campaign, ranking[:_MAX_BARS][::-1]
    page.heading(f"Sensitivity of {label_and_unit(metric)[0].lower()}")
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": [entry["share"] for entry in shown],
        "y": [html.escape(entry["key"]) for entry in shown],
        "text": [f"ρ = {entry['correlation']:+.2f}" for entry in shown],
    }
    title, axis = "Ranking, with Spearman's ρ", "Share of the variance that it explains alone"
    page.chart(title, [bars], axis, "", {"height": 90 + 24 * len(shown)}, wide=True)
    # The runs are in no order but the sweeps', so the first are a fair sample.
    first = np.arange(min(campaign.count, _MAX_POINTS))
    for entry in ranking[:_MAX_SCATTERS]:
        column, traces = campaign.values[:, campaign.keys.index(entry["key"])], []
        for name, wanted, color in (("Succeeded", True, COLORS[0]), ("Did not", False, COLORS[1])):
            runs = first[table.succeeded[first] == wanted]
            points = {"x": column[runs], "y": table.metrics[metric][runs], "name": name}
            marker = {"size": 4, "opacity": 0.6, "color": color}
            traces.append(points | {"mode": "markers", "marker": marker})
        note = f", in the first {len(first)} runs" if len(first) < campaign.count else ""
        scale = {"yaxis": {"type": "log" if _is_wide(table.metrics[metric]) else "linear"}}
        page.chart(f"Against {entry['key']}{note}", traces, entry["key"], _label(metric), scale)


def _add_sweeps(page: Page, table: RunTable) -> None:
    campaign, metric = table.campaign, table.leading
    for key, points in campaign.sweeps.items():
        if len(points) > _MAX_LEVELS or metric is None:
            continue
        rows = []
        for point in dict.fromkeys(points.tolist()):
            chosen = campaign.values[:, campaign.keys.index(key)] == point
            count, successes = int(chosen.sum()), int(table.succeeded[chosen].sum())
            low, high = success_interval(successes, count)
            values = table.metrics[metric][chosen]
            median = "–" if np.isnan(values).all() else float(np.nanmedian(values))
            rows.append(
                [point, count, f"{successes / count:.1%}", f"{low:.1%} to {high:.1%}", median]
            )
        page.heading(f"Sweep of {key}")
        page.table(["Value", "Runs", "Success", "95% interval", f"{_label(metric)}, median"], rows)


def _add_worst(page: Page, table: RunTable, runs: list[int]) -> None:
    if not runs:
        return
    page.heading("Worst cases")
    page.text(f"To see one in full: {_repeating(table.campaign.job, runs[0])}", "note")
    metrics = [table.leading] if table.leading else []
    rows = []
    for run in runs:
        values = (float(table.metrics[name][run]) for name in metrics)
        cells = ("–" if np.isnan(value) else value for value in values)
        outcome = OUTCOMES[table.outcomes[run]]
        checks = ", ".join(table.failed_checks.get(run, ()))
        rows.append(
            [f"worst/{case_file(run)}", outcome, checks, *cells, table.reasons.get(run, "")]
        )
    page.table(["Scenario", "Outcome", "Failed checks", *map(_label, metrics), "Reason"], rows)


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
    if np.ptp(scaled) <= 1e-12 * np.abs(scaled).max():
        return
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
