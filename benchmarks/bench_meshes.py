"""Captures with a concave mesh of 5000 triangles in place of each box, against the boxes."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import freefloat
from benchmarks.figures import Figure, best_times
from benchmarks.support import from_tests


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        meshes = from_tests("meshed").meshed_capture(Path(folder))
        for name in ("capture_camera", "capture_tumbling"):
            runs = (partial(_capture, name, overrides) for overrides in (meshes, {}))
            meshed, boxed = best_times(*runs, rounds=3)
            detail = f"{meshed:.2f} s, {boxed:.2f} s"
            yield Figure(f"{name} with meshes, over boxes", meshed / boxed, detail, at_most=2)


def _capture(name: str, overrides: dict[str, str]) -> None:
    run = freefloat.simulate(name, overrides)
    if run.outcome != "succeeded":
        raise RuntimeError(f"{name} failed: {run.reason}")
