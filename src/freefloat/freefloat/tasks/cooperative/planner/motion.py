"""The motion of the whole chain that a motion of the payload implies.

At each instant the joints take the least rates that keep the grasps closed, the wheels hold the
base still about their axes, and the rest of the base's motion follows from the momentum.
Integrating those rates from the start keeps each arm on its branch, on any kind of base.
"""

import functools
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.kernels.kernel import Kernel
from freefloat.model import rotations
from freefloat.model.base import Base
from freefloat.model.closed_chain import ChainDynamics, ClosedChain, padded
from freefloat.model.se3 import SX, conjugate, constant, quaternion_product, solve_positive

BLOCK = 16
"""The steps that one call of the kernel takes."""


class Knots(NamedTuple):
    """Motions at evenly spaced times. Each array has shape (motions, times, columns).

    ``gap`` is the largest scaled component of any grasp's error.
    """

    q: Array
    v: Array
    wheel_momenta: Array
    dexterities: Array
    gap: Array


class Loads(NamedTuple):
    """One motion in full, with a row for each time. ``arms`` is the scaled Jacobian's rows."""

    q_rate: Array
    q_acceleration: Array
    efforts: Array
    arms: Array


class ChainFollower:
    """Follows offsets of the payload from the stacked ``q``, at a constant world ``momentum``.

    The offsets are along the payload's free axes: a translation in world axes, then a rotation
    vector in the payload's starting axes.
    """

    def __init__(self, chain: ClosedChain, masses: Array, q: Array, momentum: Array) -> None:
        self.chain = chain
        self.start = q
        self._given = np.r_[masses, q[chain.robot.nq :], momentum]

    def knots(self, samples: Array, duration: float, compiled: bool = True) -> Knots:
        """For ``Shapes.sample`` at both ends and the middle of each of some blocks of steps."""
        kernel = _block_kernel(self.chain, compiled)
        layout = _knot_layout(self.chain)
        motions = len(samples)
        steps = (samples.shape[1] - 1) // 2
        rows = np.empty((motions, steps + 1, layout.size))
        rows[:, 0, : len(self.start)] = self.start
        for first in range(0, steps, BLOCK):
            block = samples[:, 2 * first : 2 * (first + BLOCK) + 1, :2].reshape(motions, -1)
            q = rows[:, first, : self.chain.robot.nq]
            (found,) = kernel.map(q, block, [duration / steps], self._given)
            rows[:, first : first + BLOCK + 1] = found
        return Knots(**layout.split(rows))

    def loads(self, q: Array, samples: Array, weights: Array, bound: float) -> Loads:
        """At rows of q and of one motion's samples. See ``ChainDynamics.least_efforts``."""
        arguments = (q[:, : self.chain.robot.nq], samples.reshape(len(q), -1), self._given)
        return Loads(*_loads_kernel(self.chain).map(*arguments, weights, [bound]))


def travel_to(base: Base, q: Array, position: Array, rpy: Array) -> Array:
    """The offsets that take a body from ``q`` to a pose. In a plane, whole turns count."""
    if not base.has_quaternion:
        return np.asarray(np.r_[position, rpy][list(base.free)] - q)
    turn = rotations.product(rotations.inverse(q[3:]), rotations.from_rpy(rpy))
    return np.r_[position - q[:3], rotations.to_vector(turn)]


def _displaced(base: Base, start: SX, offset: SX, rate: SX) -> tuple[SX, SX]:
    """A body's q and v, for offsets from ``start`` and their rates."""
    if not base.has_quaternion:
        q = start + offset
        turning = base.twist(rate)[3:]
    else:
        # The constant, far below rounding, keeps derivatives finite where there is no turn.
        angle = ca.sqrt(ca.sumsqr(offset[3:]) + 1e-16)
        turn = ca.vertcat(offset[3:] * ca.sin(angle / 2) / angle, ca.cos(angle / 2))
        q = ca.vertcat(start[:3] + offset[:3], quaternion_product(start[3:], turn))
        turning = 2 * quaternion_product(conjugate(turn), ca.jtimes(turn, offset, rate))[:3]
    return q, base.select(ca.vertcat(base.pose(q).rotation.T @ base.twist(rate)[:3], turning))


def _knot_layout(chain: ClosedChain) -> Layout:
    return Layout(
        q=chain.positions.size,
        v=chain.velocities.size,
        wheel_momenta=len(chain.wheels),
        dexterities=len(chain.hands),
        gap=1,
    )


def _velocities(dynamics: ChainDynamics, carried: SX, momentum: SX) -> SX:
    """The stacked v for the payload's, at a total momentum about the world origin."""
    chain = dynamics.chain
    robot = dynamics.robot
    drifting = constant(chain.drifting)
    wheels = list(chain.wheels)
    # Columns of the stacked v: one for the payload's motion, then one for each unknown.
    pushes = ca.horzcat(
        dynamics.jacobian("payload") @ carried, dynamics.jacobian("base") @ drifting
    )
    arms = dynamics.scaled_arms
    slips = constant(np.diag(chain.row_scale)) @ pushes
    rates = -arms.T @ solve_positive(padded(arms @ arms.T), slips)
    nb = robot.tree.base.nv
    columns = ca.vertcat(
        ca.horzcat(ca.SX.zeros(nb, 1), drifting),
        constant(np.diag(chain.joint_scale)) @ rates,
        ca.horzcat(carried, ca.SX.zeros(carried.numel(), drifting.size2())),
    )
    for index, joint in enumerate(wheels):
        spin = ca.SX.zeros(chain.velocities.size)
        spin[nb + joint] = 1 / dynamics.wheel_rows[index, nb + joint]
        columns = ca.horzcat(columns, spin)
    if not nb:
        return columns[:, 0]
    momenta = dynamics.momentum_matrix @ columns
    wanted = robot.tree.base.select(robot.in_parent[0].inverse().wrench_to_parent(momentum))
    unknown = momenta[:, 1:]
    amounts = unknown.T @ solve_positive(unknown @ unknown.T, wanted - momenta[:, 0])
    return columns[:, 0] + columns[:, 1:] @ amounts


class _Symbols:
    """The chain as a function of the robot's q and of the payload's offsets and their rates."""

    def __init__(self, chain: ClosedChain) -> None:
        structure = chain.structure
        count = chain.payload.nv
        layout = Layout(masses=structure.parameters.size, start=chain.payload.nq, momentum=6)
        self.q = ca.SX.sym("q", chain.robot.nq)
        self.given = ca.SX.sym("given", layout.size)
        self.offset = ca.SX.sym("offset", count)
        self.rate = ca.SX.sym("rate", count)
        given = layout.split(self.given)
        self._state = ca.SX.sym("state", structure.state.size)
        self.dynamics = ChainDynamics(chain, structure.at(self._state, given["masses"]))
        payload, carried = _displaced(chain.payload.base, given["start"], self.offset, self.rate)
        self.stacked = ca.vertcat(self.q, payload)
        v = _velocities(self.dynamics, carried, given["momentum"])
        self._moving = chain.state(self.stacked, ca.SX.zeros(chain.velocities.size))
        self.v = self.here(v)
        self._moving = chain.state(self.stacked, self.v)
        self.q_rate = self.here(self.dynamics.position_rate(self.dynamics.system.v))

    def here(self, expression: SX) -> SX:
        """An expression of ``dynamics``, on the motion."""
        return ca.substitute(expression, self._state, self._moving)


@functools.lru_cache(maxsize=32)
def _block_kernel(chain: ClosedChain, compiled: bool) -> Kernel:
    """RK4 steps that all call one function, which is therefore compiled only once."""
    at = _Symbols(chain)
    dynamics = at.dynamics
    gap = ca.norm_inf(dynamics.gap * constant(chain.row_scale))
    measures = at.here(
        ca.vertcat(dynamics.wheel_rows @ dynamics.robot.v, dynamics.dexterities, gap)
    )
    inputs = [at.q, ca.vertcat(at.offset, at.rate), at.given]
    outputs = [at.q_rate[: chain.robot.nq], ca.vertcat(at.stacked, at.v, measures)]
    slope = ca.Function("slope", inputs, [ca.densify(x) for x in outputs], {"cse": True})

    width = 2 * chain.payload.nv
    sizes = (chain.robot.nq, width * (2 * BLOCK + 1), 1, at.given.numel())
    arguments = q, samples, step, given = [ca.MX.sym("input", size) for size in sizes]
    points = ca.vertsplit(samples, width)
    rows = []
    for index in range(0, 2 * BLOCK, 2):
        k1, row = slope(q, points[index], given)
        k2 = slope(q + step / 2 * k1, points[index + 1], given)[0]
        k3 = slope(q + step / 2 * k2, points[index + 1], given)[0]
        k4 = slope(q + step * k3, points[index + 2], given)[0]
        q = q + step / 6 * (k1 + 2 * (k2 + k3) + k4)
        rows.append(row)
    rows.append(slope(q, points[-1], given)[1])
    return Kernel("chain_motion", arguments, [ca.horzcat(*rows).T], compiled=compiled)


@functools.lru_cache(maxsize=32)
def _loads_kernel(chain: ClosedChain) -> Kernel:
    at = _Symbols(chain)
    acceleration = ca.SX.sym("acceleration", chain.payload.nv)
    weights = ca.SX.sym("weights", chain.robot.nj)
    bound = ca.SX.sym("bound")
    moving = ca.vertcat(at.q, at.offset, at.rate)
    onward = ca.vertcat(at.q_rate[: chain.robot.nq], at.rate, acceleration)
    changes = ca.jtimes(ca.vertcat(at.v, at.q_rate), moving, onward)
    v_rate = changes[: at.v.numel()]
    q_acceleration = changes[at.v.numel() :]
    efforts = at.dynamics.least_efforts(at.dynamics.inverse(v_rate), weights, bound)[0]
    inputs = [at.q, ca.vertcat(at.offset, at.rate, acceleration), at.given, weights, bound]
    outputs = [at.q_rate, q_acceleration, at.here(efforts), at.here(at.dynamics.scaled_arms)]
    return Kernel("chain_loads", inputs, outputs, compiled=False).matrices(3)
