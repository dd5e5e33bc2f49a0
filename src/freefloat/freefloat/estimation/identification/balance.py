"""The balance of a robot's momentum, in the units in which its tracker errs.

The change of momentum is the impulse of thrust, slope and friction. What a model leaves of that is
integrated once more, into an error of the base's position and attitude, so that no pose is ever
differentiated twice. Each window's error is then split into the bending modes of a free beam. They
are blind to the window's unknown start and velocity, and they keep two kinds of noise apart: the
tracker's is the same in every mode, while that of unmodelled forces falls with its frequency.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.linalg import eig_banded

from freefloat.arrays import Array
from freefloat.estimation.identification.logs import FreeFlight, smooth
from freefloat.estimation.identification.unknowns import Unknowns
from freefloat.kernels.kernel import Kernel
from freefloat.model import rotations
from freefloat.model.description import STANDARD_GRAVITY
from freefloat.model.dynamics import Dynamics
from freefloat.model.pads import pad_friction
from freefloat.model.se3 import SX, constant, cross, first_moment, quaternion_matrix
from freefloat.model.thrust import about_center, thrust_wrenches, turning_center
from freefloat.model.tree import Tree

_WINDOW = 10.0  # In s: long enough for a slope to show, and short enough to keep a bump local.
_HIGHEST = 1.0  # In Hz. Above it, backlash and the valves' timing matter more than the model.
_CREEP = 5e-4  # In m/s: about the noise of a smoothed velocity, below which its sign is unknown.
_LEAST_NOISE = 3e-6  # In m√s or rad√s. The arithmetic of the steps is no better than this.
_FREEDOM = 8.0  # Of the Student distribution by which a window with a bump counts for less.
_CORNERS = np.r_[0.0, np.geomspace(0.1, 100, 31)]  # In rad/s, where the two noises may be equal.


class FlightSteps(NamedTuple):
    """What a flight's steps truly were, if the unknowns have given values.

    Attributes:
        poses: The base's position and quaternion in the world, at each time.
        joints: Their positions, likewise.
        turns: The base's quaternion in the middle of each step.
        v: The robot's over each step.
        slides: The base's part of it, smoothed.
        valves: The share of each step for which each was open.
    """

    poses: Array
    joints: Array
    turns: Array
    v: Array
    slides: Array
    valves: Array


class Balance:
    """``errors`` has a row for each mode of each window, and a column for each free axis.

    ``logs`` has the index of each row's log.
    """

    def __init__(self, unknowns: Unknowns, flights: Sequence[FreeFlight]) -> None:
        self.unknowns = unknowns
        self.flights = flights
        robot = unknowns.robot
        self._kernel = _kernel(robot.tree)
        self._free = list(robot.tree.base.free)
        self._is_angle = np.array(self._free) >= 3
        self._kinds = [axes for axes in (self._is_angle, ~self._is_angle) if axes.any()]
        self._posture = np.vstack([flight.q for flight in flights])[:, robot.tree.base.nq :].mean(0)
        self._cuts = [_cut(flight) for flight in flights]
        frequencies = []
        logs = []
        for flight, (count, length) in zip(flights, self._cuts, strict=True):
            frequencies += [_modes(length, round(flight.step, 9))[2]] * count
            logs += [flight.log] * count
        self._frequencies = np.concatenate(frequencies)
        self._windows = np.repeat(np.arange(len(logs)), list(map(len, frequencies)))
        self.logs = np.array(logs)[self._windows]
        slices = unknowns.layout.slices
        self._kinematic = slice(slices["position"].start, slices["delays"].stop)
        self._motions = functools.lru_cache(maxsize=2)(self._find_motions)

    def of_log(self, log: int) -> "Balance":
        """That of one log alone."""
        return Balance(self.unknowns, [flight for flight in self.flights if flight.log == log])

    def motions(self, values: Array) -> list[FlightSteps]:
        """One for each flight."""
        return self._motions(tuple(values[self._kinematic]))

    def momenta(self, values: Array) -> list[tuple[Array, ...]]:
        """For each flight: the momentum over each step, and the wrench that acted. Both are along
        the free axes of the world, about the centre of mass."""
        parameters = self.unknowns.parameters(values)
        table = np.r_[self.unknowns.layout.split(values)["table"][:2], _CREEP]
        return [
            self._kernel.map(m.turns, (m.joints[1:] + m.joints[:-1]) / 2, *m[3:], parameters, table)
            for m in self.motions(values)
        ]

    def errors(self, values: Array) -> Array:
        """In m√s and rad√s."""
        found = []
        for flight, (count, length), rows in zip(
            self.flights, self._cuts, self.momenta(values), strict=True
        ):
            momentum, wrench = (x[: count * length].reshape(count, length, -1) for x in rows)
            of_momentum, of_wrench, _ = _modes(length, round(flight.step, 9))
            found.append((of_momentum @ momentum - of_wrench @ wrench).reshape(-1, len(self._free)))
        return np.asarray(np.vstack(found) / self._inertias(values))

    def deviations(self, errors: Array) -> Array:
        """The most likely standard deviation of each error, in a model of the two noises."""
        deviations = np.empty_like(errors)
        for axes in self._kinds:
            deviations[:, axes] = self._likeliest(errors[:, axes], _CORNERS)[:, None]
        return deviations

    def alternatives(self, errors: Array) -> Iterator[list[Array]]:
        """For attitude and for position: ``deviations`` with each share of the two noises there."""
        usual = self.deviations(errors)
        for axes in self._kinds:
            found = (self._likeliest(errors[:, axes], corner) for corner in _CORNERS[:, None])
            yield [np.where(axes, each[:, None], usual) for each in found]

    def _likeliest(self, errors: Array, corners: Array) -> Array:
        """One deviation for each row, with the two noises equal at the best of these rad/s."""
        shapes = 1 + (corners[:, None] / self._frequencies) ** 4
        counts = errors.shape[1] * np.bincount(self._windows)
        squares = (errors**2).mean(axis=1)
        factors = np.ones(len(squares))
        for _ in range(3):
            ratios = squares / factors / shapes
            levels = np.maximum(ratios.mean(axis=1), _LEAST_NOISE**2)[:, None]
            best = (np.log(levels * shapes) + ratios / levels).sum(axis=1).argmin()
            usual = levels[best] * shapes[best]
            sums = errors.shape[1] * np.bincount(self._windows, squares / usual)
            factors = ((_FREEDOM + sums) / (_FREEDOM + counts))[self._windows]
        return np.asarray(np.sqrt(np.maximum(usual * factors, _LEAST_NOISE**2)))

    def _inertias(self, values: Array) -> Array:
        """For each free axis, the mass or the mean moment by which a momentum is a velocity.

        It follows the unknowns, or else a robot with less inertia would always seem to fit better.
        """
        tree = self.unknowns.robot.tree
        joints = self._posture + self.unknowns.layout.split(values)["zeros"]
        spins = np.eye(tree.nv)[: tree.base.nv][self._is_angle]
        at_rest = np.zeros(tree.base.nv), np.zeros(len(tree.thrusters))
        parameters = self.unknowns.parameters(values)
        momenta, _ = self._kernel.map([0, 0, 0, 1], joints, spins, *at_rest, parameters, np.ones(3))
        moment = np.linalg.det(momenta[:, self._is_angle]) ** (1 / len(spins))
        return np.where(self._is_angle, moment, self.unknowns.robot.total_mass)

    def _find_motions(self, kinematic: tuple[float, ...]) -> list[FlightSteps]:
        values = self.unknowns.stated.copy()
        values[self._kinematic] = kinematic
        given = self.unknowns.layout.split(values)
        valve_delay, pose_delay = given["delays"]
        motions = []
        for flight in self.flights:
            poses = self.unknowns.base_poses(values, flight.q)
            joints = flight.q[:, self.unknowns.robot.tree.base.nq :] + given["zeros"]
            joints -= pose_delay * np.gradient(joints, flight.step, axis=0)
            back = rotations.inverse(poses[:-1, 3:])
            turned = rotations.to_vector(rotations.product(back, poses[1:, 3:]))
            turns = rotations.product(poses[:-1, 3:], rotations.from_vector(turned / 2))
            moved = rotations.rotated(rotations.inverse(turns), np.diff(poses[:, :3], axis=0))
            twists = np.hstack([moved, turned])[:, self._free] / flight.step
            v = np.hstack([twists, np.diff(joints, axis=0) / flight.step])
            slides = smooth(twists, flight.step, degree=1)
            motions.append(FlightSteps(poses, joints, turns, v, slides, flight.valves(valve_delay)))
        return motions


def _cut(flight: FreeFlight) -> tuple[int, int]:
    """The number of its windows, and of the steps in each."""
    steps = len(flight.time) - 1
    count = max(1, min(math.ceil(steps * flight.step / _WINDOW), steps // 7))
    return count, steps // count


@functools.lru_cache(maxsize=256)
def _modes(steps: int, step: float) -> tuple[Array, Array, Array]:
    """The maps from a window's momenta and from its wrenches to its modes, and their rad/s."""
    bending = np.diff(np.eye(steps + 1), 2, axis=0)
    stiffness = bending.T @ bending
    bands = np.array([np.pad(np.diag(stiffness, -k), (0, k)) for k in range(3)])
    count = min(max(2, round(2 * _HIGHEST * steps * step)), steps // 2)
    roots, shapes = eig_banded(bands, lower=True, select="i", select_range=(2, count + 1))
    of_momentum = step**1.5 * np.cumsum(shapes[::-1], axis=0)[::-1][1:]
    of_wrench = step * (np.cumsum(of_momentum[::-1], axis=0)[::-1] - of_momentum / 2)
    return of_momentum.T, of_wrench.T, roots**0.25 / step


def at_joints(tree: Tree, joints: SX, parameters: SX) -> Dynamics:
    """The robot with its base at the origin.

    Args:
        tree: Its structure.
        joints: Their positions, in rad or m.
        parameters: Of which any may be non-zero.
    """
    base = constant(tree.base.coordinates_of(np.zeros(3), np.array([0.0, 0.0, 0.0, 1.0])))
    return Dynamics(tree, ca.vertcat(base, joints), None, tree.unpack(parameters, dense=True))


def outer_wrench(robot: Dynamics, rotation: SX, slide: SX, valves: SX, table: SX) -> SX:
    """Of thrust, gravity and the table's friction: about the centre of mass, in the world's axes.

    Args:
        robot: From ``at_joints``.
        rotation: The base's, in the world.
        slide: The base's part of v.
        valves: The share of the time for which each is open.
        table: The coefficient of friction, the pads' radius in m, and their creep in m/s.
    """
    total = robot.composite_inertias[0]
    mass = total[0, 0]
    weight = mass * rotation.T @ robot.parameters.gravity
    lever = first_moment(total) / mass - turning_center(robot)
    wrench = thrust_wrenches(robot) @ valves + ca.vertcat(weight, cross(lever, weight))
    if robot.tree.base.kind == "planar":
        rubbing = robot.tree.base.twist(pad_friction(slide, table[1], table[2]))
        wrench += mass * STANDARD_GRAVITY * table[0] * about_center(robot, rubbing)
    return ca.diagcat(rotation, rotation) @ wrench


@functools.lru_cache(maxsize=8)
def _kernel(tree: Tree) -> Kernel:
    sizes = 4, tree.nj, tree.nv, tree.base.nv, len(tree.thrusters), tree.size, 3
    inputs = turn, joints, v, slide, valves, parameters, table = [ca.SX.sym("x", n) for n in sizes]
    robot = at_joints(tree, joints, parameters)
    rotation = quaternion_matrix(turn)
    momentum = ca.diagcat(rotation, rotation) @ about_center(robot, robot.momentum_matrix @ v)
    wrench = outer_wrench(robot, rotation, slide, valves, table)
    return Kernel("balance", inputs, [tree.base.select(momentum), tree.base.select(wrench)])
