"""From the campaigns' runs to the benchmark's summary, and from that to its tables."""

import csv
import math
import statistics
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from freefloat.errors import InputError
from freefloat.studies.benchmark.suite import GROUPS
from freefloat.studies.campaign import wording
from freefloat.studies.campaign.table import OUTCOMES
from freefloat.studies.statistics import success_interval

Score = dict[str, Any]

COLUMNS = ("Succeeded", "95% interval", "Collided", "Fuel (kg)", "Time (s)", "Peak force (N)")
_COLLISION_CHECKS = {"min_clearance_m", "collision_force_n"}
_METRICS = {
    "fuel_kg": ("fuel_kg",),
    "time_s": ("grasp_time_s", "mate_time_s"),
    "peak_force_n": ("peak_hand_force_n",),
}


class ScoredRun(NamedTuple):
    """``figures`` has those of ``_METRICS`` that the run has."""

    has_succeeded: bool
    failed_checks: tuple[str, ...]
    figures: Mapping[str, float]


def read_runs(table: Path, count: int) -> list[ScoredRun]:
    """The ``count`` runs of a campaign's ``runs.csv``. Names lose the step that they begin with."""
    try:
        with table.open(encoding="utf-8", newline="") as file:
            runs = [_scored(row) for row in csv.DictReader(file)]
    except (KeyError, ValueError, AttributeError, csv.Error):
        runs = []
    if len(runs) != count:
        advice = "Delete that problem's folder, and it is run again"
        raise InputError(f"{table}: is not as the benchmark wrote it. {advice}")
    return runs


def _scored(row: Mapping[str, str]) -> ScoredRun:
    if row["outcome"] not in OUTCOMES:
        raise ValueError(row["outcome"])
    cells = {_without_step(name): cell for name, cell in row.items() if cell}
    figures = {
        figure: float(cells[name])
        for figure, names in _METRICS.items()
        for name in names
        if name in cells and math.isfinite(float(cells[name]))
    }
    failed = tuple(dict.fromkeys(map(_without_step, row["failed_checks"].split())))
    return ScoredRun(row["outcome"] == "succeeded", failed, figures)


def _without_step(name: str) -> str:
    return name.rpartition("/")[2]


def scores(runs: Mapping[str, Sequence[ScoredRun]]) -> dict[str, Any]:
    """The summary's ``all``, ``groups`` and ``problems``, from each problem's runs."""

    def pooled(names: Iterable[str]) -> Score:
        return score([run for name in names for run in runs[name]])

    whole = {group: names for group, names in GROUPS.items() if runs.keys() >= set(names)}
    return {
        "all": pooled(runs),
        "groups": {group: pooled(names) for group, names in whole.items()},
        "problems": {name: score(own) for name, own in runs.items()},
    }


def score(runs: Sequence[ScoredRun]) -> Score:
    """Fuel and time count only the runs that succeeded, since giving up takes none of either."""
    successes = [run for run in runs if run.has_succeeded]
    failures = Counter(name for run in runs for name in run.failed_checks)
    return {
        "runs": len(runs),
        "succeeded": len(successes),
        "success_rate": len(successes) / len(runs),
        "success_interval": list(success_interval(len(successes), len(runs))),
        "collided": sum(bool(_COLLISION_CHECKS & set(run.failed_checks)) for run in runs),
        "fuel_kg": _spread(successes, "fuel_kg"),
        "time_s": _spread(successes, "time_s"),
        "peak_force_n": _spread(runs, "peak_force_n"),
        "failed_checks": dict(sorted(failures.items(), key=lambda item: (-item[1], item[0]))),
    }


def _spread(runs: Sequence[ScoredRun], figure: str) -> dict[str, float | None]:
    values = [run.figures[figure] for run in runs if figure in run.figures]
    return {
        "median": statistics.median(values) if values else None,
        "max": max(values, default=None),
    }


def cells(found: Score) -> list[str]:
    """A score in words, for each of ``COLUMNS``."""
    low, high = found["success_interval"]
    figures = found["fuel_kg"]["median"], found["time_s"]["median"], found["peak_force_n"]["max"]
    return [
        f"{found['succeeded']} of {found['runs']}",
        f"{100 * low:.0f} to {high:.0%}",
        str(found["collided"]),
        *("–" if value is None else _rounded(value) for value in figures),
    ]


def _rounded(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{round(value, 4):.2g}"


def rows(summary: Mapping[str, Any]) -> dict[str, Score]:
    """Each problem's score, each group's, and then that of all."""
    return {**summary["problems"], **summary["groups"], "all": summary["all"]}


def verdict(summary: Mapping[str, Any]) -> str:
    """One sentence, which says if this is not the suite's own score."""
    total = summary["all"]
    rate = wording.percent(total["success_rate"], total["runs"])
    differences = "; ".join(summary["differences"])
    return (
        f"{total['succeeded']} of {total['runs']} runs succeeded: {rate} "
        f"(95% interval {wording.interval(total)}), and {total['collided']} collided"
        + (f". This is not the score of the whole suite: {differences}" if differences else "")
    )
