"""A ``JointTrajectory`` and its tolerances, read as ros2_control's users expect."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError, unknown
from freefloat.planning.trajectory import Trajectory
from freefloat.testbed.arm.motion import JointTarget, ResultCode, TrajectoryTolerances

MAX_POINTS = 10_000
MAX_STEP = 0.05
"""How far from the joints a trajectory may begin, in rad."""
GOAL_TOLERANCE, GOAL_TIME = 0.02, 2.0
"""The defaults, in rad and in s."""
_FIELDS = ("positions", "velocities", "accelerations")
_SHORTEST = 1e-6


class Refusal(InputError):
    """A trajectory that will not be followed, with the action's code for why."""

    def __init__(self, problem: str, code: ResultCode = ResultCode.INVALID_GOAL) -> None:
        super().__init__(problem)
        self.code = code


def seconds(duration: Any) -> float:
    return float(duration.sec + duration.nanosec / 1e9)


def read_trajectory(
    message: Any, names: list[str], present: JointTarget, delay: float
) -> Trajectory:
    """The path from the present target through the message's points. Its time zero is now.

    ``delay`` is the time from now to the message's stamp. Positions alone are joined by lines, with
    velocities by cubics, and with accelerations too by quintics.
    """
    times, rows = _points(message, names)
    times += delay
    if delay < 0 and times[-1] <= 0:
        raise Refusal(f"it ended {-times[-1]:.3g} s ago", ResultCode.OLD_HEADER_TIMESTAMP)
    start = np.array([present.position, present.velocity * (delay <= 0), 0 * present.position])
    begins = max(delay, 0.0)
    if abs(times[0] - begins) < _SHORTEST:
        gaps = np.abs(rows[0, 0] - present.position)
        if gaps.max() > MAX_STEP:
            raise Refusal(
                f"its first point, at time zero, is {gaps.max():.3g} rad from where "
                f"{names[gaps.argmax()]} is. Give that point a time to get there"
            )
        if len(times) == 1:
            return Trajectory.constant(names, rows[0, 0], begins, begins)
    else:
        ahead = times >= begins + _SHORTEST
        ahead[-1], times[-1] = True, max(times[-1], begins + _SHORTEST)
        times = np.r_[begins, times[ahead]]
        rows = np.concatenate([start[None, : rows.shape[1]], rows[ahead]])
    if rows.shape[1] == 3:
        return Trajectory.hermite(names, times, *rows.swapaxes(0, 1))
    p = rows[:, 0]
    h = np.diff(times)[:, None]
    slope = np.diff(p, axis=0) / h
    powers = [p[:-1], slope]
    if rows.shape[1] == 2:
        first = rows[:-1, 1]
        last = rows[1:, 1]
        powers[1:] = first, (3 * slope - 2 * first - last) / h, (first + last - 2 * slope) / h**2
    return Trajectory(tuple(names), times, np.stack(powers, axis=-1))


def read_tolerances(goal: Any, names: list[str]) -> TrajectoryTolerances:
    """A tolerance of zero is the default, and a negative one is none."""
    late = seconds(goal.goal_time_tolerance)
    if late < 0:
        raise Refusal("goal_time_tolerance is negative")
    path = _bounds(goal.path_tolerance, names, np.inf)
    return TrajectoryTolerances(
        path, _bounds(goal.goal_tolerance, names, GOAL_TOLERANCE), late or GOAL_TIME
    )


def _points(message: Any, names: list[str]) -> tuple[Array, Array]:
    """The times, and the values with the shape (points, derivatives, joints)."""
    given = list(message.joint_names)
    points = message.points
    for name in given:
        if name not in names:
            raise Refusal(unknown("joint", name, names), ResultCode.INVALID_JOINTS)
    if sorted(given) != sorted(names):
        raise Refusal(f"name each of {', '.join(names)} once", ResultCode.INVALID_JOINTS)
    if not 0 < len(points) <= MAX_POINTS:
        raise Refusal(f"it has {len(points)} points; give 1 to {MAX_POINTS}")
    order = 3 if len(points[0].accelerations) else 2 if len(points[0].velocities) else 1
    wanted = [len(names)] * order + [0] * (4 - order)
    for index, point in enumerate(points):
        for field, size in zip((*_FIELDS, "effort"), wanted, strict=True):
            if len(getattr(point, field)) != size:
                raise Refusal(f"point {index} has {len(getattr(point, field))} {field}, not {size}")
    rows = np.array([[getattr(point, field) for field in _FIELDS[:order]] for point in points])
    times = np.array([seconds(point.time_from_start) for point in points])
    if not (np.abs(rows) < 1e9).all():
        raise Refusal("it holds NaN, an infinity or a huge number")
    if times[0] < 0 or (np.diff(times) < _SHORTEST).any():
        raise Refusal("time_from_start must not be negative, and must increase")
    if order > 1 and np.abs(rows[-1, 1]).max() > 1e-3:
        raise Refusal("its last velocities must be zero")
    return times, rows[..., [given.index(name) for name in names]]


def _bounds(entries: Sequence[Any], names: list[str], position: float) -> Array:
    bounds = np.array([[position], [np.inf]]).repeat(len(names), axis=1)
    for entry in entries:
        if entry.name not in names:
            raise Refusal(unknown("joint", entry.name, names), ResultCode.INVALID_JOINTS)
        for row, value in enumerate((entry.position, entry.velocity)):
            if np.isnan(value):
                raise Refusal(f"a tolerance of {entry.name} is NaN")
            if value:
                bounds[row, names.index(entry.name)] = value if value > 0 else np.inf
    return bounds
