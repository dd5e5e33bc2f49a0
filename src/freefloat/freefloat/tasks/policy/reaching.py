"""Reaching for a free body with a policy: what it observes, and the motion that an action means.

Training and scenarios share these kernels. Vectors are in the axes of the robot's base, so a policy
does not depend on where the robot is in the world.
"""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Layout
from freefloat.kernels.branches import called
from freefloat.kernels.kernel import Kernel
from freefloat.model.clearance import Clearance
from freefloat.model.constraints import ROBOT
from freefloat.model.kinematics import Kinematics
from freefloat.model.screen import face_gap, screened_distance
from freefloat.model.se3 import (
    SX,
    Pose,
    axes_to_parent,
    constant,
    quaternion_matrix,
    quaternion_product,
    rotation_about,
    rotation_vector,
)
from freefloat.model.shapes import Solid
from freefloat.model.solids import point_distance
from freefloat.model.system import Structure, SystemDynamics
from freefloat.model.tree import Tree

FAR = 1e3
"""The clearance, in m, where there is nothing to hit."""

TARGET_GAIN = 3
"""The target's twist is observed this much larger than the frame's, as it is slower."""

STRIDES = 8
"""Errors are observed in units of this many actions at full speed."""

SIGHT = 4
"""An obstacle is seen from this many actions away."""

_NUDGE = 1e-5


class Misses(NamedTuple):
    """From the frame to the target, and from the base to its wanted attitude, in world axes."""

    position: SX
    orientation: SX
    attitude: SX


@dataclass(frozen=True)
class Reaching:
    """The choices that shape the kernels.

    ``frame`` must meet the link ``grasp`` of the free body ``target``, along the world's ``axes``.
    ``attitude`` is the quaternion that the base should end with. ``solids`` are the robot's shapes;
    ``obstacles`` pairs them with the scenario's obstacles, ``own`` with each other, and ``hull``
    with the target's shapes, if that ``is_solid``. ``observed`` are the joints that are seen.
    """

    structure: Structure
    frame: str
    target: str
    grasp: str
    is_solid: bool
    axes: tuple[int, ...]
    is_joint_space: bool
    observed: tuple[int, ...]
    attitude: tuple[float, ...] | None
    solids: tuple[Solid, ...]
    obstacles: Clearance
    own: Clearance
    hull: Clearance

    @property
    def halves(self) -> int:
        """1 if only position counts, 2 with orientation."""
        return 2 if self.axes[-1] >= 3 else 1

    @property
    def action_size(self) -> int:
        return self.structure.robot.nj if self.is_joint_space else 3 * self.halves

    def kinematics(self, state: SX) -> SystemDynamics:
        """The system at a state, for uses that need no masses."""
        return self.structure.at(state, ca.SX.zeros(self.structure.parameters.size))

    def misses(self, system: SystemDynamics) -> Misses:
        pose = system.robot.pose(self.frame)
        goal = system.bodies[self.target].pose(self.grasp)
        turn = rotation_vector(goal.rotation @ pose.rotation.T)
        counts = constant(np.isin(range(6), self.axes) * 1.0)
        error = ca.vertcat(goal.position - pose.position, turn) * counts
        attitude = ca.SX.zeros(3)
        if self.attitude is not None:
            wanted = quaternion_matrix(constant(self.attitude))
            attitude = rotation_vector(wanted @ system.robot.in_parent[0].rotation.T)
        return Misses(error[:3], error[3:], attitude)

    def clearance(self, robot: Kinematics, target: Kinematics, spheres: SX) -> SX:
        """The least distance to an obstacle, to a solid target, or to one of ``spheres``: x, y, z
        and radius each."""
        distances = [FAR, self.obstacles.expressions({ROBOT: robot})]
        if self.hull:
            seen = robot.in_parent[0].inverse() @ target.in_parent[0]
            gap = _hull_gap(self.hull, robot.tree, target.tree)
            distances.append(gap(robot.q, target.q, seen.rotation, seen.position))
        for first in range(0, spheres.numel(), 4):
            center = robot.in_parent[0].inverse().point(spheres[first : first + 3])
            for solid in self.solids:
                pose = robot.pose_in_base(solid.link) @ Pose.from_matrix(solid.placement)
                distance = point_distance(pose, np.array(solid.size), center)
                distances.append(distance - spheres[first + 3])
        return ca.mmin(ca.vertcat(*distances))

    def own_clearance(self, robot: Kinematics, most: SX = FAR) -> SX:
        """In m, or ``most`` if that is less. The less that is, the fewer pairs are measured."""
        return _least_gap(self.own, robot, robot, most=most)

    def own_clearance_bound(self, robot: Kinematics) -> SX:
        """It is never more than ``own_clearance``, and takes a tenth of the time in a batch."""
        return ca.mmin(ca.vertcat(FAR, *itertools.starmap(face_gap, _seen(self.own, robot, robot))))


@functools.lru_cache(maxsize=8)
def _hull_gap(hull: Clearance, robot: Tree, target: Tree) -> ca.Function:
    """From each body's q, and the target's root in the robot's base, to their least distance."""
    inputs = [*_symbols(robot.nq, target.nq), ca.SX.sym("turn", 3, 3), ca.SX.sym("shift", 3)]
    own = Kinematics(robot, inputs[0])
    other = Kinematics(target, inputs[1])
    return called("hull_gap", inputs, [_least_gap(hull, own, other, Pose(*inputs[2:]))])


def _least_gap(
    pairs: Clearance, own: Kinematics, other: Kinematics, root: Pose | None = None, most: SX = FAR
) -> SX:
    """In m. ``root`` is the other's in the base of the first, unless they are the same.

    There can be a hundred pairs, so one is measured only if it has a chance of being the nearest.
    """
    least = ca.SX(most)
    for (a, b), pair in zip(reversed(pairs.pairs), _seen(pairs, own, other, root), strict=True):
        least = ca.fmin(least, screened_distance(bool(a.size[3] or b.size[3]))(least, *pair))
    return least


def _seen(
    pairs: Clearance, own: Kinematics, other: Kinematics, root: Pose | None = None
) -> Iterator[tuple[SX, SX, SX]]:
    """The arguments of ``separation_function``, for each pair from the last to the first."""
    for a, b in reversed(pairs.pairs):  # The hand is usually the nearest, and is listed last.
        first = own.pose_in_base(a.link) @ Pose.from_matrix(a.placement)
        second = other.pose_in_base(b.link) @ Pose.from_matrix(b.placement)
        seen = (second if root is None else root @ second).inverse() @ first
        yield ca.vec(ca.horzcat(seen.rotation, seen.position).T), constant(a.size), constant(b.size)


class ObservationModel(NamedTuple):
    """``kernel`` maps (state, spheres, ``Actions.scales``) to parts that ``layout`` names."""

    kernel: Kernel
    layout: Layout


@functools.lru_cache(maxsize=32)
def observation_model(reaching: Reaching, sphere_count: int = 0) -> ObservationModel:
    """Each error is given twice: in proportion, and saturating, which magnifies the last part."""
    state, spheres, scales = inputs = _symbols(reaching.structure.state.size, 4 * sphere_count, 3)
    period, speed, turn_rate = ca.vertsplit(scales)
    system = reaching.kinematics(state)
    rows = 3 * reaching.halves
    robot = system.robot
    target = system.bodies[reaching.target]
    misses = reaching.misses(system)
    to_base = robot.in_parent[0].rotation.T
    rates = _rate_scales(speed, turn_rate)

    parts = {}
    errors = (("position", misses.position, speed), ("orientation", misses.orientation, turn_rate))
    for name, error, rate in errors[: reaching.halves]:
        stride = rate * period
        near = to_base @ error / (ca.norm_2(error) + stride)
        parts[f"{name}_error"] = ca.vertcat(to_base @ error / (STRIDES * stride), near)
    own = axes_to_parent(robot.pose_in_base(reaching.frame).rotation, robot.twist(reaching.frame))
    grasp = reaching.grasp
    targets = axes_to_parent(to_base @ target.pose(grasp).rotation, target.twist(grasp))
    parts["twist"] = (own / rates)[:rows]
    parts["target_twist"] = (TARGET_GAIN * targets / rates)[:rows]
    parts["joints"] = robot.joints[list(reaching.observed), 0]
    if reaching.is_joint_space:
        parts["joint_rates"] = robot.rates / _joint_scales(reaching, speed, turn_rate)
    if reaching.attitude is not None:
        parts["attitude_error"] = to_base @ misses.attitude / (STRIDES * turn_rate * period)
    parts["obstacle"] = _nearest_obstacle(reaching, robot, target, spheres, SIGHT * speed * period)
    if reaching.is_solid:
        parts["own_links"] = ca.fmax(0, 1 - reaching.own_clearance(robot) / (speed * period))
    kernel = Kernel("policy_observation", inputs, [ca.vertcat(*parts.values())])
    return ObservationModel(kernel, Layout(**{name: part.numel() for name, part in parts.items()}))


def _nearest_obstacle(
    reaching: Reaching, robot: Kinematics, target: Kinematics, spheres: SX, sight: SX
) -> SX:
    """Its nearness, from 0 out of sight to 1 at contact. Then, fading with that, how the clearance
    grows as the whole robot shifts and turns about the frame: the way out, and where on the arm."""
    clearance = reaching.clearance(robot, target, spheres)
    tip = robot.pose_in_base(reaching.frame).position
    slopes = []
    for axis in np.eye(6):
        turn = rotation_about(axis[3:], _NUDGE) if axis[3:].any() else constant(np.eye(3))
        nudge = Pose(turn, tip - turn @ tip + constant(_NUDGE * axis[:3]))
        moved = Kinematics(robot.tree, robot.q)
        moved.in_parent[0] = robot.in_parent[0] @ nudge
        slopes.append((reaching.clearance(moved, target, spheres) - clearance) / _NUDGE)
    lever = ca.vertcat(*slopes[3:])
    lever /= ca.norm_2(lever) + sight
    return ca.fmax(0, 1 - clearance / sight) * ca.vertcat(1, *slopes[:3], lever)


@functools.lru_cache(maxsize=32)
def motion_kernel(reaching: Reaching) -> Kernel:
    """(state, action, ``Actions.scales``) to the coefficients of two pieces of a Trajectory.

    The first goes from the measured pose and velocity to the action's velocity, at a constant
    acceleration. The second comes to rest, in case the next action is late.
    """
    state, action, scales = inputs = _symbols(
        reaching.structure.state.size, reaching.action_size, 3
    )
    period, speed, turn_rate = ca.vertsplit(scales)
    robot = reaching.kinematics(state).robot
    action = ca.fmin(ca.fmax(action, -1), 1)
    if reaching.is_joint_space:
        value = robot.joints
        rate = robot.rates
        wanted = action * _joint_scales(reaching, speed, turn_rate)
    else:
        pose = robot.pose(reaching.frame)
        value = ca.vertcat(pose.position, _quaternion(pose.rotation))
        twist = ca.vertcat(action, ca.SX.zeros(6 - action.numel())) * _rate_scales(speed, turn_rate)

        def channel_rates(in_world: SX) -> SX:
            turning = quaternion_product(ca.vertcat(in_world[3:] / 2, 0), value[3:])
            return ca.vertcat(in_world[:3], turning)

        rate = channel_rates(axes_to_parent(pose.rotation, robot.twist(reaching.frame)))
        wanted = channel_rates(axes_to_parent(robot.in_parent[0].rotation, twist))
    first = ca.horzcat(value, rate, (wanted - rate) / (2 * period))
    second = ca.horzcat(value + (rate + wanted) * period / 2, wanted, -wanted / (2 * period))
    return Kernel("policy_motion", inputs, [first, second])


def _symbols(*sizes: int) -> list[SX]:
    return [ca.SX.sym("input", size) for size in sizes]


def _rate_scales(speed: SX, turn_rate: SX) -> SX:
    return ca.vertcat(*[speed] * 3, *[turn_rate] * 3)


def _joint_scales(reaching: Reaching, speed: SX, turn_rate: SX) -> SX:
    return ca.vertcat(*(speed if slide else turn_rate for slide in reaching.structure.robot.slides))


def _quaternion(rotation: SX) -> SX:
    """From the largest row of 4 q qᵀ, which is the best conditioned."""
    r = rotation
    trace = ca.trace(rotation)
    skew = ca.vertcat(r[2, 1] - r[1, 2], r[0, 2] - r[2, 0], r[1, 0] - r[0, 1])
    outer = ca.blockcat([[r + r.T + (1 - trace) * ca.SX.eye(3), skew], [skew.T, 1 + trace]])
    best = outer[:, 3]
    for column in ca.horzsplit(outer[:, :3]):
        best = ca.if_else(ca.sumsqr(column) > ca.sumsqr(best), column, best)
    return best / ca.norm_2(best)
