"""``capture_jaws`` on MuJoCo under each law: a capture, and a miss in which a fingertip strikes.

For the miss the hand aims 50 mm to one side of the bar, and does not try again.
"""

from collections.abc import Iterator

import numpy as np

import freefloat
from benchmarks.figures import Figure

MISS = {"constraints.grasp.b.position": [0.05, 0, 0], "task.guidance.attempts": 1, "duration": 30}


def measure() -> Iterator[Figure]:
    for law in ("impedance", "computed_torque"):
        chosen = {"task.controller.law": law}
        run = freefloat.simulate("capture_jaws", chosen, backend="mujoco")
        force = run.metrics["peak_contact_force_n"]
        moment = np.linalg.norm(run.signals["wrists"][:, 3:], axis=1).max()
        yield Figure(f"{law}: peak force on a finger, N", force, run.outcome)
        yield Figure("  peak moment at the wrist, N·m", moment, "")
        yield Figure("  drift of the total momentum, as a share of it", *_drift(run))

        run = freefloat.simulate("capture_jaws", chosen | MISS, backend="mujoco")
        target = freefloat.Robot.from_urdf(run.scenario._setup.scenario.bodies["target"].urdf)
        q, v = run.body("target")
        first, last = (target.momentum(q[row], v[row])[:3] for row in (0, -1))
        speed = np.linalg.norm(last - first) / target.total_mass
        yield Figure("  a miss: speed given to the target, mm/s", 1e3 * speed, run.outcome)
        yield Figure("  its peak force, N", run.metrics["peak_contact_force_n"], "")


def _drift(run: freefloat.Run) -> tuple[float, str]:
    """As a share of what they began with, and the raw numbers."""
    whole = float(np.linalg.norm(run.signals["conserved_momentum"][0]))
    drift = run.metrics["momentum_drift"]
    return drift / whole, f"{drift:.2g} of {whole:.2g}"
