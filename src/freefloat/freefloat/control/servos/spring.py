"""Impedance control of a hand whose joints follow a plan."""

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.control.cycle import Cycle
from freefloat.control.pid import Gains
from freefloat.control.platform import Platform
from freefloat.control.servos.feedback import DIRECT_DAMPING
from freefloat.kernels.part import KernelPart, Tunable, tunable
from freefloat.model.dexterity import reach
from freefloat.model.se3 import SX, solve_positive
from freefloat.model.system import Structure

_SOFTNESS = 0.1  # The default stiffness, as a share of what the gains give the frame.
_REGULARITY = 1e-9  # Of the mobility, for the directions in which the hand cannot move.


def spring_stiffness(
    platform: Platform,
    frame: str,
    kp: float,
    position: float | Sequence[float] | None = None,
    orientation: float | Sequence[float] | None = None,
) -> Array:
    """An impedance law's, along and about the frame's axes, in N/m and N·m/rad.

    Args:
        platform: The robot, in its starting posture.
        frame: The link that hangs on the spring.
        kp: The law's gain, in 1/s².
        position: The stiffness along all axes or along each, if the user has given it.
        orientation: The same about them.
    """
    robot = platform.robot.interpreted
    rows = robot.body_jacobian(platform.q, frame)[:3]
    mobility = np.trace(rows @ np.linalg.solve(robot.mass_matrix(platform.q), rows.T)) / 3
    usual = _SOFTNESS * kp / max(float(mobility), 1e-9)
    along = np.broadcast_to(usual if position is None else position, 3)
    turning = (along.max() or usual) * (reach(platform.robot, frame) / 4) ** 2
    return np.r_[along, np.broadcast_to(turning if orientation is None else orientation, 3)]


def sensor_for(structure: Structure, frame: str) -> str | None:
    """The link of the last force sensor before a frame, or else of the first one beyond it."""
    tree = structure.robot
    before = [wrist for wrist in structure.wrists if frame in wrist.beyond]
    if before:
        return min(before, key=lambda wrist: len(wrist.beyond)).link
    carrier = tree.frame(frame).body
    beyond = [wrist for wrist in structure.wrists if carrier in tree.chain(wrist.link)]
    return max(beyond, key=lambda wrist: len(wrist.beyond)).link if beyond else None


def felt_wrench(cycle: Cycle, frame: str) -> SX | None:
    """What the ``sensor_for`` a frame measures, at that frame and in its axes."""
    link = sensor_for(cycle.system.structure, frame)
    if link is None:
        return None
    sensor = cycle.robot.pose(frame).inverse() @ cycle.robot.pose(link)
    return sensor.wrench_to_parent(cycle.signals.wrists[link])


@dataclass(frozen=True)
class HandSpring(KernelPart):
    """A spring at a frame, in series with the joints' PD law, as in ``with_impedance``.

    The frame keeps its own inertia and that of what it holds. What does not move it stays stiff.

    Attributes:
        frame: The link that hangs on it.
        stiffness: Along and about that frame's axes, in N/m and N·m/rad.
    """

    frame: str
    stiffness: Tunable = tunable()

    def deflection(self, cycle: Cycle) -> SX:
        """How far the measured wrench should move the frame, along and about its own axes."""
        wrench = felt_wrench(cycle, self.frame)
        return ca.SX.zeros(6) if wrench is None else wrench / self.stiffness

    def feedback(self, cycle: Cycle, gains: Gains, error: SX, rate_error: SX) -> SX:
        """The joints' accelerations for these errors of their positions and their rates."""
        robot = cycle.robot
        arm = list(cycle.tree.motors_before(self.frame))
        jacobian = robot.generalized_jacobian(self.frame)[:, arm]
        response = solve_positive(robot.reduced_mass_matrix[arm, arm], ca.densify(jacobian.T))
        mobility = jacobian @ response
        mobility += _REGULARITY * ca.trace(mobility) * ca.SX.eye(6)
        feedback = gains.kp * error + gains.kd * rate_error
        stiff = jacobian @ (feedback - DIRECT_DAMPING * gains.kd * rate_error)[arm]
        spring = solve_positive(mobility + ca.diag(gains.kp / self.stiffness), stiff)
        feedback[arm] += response @ (spring - solve_positive(mobility, stiff))
        return feedback
