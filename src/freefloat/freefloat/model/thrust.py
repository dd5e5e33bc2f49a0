"""What a robot's thrusters and wheels do to it as a whole."""

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.model.dynamics import Dynamics
from freefloat.model.robot import Robot
from freefloat.model.se3 import SX, constant, cross, first_moment


def turning_center(robot: Dynamics) -> SX:
    """The centre of mass in the base's frame, along the axes on which the base is free to slide."""
    total = robot.composite_inertias[0]
    return (
        constant(np.isin(range(3), robot.tree.base.free) * 1.0) * first_moment(total) / total[0, 0]
    )


def central_inertia(robot: Dynamics) -> SX:
    """The 6 × 6 inertia, joints locked, about the ``turning_center``, in the base's axes."""
    shift = ca.SX.eye(6)
    shift[:3, 3:] = ca.skew(turning_center(robot))
    return shift.T @ robot.composite_inertias[0] @ shift


def about_origin(robot: Dynamics, wrenches: SX) -> SX:
    """Columns of wrenches about the ``turning_center``, as they are about the base's origin."""
    forces = wrenches[:3, :]
    return ca.vertcat(forces, wrenches[3:, :] + ca.skew(turning_center(robot)) @ forces)


def about_center(robot: Dynamics, wrench: SX) -> SX:
    """The inverse of ``about_origin``, for one wrench or momentum."""
    return ca.vertcat(wrench[:3], wrench[3:] - cross(turning_center(robot), wrench[:3]))


def thrust_wrenches(robot: Dynamics) -> SX:
    """Each thruster's wrench about the ``turning_center``, in the base's axes: a column each."""
    center = turning_center(robot)
    columns = [ca.SX(6, 0)]
    for index, link in enumerate(robot.tree.thrusters):
        pose = robot.pose_in_base(link)
        force = pose.rotation[:, 0] * robot.parameters.thrust[index]
        columns.append(ca.vertcat(force, ca.cross(pose.position - center, force)))
    return ca.horzcat(*columns)


def wheel_momenta(robot: Dynamics) -> SX:
    """Each wheel's angular momentum at 1 rad/s, in the base's axes: 3 × wheels."""
    nb = robot.tree.base.nv
    columns = robot.momentum_matrix[:, [nb + joint for joint in robot.tree.wheels]]
    return columns[3:, :] - ca.skew(turning_center(robot)) @ columns[:3, :]


def at_posture(robot: Robot, q: Array) -> Dynamics:
    """The model with numbers in place of its symbols. ``casadi.evalf`` reads its results."""
    return Dynamics(robot.tree, constant(q), None, constant(robot.parameters))


def wrench_matrix(robot: Robot, q: Array) -> Array:
    """``thrust_wrenches`` in numbers."""
    model = robot.interpreted
    poses = dict(zip(robot.tree.frames, model.link_poses(q), strict=True))
    to_base = np.linalg.inv(poses[robot.description.root])
    nozzles = to_base @ np.reshape([poses[link] for link in robot.thrusters], (-1, 4, 4))
    forces = np.c_[[thruster.force for thruster in robot.thrusters.values()]] * nozzles[:, :3, 0]
    return np.vstack([forces.T, np.cross(nozzles[:, :3, 3] - center_in_base(robot, q), forces).T])


def central_momenta(robot: Robot, q: Array) -> Array:
    """The 6 × nv map from v to the momentum about the ``turning_center``, in the base's axes.

    The base's part of v is taken at that centre too, so those columns are the ``central_inertia``'s
    and a wheel's is its ``wheel_momenta``. Rows along which the base is not free are zero.
    """
    free = list(robot.tree.base.free)
    shift = np.eye(6)
    shift[:3, 3:] = np.cross(np.eye(3), center_in_base(robot, q))
    shift = shift[np.ix_(free, free)]
    matrix = np.zeros((6, robot.tree.nv))
    matrix[free] = shift.T @ robot.interpreted.mass_matrix(q)[: len(free)]
    matrix[:, : len(free)] = matrix[:, : len(free)] @ shift
    return matrix


def center_in_base(robot: Robot, q: Array) -> Array:
    """``turning_center`` in numbers."""
    base = robot.interpreted.pose(q, robot.description.root)
    center = (robot.interpreted.center_of_mass(q) - base[:3, 3]) @ base[:3, :3]
    return np.asarray(center * np.isin(range(3), robot.tree.base.free))
