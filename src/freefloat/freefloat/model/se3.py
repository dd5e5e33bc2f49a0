"""Symbolic SO(3) and SE(3). Twists and wrenches put the linear part first; quaternions, w last."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

from freefloat.arrays import Array

SX: TypeAlias = Any
"""A ``casadi.SX`` expression. Constants may be NumPy arrays."""
MX: TypeAlias = Any
"""A ``casadi.MX`` expression, in which functions stay calls."""


def constant(values: Any) -> SX:
    """Numbers as an expression, in which zeros and ones simplify away."""
    return ca.SX(ca.DM(values))


def cross(a: SX, b: SX) -> SX:
    # Converting what needs no conversion would take eight times as long as the product.
    return ca.cross(*(x if isinstance(x, ca.SX) else ca.SX(x) for x in (a, b)))


def rotation_about(axis: Array, angle: SX) -> SX:
    """The rotation by ``angle`` about a constant unit ``axis``."""
    along = np.outer(axis, axis)
    across = constant(np.eye(3) - along) * ca.cos(angle)
    return constant(along) + across + ca.skew(constant(axis)) * ca.sin(angle)


def quaternion_matrix(quaternion: SX) -> SX:
    """The rotation of a quaternion of any non-zero length."""
    x, y, z, w = ca.vertsplit(quaternion)
    scale = 2 / ca.sumsqr(quaternion)
    xs = x * scale
    ys = y * scale
    zs = z * scale
    xx = x * xs
    yy = y * ys
    zz = z * zs
    xy = x * ys
    xz = x * zs
    yz = y * zs
    wx = w * xs
    wy = w * ys
    wz = w * zs
    return ca.blockcat(
        [
            [1 - yy - zz, xy - wz, xz + wy],
            [xy + wz, 1 - xx - zz, yz - wx],
            [xz - wy, yz + wx, 1 - xx - yy],
        ]
    )


def quaternion_product(a: SX, b: SX) -> SX:
    vector = a[3] * b[:3] + b[3] * a[:3] + cross(a[:3], b[:3])
    return ca.vertcat(vector, a[3] * b[3] - ca.dot(a[:3], b[:3]))


def matrix_quaternion(rotation: SX) -> SX:
    """The unit quaternion of a rotation matrix, from the best conditioned of four ways to it."""
    trace = ca.trace(rotation)
    turn = 2 * skew_part(rotation)
    outer = ca.blockcat(
        [[rotation + rotation.T + (1 - trace) * ca.SX.eye(3), turn], [turn.T, 1 + trace]]
    )
    best = outer[:, 0]
    size = outer[0, 0]
    for index in range(1, 4):
        best = ca.if_else(outer[index, index] > size, outer[:, index], best)
        size = ca.fmax(size, outer[index, index])
    return best / ca.norm_2(best)


def vector_quaternion(vector: SX) -> SX:
    """The quaternion of a rotation vector."""
    angle = ca.sqrt(ca.sumsqr(vector) + 1e-300)
    return ca.vertcat(vector * ca.sin(angle / 2) / angle, ca.cos(angle / 2))


def conjugate(quaternion: SX) -> SX:
    return ca.vertcat(-quaternion[:3], quaternion[3])


def skew_part(rotation: SX) -> SX:
    """The vector of (R − Rᵀ)/2: the axis times the sine of the angle."""
    r = rotation
    return ca.vertcat(r[2, 1] - r[1, 2], r[0, 2] - r[2, 0], r[1, 0] - r[0, 1]) / 2


def rotation_vector(rotation: SX) -> SX:
    """The logarithm of a rotation. Its direction is lost within 1e-8 rad of a half turn."""
    sine_axis = skew_part(rotation)
    sine = ca.sqrt(ca.sumsqr(sine_axis) + 1e-300)
    return sine_axis * (ca.atan2(sine, (ca.trace(rotation) - 1) / 2) / sine)


def cross_motion(twist: SX, other: SX) -> SX:
    """The Lie bracket ad(twist) other."""
    linear = cross(twist[3:], other[:3]) + cross(twist[:3], other[3:])
    return ca.vertcat(linear, cross(twist[3:], other[3:]))


def cross_force(twist: SX, wrench: SX) -> SX:
    """−ad(twist)ᵀ wrench."""
    angular = cross(twist[3:], wrench[3:]) + cross(twist[:3], wrench[:3])
    return ca.vertcat(cross(twist[3:], wrench[:3]), angular)


def symmetric(matrix: SX) -> SX:
    """The matrix with its upper triangle mirrored, so that the lower is never computed."""
    return ca.triu2symm(ca.triu(ca.densify(matrix)))


def reciprocal(x: SX) -> SX:
    """1 / x, to multiply by. CasADi would turn each product with a plain 1 / x into a division."""
    return -(-1 / x)


def solve_positive(matrix: SX, right: SX) -> SX:
    """matrix⁻¹ right, for a symmetric positive definite matrix, by LDLᵀ."""
    if matrix.size1() == 0:
        return ca.SX(0, right.size2())
    diagonal, upper, _ = ca.ldl(symmetric(matrix), False)
    unit = upper + ca.SX.eye(matrix.size1())
    return ca.solve(unit, ca.diag(reciprocal(diagonal)) @ ca.solve(unit.T, ca.densify(right)))


def determinant_positive(matrix: SX) -> SX:
    """The determinant of a symmetric positive semidefinite matrix."""
    size = matrix.size1()
    # The small diagonal keeps a pivot of exactly zero from giving NaN.
    padded = symmetric(matrix) + ca.SX.eye(size) * (1e-30 * ca.trace(matrix) + 1e-300)
    product = ca.SX(1)
    for pivot in ca.vertsplit(ca.ldl(padded, False)[0]):
        product *= ca.fmax(pivot, 0)
    return product


@dataclass(frozen=True, eq=False)
class Pose:
    """A frame's rotation and position in its parent."""

    rotation: SX
    position: SX

    @classmethod
    def from_matrix(cls, matrix: Array) -> "Pose":
        return cls(constant(matrix[:3, :3]), constant(matrix[:3, 3]))

    @classmethod
    def from_coordinates(cls, coordinates: SX) -> "Pose":
        """From a position and a quaternion."""
        return cls(quaternion_matrix(coordinates[3:7]), coordinates[:3])

    @classmethod
    def identity(cls) -> "Pose":
        return cls.from_matrix(np.eye(4))

    @classmethod
    def exp(cls, screw: Array, amount: SX) -> "Pose":
        """The exponential of a constant unit screw whose axis passes through the origin."""
        rotation = rotation_about(screw[3:], amount) if screw[3:].any() else constant(np.eye(3))
        return cls(rotation, constant(screw[:3]) * amount)

    def coordinates(self) -> SX:
        """The position and a unit quaternion."""
        return ca.vertcat(self.position, matrix_quaternion(self.rotation))

    def matrix(self) -> SX:
        return ca.blockcat([[self.rotation, self.position], [ca.SX.zeros(1, 3), ca.SX(1)]])

    def __matmul__(self, other: "Pose") -> "Pose":
        return Pose(self.rotation @ other.rotation, self.point(other.position))

    def inverse(self) -> "Pose":
        return Pose(self.rotation.T, -(self.rotation.T @ self.position))

    def point(self, local: SX) -> SX:
        """A point of this frame, in the parent."""
        return self.position + self.rotation @ local

    def twist_to_parent(self, twist: SX) -> SX:
        """Ad(g) twist."""
        angular = self.rotation @ twist[3:]
        return ca.vertcat(self.rotation @ twist[:3] + cross(self.position, angular), angular)

    def twist_from_parent(self, twist: SX) -> SX:
        """Ad(g)⁻¹ twist."""
        linear = twist[:3] + cross(twist[3:], self.position)
        return ca.vertcat(self.rotation.T @ linear, self.rotation.T @ twist[3:])

    def wrench_to_parent(self, wrench: SX) -> SX:
        """Ad(g)⁻ᵀ wrench. Momenta move in the same way."""
        force = self.rotation @ wrench[:3]
        return ca.vertcat(force, self.rotation @ wrench[3:] + cross(self.position, force))

    def inertia_to_parent(self, inertia: SX) -> SX:
        """Ad(g)⁻ᵀ inertia Ad(g)⁻¹, for any symmetric 6 × 6 inertia."""
        rotation = self.rotation
        offset = ca.skew(self.position)
        linear = symmetric(rotation @ inertia[:3, :3] @ rotation.T)
        mixed = rotation @ inertia[3:, :3] @ rotation.T
        angular = rotation @ inertia[3:, 3:] @ rotation.T
        moved = mixed + offset @ linear
        angular = symmetric(angular + offset @ mixed.T - moved @ offset)
        return ca.blockcat([[linear, moved.T], [moved, angular]])

    def rigid_inertia_to_parent(self, inertia: SX) -> SX:
        """The same, with less work, for a rigid body's inertia."""
        mass = inertia[0, 0]
        turned = self.rotation @ first_moment(inertia)
        offset = ca.skew(self.position)
        first = ca.skew(turned + mass * self.position)
        moments = self.rotation @ inertia[3:, 3:] @ self.rotation.T
        moments -= offset @ ca.skew(turned) + first @ offset
        return ca.blockcat([[ca.SX.eye(3) * mass, -first], [first, symmetric(moments)]])


def first_moment(inertia: SX) -> SX:
    """Mass times the centre of mass, from a rigid body's 6 × 6 inertia."""
    return ca.vertcat(inertia[5, 1], inertia[3, 2], inertia[4, 0])


def axes_to_parent(rotation: SX, vectors: SX) -> SX:
    """Rotate both halves of six-vectors, without moving their reference point."""
    return ca.vertcat(rotation @ vectors[:3, :], rotation @ vectors[3:, :])
