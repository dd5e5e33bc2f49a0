"""Confidence in a success rate, and which inputs a result depends on."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from freefloat.arrays import Array

_MAX_BINS = 30
_NORMAL_95 = float(special.ndtri(0.975))
_FALSE_BLAME = 0.01  # The chance of blaming any input of a result that depends on none.
_ROUNDING = 1e-12  # A result that varies by a smaller share of itself is constant.


def success_interval(successes: int, count: int) -> tuple[float, float]:
    """Wilson's 95% interval, which stays honest at 0% and 100%."""
    z = _NORMAL_95
    middle = successes + z**2 / 2
    spread = z * math.sqrt(successes * (count - successes) / count + z**2 / 4)
    low = (middle - spread) / (count + z**2) if successes else 0.0
    high = (middle + spread) / (count + z**2) if successes < count else 1.0
    return low, high


def runs_for_percentile(percent: float) -> int:
    """The fewest runs of which, with 95% confidence, one lies beyond this percentile (Wilks).

    With fewer, the percentile is only the most extreme run under another name.
    """
    tail = min(percent, 100 - percent) / 100
    return math.ceil(math.log(0.05) / math.log1p(-tail))


class Sensitivity(NamedTuple):
    """How far a result depends on one input.

    Attributes:
        share: Of the variance, that it explains alone. It is 0 unless it is ``significant``.
        correlation: Spearman's.
        significant: Whether the runs tell its effect from chance.
        share_interval: About where the share lies, with 95% confidence.
    """

    share: float = 0.0
    correlation: float = 0.0
    significant: bool = False
    share_interval: tuple[float, float] = (0.0, 0.0)


def sensitivities(inputs: Array, result: Array) -> list[Sensitivity]:
    """For each column of inputs, on ranks, so that a few wild results do not decide the order.

    The share is the first-order index Var(E[y | x]) / Var(y), from bins of x, less what chance
    would give. Unlike a correlation, it sees a result that worsens on both sides of the nominal.
    Where no input has any effect, one is found significant about once in a hundred times.
    """
    if len(result) < 2 or np.ptp(result) <= _ROUNDING * np.abs(result).max():
        return [Sensitivity()] * inputs.shape[1]
    ranks = _centred_ranks(result)
    level = _FALSE_BLAME / max(1, inputs.shape[1])
    ties = np.unique(ranks, return_counts=True)[1]
    return [_sensitivity(column, ranks, ties, level) for column in inputs.T]


def _sensitivity(column: Array, ranks: Array, ties: NDArray[np.intp], level: float) -> Sensitivity:
    """``ties`` counts the runs with each result, and ``level`` is the p-value to pass."""
    count = len(ranks)
    own = _centred_ranks(column)
    if not own.any():
        return Sensitivity()
    total = float(ranks @ ranks)
    levels, groups, repeats = np.unique(column, return_inverse=True, return_counts=True)
    telling = count - ties.max() + 1  # Of a rare failure, only the failures tell anything.
    bins = int(np.clip(np.sqrt(telling) // 2, 2, _MAX_BINS))
    if len(levels) > min(_MAX_BINS, max(bins, min(telling, count // 2))):
        groups = np.unique(((own / count + 0.5) * bins).astype(int), return_inverse=True)[1]
    sizes = np.bincount(groups)
    explained = float(np.bincount(groups, ranks) ** 2 @ (1 / sizes)) / total
    correlation = float(np.clip(own @ ranks / np.sqrt(total * (own @ own)), -1, 1))

    # Kruskal and Wallis's test of the bins, and the t test of the correlation. Neither can be
    # surer than the chance of the one order that the runs came in.
    of_bins = stats.chi2.sf((count - 1) * explained, max(1, len(sizes) - 1))
    of_slope = stats.beta.sf(correlation**2, 0.5, max(1, count - 2) / 2)
    of_order = max(special.gammaln(x + 1).sum() for x in (ties, repeats)) - math.lgamma(count + 1)
    is_significant = bool(2 * max(min(of_bins, of_slope), 2 * math.exp(of_order)) < level)

    by_bins = 1 - (1 - explained) * (count - 1) / max(1, count - len(sizes))
    by_slope = 1 - (1 - correlation**2) * (count - 1) / max(1, count - 2)
    share = min(1.0, max(0.0, by_bins, by_slope))  # Few bins hide part of a steady slope.
    middle = math.atanh(min(math.sqrt(share), 1 - 1e-12))
    spread = _NORMAL_95 / math.sqrt(count - 3) if count > 3 else math.inf  # Fisher's.
    low, high = (math.tanh(max(0.0, middle + side * spread)) ** 2 for side in (-1, 1))
    if not is_significant:
        return Sensitivity(0.0, correlation, False, (0.0, high))
    return Sensitivity(share, correlation, True, (min(low, share), max(high, share)))


def _centred_ranks(values: Array) -> Array:
    return np.asarray(stats.rankdata(values) - (len(values) + 1) / 2)
