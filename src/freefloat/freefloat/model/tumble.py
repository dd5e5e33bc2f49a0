"""One rigid body that nothing touches, with its centre of mass and inertia as plain numbers.

Its state is the root link's position and quaternion in the world, then the root's twist in its own
axes, whatever the kind of base.
"""

import functools
import math
from dataclasses import dataclass, field

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.kernels.kernel import Kernel
from freefloat.model import rotations
from freefloat.model.base import Base
from freefloat.model.robot import Robot
from freefloat.model.se3 import SX, cross, quaternion_matrix, quaternion_product, solve_positive
from freefloat.model.tree import UPPER

LONGEST_STEP = 0.1
"""Of the integration, in s."""
LONGEST_TURN = 0.1
"""Of the integration, in rad."""


def symmetric_matrix(moments: Array) -> Array:
    """The 3 × 3 matrix with the entries xx, xy, xz, yy, yz, zz."""
    matrix = np.zeros((3, 3))
    matrix[UPPER] = matrix.T[UPPER] = moments
    return matrix


def mass_properties(body: Robot) -> tuple[Array, Array]:
    """The centre of mass, and the 3 × 3 inertia about it, in the root link, with joints at zero."""
    center, inertia = _mass_properties(body)
    return center.copy(), inertia.copy()


@functools.lru_cache(maxsize=16)  # A controller in Python asks at every step.
def _mass_properties(body: Robot) -> tuple[Array, Array]:
    floating = Robot(body.description, "floating").interpreted
    inertia = floating.mass_matrix(floating.neutral())
    offset = inertia[3:6, :3] / inertia[0, 0]
    center = np.array([offset[2, 1], offset[0, 2], offset[1, 0]])
    return center, inertia[3:6, 3:6] + inertia[0, 0] * offset @ offset


def free_fall(body: Robot) -> Array:
    """Gravity along the world axes in which the body can move."""
    return np.array(body.gravity) * np.isin(range(3), body.tree.base.free)


def about_center(state: SX, center: SX) -> SX:
    """A state with the world position and velocity of the centre of mass in place of the root's."""
    turn = quaternion_matrix(state[3:7])
    spin = state[10:13]
    velocity = turn @ (state[7:10] + cross(spin, center))
    return ca.vertcat(state[:3] + turn @ center, state[3:7], velocity, spin)


def about_root(motion: SX, center: SX) -> SX:
    """The inverse of ``about_center``."""
    turn = quaternion_matrix(motion[3:7])
    spin = motion[10:13]
    velocity = turn.T @ motion[7:10] - cross(spin, center)
    return ca.vertcat(motion[:3] - turn @ center, motion[3:7], velocity, spin)


def euler_step(motion: SX, inertia: SX, gravity: SX, step: SX) -> SX:
    """One RK4 step of Euler's equations, for a state from ``about_center``."""

    def rate(at: SX) -> SX:
        spin = at[10:13]
        turning = quaternion_product(at[3:7], ca.vertcat(spin / 2, 0))
        nutation = solve_positive(inertia, cross(inertia @ spin, spin))
        return ca.vertcat(at[7:10], turning, gravity, nutation)

    first = rate(motion)
    second = rate(motion + step / 2 * first)
    third = rate(motion + step / 2 * second)
    after = motion + step / 6 * (first + 2 * (second + third) + rate(motion + step * third))
    return ca.vertcat(after[:3], after[3:7] / ca.norm_2(after[3:7]), after[7:])


def step_count(duration: float, spin: Array) -> int:
    """How many steps of ``euler_step`` a duration needs."""
    turned = math.hypot(*spin) * duration
    return max(1, math.ceil(max(duration / LONGEST_STEP, turned / LONGEST_TURN) - 1e-6))


@functools.cache
def tumble_kernel() -> Kernel:
    """(state, step, centre of mass, 3 × 3 inertia, gravity) to the state one step later."""
    inputs = state, step, center, inertia, gravity = [
        ca.SX.sym("input", size) for size in (13, 1, 3, 9, 3)
    ]
    motion = euler_step(about_center(state, center), ca.reshape(inertia, 3, 3), gravity, step)
    return Kernel("tumble", inputs, [about_root(motion, center)])


@dataclass(frozen=True, eq=False)
class Tumble:
    """A prediction from the ``state`` at ``time``. The scale of ``inertia`` does not bear on it."""

    time: float
    state: Array
    center: Array
    inertia: Array
    gravity: Array
    _table: list[Array] = field(default_factory=list)

    @classmethod
    def of(cls, body: Robot) -> "Tumble":
        """A body as its model has it, at rest. One that cannot tip keeps its rate of turn."""
        base = body.tree.base
        center = np.zeros(3)
        inertia = np.eye(3)
        if base.nv > 1:
            center, inertia = mass_properties(body)
        if not base.has_quaternion:
            center = center * np.isin(range(3), base.free)
            inertia = np.diag(np.diag(inertia))
        return cls(0.0, np.eye(13)[6], center, inertia, free_fall(body))

    def at(self, time: float, base: Base, q: Array, v: Array) -> "Tumble":
        """The same body in another state."""
        state = np.concatenate([*base.pose_of(q), base.twist_of(v)])
        return Tumble(time, state, self.center, self.inertia, self.gravity)

    def states(self, times: Array) -> Array:
        """A row for each time, none of which is long before ``time``."""
        kernel = tumble_kernel()
        constants = (self.center, self.inertia.ravel(), self.gravity)
        step = LONGEST_STEP / step_count(LONGEST_STEP, self.state[10:])
        rows = np.maximum((times - self.time) // step, 0).astype(int)
        table = self._table[0] if self._table else self.state[None]
        if (lacking := rows.max() + 1 - len(table)) > 0:
            later = kernel.accumulate(table[-1], np.full((lacking, 1), step), *constants)
            table = np.vstack([table[:-1], later])
            self._table[:] = [table]
        remainders = (times - self.time - rows * step)[:, None]
        return kernel.map(table[rows], remainders, *constants)[0]

    def poses(self, times: Array) -> Array:
        """The root link's 4 × 4 pose at each time."""
        states = self.states(times)
        return rotations.to_pose(states[:, :3], states[:, 3:7])
