"""What grows with a scenario: the memory of a long sequence, and compiling for many thrusters."""

import itertools
import math
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import yaml
from tests.support.files import ROOT

from benchmarks.figures import Figure
from benchmarks.processes import cost_of, cost_of_python, processor_seconds

STEPS = 50
STEP_TIME = 6.0  # In s.
LAWS = ("pid", "mpc")


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        yield from _sequence(Path(scratch))
        yield from _thrusters(Path(scratch))


def _sequence(folder: Path) -> Iterator[Figure]:
    def costs(steps: int) -> tuple[float, float]:
        path = _write_sequence(folder, steps)
        cache = str(folder / f"cache{steps}")
        saved = cost_of("simulate", path, "--out", folder / f"run{steps}", FREEFLOAT_CACHE=cache)
        held = f"import freefloat; assert freefloat.simulate({str(path)!r}).outcome == 'succeeded'"
        return saved.megabytes, cost_of_python("-c", held, FREEFLOAT_CACHE=cache).megabytes

    names = f"a sequence of {STEPS} steps, compiled, saved and reported, MB", "  held in a Run, MB"
    for name, many, one in zip(names, costs(STEPS), costs(1), strict=True):
        yield Figure(name, many, f"one step takes {one:.0f}", at_most=400)


def _thrusters(folder: Path) -> Iterator[Figure]:
    for law in LAWS:
        few, many = (_compiling(folder, thrusters, law) for thrusters in (8, 64))
        name = f"compiling for 64 thrusters / for 8, with law: {law}"
        yield Figure(name, many / few, f"{many:.1f} s, {few:.1f} s", at_most=8)


def _compiling(folder: Path, thrusters: int, law: str) -> float:
    """The processor time in s that an empty cache adds to the first second of a rendezvous."""
    urdf = _write_servicer(folder, thrusters)
    changes = {"robot.urdf": str(urdf), "task.controller.law": law, "duration": 1}
    script = f"import freefloat; assert freefloat.simulate('rendezvous', {changes}).time[-1] == 1"
    environment = os.environ | {"FREEFLOAT_CACHE": str(folder / f"cache-{law}{thrusters}")}
    command = [sys.executable, "-c", script]
    return processor_seconds(command, environment) - processor_seconds(command, environment)


def _write_sequence(folder: Path, count: int) -> Path:
    """The servicer's hand goes back and forth, at 100 Hz."""
    moves = ([0.02 * (-1) ** index, 0, 1e-4 * index] for index in range(count))
    steps = [
        {
            "kind": "workspace",
            "name": f"move{index}",
            "reference": {"kind": "goal", "offset": offset, "time": STEP_TIME / 2},
            "duration": STEP_TIME,
        }
        for index, offset in enumerate(moves)
    ]
    scenario = {
        "format": 1,
        "duration": count * STEP_TIME,
        "robot": {"urdf": str(ROOT / "urdf/servicer.urdf")},
        "initial": {"joints": {"shoulder_x": "60 deg", "elbow": "-90 deg"}},
        "task": {"kind": "sequence", "steps": steps},
    }
    path = folder / f"sequence{count}.yaml"
    path.write_text(yaml.safe_dump(scenario), "utf-8")
    return path


def _write_servicer(folder: Path, thrusters: int) -> Path:
    """With the thrusters shared among its eight corners, each canted its own way."""
    robot = ElementTree.parse(ROOT / "urdf/servicer_wheels.urdf").getroot()
    for part in [part for part in robot if part.get("name", "").startswith("thruster_")]:
        robot.remove(part)
    corners = list(itertools.product((-0.5, 0.5), repeat=3))
    for index in range(thrusters):
        ring, corner = divmod(index, len(corners))
        cant = (1.0, 0.2 + 0.05 * ring, 0.7)
        x, y, z = (-side * cant[(axis + ring) % 3] for axis, side in enumerate(corners[corner]))
        place = " ".join(map(str, corners[corner]))
        turn = f"0 {-math.atan2(z, math.hypot(x, y))} {math.atan2(y, x)}"
        parts = (
            f'<link name="jet{index}">'
            '<freefloat role="thruster" force="2" min_on="0.02" isp="227.5"/></link>',
            f'<joint name="mount{index}" type="fixed"><parent link="base_link"/>'
            f'<child link="jet{index}"/><origin xyz="{place}" rpy="{turn}"/></joint>',
        )
        robot.extend(map(ElementTree.fromstring, parts))
    path = folder / f"servicer{thrusters}.urdf"
    ElementTree.ElementTree(robot).write(path)
    return path
