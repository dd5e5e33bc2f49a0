"""``freefloat.simulate`` with the referee, beside the last release without it.

Each release has a process of its own, which stays up, and the two take turns.
"""

import contextlib
import json
import math
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.bench_step import MOVING
from benchmarks.figures import Figure
from benchmarks.release import ROOT, python_path, release_checkout

BEFORE = "f722261"
CASES = {
    "workspace_pose": ("workspace_pose", {}),
    "a circle of 300 s": ("workspace_pose", MOVING | {"duration": 300}),
    "servicer_wheels": ("servicer_wheels", {}),
    "dual_arm_order8": ("dual_arm_order8", {}),
    "perseus_push_rail": ("perseus_push_rail", {}),
    "capture_camera": ("capture_camera", {}),
    "servicing_mission": ("servicing_mission", {}),
}
_LEAST_ROUNDS = 3
_SECONDS = 3.0  # A short run is repeated for about this long.
_TIMER = """
import json, sys, time, freefloat
for line in sys.stdin:
    began = time.process_time()
    freefloat.simulate(*json.loads(line)).metrics
    print(time.process_time() - began, file=sys.stderr, flush=True)
"""


def measure() -> Iterator[Figure]:
    with release_checkout(BEFORE) as release, _timer(release) as before, _timer(ROOT) as now:
        for name, case in CASES.items():
            before(case)  # It compiles.
            now(case)
            rounds = max(_LEAST_ROUNDS, math.ceil(_SECONDS / now(case)))
            times = [(now(case), before(case)) for _ in range(rounds)]
            ours, theirs = map(min, zip(*times, strict=True))
            detail = f"{1e3 * ours:.1f} ms, {1e3 * theirs:.1f} ms"
            yield Figure(f"{name}, over that at {BEFORE}", ours / theirs, detail, at_most=1.1)


@contextlib.contextmanager
def _timer(checkout: Path) -> Iterator[Callable[[object], float]]:
    """A function from the arguments of ``simulate`` to its processor time, in s."""
    with subprocess.Popen(
        [sys.executable, "-W", "ignore", "-c", _TIMER],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPATH": python_path(checkout)},
    ) as process:

        def seconds(arguments: object) -> float:
            print(json.dumps(arguments), file=process.stdin, flush=True)
            return float(process.stderr.readline())

        yield seconds
