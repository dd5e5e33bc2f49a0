"""Symbolic poses, twists and Jacobians of a tree."""

from functools import cached_property

import casadi as ca

from freefloat.model.se3 import SX, Pose, constant, cross_motion
from freefloat.model.tree import Tree


class Kinematics:
    """A tree at the symbolic state ``q``, ``v``. Each list has one entry a body, in its frame."""

    def __init__(self, tree: Tree, q: SX, v: SX | None = None) -> None:
        self.tree = tree
        self.q = q
        self.v = ca.SX.zeros(tree.nv) if v is None else v
        self.joints = q[tree.base.nq :, 0]
        self.rates = self.v[tree.base.nv :, 0]
        self.screws = [constant(body.screw * body.multiplier) for body in tree.bodies]
        self.moving = list(enumerate(tree.bodies))[1:]

    @cached_property
    def in_parent(self) -> list[Pose]:
        """Each body's pose in its parent; the base's is in the world."""
        return [self.tree.base.pose(self.q)] + [
            Pose.from_matrix(body.placement)
            @ Pose.exp(body.screw, body.multiplier * self.joints[body.joint] + body.offset)
            for _, body in self.moving
        ]

    @cached_property
    def in_base(self) -> list[Pose]:
        poses = [Pose.identity()]
        for index, body in self.moving:
            poses.append(poses[body.parent] @ self.in_parent[index])
        return poses

    @cached_property
    def twists(self) -> list[SX]:
        return self.propagate(self.v)

    @cached_property
    def velocity_products(self) -> list[SX]:
        """What each joint adds to its body's acceleration by moving at a constant rate."""
        return [ca.SX.zeros(6)] + [
            cross_motion(self.twists[index], self.screws[index] * self.rates[body.joint])
            for index, body in self.moving
        ]

    def propagate(self, v: SX, extra: list[SX] | None = None, base: SX = 0) -> list[SX]:
        """Body twists for any ``v``, with ``extra`` added at each body and ``base`` at the base."""
        twists = [self.tree.base.twist(v) + base]
        for index, body in self.moving:
            twist = self.in_parent[index].twist_from_parent(twists[body.parent])
            twist += self.screws[index] * v[self.tree.base.nv + body.joint]
            twists.append(twist if extra is None else twist + extra[index])
        return twists

    def pose_in_base(self, frame: str) -> Pose:
        body, offset = self.tree.frame(frame)
        return self.in_base[body] @ Pose.from_matrix(offset)

    def pose(self, frame: str) -> Pose:
        """The frame in the world."""
        return self.in_parent[0] @ self.pose_in_base(frame)

    def twist(self, frame: str) -> SX:
        """The frame's body twist."""
        return self._at(frame, self.twists)

    def acceleration(self, frame: str, acceleration: SX) -> SX:
        """The rate of change of the frame's body twist, when dv/dt is ``acceleration``."""
        return self._at(frame, self.propagate(acceleration, self.velocity_products))

    def jacobian_in_base(self, frame: str) -> SX:
        """v to the twist of the frame's body, about the base's origin and in its axes."""
        base = self.tree.base
        jacobian = ca.SX.zeros(6, self.tree.nv)
        for column, axis in enumerate(base.free):
            jacobian[axis, column] = 1
        for index in self.tree.chain(frame):
            column = base.nv + self.tree.bodies[index].joint
            jacobian[:, column] += self.in_base[index].twist_to_parent(self.screws[index])
        return jacobian

    def body_jacobian(self, frame: str) -> SX:
        """v to the frame's body twist."""
        return each_column(self.pose_in_base(frame).twist_from_parent, self.jacobian_in_base(frame))

    def spatial_jacobian(self, frame: str) -> SX:
        """v to the frame's spatial twist: world axes, about the world origin."""
        return each_column(self.in_parent[0].twist_to_parent, self.jacobian_in_base(frame))

    def _at(self, frame: str, motions: list[SX]) -> SX:
        body, offset = self.tree.frame(frame)
        return Pose.from_matrix(offset).twist_from_parent(motions[body])


def each_column(transform: SX, matrix: SX) -> SX:
    """Apply a map of six-vectors to each column."""
    return ca.horzcat(ca.SX(6, 0), *(transform(matrix[:, j]) for j in range(matrix.size2())))
