"""The accelerations that the thrusters can give the robot, in any direction."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from freefloat.arrays import Array
from freefloat.control.authority import ThrustSet
from freefloat.model import rotations
from freefloat.model.robot import Robot
from freefloat.model.rotations import unit
from freefloat.model.thrust import central_momenta
from freefloat.planning.pushes import greatest_multiples


@dataclass(frozen=True, eq=False)
class ThrustLimits:
    """What the thrust that remains can do.

    Attributes:
        mass: The robot's, in kg.
        facets: Of the polytope of accelerations that come with no torque, in the base's axes. An
            acceleration in m/s² times one of these is 1 on that facet.
        linear: What can be given in every direction, in m/s².
        along_axes: The same along each of the base's axes.
        angular: The same about each, in rad/s².
        flow: The fuel that a force burns, in kg/(N·s), on the most thrifty thruster.
    """

    mass: float
    facets: Array
    linear: float
    along_axes: float
    angular: float
    flow: float

    @classmethod
    def of(cls, thrust: ThrustSet, robot: Robot, q: Array) -> "ThrustLimits | None":
        """None if the thrusters cannot push the base along and about each of its free axes.

        Args:
            thrust: The thrusters that are known to work.
            robot: With what it holds.
            q: Its position.
        """
        from scipy.spatial import ConvexHull

        free = np.array(robot.tree.base.free)
        most = thrust.authority(free.tolist()).min(axis=0)
        if not most.all():
            return None
        inertias = np.diag(central_momenta(robot, q)[free])
        slides = free[free < 3]
        pushes = _directions(np.isin(range(3), slides).astype(float))
        wanted = np.pad(pushes, ((0, 0), (0, 3)))[:, free]  # With no torque.
        sustained = greatest_multiples(thrust.wrenches[free], thrust.duties, wanted)
        corners = pushes * sustained[:, None] / inertias[0]
        planes = ConvexHull(corners[:, slides]).equations
        facets = np.zeros((len(planes), 3))
        facets[:, slides] = planes[:, :-1] / -planes[:, -1:]
        forces = np.linalg.norm(thrust.wrenches[:3], axis=0)
        return cls(
            float(inertias[0]),
            facets,
            float(1 / np.linalg.norm(facets, axis=1).max()),
            float((most / inertias)[free < 3].min()),
            float((most / inertias)[free >= 3].min()),
            float((thrust.costs / forces.clip(min=1e-100)).min()),
        )

    def loads(self, accelerations: Array, attitudes: Array) -> tuple[Array, Array]:
        """The share of the thrust that each acceleration takes, and that share's gradient.

        Args:
            accelerations: Rows in world axes, in m/s².
            attitudes: The base's quaternion for each.
        """
        turns = rotations.to_matrix(attitudes)
        shares = np.einsum("nji,nj->ni", turns, accelerations) @ self.facets.T
        slopes = np.einsum("nij,nj->ni", turns, self.facets[shares.argmax(axis=1)])
        return shares.max(axis=1), slopes

    def shortfall(self, acceleration: Array) -> str:
        """In words, what an acceleration in the base's axes takes and what there is."""
        force = self.mass * math.hypot(*acceleration)
        direction = unit(acceleration)
        axis = int(np.abs(direction).argmax())
        name = f"{'-' * bool(direction[axis] < 0)}{'xyz'[axis]}"
        along = f"along {name}" if abs(direction[axis]) > 0.95 else f"mostly along {name}"
        given = force / (self.facets @ acceleration).max()
        return f"takes {force:.3g} N {along}, and the thrusters give {given:.3g}"


def _directions(slides: Array) -> Array:
    """Unit vectors to the faces, edges and corners of a cube, along the axes that ``slides``."""
    steps = np.array(list(itertools.product([-1.0, 0.0, 1.0], repeat=3))) * slides
    return unit(np.unique(steps[steps.any(axis=1)] + 0.0, axis=0))
