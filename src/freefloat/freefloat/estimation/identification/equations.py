"""Linear equations in the inertial parameters, gathered from motion in constant memory.

Momentum h is linear in the parameters, and for any window w that ends at zero, ∫ ẇ h dt = 0: so
the momentum itself need not be known. Joint efforts give ∫ w (inverse dynamics − τ) dt = 0.
Only positions are used, since a tracker measures nothing else.
"""

import functools
from collections.abc import Sequence

import casadi as ca
import numpy as np
from scipy.signal import savgol_coeffs, savgol_filter

from freefloat.arrays import Array
from freefloat.kernels.kernel import Kernel
from freefloat.kernels.tape import PlayedKernel
from freefloat.model.constraints import WORLD
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import solve_positive
from freefloat.model.system import System
from freefloat.model.tree import Tree

SMOOTHING, WINDOW = 0.6, 2.0
"""Seconds: of the quintic fits that give rates, and of each window. Windows overlap by half."""
_STEP = 0.02  # The regressors are evaluated this often, at most.
_BLOCK = 60.0


class Regressors:
    """``factors`` holds, for each kind of equation, a matrix R with |R (π, 1)|² its squared error.

    π is ten parameters for each body of each of the system's trees. The kinds are the six
    components of momentum, then the robot's joints. ``counts`` says how many each stands for.
    ``noise_factors`` are the like for the part of the equations that is only measurement noise.
    """

    def __init__(self, system: System) -> None:
        self.system, structure = system, system.structure
        self.columns = 10 * sum(len(tree.bodies) for _, tree in structure.trees) + 1
        self.factors: list[Array] = [np.zeros((0, self.columns))] * (6 + structure.robot.nj)
        self.noise_factors, self._random = list(self.factors), np.random.default_rng(0)
        self.counts = np.zeros(len(self.factors), dtype=int)
        free = [set(tree.base.free) for _, tree in structure.trees]
        is_pulled = any(system.robot.gravity[axis] for axis in free[0] if axis < 3)
        self._conserved = np.isin(range(6), [] if is_pulled else list(set.intersection(*free)))
        self._waiting: list[Array] = []

    def add(self, time: Array, state: Array, command: Array, grips: Array) -> None:
        """Take the next samples. Efforts that were not recorded are NaN."""
        self._waiting.append(np.column_stack([time, state, command, grips]))
        if time[-1] - self._waiting[0][0, 0] > _BLOCK:
            self.finish()

    def finish(self) -> None:
        """Use the samples that are waiting. A gap in time ends a stretch."""
        if self._waiting:
            rows, self._waiting = np.vstack(self._waiting), []
            steps = np.diff(rows[:, 0])
            gaps = np.flatnonzero(steps > 5 * np.median(steps)) if len(steps) else np.zeros(0, int)
            for stretch in np.split(rows, gaps + 1):
                if len(stretch) > 30 and stretch[-1, 0] - stretch[0, 0] > WINDOW + 2 * SMOOTHING:
                    self._add_stretch(stretch)

    def _add_stretch(self, rows: Array) -> None:
        structure = self.system.structure
        step = float(np.median(np.diff(rows[:, 0])))
        time = np.arange(rows[0, 0], rows[-1, 0], step)
        table = np.column_stack([np.interp(time, rows[:, 0], column) for column in rows[:, 1:].T])
        ends = structure.state.size + np.array(
            [0, structure.robot.nj, len(structure.command_names)]
        )
        state, efforts, thrust, grips = np.split(table, ends, axis=1)
        length = max(7, round(SMOOTHING / step) | 1)
        kept = slice(length // 2, len(time) - length // 2, max(1, int(_STEP / step + 1e-6)))

        def smooth(values: Array, order: int = 0) -> Array:
            fitted = savgol_filter(values, length, 5, order, step, axis=0, mode="nearest")
            return np.asarray(fitted[kept])

        def regressors(state: Array) -> tuple[Array, Array]:
            momenta, torques = [], []
            # Momentum is taken about where the robot starts, so that distance adds no noise.
            slides = int(self._conserved[:3].sum())
            for name, (q, _) in structure.split(state).items():
                body, q = self.system.bodies[name], q.copy()
                q[:, :slides] -= state[0, :slides]
                arguments = (*(smooth(q, order) for order in range(3)), body.parameters)
                momentum, torque, losses = regressor_kernel(body.tree).map(*arguments)
                momenta.append(momentum)
                if body is self.system.robot:
                    # An effort acts until the next sample, so at a sample it is between two.
                    acting = (efforts + np.vstack([efforts[:1], efforts[:-1]])) / 2
                    torques = [torque, (losses - smooth(acting))[:, :, None]]
            momentum = np.pad(np.concatenate(momenta, axis=2), ((0, 0), (0, 0), (0, 1)))
            others = np.zeros((*torques[0].shape[:2], self.columns - 1 - torques[0].shape[2]))
            return momentum, np.concatenate([torques[0], others, torques[1]], axis=2)

        momentum, torque = regressors(state)
        # What the fits leave, with its signs drawn anew, is noise like that which they let through.
        left = state - savgol_filter(state, length, 5, axis=0)
        left /= np.sqrt(1 - savgol_coeffs(length, 5)[length // 2])
        shaken = regressors(state + left * self._random.choice([-1, 1], (len(left), 1)))
        momentum = np.stack([momentum, shaken[0] - momentum], axis=2)
        torque = np.stack([torque, shaken[1] - torque], axis=2)

        is_loaded, is_pushed = self._disturbed(thrust, grips)
        count = max(5, round(WINDOW / (step * kept.step)) | 1)
        phase = np.linspace(0, 2 * np.pi, count)
        found: list[list[Array]] = [[] for _ in self.factors]
        for first in range(0, len(momentum) - count + 1, count // 2):
            window = slice(first, first + count)
            raw = slice(first * kept.step, (first + count) * kept.step + length)
            equations = np.vstack(
                [
                    np.tensordot(np.sin(phase), momentum[window], 1),
                    np.tensordot(1 - np.cos(phase), torque[window], 1),
                ]
            )
            valid = np.r_[
                self._conserved & ~is_pushed[raw].any(), [not is_loaded[raw].any()] * len(torque[0])
            ]
            for kind in np.flatnonzero(
                valid.astype(bool) & np.isfinite(equations).all(axis=(1, 2))
            ).tolist():
                found[kind].append(equations[kind] / count)
        for kind, new in enumerate(found):
            if new:
                for index, factors in enumerate((self.factors, self.noise_factors)):
                    factors[kind] = compressed(np.vstack([factors[kind], np.array(new)[:, index]]))
                self.counts[kind] += len(new)

    def _disturbed(self, thrust: Array, grips: Array) -> Sequence[Array]:
        """When a constraint may load the joints, and when something outside may push the system."""
        structure = self.system.structure
        loaded, pushed = np.zeros(len(grips), dtype=bool), (thrust != 0).any(axis=1)
        for constraint in structure.constraints:
            is_grip = constraint.kind == "grip"
            engaged = grips[:, structure.grip_names.index(constraint.name)] > 0 if is_grip else True
            loaded |= engaged
            pushed |= engaged & (WORLD in (constraint.a.body, constraint.b.body))
        return loaded, pushed


def compressed(rows: Array) -> Array:
    """At most as many rows as columns, which give every vector the same squared error."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


@functools.lru_cache(maxsize=8)
def regressor_kernel(tree: Tree) -> Kernel:
    """(q, dq/dt, d²q/dt², parameters) to ∂h/∂π, ∂τ/∂π and what the joints' drives take."""
    q, rate, change = (ca.SX.sym("q", tree.nq) for _ in range(3))
    parameters, unknown = ca.SX.sym("parameters", tree.size), ca.SX.sym("v", tree.nv)
    base, nb = tree.base, tree.base.nv
    mapping = ca.jacobian(base.rate(q, unknown), unknown)[:, :nb]
    twist = solve_positive(mapping.T @ mapping, mapping.T @ rate[: base.nq, 0])
    v = ca.vertcat(twist, rate[base.nq :, 0])
    acceleration = ca.jtimes(v, ca.vertcat(q, rate), ca.vertcat(rate, change))
    dynamics = Dynamics(tree, q, v, tree.unpack(parameters, dense=True))
    inertias = tree.layout.split(parameters)["inertias"]
    efforts = dynamics.inverse(acceleration)[nb:, 0]
    outputs = [
        ca.jacobian(dynamics.momentum, inertias),
        ca.jacobian(efforts, inertias),
        dynamics.losses + dynamics.rotor_efforts(acceleration[nb:, 0]),
    ]
    # Playing a few thousand samples takes less time than compiling would.
    return PlayedKernel("regressors", [q, rate, change, parameters], outputs)
