"""The vehicle as one rigid body: how it moves, and what its valves can do about that."""

import functools
import math
from collections.abc import Collection
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.kernels.kernel import Kernel
from freefloat.model.constraints import ROBOT, WORLD
from freefloat.model.faults import condition
from freefloat.model.se3 import constant
from freefloat.model.system import Structure
from freefloat.model.thrust import central_inertia, thrust_wrenches, turning_center
from freefloat.scenario.stage import Stage

_DIRECTIONS = 12  # About the vertical, in which the weakest braking is looked for.


class VehicleState(NamedTuple):
    """Of the robot and the bodies that count with it. All is in world axes and SI units.

    Attributes:
        position: The base's origin.
        twist: The base's.
        center: The centre of mass.
        momentum: About that centre, divided by the mass and by the moment of inertia about z.
        pushes: What each open valve adds to ``momentum`` in a second, a column each.
    """

    position: Array
    twist: Array
    center: Array
    momentum: Array
    pushes: Array


class VehicleModel:
    """It knows only the scenario's model.

    Args:
        stage: The scenario's.

    Attributes:
        tied: The bodies that a constraint can join to the robot, and the robot.
        is_anchored: Whether a constraint can join one of those to the world.
        duties: The share of the time for which each valve can be open, or 0 if it has failed.
        stuck: 1 for each valve that is known to be stuck open.
    """

    def __init__(self, stage: Stage) -> None:
        self._model = stage.model
        structure = stage.model.structure
        self.kernel = _kernel(structure)
        self._free = list(structure.robot.base.free)
        self.tied = self._joined(("joint", "grip", "contact"))
        self.is_anchored = WORLD in self.tied
        self._held = (self._joined(("joint",)), self._joined(("joint", "grip")))
        thrusters = stage.robot.thrusters.items()
        self.duties = np.array([part.duty * (name not in stage.failed) for name, part in thrusters])
        self.stuck = condition(stage.robot.tree.thrusters, stage.faults)[1]

    def held(self, is_gripping: bool) -> set[str]:
        """The robot, and the bodies that move with it."""
        return self._held[is_gripping]

    def at(self, state: Array, bodies: Collection[str]) -> VehicleState:
        """The vehicle at one instant.

        Args:
            state: The whole system's.
            bodies: Those that count.
        """
        counts = [name in bodies for name in self._model.bodies]
        *vectors, pushes = self.kernel(state, counts, self._model.parameters)
        return VehicleState(*vectors, pushes.reshape(-1, 6).T)  # type: ignore[call-arg]

    def shares(self, vehicle: VehicleState, acceleration: Array) -> tuple[Array, float]:
        """For each valve the share of the time to be open, and how much of what is asked they give.

        Args:
            vehicle: Now.
            acceleration: Linear in m/s², then angular in rad/s². Its direction is kept.
        """
        from scipy.optimize import nnls

        wanted = acceleration[self._free]
        if not (self.duties.any() and wanted.any()):
            return np.zeros(len(self.duties)), 0.0
        shares, missed = nnls(vehicle.pushes[self._free] * self.duties, wanted)
        scale = 1 / max(shares.max(), 1.0)
        return scale * shares * self.duties, scale * max(1 - missed / math.hypot(*wanted), 0.0)

    def weakest(self, vehicle: VehicleState) -> tuple[float, float]:
        """The acceleration in m/s² that the valves give in every level direction with no torque,
        and that in rad/s² which they give either way about z with no force."""
        ample = 10 * np.abs(vehicle.pushes).sum()
        angles = np.linspace(0, math.tau, _DIRECTIONS, endpoint=False)
        level = [np.array([math.cos(angle), math.sin(angle), 0, 0, 0, 0]) for angle in angles]
        turns = [sign * np.eye(6)[5] for sign in (1, -1)]
        linear, angular = (
            min(ample * self.shares(vehicle, ample * direction)[1] for direction in directions)
            for directions in (level, turns)
        )
        return linear, angular

    def _joined(self, kinds: Collection[str]) -> set[str]:
        constraints = self._model.structure.constraints
        pairs = [{c.a.body, c.b.body} for c in constraints if c.kind in kinds]
        joined = {ROBOT}
        for pair in pairs * len(pairs):
            if pair & joined:
                joined |= pair
        return joined


@functools.lru_cache(maxsize=8)
def _kernel(structure: Structure) -> Kernel:
    """(state, 1 for each body that counts, masses) to the fields of ``VehicleState``."""
    sizes = (structure.state.size, len(structure.trees), structure.parameters.size)
    inputs = state, counts, masses = [ca.SX.sym("input", size) for size in sizes]
    system = structure.at(state, masses)
    bodies = list(system.bodies.values())
    robot = system.robot
    pose = robot.in_parent[0]
    is_free = constant(np.isin(range(6), robot.tree.base.free) * 1.0)

    weights = [counts[i] * body.composite_inertias[0][0, 0] for i, body in enumerate(bodies)]
    mass = sum(weights)
    centers = [body.in_parent[0].point(turning_center(body)) for body in bodies]
    center = sum(weight * own for weight, own in zip(weights, centers, strict=True)) / mass
    inertia = sum(
        counts[i] * central_inertia(body)[5, 5] + weights[i] * ca.sumsqr((centers[i] - center)[:2])
        for i, body in enumerate(bodies)
    )

    def per_inertia(wrench: ca.SX, at: ca.SX) -> ca.SX:
        torque = wrench[3:] + ca.cross(at - center, wrench[:3])
        return is_free * ca.vertcat(wrench[:3] / mass, torque / inertia)

    momentum = sum(counts[i] * body.momentum for i, body in enumerate(bodies))
    to_world = ca.diagcat(pose.rotation, pose.rotation)
    wrenches = ca.horzsplit(to_world @ thrust_wrenches(robot)) if robot.tree.thrusters else []
    outputs = [
        pose.position,
        to_world @ robot.tree.base.twist(robot.v),
        center,
        per_inertia(momentum, ca.SX.zeros(3)),
        ca.vertcat(ca.SX(0, 1), *(per_inertia(wrench, centers[0]) for wrench in wrenches)),
    ]
    return Kernel("vehicle", inputs, outputs)
