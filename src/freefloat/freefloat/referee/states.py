"""Goals that one instant can meet: a frame's pose or rate, or the joints'."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.model.base import AXES
from freefloat.model.constraints import ROBOT
from freefloat.referee.checks import Finding, Tolerance, measured
from freefloat.referee.goals import (
    AtJoints,
    AtPose,
    AtRate,
    BodyLink,
    CirclePath,
    GoalPose,
    StateGoal,
    Within,
)
from freefloat.referee.truth import (
    INSTANT,
    Poses,
    Truth,
    body_in,
    hill_motion,
    poses_of,
    seen_from,
    velocities_of,
)
from freefloat.referee.watch import Beginning, Ending, Watch


class PoseWatch(Watch[AtPose]):
    def sizes(self, rows: Truth) -> list[Array]:
        """For each of the goal's tolerances, its value at each row."""
        goal = self.goal
        return error_sizes(self._errors(rows), goal.axes, goal.largest, goal.tolerances)

    def findings(self, ending: Ending) -> Iterator[Finding]:
        goal = self.goal
        errors = self._errors(ending.last)
        sizes = error_sizes(errors, goal.axes, goal.largest, goal.tolerances)
        for tolerance, size in zip(goal.tolerances, sizes, strict=True):
            finding = measured(tolerance, float(size[0]))
            own = [axis for axis in goal.uncontrolled if axis // 3 == _half(tolerance)]
            if own and not finding.passed:
                names = ", ".join(AXES[axis] for axis in own)
                text = f"{finding.text}: the goal includes {names}, which the law does not control"
                finding = replace(finding, text=text)
            yield finding

    def _errors(self, rows: Truth) -> Array:
        goal = self.goal
        if isinstance(goal.place, BodyLink):
            wanted = poses_of(self.system, goal.place, rows)
        elif isinstance(goal.place, CirclePath):
            elapsed = rows.time - self.beginning.time
            wanted = on_circle(goal.place, self._poses(self.beginning.first), elapsed)
        else:
            wanted = _placed(goal.place, self._poses(self.beginning.first))
        errors = pose_errors(self._poses(rows), wanted, goal.axes, goal.yielding)
        if goal.counts_turns and isinstance(goal.place, GoalPose) and goal.place.rpy is not None:
            body, q, _ = body_in(self.system, goal.frame.body, rows)
            if "yaw" in body.tree.base.coordinates:
                errors[:, 5] = q[:, body.tree.base.nq - 1] - goal.place.rpy[2]
        return errors

    def _poses(self, rows: Truth) -> Poses:
        poses = poses_of(self.system, self.goal.frame, rows, self.goal.relative_to)
        if self.goal.hill is None:
            return poses
        rate = self.beginning.rules.orbit_rate
        return seen_from(hill_motion(self.system, self.goal.hill, rate, rows)[0], poses)


class RateWatch(Watch[AtRate]):
    def sizes(self, rows: Truth) -> list[Array]:
        goal = self.goal
        velocities = velocities_of(self.system, goal.frame, rows, goal.in_own_axes)
        if goal.other is not None:
            velocities = velocities - velocities_of(self.system, goal.other, rows)
        if goal.hill is not None:
            rate = self.beginning.rules.orbit_rate
            hill, drift = hill_motion(self.system, goal.hill, rate, rows)
            lever = poses_of(self.system, goal.frame, rows).position - hill.position
            velocities[:, 0] -= drift + np.cross([0.0, 0.0, rate], lever)
            velocities[:, 1, 2] -= rate
        sizes = np.linalg.norm(velocities - goal.rate, axis=2)
        return [sizes[:, 0 if t.metric.endswith("_mps") else 1] for t in goal.tolerances]

    def findings(self, ending: Ending) -> Iterator[Finding]:
        least = self.goal.on_servos * self.beginning.rules.is_on_servos(self.beginning.backend)
        for tolerance, size in zip(self.goal.tolerances, self.sizes(ending.last), strict=True):
            yield measured(tolerance._replace(bound=max(tolerance.bound, least)), float(size[0]))


class JointsWatch(Watch[AtJoints]):
    def sizes(self, rows: Truth) -> list[Array]:
        goal = self.goal
        robot, q, v = body_in(self.system, ROBOT, rows)
        base = robot.tree.base
        values = v[:, base.nv :] if goal.of_rates else q[:, base.nq :]
        errors = np.abs(values[:, : robot.tree.modelled] - goal.values)[:, ~np.isnan(goal.values)]
        return [errors.max(axis=1, initial=0.0)] * len(goal.tolerances)

    def findings(self, ending: Ending) -> Iterator[Finding]:
        for tolerance, size in zip(self.goal.tolerances, self.sizes(ending.last), strict=True):
            yield measured(tolerance, float(size[0]))


def state_watch(goal: StateGoal, beginning: Beginning) -> PoseWatch | RateWatch | JointsWatch:
    if isinstance(goal, AtPose):
        return PoseWatch(goal, beginning)
    return RateWatch(goal, beginning) if isinstance(goal, AtRate) else JointsWatch(goal, beginning)


class WindowWatch(Watch[Within]):
    """It keeps the sample that is best by its worst error, as a share of that error's tolerance.

    The window's ends are each the first sample that is not before them.
    """

    def __init__(self, goal: Within, beginning: Beginning) -> None:
        super().__init__(goal, beginning)
        self._watches = [state_watch(each, beginning) for each in goal.goals]
        self._best: Truth | None = None
        self._best_share = np.inf
        self._has_closed = False

    def add(self, rows: Truth) -> None:
        edges = self.beginning.time + np.array([self.goal.least, self.goal.most]) - INSTANT
        first, last = rows.time.searchsorted(edges)
        if self._has_closed or first == len(rows):
            return
        self._has_closed = last < len(rows)
        rows = rows[first : last + 1]
        shares = np.zeros(len(rows))
        for watch in self._watches:
            for tolerance, sizes in zip(watch.goal.tolerances, watch.sizes(rows), strict=True):
                shares = np.maximum(shares, sizes / tolerance.bound)
        best = int(shares.argmin())
        if shares[best] < self._best_share:
            self._best = rows.row(best)
            self._best_share = shares[best]

    def due(self) -> float:
        return self.goal.least if self._best_share <= 1 else self.goal.most

    def findings(self, ending: Ending) -> Iterator[Finding]:
        for watch in self._watches:
            yield from watch.findings(replace(ending, last=self._best or ending.last))


def on_circle(circle: CirclePath, start: Poses, elapsed: Array) -> Poses:
    """Where a frame that set out from ``start`` is after each time, in s."""
    axis = np.array(circle.normal) / np.linalg.norm(circle.normal)
    turns = rotations.from_vector(np.outer(circle.rate * elapsed, axis))
    center = np.array(circle.center)
    return Poses(start.position + center - rotations.rotated(turns, center), start.quaternion)


def pose_errors(
    poses: Poses, wanted: Poses, axes: Sequence[int], yielding: Sequence[int] = ()
) -> Array:
    """Rows of a translation and a rotation vector, less their parts along the ``yielding`` axes.

    The rotation is in the wanted pose's own axes, unless only some of the world's count.
    """
    back = rotations.inverse(wanted.quaternion)
    if {3, 4, 5} <= set(axes):
        turn = rotations.product(back, poses.quaternion)
    else:
        turn = rotations.product(poses.quaternion, back)
    errors = np.hstack([poses.position - wanted.position, rotations.to_vector(turn)])
    for axis in yielding:
        half = errors[:, 3:] if axis >= 3 else errors[:, :3]
        way = np.eye(3)[axis % 3]
        if axis < 3 or not {3, 4, 5} <= set(axes):
            way = rotations.rotated(wanted.quaternion, way)
        half -= (half * way).sum(axis=1, keepdims=True) * way
    return errors


def error_sizes(
    errors: Array, axes: Sequence[int], largest: tuple[bool, bool], tolerances: Sequence[Tolerance]
) -> list[Array]:
    """For each tolerance, the size of its half of each row of ``pose_errors``."""
    sizes = []
    for half in map(_half, tolerances):
        own = np.abs(errors[:, [axis for axis in axes if axis // 3 == half]])
        sizes.append(own.max(axis=1) if largest[half] else np.linalg.norm(own, axis=1))
    return sizes


def _half(tolerance: Tolerance) -> int:
    """0 for a bound on the position, and 1 for one on the orientation."""
    return int(tolerance.metric.endswith("_rad"))


def _placed(place: GoalPose, start: Poses) -> Poses:
    position = start.position + (place.offset or 0.0)
    if place.position is not None:
        position = np.array([place.position])
    quaternion = start.quaternion
    if place.rpy is not None:
        quaternion = rotations.from_rpy(place.rpy)[None]
    elif place.turn is not None:
        quaternion = rotations.product(quaternion, rotations.from_vector(place.turn))
    return Poses(position, quaternion)
