"""Whether a planar arm stays within its limits and clear of its own vehicle and links."""

import itertools
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import ArrayLike

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.model.description import Limits
from freefloat.model.outlines import Outlines, is_planar, polygons
from freefloat.model.robot import Robot
from freefloat.planning.joint_paths import peak_derivative, turning_points
from freefloat.planning.trajectory import Trajectory

GRAZING = 1e-4
"""Links that come closer than this, in m, collide."""


class ArmCheck:
    """Checks whole links, by the URDF's collision shapes. A keep-out zone is one of those.

    The two sides of a joint are not checked against each other if they touch at zero.
    """

    def __init__(self, robot: Robot, limits: Sequence[Limits] | None = None) -> None:
        if not is_planar(robot):
            raise InputError(f"{robot.description.source}: the arm does not move in the x-y plane")
        self.robot, self.limits = robot.interpreted, list(limits or robot.tree.limits)
        self.outlines = Outlines(self.robot)
        tree, shapes = robot.tree, self.outlines.shapes
        bodies = [tree.frame(shape.name).body for shape in shapes]
        at_zero = polygons(self.outlines.at(robot.neutral()[None]))
        self._pairs = [
            (outer, inner)
            for inner, outer in itertools.combinations(
                np.argsort(bodies, kind="stable").tolist(), 2
            )
            if bodies[inner] != bodies[outer]
            and shapes[inner].is_level_with(shapes[outer])
            and not (
                tree.bodies[bodies[outer]].parent == bodies[inner]
                and at_zero[inner, 0].distance(at_zero[outer, 0]) < GRAZING
            )
        ]

    def in_base(self, joints: ArrayLike) -> Array:
        """Rows of q for rows of joint positions, with the base at the origin."""
        rows = np.atleast_2d(np.asarray(joints, dtype=float))
        base = self.robot.neutral()[: self.robot.tree.base.nq]
        return np.hstack([np.tile(base, (len(rows), 1)), rows])

    def clearance(self, joints: ArrayLike) -> Array:
        """The least distance between links, in m, for each row of joint positions."""
        return self._distances(joints).min(axis=0, initial=np.inf)

    def pose_problem(self, joints: ArrayLike) -> str | None:
        """What is wrong with one set of joint positions, or None."""
        positions = np.asarray(joints, dtype=float)
        return self._out_of_range(positions) or self._collision(positions)

    def path_problem(self, path: Trajectory) -> str | None:
        """What goes wrong at any moment of a joint trajectory, or None.

        Nothing hides between samples. Ranges and rates are checked at the polynomials' extremes,
        and each stretch is halved until no link can travel further in it than its clearance.
        """
        times = turning_points(path, 0)
        joints = path(times)
        for time, row in zip(times, joints, strict=True):
            if problem := self._out_of_range(row):
                return f"at {time:.3f} s {problem}"
        peaks = peak_derivative(path, 1)
        for name, peak, limit in zip(path.channels, peaks, self.limits, strict=True):
            if peak > limit.rate * (1 + 1e-9):
                return f"{name} reaches {peak:.3g} per second, over its limit of {limit.rate:.3g}"
        clear, levers = self.clearance(joints), self._levers()
        while True:
            hits = np.flatnonzero(clear < GRAZING)
            if len(hits):  # Go on with what comes before, to find the first touch.
                times, joints, clear = (x[: hits[0] + 1] for x in (times, joints, clear))
            travel = np.abs(np.diff(joints, axis=0)) @ levers
            is_unsure = (travel >= clear[:-1] + clear[1:]) | (clear[1:] < GRAZING)
            unsure = np.flatnonzero(is_unsure & (travel > GRAZING))
            if not len(unsure):
                return f"at {times[-1]:.3f} s {self._collision(joints[-1])}" if len(hits) else None
            middles = (times[unsure] + times[unsure + 1]) / 2
            added = path(middles)
            times = np.insert(times, unsure + 1, middles)
            joints = np.insert(joints, unsure + 1, added, axis=0)
            clear = np.insert(clear, unsure + 1, self.clearance(added))

    def _distances(self, joints: ArrayLike) -> Array:
        q = self.in_base(joints)
        if not self._pairs:
            return np.empty((0, len(q)))
        shapes, (outer, inner) = polygons(self.outlines.at(q)), np.transpose(self._pairs)
        return np.asarray(shapely.distance(shapes[outer], shapes[inner]))

    def _collision(self, joints: Array) -> str | None:
        distances = self._distances(joints)[:, 0]
        if distances.min(initial=np.inf) >= GRAZING:
            return None
        outer, inner = (self.outlines.shapes[i].name for i in self._pairs[distances.argmin()])
        return f"{outer} hits {inner}"

    def _out_of_range(self, joints: Array) -> str | None:
        tree = self.robot.tree
        rows = zip(tree.joint_names, joints, self.limits, tree.slides, strict=True)
        for name, value, limit, slides in rows:
            if not limit.lower - 1e-9 <= value <= limit.upper + 1e-9:
                scale, unit = (1.0, " m") if slides else (180 / np.pi, "°")
                at, low, high = (
                    f"{x * scale:.4g}{unit}" for x in (value, limit.lower, limit.upper)
                )
                return f"{name} is at {at}, outside its range of {low} to {high}"
        return None

    def _levers(self) -> Array:
        """For each joint, the furthest that a unit of its motion can move any point, in m."""
        tree = self.robot.tree
        extents, levers = np.zeros(len(tree.bodies)), np.zeros(tree.nj)
        for shape in self.outlines.shapes:
            index, offset = tree.frame(shape.name)
            radius = np.linalg.norm(shape.corners @ offset[:3].T, axis=1).max()
            extents[index] = max(extents[index], radius)
        for index in range(len(tree.bodies) - 1, 0, -1):
            body = tree.bodies[index]
            limit, extent = self.limits[body.joint], extents[index]
            slides = not body.screw[3:].any()
            levers[body.joint] += abs(body.multiplier) * (1.0 if slides else extent)
            if slides:  # One with no limits is taken to stay within 10 m.
                stroke = min(max(-limit.lower, limit.upper), 10.0)
                extent += abs(body.multiplier) * stroke + abs(body.offset)
            extent += np.linalg.norm(body.placement[:3, 3])
            extents[body.parent] = max(extents[body.parent], extent)
        return levers
