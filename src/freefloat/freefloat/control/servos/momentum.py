"""Opposes the angular momentum of the robot and what it holds, as hard as the arm can bear.

The torque is against H = I ω, so it takes energy out whatever the error in I. A throttle follows
the arm's load, and so needs no model of how the thrust passes through the joints. At rest the
valves stay shut: each pulse on a sensor's noise would rock a light base against a heavy load.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from freefloat.control.cycle import Allocation, Cycle, Demand, Servo
from freefloat.kernels.part import Tunable, tunable
from freefloat.model.se3 import SX, constant
from freefloat.model.thrust import about_center, thrust_wrenches

_LEAST_THROTTLE = 0.01
_SMOOTHING = 2.0  # The time constant with which the spin is averaged to tell rest, in s.
_WAKING = 2.0  # The valves open again at this many times the rest rate more.
_THROTTLE_RATE = 2.0  # In 1/s, for each unit of load that is spare or in excess.


@dataclass(frozen=True)
class MomentumServo(Servo):
    """Its one channel is 1 while it is to brake.

    Attributes:
        channel: That one's index.
        thrust_axes: The components of its wrench that count for the thrust.
        other_torque: About the most that wheels and ideal thrust can give, in N·m.
        time_constant: With which the last of the spin dies away, in s.
        arm_load: The share of its limit that the most loaded joint is to bear.
        rest_rate: The spin below which no valve is worth opening, in rad/s.
    """

    channel: int
    thrust_axes: tuple[int, ...]
    other_torque: Tunable = tunable()
    time_constant: Tunable = tunable()
    arm_load: Tunable = tunable()
    rest_rate: Tunable = tunable(0.0)

    def add_to(self, demand: Demand, cycle: Cycle) -> SX:
        robot = cycle.loaded
        tree = cycle.tree
        is_on = cycle.signals.value[self.channel]
        is_wheel = np.isin(range(tree.nv), [tree.base.nv + joint for joint in tree.wheels])
        momentum = about_center(robot, robot.momentum_matrix @ (robot.v * constant(1.0 - is_wheel)))
        turns = constant(np.isin(range(3, 6), tree.base.free) * 1.0)
        torque = -turns * momentum[3:] / self.time_constant

        memory = cycle.memory(throttle=1, spin=3, is_at_rest=1)
        spin = memory["spin"] + cycle.period / ca.fmax(cycle.period, _SMOOTHING) * (
            robot.twists[0][3:] - memory["spin"]
        )
        is_at_rest = ca.norm_2(spin) < self.rest_rate * (1 + _WAKING * memory["is_at_rest"])
        memory.keep(spin=spin, is_at_rest=is_at_rest)
        if tree.thrusters:
            demand.is_thrusting *= 1 - is_on * is_at_rest
        throttle = ca.fmax(memory["throttle"], _LEAST_THROTTLE)
        strongest = self.other_torque + (
            ca.norm_fro(thrust_wrenches(robot)[3:, :]) if tree.thrusters else 0
        )
        share = ca.fmin(1, throttle * strongest / (ca.norm_2(torque) + 1e-30))
        demand.wrench = ca.vertcat(0, 0, 0, is_on * share * torque)
        demand.thrust_axes = self.thrust_axes

        def follow_the_load(given: Allocation) -> None:
            spare = ca.fmax(self.arm_load - given.arm_load, -1)
            growth = ca.exp(is_on * _THROTTLE_RATE * cycle.period * spare)
            memory.keep(throttle=ca.fmin(throttle * growth, 1))

        demand.listeners.append(follow_the_load)
        return ca.SX(0)
