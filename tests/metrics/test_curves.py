"""Thinning keeps real samples, each at its own time."""

import numpy as np
import pytest

from freefloat.metrics.curves import MOST_POINTS, Curves, Peaks


def noisy(count):
    return np.arange(count) / 4, np.random.default_rng(1).normal(size=(count, 3))


@pytest.mark.parametrize("parts", [1, 37, 2000])
def test_each_column_keeps_its_peaks_at_their_own_times(parts):
    time, values = noisy(50_001)
    spikes = np.arange(100, 50_000, 300)
    values[spikes, 1] = 9
    peaks = Peaks(3)
    for rows in np.array_split(np.arange(len(time)), parts):
        peaks.add(time[rows], values[rows])
    columns = [*values.T, np.abs(values).max(axis=1)]
    for line, column in zip(peaks.lines(), columns, strict=True):
        assert 1000 < len(line.time) < 1.05 * MOST_POINTS
        assert np.array_equal(line.value, column[(4 * line.time).astype(int)])
        assert (line.value.min(), line.value.max()) == (column.min(), column.max())
        assert (line.time[0], line.time[-1], line.samples) == (0, time[-1], 50_001)
    assert set(time[spikes]) <= set(peaks.lines()[1].time)


def test_a_short_stretch_of_a_long_run_is_kept_whole_with_its_gap():
    time, values = noisy(50_001)
    values[:10_000] = values[11_000:12_000] = values[15_000:] = np.nan
    peaks = Peaks(3)
    for rows in np.array_split(np.arange(len(time)), 37):
        peaks.add(time[rows], values[rows])
    rows = np.r_[10_000:11_001, 12_000:15_000]
    assert np.array_equal(peaks.lines()[0].time, time[rows])
    assert np.array_equal(peaks.lines()[0].value, values[rows, 0], equal_nan=True)


def test_whole_rows_are_real_and_hold_each_extreme():
    rows = np.column_stack(noisy(50_001))
    curves = Curves(4)
    for part in np.array_split(rows, 37):
        curves.add(part)
    assert np.array_equal(curves.samples(), np.vstack([rows[::32], rows[-1]]))
    envelope = curves.envelope()
    assert np.array_equal(envelope, rows[(4 * envelope[:, 0]).astype(int)])
    assert np.array_equal(np.ptp(envelope, axis=0), np.ptp(rows, axis=0))
