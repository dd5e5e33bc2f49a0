"""Flies a joint trajectory apart from the collocation, to see what it really does.

The base is integrated by RK4 on the Newton-Euler equations, with its position and velocity as
states: neither the conservation of momentum nor the planner's polynomials for it are used.
"""

import functools
import math
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.kernels.kernel import Kernel
from freefloat.model import rotations
from freefloat.model.base import Base
from freefloat.model.dynamics import Dynamics
from freefloat.model.reaction import mount_moments
from freefloat.model.se3 import solve_positive
from freefloat.planning.pseudospectral.equations import Equations, equations_of
from freefloat.planning.pseudospectral.problem import UNITS, Problem
from freefloat.planning.pseudospectral.smooth import Index
from freefloat.planning.trajectory import Trajectory

SLACK = 1e-6
"""A limit that is passed by no more than this is met."""
_LEAST_STEPS = 24
_MOST_STEPS = 20_000


@dataclass(frozen=True, eq=False)
class Rollout:
    """Samples in rows. Each piece of the trajectory has both its ends; ``firsts`` index its start.

    ``weights`` integrate over time by Simpson's rule. ``duties`` has a column for each thruster.
    """

    problem: Problem
    times: Array
    firsts: Index
    weights: Array
    q: Array
    v: Array
    accelerations: Array
    efforts: Array
    moments: Array
    duties: Array

    @cached_property
    def rotation(self) -> Array:
        """The base's angle from its starting attitude."""
        return base_rotation(self.problem.robot.tree.base, self.q)

    @cached_property
    def distances(self) -> Array:
        return self.problem.distances(self.times, self.q)

    @cached_property
    def least_clearance(self) -> float:
        """Over all samples and pairs, in m. It is no more than the start's."""
        problem = self.problem
        least = self.problem.clearance.least
        horizon = float(least(problem.starting_distances))
        # What is beyond the margins is only a lower bound, which says where to look closer.
        rows = least(self.distances) <= horizon
        rows[0] = True
        return float(least(problem.distances(self.times[rows], self.q[rows], horizon)).min())

    @cached_property
    def cramped(self) -> Index:
        """The robot's own pairs that would come too close by the end of the run-out."""
        problem = self.problem
        base = self.problem.robot.tree.base
        q = self.q[-1:].copy()
        if not problem.runout:
            return np.empty(0, dtype=int)
        q[:, base.nq :] += problem.runout * self.v[-1, base.nv :]
        is_short = problem.distances(self.times[-1:], q)[0] < problem.least_distances
        return np.flatnonzero(is_short & problem.clearance.is_own)

    @cached_property
    def misses(self) -> dict[str, float]:
        return self.problem.misses(self.times[-1], self.q[-1], self.v[-1])

    @cached_property
    def terms(self) -> dict[str, float]:
        """The value of each part of an Objective."""
        squared = ("reaction", self.moments), ("effort", self.efforts)
        rough = self.accelerations * self.problem.roughness_weights
        integrals = {
            name: float(self.weights @ (values**2).sum(axis=1))
            for name, values in (*squared, ("acceleration", rough))
        }
        angles = {"final_rotation": self.rotation[-1], "peak_rotation": self.rotation.max()}
        return (
            integrals
            | angles
            | {"time": self.times[-1], "fuel": self.weights @ self.duties @ self.problem.flows}
        )

    @property
    def cost(self) -> float:
        weights = vars(self.problem.objective)
        return float(sum(weights[name] * value for name, value in self.terms.items()))

    @cached_property
    def excesses(self) -> dict[str, Array]:
        """For each kind of limit, how far each joint goes beyond it in each piece."""
        base = self.problem.robot.tree.base
        values = {
            "range": self.q[:, base.nq :],
            "rate": self.v[:, base.nv :],
            "effort": self.efforts,
        }
        return {
            kind: self.in_pieces(np.maximum(lower - values[kind], values[kind] - upper))
            for kind, (lower, upper) in self.problem.bounds.items()
        }

    def in_pieces(self, values: Array) -> Array:
        """The greatest of the samples in each piece."""
        return np.asarray(np.maximum.reduceat(values, self.firsts))

    def violation(self, tolerance: float) -> str | None:
        """What is wrong with it, in words, or None. ``tolerance`` is the goal's."""
        problem = self.problem
        if not (np.isfinite(self.q).all() and np.isfinite(self.efforts).all()):
            return "its motion is not finite"
        for kind, excess in self.excesses.items():
            if excess.max(initial=0.0) > SLACK:
                name = problem.limit_names[kind][excess.max(axis=0).argmax()]
                return f"it passes {name} by {excess.max():.3g}"
        shortfall = problem.least_distances - self.distances.min(axis=0)
        if (shortfall > 0).any():
            name = problem.pair_names[shortfall.argmax()]
            return f"it falls {shortfall.max():.3g} m short of {name}"
        for pair in self.cramped:
            return f"it leaves no room to stop within {problem.pair_names[pair]}"
        for part, miss in self.misses.items():
            if miss > tolerance:
                return f"it ends {miss:.3g} {UNITS[part]} from the goal's {part.replace('_', ' ')}"
        return None


def base_rotation(base: Base, q: Array) -> Array:
    """The base's angle in each row of q, from its attitude in the first."""
    if not base.has_quaternion:
        return np.abs(q - q[0])[:, base.nq - 1] * bool(base.nq)
    turn = rotations.product(rotations.inverse(q[0, 3:7]), q[:, 3:7])
    return np.asarray(np.linalg.norm(rotations.to_vector(turn), axis=1))


def verify(
    problem: Problem, joints: Trajectory, travel: float = 0.005, duties: Trajectory | None = None
) -> Rollout:
    """No joint or body moves further than ``travel`` between two samples, in rad or m.

    A wheel counts by how far it could turn the base. ``duties`` has the same pieces as ``joints``.
    """
    base = problem.robot.tree.base
    lengths = np.diff(joints.breaks)
    probes = joints.breaks[:-1, None] + lengths[:, None] * np.linspace(0, 0.999, 5)
    speeds = np.abs(joints.sample(probes.ravel())[:, 1] / problem.joint_units)
    speeds = speeds.reshape(len(lengths), -1).max(axis=1, initial=0.0)
    speeds += np.abs(problem.v[: base.nv]).max(initial=0.0)
    for _, motion in problem.bodies.values():
        speeds += 2 * np.abs(motion.sample(probes.ravel())[:, 1]).max()
    steps = np.nan_to_num(speeds * lengths / travel)
    steps *= min(1.0, _MOST_STEPS / (steps.sum() + 1))
    steps = 2 * np.ceil(np.maximum(steps, _LEAST_STEPS) / 2).astype(int)

    firsts = np.cumsum(steps + 1) - steps - 1
    piece = np.repeat(np.arange(len(steps)), steps + 1)
    count = np.arange(len(piece)) - firsts[piece]
    step = (lengths / steps)[piece]
    is_last = count == steps[piece]
    weights = step / 3 * np.where(is_last | (count == 0), 1, 2 + 2 * (count % 2))
    stages = [_sample(joints, piece, (count + share) * step) for share in (0.0, 0.5, 1.0)]

    opened = np.zeros((len(piece), len(problem.thrusters)))
    if duties is not None:
        opened = duties.coefficients[piece, :, 0]
    wrenches = opened @ problem.thrust_matrix.T if problem.thrusters else opened
    stages = [np.hstack([stage, wrenches]) for stage in stages]

    advance, loads = flight_kernels(equations_of(problem))
    masses = (problem.loaded or problem.robot).parameters
    (state, row, given), (following,), run = advance.bind()
    state[:], given[:] = np.r_[problem.q[: base.nq], problem.v[: base.nv]], masses
    states = np.empty((len(piece), len(state)))
    for index, values in enumerate(np.column_stack([step * ~is_last, *stages])):
        states[index], row[:] = state, values
        run()
        state[:] = following
    positions, rates, accelerations = np.hsplit(stages[0][:, : 3 * len(problem.joints)], 3)
    q = np.hstack([states[:, : base.nq], positions])
    v = np.hstack([states[:, base.nq :], rates])
    times = joints.breaks[piece] + count * step
    efforts, moments = loads.map(states, stages[0], masses)
    return Rollout(problem, times, firsts, weights, q, v, accelerations, efforts, moments, opened)


@functools.lru_cache(maxsize=16)
def flight_kernels(equations: Equations) -> tuple[Kernel, Kernel]:
    """One step of the base's q and v, and the efforts and mount moments at one sample."""
    tree = equations.tree
    base = equations.tree.base
    sizes = base.nq + base.nv, 3 * tree.nj + equations.wrench_size, tree.size
    inputs = state, joints, masses = [ca.SX.sym("input", size) for size in sizes]
    positions, rates, accelerations = (joints[n * tree.nj : (n + 1) * tree.nj, 0] for n in range(3))
    q = ca.vertcat(state[: base.nq, 0], positions)
    v = ca.vertcat(state[base.nq :, 0], rates)
    robot = Dynamics(tree, q, v, equations.masses(masses))
    held = robot.inverse(robot.generalized(accelerations))[: base.nv, 0]
    if equations.wrench_size:
        held -= joints[3 * tree.nj :]
    recoil = -solve_positive(robot.mass_matrix[: base.nv, : base.nv], held)
    whole = ca.vertcat(recoil, accelerations)
    loads = [robot.inverse(whole)[base.nv :, 0], mount_moments(robot, whole)]
    change = ca.densify(ca.vertcat(base.rate(q, v), recoil))
    rate = ca.Function("base_rate", inputs, [change], {"cse": True})

    outer = x, row, given = [ca.MX.sym("input", n) for n in (sizes[0], 1 + 3 * sizes[1], sizes[2])]
    step = row[0]
    (start, middle, end) = ca.vertsplit(row[1:], sizes[1])
    first = rate(x, start, given)
    second = rate(x + step / 2 * first, middle, given)
    third = rate(x + step / 2 * second, middle, given)
    fourth = rate(x + step * third, end, given)
    following = x + step / 6 * (first + 2 * second + 2 * third + fourth)
    return Kernel("plan_check_step", outer, [following]), Kernel("plan_check_loads", inputs, loads)


def _sample(joints: Trajectory, piece: Index, local: Array) -> Array:
    """Positions, rates and accelerations side by side, each row from the piece that it names."""
    order = joints.coefficients.shape[2]
    powers = np.vander(local, order, increasing=True)
    coefficients = joints.coefficients[piece]
    parts = []
    for n in range(3):
        factors = powers[:, : order - n] * [math.perm(k, n) for k in range(n, order)]
        parts.append(np.einsum("rk,rck->rc", factors, coefficients[:, :, n:]))
    return np.hstack(parts)
