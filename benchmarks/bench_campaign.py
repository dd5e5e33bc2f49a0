"""A campaign of 10,000 runs on two local workers: its time, and its memory beside one of 1,000."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.figures import Figure

RUNS = 10_000
SWEEP_POINTS = 2  # In the bundled campaign, whose scenario is workspace_pose_uncertain.


def _campaign(runs: int) -> tuple[float, float, float]:
    """The whole command's seconds, its processes' CPU seconds, and their peak memory in MB."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "freefloat", "campaign", "pose_dispersions", "--workers=2"]
        command += ["--set", f"runs={runs // SWEEP_POINTS}", "--out", scratch]
        began, memory, cpu = time.perf_counter(), dict[int, int](), dict[int, float]()
        with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
            while process.poll() is None:
                with suppress(psutil.Error):
                    for member in (process, *process.children(recursive=True)):
                        size = member.memory_info().rss
                        memory[member.pid] = max(size, memory.get(member.pid, 0))
                        cpu[member.pid] = sum(member.cpu_times()[:2])
                time.sleep(0.2)
        seconds = time.perf_counter() - began
        if json.loads(Path(scratch, "summary.json").read_text("utf-8"))["runs"] != runs:
            raise RuntimeError(f"the campaign did not have {runs} runs")
    return seconds, sum(cpu.values()), sum(memory.values()) / 1e6


def measure() -> Iterator[Figure]:
    _, _, small = _campaign(RUNS // 10)  # This also fills the cache of kernels.
    seconds, cpu, large = _campaign(RUNS)
    yield Figure(
        "10,000 runs of workspace_pose_uncertain on two workers, s",
        seconds,
        f"{cpu:.0f} s of CPU time, from start-up to the report",
        at_most=60,
    )
    yield Figure(
        "Peak memory at 10,000 runs over that at 1,000",
        large / small,
        f"{large:.0f} MB and {small:.0f} MB, over all processes",
        at_most=1.1,
    )
