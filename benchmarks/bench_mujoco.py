"""A run on the backend ``mujoco``, beside ``mj_step`` from Python on the exported model.

Ours includes reading the scenario, building the model, the sensors, the law and the referee. Both
take the same steps, with RK4 and with collisions.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import mujoco

import freefloat
from benchmarks.bench_step import MOVING
from benchmarks.figures import Figure, best_times
from freefloat.backends.mujoco.mjcf import Mjcf
from freefloat.scenario.setup import Setup

SAME_STEPS = {"plant.step": 0.002}
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "the servicer's circle": ("workspace_pose", MOVING | SAME_STEPS | {"duration": 30}),
    "  a run of 3.5 s": ("workspace_pose", SAME_STEPS),
    "  a closed chain": ("dual_arm_spatial", SAME_STEPS),
    "  wheels and thrusters": ("servicer_wheels", SAME_STEPS),
}


def measure() -> Iterator[Figure]:
    for label, (name, overrides) in CASES.items():
        setup = Setup.load(name, overrides)
        model = mujoco.MjModel.from_xml_string(str(Mjcf(setup)))
        run = partial(freefloat.simulate, name, overrides, backend="mujoco")
        steps = round(run().time[-1] / model.opt.timestep)
        ours, theirs = best_times(run, partial(_stepped, model, steps), rounds=3)
        detail = f"{ours:.3f} s, {theirs:.3f} s"
        yield Figure(f"{label}: a run / mj_step", ours / theirs, detail, at_most=3)


def _stepped(model: mujoco.MjModel, steps: int) -> None:
    data = mujoco.MjData(model)
    mujoco.mj_resetDataKeyframe(model, data, 0)
    for _ in range(steps):
        mujoco.mj_step(model, data)
