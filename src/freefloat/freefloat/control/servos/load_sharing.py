"""Computed torque for a vehicle whose arms move, and whose hands may carry one body between them.

The thrust and the joint efforts are M a + c − Gᵀλ, with λ the least grip forces that take the body
along. So while one coordinate moves, the others get just the efforts that hold them still.
"""

from dataclasses import dataclass

import casadi as ca

from freefloat.control.cycle import Cycle, Demand
from freefloat.model.constraints import ROBOT
from freefloat.model.se3 import SX, solve_positive
from freefloat.model.thrust import about_center


@dataclass(frozen=True)
class PlannedArms:
    """The joints' reference is the first channels. Its noise-free accelerations are countered."""

    def wrench(self, demand: Demand, cycle: Cycle, of_base: SX) -> SX:
        """As ``SharedLoad.wrench``."""
        robot = cycle.loaded
        base = cycle.tree.base
        planned = cycle.reference(0, cycle.tree.nj).acceleration
        of_joints = (1 - cycle.is_stopping) * cycle.braked * planned
        forces = robot.inverse(ca.vertcat(of_base, of_joints))
        return about_center(robot, base.twist(forces[: base.nv]))


@dataclass(frozen=True)
class SharedLoad:
    """Every constraint is a grip on this ``body``. They need not be rigid."""

    body: str

    def wrench(self, demand: Demand, cycle: Cycle, of_base: SX) -> SX:
        """The thrust about the centre of mass, in N and N·m. The demand gets the body's pull.

        Args:
            demand: With the joints' accelerations.
            cycle: The step.
            of_base: The base's part of the wanted dv/dt.
        """
        robot = cycle.system.robot
        base = cycle.tree.base
        of_joints = (1 - cycle.is_stopping) * cycle.guard.clamp(demand.accelerations)
        wanted = ca.vertcat(of_base, of_joints)
        if passive := [base.nv + joint for joint in cycle.tree.passive]:
            inertia = robot.mass_matrix[passive, passive]
            wanted[passive] -= solve_positive(inertia, robot.inverse(wanted)[passive])
        demand.external = self._grip_forces(cycle, wanted)
        forces = robot.inverse(wanted) - demand.external
        return about_center(robot, base.twist(forces[: base.nv]))

    def _grip_forces(self, cycle: Cycle, acceleration: SX) -> SX:
        """Gᵀλ: what the body does to the robot while that has this dv/dt."""
        system = cycle.system
        columns = system.velocities.slices
        grips = enumerate(system.structure.constraints)
        closed = ca.vertcat(*(cycle.signals.grips[i] for i, grip in grips for _ in grip.axes))
        jacobian = ca.diag(closed) @ system.constraint_jacobian
        on_robot = jacobian[:, columns[ROBOT]]
        on_body = jacobian[:, columns[self.body]]
        normal = on_body.T @ on_body + ca.SX.eye(on_body.size2()) * 1e-12
        slip = on_robot @ acceleration + closed * system.constraint_drift
        wrench = system.bodies[self.body].inverse(-solve_positive(normal, on_body.T @ slip))
        return on_robot.T @ (on_body @ solve_positive(normal, wrench))
