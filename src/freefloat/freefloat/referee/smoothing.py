"""The referee's own estimate of a motion on hardware, from raw poses and encoders.

It fits a parabola round each instant, so unlike a filter it has no lag and needs no model. Of
several widths it takes the widest that agrees with the narrower ones, as in Katkovnik's rule of
intersecting confidence intervals: noise is averaged away at rest, and a quick move is not blurred.
"""

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array

HALF_WIDTHS = (0.04, 0.1, 0.25, 0.6, 1.5)
"""In s."""
_CONFIDENCE = 2.5  # Standard deviations.
_OUTLIER = 8.0  # Standard deviations from the median of a sample's neighbours.
_NEIGHBOURS = 7
_FEWEST = 5  # A window that would hold fewer samples is widened.
_BLOCK = 4.0  # In s. Sums of powers of time lose digits over longer spans.


def smoothed(
    times: Array, values: Array, wanted: Array, least_noise: Array | float = 0.0
) -> tuple[Array, Array]:
    """The values and their rates at the wanted times.

    Args:
        times: Of the samples, in s, increasing.
        values: A row for each sample. An angle must not wrap.
        wanted: In s, increasing.
        least_noise: Of each column, as a standard deviation, whatever the samples show.
    """
    if len(times) < _NEIGHBOURS:
        rates = np.gradient(values, times, axis=0) if len(times) > 1 else np.zeros_like(values)
        return _interpolated(times, values, wanted), _interpolated(times, rates, wanted)
    noise = np.maximum(_noise(values), least_noise)
    is_kept = _is_plausible(values, noise)
    starts = np.flatnonzero(np.diff(wanted // _BLOCK)) + 1
    blocks = [_fit(times[is_kept], values[is_kept], x, noise) for x in np.split(wanted, starts)]
    fitted = np.concatenate(blocks)
    return fitted[:, 0], fitted[:, 1]


def _interpolated(times: Array, values: Array, wanted: Array) -> Array:
    return np.column_stack([np.interp(wanted, times, column) for column in values.T])


def _noise(values: Array) -> Array:
    """Each column's standard deviation, from third differences, which a smooth motion lacks."""
    return np.asarray(1.4826 * np.median(np.abs(np.diff(values, 3, axis=0)), axis=0) / 20**0.5)


def _is_plausible(values: Array, noise: Array) -> NDArray[np.bool_]:
    """Hampel's test, as for a frame in which a tracker has swapped two markers."""
    windows = np.lib.stride_tricks.sliding_window_view(values, _NEIGHBOURS, axis=0)
    medians = np.median(windows, axis=2)
    spreads = 1.4826 * np.median(np.abs(windows - medians[:, :, None]), axis=2)
    nearest = (np.arange(len(values)) - _NEIGHBOURS // 2).clip(0, len(windows) - 1)
    spreads = np.maximum(spreads[nearest], noise)
    is_far = (np.abs(values - medians[nearest]) > _OUTLIER * spreads) & (spreads > 0)
    is_plausible = ~is_far.any(axis=1)
    return np.asarray(is_plausible | (is_plausible.sum() < _FEWEST))


def _fit(times: Array, values: Array, wanted: Array, noise: Array) -> Array:
    """Rows of a value and a rate for each column, with shape (wanted, 2, columns)."""
    middle = times.searchsorted(wanted)
    spans = []
    for half in HALF_WIDTHS:
        first = np.minimum(times.searchsorted(wanted - half), middle - _FEWEST // 2)
        first = first.clip(0, len(times) - _FEWEST)
        last = np.maximum(times.searchsorted(wanted + half, "right"), first + _FEWEST)
        spans.append((first, last))
    used = slice(spans[-1][0].min(), spans[-1][1].max())
    origin = wanted.mean()
    offset = values[used].mean(axis=0)
    powers = (times[used, None] - origin) ** np.arange(5)
    moments = _running_sums(powers)
    products = _running_sums(powers[:, :3, None] * (values[used] - offset)[:, None])
    at = wanted - origin
    one = np.ones_like(at)
    reading = np.array([[one, at, at**2], [0 * one, one, 2 * at]]).transpose(2, 0, 1)

    best = np.zeros((len(wanted), 2, values.shape[1]))
    lowest = np.full_like(best, -np.inf)
    highest = np.full_like(best, np.inf)
    for first, last in spans:
        sums = moments[last - used.start] - moments[first - used.start]
        gains = np.linalg.solve(sums[:, [[0, 1, 2], [1, 2, 3], [2, 3, 4]]], reading.swapaxes(1, 2))
        fitted = gains.swapaxes(1, 2) @ (products[last - used.start] - products[first - used.start])
        variances = np.abs(np.einsum("nki,nik->nk", reading, gains))
        margins = _CONFIDENCE * np.sqrt(variances)[:, :, None] * noise
        lowest = np.maximum(lowest, fitted - margins)
        highest = np.minimum(highest, fitted + margins)
        best = np.where(lowest <= highest, fitted, best)
    best[:, 0] += offset
    return best


def _running_sums(rows: Array) -> Array:
    return np.concatenate([np.zeros_like(rows[:1]), rows.cumsum(axis=0)])
