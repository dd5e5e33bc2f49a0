"""Seeded bays and clutter that block the straight move, for arms of six and seven joints."""

import itertools
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import freefloat
from benchmarks.figures import Figure
from benchmarks.support import from_tests

SEEDS = range(100, 105)  # The planner was tuned on 0 to 6.


def measure() -> Iterator[Figure]:
    blocked = from_tests("bays").blocked
    taken = []
    with tempfile.TemporaryDirectory() as folder:
        for kind, joints, seed in itertools.product(("bay", "clutter"), (6, 7), SEEDS):
            scenario = blocked(Path(folder), kind, joints, seed)
            began = time.process_time()
            run = freefloat.simulate(scenario, {"task.solver.time_limit": 300})
            if run.outcome == "succeeded":
                taken.append(time.process_time() - began)
    detail = f"the median is {statistics.median(taken):.1f} s, and the longest {max(taken):.1f} s"
    quick = sum(seconds < 30 for seconds in taken)
    yield Figure("of 20, planned and flown clear in 30 s", quick, detail, at_least=18)
