"""The benchmark's report.html."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from freefloat.report.page import COLORS, Page
from freefloat.studies.benchmark.scores import COLUMNS, Score, cells, verdict

_ROW_HEIGHT = 22  # Of a chart, in pixels.


def write_report(summary: Mapping[str, Any], descriptions: Mapping[str, str], path: Path) -> None:
    """``descriptions`` has a line for each problem."""
    parts = (f"{part}: {summary[part] or 'built in'}" for part in ("controller", "estimator"))
    subtitle = f"freefloat {summary['freefloat']}, {', '.join(parts)}"
    page = Page(f"Servicing benchmark, version {summary['suite']}", subtitle)
    total = summary["all"]
    page.text(verdict(summary), "succeeded" if total["succeeded"] == total["runs"] else "failed")
    page.text(
        "Fuel, and the time until the grip closes, are medians of the runs that succeeded. "
        "Peak force is the greatest at the hand in any run.",
        "note",
    )
    _add_scores(page, "In all", "Problems", {"all": total, **summary["groups"]})
    _add_scores(page, "Each problem", "Problem", summary["problems"])
    page.heading("What each problem asks, and what failed")
    page.text("Each has a campaign's folder beside this file, with every run and a report.", "note")
    rows = []
    for name, score in summary["problems"].items():
        failed = (f"{check} ({count})" for check, count in score["failed_checks"].items())
        rows.append([name, descriptions[name], ", ".join(failed) or "–"])
    page.table(["Problem", "What it asks", "Failed checks (runs)"], rows)
    page.write(path)


def _add_scores(page: Page, heading: str, label: str, scores: Mapping[str, Score]) -> None:
    page.heading(heading)
    page.table([label, *COLUMNS], [[name, *cells(score)] for name, score in scores.items()])
    if len(scores) > 1:
        layout = {
            "height": 70 + _ROW_HEIGHT * len(scores),
            "xaxis": {"range": [-2, 102]},
            "yaxis": {"range": [len(scores) - 0.5, -0.5], "dtick": 1},
        }
        title = "Success, with its 95% interval"
        page.chart(title, [_successes(scores)], "Runs that succeeded (%)", "", layout, wide=True)


def _successes(scores: Mapping[str, Score]) -> dict[str, Any]:
    rates = [100 * score["success_rate"] for score in scores.values()]
    pairs = list(zip(rates, (score["success_interval"] for score in scores.values()), strict=True))
    bars = {
        "array": [100 * high - rate for rate, (_, high) in pairs],
        "arrayminus": [rate - 100 * low for rate, (low, _) in pairs],
        "thickness": 1.2,
    }
    marker = {"size": 9, "color": COLORS[0]}
    return {"x": rates, "y": list(scores), "mode": "markers", "marker": marker, "error_x": bars}
