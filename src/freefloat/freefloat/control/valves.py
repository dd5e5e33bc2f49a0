"""Thruster allocation and pulse modulation, for any layout.

A wrench here is about the robot's centre of mass, in the base's axes, with all six components.
Allocation finds the opening times that give an impulse on the least fuel. When the thrusters cannot
give it all, the torque comes before the force, and each keeps its direction.

The modulator keeps each valve's backlog of opening time, and fires it as soon as that makes a legal
pulse. So no impulse is lost or added, and demands of opposite sign cancel before they burn fuel.

A valve that is stuck open is cancelled by a steady trim of the others, which goes on while nothing
is asked. What is asked is given on top of that trim, or by easing it off.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from freefloat.control.health import ActuatorHealth
from freefloat.control.hierarchy import Bounds, Level, solve_hierarchy
from freefloat.kernels.branches import called, only_if
from freefloat.kernels.memory import Memory
from freefloat.kernels.part import KernelPart, Tunable, tunable
from freefloat.model.dynamics import Dynamics
from freefloat.model.robot import Robot
from freefloat.model.se3 import SX
from freefloat.model.thrust import thrust_wrenches
from freefloat.model.tree import Tree

_INSTANT = 1e-7  # Shorter times, in s, are rounding.
_ENDLESS = 1e9  # In s. It stands for a pulse with no longest time.
_COARSE = 1e-3  # In m/s. A valve whose shortest pulse changes the robot's velocity more is coarse.
_PREFERENCE = (
    0.05  # The share by which the last coarse valve's fuel counts for more than the first's.
)


def valve_memory(tree: Tree) -> dict[str, int]:
    """The sizes of the memory that ``Valves.fire`` needs."""
    return dict.fromkeys(("backlog", "pulse_left", "pulse_age", "rest_left"), len(tree.thrusters))


def allocate(matrix: SX, wanted: SX, axes: Sequence[int], most: SX, flow: SX, least: SX = 0) -> SX:
    """The u from ``least`` to ``most`` for which ``matrix`` u is ``wanted``, on the least fuel.

    Args:
        matrix: From ``thrust_wrenches``.
        wanted: A wrench, for which u is each valve's duty; or an impulse, for which it is a time.
        axes: The components that count. The others get whatever comes with those.
        most: For each thruster. It is 0 for one that has failed.
        flow: The fuel that each burns, in kg/s.
        least: For each thruster, at most 0. It is below that where a trim can be eased off.
    """
    across = []
    along = []
    amounts = []
    for rows in ([a for a in axes if a >= 3], [a for a in axes if a < 3]):
        if rows:
            scale = 1 / (ca.norm_fro(matrix[rows, :]) + 1e-100)
            size = ca.norm_2(wanted[rows])
            direction = wanted[rows] / (size + 1e-100)
            along.append(scale * direction.T @ matrix[rows, :])
            across.append(scale * matrix[rows, :] - direction @ along[-1])
            amounts.append(scale * size)
    levels = [Level(ca.vertcat(*across), ca.SX.zeros(len(axes)), 1e-10)]
    levels += [Level(row, amount, 1e-9) for row, amount in zip(along, amounts, strict=True)]
    zeros = ca.SX.zeros(most.numel())
    fuel = flow.T / ca.norm_2(flow)
    levels.append(Level(fuel, fuel @ (zeros + least), 1e-6))
    limited = ca.vertcat(ca.SX.eye(most.numel()), along[-1])
    bounds = Bounds(limited, ca.vertcat(zeros + least, 0), ca.vertcat(most, amounts[-1]))
    found = solve_hierarchy(levels, bounds, zeros, zeros, is_attainable=True)
    return ca.fmin(ca.fmax(found, least), most)


@dataclass(frozen=True)
class Valves(KernelPart):
    """For each thruster: its valve's timing in s, and its flow of fuel in kg/s."""

    min_on: Tunable = tunable()
    min_off: Tunable = tunable()
    max_on: Tunable = tunable()
    flow: Tunable = tunable()

    @classmethod
    def of(cls, robot: Robot) -> "Valves":
        """A robot's.

        Valves that cost the same share a demand, and so their shortest pulses come all at once.
        Coarse ones are given slightly different costs, so that as few as possible fire.
        """
        parts = robot.thrusters.values()
        is_coarse = [part.force * part.min_on > _COARSE * robot.total_mass for part in parts]
        ranks = np.sqrt(np.arange(len(parts)) / max(len(parts), 1))  # No two sums of these tie.
        return cls(
            [part.min_on for part in parts],
            [part.min_off for part in parts],
            [min(part.max_on, _ENDLESS) for part in parts],
            [part.flow for part in parts] * (1 + _PREFERENCE * ranks * is_coarse),
        )

    def fire(
        self,
        robot: Dynamics,
        wrench: SX,
        axes: Sequence[int],
        memory: Memory,
        period: SX,
        health: ActuatorHealth,
        is_enabled: SX = 1,
        pulses: SX = 0,
    ) -> SX:
        """Legal pulses whose mean is a wrench, as each valve's share of this period.

        Nothing is allocated while the wrench is exactly zero.

        Args:
            robot: The model at the measured state, with anything that it holds.
            wrench: In N and N·m, about the centre of mass, in the base's axes.
            axes: The components that count.
            memory: With the vectors of ``valve_memory``.
            period: The control period, in s.
            health: The faults that are known.
            is_enabled: 0 shuts the valves at once and forgets their backlog, as a stop must. Only
                those of the trim go on.
            pulses: Opening times in s that begin now, within the ``outlook``. For a valve of the
                trim it is what to add to that in this period.
        """
        count = len(robot.tree.thrusters)
        if not count:
            return ca.SX(0, 1)
        left = memory["pulse_left"]
        age = memory["pulse_age"]
        # A longer backlog would go on firing after the demand has ended.
        longest = self.min_on + self.min_off + 2 * period
        most = (health.shares > 0) * ca.fmax(0, longest - left)
        pulses = is_enabled * pulses
        trim = ca.fmin(period * health.trim + (health.trim > 0) * pulses, most)
        backlog = memory["backlog"]
        if axes:
            matrix = thrust_wrenches(robot) @ ca.diag(health.shares)
            is_barred = ca.if_else(wrench > 0, health.barred[:6], health.barred[6:])
            is_asked = is_enabled * (ca.norm_inf(wrench[list(axes)]) > 0)
            impulse = matrix @ backlog + period * (1 - is_barred) * wrench
            # Easing off to save fuel would let a stuck valve push along an axis that is left out.
            least = -trim * (len(axes) == robot.tree.base.nv)
            allocation = _allocation(count, tuple(axes))
            backlog = allocation(is_asked, backlog, matrix, impulse, most - trim, self.flow, least)
        backlog = ca.if_else(health.trim > 0, ca.fmin(backlog + trim, most), backlog)
        is_enabled = ca.logic_or(is_enabled, health.trim > 0) * (health.shares > 0)

        is_open = age > 0
        is_ready = (memory["rest_left"] < _INSTANT) * (backlog > self.min_on + _INSTANT)
        taken = ca.logic_or(is_open, is_ready) * ca.fmin(backlog, self.max_on - age - left)
        left = is_enabled * (left + taken + (health.trim == 0) * pulses)
        opening = ca.fmin(left, period) * (left > _INSTANT)
        goes_on = (left > period - _INSTANT) * (age + period < self.max_on - _INSTANT)
        # After a pulse that is cut at its longest, the valve must be seen to close.
        rest = ca.fmax(self.min_off, (opening >= period - _INSTANT) * period) + opening
        rest = ca.if_else(is_open + opening > 0, rest, memory["rest_left"])
        memory.keep(
            backlog=is_enabled * (backlog - taken),
            pulse_left=goes_on * ca.fmax(left - period, 0),
            pulse_age=goes_on * (age + period),
            rest_left=ca.fmax(rest - period, 0),
        )
        return opening / period

    def outlook(self, memory: Mapping[str, SX], health: ActuatorHealth) -> tuple[SX, SX]:
        """Each valve's opening time still to come, and the longest pulse it can begin, in s.

        Args:
            memory: As ``fire`` has left it.
            health: The faults that are known.
        """
        left = memory["pulse_left"]
        age = memory["pulse_age"]
        is_ready = (left < _INSTANT) * ca.logic_or(age > 0, memory["rest_left"] < _INSTANT)
        return left + (health.trim > 0) * memory["backlog"], is_ready * (self.max_on - age)


@functools.cache
def _allocation(count: int, axes: tuple[int, ...]) -> ca.Function:
    shapes = (count, 1), (6, count), (6, 1), (count, 1), (count, 1), (count, 1)
    inputs = _, matrix, impulse, *limits = [ca.SX.sym("input", *shape) for shape in shapes]
    return only_if(called("allocation", inputs, [allocate(matrix, impulse, axes, *limits)]))
