"""The arm that captures, on its free base, evaluated at many times at once.

Small motions are spatial twists: in world axes, about the world's origin.
"""

import copy
import functools
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.kernels.kernel import Kernel
from freefloat.model import rotations
from freefloat.model.dynamics import Dynamics
from freefloat.model.held import INERTIAL_NAMES
from freefloat.model.kinematics import each_column
from freefloat.model.recoil import NO_LOAD, Recoil, under_load
from freefloat.model.robot import Robot
from freefloat.model.se3 import SX, Pose, constant, cross_force, rotation_vector
from freefloat.model.tree import Tree

_ANCHOR = 1e7  # Times the base's mass.


class Postures(NamedTuple):
    """A row for each time. ``errors`` is the hand's from where it should be, in world axes."""

    poses: Array  # 4 × 4, of each of the tree's bodies.
    screws: Array  # Of each body's joint.
    recoil: Array  # 6 × the arm's joints: the base's twist for their rates.
    errors: Array
    jacobians: Array  # The generalized ones of the errors.


class CaptureArm:
    """The joints between the base and a hand, whose frame is at the 4 × 4 ``offset`` in ``link``.

    A ``load`` and a ``momentum`` are as ``Recoil`` takes them.
    """

    def __init__(self, robot: Robot, link: str, offset: Array) -> None:
        self.robot = robot
        tree = robot.tree
        self.body, in_body = tree.frame(link)
        self.hand = in_body @ offset
        """The hand's frame in its body."""
        self.joints = tree.motors_before(link)
        self._masses = robot.parameters
        self.recoil = Recoil(tree, self._masses, self.body)
        self.kernels = _kernels(tree, self.body, self.joints)
        count = len(tree.bodies)
        self.is_carried = np.eye(count)
        """Whether each body, a row, moves with the joint of each body."""
        self.drives = np.zeros((count, len(self.joints)))
        """Which of the arm's joints drives each body."""
        for index, body in list(enumerate(tree.bodies))[1:]:
            self.is_carried[index] += self.is_carried[body.parent]
            self.drives[index] = np.equal(self.joints, body.joint)

    def anchored(self) -> "CaptureArm":
        """The same arm on a base that thrust holds still, and so is as if too heavy to recoil."""
        arm = copy.copy(self)
        tree = self.robot.tree
        arm._masses = self._masses.copy()
        tree.layout.split(arm._masses)["inertias"][: len(INERTIAL_NAMES)] *= _ANCHOR
        arm.recoil = Recoil(tree, arm._masses, self.body)
        return arm

    def postures(self, q: Array, wanted: Array, load: Array = NO_LOAD) -> Postures:
        """For rows of q, and of the 4 × 4 pose that the hand should have."""
        arguments = (q, wanted.reshape(-1, 16), self.hand.ravel(), load, self._masses)
        poses, *others = self.kernels.posture.map(*arguments)
        return Postures(poses.reshape(len(q), -1, 4, 4), *others)

    def base_twist(self, q: Array, rates: Array, momentum: Array) -> Array:
        """In the base's axes, in m/s and rad/s, for all joints' rates and a ``momentum``."""
        return self.kernels.sensitivity(q, rates, momentum, NO_LOAD, self._masses)[2].copy()

    def twists(self, postures: Postures) -> Array:
        """The hand's spatial twist for the joints' rates, with the base held still."""
        carrying = self.is_carried[self.body][:, None] * self.drives
        return np.asarray(postures.screws.swapaxes(1, 2) @ carrying)

    def at_hand(self, poses: Array) -> Array:
        """For rows of ``Postures.poses``, the map from a spatial twist to the errors' rates."""
        maps = np.tile(np.eye(6), (len(poses), 1, 1))
        maps[:, :3, 3:] = -rotations.skew(poses[:, self.body, :3] @ self.hand[:, 3])
        return maps

    def sensitivities(
        self, q: Array, rates: Array, momenta: Array, load: Array
    ) -> tuple[Array, ...]:
        """How the base's twist changes with a small motion of the base, and with the joints."""
        return self.kernels.sensitivity.map(q, rates, momenta, load, self._masses)[:2]

    def efforts(self, q: Array, motion: Array, momenta: Array, load: Array) -> Array:
        """The arm's, for rows of all joints' rates and then their accelerations."""
        return self.kernels.efforts.map(q, motion, momenta, load, self._masses)[0]


class ArmKernels(NamedTuple):
    posture: Kernel
    sensitivity: Kernel
    efforts: Kernel


@functools.lru_cache(maxsize=8)
def _kernels(tree: Tree, hand: int, arm: tuple[int, ...]) -> ArmKernels:
    base = tree.base
    columns = list(arm)
    q, rates, accelerations = (ca.SX.sym("input", size) for size in (tree.nq, tree.nj, tree.nj))
    constants = [ca.SX.sym("input", size) for size in (6, 36, tree.size)]
    momentum, load, masses = constants
    robot = under_load(tree, q, masses, hand, load)
    velocity = robot.base_velocity(rates, momentum)
    world = robot.in_parent[0]

    def spatial(twist: SX) -> SX:
        return world.twist_to_parent(base.twist(twist))

    wanted = ca.SX.sym("wanted", 16)
    offset = ca.SX.sym("offset", 16)
    poses = [world @ pose for pose in robot.in_base]
    reached = poses[hand] @ _pose(offset)
    goal = _pose(wanted)
    turn = rotation_vector(reached.rotation @ goal.rotation.T)
    screws = [pose.twist_to_parent(screw) for pose, screw in zip(poses, robot.screws, strict=True)]
    recoil = each_column(spatial, -robot.connection[:, columns])
    moved = ca.SX(recoil)
    body = hand
    while body > 0:
        if tree.bodies[body].joint in arm:
            moved[:, arm.index(tree.bodies[body].joint)] += screws[body]
        body = tree.bodies[body].parent
    moved[:3, :] -= ca.skew(reached.position) @ moved[3:, :]
    posture = [
        ca.vertcat(*(pose.matrix() for pose in poses)),
        ca.horzcat(*screws).T,
        recoil,
        ca.vertcat(reached.position - goal.position, turn),
        moved,
    ]

    # To move the base is to move the momentum the other way.
    by_momentum = ca.jacobian(spatial(velocity), momentum)
    drift = -by_momentum @ each_column(lambda x: cross_force(x, momentum), constant(np.eye(6)))
    by_joints = ca.jacobian(spatial(velocity), q[[base.nq + joint for joint in arm]])

    moving = Dynamics(tree, q, ca.vertcat(velocity, rates), robot.parameters)
    efforts = (moving.reduced_inertial(accelerations) + moving.reduced_bias)[columns]
    batched = functools.partial(Kernel, is_batched=True)
    return ArmKernels(
        batched("arm_posture", [q, wanted, offset, load, masses], posture).matrices(1, 2, 4),
        batched(
            "arm_sensitivity", [q, rates, *constants], [drift, by_joints, base.twist(velocity)]
        ).matrices(1),
        batched("arm_efforts", [q, ca.vertcat(rates, accelerations), *constants], [efforts]),
    )


def _pose(rows: SX) -> Pose:
    matrix = ca.reshape(rows, 4, 4).T
    return Pose(matrix[:3, :3], matrix[:3, 3])
