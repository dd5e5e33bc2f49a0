"""Shares the servos' demand out among the joints' motors, the wheels and the thrust."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.control.berthed import within_closed_chains, without_chain_loads
from freefloat.control.cycle import Allocation, Cycle, Demand
from freefloat.control.guard import within
from freefloat.control.health import ActuatorHealth
from freefloat.control.platform import Platform
from freefloat.control.valves import Valves, valve_memory
from freefloat.control.wheels import WheelShare
from freefloat.kernels.part import KernelPart, Tunable, tunable
from freefloat.model.se3 import SX, constant
from freefloat.model.thrust import about_origin

_SMOOTHING = 0.1  # In s. An arm with a heavy load could not answer each pulse within its limits.


class _Thrust(NamedTuple):
    """``force`` is this period's generalized force, and ``mean_force`` what the arms resist."""

    command: SX
    force: SX
    mean_force: SX
    share: SX
    valve_memory: Mapping[str, SX] = MappingProxyType({})


@dataclass(frozen=True)
class ControlAllocator(KernelPart):
    """The wheels give what torque they can, the thrust gives the rest, and the arms resist it.

    Attributes:
        valves: The thrusters' timing.
        wheels: When their momentum is dumped.
        is_ideal: Whether the thrust is ideal, and the valves stay shut.
        uses_wheels: Whether the wheels take part in a wrench. If not, they follow the servos.
        most_ideal: The greatest ideal force in N, and torque in N·m.
        smoothing: The arms resist the valves' mean thrust over this time, in s. With 0 they answer
            each pulse.
        health: The ``ActuatorHealth.vector`` at the start.
    """

    valves: Valves
    wheels: WheelShare
    is_ideal: bool
    uses_wheels: bool = False
    most_ideal: Tunable = tunable((np.inf, np.inf))
    smoothing: Tunable = tunable(_SMOOTHING)
    health: Array = field(default_factory=lambda: np.zeros(0), compare=False)

    @classmethod
    def of(cls, platform: Platform, uses_wheels: bool = False) -> "ControlAllocator":
        """For a platform's own actuators."""
        return cls(
            Valves.of(platform.robot),
            WheelShare.of(platform),
            platform.has_ideal_thrust,
            uses_wheels,
            platform.most_ideal_thrust,
            health=ActuatorHealth.of(platform).vector,
        )

    def allocate(self, cycle: Cycle, demand: Demand, is_thrusting: SX) -> Allocation:
        """One step, of which the demand's listeners are told.

        Args:
            cycle: The step.
            demand: The servos'.
            is_thrusting: 0 shuts the valves at once, but for those that cancel a stuck one.
        """
        tree = cycle.tree
        accelerations = ca.SX(demand.accelerations)
        wrench = demand.wrench
        if wrench is not None:
            wrench = wrench * constant(np.isin(range(6), tree.base.free) * 1.0)
            if self.uses_wheels and tree.wheels:
                accelerations[list(tree.wheels)], wrench = self.wheels.share(cycle, wrench)
        thrust = self._thrust(cycle, demand, wrench, is_thrusting)
        efforts, is_met, is_holding, loads = self._efforts(cycle, demand, accelerations, thrust)
        arm_load = ca.mmax(ca.vertcat(0, cycle.braked * loads))
        base_force = thrust.force[: tree.base.nv, 0]
        allocation = Allocation(
            efforts,
            thrust.command,
            is_met,
            is_holding,
            arm_load,
            thrust.share,
            base_force,
            thrust.valve_memory,
        )
        for listener in demand.listeners:
            listener(allocation)
        return allocation

    def idle_valves(self, cycle: Cycle) -> SX:
        """The valves' command while no wrench is asked for, which only cancels a stuck valve."""
        if not cycle.tree.thrusters:
            return ca.SX(0, 1)
        pulses = cycle.memory_of_command(**valve_memory(cycle.tree))
        health = cycle.health.while_idle(1, cycle.signals.time)
        return self.valves.fire(cycle.loaded, ca.SX.zeros(6), (), pulses, cycle.period, health, 0)

    def _thrust(self, cycle: Cycle, demand: Demand, wrench: SX | None, is_on: SX) -> _Thrust:
        axes = demand.thrust_axes
        tree = cycle.tree
        layout = cycle.system.structure.command
        ideal = ca.SX.zeros(layout.size - tree.nj - len(tree.thrusters))
        valves = ca.SX.zeros(len(tree.thrusters))
        force = ca.SX.zeros(tree.nv)
        if wrench is None or not axes:
            return _Thrust(ca.vertcat(ideal, self.idle_valves(cycle)), force, force, ca.SX(1))
        if self.is_ideal:
            asked = about_origin(cycle.loaded, wrench * constant(np.isin(range(6), axes) * 1.0))
            needs = ca.vertcat(ca.norm_2(asked[:3]), ca.norm_2(asked[3:]))
            share = 1 / ca.fmax(1, ca.mmax(needs / self.most_ideal))
            ideal = is_on * share * tree.base.select(asked)
            force[: tree.base.nv] = ideal
            return _Thrust(ca.vertcat(ideal, valves), force, force, share)
        pulses = cycle.memory_of_command(**valve_memory(tree))
        health = cycle.health.while_idle(1 - is_on, cycle.signals.time)
        valves = self.valves.fire(
            cycle.loaded, wrench, axes, pulses, cycle.period, health, is_on, demand.pulses
        )
        acting = health.shares * valves + health.stuck
        memory = cycle.memory_of_command(mean=len(tree.thrusters))
        gain = cycle.period / ca.fmax(cycle.period, self.smoothing)
        mean = memory["mean"] + gain * (acting - memory["mean"])
        memory.keep(mean=mean)
        matrix = cycle.loaded.thrust_matrix
        return _Thrust(
            ca.vertcat(ideal, valves), matrix @ acting, matrix @ mean, ca.SX(1), pulses.following
        )

    def _efforts(
        self, cycle: Cycle, demand: Demand, accelerations: SX, thrust: _Thrust
    ) -> tuple[SX, SX, SX, SX]:
        """The efforts, ``Allocation.is_met`` and ``is_holding``, and each motor's load."""
        tree = cycle.tree
        limit = cycle.settings.max_effort
        if not tree.nj:
            return ca.SX(0, 1), ca.SX(0, 1), ca.SX(0), ca.SX(0, 1)
        driven = 1 - cycle.among(tree.passive)
        if demand.efforts is not None:
            efforts = without_chain_loads(cycle, demand.efforts)
            if demand.wrench is not None:
                efforts -= cycle.robot.reduced_force(thrust.mean_force - demand.expected_thrust)
            loads = ca.fabs(efforts) / limit
            return driven * within(efforts, limit), ca.SX.ones(tree.nj), ca.SX(0), loads

        robot = demand.dynamics or cycle.robot
        external = thrust.mean_force
        if demand.external is not None:
            external = external + thrust.share * demand.external
        load = -robot.reduced_force(external)
        accelerations, is_open = within_closed_chains(cycle, accelerations)
        friction, memory = cycle.friction(robot)
        if demand.keeps_direction:
            fit = cycle.guard.scaled_alike(robot, friction, accelerations, load, cycle.braked)
        else:
            fit = cycle.guard.saturated_alone(robot, friction, accelerations, load)
        memory.keep(state=friction.memory(fit.accelerations, fit.values - load))
        is_holding = friction.is_holding(fit.accelerations, cycle.braked)
        is_met = is_open * fit.is_met * ca.SX.ones(tree.nj)
        return driven * fit.values, is_met, is_holding, fit.loads
