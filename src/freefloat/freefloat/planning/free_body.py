"""Predicts how a rigid body moves when nothing touches it."""

import functools

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.kernels.kernel import Kernel
from freefloat.model import rotations
from freefloat.model.dynamics import Dynamics
from freefloat.model.robot import Robot
from freefloat.model.tree import Tree
from freefloat.planning.profiles import POSE_CHANNELS
from freefloat.planning.trajectory import Trajectory

MAX_TURNS = 200


class FreeMotion:
    """A body's motion from time zero to a little past ``horizon``, by Euler's equations."""

    def __init__(self, body: Robot, q: Array, v: Array, horizon: float) -> None:
        from scipy.integrate import solve_ivp

        self.body = body
        horizon = 1.01 * horizon
        angle = np.linalg.norm(body.tree.base.twist_of(v)[3:]) * horizon
        if angle > MAX_TURNS * 2 * np.pi:
            raise PlanningError(
                f"{body.description.name} turns more than {MAX_TURNS} times in {horizon:.3g} s, "
                "which is too far ahead to predict"
            )
        self.breaks = np.linspace(0, horizon, int(2 * angle) + 2)
        rate = _rate_kernel(body.tree)
        self._states = solve_ivp(
            lambda _, state: rate(state, body.parameters)[0][1:],
            (0, horizon),
            np.r_[q, v],
            "DOP853",
            dense_output=True,
            rtol=1e-11,
            atol=1e-12,
        ).sol

    def frame(self, times: Array, offset: Array) -> tuple[Array, Array, Array, Array]:
        """Position, quaternion, velocity and angular velocity in the world, in rows.

        They are those of the frame at the 4 × 4 ``offset`` in the body's root link.
        """
        base = self.body.tree.base
        states = self._states(times).T
        position, quaternion = base.pose_of(states[:, : base.nq])
        turn = rotations.to_matrix(quaternion)
        twist = base.twist_of(states[:, base.nq :]).reshape(-1, 2, 3)
        linear, angular = np.einsum("tij,tkj->kti", turn, twist)
        arm = turn @ offset[:3, 3]
        quaternion = rotations.product(quaternion, rotations.from_matrix(offset))
        return position + arm, quaternion, linear + np.cross(angular, arm), angular

    def pose(self) -> Trajectory:
        """Of the root link."""
        return Trajectory.fit(
            POSE_CHANNELS, lambda t: np.hstack(self.frame(t, np.eye(4))[:2]), self.breaks, 1e-8
        )


@functools.lru_cache(maxsize=16)
def _rate_kernel(tree: Tree) -> Kernel:
    """The state's rate, after a zero that keeps it from being empty for a fixed body."""
    state = ca.SX.sym("state", tree.nq + tree.nv)
    masses = ca.SX.sym("masses", tree.size)
    body = Dynamics(tree, state[: tree.nq, 0], state[tree.nq :, 0], masses)
    rate = ca.vertcat(0, tree.rate(body.q, body.v), body.forward(ca.SX.zeros(tree.nv)))
    return Kernel("free_body", [state, masses], [rate], compiled=False)
