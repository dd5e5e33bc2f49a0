"""One step of the servicer, in ``freefloat.simulate`` and from Python, beside MuJoCo's.

Our time for ``simulate`` includes reading the scenario, the pose law, RK4, the metrics and the
verdict. MuJoCo's is its step alone, with no controller and no contacts.
"""

import copy
from collections.abc import Iterator
from functools import partial

import mujoco
import numpy as np
from tests.support.peers import mujoco_model, pinocchio_model

import freefloat
from benchmarks.figures import Figure, best_times
from benchmarks.pinocchio_loop import closed_loop
from freefloat.backends.loop import play
from freefloat.planning.trajectory import Leg
from freefloat.scenario.setup import Setup

MOVING = {"task.reference": {"kind": "circle", "center": [-0.1, 0, 0], "rate": 0.5}}
UNCHECKED = {"collisions": "off"}
STEPS, SINGLE_STEPS, PYTHON_STEPS = 30_000, 10_000, 500


def measure() -> Iterator[Figure]:
    overrides = MOVING | {"duration": STEPS / 100}
    run = freefloat.simulate("workspace_pose", overrides)
    text = run.robot.description.xml
    model, data = mujoco_model(text, "base_link", 0.01)
    leg = next(e for e in play(Setup.load("workspace_pose", overrides)) if isinstance(e, Leg))
    written_out = (
        pinocchio_model(text)[0],
        run.q[0],
        run.v[0],
        leg.reference.sample(run.time[:PYTHON_STEPS]),
        0.01,
    )
    if (
        run.outcome != "succeeded"
        or np.abs(closed_loop(*written_out) - run.q[PYTHON_STEPS]).max() > 1e-8
    ):
        raise RuntimeError("the Pinocchio loop and freefloat do not fly the same run")

    default = copy.copy(model)
    default.opt.integrator = mujoco.MjSpec().option.integrator
    simulation = freefloat.Simulation("workspace_pose", MOVING | {"duration": SINGLE_STEPS / 100})

    def reset_mujoco() -> None:
        mujoco.mj_resetData(model, data)
        data.qpos[7:], data.qvel[:] = run.q[0, 7:], run.v[100] / 100

    def uncontrolled(model: mujoco.MjModel) -> None:
        reset_mujoco()
        mujoco.mj_step(model, data, STEPS)

    def mujoco_singly(model: mujoco.MjModel) -> None:
        reset_mujoco()
        for _ in range(SINGLE_STEPS):
            mujoco.mj_step(model, data)

    def singly(has_law: bool) -> None:
        seen, efforts = simulation.reset(), np.full(run.robot.tree.nj, 1e-7)
        for _ in range(SINGLE_STEPS):
            seen = simulation.step(simulation.controller(seen) if has_law else efforts)

    timed = {
        "checked": (partial(freefloat.simulate, "workspace_pose", overrides), STEPS),
        "unchecked": (partial(freefloat.simulate, "workspace_pose", overrides | UNCHECKED), STEPS),
        "rk4": (partial(uncontrolled, model), STEPS),
        "euler": (partial(uncontrolled, default), STEPS),
        "step": (partial(singly, False), SINGLE_STEPS),
        "step_with_law": (partial(singly, True), SINGLE_STEPS),
        "mj_step_rk4": (partial(mujoco_singly, model), SINGLE_STEPS),
        "mj_step_euler": (partial(mujoco_singly, default), SINGLE_STEPS),
        "pinocchio": (partial(closed_loop, *written_out), PYTHON_STEPS),
    }
    functions, counts = zip(*timed.values(), strict=True)
    seconds = np.array(best_times(*functions)) / counts
    micros = dict(zip(timed, 1e6 * seconds, strict=True))

    def ratio(name: str, first: str, second: str, **bounds: float) -> Figure:
        detail = f"{micros[first]:.2f} µs, {micros[second]:.2f} µs"
        return Figure(name, micros[first] / micros[second], detail, **bounds)

    yield ratio("closed-loop step / MuJoCo's uncontrolled RK4 step", "checked", "rk4", at_most=0.4)
    yield ratio("  with collisions: off", "unchecked", "rk4", at_most=0.3)
    yield ratio("closed-loop step / MuJoCo's default, Euler step", "checked", "euler")
    yield ratio("  with collisions: off", "unchecked", "euler")
    yield ratio("Simulation.step / mj_step with RK4", "step", "mj_step_rk4", at_most=1)
    yield ratio("  with Simulation.controller", "step_with_law", "mj_step_rk4")
    yield ratio("Simulation.step / mj_step with Euler", "step", "mj_step_euler")
    yield ratio(
        "the closed loop on Pinocchio and NumPy / ours", "pinocchio", "checked", at_least=50
    )
