"""The cost of a command as a whole process."""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def cost_of(*arguments: object, code: int = 0, **environment: str) -> Cost:
    """Wall time and peak memory of ``freefloat``, the latter of its largest process."""
    return cost_of_python("-m", "freefloat", *arguments, code=code, **environment)


def cost_of_python(*arguments: object, code: int = 0, **environment: str) -> Cost:
    """The same of any Python program."""
    # A child's peak starts at its parent's size, so a small process stands in between.
    meter = (
        "import resource, subprocess, sys; "
        "code = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode; "
        "print(code, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, *map(str, arguments)]
    began = time.perf_counter()
    result = subprocess.run(
        [sys.executable, "-S", "-c", meter, *command],
        capture_output=True,
        text=True,
        env=os.environ | environment,
        check=True,
    )
    seconds, (exit_code, kilobytes) = time.perf_counter() - began, map(int, result.stdout.split())
    if exit_code != code:
        raise RuntimeError(f"{command} ended with {exit_code}: {result.stderr}")
    return Cost(seconds, kilobytes / 1000)


def processor_seconds(
    command: Sequence[str | Path], environment: Mapping[str, str] | None = None, typed: str = ""
) -> float:
    """The processor time of a command, with that of the processes that it waits for."""
    began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    result = subprocess.run(command, input=typed, env=environment, capture_output=True, text=True)
    if result.returncode:
        raise RuntimeError(f"{command} ended with {result.returncode}: {result.stderr}")
    return float(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - began)
