"""Reaction wheels: their share of a torque, and the dumping of their momentum.

Once a wheel is fast, the thrust applies a torque against the stored momentum. The servo that holds
the attitude answers it by slowing the wheels, so that torque is kept to half of what they can give.
Speeds that cancel each other store nothing, and are slowed with no thrust at all.
"""

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.control.cycle import Cycle
from freefloat.control.platform import Platform
from freefloat.kernels.part import KernelPart, Tunable, tunable
from freefloat.model.se3 import SX, constant, solve_positive
from freefloat.model.thrust import wheel_momenta

DUMP_ABOVE = 0.8
"""The share of its top speed at which a wheel starts a dump."""
DUMP_TO = 0.2
"""The share below which a dump brings all wheels."""

_TORQUE_SHARE = 0.9  # Of a wheel's torque. The rest is for its friction.
_DUMP_TIME = 2.0  # The time constant of the last of a dump, in s.
_UNDERSHOOT = 0.9  # Aiming a little below the mark makes a dump end.


class Dump(NamedTuple):
    """Both are zero between dumps.

    Attributes:
        wrench: To add to the thrust, in N and N·m.
        accelerations: To add to the wheels', in rad/s². Together they turn nothing.
    """

    wrench: SX
    accelerations: SX


@dataclass(frozen=True)
class WheelShare(KernelPart):
    """For each wheel: the speeds in rad/s that start and end a dump."""

    dump_above: Tunable = tunable()
    dump_to: Tunable = tunable()

    @classmethod
    def of(cls, platform: Platform, above: float = DUMP_ABOVE, to: float = DUMP_TO) -> "WheelShare":
        """``above`` and ``to`` are shares of each wheel's top speed."""
        wheels = list(platform.robot.tree.wheels)
        speeds = platform.of_joints("rate")[wheels]
        return cls(above * speeds, to * speeds)

    def share(self, cycle: Cycle, wrench: SX) -> tuple[SX, SX]:
        """The wheels' accelerations for a wrench's torque, and the wrench that is left for thrust.

        Args:
            cycle: The step.
            wrench: About the centre of mass in the base's axes, in N and N·m.
        """
        wheels = list(cycle.tree.wheels)
        momenta, rotors = _momenta(cycle)
        dump = self.dump(cycle)
        torques = -self._least_torques(cycle, wrench[3:])
        most = _TORQUE_SHARE * cycle.settings.max_effort[wheels]
        torques /= ca.fmax(1, ca.mmax(ca.fabs(torques) / most))
        slowing = dump.accelerations * rotors
        room = (most - ca.sign(slowing) * torques + 1e-100) / (ca.fabs(slowing) + 1e-100)
        asked = ca.SX.zeros(cycle.tree.nj)
        asked[wheels] = (torques + ca.fmin(1, ca.mmin(room)) * slowing) / rotors
        accelerations = cycle.guard.clamp(asked)[wheels]
        left = wrench[3:] + momenta @ accelerations
        # What rounding leaves of the torque must not wake the valves' allocation.
        left *= ca.norm_2(left) > 1e-6 * (ca.norm_2(wrench[3:]) + ca.norm_2(slowing))
        return accelerations, ca.vertcat(wrench[:3], left) + dump.wrench

    def dump(self, cycle: Cycle) -> Dump:
        """One step of the dumping."""
        wheels = list(cycle.tree.wheels)
        memory = cycle.memory(is_dumping=1)
        speeds = (1 - cycle.health.wheels_out) * cycle.robot.rates[wheels]
        starts = ca.mmax(ca.fabs(speeds) - self.dump_above) > 0
        is_dumping = ca.logic_or(starts, memory["is_dumping"])
        is_dumping *= ca.mmax(ca.fabs(speeds) - self.dump_to) > 0
        memory.keep(is_dumping=is_dumping)

        momenta, rotors = _momenta(cycle)
        excess = ca.sign(speeds) * ca.fmax(0, ca.fabs(speeds) - _UNDERSHOOT * self.dump_to)
        torques = -is_dumping * excess * rotors / _DUMP_TIME
        torques /= ca.fmax(1, 2 * ca.mmax(ca.fabs(torques) / cycle.settings.max_effort[wheels]))
        torque = momenta @ (torques / rotors)
        cancelling = torques - self._least_torques(cycle, torque)
        return Dump(ca.vertcat(ca.SX.zeros(3), torque), cancelling / rotors)

    def _least_torques(self, cycle: Cycle, torque: SX) -> SX:
        """The working motors' torques of least norm that store momentum at this rate."""
        momenta, rotors = _momenta(cycle)
        directions = momenta @ ca.diag((1 - cycle.health.wheels_out) / rotors)
        gram = directions @ directions.T + 1e-9 * ca.SX.eye(3)
        return directions.T @ solve_positive(gram, torque)


def _momenta(cycle: Cycle) -> tuple[SX, SX]:
    """Each wheel's momentum at 1 rad/s about the base's free axes, and each rotor's inertia."""
    turns = constant(np.isin(range(3, 6), cycle.tree.base.free) * 1.0)
    momenta = wheel_momenta(cycle.loaded)
    return ca.diag(turns) @ momenta, ca.sqrt(ca.sum1(momenta**2)).T
