"""A rigid body's pose from its markers, by least squares."""

from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array

_IN_LINE = 0.002  # Metres. Markers this close to one line do not fix the rotation about it.
_POINTS = 200_000  # How many are fitted at once, so that a long take needs little more memory.


class MarkerFit(NamedTuple):
    """Poses for the frames that ``is_seen`` marks. ``misfit`` is the markers' RMS error, in m."""

    is_seen: np.ndarray
    positions: Array
    quaternions: Array | None
    shape: Array
    misfit: float


def fit_body(points: Array) -> MarkerFit:
    """``points`` has shape (frames, markers, 3), with NaN where a marker is hidden.

    The body's frame is at the markers' centroid, with the world's axes, in the first frame that
    shows the most. Any three markers out of line then give the pose, so hiding one moves nothing.
    """
    is_shown = np.asarray(np.isfinite(points).all(axis=2))
    if not is_shown.any():
        return MarkerFit(np.zeros(len(points), bool), np.empty((0, 3)), None, np.empty((0, 3)), 0.0)
    fullest = is_shown.sum(axis=1).argmax()
    used = is_shown[fullest]
    shape = points[fullest, used] - points[fullest, used].mean(axis=0)
    blocks = np.array_split(points, 1 + is_shown.size // _POINTS)
    fits = zip(*(_fit_frames(block[:, used], shape) for block in blocks), strict=True)
    is_seen, positions, quaternions, squares = map(np.concatenate, fits)
    if not is_seen.any():
        is_seen = np.asarray(is_shown[:, used].all(axis=1))
        return MarkerFit(is_seen, points[is_seen][:, used].mean(axis=1), None, shape, 0.0)
    return MarkerFit(is_seen, positions, quaternions, shape, float(np.sqrt(squares.mean())))


def _fit_frames(points: Array, shape: Array) -> tuple[np.ndarray, Array, Array, Array]:
    """Which frames fix a pose, and for those the positions, quaternions and mean square errors."""
    from scipy.spatial.transform import Rotation

    is_shown = np.asarray(np.isfinite(points).all(axis=2))
    weights = is_shown / np.maximum(is_shown.sum(axis=1, keepdims=True), 1)
    points = np.where(is_shown[..., None], points, 0.0)
    centers = np.einsum("fm,fmi->fi", weights, points)
    own_centers = weights @ shape
    arms = points - centers[:, None]
    own_arms = shape - own_centers[:, None]
    left, spreads, right = np.linalg.svd(np.einsum("fm,fmi,fmj->fij", weights, arms, own_arms))
    is_seen = spreads[:, 1] > _IN_LINE**2
    left[:, :, 2] *= np.linalg.det(left @ right)[:, None]  # A rotation, never a reflection.
    turns = left @ right
    errors = arms - own_arms @ turns.transpose(0, 2, 1)
    squares = (weights * (errors**2).sum(axis=2)).sum(axis=1)
    positions = centers - np.einsum("fij,fj->fi", turns, own_centers)
    quaternions = Rotation.from_matrix(turns).as_quat()
    return is_seen, positions[is_seen], quaternions[is_seen], squares[is_seen]
