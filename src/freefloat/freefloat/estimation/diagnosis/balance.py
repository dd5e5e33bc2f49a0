"""The model's side of the balance of momentum, from one mean of the motion to the next.

It is asked for ten times a second, so it is played, and not compiled for each robot. Wrenches on
the base are about the centre of mass, in the base's axes, and have its free components alone.
"""

import functools
from typing import NamedTuple

import casadi as ca

from freefloat.arrays import Array
from freefloat.kernels.kernel import Kernel
from freefloat.kernels.tape import PlayedKernel
from freefloat.model.constraints import ROBOT
from freefloat.model.dynamics import Dynamics
from freefloat.model.held import holders, with_held_bodies
from freefloat.model.pulses import legal_pulses
from freefloat.model.se3 import SX
from freefloat.model.system import Structure, SystemDynamics
from freefloat.model.thrust import about_center, turning_center

_NEAR = 0.03  # A contact whose measured gap is less, in m, may be pushing.
TIMING = "min_on", "min_off", "max_on"


class Intervals(NamedTuple):
    """A row for each time from one mean of the motion to the next.

    Attributes:
        span: Its length, in s.
        state: The system's at its middle, followed by the grips' switches.
        acceleration: The robot's mean dv/dt.
        command: The mean of the one that acted, if nothing had failed.
        needed: The generalized force that the motion takes, but for the joints' losses.
        given: That of the thrust, with the faults that are known.
        is_touched: 1 where a contact or a constraint may push the robot from outside.
        is_loaded: 1 where one may push its joints, as a held body does.
    """

    span: Array
    state: Array
    acceleration: Array
    command: Array
    needed: Array
    given: Array
    is_touched: Array
    is_loaded: Array

    def part(self, rows: slice) -> "Intervals":
        return Intervals(*[part[rows] for part in self])

    def last(self, count: int) -> "Intervals":
        """At most so many."""
        return self.part(slice(max(len(self.span) - count, 0), None))


@functools.lru_cache(maxsize=32)
def balance(structure: Structure) -> Kernel:
    """(state, acceleration, the command as it acts, masses) to the last four of ``Intervals``."""
    inputs, system, robot, grips = _symbols(structure)
    _, acceleration, command, _ = inputs
    needed = robot.project(robot.body_wrenches(acceleration))
    needed += robot.generalized(robot.rotor_efforts(acceleration[robot.tree.base.nv :, 0]))
    given = system.generalized(command)[: robot.tree.nv, 0]
    outputs = [_central(robot, needed), _central(robot, given), *_contacts(system, grips)]
    return PlayedKernel("balance", inputs, outputs)


@functools.lru_cache(maxsize=32)
def shares_of_bodies(structure: Structure) -> Kernel:
    """The same arguments, to what errors of the model are made of.

    Those are each body's inertia, from the base's dv/dt to a wrench; the wrench that each needs
    while that dv/dt is zero; each valve's wrench; and the world's axes in the base's. Matrices come
    row by row.
    """
    inputs, system, robot, _ = _symbols(structure)
    base = robot.tree.base
    of_base = ca.SX.sym("of_base", base.nv)
    wrenches = robot.body_wrenches(ca.vertcat(of_base, inputs[1][base.nv :, 0]))
    central = [
        base.select(about_center(robot, pose.wrench_to_parent(wrench)))
        for pose, wrench in zip(robot.in_base, wrenches, strict=True)
    ]
    stacked = ca.vertcat(*central)
    valves = [_central(robot, column)[: base.nv] for column in ca.horzsplit(robot.thrust_matrix)]
    outputs = [
        ca.vec(ca.jacobian(stacked, of_base).T),
        ca.substitute(stacked, of_base, ca.SX.zeros(base.nv)),
        ca.vertcat(*valves),
        ca.vec(system.robot.in_parent[0].rotation.T),
    ]
    return PlayedKernel("shares", inputs, outputs)


@functools.lru_cache(maxsize=32)
def momenta(structure: Structure) -> Kernel:
    """(state, masses) to the map from the robot's v to its momentum."""
    inputs, _, robot, _ = _symbols(structure)
    rows = robot.tree.base.select(robot.momentum_matrix)
    columns = [_central(robot, column) for column in ca.horzsplit(rows)]
    return PlayedKernel("momenta", [inputs[0], inputs[-1]], [ca.horzcat(*columns)]).matrices(0)


@functools.lru_cache(maxsize=32)
def valve_openings(valves: int) -> Kernel:
    """(openings, commands, timing, period) to the openings a step later.

    They are when each valve's latest pulse opens, then when it closes, in s, and then the share of
    the last step for which it was open.
    """
    sizes = 3 * valves, valves, 3 * valves, 1
    inputs = openings, command, timing, period = [ca.SX.sym("input", size) for size in sizes]
    given = dict(zip(TIMING, ca.vertsplit(timing, valves), strict=True))
    wanted = ca.fmin(command, 1) * period
    opens, closes, _ = ca.vertsplit(openings, valves)
    edges = ca.vertcat(*legal_pulses(wanted, opens, closes, given))
    first, last = ca.vertsplit(ca.fmin(ca.fmax(edges, 0), period), valves)
    return Kernel("openings", inputs, [ca.vertcat(edges - period, (last - first) / period)])


def _symbols(structure: Structure) -> tuple[list[SX], SystemDynamics, Dynamics, SX]:
    """The inputs, the system, the robot with what it holds, and the grips' switches."""
    size = structure.state.size
    sizes = size + len(structure.grip_names), structure.robot.nv, structure.command.size
    inputs = [ca.SX.sym("input", each) for each in (*sizes, structure.parameters.size)]
    system = structure.at(inputs[0][:size], inputs[-1])
    grips = inputs[0][size:, 0]
    return inputs, system, with_held_bodies(system, grips > 0), grips


def _central(robot: Dynamics, force: SX) -> SX:
    """A generalized force, with the base's part about the ``turning_center``."""
    base = robot.tree.base
    if not base.nv or turning_center(robot).is_zero():
        return force
    return ca.vertcat(base.select(about_center(robot, base.twist(force))), force[base.nv :, 0])


def _contacts(system: SystemDynamics, grips: SX) -> tuple[SX, SX]:
    """``Intervals.is_touched`` and ``is_loaded``."""
    structure = system.structure
    aboard = {ROBOT: ca.SX(1)}
    for hold, share in holders(structure, grips > 0):
        aboard[hold.body] = aboard.get(hold.body, 0) + share
    is_touched = ca.SX(0)
    is_loaded = ca.SX(0)
    for constraint in structure.constraints:
        acts = ca.SX(1)
        if constraint.kind == "grip":
            switch = grips[structure.grip_names.index(constraint.name)]
            acts = switch != 0 if constraint.jaws else switch > 0
        elif constraint.kind == "contact":
            acts = constraint.error(system.bodies) < _NEAR
        ends = [aboard.get(end.body, ca.SX(0)) for end in (constraint.a, constraint.b)]
        is_touched = ca.fmax(is_touched, acts * (ends[0] != ends[1]))
        is_loaded = ca.fmax(is_loaded, acts * ca.fmax(*ends))
    return is_touched, is_loaded
