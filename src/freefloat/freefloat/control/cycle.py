"""One control step in symbols: what its parts are given, and what they ask of the actuators."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.control.friction import FrictionCompensator, friction_memory
from freefloat.control.guard import GuardSettings, LimitGuard
from freefloat.control.health import ActuatorHealth
from freefloat.control.law import LawSignals
from freefloat.control.unknown_friction import is_unobstructed
from freefloat.kernels.memory import Memory, MemoryPool
from freefloat.kernels.part import KernelPart
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import SX, constant
from freefloat.model.underactuated import underactuated


class Setpoint(NamedTuple):
    """Some of the reference's channels, with their first two derivatives."""

    value: SX
    rate: SX
    acceleration: SX


class Cycle:
    """What the parts of a controller share.

    Attributes:
        signals: The time, the measured system, the reference, the grips and the force sensors.
        settings: The loop's timing and the joints' limits.
        period: The control period, in s.
        loaded: The robot at the measured state, with what it holds.
        robot: The same, with reduced dynamics in which passive joints move by themselves.
        guard: The joints' limits.
        braked: 1 for each joint that a stop brings to rest.
        is_partial: Whether other controllers drive the actuators that this one does not.
        is_rigid: Whether no gear is elastic.
        is_stopping: 1 from the step after the first fault.
        health_place: Where ``health`` begins in the memory, once a part has asked for it.
        is_obstructed: 1 while a force sensor shows that it is not friction that holds the arm back.
        is_touching: 1 while the guard of the loads feels something. None if there is no such guard.
        solves_place: The same for ``solves``.
    """

    def __init__(
        self,
        signals: LawSignals,
        settings: GuardSettings,
        loaded: Dynamics,
        spinning: Sequence[int],
        is_partial: bool,
        is_rigid: bool,
    ) -> None:
        self.signals = signals
        self.system = signals.system
        self.settings = settings
        self.period = settings.period
        self.loaded = loaded
        self.robot = underactuated(loaded)
        self.tree = loaded.tree
        self.guard = LimitGuard(self.robot, settings)
        self.spinning = tuple(spinning)
        self.braked = constant(np.array(self.tree.is_arm) * 1.0) * (1 - self.among(spinning))
        self.is_partial = is_partial
        self.is_rigid = is_rigid
        self.is_stopping = ca.SX(0)
        self.is_obstructed = ca.SX(0)
        self.is_touching: SX | None = None
        self.pool = MemoryPool()
        self.health_place: int | None = None
        self.solves_place: int | None = None

    def memory(self, **sizes: int) -> Memory:
        """New vectors to keep from step to step. They start at zero."""
        return self.pool.take(sizes)

    @cached_property
    def health(self) -> ActuatorHealth:
        """The faults that are known. They are written into this memory from outside the kernel."""
        self.health_place = self.pool.old.numel()
        return ActuatorHealth(**self.memory(**ActuatorHealth.sizes(self.tree)))

    @cached_property
    def solves(self) -> Memory:
        """How many solves were ``due``, and how many ``failed``. They are read from outside."""
        self.solves_place = self.pool.old.numel()
        return self.memory(due=1, failed=1)

    def memory_of_command(self, **sizes: int) -> Memory:
        """The same, for what holds only if this step's command is the one that is applied."""
        return self.pool.take(sizes, is_marked=True)

    def reference(self, first: int, count: int) -> Setpoint:
        """So many of the reference's channels, from the one with this index."""
        signals = self.signals
        rows = (signals.value, signals.rate, signals.acceleration)
        return Setpoint(*(row[first : first + count, 0] for row in rows))

    def among(self, joints: Sequence[int]) -> SX:
        """1 for each of these joints, and 0 for the others."""
        return constant(np.isin(range(self.tree.nj), list(joints)) * 1.0)

    def friction(self, robot: Dynamics, **options: SX) -> tuple[FrictionCompensator, Memory]:
        """A compensator of the joints' losses, and where to keep its ``state``.

        Args:
            robot: The dynamics that the efforts act on.
            options: As FrictionCompensator takes them.
        """
        memory = self.memory_of_command(state=friction_memory(self.tree.nj).size)
        settings = self.settings.of_friction(self.tree)._replace(
            is_unobstructed=is_unobstructed(self.signals) * (1 - self.is_obstructed),
            is_rigid=self.is_rigid,
        )
        is_bare = self.loaded is self.system.robot
        bare = None if is_bare else underactuated(self.system.robot)
        return FrictionCompensator(robot, memory["state"], settings, bare=bare, **options), memory


class Allocation(NamedTuple):
    """What the actuators were given, for the servos to learn from.

    Attributes:
        efforts: The joints', in N·m or N.
        thrust: The rest of the command: any ideal wrench, and the valves.
        is_met: 1 for each joint that gets its acceleration.
        is_holding: 1 while the arm is left to its friction.
        arm_load: The greatest share of its limit that an arm's motor was asked for.
        thrust_share: The share of the wrench that ideal thrust could give.
        base_force: The generalized force of this period's thrust on the base.
        valve_memory: The modulator's, as this step leaves it.
    """

    efforts: SX
    thrust: SX
    is_met: SX
    is_holding: SX
    arm_load: SX
    thrust_share: SX
    base_force: SX
    valve_memory: Mapping[str, SX]


@dataclass
class Demand:
    """What the servos ask for. Each adds its own to it.

    Attributes:
        accelerations: Of every joint, in rad/s² or m/s².
        keeps_direction: Whether those shrink alike when a motor saturates.
        dynamics: The robot's, where a servo knows better than the cycle's.
        external: A generalized force on the robot that its model lacks, such as a load's.
        efforts: The joints', from a servo that shares them out itself. They then stand in for all
            of the above, and count on the ``expected_thrust``, a generalized force.
        wrench: For wheels and thrust, about the centre of mass in the base's axes, in N and N·m.
        thrust_axes: The components of it that count.
        pulses: Each valve's opening time from now on, in s, beside what the wrench takes.
        is_thrusting: 0 shuts the valves.
        braked_base_rates: Those that thrust goes on to bring to rest in a stop, if any.
        defers_stop: 1 while the base must fly on. A fault then brakes the arms, but neither shuts
            the valves nor is reported, so that the task can take the robot to safety.
        lagging: 1 for each joint that has failed to follow. A stop does not count on its motor.
        is_done: 1 ends the run, with no fault.
        listeners: Each is told the allocation.
    """

    accelerations: SX
    keeps_direction: bool = False
    dynamics: Dynamics | None = None
    external: SX | None = None
    efforts: SX | None = None
    expected_thrust: SX = 0
    wrench: SX | None = None
    thrust_axes: tuple[int, ...] = ()
    pulses: SX = 0
    is_thrusting: SX = 1
    braked_base_rates: SX | None = None
    defers_stop: SX = 0
    lagging: SX = 0
    is_done: SX = 0
    listeners: list[Callable[[Allocation], None]] = field(default_factory=list)


Loop = tuple[float, float, float]
"""The kp, ki and kd that an error sees, on a double integrator."""


class Servo(KernelPart, ABC):
    """A part that turns the reference and the estimate into a demand."""

    @abstractmethod
    def add_to(self, demand: Demand, cycle: Cycle) -> SX:
        """One step, in symbols. Returns 0, or the number from 1 of one of its ``faults``."""

    def faults(self, joint_names: Sequence[str]) -> tuple[str, ...]:
        """Why it may stop the run, in words."""
        return ()

    def loops(self) -> tuple[Loop, ...]:
        """Its feedback loops, by which a change of gains is checked."""
        return ()


def first_fault(*conditions: SX) -> SX:
    """0, or the number from 1 of the first condition that holds."""
    fault = ca.SX(0)
    for number, holds in reversed(list(enumerate(conditions, 1))):
        fault = ca.if_else(holds, number, fault)
    return fault
