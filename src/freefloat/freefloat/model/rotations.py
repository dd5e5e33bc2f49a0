"""Numeric rotations over the last axes of arrays, in SciPy's x, y, z, w order.

These few stand in for ``scipy.spatial.transform`` where nodes and commands must start quickly:
importing it takes longer than a whole simulation.
"""

import numpy as np
from numpy.typing import ArrayLike

from freefloat.arrays import Array


def product(a: Array, b: Array) -> Array:
    """The quaternion of rotation ``a`` after ``b``."""
    ax, ay, az, aw = np.moveaxis(a, -1, 0)
    bx, by, bz, bw = np.moveaxis(b, -1, 0)
    parts = (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by + ay * bw + az * bx - ax * bz,
        aw * bz + az * bw + ax * by - ay * bx,
        aw * bw - ax * bx - ay * by - az * bz,
    )
    return np.stack(parts, axis=-1)


def inverse(quaternion: Array) -> Array:
    return quaternion * [-1.0, -1.0, -1.0, 1.0]


def from_vector(vector: ArrayLike) -> Array:
    """The quaternion of a rotation vector."""
    vector = np.asarray(vector, dtype=float)
    angle = np.linalg.norm(vector, axis=-1, keepdims=True)
    return np.concatenate([vector * np.sinc(angle / (2 * np.pi)) / 2, np.cos(angle / 2)], axis=-1)


def to_vector(quaternion: Array) -> Array:
    """The rotation vector, no longer than π."""
    vector, scalar = quaternion[..., :3], quaternion[..., 3:]
    sine = np.linalg.norm(vector, axis=-1, keepdims=True) + 1e-300
    return np.where(scalar < 0, -vector, vector) * (2 * np.arctan2(sine, np.abs(scalar)) / sine)


def from_rpy(rpy: ArrayLike) -> Array:
    """The quaternion of URDF's roll, pitch and yaw."""
    roll, pitch, yaw = from_vector(np.diag(np.asarray(rpy, dtype=float)))
    return product(yaw, product(pitch, roll))


def from_matrix(matrix: Array) -> Array:
    """The quaternion of one rotation matrix, or of the rotation in a 4 × 4 pose."""
    rotation = matrix[:3, :3]
    trace, skew = np.trace(rotation), rotation - rotation.T
    outer = np.empty((4, 4))  # 4 q qᵀ: its largest row is the best conditioned.
    outer[:3, :3] = rotation + rotation.T + (1 - trace) * np.eye(3)
    outer[3] = outer[:, 3] = skew[2, 1], skew[0, 2], skew[1, 0], 1 + trace
    row = outer[np.argmax(np.diag(outer))]
    return np.asarray(row / np.linalg.norm(row))


def to_matrix(quaternion: Array) -> Array:
    """The rotation matrix of a unit quaternion."""
    vector, scalar = quaternion[..., None, :3], quaternion[..., None, 3:]
    twice = 2 * np.cross(vector, np.eye(3))
    return np.swapaxes(np.eye(3) + scalar * twice + np.cross(vector, twice), -1, -2)
