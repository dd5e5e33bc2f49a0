"""Numeric rotations over the last axes of arrays, in SciPy's x, y, z, w order.

These few stand in for ``scipy.spatial.transform`` where nodes and commands must start quickly:
importing it takes longer than a whole simulation.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from freefloat.arrays import Array

_SKEWS = np.cross(np.eye(3)[:, None], np.eye(3)).swapaxes(1, 2)


def _to_matrix_terms() -> Array:
    """From the products of two of a quaternion's components, to its matrix less the identity."""
    terms = np.zeros((4, 4, 3, 3))
    terms[:3, :3] = 2 * _SKEWS[:, None] @ _SKEWS
    terms[3, :3] = 2 * _SKEWS
    return terms.reshape(16, 9)


_TO_MATRIX = _to_matrix_terms()


def product(a: Array, b: Array) -> Array:
    """The quaternion of rotation ``a`` after ``b``."""
    ax, ay, az, aw = _components(a)
    bx, by, bz, bw = _components(b)
    parts = (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by + ay * bw + az * bx - ax * bz,
        aw * bz + az * bw + ax * by - ay * bx,
        aw * bw - ax * bx - ay * by - az * bz,
    )
    return _stacked(parts, a, b)


def cross(a: Array, b: Array) -> Array:
    """As NumPy's, which takes ten times as long for one pair of vectors."""
    ax, ay, az = _components(a)
    bx, by, bz = _components(b)
    return _stacked((ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx), a, b)


def _components(rows: Array) -> list[Any]:
    """Along the last axis. For one row they are plain floats, which cost a tenth as much."""
    if rows.size == rows.shape[-1]:
        return list(rows.ravel().tolist())
    return [rows[..., index] for index in range(rows.shape[-1])]


def _stacked(parts: tuple[Any, ...], a: Array, b: Array) -> Array:
    """The reverse, for parts that were computed from the components of two arrays."""
    stacked = np.array(parts)
    stacked = np.ascontiguousarray(stacked.transpose(*range(1, stacked.ndim), 0))
    missing = max(a.ndim, b.ndim) - stacked.ndim
    return stacked.reshape((1,) * missing + stacked.shape)


def skew(vector: Array) -> Array:
    """The matrix that takes the cross product of a vector with another."""
    return np.asarray(vector @ _SKEWS.reshape(3, 9)).reshape(*vector.shape, 3)


def inverse(quaternion: Array) -> Array:
    return quaternion * [-1.0, -1.0, -1.0, 1.0]


def from_vector(vector: ArrayLike) -> Array:
    """The quaternion of a rotation vector."""
    vector = np.asarray(vector, dtype=float)
    angle = np.linalg.norm(vector, axis=-1, keepdims=True)
    return np.concatenate([vector * np.sinc(angle / (2 * np.pi)) / 2, np.cos(angle / 2)], axis=-1)


def to_vector(quaternion: Array) -> Array:
    """The rotation vector, no longer than π."""
    vector = quaternion[..., :3]
    scalar = quaternion[..., 3:]
    sine = np.linalg.norm(vector, axis=-1, keepdims=True) + 1e-300
    return np.where(scalar < 0, -vector, vector) * (2 * np.arctan2(sine, np.abs(scalar)) / sine)


def from_rpy(rpy: ArrayLike) -> Array:
    """The quaternion of URDF's roll, pitch and yaw."""
    roll, pitch, yaw = from_vector(np.diag(np.asarray(rpy, dtype=float)))
    return product(yaw, product(pitch, roll))


def from_matrix(matrix: Array) -> Array:
    """The quaternion of one rotation matrix, or of the rotation in a 4 × 4 pose."""
    outer = _outer_product(matrix[:3, :3].tolist())
    row = outer[max(range(4), key=lambda index: outer[index][index])]
    length = math.hypot(*row)
    return np.array([part / length for part in row])


def from_matrices(matrices: Array) -> Array:
    """The same for rows of them."""
    outer = np.array(_outer_product(matrices[:, :3, :3].transpose(1, 2, 0)))
    rows = outer[outer.diagonal().argmax(axis=1), :, np.arange(len(matrices))]
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def _outer_product(matrix: Any) -> tuple[tuple[Any, ...], ...]:
    """4 q qᵀ, from a matrix's entries. Its largest row is the best conditioned."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = matrix
    return (
        (1 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
        (xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx),
        (xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy),
        (zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz),
    )


def rotated(quaternion: Array, vector: Array) -> Array:
    """The vector, turned by a unit quaternion."""
    x, y, z, w = _components(quaternion)
    a, b, c = _components(vector)
    i = 2 * (y * c - z * b)
    j = 2 * (z * a - x * c)
    k = 2 * (x * b - y * a)
    parts = a + w * i + y * k - z * j, b + w * j + z * i - x * k, c + w * k + x * j - y * i
    return _stacked(parts, quaternion, vector)


def to_rpy(quaternion: Array) -> Array:
    """URDF's roll, pitch and yaw. The yaw is taken out first, so they agree at gimbal lock."""
    matrix = to_matrix(quaternion)
    yaw = math.atan2(matrix[1, 0], matrix[0, 0])
    level = to_matrix(from_rpy((0, 0, -yaw))) @ matrix
    roll = math.atan2(-level[1, 2], level[1, 1])
    pitch = math.atan2(-level[2, 0], level[0, 0])
    return np.array([roll, pitch, yaw])


def to_matrix(quaternion: Array) -> Array:
    """The rotation matrix of a unit quaternion."""
    rows = quaternion.shape[:-1]
    products = (quaternion[..., :, None] * quaternion[..., None, :]).reshape(*rows, 16)
    return np.asarray(np.eye(3) + (products @ _TO_MATRIX).reshape(*rows, 3, 3))


def to_pose(position: Array, quaternion: Array) -> Array:
    """The 4 × 4 pose with this position and unit quaternion."""
    if quaternion.ndim == 1:  # Plain floats cost a twentieth as much, which counts in a filter.
        x, y, z, w = quaternion.tolist()
        rows = [
            [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y), position[0]],
            [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x), position[1]],
            [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y), position[2]],
        ]
        return np.array([*rows, [0.0, 0.0, 0.0, 1.0]])
    pose = np.zeros((*quaternion.shape[:-1], 4, 4))
    pose[..., :3, :3], pose[..., :3, 3], pose[..., 3, 3] = to_matrix(quaternion), position, 1.0
    return pose


def turn_between(start: Array, end: Array, is_planar: bool = False) -> Array:
    """The least rotation vector from one unit vector to another. In a plane it is about z."""
    axis = np.cross(start, end)
    angle = math.atan2(np.linalg.norm(axis), start @ end)
    if np.linalg.norm(axis) < 1e-9:
        axis = np.eye(3)[2] if is_planar else np.cross(start, np.eye(3)[np.abs(start).argmin()])
    return np.asarray(angle * unit(axis))


def unit(vectors: Array) -> Array:
    """Each along the last axis, at a length of one. One of zeros stays so."""
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300))


def relative(frame: Array, pose: Array) -> Array:
    """A 4 × 4 pose as seen from a frame."""
    return np.asarray(np.linalg.solve(frame, pose), dtype=float)
