"""An orthographic camera: one scale holds everywhere in its picture."""

from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array

_ELEVATION = np.radians(24)
_AZIMUTHS = np.radians([start + step for start in (-90, 0, 90, 180) for step in (22, 38, 52, 68)])

FROM_ABOVE = np.diag([1.0, -1.0, -1.0])


class Camera(NamedTuple):
    """The rows of ``axes`` point right, down and away. ``scale`` is in pixels a metre."""

    axes: Array
    scale: float
    shift: Array

    @classmethod
    def fitted(cls, axes: Array, points: Array, box: tuple[float, float, float, float]) -> "Camera":
        """Centre the world points in a box: its left, top, width and height."""
        seen = points @ axes[:2].T
        size = np.array(box[2:])
        low = seen.min(axis=0)
        high = seen.max(axis=0)
        scale = float((size / np.maximum(high - low, 1e-3)).min())
        return cls(axes, scale, np.r_[box[:2] + size / 2 - scale * (low + high) / 2, 0.0])

    def project(self, points: Array) -> Array:
        """Pixels right and down, and depth on the same scale."""
        return np.asarray(self.scale * points @ self.axes.T + self.shift)


def looking_from(azimuth: float, elevation: float = _ELEVATION) -> Array:
    """The axes of a camera that stands in this direction, with z up."""
    away = -np.r_[
        np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth)]), np.sin(elevation)
    ]
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0.0])
    return np.array([right, np.cross(away, right), away])


def clearest_view(origins: Array) -> Array:
    """The oblique view that spreads these points (times, points, 3) and their motion most."""
    layout = (origins - origins.mean(axis=(0, 1))).reshape(-1, 3)
    motion = (origins - origins.mean(axis=0)).reshape(-1, 3)
    spread = sum(w * x.T @ x / (np.sum(x * x) + 1e-12) for w, x in ((1, layout), (0.5, motion)))
    views = [looking_from(azimuth) for azimuth in _AZIMUTHS]
    # Opposite views are nearly as good as each other. A nudge to +x makes like runs look alike.
    return min(views, key=lambda axes: axes[2] @ spread @ axes[2] + 0.05 * axes[2, 0])
