"""The slowest control step of ``law: mpc`` in a closed loop, with all else that the law does."""

import itertools
import math
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import freefloat
from benchmarks.figures import Figure
from benchmarks.support import from_tests

MOST_MS = 10.0
SERVICER = Path(__file__).parents[1] / "urdf/servicer_wheels.urdf"
HARD_TURN = {
    "duration": 100,
    "robot.failed": ["wheel_x", "wheel_y", "wheel_z"],
    "plant.mass_scale": {"base_link": 1.3},
    "task.hold_point": [1, -28, 1],
    "task.rpy": [1, 0.5, 1],
    "task.time": 80,
}


def _with_24_valves(folder: Path) -> str:
    """The servicer with one more valve at each corner."""
    parts = []
    for index, corner in enumerate(itertools.product((-0.5, 0.5), repeat=3)):
        place = " ".join(map(str, corner))
        parts.append(
            f'<link name="jet{index}"><freefloat role="thruster" force="0.9" min_on="0.02" '
            f'isp="227.5"/></link><joint name="mount{index}" type="fixed">'
            f'<parent link="base_link"/><child link="jet{index}"/>'
            f'<origin xyz="{place}" rpy="0 0 {math.copysign(math.pi / 2, -corner[1])}"/></joint>'
        )
    path = folder / "valves.urdf"
    path.write_text(
        SERVICER.read_text("utf-8").replace("</robot>", "".join(parts) + "</robot>"), "utf-8"
    )
    return str(path)


def _step_times(scenario: str, changes: dict[str, Any]) -> np.ndarray:
    """Of each step, in ms: the lesser of two runs, which differ only by the machine's load."""
    simulation = freefloat.Simulation(scenario, changes)
    runs = []
    for _ in range(2):
        seen = simulation.reset()
        times = []
        while not simulation.done:
            began = time.thread_time()
            command = simulation.controller(seen)
            times.append(1e3 * (time.thread_time() - began))
            seen = simulation.step(command)
        runs.append(times)
    return np.min(runs, axis=0)[1:]  # The first step loads the kernel.


def measure() -> Iterator[Figure]:
    noise = {"sensors": from_tests("noise").STANDARD_NOISE}
    with tempfile.TemporaryDirectory() as folder:
        more = {"robot.urdf": _with_24_valves(Path(folder))}
        cases: dict[str, tuple[str, dict[str, Any]]] = {
            "8 valves, along the table's edge": ("table_mpc", {}),
            "16 valves, on all six axes": ("rendezvous", HARD_TURN | noise),
            "24 valves, on all six axes": ("rendezvous", HARD_TURN | noise | more),
        }
        for name, (scenario, changes) in cases.items():
            mpc, pid = (
                _step_times(scenario, changes | {"task.controller.law": law}).max()
                for law in ("mpc", "pid")
            )
            detail = f"{mpc / pid:.0f} times the PID's {pid:.2f} ms"
            yield Figure(f"slowest step with {name}, ms", mpc, detail, at_most=MOST_MS)
