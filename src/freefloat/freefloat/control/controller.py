"""Servos, the allocator, the guard and the stop, compiled together into one law."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from freefloat.control.allocator import ControlAllocator
from freefloat.control.cycle import Cycle, Demand, Servo
from freefloat.control.geared_loop import POLE_LAG, GearedLoop
from freefloat.control.guard import GuardSettings, within
from freefloat.control.law import LawSignals, with_health
from freefloat.control.load_guard import BackingOut, LoadGuard, Yielding
from freefloat.control.pid import Gains, PidLaw
from freefloat.control.platform import Platform
from freefloat.control.roll_off import roll_off_memory, rolled_off
from freefloat.control.stop import Stop, stop_memory
from freefloat.control.touch import TouchSense
from freefloat.kernels.kernel import Kernel
from freefloat.kernels.part import UNBOUNDED, KernelPart, in_symbols, packed, sizes, with_each
from freefloat.model.dynamics import Dynamics
from freefloat.model.held import (
    INERTIAL_NAMES,
    holders,
    is_on_an_arm,
    with_held_bodies,
    with_inertia,
)
from freefloat.model.se3 import SX
from freefloat.model.system import Structure, System


@dataclass(frozen=True)
class Holding:
    """How what the robot holds enters its model.

    Attributes:
        counts: Once a grip is ``commanded`` and has not missed; only once it has ``latched``, where
            gains for a heavy body would shake an empty hand; or ``never``, where a servo has its
            own model of the load.
        weighed: A body whose ``INERTIAL_NAMES`` are in the reference, and their first channel.
    """

    counts: Literal["commanded", "latched", "never"] = "commanded"
    weighed: tuple[str, int] | None = None

    def loaded(self, signals: LawSignals) -> Dynamics:
        """The robot with what it holds."""
        bodies = signals.system.bodies
        if self.weighed is not None:
            name, first = self.weighed
            numbers = signals.value[first : first + len(INERTIAL_NAMES)]
            bodies[name] = with_inertia(bodies[name], numbers)
        return with_held_bodies(signals.system, self.closed(signals))

    def closed(self, signals: LawSignals) -> SX:
        """1 for each grip that counts as closed."""
        return signals.grips * signals.latched if self.counts == "latched" else signals.grips


@dataclass(frozen=True)
class Controller(KernelPart):
    """A control law, as data. Make one with ``Controller.of``.

    Attributes:
        channels: How many the reference has.
        servos: In the order in which they add to the demand. With none, nothing is commanded but
            what cancels a stuck valve.
        allocator: Shares the demand out among the actuators.
        guard: The loop's timing and the joints' limits.
        holding: How held bodies count.
        spinning: Joints that keep their rates, as wheels do, and that a stop leaves turning.
        drives: For a partial controller, the indices of the commands that it gives. The others
            are zero, and it has no stop.
        geared: What the elastic gears ask of the loop, if there are any.
        loads: Keeps the scenario's bounds on the loads, where a force sensor allows that.
        touch: Tells a contact from friction, where there is such a sensor.
    """

    channels: int
    servos: tuple[Servo, ...]
    allocator: ControlAllocator
    guard: GuardSettings
    holding: Holding = Holding()
    spinning: tuple[int, ...] = ()
    drives: tuple[int, ...] | None = None
    geared: GearedLoop | None = None
    loads: LoadGuard | None = None
    touch: TouchSense | None = None

    @classmethod
    def of(
        cls, platform: Platform, channels: int, *servos: Servo, **options: object
    ) -> "Controller":
        """With the platform's own allocator and guard, unless the ``options`` have others.

        Args:
            platform: The robot and its loop.
            channels: How many the reference has.
            servos: In order.
            options: Any of the other attributes.
        """
        allocator = ControlAllocator.of(platform)
        plain = cls(channels, servos, allocator, platform.guard(), geared=platform.geared)
        if servos:
            plain = replace(plain, loads=LoadGuard.of(platform), touch=TouchSense.of(platform))
        return replace(plain, **options)  # type: ignore[arg-type]

    def faults(self, joint_names: Sequence[str]) -> tuple[str, ...]:
        """Why it may stop the run, in words."""
        of_servos = (fault for servo in self.servos for fault in servo.faults(joint_names))
        return (*of_servos, *(self.loads.faults() if self.loads else ()))

    def law(self, model: System) -> PidLaw:
        """The kernel, which is built once for each shape of controller, with its numbers."""
        kernel, is_of_command, places, solves = _build(model.structure, self, sizes(self))
        return PidLaw(
            kernel,
            np.r_[model.parameters, packed(self)],
            with_health(np.zeros(len(is_of_command)), places, self.allocator.health),
            self.faults(model.robot.joint_names),
            places,
            solves,
            tuple(loop for servo in self.servos for loop in servo.loops()),
            is_of_command,
        )


@functools.lru_cache(maxsize=128)
def _build(
    structure: Structure, given: Controller, _sizes: tuple[int, ...]
) -> tuple[Kernel, NDArray[np.bool_], tuple[int, ...], tuple[int, ...]]:
    controller, settings = in_symbols(given)
    signals = LawSignals(structure, controller.channels)
    controller, corner = _on_gears(controller, signals)
    loaded = controller.holding.loaded(signals)
    seen = signals.system.robot if controller.holding.counts == "never" else loaded
    is_partial = controller.drives is not None
    cycle = Cycle(
        signals, controller.guard, seen, controller.spinning, is_partial, given.geared is None
    )
    command = ca.SX.zeros(structure.command.size)
    status = ca.SX.zeros(2)
    if controller.touch is not None:
        cycle.is_obstructed = controller.touch.is_felt(cycle)
    yieldings = [Yielding(x, cycle) for x in (controller.loads.limits if controller.loads else ())]
    if yieldings:
        cycle.is_touching = sum(x.is_touching * (1 - x.is_gripping) for x in yieldings) > 0
    if is_partial:
        driven = list(controller.drives or ())
        demand, _ = _demand(cycle, controller, given)
        allocation = controller.allocator.allocate(cycle, demand, demand.is_thrusting)
        efforts = _yielded(allocation.efforts, yieldings)
        command[driven] = ca.vertcat(efforts, allocation.thrust)[driven]
    elif controller.servos:
        command, status = _guarded(cycle, controller, given, loaded, yieldings)
    else:
        command[structure.command.slices["valves"], 0] = controller.allocator.idle_valves(cycle)
    if corner is not None:
        joints = structure.robot.nj
        efforts = rolled_off(
            command[:joints], corner, cycle.memory_of_command(**roll_off_memory(joints))
        )
        command[:joints] = within(efforts, controller.guard.max_effort)
    pool = cycle.pool
    kernel = signals.compiled("law", pool.old, settings, command, pool.following, status)
    health, solves = (() if x is None else (x,) for x in (cycle.health_place, cycle.solves_place))
    return kernel, pool.marked, health, solves


def _on_gears(controller: Controller, signals: LawSignals) -> tuple[Controller, SX | None]:
    """The controller as elastic gears allow it at this step, and the corner of its filter.

    A body in the hand lowers their first mode. Any gain that is too high for that is then slowed.
    """
    if controller.geared is None:
        return controller, None
    structure = signals.system.structure
    holds = holders(structure, controller.holding.closed(signals))
    is_holding = sum((x for hold, x in holds if is_on_an_arm(structure, hold)), ca.SX(0)) > 0
    corner, delay = controller.geared.at(is_holding)
    guard = replace(controller.guard, delay=delay)
    most = ca.if_else(is_holding, 3 * POLE_LAG / guard.lag, UNBOUNDED)
    slowed = with_each(controller, Gains, lambda gains: gains.slowed(most))
    return replace(slowed, guard=guard), corner


def _demand(cycle: Cycle, controller: Controller, given: Controller) -> tuple[Demand, SX]:
    """What the servos ask for, and the number of the first fault that one of them finds."""
    demand = Demand(ca.SX.zeros(cycle.tree.nj))
    counts = (len(servo.faults(cycle.tree.joint_names)) for servo in given.servos)
    fault = ca.SX(0)
    for servo, before in zip(
        controller.servos, itertools.accumulate(counts, initial=0), strict=False
    ):
        own = servo.add_to(demand, cycle)
        fault = ca.if_else(fault > 0, fault, (own > 0) * (own + before))
    return demand, fault


def _yielded(efforts: SX, yieldings: list[Yielding]) -> SX:
    for yielding in yieldings:
        efforts = yielding.bounded(efforts)
    return efforts


def _guarded(
    cycle: Cycle,
    controller: Controller,
    given: Controller,
    loaded: Dynamics,
    yieldings: list[Yielding],
) -> tuple[SX, SX]:
    """The whole command, and the fault with whether the run is over."""
    memory = cycle.memory(**stop_memory(cycle.tree.nj))
    cycle.is_stopping = memory["fault"] > 0
    demand, fault = _demand(cycle, controller, given)
    told = ca.SX(0)  # A fault that is reported at once, though the stop waits for the way out.
    if controller.loads is not None:
        before = sum(len(servo.faults(cycle.tree.joint_names)) for servo in given.servos)
        backing = BackingOut(controller.loads, cycle, yieldings, fault, before)
        backing.replace(demand)
        told = backing.fault
        fault = ca.if_else(told > 0, told * (1 - backing.is_under_way), fault)
        demand.is_done *= told == 0
    base_rates = demand.braked_base_rates
    brakes_base = base_rates is not None
    stop = Stop(
        loaded, cycle.settings, memory, cycle.braked, fault, base_rates if brakes_base else 0
    )
    is_over = ca.logic_or(stop.has_stopped, demand.is_done * (1 - stop.is_stopping))
    is_shut = is_over if brakes_base else ca.logic_or(is_over, stop.is_stopping)
    is_due = 1 - demand.defers_stop
    is_thrusting = demand.is_thrusting * (1 - is_due * is_shut)
    allocation = controller.allocator.allocate(cycle, demand, is_thrusting)
    efforts = _yielded(stop.efforts(allocation.efforts, demand.lagging), yieldings)
    status = is_due * ca.vertcat(ca.fmax(stop.fault, told), is_over)
    return ca.vertcat(efforts, allocation.thrust), status
