"""How the base turns on its way, in the Hill frame: to its last attitude, or to its target."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.model.rotations import unit
from freefloat.planning.profiles import eased

_KNOTS = 25  # Of the line of sight. With so few, the base does not follow each start of a burn.
_LOOKING = 0.25  # The share of the time in which it turns to its target, and away at the end.
_CENTERED = 0.5  # The share of a camera's half angle within which it turns to have the target.
_IN_VIEW = 0.9  # The share beyond which it counts as lost.


class Slew(NamedTuple):
    """A quintic ``turn`` in the base's own axes, in rad, between two times in s."""

    turn: Array
    start: float
    end: float

    @classmethod
    def between(cls, first: Array, last: Array, start: float, end: float) -> "Slew":
        """From one quaternion to another."""
        return cls(
            rotations.to_vector(rotations.product(rotations.inverse(first), last)), start, end
        )

    def quaternions(self, times: Array) -> Array:
        blend = eased((times - self.start) / (self.end - self.start))
        return rotations.from_vector(np.outer(blend, self.turn))


class Attitudes(NamedTuple):
    """From the quaternion ``first``, the ``slews`` in turn.

    They are within a frame that follows the line of ``sight``, if that gives its quaternions. They
    are smooth between the ``breaks``, in s.
    """

    first: Array
    slews: tuple[Slew, ...]
    breaks: Array
    sight: Callable[[Array], Array] | None = None

    def quaternions(self, times: Array) -> Array:
        turned = self.first
        for slew in self.slews:
            turned = rotations.product(turned, slew.quaternions(times))
        return rotations.product(self.sight(times), turned) if self.sight else turned

    def matrices(self, times: Array) -> Array:
        return rotations.to_matrix(self.quaternions(times))


class CameraView(NamedTuple):
    """A camera's place in m and its unit axis, in the base's frame; its half angle in rad; and the
    least and the greatest distance at which it sees, in m."""

    eye: Array
    axis: Array
    half_angle: float
    range: tuple[float, float]


def watching(
    attitudes: Attitudes, views: Sequence[CameraView], path: Callable[[Array], Array], span: Array
) -> Attitudes | None:
    """Attitudes with the same ends that keep the origin in a camera's view. None if these do.

    Args:
        attitudes: As they are planned.
        views: Of the cameras that follow the body at the origin.
        path: From times to the base's positions in the Hill frame, in m.
        span: The first and the last time, in s.
    """
    from scipy.interpolate import CubicSpline

    times = np.linspace(span[0], span[1], _KNOTS)
    quaternions = attitudes.quaternions(times)
    lines = -path(times)
    in_base = rotations.rotated(rotations.inverse(quaternions), lines)
    is_near = np.zeros((len(views), _KNOTS), dtype=bool)
    is_seen = np.zeros(_KNOTS, dtype=bool)
    for index, view in enumerate(views):
        distances = np.linalg.norm(in_base - view.eye, axis=1)
        is_near[index] = (view.range[0] <= distances) & (distances <= view.range[1])
        is_ahead = unit(in_base - view.eye) @ view.axis >= math.cos(_IN_VIEW * view.half_angle)
        is_seen |= is_near[index] & (is_ahead | (view.half_angle >= math.pi))
    if (is_seen | ~is_near.any(axis=0))[1:-1].all():
        return None

    view = views[int(is_near.sum(axis=1).argmax())]
    frames = [np.array([0.0, 0.0, 0.0, 1.0])]
    for line, following in zip(unit(lines[:-1]), unit(lines[1:]), strict=True):
        turn = rotations.from_vector(rotations.turn_between(line, following))
        frames.append(rotations.product(turn, frames[-1]))
    spline = CubicSpline(times, frames, bc_type="clamped")
    first = quaternions[0]
    last = rotations.product(rotations.inverse(frames[-1]), quaternions[-1])
    stops = [first, _looking(first, in_base[0], view), _looking(last, in_base[-1], view), last]
    moments = span[0] + np.ptp(span) * np.array([0, _LOOKING, 1 - _LOOKING, 1])
    slews = (Slew.between(stops[i], stops[i + 1], moments[i], moments[i + 1]) for i in range(3))
    return Attitudes(first, tuple(slews), times, lambda at: unit(spline(at.clip(*span))))


def _looking(quaternion: Array, target: Array, view: CameraView) -> Array:
    """The nearest attitude with a point, now at ``target`` in the base's frame, well in view."""
    is_level = abs(view.axis[2]) + abs(unit(target)[2]) < 1e-6
    turn = rotations.turn_between(view.axis, unit(target - view.eye), is_level)
    spare = _CENTERED * view.half_angle / max(math.hypot(*turn), 1e-9)
    return rotations.product(quaternion, rotations.from_vector(turn * max(0.0, 1 - spare)))
