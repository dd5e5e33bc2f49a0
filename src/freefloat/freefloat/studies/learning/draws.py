"""Random episodes that can be done: the target is within reach, and nothing blocks the grasp."""

import functools
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.kernels.kernel import Kernel
from freefloat.model.constraints import ROBOT
from freefloat.model.se3 import (
    Pose,
    axes_to_parent,
    cross,
    quaternion_matrix,
    solve_positive,
    vector_quaternion,
)
from freefloat.model.system import System
from freefloat.model.tumble import Tumble
from freefloat.scenario.setup import Setup
from freefloat.tasks.policy.reaching import Reaching
from freefloat.tasks.policy.task import PolicyTask

_CANDIDATES, _ROUNDS, _NEWTON_STEPS = 8, 250, 5
_DAMPING = 1e-6  # Of those steps, in m² or rad². It keeps them finite at a singularity.


class Draw(NamedTuple):
    """An episode. ``spheres`` has x, y, z and radius for each; ``masses`` are in kg, by link."""

    state: Array
    spheres: Array
    masses: dict[str, float]
    seed: int


class Drawer:
    """Draws episodes from a scenario's ``task.training``."""

    def __init__(self, setup: Setup, task: PolicyTask) -> None:
        self._setup, self._task, self._training = setup, task, task.settings.training
        self._robot, self._target = (
            setup.stage.robot,
            setup.stage.model.bodies[task.reaching.target],
        )
        limits = np.array([(limit.lower, limit.upper) for limit in setup.stage.limits])
        self._lower, self._upper = limits.T
        self._joints = slice(self._robot.tree.base.nq, self._robot.nq)
        free = np.isin(range(6), task.axes) & np.isin(range(6), self._target.tree.base.free)
        self._free = free * 1.0
        stride, is_solid = task.actions.speed * task.actions.period, task.reaching.is_solid
        self.margin = stride / 2 if is_solid else stride
        """The least distance, in m, from all obstacles at the start and at the grasp."""
        # A solid target moves, so the arm must start far enough from it to get out of the way.
        self._margins = np.array([2 * stride, self.margin]) if is_solid else np.full(3, stride)
        self._tumble = Tumble.of(self._target)
        self._masses = np.tile(setup.stage.model.parameters, (_NEWTON_STEPS, 1))
        self._placement = _placement_kernel(task.reaching)
        self._approach = _approach_kernel(task.reaching)
        self.clearance = _clearance_kernel(task.reaching, self._training.spheres.count)
        """(state, spheres) to the least distance from an obstacle."""

    @property
    def kernels(self) -> list[Kernel]:
        return [self._placement, self._approach, self.clearance]

    def draw(self, random: np.random.Generator) -> Draw:
        state, spheres = self._scene(random)
        links, error = self._setup.plant.system.robot.description.links, self._training.mass_error
        scales = 1 + error * random.uniform(-1, 1, len(links))
        pairs = zip(links.values(), scales.tolist(), strict=True)
        masses = {link.name: link.mass * k for link, k in pairs if error and link.mass > 0}
        return Draw(state, spheres, masses, int(random.integers(2**31)))

    def system(self, draw: Draw) -> System:
        """The plant's, with the episode's masses."""
        system = self._setup.plant.system
        if not draw.masses:
            return system
        return system.with_bodies(system.bodies | {ROBOT: system.robot.with_masses(draw.masses)})

    def _scene(self, random: np.random.Generator) -> tuple[Array, Array]:
        """The target is drawn once, so that it is not biased to where spheres fit easily."""
        for _ in range(_ROUNDS):
            postures, tip, goal = self._postures(random)
            if postures is None:
                continue
            for _ in range(4):
                spheres = self._spheres(random, tip, goal)
                rows = np.tile(postures, (_CANDIDATES, 1)), spheres.repeat(len(postures), axis=0)
                gaps = self.clearance.map(*rows)[0].reshape(_CANDIDATES, -1)
                if (is_clear := (gaps > self._margins).all(axis=1)).any():
                    return postures[0], spheres[np.argmax(is_clear)]
                if not spheres.size:
                    break
        place = self._setup.document.place(("task", "training"))
        raise InputError(
            f"{place}: task.training: none of {_ROUNDS} targets was within reach and "
            f"{self.margin:.3g} m clear of obstacles. Change the targets or the spheres"
        )

    def _postures(self, random: np.random.Generator) -> tuple[Array | None, Array, Array]:
        """States at the start, and with the frame on the target as a marker starts and as any ends.

        None if it is out of reach. Then the positions of the frame and of the target.
        """
        targets = self._training.targets
        spread = self._training.joint_spread * random.uniform(-1, 1, len(self._lower))
        start = self._setup.start.copy()
        start[self._joints] = (start[self._joints] + spread).clip(self._lower, self._upper)
        directions = random.standard_normal((2, 6)) * self._free
        least = np.array([targets.distance[0], 0, 0, targets.least_spin])
        most = np.array([targets.distance[1], targets.turn, targets.speed, targets.spin])
        lengths = least + (most - least) * random.random(4)
        drawn, tip, goal = self._placement(start, directions.ravel(), lengths, self._tumble.center)

        target = self._setup.structure.state.slices[self._task.reaching.target]
        is_solid = self._task.reaching.is_solid
        # A solid target is drawn as it ends, and its fixture may come round from out of reach.
        ends = [drawn] if is_solid else [drawn, self._coast(drawn, 1)]
        postures = start[None].repeat(1 + len(ends), axis=0)
        for index, end in enumerate(ends):
            state = np.append(postures[index], [0.0, 0.0])
            state[target] = end
            reached = self._approach.accumulate(state, self._masses)[-1]
            error, own_gap = reached[-2:]
            joints = reached[self._joints]
            is_within = ((self._lower <= joints) & (joints <= self._upper)).all()
            if not (is_within and error < 1e-3 and own_gap > 0):
                return None, tip, goal
            postures[index + 1] = reached[:-2]
        postures[0, target] = self._coast(drawn, -1) if is_solid else drawn
        return postures, tip, goal

    def _coast(self, state: Array, sign: int) -> Array:
        """The target's q and v an episode later, or for a ``sign`` of −1, an episode earlier."""
        base = self._target.tree.base
        tumble = self._tumble.at(0.0, base, state[: base.nq], sign * state[base.nq :])
        end = tumble.states(np.array([self._setup.stage.duration]))[0]
        return np.append(base.coordinates_of(end[:3], end[3:7]), sign * end[7:][list(base.free)])

    def _spheres(self, random: np.random.Generator, tip: Array, goal: Array) -> Array:
        """Candidates whose centres are within two radii of the middle half of the straight line."""
        count, radius = self._training.spheres.count, self._training.spheres.radius
        shape = (_CANDIDATES, count, 1)
        aside = random.standard_normal((*shape[:2], 3)) * self._free[:3]
        aside /= np.linalg.norm(aside, axis=-1, keepdims=True) + 1e-300
        centers = tip + (goal - tip) * random.uniform(0.25, 0.75, shape)
        centers += aside * random.uniform(0, 2 * radius, shape)
        return np.concatenate([centers, np.full(shape, radius)], axis=-1).reshape(_CANDIDATES, -1)


@functools.lru_cache(maxsize=8)
def _placement_kernel(reaching: Reaching) -> Kernel:
    """The target's q and v, and the positions of the frame and of the grasp.

    It takes the state, then four directions of any length and their four sizes, and the target's
    centre of mass. The four are the grasp's offset and turn from the frame, the velocity of that
    centre and the spin, in world axes.
    """
    inputs = [ca.SX.sym("input", size) for size in (reaching.structure.state.size, 12, 4, 3)]
    state, directions, lengths, center = inputs
    offset, turn, velocity, spin = (
        lengths[index] * direction / (ca.norm_2(direction) + 1e-300)
        for index, direction in enumerate(ca.vertsplit(directions, 3))
    )
    system = reaching.kinematics(state)
    tree = system.bodies[reaching.target].tree
    tip = system.robot.pose(reaching.frame)
    grasp = Pose(quaternion_matrix(vector_quaternion(turn)) @ tip.rotation, tip.position + offset)
    root = grasp @ Pose.from_matrix(tree.frame(reaching.grasp).offset).inverse()
    spin = root.rotation.T @ spin
    twist = ca.vertcat(root.rotation.T @ velocity - cross(spin, center), spin)
    q = tree.base.coordinates_at(root.coordinates(), ca.SX.zeros(7))
    outputs = [ca.vertcat(q, tree.base.select(twist)), tip.position, grasp.position]
    return Kernel("placement", inputs, outputs)


@functools.lru_cache(maxsize=8)
def _approach_kernel(reaching: Reaching) -> Kernel:
    """A damped Newton step of the frame towards the target, with the base's recoil.

    It takes the state and two spare numbers, and the masses. It gives the next state, and then the
    error's norm and the robot's clearance from itself, both from before the step.
    """
    structure = reaching.structure
    axes = list(reaching.axes)
    given = ca.SX.sym("given", structure.state.size + 2)
    masses = ca.SX.sym("masses", structure.parameters.size)
    state = given[:-2]
    system = structure.at(state, masses)
    robot, misses = system.robot, reaching.misses(system)
    error = ca.vertcat(misses.position, misses.orientation)[axes]
    rotation = robot.pose(reaching.frame).rotation
    jacobian = axes_to_parent(rotation, robot.generalized_jacobian(reaching.frame))[axes, :]
    change = jacobian.T @ solve_positive(
        jacobian @ jacobian.T + _DAMPING * ca.SX.eye(len(axes)), error
    )
    step = robot.tree.rate(robot.q, ca.vertcat(-robot.connection @ change, change))
    moved = ca.vertcat(robot.q + step, state[robot.tree.nq :])
    following = ca.vertcat(moved, ca.norm_2(error), reaching.own_clearance(robot))
    return Kernel("approach", [given, masses], [following])


@functools.lru_cache(maxsize=8)
def _clearance_kernel(reaching: Reaching, count: int) -> Kernel:
    state, spheres = ca.SX.sym("state", reaching.structure.state.size), ca.SX.sym("at", 4 * count)
    system = reaching.kinematics(state)
    gap = reaching.clearance(system.robot, system.bodies[reaching.target], spheres)
    return Kernel("obstacle_clearance", [state, spheres], [gap], is_batched=True)
