"""Ways to pass through joint waypoints, from rest to rest, and the extremes of the result.

Waypoints lie at equal steps of progress, which goes from 0 to 1. Each path starts at time zero.
"""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from freefloat.arrays import Array
from freefloat.planning.trajectory import Trajectory

Profile = Literal["quintic", "constant_rate", "stop_and_go"]

RAMP = 0.05
"""The share of a constant-rate move that goes to gaining speed, and again to losing it."""
STOPS = 11
"""The number of waypoints that stop-and-go makes of a move which has only its two ends."""


def progress(profile: Profile, duration: float) -> Trajectory:
    """Progress against time. For stop-and-go it is right at the waypoints only."""
    if profile == "quintic":
        return Trajectory.hermite(["s"], [0, duration], [0, 1])
    if profile == "stop_and_go":
        return Trajectory(("s",), np.array([0, duration]), np.array([[[0, 1 / duration]]]))
    ramp = RAMP * duration
    rate = 1 / (duration * (1 - RAMP))
    times = [0, ramp, duration - ramp, duration]
    gained = rate * ramp / 2
    return Trajectory.hermite(["s"], times, [0, gained, 1 - gained, 1], np.c_[[0, rate, rate, 0]])


def waypoint_times(profile: Profile, duration: float, count: int) -> Array:
    """When each of ``count`` waypoints is passed."""
    curve = _polynomial(progress(profile, duration), 0)
    shares = np.linspace(0, 1, count)[1:-1]
    return np.array(
        [0.0, *(curve.solve(share, extrapolate=False)[0] for share in shares), duration]
    )


def joint_path(
    names: Sequence[str], points: Array, duration: float, profile: Profile, tolerance: float = 0.0
) -> Trajectory:
    """The path through rows of joint positions. Only stop-and-go rests between its ends.

    The others may miss a waypoint by ``tolerance``, so that they do not follow its rounding.
    """
    if profile == "stop_and_go":
        points = np.linspace(points[0], points[1], STOPS) if len(points) == 2 else points
        return Trajectory.hermite(names, np.linspace(0, duration, len(points)), points)
    timing = progress(profile, duration)
    if len(points) == 2:
        coefficients = timing.coefficients * (points[1] - points[0])[:, None]
        coefficients[:, :, 0] += points[0]
        return Trajectory(tuple(names), timing.breaks, coefficients)
    curve = _spline(points, tolerance)
    if len(curve.x) == 2:
        return joint_path(names, points[[0, -1]], duration, profile)
    knots = waypoint_times(profile, duration, len(curve.x))
    breaks = np.unique(np.r_[timing.breaks, knots].round(12))
    return Trajectory.fit(names, lambda times: curve(timing(times)[:, 0]), breaks)


def _spline(points: Array, tolerance: float) -> Any:
    """Against progress: a natural cubic spline between the ends, with the fewest knots of 2, 3, 5,
    9 and so on whose least-squares fit is within the tolerance."""
    from scipy.interpolate import CubicSpline

    shares = np.linspace(0, 1, len(points))
    count = 2
    while count < len(points):
        knots = np.linspace(0, 1, count)
        ends = points[[0, -1]]
        basis = CubicSpline(knots, np.eye(count), bc_type="natural")(shares)
        inner = np.linalg.lstsq(basis[:, 1:-1], points - basis[:, [0, -1]] @ ends, rcond=None)[0]
        values = np.insert(ends, 1, inner, axis=0)
        if np.abs(basis @ values - points).max() <= tolerance + 1e-12:
            return CubicSpline(knots, values, bc_type="natural")
        count = 2 * count - 1
    return CubicSpline(shares, points, bc_type="natural")


def turning_points(path: Trajectory, order: int) -> Array:
    """Times between which this derivative of every channel only rises or only falls."""
    found = [path.breaks]
    for channel in range(len(path.channels)):
        found.append(_polynomial(path, channel).derivative(order + 1).roots(False, False))
    times = np.concatenate(found)
    return np.unique(times[np.isfinite(times)])


def peak_derivative(path: Trajectory, order: int) -> Array:
    """Each channel's largest rate (1), acceleration (2) or jerk (3), within the pieces."""
    times = turning_points(path, order)
    times = np.r_[times, np.nextafter(path.breaks[1:], -np.inf)]
    curves = (_polynomial(path, index).derivative(order) for index in range(len(path.channels)))
    return np.array([np.abs(curve(times)).max() for curve in curves])


def _polynomial(path: Trajectory, channel: int) -> Any:
    from scipy.interpolate import PPoly

    return PPoly(path.coefficients[:, channel, ::-1].T, path.breaks)
