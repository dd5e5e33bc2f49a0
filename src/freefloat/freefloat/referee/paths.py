"""Goals that hold all along a step: a frame's path, the joints' path, and a distance to keep."""

from collections.abc import Iterator

import numpy as np

from freefloat.arrays import Array
from freefloat.model.constraints import ROBOT
from freefloat.referee.checks import Finding, Tolerance, measured
from freefloat.referee.goals import AlongJointPath, AlongPath, CirclePath, KeepOut, PathStart
from freefloat.referee.states import error_sizes, on_circle, pose_errors
from freefloat.referee.truth import (
    INSTANT,
    Poses,
    Truth,
    body_in,
    hill_motion,
    poses_of,
    relative_rates,
    velocities_of,
)
from freefloat.referee.watch import Beginning, Ending, Watch

_BACKLASH = 0.02  # In rad: what a geared servo may be off its path by, however small that is.


class PathWatch(Watch[AlongPath]):
    def __init__(self, goal: AlongPath, beginning: Beginning) -> None:
        super().__init__(goal, beginning)
        self._start = poses_of(self.system, goal.frame, beginning.first, goal.relative_to)
        self._peaks = np.full(len(goal.tolerances), np.nan)
        if not isinstance(goal.path, CirclePath):
            linear = velocities_of(self.system, goal.frame, beginning.first)[0, 0]
            angular = velocities_of(self.system, goal.frame, beginning.first, True)[0, 1]
            if goal.relative_to is not None:
                linear, angular = relative_rates(
                    self.system, goal.frame, goal.relative_to, beginning.first
                )
            robot, rows, _ = body_in(self.system, ROBOT, beginning.first)
            q = rows[0, : robot.tree.base.nq + robot.tree.modelled]
            pose = self._start.position[0], self._start.quaternion[0]
            self._path = goal.path(PathStart(q, *pose, np.r_[linear, angular], beginning.length))

    def add(self, rows: Truth) -> None:
        goal = self.goal
        since = self.beginning.time + goal.since * self.beginning.length
        rows = rows[rows.time.searchsorted(since - INSTANT) :]
        if len(rows):
            wanted = self._wanted(rows.time - self.beginning.time)
            poses = poses_of(self.system, goal.frame, rows, goal.relative_to)
            errors = pose_errors(poses, wanted, goal.axes, goal.yielding)
            sizes = error_sizes(errors, goal.axes, goal.largest, goal.tolerances)
            self._peaks = np.fmax(self._peaks, [size.max() for size in sizes])

    def findings(self, ending: Ending) -> Iterator[Finding]:
        return map(measured, self.goal.tolerances, self._peaks.tolist())

    def _wanted(self, elapsed: Array) -> Poses:
        if isinstance(self.goal.path, CirclePath):
            return on_circle(self.goal.path, self._start, elapsed)
        poses = self._path(elapsed)
        return Poses(poses[:, :3], poses[:, 3:])


class JointPathWatch(Watch[AlongJointPath]):
    def __init__(self, goal: AlongJointPath, beginning: Beginning) -> None:
        super().__init__(goal, beginning)
        start = self._joints(beginning.first)[0]
        self._path = goal.path(start, beginning.length)
        self._is_arm = np.array(self.system.robot.tree.is_arm[: len(start)], dtype=bool)
        self._start = start
        self._peak = 0.0
        self._excursion = 0.0

    def add(self, rows: Truth) -> None:
        wanted = self._path(rows.time - self.beginning.time)
        errors = (self._joints(rows) - wanted)[:, self._is_arm]
        excursions = (wanted - self._start)[:, self._is_arm]
        self._peak = float(np.abs(errors).max(initial=self._peak))
        self._excursion = float(np.abs(excursions).max(initial=self._excursion))

    def findings(self, ending: Ending) -> Iterator[Finding]:
        bound = max(self._excursion / 2, _BACKLASH)
        text = "the joints strayed {} from their path"
        yield measured(Tolerance("joint_path_error_rad", bound, "", text), self._peak, False)

    def _joints(self, rows: Truth) -> Array:
        robot, q, _ = body_in(self.system, ROBOT, rows)
        return q[:, robot.tree.base.nq :][:, : robot.tree.modelled]


class KeepOutWatch(Watch[KeepOut]):
    """Between two samples the frame is taken to move in a straight line.

    A later step that begins inside the sphere is leaving it, and counts once it is outside.
    """

    def __init__(self, goal: KeepOut, beginning: Beginning) -> None:
        super().__init__(goal, beginning)
        self._least = float(np.linalg.norm(self._offsets(beginning.first)))
        self._is_leaving = beginning.is_later_step and self._least < goal.radius

    def add(self, rows: Truth) -> None:
        points = self._offsets(rows)
        if self._is_leaving:
            is_outside = np.linalg.norm(points, axis=1) >= self.goal.radius
            self._is_leaving = not is_outside.any()
            points = points[-1 if self._is_leaving else is_outside.argmax() :]
            self._least = float(np.linalg.norm(points[0]))
        steps = np.diff(points, axis=0)
        along = -(points[:-1] * steps).sum(axis=1) / ((steps * steps).sum(axis=1) + 1e-300)
        nearest = points[:-1] + along.clip(0.0, 1.0)[:, None] * steps
        self._least = float(np.linalg.norm(nearest, axis=1).min(initial=self._least))

    def findings(self, ending: Ending) -> Iterator[Finding]:
        radius = self.goal.radius
        (tolerance,) = self.goal.tolerances
        what = tolerance.finding.replace("{}", f"{self._least:.3g} m")
        text = f"{what}, inside {tolerance.key} ({radius:g} m)"
        limit = radius or np.inf
        yield Finding(tolerance.metric, self._least, limit, text, True, is_metric=True)

    def _offsets(self, rows: Truth) -> Array:
        origin = hill_motion(self.system, self.goal.hill, 0.0, rows)[0].position
        return poses_of(self.system, self.goal.frame, rows).position - origin
