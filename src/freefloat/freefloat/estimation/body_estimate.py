"""What is known of a body beyond its state."""

import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.estimation.tumble_filter import ERRORS

ESTIMATE = Layout(age=1, is_held=1, center_of_mass=3, inertia_ratios=6, sigma=ERRORS.size, frame=8)
"""``age`` is the time in s since the newest frame that was believed was taken. ``sigma`` follows
``ERRORS``, and is zero while a grip holds the body. ``frame`` is the time and the pose of the last
frame that came."""

COVARIANCE_SIZE = 12
"""For position, rotation vector, and linear and angular velocity, in world axes."""
TRIANGLE = np.triu_indices(COVARIANCE_SIZE)
"""The entries of one that are kept."""

_MOMENTS = ("xx", "xy", "xz", "yy", "yz", "zz")
AXIS_NAMES = {
    name: _MOMENTS if name == "inertia_ratios" else ("x", "y", "z") for name in ERRORS.slices
}
ESTIMATE_NAMES = [
    *("age", "is_held"),
    *(f"{part}/{x}" for part in ("center_of_mass", "inertia_ratios") for x in AXIS_NAMES[part]),
    *(f"sigma/{part}/{axis}" for part, axes in AXIS_NAMES.items() for axis in axes),
    *(f"frame/{part}" for part in ("time", "x", "y", "z", "qx", "qy", "qz", "qw")),
]


def full_covariance(triangles: Array) -> Array:
    """The 12 × 12 matrix with the entries of ``TRIANGLE``, or one for each row of them."""
    matrices = np.zeros((*triangles.shape[:-1], COVARIANCE_SIZE, COVARIANCE_SIZE))
    matrices[..., TRIANGLE[0], TRIANGLE[1]] = triangles
    matrices[..., TRIANGLE[1], TRIANGLE[0]] = triangles
    return matrices
