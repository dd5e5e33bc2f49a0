"""The robot's accelerations and efforts, as affine functions of what the law chooses."""

import casadi as ca
import numpy as np

from freefloat.arrays import Layout
from freefloat.control.whole_body.form import WholeBodyForm
from freefloat.model.dynamics import Dynamics
from freefloat.model.relative import FrameMotion
from freefloat.model.se3 import SX, axes_to_parent, constant, cross, solve_positive
from freefloat.model.thrust import about_origin


def choices(form: WholeBodyForm) -> Layout:
    """The joints' accelerations, and the thrusters' mean wrench."""
    return Layout(arms=len(form.arms), wheels=len(form.wheels), thrust=len(form.thrust_axes))


class AffineMotion:
    """Each matrix has a column for each of the ``choices``, in units of ``scale``.

    dv/dt is ``response`` x + ``coasting``. The joints that the law does not choose for accelerate
    by ``imposed``, but for the passive ones, which follow their springs.
    """

    def __init__(self, robot: Dynamics, form: WholeBodyForm, scale: SX, imposed: SX) -> None:
        tree = robot.tree
        nb = robot.tree.base.nv
        self.robot = robot
        self.moved = [*form.arms, *form.wheels]
        count = len(self.moved)
        picks = np.zeros((tree.nj + 6, count + len(form.thrust_axes)))
        picks[[*self.moved, *(tree.nj + a for a in form.thrust_axes)], range(picks.shape[1])] = 1
        scaled = constant(picks) @ ca.diag(scale)
        joints = scaled[: tree.nj, :]
        self.wrench = scaled[tree.nj :, :]
        self.push = tree.base.select(about_origin(robot, self.wrench))
        inertia = robot.reduced_mass_matrix
        loads = robot.connection.T @ self.push
        imposed = ca.SX(imposed)
        if passive := list(tree.passive):
            own = inertia[passive, passive]
            coupling = inertia[passive, :]
            joints[passive, :] = -solve_positive(own, coupling @ joints + loads[passive, :])
            imposed[passive] = -solve_positive(
                own, coupling @ imposed + robot.reduced_bias[passive]
            )
        pushed = solve_positive(robot.mass_matrix[:nb, :nb], self.push)
        self.joints = joints
        self.imposed = imposed
        self.response = ca.vertcat(pushed - robot.connection @ joints, joints)
        self.coasting = robot.coasting + ca.vertcat(-robot.connection @ imposed, imposed)
        self.efforts = inertia @ joints + loads

    def of_relative(self, seen: FrameMotion) -> tuple[SX, SX]:
        """As ``of_frame``, for a frame as seen from its origin and in that one's axes."""
        drift = seen.acceleration + seen.jacobian @ (self.coasting - self.robot.coasting)
        drift[:3] += cross(seen.twist[3:], seen.twist[:3])
        jacobian = axes_to_parent(seen.pose.rotation, seen.jacobian)
        return jacobian @ self.response, axes_to_parent(seen.pose.rotation, drift)

    def of_frame(self, frame: str) -> tuple[SX, SX]:
        """The matrix and the constant part of a frame's acceleration, in the world's axes."""
        robot = self.robot
        rotation = robot.pose(frame).rotation
        twist = robot.twist(frame)
        drift = robot.acceleration(frame, self.coasting)
        drift[:3] += cross(twist[3:], twist[:3])
        jacobian = axes_to_parent(rotation, robot.body_jacobian(frame))
        return jacobian @ self.response, axes_to_parent(rotation, drift)
