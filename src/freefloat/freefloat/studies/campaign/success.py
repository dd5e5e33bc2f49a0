"""A campaign's success against one parameter, and over two."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from freefloat.studies.campaign.design import Campaign
from freefloat.studies.statistics import sensitivities, success_interval

_MAX_LEVELS = 50  # A sweep with more is put into bins, as draws are.
_MAX_BINS = 12
_LEAST_PLOTTED = 2
_MOST_PLOTTED = 6
_RUNS_IN_A_CELL = 5


class Bins(NamedTuple):
    """``spans`` has the value or the range of each, and ``of_run`` the one that a run is in."""

    spans: list[dict[str, Any]]
    of_run: NDArray[np.intp]


class Success:
    """The figures of ``summary.json``, which the report draws.

    Args:
        campaign: Its runs are all done.
        failures: The failed checks of each run that did not succeed, by its number.
    """

    def __init__(self, campaign: Campaign, failures: Mapping[int, Sequence[str]]) -> None:
        self._campaign = campaign
        self._failures = failures
        self._has_failed = np.zeros(campaign.count, dtype=bool)
        self._has_failed[list(failures)] = True

    def summary(self) -> dict[str, Any]:
        plotted = self._plotted()
        return {
            "plot": plotted,
            "success_against": {key: self._against(key) for key in self._campaign.keys},
            "success_map": self._map(plotted[:2]) if len(plotted) > 1 else None,
        }

    def _plotted(self) -> list[str]:
        campaign = self._campaign
        if len(asked := list(dict.fromkeys(campaign.settings.plot))) > 1:
            return asked
        found = sensitivities(campaign.values, 1.0 * self._has_failed)
        effects = dict(zip(campaign.keys, found, strict=True))
        varying = [key for key in campaign.keys if np.ptp(campaign.column(key))]
        chosen = [key for key in varying if key in campaign.sweeps]
        chosen += [key for key in varying if campaign.parameters[key].is_length]
        # With nothing significant the order stays the file's, lest a chance pattern be picked.
        ranked = sorted(varying, key=lambda key: -effects[key].share)
        chosen += [key for key in ranked if effects[key].significant]
        count = min(max(len({*asked, *chosen}), _LEAST_PLOTTED), _MOST_PLOTTED)
        return list(dict.fromkeys([*asked, *chosen, *(ranked if self._failures else ())]))[:count]

    def _against(self, key: str) -> list[dict[str, Any]]:
        """As the runs grow in number, the bins become both more and fuller."""
        bins = self._bins(key, math.isqrt(self._campaign.count // 3))
        return [span | self._tally(bins.of_run == n) for n, span in enumerate(bins.spans)]

    def _map(self, keys: list[str]) -> dict[str, Any]:
        side = max(2, math.isqrt(self._campaign.count // _RUNS_IN_A_CELL))
        across, up = (self._bins(key, side) for key in keys)
        cells = []
        for x, y in itertools.product(range(len(across.spans)), range(len(up.spans))):
            if (chosen := (across.of_run == x) & (up.of_run == y)).any():
                cells.append({"x": x, "y": y} | self._tally(chosen))
        return {"keys": keys, "x": across.spans, "y": up.spans, "cells": cells}

    def _bins(self, key: str, wanted: int) -> Bins:
        """One for each level of a sweep or a choice, or else some with equally many runs."""
        parameter = self._campaign.parameters[key]
        column = self._campaign.column(key)
        levels, of_run = np.unique(column, return_inverse=True)
        if parameter.names or (parameter.is_swept and len(levels) <= _MAX_LEVELS):
            return Bins([{"value": parameter.meant(level)} for level in levels.tolist()], of_run)
        shares = np.linspace(0, 1, min(max(wanted, 1), _MAX_BINS) + 1)[1:-1]
        edges = np.quantile(column, shares)
        of_run = np.unique(np.searchsorted(edges, column), return_inverse=True)[1]
        held = (column[of_run == number] for number in range(of_run.max() + 1))
        spans = [{"value": np.median(x), "low": x.min(), "high": x.max()} for x in held]
        return Bins([{name: float(x) for name, x in span.items()} for span in spans], of_run)

    def _tally(self, chosen: NDArray[np.bool_]) -> dict[str, Any]:
        runs = int(chosen.sum())
        failed = np.flatnonzero(chosen & self._has_failed).tolist()
        failures = [self._failures[run] for run in failed]
        successes = runs - len(failures)
        return {
            "runs": runs,
            "successes": successes,
            "success_rate": successes / runs,
            "success_interval": success_interval(successes, runs),
            "first_failed_checks": commonest_first(Counter(checks[0] for checks in failures)),
        }


def commonest_first(counts: Mapping[str, int]) -> dict[str, int]:
    return dict(sorted(counts.items(), key=lambda item: (-item[1], item[0])))
