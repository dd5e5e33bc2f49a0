"""The results of all runs, in columns, and what is concluded from them."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.inputs.tables import spreadsheet_text
from freefloat.outputs import write_rows
from freefloat.referee.checks import Finding, required
from freefloat.studies import statistics
from freefloat.studies.campaign.design import NOISE_SEED, Campaign
from freefloat.studies.campaign.job import INVALID, RunResult
from freefloat.studies.campaign.success import Success, commonest_first

SUMMARY_FORMAT = 1
PERCENTILES = {"min": 0, "p1": 1, "p5": 5, "p50": 50, "p95": 95, "p99": 99, "max": 100}
OUTCOMES = ("succeeded", "failed", "aborted", INVALID)
RUNS_NEEDED = {
    name: statistics.runs_for_percentile(PERCENTILES[name]) for name in ("p1", "p5", "p95", "p99")
}
"""With fewer runs than these, a percentile is uncertain, and is not shown."""
_LEAST_CASES = 5
_MOST_CASES = 200


class RunTable:
    """A run that succeeded but broke a requirement has failed. A metric that a run lacks is NaN."""

    def __init__(self, campaign: Campaign, nominal: RunResult | None = None) -> None:
        self.campaign = campaign
        self.nominal = nominal.metrics if nominal else {}
        """The metrics of the scenario as it is, if that was played."""
        self._first: dict[str, float] = {}
        self.outcomes = np.full(campaign.count, -1, dtype=np.int8)
        """Indices into ``OUTCOMES``, or −1 where the run is still to do."""
        self.reasons: dict[int, str] = {}
        self.failed_checks: dict[int, list[str]] = {}
        self._metrics: dict[str, Array] = {}

    def add(self, rows: Iterable[RunResult]) -> None:
        for run, outcome, reason, metrics, failed in rows:
            if run == 0:
                self._first = metrics
            broken = self._broken(metrics) if metrics or outcome == "succeeded" else []
            if failed or broken:
                self.failed_checks[run] = list(dict.fromkeys([*failed, *(f.name for f in broken)]))
            if outcome == "succeeded":
                outcome = "failed" if broken else outcome
                reason = "; ".join(finding.text for finding in broken)
            self.outcomes[run] = OUTCOMES.index(outcome)
            if reason:
                self.reasons[run] = reason
            for name, value in metrics.items():
                if name not in self._metrics:
                    self._metrics[name] = np.full(len(self.outcomes), np.nan)
                self._metrics[name][run] = value

    @property
    def missing(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.outcomes < 0)

    @property
    def succeeded(self) -> NDArray[np.bool_]:
        return np.asarray(self.outcomes == 0)

    @property
    def metrics(self) -> dict[str, Array]:
        """In an order that does not depend on which run came back first."""
        names = dict.fromkeys([*self.nominal, *self._first, *sorted(self._metrics)])
        return {name: self._metrics[name] for name in names if name in self._metrics}

    @property
    def leading(self) -> str | None:
        """The metric to rank by: the one asked for, or the first required, or the first."""
        settings = self.campaign.settings
        metrics = self.metrics
        choices = (settings.rank_by, *settings.require, *metrics)
        return next((name for name in choices if name in metrics), None)

    def count_with(self, metric: str) -> int:
        """How many runs have a metric. Only those that gripped have a grip's errors."""
        return int(np.isfinite(self._metrics[metric]).sum())

    def worst(self) -> list[int]:
        """Runs that did not succeed come first, and then those worst in the leading metric."""
        badness = np.zeros(len(self.outcomes))
        if name := self.leading:
            values = self._metrics[name]
            requirement = self.campaign.settings.require.get(name)
            badness = -values if name.startswith("min_") else values
            if requirement:
                badness = np.maximum(requirement.bounds[0] - values, values - requirement.bounds[1])
        order = np.lexsort((-np.nan_to_num(badness, nan=np.inf), self.succeeded))
        runnable = order[self.outcomes[order] != OUTCOMES.index(INVALID)]
        if (count := self.campaign.settings.worst_cases) is None:
            count = min(max(int((~self.succeeded[runnable]).sum()), _LEAST_CASES), _MOST_CASES)
        return list(runnable[:count].tolist())

    @property
    def failures(self) -> dict[int, list[str]]:
        """Each run that did not succeed, with its failed checks, or with none its outcome."""
        runs = np.flatnonzero(self.outcomes > 0).tolist()
        return {run: self.failed_checks.get(run) or [OUTCOMES[self.outcomes[run]]] for run in runs}

    def summary(self) -> dict[str, Any]:
        campaign = self.campaign
        successes = int(self.succeeded.sum())
        percentiles = {}
        uncertain = {}
        sensitivity = {}
        for name, values in self.metrics.items():
            known = ~np.isnan(values)
            found = np.percentile(values[known], list(PERCENTILES.values())).tolist()
            percentiles[name] = dict(zip(PERCENTILES, found, strict=True))
            uncertain[name] = [level for level, runs in RUNS_NEEDED.items() if known.sum() < runs]
            effects = statistics.sensitivities(campaign.values[known], values[known])
            entries: Iterable[dict[str, Any]] = (
                {"key": k} | e._asdict() for k, e in zip(campaign.keys, effects, strict=True)
            )
            sensitivity[name] = sorted(entries, key=lambda entry: -entry["share"])
        return {
            "format": SUMMARY_FORMAT,
            "backend": campaign.job.backend,
            **campaign.job.own.names,
            "fingerprint": campaign.results_fingerprint,
            "runs": campaign.count,
            "outcomes": {name: int((self.outcomes == i).sum()) for i, name in enumerate(OUTCOMES)},
            "success_rate": successes / campaign.count,
            "success_interval": statistics.success_interval(successes, campaign.count),
            "failed_checks": self._failure_counts(),
            "rank_by": self.leading,
            "worst_runs": self.worst(),
            "percentiles": percentiles,
            "uncertain_percentiles": uncertain,
            "sensitivity": sensitivity,
            **Success(campaign, self.failures).summary(),
            "failures": [self._failure(run) for run in self.failures],
        }

    def write_csv(self, path: Path) -> None:
        metrics = self.metrics
        keys = list(dict.fromkeys([*self.campaign.keys, NOISE_SEED]))

        def row(run: int, outcome: int) -> list[object]:
            given = map(self.campaign.drawn(run).get, keys)
            found = ("" if np.isnan(c[run]) else c[run].item() for c in metrics.values())
            reason = spreadsheet_text(self.reasons.get(run, ""))
            checks = spreadsheet_text(" ".join(self.failed_checks.get(run, ())))
            return [run, OUTCOMES[outcome], *given, *found, reason, checks]

        header = map(
            spreadsheet_text, ["run", "outcome", *keys, *metrics, "reason", "failed_checks"]
        )
        write_rows(path, header, (row(*each) for each in enumerate(self.outcomes.tolist())))

    def _failure_counts(self) -> dict[str, int]:
        """How many runs failed each check, the commonest first."""
        counts = Counter(name for names in self.failed_checks.values() for name in names)
        return commonest_first(counts)

    def _failure(self, run: int) -> dict[str, Any]:
        return {
            "run": run,
            "outcome": OUTCOMES[self.outcomes[run]],
            "failed_checks": self.failed_checks.get(run, []),
            "reason": self.reasons.get(run, ""),
        }

    def _broken(self, metrics: dict[str, float]) -> list[Finding]:
        wanted = self.campaign.settings.require.items()
        findings = (required(name, metrics.get(name), *each.bounds) for name, each in wanted)
        return [finding for finding in findings if not finding.passed]
