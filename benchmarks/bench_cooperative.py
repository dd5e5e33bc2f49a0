"""The search for the polynomial of order 8 that asks least of the wheel, as whole commands."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figures import Figure


def _command(verb: str, scenario: str, cache: Path) -> tuple[float, float]:
    """The seconds from start to exit, and the wheel impulse in N·m·s."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "freefloat", verb, scenario, "--out", folder]
        environment = os.environ | {"FREEFLOAT_CACHE": str(cache)}
        began = time.perf_counter()
        subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True)
        seconds = time.perf_counter() - began
        summary = json.loads(Path(folder, "summary.json").read_text("utf-8"))
    return seconds, summary["metrics"]["wheel_impulse_nms"]


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        cache = Path(scratch)
        seconds, impulse = _command("plan", "dual_arm_order8", cache)
        detail = f"{impulse:.4f} N·m·s; published: 0.5705 after two hours on a 486"
        yield Figure("plan dual_arm_order8, compiling included (s)", seconds, detail, at_most=5)
        for verb, scenario, bound in (
            ("plan", "dual_arm_order8", 5),
            ("simulate", "dual_arm_order8", 5),
            ("plan", "dual_arm_shaped", None),
        ):
            seconds, impulse = min(_command(verb, scenario, cache) for _ in range(3))
            name = f"{verb} {scenario}, kernels cached (s)"
            yield Figure(name, seconds, f"{impulse:.4f} N·m·s", at_most=bound)
