"""A Kalman filter on each of the base's x, y and yaw, within the base servo.

An object keeps the velocity that it has when it is let go, so noise must not reach the thrust.
Each filter has a position, a rate and an unknown acceleration, such as a table's tilt gives. It is
told the commanded acceleration, and so can average for seconds on end without lagging.
"""

from collections.abc import Callable
from dataclasses import dataclass

import casadi as ca
import numpy as np

from freefloat.control.cycle import Cycle
from freefloat.kernels.part import KernelPart, Tunable, tunable
from freefloat.model.se3 import SX, Pose, rotation_about

_MODEL_ERROR = 0.3  # The share by which an acceleration may differ from its command.
_PERSISTENCE = 0.3  # The seconds for which that error stays the same, in a planned move.
_FIRST_DEVIATION = 0.02  # Of the unknown acceleration, in m/s² or rad/s².
_WANDER = 1e-6  # Its random walk over a second at rest; a second's travel adds a share of itself.
_WANDER_PER_TRAVEL = 0.002
_FRICTION = 1e-3  # One that is larger may be friction, and so may change by as much in a second.
_GATE = 4.5  # An innovation beyond this many deviations means that something pushed the base.


@dataclass(frozen=True)
class BaseSmoother(KernelPart):
    """The standard deviations of the measured x, y and yaw, in m and rad, and of their rates.

    A measurement that has none is used as it is.
    """

    position_noise: Tunable = tunable()
    rate_noise: Tunable = tunable()

    def smoothed(
        self, cycle: Cycle, pose: Pose, twist: SX, planned: SX
    ) -> tuple[Pose, SX, Callable[[SX], None]]:
        """One step. Returns the pose, the twist, and whom to tell the commanded acceleration.

        Args:
            cycle: The step.
            pose: A point of a planar base, and its rotation, as measured.
            twist: Their rates, in world axes.
            planned: The reference's acceleration, in world axes.
        """
        base = cycle.tree.base
        memory = cycle.memory(has_begun=1, mean=9, covariance=27, commanded=3)
        positions = ca.vertcat(pose.position[:2], cycle.robot.q[2])
        rates = base.select(twist)
        means = []
        covariances = []
        for axis in range(3):
            measured = ca.vertcat(positions[axis], rates[axis], 0)
            variances = (
                ca.vertcat(self.position_noise[axis], self.rate_noise[axis], _FIRST_DEVIATION) ** 2
            )
            mean = memory["mean"][3 * axis : 3 * axis + 3]
            covariance = ca.reshape(memory["covariance"][9 * axis : 9 * axis + 9], 3, 3)
            accelerations = memory["commanded"][axis], base.select(planned)[axis]
            mean, covariance = _predicted(mean, covariance, *accelerations, cycle.period)
            mean, covariance = _corrected(mean, covariance, measured, variances)
            means.append(ca.if_else(memory["has_begun"], mean, measured))
            covariances.append(
                ca.vec(ca.if_else(memory["has_begun"], covariance, ca.diag(variances)))
            )
        stacked = ca.vertcat(*means)
        memory.keep(has_begun=1, mean=stacked, covariance=ca.vertcat(*covariances))
        positions = ca.if_else(self.position_noise > 0, stacked[0::3], positions)
        rates = ca.if_else(self.rate_noise > 0, stacked[1::3], rates)
        smoothed = Pose(rotation_about(np.eye(3)[2], positions[2]), ca.vertcat(positions[:2], 0))
        return smoothed, base.twist(rates), lambda given: memory.keep(commanded=base.select(given))


def _predicted(mean: SX, covariance: SX, commanded: SX, planned: SX, step: SX) -> tuple[SX, SX]:
    transition = ca.blockcat([[1, step, step**2 / 2], [0, 1, step], [0, 0, 1]])
    # The feedback's own error mostly cancels, since its thrust goes to and fro.
    pushed = _MODEL_ERROR**2 * step * (step * commanded**2 / 100 + _PERSISTENCE * planned**2)
    wander = step * (_WANDER**2 + (_WANDER_PER_TRAVEL * mean[1]) ** 2)
    wander += step * ca.fmax(0, ca.fabs(mean[2]) - _FRICTION) ** 2
    process = ca.diag(ca.vertcat(pushed * step**2, pushed, wander))
    moved = transition @ mean + ca.vertcat(step**2 / 2, step, 0) * commanded
    return moved, transition @ covariance @ transition.T + process


def _corrected(mean: SX, covariance: SX, measured: SX, variances: SX) -> tuple[SX, SX]:
    for row in (1, 0):
        innovation = measured[row] - mean[row]
        variance = variances[row] + 1e-20
        excess = ca.fmax(0, (innovation / _GATE) ** 2 - covariance[row, row] - variance)
        covariance = covariance + excess * ca.diag(ca.DM([row == 0, 1, 1]))
        column = covariance[:, row]
        mean = mean + column * innovation / (column[row] + variance)
        covariance = covariance - column @ column.T / (column[row] + variance)
    return mean, (covariance + covariance.T) / 2
