"""Confidence in a success rate, and which inputs a result depends on."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from freefloat.arrays import Array

_MAX_BINS = 30


def success_interval(successes: int, count: int) -> tuple[float, float]:
    """Wilson's 95% interval, which stays honest at 0% and 100%."""
    interval = stats.binomtest(successes, count).proportion_ci(method="wilson")
    return float(interval.low), float(interval.high)


class Sensitivity(NamedTuple):
    """``share`` of the variance that one input explains alone, and Spearman's ``correlation``."""

    share: float
    correlation: float


def sensitivities(inputs: Array, result: Array) -> list[Sensitivity]:
    """For each column of inputs, on ranks, so that a few wild results do not decide the order.

    The share is the first-order index Var(E[y | x]) / Var(y), from bins of x, less what chance
    would give. Unlike a correlation, it sees a result that worsens on both sides of the nominal.
    """
    count, ranks = len(result), _centred_ranks(result)
    total, bins = float(ranks @ ranks), int(np.clip(np.sqrt(count) // 2, 2, _MAX_BINS))
    found = []
    for column in inputs.T:
        own = _centred_ranks(column)
        if not (total and own.any()):
            found.append(Sensitivity(0.0, 0.0))
            continue
        levels, groups = np.unique(column, return_inverse=True)
        if len(levels) > min(_MAX_BINS, max(bins, count // 2)):
            groups = np.unique(((own / count + 0.5) * bins).astype(int), return_inverse=True)[1]
        sizes = np.bincount(groups)
        between = float(np.bincount(groups, ranks) ** 2 @ (1 / sizes))
        chance = (len(sizes) - 1) * (total - between) / max(1, count - len(sizes))
        correlation = float(own @ ranks / np.sqrt(total * (own @ own)))
        found.append(Sensitivity(max(0.0, (between - chance) / total), correlation))
    return found


def _centred_ranks(values: Array) -> Array:
    return np.asarray(stats.rankdata(values) - (len(values) + 1) / 2)
