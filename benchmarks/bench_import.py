"""How ``freefloat import`` grows from an hour of motion capture at 100 Hz to ten."""

import resource
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation
from tests.support.mocap import c3d_bytes, motive_text, qualisys_text

from benchmarks.figures import Figure
from benchmarks.processes import cost_of

RATE = 100
MARKERS = np.array([[0.1, 0, 0], [-0.1, 0.05, 0], [0, -0.1, 0.05], [0, 0.05, -0.05]])


def take(kind: str, hours: int) -> bytes:
    """A puck that circles and spins, with 0.2 mm of noise and a gap each minute."""
    times = np.arange(hours * 3600 * RATE) / RATE
    positions = np.column_stack([np.cos(times / 20), np.sin(times / 20), 0.3 + 0 * times])
    positions += np.random.default_rng(0).normal(0, 2e-4, positions.shape)
    positions[times % 60 > 59.9] = np.nan
    turns = Rotation.from_rotvec(np.outer(times / 10, [0, 0, 1]))
    if kind == "C3D":
        points = np.stack([positions + turns.apply(marker) for marker in MARKERS], axis=1)
        return c3d_bytes([f"puck:{name}" for name in "abcd"], 1000 * points)
    text = motive_text if kind == "Motive" else qualisys_text
    return text({"puck": (positions.round(6), turns)}, rate=RATE).encode()


def cost(kind: str, hours: int) -> tuple[float, float, float]:
    """Processor seconds, peak megabytes, and the file's megabytes."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "take")
        size = path.write_bytes(take(kind, hours))
        began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        peak = cost_of("import", path, "--up", "z", "--out", Path(scratch, "run")).megabytes
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - began, peak, size / 1e6


def measure() -> Iterator[Figure]:
    for kind in ("Motive", "Qualisys", "C3D"):
        short = cost(kind, 1)
        long = cost(kind, 10)
        for index, (what, unit) in enumerate([("time", "s"), ("memory", "MB")]):
            detail = f"{short[index]:.1f} and {long[index]:.1f} {unit}, for {long[2]:.0f} MB"
            yield Figure(f"{kind}, 10 h / 1 h, in {what}", long[index] / short[index], detail, 11)
