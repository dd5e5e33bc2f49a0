"""What every chart does to its traces: it thins long lines, and keeps points and axes honest."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.metrics.curves import MOST_POINTS, Peaks

Trace = Mapping[str, Any]

_POINT = 8  # In pixels.
_RELATIVE_NOISE = 1e-6  # Rounding and integration leave less than this share of a value.
_NOISE = {
    "": 1e-6,
    "mm": 1e-3,
    "°": 1e-4,
    "kg/s": 1e-9,
    "m³": 1e-12,
    "m²": 1e-9,
    "N": 1e-4,
    "kg·m/s": 1e-5,
    "kg·m²/s": 1e-5,
}
"""By unit, with "" for any other: a change too small to matter to any robot."""


def drawn(trace: Trace) -> Trace:
    """The trace with points large enough to see, and with no more than a browser can draw."""
    if "markers" in trace.get("mode", ""):
        return {**trace, "marker": {"size": _POINT} | trace.get("marker", {})}
    if trace.get("mode") != "lines":
        return trace
    x = numbers([trace], "x", finite=False)
    y = numbers([trace], "y", finite=False)
    if np.isfinite(y).sum() == 1:  # A line of one point would not show.
        return drawn({**trace, "mode": "lines+markers"})
    if "meta" in trace or not MOST_POINTS < len(x) == len(y) or not (np.diff(x) > 0).all():
        return trace
    peaks = Peaks(1)
    peaks.add(x, y[:, None])
    kept = peaks.lines()[0]
    return {**trace, "x": kept.time, "y": kept.value, "meta": {"samples": kept.samples}}


def thinning_note(traces: Sequence[Trace]) -> str:
    """Nothing, unless a line has fewer points than the ``samples`` in its ``meta``."""
    samples = [
        trace["meta"]["samples"]
        for trace in traces
        if "samples" in trace.get("meta", ()) and len(trace["y"]) < trace["meta"]["samples"]
    ]
    if not samples:
        return ""
    return f"Thinned from {max(samples):,} samples to the least and greatest of each stretch."


def quiet_range(traces: Sequence[Trace], axis: str, unit: str) -> tuple[list[float], str] | None:
    """An axis' range and a note, if all that varies along it is numerical noise."""
    values = numbers(traces, axis)
    if not len(values) or any(trace.get("type", "scatter") != "scatter" for trace in traces):
        return None
    spread = float(np.ptp(values))
    middle = float(values.min()) + spread / 2
    noise = max(_NOISE.get(unit, _NOISE[""]), _RELATIVE_NOISE * abs(middle))
    if not 0 < spread < noise:
        return None
    half = max(100 * noise, abs(middle) / 100)
    middle *= abs(middle) > noise
    amount = f"{spread:.1e} {unit}" if unit in _NOISE or len(unit) < 9 else f"{spread:.1e}"
    note = f"It varies by only {amount.strip()}, which the axis does not magnify."
    return [middle - half, middle + half], note


def numbers(traces: Sequence[Trace], axis: str, finite: bool = True) -> Array:
    """All the values along ``x`` or ``y``. There are none if any is text."""
    parts = [np.ravel(trace.get(axis, ())) for trace in traces]
    if any(part.dtype.kind in "US" for part in parts):
        return np.empty(0)
    try:
        values = np.concatenate([np.empty(0), *(part.astype(float) for part in parts)])
    except (TypeError, ValueError):
        return np.empty(0)
    return values[np.isfinite(values)] if finite else values
