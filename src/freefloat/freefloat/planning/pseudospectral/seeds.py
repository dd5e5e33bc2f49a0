"""First guesses: moves that end at the goal, the most promising first."""

from collections.abc import Iterator

import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.model.inverse_kinematics import by_differences, descend
from freefloat.planning.pseudospectral.equations import equations_of, local_motion
from freefloat.planning.pseudospectral.problem import TARGET, Problem
from freefloat.planning.pseudospectral.space import Route
from freefloat.planning.pseudospectral.transcription import Iterate
from freefloat.planning.pseudospectral.verification import Rollout, verify
from freefloat.planning.trajectory import Trajectory

_POSTURES = 6
_DURATIONS = 8
_FLOWN = 12
_ITERATIONS = 40
_STEPS = 6
_COARSE = 0.05
_POSES = ("position", "orientation", "attitude")
_BEND = 0.5  # Of a detour: one standard deviation, in rad.
_KNOTS = 33

Seed = tuple[Iterate, Rollout]
"""A guess, and how it flies."""


def straight(problem: Problem, end: Array, duration: float) -> Trajectory:
    """A quintic in each joint, from the start to ``end``, and beyond that as far as it coasts."""
    rates = [problem.rates, problem.final_rates]
    end = end + duration * _coasting(problem)
    return Trajectory.hermite(
        problem.robot.joint_names, [0, duration], [problem.joints, end], rates
    )


def _coasting(problem: Problem) -> Array:
    return np.where(np.isnan(problem.goal.joints), problem.coasting_rates, 0.0)


def seeds(problem: Problem) -> Iterator[Seed]:
    """The best straight moves."""
    ends, durations = _ends(problem)
    moves = [straight(problem, *end) for end in zip(ends, durations, strict=True)]
    flown = [(move, verify(problem, move, _COARSE)) for move in moves]
    if len(flown) > 1:
        flown.sort(key=lambda item: _promise(item[1]))
    for move, rollout in flown[:3]:
        yield _with_attitude(move, rollout)


def detours(problem: Problem, best: Seed) -> Iterator[Seed]:
    """A straight move, bent at random. Straight, it may be a dead end or a saddle."""
    if not (problem.goal.parts or problem.clearance):
        return
    random = np.random.default_rng(0)
    joints = best[0].joints
    times = np.linspace(0, joints.end, 4)
    for _ in range(2):
        values, rates, _ = joints.sample(times - [0, 0, 0, 1e-8]).swapaxes(0, 1)
        values[1:3] += random.normal(0, _BEND, values[1:3].shape) * ~problem.is_idle
        values = values.clip(*problem.bounds["range"])
        move = Trajectory.hermite(joints.channels, times, values, rates)
        guess, rollout = _with_attitude(move, verify(problem, move, _COARSE))
        if problem.thrusters and problem.robot.tree.base.has_quaternion:
            guess = guess._replace(attitude=_bent_turn(problem, joints.end, random))
        yield guess, rollout


def through(problem: Problem, path: Route) -> Seed:
    """A smooth motion near a path that sampling found."""
    from scipy.interpolate import CubicSpline

    duration = path.times[-1]
    times = np.linspace(0, duration, _KNOTS)
    q = np.column_stack([np.interp(times, path.times, column) for column in path.q.T])
    joints = q[:, problem.robot.tree.base.nq :] + np.outer(times, _coasting(problem))
    rates = np.zeros_like(joints)
    accelerations = np.zeros_like(joints)
    if joints.size:
        spline = CubicSpline(times, joints, bc_type=((1, problem.rates), (1, problem.final_rates)))
        rates = spline(times, 1)
        accelerations = spline(times, 2)
    move = Trajectory.hermite(problem.robot.joint_names, times, joints, rates, accelerations)
    pushed = None
    if problem.thrusters:
        equations = equations_of(problem)
        robot = (problem.loaded or problem.robot).interpreted
        drift = robot.momentum(problem.q, problem.v)[:3] / robot.total_mass
        centers = robot.center_of_mass(q)
        shift = (centers - centers[0] - np.outer(times, drift))[:, : equations.attitude.start]
        turning = np.zeros((len(times), equations.wrench_size - shift.shape[1]))
        pushed = _joined(times, np.hstack([shift, np.gradient(shift, times, axis=0), turning]))
    attitude = _joined(times, q[:, equations_of(problem).attitude])
    return Iterate(move, attitude, pushed=pushed), verify(problem, move, _COARSE)


def _bent_turn(problem: Problem, duration: float, random: np.random.Generator) -> Trajectory:
    """Attitudes from the start's to the goal's, by way of a turn about a random axis."""
    start = problem.q[3:7]
    turn = np.zeros(3)
    if "attitude" in problem.goal.parts:
        goal = TARGET.split(problem.goal.target(duration)[0])["attitude"]
        turn = rotations.to_vector(rotations.product(rotations.inverse(start), goal))
    shares = np.linspace(0, 1, _KNOTS)[:, None]
    done = shares**2 * (3 - 2 * shares)
    turns = done * turn + 4 * done * (1 - done) * random.normal(0, _BEND, 3)
    return _joined(duration * shares[:, 0], rotations.product(start, rotations.from_vector(turns)))


def _with_attitude(move: Trajectory, rollout: Rollout) -> Seed:
    """With the flight's."""
    times, rows = np.unique(rollout.times.round(9), return_index=True)
    attitude = _joined(times, rollout.q[rows, equations_of(rollout.problem).attitude])
    return Iterate(move, attitude), rollout


def _joined(times: Array, values: Array) -> Trajectory:
    """By straight lines."""
    lines = np.stack([values[:-1], np.diff(values, axis=0) / np.diff(times)[:, None]], axis=-1)
    return Trajectory(tuple(f"base{index}" for index in range(values.shape[1])), times, lines)


def _promise(rollout: Rollout) -> tuple[float, bool, float]:
    """Reaching the goal comes first, then ending clear, then cost and overlap on the way."""
    miss = sum(miss for part, miss in rollout.misses.items() if part in _POSES)
    shortfall = (rollout.problem.least_distances - rollout.distances).clip(0).sum(axis=1)
    overlap = rollout.weights @ shortfall / rollout.times[-1]
    return round(miss, 1), bool(shortfall[-1] > 0), rollout.cost * (1 + 100 * overlap)


def _ends(problem: Problem) -> tuple[Array, Array]:
    """Final joints and durations, by inverse kinematics from several postures at once."""
    goal = problem.goal
    (least, most) = problem.duration
    is_free = np.isnan(goal.joints)
    braking = problem.rates - _coasting(problem)
    nearest = np.where(is_free, problem.joints + braking * least / 2, goal.joints)
    is_free &= ~problem.is_idle
    nearest = nearest.clip(*problem.bounds["range"])
    if problem.thrusters or not (is_free.any() and set(goal.parts) & set(_POSES)):
        return nearest[None], np.array([most if least == most else (least + most) / 2])
    is_moving = goal.target.end > 0 and least < most
    times = np.linspace(least, most, _DURATIONS) if is_moving else np.array([(least + most) / 2])
    spread = np.random.default_rng(0).normal(0, 0.7, (len(times), _POSTURES, len(nearest)))
    spread[:, 0] = 0
    ends = (nearest + spread * is_free).reshape(-1, len(nearest)).clip(*problem.bounds["range"])
    durations = np.repeat(times, _POSTURES)
    shoot = _Shooting(problem, np.repeat(durations, len(nearest) + 1))
    units = 1 / problem.roughness_weights
    ends, errors = descend(
        lambda rows: by_differences(lambda x: shoot(x * units), rows, 1e-6 * is_free),
        lambda rows, steps: (rows + steps).clip(*problem.bounds["range"] / units),
        ends / units,
        tolerance=1e-4,
        iterations=_ITERATIONS,
        least_damping=1e-6,
    )
    sizes = np.linalg.norm(errors, axis=1)
    effort = ((ends - problem.joints / units) ** 2).sum(axis=1) / durations
    order = np.lexsort((effort, sizes.round(1)))
    found = np.column_stack([ends, durations])[order].round(2)
    order = order[np.sort(np.unique(found, axis=0, return_index=True)[1])][:_FLOWN]
    return ends[order] * units, durations[order]


class _Shooting:
    """The errors in the goal's poses at the end of straight moves, with the base turning."""

    def __init__(self, problem: Problem, durations: Array) -> None:
        self._problem = problem
        self._durations = durations[:, None]
        self._equations = equations_of(problem)
        self._parameters = self._equations.parameters(problem)
        self._target = local_motion(problem.goal.target, durations)
        self._rows = np.repeat([p in _POSES and p in problem.goal.parts for p in TARGET.slices], 3)
        unit = Trajectory.hermite("abc", [0, 1], [[0, 0, 0], [1, 0, 0]], [[0, 1, 0], [0, 0, 1]])
        self._blends = unit.sample(np.linspace(0, 1 - 1e-8, 2 * _STEPS + 1))[:, :2]

    def __call__(self, ends: Array) -> Array:
        problem = self._problem
        equations = self._equations
        durations = self._durations
        rates, ends = (problem.rates, problem.final_rates), ends + durations * _coasting(problem)
        parts = np.array([ends - problem.joints, *(durations * rate for rate in rates)])
        moves = np.einsum("tdp,prj->tdrj", self._blends, parts)
        joints = np.concatenate([problem.joints + moves[:, 0], moves[:, 1] / durations], axis=2)
        attitude = np.tile(problem.q[equations.attitude], (len(ends), 1))

        def change(attitude: Array, index: int) -> Array:
            state = np.hstack([attitude, joints[index]])
            return equations.turning.map(state, self._parameters)[0] * durations / _STEPS

        for step in range(_STEPS if attitude.size else 0):
            attitude += change(attitude + change(attitude, 2 * step) / 2, 2 * step + 1)
        z = np.hstack([attitude, joints[-1], durations])
        return equations.goal.value(z, self._target, self._parameters)[:, self._rows]
