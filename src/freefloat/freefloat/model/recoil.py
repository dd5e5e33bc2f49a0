"""Where a free base goes as its joints move. Nothing outside pushes, so its momentum is kept."""

import functools

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.kernels.kernel import Kernel
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import SX
from freefloat.model.tree import Tree

NO_LOAD = np.zeros(36)
NO_MOMENTUM = np.zeros(6)


class Recoil:
    """Rolls the base's pose out along a motion of the joints, by RK4.

    A ``base`` is the base's part of q. A ``load`` is a flattened 6 × 6 inertia that is added to the
    hand's body, for something that is gripped on the way. A ``momentum`` is that of the robot and
    its load, in world axes and about the world's origin, in N·s and N·m·s.

    Args:
        tree: The robot's, with what it holds from the start. See ``loaded_robot``.
        parameters: Its masses.
        hand: The index of the tree's body that takes the load.
        compiled: False spares the compiler, for a few calls.
    """

    def __init__(self, tree: Tree, parameters: Array, hand: int = 0, compiled: bool = True) -> None:
        self._parameters = parameters
        self.kernels = _step_kernels(tree, hand, compiled)
        self.kernel, self._batched = self.kernels

    def rollout(
        self, base: Array, times: Array, motion: Array, momenta: Array, loads: Array
    ) -> Array:
        """The base at each time.

        Args:
            base: At the first time.
            times: In s.
            motion: The joints and their rates, at each time and halfway between each two.
            momenta: A row for each time.
            loads: A row for each time.
        """
        points = motion.reshape(len(motion), -1)
        paths = np.hstack([points[:-2:2], points[1::2], points[2::2]])
        constants = (momenta[: len(paths)], loads[: len(paths)], self._parameters)
        return self.kernel.accumulate(base, np.diff(times)[:, None], paths, *constants)

    def after_straight_moves(
        self,
        base: Array,
        start: Array,
        ends: Array,
        steps: int,
        durations: Array | None = None,
        momentum: Array = NO_MOMENTUM,
    ) -> Array:
        """The base after each of many moves, in which the joints go straight at constant rates.

        Args:
            base: At their common start.
            start: The joints there, in rad or m.
            ends: A row of joints for each move.
            steps: Into how many each move is divided.
            durations: A row for each move, in s. They matter only with momentum.
            momentum: At the start.
        """
        spans = np.ones((len(ends), 1)) if durations is None else durations
        change = (ends - start)[:, None]
        paths = np.empty((len(ends), 3, 2, len(start)))
        paths[:, :, 1] = change / spans[:, None]
        bases = np.tile(base, (len(ends), 1))
        for step in range(steps):
            paths[:, :, 0] = start + change * (step + np.c_[[0.0, 0.5, 1.0]]) / steps
            arguments = (bases, spans / steps, paths.reshape(len(ends), -1), momentum, NO_LOAD)
            bases = self._batched.map(*arguments, self._parameters)[0]
        return bases


def under_load(tree: Tree, q: SX, masses: SX, hand: int, load: SX) -> Dynamics:
    """The robot in symbols, with a load as ``Recoil`` takes it."""
    parameters = tree.unpack(masses)
    inertias = list(parameters.inertias)
    inertias[hand] = inertias[hand] + ca.reshape(load, 6, 6)
    return Dynamics(tree, q, None, parameters._replace(inertias=inertias))


@functools.lru_cache(maxsize=32)
def _step_kernels(tree: Tree, hand: int, compiled: bool) -> tuple[Kernel, Kernel]:
    """One step, and the same batched. The first's stages call one function, to compile faster."""
    sizes = (tree.nq, tree.nj, 6, 36, tree.size)
    symbols = [ca.SX.sym("input", size) for size in sizes]
    q, rates, momentum, load, masses = symbols
    velocity = under_load(tree, q, masses, hand, load).base_velocity(rates, momentum)
    slope = ca.Function("slope", symbols, [tree.base.rate(q, velocity)], {"cse": True})

    inputs = [ca.MX.sym("input", size) for size in (tree.base.nq, 1, 6 * tree.nj, *sizes[2:])]
    start, span, path, *constants = inputs
    parts = [path[index * tree.nj : (index + 1) * tree.nj, 0] for index in range(6)]
    slopes = list[SX]()
    for point in (0, 1, 1, 2):
        ahead = start + point / 2 * span * slopes[-1] if slopes else start
        slopes.append(slope(ca.vertcat(ahead, parts[2 * point]), parts[2 * point + 1], *constants))
    end = start + span / 6 * (slopes[0] + 2 * (slopes[1] + slopes[2]) + slopes[3])
    if tree.base.has_quaternion:
        end = ca.vertcat(end[:3], end[3:] / ca.norm_2(end[3:]))
    step = Kernel("recoil_step", inputs, [end], compiled=compiled)
    if not compiled:
        return step, step
    scalars = step.function.sx_in()
    return step, Kernel("recoil_steps", scalars, [step.function(*scalars)], is_batched=True)
