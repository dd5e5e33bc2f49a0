"""Constraint forces, impacts and drift correction for the plant.

Impulses act along Gᵀ in the metric of the mass matrix, so an impact is perfectly inelastic and
conserves the momentum of the bodies that it joins. These contacts are rigid and have no friction.
"""

import functools
from collections.abc import Mapping

import casadi as ca

from freefloat.arrays import Layout
from freefloat.kernels.branches import called
from freefloat.model.driven import constraint_forces, pushes_only
from freefloat.model.se3 import MX, SX, Pose
from freefloat.model.system import Structure, SystemDynamics

TOUCHING = 1e-7
"""A contact with a smaller gap than this, in m, is closed."""
SEPARATING = 1e-6
"""A contact that opens faster than this, in m/s, carries no force."""
AT_START = 1e30
"""The ``elapsed`` time, in s, with which ``settle_function`` undoes an overlap of any depth."""
_DRIFT = 1e-3  # Integration moves a closed contact more slowly than this, in m/s.


def holds_layout(structure: Structure) -> Layout:
    """For each grip: whether it is closed, then the position and rotation that it holds."""
    return Layout(**dict.fromkeys(structure.grip_names, 13))


def update_holds(system: SystemDynamics, holds: SX, commanded: SX, envelopes: SX) -> list[SX]:
    """The holds once the grips have opened and closed, and the grips' ``Structure.readings``.

    A grip that is open follows the present relative pose.
    """
    old = holds_layout(system.structure).split(holds)
    grips = [c for c in system.structure.constraints if c.kind == "grip"]
    parts = []
    readings = []
    for index, grip in enumerate(grips):
        pose = grip.relative(system.bodies)[0]
        present = ca.vertcat(pose.position, ca.vec(pose.rotation))
        was_closed = old[grip.name][0]
        is_asked = commanded[index] != 0
        is_within = ca.mmin(grip.mismatch(system.bodies) <= envelopes[3 * index : 3 * index + 3])
        is_closed = is_asked * ca.logic_or(was_closed, is_within)
        parts += [is_closed, ca.if_else(was_closed, old[grip.name][1:], present)]
        readings.append(2 * is_closed - is_asked)
    return [ca.vertcat(*parts), ca.vertcat(*readings)]


def may_strike(structure: Structure, before: MX, after: MX) -> MX:
    """Whether a settled state may be due an impact, once the holds have changed like this."""
    if any(constraint.kind == "contact" for constraint in structure.constraints):
        return ca.MX(1)
    flags = [part.start for part in holds_layout(structure).slices.values()]
    return ca.mmax(ca.vertcat(0, after[flags] > before[flags]))


def displaced(system: SystemDynamics, steps: Mapping[str, SX], parameters: SX) -> SX:
    """The state with each body moved a small step, laid out like its v, and its momentum kept."""
    parts = [(b.q + b.tree.rate(b.q, steps[n]), b.v) for n, b in system.bodies.items()]
    moved = system.structure.at(ca.vertcat(*(x for part in parts for x in part)), parameters)
    pairs = zip(moved.bodies.values(), system.bodies.values(), strict=True)
    states = ((b.q, b.base_velocity(b.rates, old.momentum), b.rates) for b, old in pairs)
    return ca.vertcat(*(x for state in states for x in state))


@functools.lru_cache(maxsize=32)
def settle_function(structure: Structure) -> ca.Function:
    """Moves a state onto the engaged constraints: first its position, then its velocity.

    It takes the state, the holds, the masses, and the time in s since it was last settled.
    """
    inputs = state, holds, masses, elapsed = [*_symbols(structure), ca.SX.sym("elapsed")]
    constrained = Constrained(structure.at(state, masses), holds)
    close_up = called("close_up", inputs, [constrained.closed_up(masses, elapsed)])
    outer = [ca.MX.sym("input", symbol.numel()) for symbol in inputs]
    settled = impact_function(structure)(close_up(*outer), *outer[1:-1])
    return ca.Function("settle", outer, [settled])


@functools.lru_cache(maxsize=32)
def impact_function(structure: Structure) -> ca.Function:
    inputs = state, holds, masses = _symbols(structure)
    return called(
        "impact", inputs, [Constrained(structure.at(state, masses), holds).after_impact()]
    )


def _symbols(structure: Structure) -> list[SX]:
    sizes = (structure.state.size, holds_layout(structure).size, structure.parameters.size)
    return [ca.SX.sym("input", size) for size in sizes]


class Constrained:
    """A system's constraints at one symbolic state."""

    def __init__(self, system: SystemDynamics, holds: SX) -> None:
        self.system = system
        self._pushes_only = pushes_only(system.structure)
        held = holds_layout(system.structure).split(holds)
        errors = []
        engaged = []
        for constraint in system.structure.constraints:
            pose = None
            is_on = ca.SX(1)
            if constraint.kind == "grip":
                hold = held[constraint.name]
                pose = Pose(ca.reshape(hold[4:], 3, 3), hold[1:4])
                is_on = hold[0]
            errors.append(constraint.error(system.bodies, pose))
            if constraint.kind == "contact":
                is_on = (errors[-1] < TOUCHING) * constraint.is_within_extent(system.bodies)
            engaged += [is_on] * len(constraint.axes)
        self.error = ca.vertcat(*errors)
        self.engaged = ca.vertcat(*engaged)

    def loadable(self) -> SX:
        """Which components may carry force over the coming step."""
        opening = (self.system.constraint_rate > SEPARATING) * ca.DM(self._pushes_only)
        return self.engaged * (1 - opening)

    def acceleration(self, force: SX, loadable: SX) -> tuple[SX, SX]:
        """The stacked dv/dt under a generalized force, and the constraint forces."""
        system = self.system
        free = system.free_acceleration(force)
        violation = system.constraint_jacobian @ free + system.constraint_drift
        forces = self._solve(violation, loadable)
        return free + system.constraint_response @ forces, forces

    def impulses(self) -> SX:
        """Those that stop what the engaged constraints do not allow, in N·s or N·m·s."""
        return self._solve(self.system.constraint_rate, self.engaged)

    def after_impact(self) -> SX:
        """The state with the velocities that the engaged constraints allow."""
        system = self.system
        v = system.velocities.split(system.v + system.constraint_response @ self.impulses())
        return ca.vertcat(*(x for name, body in system.bodies.items() for x in (body.q, v[name])))

    def closed_up(self, parameters: SX, elapsed: SX) -> SX:
        """The state after one Newton step onto the constraints, with each body's momentum kept.

        A point that is deeper behind a patch than it can have sunk in the ``elapsed`` time, in s,
        came in past its edge. It stays there, since lifting it to the face would be work.
        """
        system = self.system
        has_edge = ca.DM([c.has_edge for c in system.structure.constraints for _ in c.axes])
        sunk = 2 * elapsed * (ca.fmax(-system.constraint_rate, 0) + _DRIFT)
        error = self.error * (1 - has_edge * (-self.error > sunk))
        move = system.constraint_response @ self._solve(error, self.engaged)
        return displaced(system, system.velocities.split(move), parameters)

    def _solve(self, violation: SX, candidates: SX) -> SX:
        """The λ that cancels the violation, letting go of contacts that would have to pull."""
        compliance = self.system.constraint_jacobian @ self.system.constraint_response
        return constraint_forces(compliance, violation, candidates, self._pushes_only)
