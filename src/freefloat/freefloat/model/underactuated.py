"""Reduced dynamics that leave passive joints to themselves, as they do the base."""

from functools import cached_property

import casadi as ca
import numpy as np

from freefloat.errors import SettingError
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import SX, constant, solve_positive
from freefloat.model.tree import Tree


def check_driven(tree: Tree, frame: str, key: str) -> None:
    """Refuse to steer a frame in the workspace through a passive joint.

    A law that inverted such an arm's dynamics would hold the frame, and shake the joint for it.

    Args:
        tree: The model's.
        frame: The link that is to be steered.
        key: Where it is named, for the error.
    """
    for joint in sorted(tree.joints_before(frame) & set(tree.passive)):
        raise SettingError(
            key,
            f"the passive joint {tree.joint_names[joint]} lies between the base and {frame!r}, and "
            "no law steers through one. If its spring is stiff, make it fixed in robot.urdf and "
            "passive in plant.urdf",
        )


def underactuated(robot: Dynamics) -> Dynamics:
    """The robot, with reduced dynamics in which its passive joints move by themselves.

    Args:
        robot: The model at the measured state.
    """
    return _Underactuated(robot) if robot.tree.passive else robot


class _Underactuated(Dynamics):
    """The joints accelerate as ``_yielding`` times what is asked, plus ``_swinging``.

    Vectors keep an entry for each joint. A passive joint's acceleration counts for nothing, and its
    effort is zero.
    """

    def __init__(self, robot: Dynamics) -> None:
        tree = robot.tree
        passive = list(tree.passive)
        driven = constant(1.0 - np.isin(range(tree.nj), passive))
        given = robot.parameters
        lossless = given._replace(damping=driven * given.damping, friction=driven * given.friction)
        super().__init__(tree, robot.q, robot.v, lossless)
        self._whole = robot
        self._driven = driven
        rows = robot.reduced_mass_matrix[passive, :]
        forces = ca.horzcat(rows @ ca.diag(driven), robot.reduced_bias[passive])
        response = -solve_positive(rows[:, passive], ca.densify(forces))
        self._yielding = ca.diag(driven)
        self._yielding[passive, :] = response[:, :-1]
        self._swinging = ca.SX.zeros(tree.nj)
        self._swinging[passive] = response[:, -1]

    @cached_property
    def losses(self) -> SX:
        return self._driven * self._whole.losses

    @cached_property
    def coasting(self) -> SX:
        whole = self._whole
        return whole.coasting + ca.vertcat(-whole.connection @ self._swinging, self._swinging)

    @cached_property
    def reduced_bias(self) -> SX:
        whole = self._whole
        return self._driven * (whole.reduced_bias + whole.reduced_mass_matrix @ self._swinging)

    @cached_property
    def reduced_mass_matrix(self) -> SX:
        return self._inertia + ca.diag(1 - self._driven)

    def reduced_inertial(self, joint_accelerations: SX) -> SX:
        return self._inertia @ joint_accelerations

    def reduced_force(self, force: SX) -> SX:
        return self._yielding.T @ self._whole.reduced_force(force)

    def generalized_jacobian(self, frame: str) -> SX:
        return self._whole.generalized_jacobian(frame) @ self._yielding

    @cached_property
    def _inertia(self) -> SX:
        return ca.diag(self._driven) @ self._whole.reduced_mass_matrix @ self._yielding
