"""Misses in ``capture_jaws`` on MuJoCo, under each law.

The hand aims 50 mm to one side of the bar, so that a fingertip strikes it, and does not try again.
"""

from collections.abc import Iterator

import numpy as np

import freefloat
from benchmarks.figures import Figure

MISS = {"constraints.grasp.b.position": [0.05, 0, 0], "task.guidance.attempts": 1, "duration": 35}
SEEDS = range(100, 110)


def measure() -> Iterator[Figure]:
    for law in ("impedance", "computed_torque"):
        chosen = MISS | {"task.controller.law": law}
        runs = [
            freefloat.simulate("capture_jaws", chosen | {"sensors.seed": seed}, backend="mujoco")
            for seed in SEEDS
        ]
        struck = [run for run in runs if run.metrics["peak_contact_force_n"] > 0]
        misses = [run for run in struck if "grasp_time_s" not in run.metrics]
        yield Figure(
            f"{law}: runs that touched the bar and missed it", len(misses), f"of {len(runs)}"
        )
        for label, values in (
            ("speed given to the target, mm/s", [1e3 * _speed_given(run) for run in misses]),
            ("peak force, N", [run.metrics["peak_contact_force_n"] for run in misses]),
        ):
            yield Figure(
                f"  median {label}", float(np.median(values)), f"at most {max(values):.3g}"
            )


def _speed_given(run: freefloat.Run) -> float:
    """The change in the velocity of the target's centre of mass, in m/s."""
    target = freefloat.Robot.from_urdf(run.scenario.to_dict()["bodies"]["target"]["urdf"])
    q, v = run.body("target")
    first, last = (target.momentum(q[row], v[row])[:3] for row in (0, -1))
    return float(np.linalg.norm(last - first) / target.total_mass)
