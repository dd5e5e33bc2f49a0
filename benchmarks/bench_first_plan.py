"""What an empty cache adds to a robot's first optimal plan.

Each time is the processor's, for the whole of ``freefloat plan`` and the compilers that it starts.
"""

import math
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tests.support.files import ROOT, write_scenario

from benchmarks.figures import Figure
from benchmarks.processes import processor_seconds

# For each robot: its URDF, its hand, and its arms' prefixes.
ROBOTS = {
    "the servicer": ("servicer.urdf", "end_effector", [""]),
    "14 joints": ("servicer_two_arms.urdf", "left_hand", ["left_", "right_"]),
}
_BENT = {"shoulder_x": math.pi / 4, "elbow": -math.pi / 2}


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        for name, (urdf, frame, arms) in ROBOTS.items():
            scenario = write_scenario(
                Path(scratch, "move.yaml"),
                duration=11,
                robot={"urdf": str(ROOT / "urdf" / urdf)},
                initial={"joints": {arm + k: x for arm in arms for k, x in _BENT.items()}},
                task={
                    "kind": "optimal",
                    "frame": frame,
                    "time": 10,
                    "goal": {"pose": {"offset": [0, -0.1, 0]}},
                },
            )
            given = os.environ | {"FREEFLOAT_CACHE": str(Path(scratch, f"cache-{frame}"))}
            command = [sys.executable, "-m", "freefloat", "plan", scenario, "--out"]
            cold, warm = (
                processor_seconds([*command, Path(scratch, frame + x)], given) for x in "ab"
            )
            detail = f"{cold:.1f} s, then {warm:.1f} s"
            yield Figure(f"added by an empty cache for {name}, s", cold - warm, detail)
