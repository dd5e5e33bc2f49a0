"""The pseudospectral planner: against yapss, against its own mesh size, and on the capture.

``freefloat.plan`` reads the scenario, solves on four meshes and checks each answer by integration.
yapss' ``solve`` traces its derivatives and solves on the first of those meshes, with no check. Our
symbolic equations last from call to call, so the two are also compared as whole processes.
"""

import functools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import freefloat
from benchmarks.figures import Figure, best_times
from benchmarks.processes import processor_seconds
from freefloat.planning.pseudospectral import ipopt
from freefloat.planning.pseudospectral.planner import Solver, first_round
from freefloat.planning.pseudospectral.problem import Problem
from freefloat.planning.pseudospectral.seeds import seeds
from freefloat.planning.pseudospectral.transcription import Iterate, Transcription
from freefloat.planning.pseudospectral.verification import verify
from freefloat.planning.sequencer import Measurement
from freefloat.scenario.setup import Setup
from freefloat.tasks.optimal.task import OptimalTask

YAPSS = "yapss==0.2.3"  # It caps CasADi's version, so it cannot share our environment.
ENVIRONMENT = Path(__file__).parents[1] / ".venv-yapss"


def measure() -> Iterator[Figure]:
    task = Setup.load("min_reaction").task
    assert isinstance(task, OptimalTask)
    problem = task.request(Measurement(0.0, task.stage.start))
    solver = task.planner.solver
    coarse, fine = (
        functools.partial(_solve, problem, replace(solver, intervals=n)) for n in (10, 100)
    )
    command = [_yapss_python(), Path(__file__).with_name("yapss_peer.py")]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as peer:
        answers: list[list[float]] = []

        def theirs() -> None:
            print(file=peer.stdin, flush=True)
            answers.append([*map(float, peer.stdout.readline().split())])  # type: ignore[union-attr]

        whole, _, single, tenfold = best_times(
            lambda: freefloat.plan("min_reaction"), theirs, coarse, fine
        )
    cost, yapss = answers[0][0], min(seconds for _, seconds in answers[1:])
    detail = f"{whole * 1e3:.0f} ms against {yapss * 1e3:.0f} ms"
    name = "plan min_reaction, refined and checked / yapss' one solve"
    yield Figure(name, whole / yapss, detail, at_most=0.5)
    yield Figure("  our one solve on yapss' mesh / its", single / yapss, f"{single * 1e3:.0f} ms")
    own = verify(problem, coarse().joints).cost
    detail = f"{own:.4f} against {cost:.4f}"
    yield Figure("  that solve's cost from yapss', %", 100 * abs(own / cost - 1), detail, 0.2)
    script = [sys.executable, "-c", "import freefloat; freefloat.plan('min_reaction')"]
    rounds = [(processor_seconds(script), processor_seconds(command, typed="\n")) for _ in range(3)]
    first, its_first = map(min, zip(*rounds, strict=True))
    detail = f"{first:.2f} s against {its_first:.2f} s"
    yield Figure("  the plan / yapss' solve, each as a whole process", first / its_first, detail)
    yield Figure("100 intervals: time / that of 10", tenfold / single, f"{tenfold:.2f} s", 15)
    _plan_capture()  # Fills the cache.
    seconds, gigabytes = _plan_capture()
    yield Figure("freefloat plan capture_tumbling, s", seconds, "the whole process", at_most=10)
    yield Figure("  its peak memory, GB", gigabytes, "resident", at_most=2)


def _solve(problem: Problem, solver: Solver) -> Iterate:
    """From the first guess to the optimum on one mesh, which is what yapss' ``solve`` does."""
    guess, rollout = next(seeds(problem))
    transcription = Transcription(problem, first_round(problem, solver, rollout), guess)
    answer = ipopt.solve(transcription.program, False, lambda: False)
    if not answer.is_optimal:
        raise RuntimeError(f"the solve on {solver.intervals} intervals did not converge")
    return transcription.motion(answer.quantities)


def _yapss_python() -> Path:
    python = ENVIRONMENT / "bin/python"
    if not any(ENVIRONMENT.glob(f"lib/*/site-packages/{YAPSS.replace('==', '-')}.dist-info")):
        subprocess.run([sys.executable, "-m", "venv", ENVIRONMENT], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", YAPSS], check=True)
    return python


def _plan_capture() -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "freefloat", "plan", "capture_tumbling", "--out", folder]
        began = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
        seconds = time.perf_counter() - began
    if status:
        raise RuntimeError("freefloat plan capture_tumbling failed")
    return seconds, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
