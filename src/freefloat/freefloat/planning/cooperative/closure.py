"""Inverse kinematics: the joint positions and rates that put every hand on the payload."""

import functools
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.kernels.kernel import Kernel
from freefloat.model.closed_chain import ChainDynamics, ClosedChain
from freefloat.model.se3 import rotation_vector

CLOSED = 1e-9
"""A grasp whose scaled components are all below this is closed."""
_LONGEST_STEP = 0.2  # In radians: short enough to stay on the branch of the first guess.
_ITERATIONS = 300


class Miss(NamedTuple):
    """The grasp that is furthest from closed, and how far its hand is left, in m and rad."""

    hand: str
    distance: float
    angle: float

    def __str__(self) -> str:
        return f"the hand {self.hand!r} stays {self.distance:.3g} m and {self.angle:.3g} rad away"


def close_loops(chain: ClosedChain, q: Array) -> tuple[Array, Miss | None]:
    """The stacked q with its joints moved onto the grasps, or as near to them as they get.

    Damped Newton steps start from the joints in ``q``, whose elbow branch they keep.
    """
    q, joints = np.array(q, dtype=float), chain.positions.slices["joints"]
    for _ in range(_ITERATIONS):
        gap, jacobian = linearised(chain, q)
        error, arms = gap * chain.row_scale, _scaled_arms(chain, jacobian)
        if np.abs(error).max() < 1e-14:
            break
        damping = (error @ error + 1e-12) * np.eye(len(error))
        step = -arms.T @ np.linalg.solve(arms @ arms.T + damping, error)
        q[joints] += chain.joint_scale * step / max(1.0, np.abs(step).max() / _LONGEST_STEP)
    if np.abs(error).max() < CLOSED:
        return q, None
    hand = max(chain.hands, key=lambda hand: np.abs(error[list(hand.rows)]).max())
    own, is_linear = gap[list(hand.rows)], chain.is_linear[list(hand.rows)] > 0
    distance, angle = (float(np.linalg.norm(own[part])) for part in (is_linear, ~is_linear))
    return q, Miss(hand.name, round(distance, 9), round(angle, 9))


def closing_rates(chain: ClosedChain, q: Array, v: Array) -> Array:
    """The stacked v with the least change of joint rates that keeps the grasps closed."""
    jacobian, v = linearised(chain, q)[1], np.array(v, dtype=float)
    slip = chain.row_scale * (jacobian @ v)
    change = np.linalg.lstsq(_scaled_arms(chain, jacobian), slip, rcond=1e-9)[0]
    v[chain.velocities.slices["joints"]] -= chain.joint_scale * change
    return v


def linearised(chain: ClosedChain, q: Array) -> tuple[Array, Array]:
    """The gap in each constraint component, and their Jacobian G."""
    gap, jacobian = _kernel(chain)(chain.state(q, np.zeros(chain.velocities.size)))
    return gap, jacobian


def _scaled_arms(chain: ClosedChain, jacobian: Array) -> Array:
    columns = jacobian[:, chain.velocities.slices["joints"]]
    return np.asarray(chain.row_scale[:, None] * columns * chain.joint_scale)


@functools.lru_cache(maxsize=32)
def _kernel(chain: ClosedChain) -> Kernel:
    structure = chain.structure
    state = ca.SX.sym("state", structure.state.size)
    system = structure.at(state, ca.SX.zeros(structure.parameters.size))
    gaps = ca.SX(ChainDynamics(chain, system).gap)
    for hand, grasp in zip(chain.hands, structure.constraints, strict=True):
        if grasp.axes[-3:] == (3, 4, 5) or grasp.axes == (0, 1, 5):
            # The constraint's own measure is a sine, which half a turn would satisfy too.
            turn = rotation_vector(grasp.relative(system.bodies)[0].rotation)
            for row, axis in zip(hand.rows, grasp.axes, strict=True):
                if axis >= 3:
                    gaps[row] = turn[axis - 3]
    outputs = [gaps, system.constraint_jacobian]
    return Kernel("closure", [state], outputs, compiled=False).matrices(1)
