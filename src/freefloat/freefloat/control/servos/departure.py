"""A move in joint space with which the frame servo leaves a singular start.

There the Jacobian cannot tell which way a joint must go: a straight elbow shortens the arm by
bending either way, but only to second order. So the joints follow a quintic to a posture that was
found beforehand, from the moment the reference begins to move, and the servo takes over at its end.
"""

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.control.cycle import Cycle
from freefloat.control.pid import Gains
from freefloat.kernels.part import KernelPart, Tunable, tunable
from freefloat.model.se3 import SX

MAX_STRAY = 0.5
"""A joint that is this far from its quintic, in rad or m, stops the run."""

_MOST_POLE = 12.0  # In rad/s.


class Departing(NamedTuple):
    """``errors`` are the joints' from their quintic, in rad or m."""

    is_under_way: SX
    accelerations: SX
    errors: SX


@dataclass(frozen=True)
class SingularityExit(KernelPart):
    """After ``time``, in s, the joints are at ``joints`` with ``rates``."""

    time: Tunable = tunable()
    joints: Tunable = tunable()
    rates: Tunable = tunable()

    @classmethod
    def none(cls, joints: int) -> "SingularityExit":
        """One that takes no time, and so leaves room in the kernel for a real one."""
        return cls(0.0, np.zeros(joints), np.zeros(joints))

    def step(self, cycle: Cycle, reference_rate: SX) -> Departing:
        """One control step of the move, given the rates of the frame's channels."""
        robot = cycle.robot
        memory = cycle.memory(clock=1, start=cycle.tree.nj)
        clock = memory["clock"]
        has_begun = ca.logic_or(clock > 0, ca.norm_inf(reference_rate) > 0)
        start = ca.if_else(clock > 0, memory["start"], robot.joints)
        time = ca.fmax(self.time, cycle.period)
        memory.keep(clock=ca.fmin(clock + has_begun * cycle.period, time), start=start)

        s = ca.SX.sym("s")
        path = start + (self.joints - start) * s**3 * (10 - 15 * s + 6 * s**2)
        path += time * self.rates * s**3 * (-4 + 7 * s - 3 * s**2)
        rate = ca.jacobian(path, s) / time
        now = ca.substitute(ca.horzcat(path, rate, ca.jacobian(rate, s) / time), s, clock / time)
        errors = now[:, 0] - robot.joints
        gains = Gains.double_pole(cycle.settings.pole(_MOST_POLE, 0.15))
        accelerations = now[:, 2] + gains.kd * (now[:, 1] - robot.rates) + gains.kp * errors
        return Departing(has_begun * (clock < self.time), accelerations, errors)
