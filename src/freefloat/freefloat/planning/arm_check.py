"""Whether an arm stays within its limits and clear of its own vehicle and links."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from freefloat.arrays import Array
from freefloat.model.clearance import Clearance, link_poses
from freefloat.model.constraints import ROBOT
from freefloat.model.description import Limits
from freefloat.model.robot import Robot
from freefloat.model.shapes import Solid, solids_of
from freefloat.model.solids import CORNERS
from freefloat.model.sweep import Sweep
from freefloat.model.system import System
from freefloat.planning.joint_paths import peak_derivative, turning_points
from freefloat.planning.trajectory import Trajectory

GRAZING = 1e-4
"""Links that come closer than this, in m, collide."""


def box_corners(solid: Solid) -> Array:
    """The corners of the box around a solid, as rows of x, y, z, 1 in its own frame."""
    return np.c_[CORNERS * solid.half_edges, np.ones(len(CORNERS))]


class ArmCheck:
    """Checks whole links, by the URDF's collision shapes and the pairs of ``Clearance``.

    A link with collision shapes but no mass and no visuals is a keep-out zone. Even the links
    next to it must stay out.
    """

    def __init__(self, robot: Robot, limits: Sequence[Limits] | None = None) -> None:
        self.robot = robot.interpreted
        self.limits = list(limits or robot.tree.limits)
        links = robot.description.links
        system = System({ROBOT: robot})
        self.solids = solids_of(system.bodies)
        self.zones = [s for s in self.solids if not (links[s.link].mass or links[s.link].visuals)]
        body = {solid: robot.tree.frame(solid.link).body for solid in self.solids}
        pairs = [(s, z) for z in self.zones for s in self.solids if body[s] > body[z]]
        pairs += [(b, a) for a, b in Clearance.of(system).pairs]
        self.pairs = Clearance(tuple(dict.fromkeys(pairs)))
        self._system = system

    def in_base(self, joints: ArrayLike) -> Array:
        """Rows of q for rows of joint positions, with the base at the origin."""
        rows = np.atleast_2d(np.asarray(joints, dtype=float))
        base = self.robot.neutral()[: self.robot.tree.base.nq]
        return np.hstack([np.tile(base, (len(rows), 1)), rows])

    def clearance(self, joints: ArrayLike) -> Array:
        """The least distance between links, in m, for each row of joint positions."""
        return self.pairs.least(self._distances(joints))

    def pose_problem(self, joints: ArrayLike) -> str | None:
        """What is wrong with one set of joint positions, or None."""
        positions = np.asarray(joints, dtype=float)
        return self._out_of_range(positions) or self.collision(positions)

    def path_problem(self, path: Trajectory) -> str | None:
        """What goes wrong at any moment of a joint trajectory, or None.

        Nothing hides between samples. Ranges and rates are checked at the polynomials' extremes,
        and the links are swept.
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
        sweep = Sweep(self._system, self.pairs, GRAZING)
        rest = np.zeros((1, self.robot.nv))

        def states(times: Array) -> Array:
            return np.hstack([self.in_base(path(times)), rest.repeat(len(times), axis=0)])

        sweep.add(times, states(times), states)
        hits = (f"at {hit.time:.3f} s {hit.first} hits {hit.second}" for hit in sweep.collisions)
        return next(hits, None)

    def _distances(self, joints: ArrayLike) -> Array:
        return self.pairs.between({ROBOT: link_poses(self._system.robot, self.in_base(joints))})

    def collision(self, joints: Array) -> str | None:
        """Which two links hit at these joint positions, or None."""
        distances = self._distances(joints)[0]
        if distances.min(initial=np.inf) >= GRAZING:
            return None
        outer, inner = self.pairs.pairs[distances.argmin()]
        return f"{outer.name} hits {inner.name}"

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
