"""Constraint forces, and a system whose joints move as they are told."""

from collections.abc import Sequence

import casadi as ca

from freefloat.model.constraints import ROBOT
from freefloat.model.se3 import SX, solve_positive
from freefloat.model.system import Structure, SystemDynamics

NEAR = 0.002
"""A contact whose measured gap is less than this, in m, may be closed."""
_SWEEPS = 6


def pushes_only(structure: Structure) -> list[bool]:
    """For each constrained component: whether it is a contact's. A friction force's is not."""
    held = [c.kind == "contact" for c in structure.constraints for _ in c.axes]
    return held + [False] * (len(structure.force_names) - len(held))


def cancelling(compliance: SX, violation: SX, active: SX) -> SX:
    """The λ for which violation + compliance λ is zero in the ``active`` components."""
    # The small diagonal lets redundant constraints share their load.
    compliance = compliance + ca.diag(1e-13 * ca.diag(compliance) + 1e-30)
    masked = compliance * (active @ active.T) + ca.diag(1 - active)
    return solve_positive(masked, -ca.diag(active) @ violation)


def constraint_forces(compliance: SX, violation: SX, candidates: SX, one_way: Sequence[bool]) -> SX:
    """The λ that cancels the violation, letting go of contacts that would have to pull."""
    is_contact = ca.DM(one_way)
    active = candidates
    for _ in range(min(sum(one_way), 3) + 1):
        forces = cancelling(compliance, violation, active)
        pulling = is_contact * (forces < 0)
        pressing = is_contact * (1 - active) * (violation + compliance @ forces < 0)
        active = active * (1 - pulling) + candidates * pressing
    return forces * (1 - pulling)


class Driven:
    """With the joints driven, only the base and the free bodies yield to a constraint force λ.

    The stacked dv/dt is ``coasting`` + ``recoil`` d²θ/dt² + ``response`` λ, and the joints need
    the efforts M* d²θ/dt² + c − ``jacobian``ᵀ λ. The state must be made of plain symbols.

    λ has an entry for each of ``force_names``, so it ends with the friction forces. A compliant
    contact counts as rigid. ``normals`` maps each friction force to its normal force, and
    any other entry to itself.
    """

    def __init__(self, system: SystemDynamics) -> None:
        self.system = system
        robot = system.robot
        base = robot.tree.base.nv
        joints = robot.tree.nj
        others = [body for name, body in system.bodies.items() if name != ROBOT]
        rest = system.v.numel() - base - joints
        structure = system.structure
        slips = (c.touching_point(system.bodies)[1][list(c.across)] for c in structure.compliant)
        self.rate = ca.vertcat(system.constraint_rate, *slips)
        full = ca.jacobian(self.rate, system.v)
        drifting = (body.forward(ca.SX.zeros(body.tree.nv)) for body in others)
        self.coasting = ca.vertcat(robot.coasting, *drifting)
        self.recoil = ca.vertcat(-robot.connection, ca.SX.eye(joints), ca.SX(rest, joints))
        self.response = ca.vertcat(
            solve_positive(robot.mass_matrix[:base, :base], ca.densify(full[:, :base].T)),
            ca.SX(joints, full.size1()),
            system.response(full)[base + joints :, :],
        )
        self.jacobian = full @ self.recoil
        self.compliance = full @ self.response
        self.drift = full @ self.coasting + system.drift(self.rate)
        self.one_way = pushes_only(structure)
        names = [name for name, _ in structure.force_components]
        held = system.constraint_rate.numel()
        self.normals = [*range(held), *map(names.index, names[held:])]
        frictions = {c.name: c.surface.friction for c in structure.constraints if c.surface}
        self._friction = {row: frictions[names[row]] for row in range(held, len(names))}

    def gaps(self) -> SX:
        """For each constrained component: a contact's gap, in m, or else zero."""
        bodies = self.system.bodies
        parts = (
            c.error(bodies) if c.kind == "contact" else ca.SX.zeros(len(c.axes))
            for c in self.system.structure.constraints
        )
        return ca.vertcat(*parts)[self.normals]

    def available(self, grips: SX) -> SX:
        """Which components can act: not an open grip's, nor a contact's beyond its extent."""
        structure = self.system.structure
        flags = []
        for constraint in structure.constraints:
            is_on = constraint.is_within_extent(self.system.bodies)
            if constraint.kind == "grip":
                is_on = grips[structure.grip_names.index(constraint.name)]
            flags += [is_on] * len(constraint.axes)
        return ca.vertcat(*flags)[self.normals]

    def forces(self, accelerations: SX, candidates: SX, slip: SX = 0) -> SX:
        """λ at these joint accelerations. Friction also tries to cancel ``slip``, in m/s²."""
        is_friction = ca.DM([row in self._friction for row in range(len(self.normals))])
        violation = self.drift + self.jacobian @ accelerations + is_friction * slip
        return self.solve(violation, candidates)

    def solve(self, violation: SX, candidates: SX) -> SX:
        """The λ that cancels the violation, as far as the contacts can push and friction can hold.

        With friction: projected Gauss-Seidel, from the forces that would make every contact stick.
        """
        forces = ca.densify(constraint_forces(self.compliance, violation, candidates, self.one_way))
        for row in [*reversed(range(forces.numel()))] * _SWEEPS if self._friction else ():
            left = violation[row] + self.compliance[row, :] @ forces
            force = candidates[row] * (forces[row] - left / (self.compliance[row, row] + 1e-30))
            if row in self._friction:
                most = self._friction[row] * forces[self.normals[row]]
                force = ca.fmin(ca.fmax(force, -most), most)
            forces[row] = ca.fmax(force, 0) if self.one_way[row] else force
        return forces

    def loaded(self, candidates: SX, forces: SX, least: float = 0.0) -> SX:
        """The candidates, without the contacts that carry no more than ``least``."""
        return candidates * (1 - ca.DM(self.one_way) * (forces <= least))[self.normals]

    def sliding(self, forces: SX) -> SX:
        """1 for each friction force that is at its limit."""
        flags = ca.SX.zeros(forces.numel())
        for row, friction in self._friction.items():
            flags[row] = ca.fabs(forces[row]) >= 0.99 * friction * forces[self.normals[row]]
        return flags
