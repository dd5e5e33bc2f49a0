"""Inequalities on the accelerations that keep the robot off its limits, itself and singularities.

Each keeps some room h positive by d²h/dt² ≥ −2 p dh/dt − p² h, so that h approaches zero no faster
than with critical damping at the pole p.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.control.whole_body.form import GoalForm
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import SX, axes_to_parent, constant, solve_positive, symmetric

_OFFSET = 1e-4  # Breaks the symmetry of an exact singularity, from which no slope leads away.


class Barrier(NamedTuple):
    """``rows`` · dv/dt ≥ ``least``."""

    rows: SX
    least: SX

    @classmethod
    def keeping(cls, room: SX, rate: SX, rows: SX, pole: SX) -> "Barrier":
        return cls(rows, -pole * (2 * rate + pole * room))


def singular_value(
    robot: Dynamics, goal: GoalForm, length: SX, is_base_held: bool
) -> tuple[SX, SX]:
    """About the least singular value of a goal's arm, with no unit, and its slope by each joint.

    While a goal holds the base's attitude the singularities are the kinematic ones, and otherwise
    the dynamic ones.
    """
    tree = robot.tree
    own = list(tree.motors_before(goal.frame))
    nudged = constant(_OFFSET * np.sin(1.0 + 2.4 * np.arange(tree.nj)))
    joints = ca.SX.sym("joints", tree.nj)
    arm = Dynamics(tree, ca.vertcat(robot.q[: tree.base.nq, 0], joints), None, robot.parameters)
    if is_base_held:
        jacobian = arm.body_jacobian(goal.frame)[:, tree.base.nv :]
    else:
        jacobian = arm.generalized_jacobian(goal.frame)
    jacobian = axes_to_parent(arm.pose(goal.frame).rotation, jacobian[:, own])
    strokes = [length if tree.slides[joint] else 1 for joint in own]
    scales = ca.vertcat(*[1 / length] * 3, 1, 1, 1)
    scaled = (ca.diag(scales) @ jacobian @ ca.diag(ca.vertcat(*strokes)))[list(goal.arm_axes), :]
    identity = ca.SX.eye(len(goal.arm_axes))
    inverse = solve_positive(symmetric(scaled @ scaled.T) + 1e-14 * identity, identity)
    value = 1 / ca.sqrt(ca.trace(inverse))
    both = ca.substitute([value, ca.gradient(value, joints)], [joints], [robot.joints + nudged])
    return both[0], both[1]
