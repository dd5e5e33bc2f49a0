"""Random episodes that can be done: the target is within reach, and nothing blocks the grasp."""

import functools
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.kernels.kernel import Kernel
from freefloat.model import rotations
from freefloat.model.constraints import ROBOT
from freefloat.model.se3 import axes_to_parent, solve_positive
from freefloat.model.tumble import Tumble
from freefloat.scenario.setup import Setup
from freefloat.simulation.plant import Plant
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
        self._root_in_grasp = np.linalg.inv(self._target.tree.frame(task.reaching.grasp).offset)
        self._approach = _approach_kernel(task.reaching)
        self.clearance = _clearance_kernel(task.reaching, self._training.spheres.count)
        """(state, spheres) to the least distance from an obstacle."""

    @property
    def kernels(self) -> list[Kernel]:
        return [self._approach, self.clearance]

    def draw(self, random: np.random.Generator) -> Draw:
        state, spheres = self._scene(random)
        links, error = self._setup.plant.system.robot.description.links, self._training.mass_error
        pairs = zip(links.values(), 1 + error * random.uniform(-1, 1, len(links)), strict=True)
        masses = {link.name: link.mass * float(k) for link, k in pairs if error and link.mass > 0}
        return Draw(state, spheres, masses, int(random.integers(2**31)))

    def plant(self, draw: Draw) -> Plant:
        plant = self._setup.plant
        if not draw.masses:
            return plant
        bodies = plant.system.bodies | {ROBOT: plant.system.robot.with_masses(draw.masses)}
        return plant.varied(plant.system.with_bodies(bodies))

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
        targets, state = self._training.targets, self._setup.start.copy()
        spread = self._training.joint_spread * random.uniform(-1, 1, len(self._lower))
        state[self._joints] = (state[self._joints] + spread).clip(self._lower, self._upper)
        pose = self._robot.pose(state[: self._robot.nq], self._task.frame)
        directions = random.standard_normal((4, 3)) * np.tile(self._free.reshape(2, 3), (2, 1))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300
        most = (targets.distance[1], targets.turn, targets.speed, targets.spin)
        lengths = random.uniform((targets.distance[0], 0, 0, targets.least_spin), most)
        offset, turn, velocity, spin = directions * lengths[:, None]
        goal = pose[:3, 3] + offset
        attitude = rotations.product(rotations.from_vector(turn), rotations.from_matrix(pose))
        root = rotations.to_pose(goal, attitude) @ self._root_in_grasp
        velocity, spin = np.array([velocity, spin]) @ root[:3, :3]
        twist = np.append(velocity - rotations.cross(spin, self._tumble.center), spin)

        base, place = self._target.tree.base, self._setup.structure.state.slices
        target, is_solid = place[self._task.reaching.target], self._task.reaching.is_solid
        coordinates = base.coordinates_of(root[:3, 3], rotations.from_matrix(root))
        drawn = np.append(coordinates, twist[list(base.free)])
        # A solid target is drawn as it ends, and its fixture may come round from out of reach.
        ends = [drawn] if is_solid else [drawn, self._coast(drawn, 1)]
        postures = [state.copy()]
        for end in ends:
            state[target] = end
            state, error, own_gap = self._reach(state)
            joints = state[self._joints]
            is_within = ((self._lower <= joints) & (joints <= self._upper)).all()
            if not (is_within and error < 1e-3 and own_gap > 0):
                return None, pose[:3, 3], goal
            postures.append(state.copy())
        postures[0][target] = self._coast(drawn, -1) if is_solid else drawn
        return np.array(postures), pose[:3, 3], goal

    def _coast(self, state: Array, sign: int) -> Array:
        """The target's q and v an episode later, or for a ``sign`` of −1, an episode earlier."""
        base, duration = self._target.tree.base, np.array([self._setup.stage.duration])
        end = self._tumble.at(0.0, base, state[: base.nq], sign * state[base.nq :]).states(
            duration
        )[0]
        return np.append(base.coordinates_of(end[:3], end[3:7]), sign * end[7:][list(base.free)])

    def _reach(self, state: Array) -> tuple[Array, float, float]:
        """The state with the frame on the target, the error left, and the robot's own clearance."""
        masses = np.tile(self._setup.stage.model.parameters, (_NEWTON_STEPS, 1))
        last = self._approach.accumulate(np.append(state, [0.0, 0.0]), masses)[-1]
        return last[:-2], float(last[-2]), float(last[-1])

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
