"""The outline of what a camera can see."""

import numpy as np

from freefloat.arrays import Array
from freefloat.simulation.sensors.camera_section import MountedCamera

_RAYS = 8
_POINTS = 48  # Round the rim.


def cone_segments(camera: MountedCamera, longest: float) -> Array:
    """Pairs of points in the camera's link, in m: rays from it, and the rim at its greatest range.

    One that sees all round has none.

    Args:
        camera: The scenario's.
        longest: The most that is drawn of the range, in m.
    """
    if camera.field_of_view is None:
        return np.zeros((0, 2, 3))
    length = min(camera.range[1], longest) if camera.range else longest
    axis = camera.mount.direction
    across = np.linalg.svd(axis[None])[2][1:]
    around = np.linspace(0, 2 * np.pi, _POINTS + 1)
    outward = np.column_stack([np.cos(around), np.sin(around)]) @ across
    half = camera.field_of_view / 2
    rim = length * (np.cos(half) * axis + np.sin(half) * outward)
    ends = rim[: -1 : _POINTS // _RAYS]
    segments = [np.stack([rim[:-1], rim[1:]], axis=1), np.stack([0 * ends, ends], axis=1)]
    return np.concatenate(segments) + np.array(camera.mount.position)
