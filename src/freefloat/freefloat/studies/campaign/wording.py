"""A campaign's summary in words, for its report and for the terminal."""

import math
from collections.abc import Mapping
from typing import Any

from freefloat.studies.campaign.table import PERCENTILES, RUNS_NEEDED

_TITLES = {"min": "Least", "p50": "Median", "max": "Greatest"}


def percent(share: float, runs: int) -> str:
    """With no more digits than that many runs can tell apart."""
    return f"{share:.{max(0, math.ceil(math.log10(runs)) - 2)}%}"


def interval(tally: Mapping[str, Any]) -> str:
    """Of anything that has ``runs`` and a ``success_interval``."""
    return " to ".join(percent(end, tally["runs"]) for end in tally["success_interval"])


def verdict(summary: Mapping[str, Any]) -> str:
    others = [f"{n} {name}" for name, n in summary["outcomes"].items() if n and name != "succeeded"]
    return (
        f"{summary['outcomes']['succeeded']} of {summary['runs']} runs succeeded: "
        f"{percent(summary['success_rate'], summary['runs'])} (95% interval {interval(summary)})"
        + (f". The others: {', '.join(others)}" if others else "")
    )


def shown_percentiles(summary: Mapping[str, Any]) -> dict[str, dict[str, float | None]]:
    """Each metric's, with None for those that it has too few runs for."""
    return {
        name: found | dict.fromkeys(summary["uncertain_percentiles"][name])
        for name, found in summary["percentiles"].items()
    }


def percentile_titles(summary: Mapping[str, Any]) -> dict[str, str]:
    """Of those that any metric has runs enough for, by their keys."""
    metrics = shown_percentiles(summary).values()
    known = [key for key in PERCENTILES if any(each[key] is not None for each in metrics)]
    return {key: _TITLES.get(key, f"{PERCENTILES[key]}%") for key in known}


def percentile_note(summary: Mapping[str, Any]) -> str:
    """Why some are left out, or nothing."""
    metrics = shown_percentiles(summary).values()
    lacking = [key for key in ("p5", "p1") if any(each[key] is None for each in metrics)]
    needs = [
        f"{PERCENTILES[key]}% and {100 - PERCENTILES[key]}% need {RUNS_NEEDED[key]} runs"
        for key in lacking
    ]
    return f"Percentiles with too few runs are left out: {', and '.join(needs)}." if needs else ""


def drivers(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The sensitivities of the metric ``rank_by`` that the runs tell from chance."""
    return [e for e in summary["sensitivity"].get(summary["rank_by"], ()) if e["significant"]]


def drivers_note(summary: Mapping[str, Any]) -> str:
    """What is said of the other keys, or nothing."""
    metric = summary["rank_by"]
    others = len(summary["sensitivity"].get(metric, ())) - len(drivers(summary))
    if not others:
        return ""
    if summary["percentiles"][metric]["min"] == summary["percentiles"][metric]["max"]:
        return f"{metric} is the same in every run that has it."
    keys = "any other varied key" if drivers(summary) else "any varied key"
    return f"These runs cannot tell the effect of {keys} on {metric} from chance."
