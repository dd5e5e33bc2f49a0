"""How far MuJoCo is from our own plant with no contact, and what momentum its contacts lose."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import freefloat
from benchmarks.figures import Figure
from benchmarks.support import from_tests

ROBOT_SEEDS = range(11, 14)
BLOW_SEEDS = range(20)
SPEEDS = (0.02, 0.2, 2.0)


def measure() -> Iterator[Figure]:
    plants = from_tests("plants")
    warnings.filterwarnings("ignore", ".*triangle inequality")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        gaps = [plants.random_gap(folder, x, base) for x in ROBOT_SEEDS for base in plants.BASES]
        label = f"{len(gaps)} random robots driven for 10 s: greatest gap in q or v"
        yield Figure(label, max(gaps), f"median {np.median(gaps):.2g}", at_most=1e-6)
        for speed in SPEEDS:
            blows = (plants.random_blow(folder, seed, speed) for seed in BLOW_SEEDS)
            errors = [plants.momentum_error(freefloat.simulate(x, backend="mujoco")) for x in blows]
            label = f"{len(errors)} blows at {speed:g} m/s: most momentum lost / passed on"
            yield Figure(label, max(errors), f"median {np.median(errors):.2g}")
