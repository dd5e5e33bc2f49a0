"""Goals for an approach: no free drift enters the keep-out sphere, and the base keeps to a cone.

The drift is the closed-form solution of the Clohessy-Wiltshire equations from the true state, with
the plant's drag and sunlight. A robot that has lost control may turn any way, so every link counts
as if it pointed at the sphere.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.model.constraints import ROBOT
from freefloat.model.extent import extent
from freefloat.model.held import rigid_holds
from freefloat.referee.checks import Finding
from freefloat.referee.goals import HillFrame, InCone, PassivelySafe
from freefloat.referee.rules import Rules
from freefloat.referee.truth import Truth, body_in, hill_motion, poses_of, seen_from
from freefloat.referee.watch import Beginning, Ending, Watch

_COARSE_ANGLE = 0.1  # Of the orbit between two points of a drift, in rad.
_PARTS = 8  # The stretch about the nearest point is divided in so many, and then once more.
_FORCED_ANGLE = 0.002  # The step in which drag and sunlight are integrated, in rad.
_POSTURE = 1e-3  # The extent is measured again once a joint has moved by this, in rad or m.
_POINTS = 200_000  # Computed together.


class DriftRanges(NamedTuple):
    """For each sample: how near a link can come to the origin in m, and after how many seconds."""

    ranges: Array
    seconds: Array


class Drifts:
    """The free drifts of the robot's centre of mass, with what it holds, about a frame's origin.

    Args:
        rules: For the plant and its orbit.
        hill: The frame.
        horizon: How long each lasts, in s.
    """

    def __init__(self, rules: Rules, hill: HillFrame, horizon: float) -> None:
        self._rules = rules
        self._hill = hill
        self._horizon = horizon
        self._forced = _forced_motion(rules, rules.duration + horizon)

    def paths(self, rows: Truth, seconds: Array) -> Array:
        """In the Hill frame, in m, with shape (rows, seconds, 3).

        Args:
            rows: From which the drifts begin.
            seconds: After that, in s.
        """
        paths = self._drifted(rows.time, *self._starts(rows)[:2], seconds[None])
        lag = (self._rules.tide - self._rules.orbit_rate) * (rows.time[:, None] + seconds)
        return rotations.rotated(rotations.from_vector(lag[..., None] * [0, 0, 1]), paths)

    def extents(self, rows: Truth) -> Array:
        """How far the robot reaches from its centre of mass at each sample, in m."""
        return self._starts(rows)[2]

    def nearest(self, rows: Truth) -> tuple[Array, DriftRanges]:
        """How near a link can be to the origin at each sample, in m; and on the drift from it."""
        states, masses, extents = self._starts(rows)
        count = math.ceil(self._rules.tide * self._horizon / _COARSE_ANGLE) or 1
        coarse = np.linspace(0, self._horizon, count + 1)[None]
        found = []
        step = max(1, _POINTS // (count + _PARTS))
        for part in (slice(first, first + step) for first in range(0, len(rows), step)):
            begun = rows.time[part], states[part], masses[part]
            ranges, when = _least(self._drifted(*begun, coarse), coarse)
            for narrowing in (1, 2 / _PARTS) if self._rules.orbit_rate else ():
                around = np.linspace(-1, 1, _PARTS + 1) * narrowing * self._horizon / count
                fine = (when[:, None] + around).clip(0, self._horizon)
                ranges, when = _least(self._drifted(*begun, fine), fine)
            found.append(np.c_[ranges, when])
        ranges, when = np.concatenate(found).T
        now = np.linalg.norm(states[:, :3], axis=1)
        return now - extents, DriftRanges(ranges - extents, when)

    def _drifted(self, times: Array, states: Array, masses: Array, seconds: Array) -> Array:
        if self._forced is None:
            return _free_motion(self._rules.tide, states[:, None], seconds)[..., :3]
        free = states - self._forced(times) / masses[:, None]
        forced = self._forced(times[:, None] + seconds)[..., :3] / masses[:, None, None]
        return np.asarray(_free_motion(self._rules.tide, free[:, None], seconds)[..., :3] + forced)

    def _starts(self, rows: Truth) -> tuple[Array, Array, Array]:
        """States in the frame that turns with the tide, the masses in kg, and the extents in m."""
        system = self._rules.system
        aboard = {ROBOT: np.ones(len(rows), dtype=bool)}
        for hold in rigid_holds(system.structure):
            is_held = np.ones(len(rows), dtype=bool)
            if hold.constraint.kind == "grip":
                is_held = rows.grips[:, system.structure.grip_names.index(hold.constraint.name)] > 0
            if is_held.any() and hold.body != self._hill.target:
                aboard[hold.body] = is_held | aboard.get(hold.body, False)
        moments = np.zeros((len(rows), 6))
        masses = np.zeros(len(rows))
        for name, counts in aboard.items():
            body, q, v = body_in(system, name, rows)
            own = np.c_[body.total_mass * body.center_of_mass(q), body.momentum(q, v)[:, :3]]
            moments += counts[:, None] * own
            masses += counts * body.total_mass
        centers, velocities = np.hsplit(moments / masses[:, None], 2)

        robot, q, _ = body_in(system, ROBOT, rows)
        joints = np.delete(q[:, robot.tree.base.nq :], list(robot.tree.wheels), axis=1)
        postures = np.column_stack([(joints / _POSTURE).round(), *aboard.values()])
        is_new = np.r_[True, np.diff(postures, axis=0).any(axis=1)]
        extents = np.zeros(is_new.sum())
        for name, counts in aboard.items():
            q = body_in(system, name, rows)[1][is_new]
            own = extent(system.bodies[name], q, centers[is_new])
            extents = np.maximum(extents, counts[is_new] * own)

        tide = self._rules.tide
        frames, drift = hill_motion(system, self._hill, tide, rows)
        back = rotations.inverse(frames.quaternion)
        positions = rotations.rotated(back, centers - frames.position)
        velocities = rotations.rotated(back, velocities - drift) - np.cross([0, 0, tide], positions)
        return np.c_[positions, velocities], masses, extents[is_new.cumsum() - 1]


class DriftWatch(Watch[PassivelySafe]):
    """A later step that begins inside the sphere is leaving it, and counts once it is safe."""

    def __init__(self, goal: PassivelySafe, beginning: Beginning) -> None:
        super().__init__(goal, beginning)
        self._drifts = Drifts(beginning.rules, goal.hill, goal.horizon)
        now, first = self._drifts.nearest(beginning.first)
        self._is_leaving = beginning.is_later_step and now[0] < goal.radius
        self._least = (float(first.ranges[0]), beginning.time, float(first.seconds[0]))

    def add(self, rows: Truth) -> None:
        ranges, seconds = self._drifts.nearest(rows)[1]
        first = 0
        if self._is_leaving:
            is_safe = ranges >= self.goal.radius
            self._is_leaving = not is_safe.any()
            first = len(rows) - 1 if self._is_leaving else int(is_safe.argmax())
            self._least = (math.inf, 0.0, 0.0)
        row = first + int(ranges[first:].argmin())
        found = (float(ranges[row]), float(rows.time[row]), float(seconds[row]))
        self._least = min(self._least, found)

    def findings(self, ending: Ending) -> Iterator[Finding]:
        (tolerance,) = self.goal.tolerances
        least, time, seconds = self._least
        least = max(least, 0.0)
        text = (
            f"it was not passively safe: {seconds:.3g} s after losing its thrust at {time:.4g} s, "
            f"the robot could be within {least:.3g} m, inside {tolerance.key} "
            f"({self.goal.radius:g} m)"
        )
        yield Finding(tolerance.metric, least, self.goal.radius, text, True, is_metric=True)


class ConeWatch(Watch[InCone]):
    """A step that leaves keep-out from outside the cone counts once it is out of range."""

    def __init__(self, goal: InCone, beginning: Beginning) -> None:
        super().__init__(goal, beginning)
        (tolerance,) = goal.tolerances
        ranges, angles = self._measured(beginning.first)
        nearest = ranges
        if goal.counts_links:
            nearest = Drifts(beginning.rules, goal.hill, 0.0).nearest(beginning.first)[0]
        is_inside = beginning.is_later_step and nearest[0] < goal.keep_out
        self._is_leaving = is_inside and angles[0] > tolerance.bound
        self._peak = (0.0, 0.0, 0.0)

    def add(self, rows: Truth) -> None:
        ranges, angles = self._measured(rows)
        counts = ranges <= self.goal.within
        if self._is_leaving:
            self._is_leaving = counts.all()
            counts &= np.logical_or.accumulate(~counts)
        row = int((counts * angles).argmax())
        found = (float(counts[row] * angles[row]), float(rows.time[row]), float(ranges[row]))
        self._peak = max(self._peak, found)

    def findings(self, ending: Ending) -> Iterator[Finding]:
        (tolerance,) = self.goal.tolerances
        angle, time, distance = self._peak
        text = (
            f"at {time:.4g} s the base was {distance:.3g} m away and {math.degrees(angle):.3g}° "
            f"from the axis, outside {tolerance.key} ({math.degrees(tolerance.bound):.3g}°)"
        )
        yield Finding(tolerance.metric, angle, tolerance.bound, text, is_metric=True)

    def _measured(self, rows: Truth) -> tuple[Array, Array]:
        """The frame's distance from the apex, and its angle from the axis."""
        goal = self.goal
        frames = hill_motion(self.system, goal.hill, self.beginning.rules.orbit_rate, rows)[0]
        points = seen_from(frames, poses_of(self.system, goal.frame, rows)).position
        across = np.linalg.norm(np.cross(points, goal.axis), axis=1)
        return np.linalg.norm(points, axis=1), np.arctan2(across, points @ goal.axis)


def _free_motion(rate: float, states: Array, seconds: Array) -> Array:
    """States in the frame that turns at an orbit's rate, so many seconds later."""
    x, y, z, u, v, w = np.moveaxis(states, -1, 0)
    angle = rate * seconds
    sine = np.sin(angle)
    cosine = np.cos(angle)
    along = seconds * np.sinc(angle / np.pi)  # sin(nt) / n, and (1 - cos(nt)) / n.
    aside = seconds * np.sin(angle / 2) * np.sinc(angle / math.tau)
    parts = (
        (4 - 3 * cosine) * x + along * u + 2 * aside * v,
        6 * (sine - angle) * x + y - 2 * aside * u + (4 * along - 3 * seconds) * v,
        cosine * z + along * w,
        3 * rate * sine * x + cosine * u + 2 * sine * v,
        6 * rate * (cosine - 1) * x - 2 * sine * u + (4 * cosine - 3) * v,
        cosine * w - rate * sine * z,
    )
    return np.stack(parts, axis=-1)


def _forced_motion(rules: Rules, end: float) -> Callable[[Array], Array] | None:
    """From times to the states that drag and sunlight give one kilogram, from rest at time zero."""
    if rules.surface_forces is None:
        return None
    from scipy.interpolate import CubicSpline

    times = np.linspace(0, end, 2 + math.ceil(rules.orbit_rate * end / _FORCED_ANGLE))
    middles = (times[1:] + times[:-1]) / 2
    back = rotations.from_vector(np.outer(middles, [0, 0, -rules.tide]))
    is_free = np.isin(range(3), rules.system.robot.tree.base.free)
    kicks = is_free * rotations.rotated(back, rules.surface_forces(middles)) * times[1]
    at_zero = _free_motion(rules.tide, np.pad(kicks, ((0, 0), (3, 0))), -middles).cumsum(axis=0)
    return CubicSpline(times, _free_motion(rules.tide, np.pad(at_zero, ((1, 0), (0, 0))), times))


def _least(paths: Array, seconds: Array) -> tuple[Array, Array]:
    """For rows of points that straight lines join: the least distance from the origin, and when."""
    starts = paths[:, :-1]
    steps = np.diff(paths, axis=1)
    shares = (-(starts * steps).sum(axis=2) / ((steps * steps).sum(axis=2) + 1e-300)).clip(0, 1)
    ranges = np.linalg.norm(starts + shares[..., None] * steps, axis=2)
    when = seconds[:, :-1] + shares * np.diff(seconds, axis=1)
    best = np.arange(len(paths)), ranges.argmin(axis=1)
    return ranges[best], when[best]
