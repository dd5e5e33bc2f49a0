"""Whole missions, beside as many of MuJoCo's RK4 steps as our plant takes.

Ours is ``freefloat.simulate``: reading the scenario, the sensors, the estimator, the fault monitor,
all planning, the law, the plant with its target and its grip, the metrics and the verdict.
MuJoCo's is the step of the robot alone, with no controller and no contacts, as in ``step``.
A second figure is for the whole scene as ``export`` gives it, still with no contacts.
"""

from collections.abc import Iterator
from functools import partial

import mujoco
from tests.support.peers import mujoco_model

import freefloat
from benchmarks.figures import Figure, best_times
from freefloat.backends.mujoco.mjcf import Mjcf
from freefloat.scenario.setup import Setup

SCENARIOS = ("servicing_mission", "capture_camera")


def measure() -> Iterator[Figure]:
    for name in SCENARIOS:
        run = freefloat.simulate(name)
        if run.outcome != "succeeded":
            raise RuntimeError(f"{name} {run.outcome}: {run.reason}")
        setup = Setup.load(name)
        steps = (len(run.time) - 1) * setup.plant.substeps
        step = setup.plant.period / setup.plant.substeps
        robot = mujoco_model(run.robot.description.xml, "base_link", step)[0]
        scene = mujoco.MjModel.from_xml_string(str(Mjcf(setup)))
        scene.opt.timestep = step
        scene.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
        ours, alone, whole = best_times(
            partial(freefloat.simulate, name),
            *(partial(_uncontrolled, model, steps) for model in (robot, scene)),
        )
        label = f"{name} / {steps} RK4 steps of its robot"
        yield Figure(label, ours / alone, f"{ours:.3f} s, {alone:.3f} s", at_most=3)
        yield Figure("  / as many of its exported scene", ours / whole, f"{whole:.3f} s")


def _uncontrolled(model: mujoco.MjModel, steps: int) -> None:
    data = mujoco.MjData(model)
    data.qvel[:] = 1e-3
    mujoco.mj_step(model, data, steps)
    if model.opt.integrator != mujoco.mjtIntegrator.mjINT_RK4 or any(data.warning.number):
        raise RuntimeError("MuJoCo did not take sound RK4 steps")
