"""Whole missions, beside as many of MuJoCo's RK4 steps as our plant takes.

Ours is ``freefloat.simulate``: reading the scenario, the sensors, the estimator, the fault monitor,
all planning, the law, the plant with its target and its grip, the metrics and the verdict.
MuJoCo's is the step of the robot alone, with no controller and no contacts, as in ``step``.
"""

from collections.abc import Iterator
from functools import partial

import mujoco
from tests.support.peers import mujoco_model

import freefloat
from benchmarks.figures import Figure, best_times
from freefloat.scenario.setup import Setup

SCENARIOS = ("servicing_mission", "capture_camera")


def measure() -> Iterator[Figure]:
    for name in SCENARIOS:
        run = freefloat.simulate(name)
        if run.outcome != "succeeded":
            raise RuntimeError(f"{name} {run.outcome}: {run.reason}")
        plant = Setup.load(name).plant
        steps = (len(run.time) - 1) * plant.substeps
        peer = mujoco_model(run.robot.description.xml, "base_link", plant.period / plant.substeps)

        def uncontrolled(model: mujoco.MjModel, data: mujoco.MjData, steps: int = steps) -> None:
            mujoco.mj_resetData(model, data)
            data.qvel[:] = 1e-3
            mujoco.mj_step(model, data, steps)

        ours, theirs = best_times(partial(freefloat.simulate, name), partial(uncontrolled, *peer))
        detail = f"{ours:.3f} s, {theirs:.3f} s"
        yield Figure(f"{name} / {steps} uncontrolled RK4 steps", ours / theirs, detail, at_most=3)
