"""Transpose-Jacobian feedback: a spring and a damper at one frame, and no model of the dynamics.

τ = Jᵀ (Kp e + Kd de/dt), where e runs from the frame's pose to the one that the reference's joints
would give it, both seen from the base. It is a published baseline for the joint servo.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from freefloat.control.cycle import Cycle, Demand, Loop, Servo
from freefloat.control.idle import idle_accelerations
from freefloat.control.pid import Gains
from freefloat.control.platform import Platform
from freefloat.control.servos.feedback import pose_error
from freefloat.control.servos.trim import FrameTrim
from freefloat.kernels.part import Tunable, tunable
from freefloat.model.kinematics import Kinematics
from freefloat.model.se3 import SX, axes_to_parent, solve_positive


@dataclass(frozen=True)
class TransposeJacobianServo(Servo):
    """Its channels are the robot's joints, from the first.

    Attributes:
        frame: The link that is pulled along.
        gains: For a unit mass.
        masses: What multiplies them on each axis, in kg and kg·m².
        trim: As in ``JointServo``.
    """

    frame: str
    gains: Gains
    masses: Tunable = tunable()
    trim: FrameTrim | None = None

    @classmethod
    def of(cls, platform: Platform, frame: str, pole: float) -> "TransposeJacobianServo":
        """With a double pole, in rad/s, for the lightest mass and moment at the frame."""
        robot = platform.robot.interpreted
        jacobian = robot.body_jacobian(platform.q, frame)[:, robot.tree.base.nv :]
        inertia = robot.reduced_dynamics(platform.q, np.zeros(robot.tree.nj))[0]
        mobility = jacobian @ np.linalg.solve(inertia, jacobian.T)
        greatest = [np.linalg.norm(block, 2) for block in (mobility[:3, :3], mobility[3:, 3:])]
        masses = np.repeat([1 / value if value > 1e-12 else 0.0 for value in greatest], 3)
        return cls(frame, Gains.double_pole(pole), masses)

    def loops(self) -> tuple[Loop, ...]:
        return (self.gains.loop, *(self.trim.loops() if self.trim else ()))

    def add_to(self, demand: Demand, cycle: Cycle) -> SX:
        robot = cycle.robot
        tree = cycle.tree
        wanted = cycle.reference(0, tree.nj)
        if self.trim is not None:
            wanted = self.trim.corrected(cycle, wanted)
        aimed = Kinematics(tree, ca.vertcat(robot.q[: tree.base.nq, 0], wanted.value))
        jacobian = self._jacobian(robot)
        error = pose_error(aimed.pose_in_base(self.frame), robot.pose_in_base(self.frame))
        velocity_error = self._jacobian(aimed) @ wanted.rate - jacobian @ robot.rates
        pull = self.masses * (self.gains.kp * error + self.gains.kd * velocity_error)
        # The allocator works on accelerations. Unless a limit is in the way, it gives these efforts
        # back, with those that the joints' friction takes.
        unbalanced = jacobian.T @ pull - (robot.reduced_bias - robot.losses)
        steered = np.flatnonzero(tree.is_arm).tolist()
        accelerations = cycle.among(steered) * solve_positive(robot.reduced_mass_matrix, unbalanced)
        demand.accelerations = accelerations + idle_accelerations(cycle, steered, wanted)
        demand.keeps_direction = True
        return ca.SX(0)

    def _jacobian(self, arm: Kinematics) -> SX:
        """The joints', in the base's axes."""
        columns = arm.body_jacobian(self.frame)[:, arm.tree.base.nv :]
        return axes_to_parent(arm.pose_in_base(self.frame).rotation, columns)
