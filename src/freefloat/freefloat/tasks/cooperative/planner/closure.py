"""The joint positions and rates that put every hand on the payload."""

import functools
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.kernels.kernel import Kernel
from freefloat.model.closed_chain import ChainDynamics, ClosedChain
from freefloat.model.inverse_kinematics import descend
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
    joints = chain.positions.slices["joints"]

    def linearise(rows: Array) -> tuple[Array, Array]:
        gap, jacobian = linearised(chain, rows[0])
        return (gap * chain.row_scale)[None], _scaled_arms(chain, jacobian)[None]

    def move(rows: Array, steps: Array) -> Array:
        rows[:, joints] += chain.joint_scale * steps
        return rows

    (q,), (error,) = descend(
        linearise,
        move,
        np.array([q], dtype=float),
        tolerance=1e-14,
        iterations=_ITERATIONS,
        damping=1.0,
        longest_step=_LONGEST_STEP,
    )
    if np.abs(error).max() < CLOSED:
        return q, None
    hand = max(chain.hands, key=lambda hand: np.abs(error[list(hand.rows)]).max())
    gap = error / chain.row_scale
    own = gap[list(hand.rows)]
    is_linear = chain.is_linear[list(hand.rows)] > 0
    distance, angle = (float(np.linalg.norm(own[part])) for part in (is_linear, ~is_linear))
    return q, Miss(hand.name, round(distance, 9), round(angle, 9))


def closing_rates(chain: ClosedChain, q: Array, v: Array) -> Array:
    """The stacked v with the least change of joint rates that keeps the grasps closed."""
    jacobian = linearised(chain, q)[1]
    v = np.array(v, dtype=float)
    velocity_error = chain.row_scale * (jacobian @ v)
    change = np.linalg.lstsq(_scaled_arms(chain, jacobian), velocity_error, rcond=1e-9)[0]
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
