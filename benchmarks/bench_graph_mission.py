"""``freefloat run servicing_mission``, from the command to its report, beside an earlier release.

Each version's kernels are compiled first. Then the two take turns, so that both meet the same
machine, which should be idle.
"""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.figures import Figure
from benchmarks.processes import processor_seconds
from benchmarks.release import ROOT, python_path, release_checkout

PEER = "f722261"
ROUNDS = 2


class _Times(NamedTuple):
    wall: float
    processor: float


def measure() -> Iterator[Figure]:
    with release_checkout(PEER) as release:
        paths = [python_path(checkout) for checkout in (release, ROOT)]
        for path in paths:
            _times("simulate", path)
        rounds = [[_times("run", path) for path in paths] for _ in range(ROUNDS)]
    then, now = (min(runs) for runs in zip(*rounds, strict=True))
    yield Figure(
        f"The mission on the graph, over commit {PEER}'s time",
        now.wall / then.wall,
        f"{now.wall:.1f} s and {then.wall:.1f} s",
        at_most=0.5,
    )
    yield Figure(
        "Its processor time, summed over the nodes",
        now.processor / then.processor,
        f"{now.processor:.1f} s and {then.processor:.1f} s",
    )


def _times(command: str, path: str) -> _Times:
    """In s. Raises RuntimeError unless the mission succeeds."""
    with tempfile.TemporaryDirectory() as scratch:
        words = [sys.executable, "-m", "freefloat", command, "servicing_mission"]
        began = time.perf_counter()
        used = processor_seconds(
            [*words, "--out", Path(scratch, "run")], os.environ | {"PYTHONPATH": path}
        )
        return _Times(time.perf_counter() - began, used)
