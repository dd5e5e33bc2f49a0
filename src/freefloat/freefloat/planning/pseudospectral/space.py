"""What a search by sampling moves through: the coordinates that it may choose, and what they do.

Without thrusters those are the joints. The base recoils, so where it is depends on the way there.
With thrusters they are the base's position and its turn from the start, and then the joints.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.model.constraints import ROBOT
from freefloat.model.inverse_kinematics import by_differences, descend
from freefloat.model.recoil import NO_LOAD, Recoil
from freefloat.model.screen import CollisionScreen
from freefloat.model.sweep import span
from freefloat.model.system import System
from freefloat.planning.pseudospectral.problem import TARGET, Problem

_STEP = 0.02  # How far the robot moves between two checks, as a share of its size.
_LEAST_LEVER = 0.1  # The same share, for a coordinate that moves next to nothing.
_RIGID_STEPS = 8  # A vehicle with no arm is too thick to pass through anything in this many.
_ASIDE = 2.5  # How far a vehicle may stray, in distances to its goal.
_ARRIVED = 2e-3  # In m and rad. The optimiser does the rest.
_DAMPING = 1e-4
_MOST_CORRECTION = 0.15  # Of one joint in one step, in rad or m.
_ROUGH_STEPS = 4  # Of a straight move of which only the end matters.
_INSTANT = 1e-9  # In s.

Mask = NDArray[np.bool_]


class Route(NamedTuple):
    """Rows of the times in s, the chosen coordinates, and the robot's q."""

    times: Array
    x: Array
    q: Array

    def rows(self, index: slice | list[int]) -> "Route":
        return Route(self.times[index], self.x[index], self.q[index])

    def then(self, other: "Route") -> "Route":
        """The other's first row is this one's last."""
        return Route(*(np.concatenate([a, b[1:]]) for a, b in zip(self, other, strict=True)))

    @property
    def last(self) -> "Route":
        return self.rows(slice(-1, None))


class Space(ABC):
    """The motions of one problem's robot.

    Args:
        problem: What is asked.
        duration: When the goal is to be reached, in s.

    Attributes:
        size: How far the robot's shapes can be from its base, in m.
        step: The length of a path between two checks, in m.
        levers: How far a unit of each coordinate moves them, in m. Lengths are measured by these.
        drifts: Whether it matters when a posture is reached.
        lower: The bounds of the samples. A coordinate that is not to move has both at its start.
    """

    levers: Array
    lower: Array
    upper: Array

    def __init__(self, problem: Problem, duration: float) -> None:
        self.problem = problem
        self.duration = duration
        self.robot = problem.loaded or problem.robot
        tree = self.robot.tree
        bodies = {name: body for name, (body, _) in problem.bodies.items()}
        self._screen = CollisionScreen(
            System({ROBOT: self.robot, **bodies}), problem.clearance, list(bodies)
        )
        links = {frame.body: row for row, frame in enumerate(tree.frames.values())}
        self._links = [links.get(body, 0) for body in range(len(tree.bodies))]
        self._offsets = np.linalg.inv([frame.offset for frame in tree.frames.values()])[self._links]
        self._target = TARGET.split(problem.goal.target(duration)[0])
        self._asked = np.repeat([x in problem.goal.parts for x in ("position", "orientation")], 3)
        self.goal_pose = rotations.to_pose(self._target["position"], self._target["orientation"])

        self.size, self.levers = _levers(problem)
        self.step = _STEP * self.size
        is_moved = np.array(tree.is_arm, dtype=bool) & ~problem.is_idle
        self._goal = np.where(is_moved, problem.goal.joints, problem.joints)
        ends = np.array([problem.joints, self._goal])
        lower, upper = problem.bounds["range"]
        self.lower = np.maximum(lower, np.nanmin(ends, axis=0) - math.pi * is_moved)
        self.upper = np.minimum(upper, np.nanmax(ends, axis=0) + math.pi * is_moved)
        self.drifts = bool(problem.bodies or problem.v.any())
        self.start = Route(np.zeros(1), problem.joints[None], problem.q[None])

    @abstractmethod
    def along(self, start: Route, times: Array, x: Array) -> Route:
        """From the last row of ``start``, straight to each of these rows in turn."""

    @abstractmethod
    def after(self, start: Route, time: float, ends: Array) -> Array:
        """The q after each of many straight moves, roughly."""

    @abstractmethod
    def slid(self, start: Route, times: Array, shift: Array) -> Route:
        """With the frame moved by ``shift`` at each time, in world axes and m, and not turned."""

    @abstractmethod
    def rejoined(self, start: Route, rest: Route) -> Route:
        """From the last row of ``start`` straight to the first of ``rest``, and on to the goal."""

    def straight(self, start: Route, time: float, end: Array) -> Route:
        """From the last row of ``start``, in steps that are short enough to check."""
        count = max(1, math.ceil(np.linalg.norm((end - start.x[-1]) * self.levers) / self.step))
        shares = np.arange(1, count + 1) / count
        times = start.times[-1] + shares * (time - start.times[-1])
        return self.along(start, times, start.x[-1] + shares[:, None] * (end - start.x[-1]))

    def lengths(self, x: Array) -> Array:
        """From the first row to each, in m."""
        return np.r_[0.0, np.linalg.norm(np.diff(x, axis=0) * self.levers, axis=1).cumsum()]

    def is_clear(self, path: Route) -> Mask:
        """For each row, whether it is within the bounds and keeps every margin."""
        poses = np.tile(
            np.eye(4), (len(path.q), len(self._links) + len(self.problem.bodies) + 1, 1, 1)
        )
        poses[:, : len(self._links)] = self.robot.link_poses(path.q)[:, self._links] @ self._offsets
        for carrier, (_, motion) in enumerate(self.problem.bodies.values(), len(self._links)):
            values = motion(path.times)
            poses[:, carrier] = rotations.to_pose(values[:, :3], values[:, 3:])
        is_within = (path.x > self.lower - 1e-9) & (path.x < self.upper + 1e-9)
        is_clear = np.array(is_within.all(axis=1))
        is_clear[self._screen.gaps(poses, self.problem.least_distances).rows] = False
        return is_clear

    def arrives(self, path: Route) -> bool:
        """Whether it ends at the goal's pose, as far as a free joint can see to that."""
        error = np.linalg.norm(self._goal_errors(path.q[-1:]))
        return bool(error < 3 * _ARRIVED or not np.isnan(self._goal).any())

    def subdivided(self, path: Route) -> Route:
        """The same, with each step that is too long to check cut up."""
        parts = np.ceil(np.diff(self.lengths(path.x)) / (1.5 * self.step)).clip(1).astype(int)
        if parts.max(initial=1) == 1:
            return path
        places = np.cumsum(np.repeat(1 / parts, parts))
        rows = np.column_stack([path.times, path.x])
        rows = np.column_stack([np.interp(places, range(len(rows)), column) for column in rows.T])
        return self.along(path.rows([0]), rows[:, 0], rows[:, 1:])

    def goals(self, start: Route, guesses: Array) -> Route:
        """The clear ends of straight moves that reach the goal, sought from near these rows."""
        is_free = np.isnan(self._goal)
        ends = np.where(is_free, guesses, self._goal)

        def errors_of(rows: Array) -> Array:
            return self._goal_errors(self.after(start, self.duration, rows))

        if is_free.any() and errors_of(ends[:1]).size:
            ends, errors = descend(
                lambda rows: by_differences(errors_of, rows, 1e-6 * is_free),
                lambda rows, steps: (rows + steps).clip(self.lower, self.upper),
                ends,
                tolerance=_ARRIVED,
                iterations=50,
                least_damping=1e-6,
            )
            ends = ends[np.linalg.norm(errors, axis=1) < _ARRIVED]
        ends = ends[np.sort(np.unique(ends.round(2), axis=0, return_index=True)[1])]
        if not len(ends):
            return self.start.rows([])
        times = np.full(len(ends), self.duration)
        found = Route(times, ends, self.after(start, self.duration, ends))
        return found.rows(np.flatnonzero(self.is_clear(found)).tolist())

    def _goal_errors(self, q: Array) -> Array:
        poses = self.robot.pose(q, self.problem.frame)
        return _pose_errors(poses, self.goal_pose)[:, self._asked]


class RecoilSpace(Space):
    """The joints are chosen, and the base recoils."""

    def __init__(self, problem: Problem, duration: float) -> None:
        super().__init__(problem, duration)
        tree = self.robot.tree
        self._nq = tree.base.nq
        self._recoil = Recoil(tree, self.robot.parameters)
        velocity = np.r_[problem.v[: tree.base.nv], problem.rates - problem.coasting_rates]
        # Wheels that keep their speed are left standing, and their momentum out.
        self._momentum = self.robot.interpreted.momentum(problem.q, velocity)

    def along(self, start: Route, times: Array, x: Array) -> Route:
        times = np.r_[start.times[-1], times]
        x = np.vstack([start.x[-1], x])
        bases = [start.q[-1, : self._nq]]
        for row, span_ in enumerate(np.diff(times).tolist()):
            bases.append(self._stepped(bases[-1], x[row], x[row + 1], span_))
        return Route(times, x, np.hstack([np.reshape(bases, (len(x), self._nq)), x]))

    def after(self, start: Route, time: float, ends: Array) -> Array:
        spans = np.full((len(ends), 1), time - start.times[-1] or _INSTANT)
        bases = self._recoil.after_straight_moves(
            start.q[-1, : self._nq], start.x[-1], ends, _ROUGH_STEPS, spans, self._momentum
        )
        return np.hstack([bases, ends])

    def slid(self, start: Route, times: Array, shift: Array) -> Route:
        aims = np.tile(self.robot.pose(start.q[-1], self.problem.frame), (len(times), 1, 1))
        aims[:, :3, 3] += np.arange(1, len(times) + 1)[:, None] * shift
        steps = np.zeros((len(times), len(self.levers)))
        is_moved = self.lower < self.upper
        return self.subdivided(self._tracked(start, times, steps, aims, np.ones(6, bool), is_moved))

    def rejoined(self, start: Route, rest: Route) -> Route:
        """The base comes there with another attitude than ``rest`` has.

        So the joints are corrected, to keep the frame on the way that is known to be clear.
        """
        is_free = np.isnan(self._goal)
        aims = self.robot.pose(rest.q, self.problem.frame)
        end = rest.x[0]
        for _ in range(6 * int(self._asked.any())):
            q = self.after(start, rest.times[0], end[None])[0]
            change = self._correction(q, aims[0], self._asked, is_free, 3 * _MOST_CORRECTION)
            end = end + change
            if np.abs(change).max() < _ARRIVED:
                break
        path = self.straight(start, rest.times[0], end)
        # Two more steps at the end, in which the frame settles.
        times = np.r_[rest.times[1:], rest.times[-1], rest.times[-1]]
        steps = np.vstack([np.diff(rest.x, axis=0), np.zeros((2, len(end)))])
        aims = np.array([*aims[1:], self.goal_pose, self.goal_pose])
        return path.then(
            self.subdivided(self._tracked(path, times, steps, aims, self._asked, is_free))
        )

    def _tracked(
        self, start: Route, times: Array, steps: Array, aims: Array, axes: Mask, joints: Mask
    ) -> Route:
        """Each step of the joints, corrected by ``joints`` so that the frame is at its aim."""
        rows = [start.q[-1]]
        times = np.r_[start.times[-1], times]
        for span_, step, aim in zip(np.diff(times).tolist(), steps, aims, strict=True):
            base = rows[-1][: self._nq]
            x = rows[-1][self._nq :]
            end = x + step
            if axes.any():
                q = np.concatenate([self._stepped(base, x, end, span_), end])
                end = end + self._correction(q, aim, axes, joints, _MOST_CORRECTION)
            rows.append(np.concatenate([self._stepped(base, x, end, span_), end]))
        q = np.array(rows)
        return Route(times, q[:, self._nq :], q)

    def _correction(self, q: Array, aim: Array, axes: Mask, joints: Mask, most: float) -> Array:
        """One step of damped least squares."""
        pose = self.robot.pose(q, self.problem.frame)
        in_frame = self.robot.generalized_jacobian(q, self.problem.frame).reshape(2, 3, -1)
        jacobian = (pose[:3, :3] @ in_frame).reshape(6, -1)[axes] * joints
        error = _pose_errors(pose[None], aim)[0, axes]
        square = jacobian @ jacobian.T + _DAMPING * np.eye(len(error))
        change = -jacobian.T @ np.linalg.solve(square, error)
        return np.asarray(change / max(1.0, np.abs(change).max() / most))

    def _stepped(self, base: Array, x: Array, end: Array, span_: float) -> Array:
        span_ = span_ or _INSTANT
        rates = (end - x) / span_
        motion = np.concatenate([x, rates, (x + end) / 2, rates, end, rates])
        constants = (self._momentum, NO_LOAD, self.robot.parameters)
        return self._recoil.kernel(base, span_, motion, *constants)[0]


class ThrustSpace(Space):
    """Thrusters put the base where it is wanted."""

    def __init__(self, problem: Problem, duration: float) -> None:
        super().__init__(problem, duration)
        self._base = self.robot.tree.base
        free = list(self._base.free)
        position = self._base.pose_of(problem.q)[0]
        goal = self._target["position"] if self._asked[0] else position
        room = _ASIDE * max(float(np.linalg.norm(goal - position)), 2 * self.size)
        turns = np.full(3, math.pi)
        self.lower = np.r_[np.r_[np.minimum(position, goal) - room, -turns][free], self.lower]
        self.upper = np.r_[np.r_[np.maximum(position, goal) + room, turns][free], self.upper]
        self.levers = np.r_[np.repeat([1.0, self.size], 3)[free], self.levers]
        self._goal = np.r_[np.full(len(free), np.nan), self._goal]
        self.start = self.start._replace(
            x=np.r_[np.r_[position, 0, 0, 0][free], problem.joints][None]
        )
        is_rigid = not (self.lower < self.upper)[len(free) :].any()
        self.step *= _RIGID_STEPS if is_rigid else 1

    def along(self, start: Route, times: Array, x: Array) -> Route:
        x = np.vstack([start.x[-1], x])
        return Route(np.r_[start.times[-1], times], x, self.after(start, 0.0, x))

    def after(self, start: Route, time: float, ends: Array) -> Array:
        nv = self._base.nv
        if not self._base.has_quaternion:
            return np.asarray(ends + np.eye(ends.shape[1])[nv - 1] * self.problem.q[nv - 1])
        attitudes = rotations.product(self.problem.q[3:7], rotations.from_vector(ends[:, 3:6]))
        return np.hstack([ends[:, :3], attitudes, ends[:, nv:]])

    def slid(self, start: Route, times: Array, shift: Array) -> Route:
        step = np.r_[np.r_[shift, 0, 0, 0][list(self._base.free)], 0 * self.problem.joints]
        return self.along(start, times, start.x[-1] + np.arange(1, len(times) + 1)[:, None] * step)

    def rejoined(self, start: Route, rest: Route) -> Route:
        return self.straight(start, rest.times[0], rest.x[0]).then(rest)

    def _goal_errors(self, q: Array) -> Array:
        errors = super()._goal_errors(q)
        if "attitude" not in self.problem.goal.parts:
            return errors
        turns = rotations.product(
            self._base.pose_of(q)[1], rotations.inverse(self._target["attitude"])
        )
        return np.hstack([errors, rotations.to_vector(turns)])


def _pose_errors(poses: Array, aim: Array) -> Array:
    """Of rows of 4 × 4 poses, in position and as a rotation vector, in world axes."""
    turns = poses[:, :3, :3] @ aim[:3, :3].T
    quaternions = (
        rotations.from_matrices(turns) if len(turns) > 1 else rotations.from_matrix(turns[0])[None]
    )
    return np.hstack([poses[:, :3, 3] - aim[:3, 3], rotations.to_vector(quaternions)])


def _levers(problem: Problem) -> tuple[float, Array]:
    """How far the robot's shapes can be from its base, and from each joint, in m."""
    tree = problem.robot.tree
    levers = np.zeros(tree.nj)
    size = 0.0
    for solid in {
        solid for pair in problem.clearance.pairs for solid in pair if solid.body == ROBOT
    }:
        body, offset = tree.frame(solid.link)
        center = body, (offset @ solid.placement)[:, 3]
        size = max(size, span(tree, center, (0, np.zeros(3))) + solid.radius)
        for index in tree.chain(solid.link):
            joint = tree.bodies[index].joint
            far = span(tree, center, (index, np.zeros(3))) + solid.radius
            levers[joint] = max(levers[joint], 1.0 if tree.slides[joint] else far)
    return size, np.where(tree.slides, 1.0, np.maximum(levers, _LEAST_LEVER * size))
