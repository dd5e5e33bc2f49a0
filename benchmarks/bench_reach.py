"""Simulated seconds a second in the reach environment, beside ``mj_step`` from Python.

Ours includes drawing each episode, the pose law, RK4 in orbit, the clearances at every control
step, the observation and the reward. MuJoCo steps the exported scene at the same 10 ms, with no
controller, no orbit and no contacts.
"""

import copy
from collections.abc import Iterator
from functools import partial

import mujoco
import numpy as np

from benchmarks.figures import Figure, best_times
from freefloat.backends.mujoco.mjcf import Mjcf
from freefloat.studies.learning.environment import ReachEnv, ReachVectorEnv

EPISODES = 16
_VIGOUR = 0.3  # The share of their range that the random actions take.


def measure() -> Iterator[Figure]:
    single = ReachEnv()
    vector = ReachVectorEnv(EPISODES)
    episodes = single.episodes
    stage = episodes.setup.stage
    shape = EPISODES, episodes.length, episodes.action_size
    actions = np.random.default_rng(0).uniform(-_VIGOUR, _VIGOUR, shape)
    simulated = EPISODES * stage.duration
    rk4 = mujoco.MjModel.from_xml_string(str(Mjcf(episodes.setup)))
    rk4.opt.integrator = mujoco.mjtIntegrator.mjINT_RK4
    rk4.opt.timestep = stage.period
    rk4.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
    data = mujoco.MjData(rk4)
    euler = copy.copy(rk4)
    euler.opt.integrator = mujoco.MjSpec().option.integrator

    def one_by_one() -> None:
        for seed, episode in enumerate(actions):
            single.reset(seed=seed)
            for action in episode:
                if single.step(action)[2]:
                    raise RuntimeError("an episode was cut short")

    def together() -> None:
        for rows in actions.swapaxes(0, 1):  # The last step draws the next episodes.
            if vector.step(rows)[2].any():
                raise RuntimeError("an episode was cut short")

    def stepped(model: mujoco.MjModel) -> None:
        mujoco.mj_resetDataKeyframe(model, data, 0)
        for _ in range(round(simulated / stage.period)):
            mujoco.mj_step(model, data)

    vector.reset(seed=0)
    timed = one_by_one, together, partial(stepped, euler), partial(stepped, rk4)
    alone, in_rows, by_euler, by_rk4 = simulated / np.array(best_times(*timed, rounds=8))
    for name, ours, theirs, least in (
        ("Reach-v0's simulated seconds a second / MuJoCo's with Euler", alone, by_euler, 0.5),
        (f"  its vector form, with {EPISODES} rows", in_rows, by_euler, 0.5),
        ("Reach-v0's / MuJoCo's with RK4", alone, by_rk4, None),
    ):
        yield Figure(name, ours / theirs, f"{ours:.0f}, {theirs:.0f}", at_least=least)
