"""Makes the shared stop begin at once, on a moving arm, and measures what it does."""

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.control.controller import Controller
from freefloat.control.cycle import Servo
from freefloat.control.law import RunningLaw
from freefloat.control.stop import STOP_TIMEOUT
from freefloat.scenario.setup import Setup


@dataclass(frozen=True)
class GivesUp(Servo):
    """It says nothing of which joint is to blame."""

    def faults(self, joint_names):
        return ("it gave up",)

    def add_to(self, demand, cycle):
        return ca.SX(1)


class Stopping(NamedTuple):
    """``work`` is the joints' so far, at each step. The rates are those of the joints that work."""

    work: np.ndarray
    energy: float
    first_rate: float
    peak_rate: float
    rest_time: float
    last_rate: float


def stopping(scenario, dead=(), grips=(), at_rest=0.01):
    failures = {name: {"mode": "dead"} for name in dead}
    setup = Setup.load(scenario, {"task": {"kind": "coast"}, "plant.failures": failures})
    stage, tree = setup.stage, setup.stage.robot.tree
    law = Controller.of(stage.platform, tree.nj, GivesUp()).law(stage.model)
    times = np.arange(0, STOP_TIMEOUT, stage.period)
    closed = setup.structure.grip_vector(grips)
    trace, _ = setup.simulator().run(
        RunningLaw(law), times, np.zeros((len(times), 3, tree.nj)), closed
    )
    q, v = stage.robot_state(trace.state)
    work = np.cumsum((trace.applied[:-1, : tree.nj] * np.diff(q[:, tree.base.nq :], axis=0)).sum(1))
    works = tree.is_arm * ~np.isin(tree.joint_names, dead)
    rates = np.abs(v[:, tree.base.nv :] * works).max(axis=1)
    first = v[0, tree.base.nv :] * tree.is_arm
    inertia = setup.plant.system.robot.interpreted.reduced_dynamics(q[0], first)[0]
    moving = np.flatnonzero(rates > at_rest)
    rest_time = np.inf if rates[-1] > at_rest else trace.time[moving[-1]] if len(moving) else 0.0
    return Stopping(
        work,
        first @ inertia @ first / 2,
        np.abs(first).max(),
        rates.max(),
        rest_time,
        np.median(rates[trace.time > trace.time[-1] - 0.1 * trace.time[-1]]),
    )
