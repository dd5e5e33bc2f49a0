"""What is known of a body beyond its state."""

import numpy as np

from freefloat.arrays import Array, Layout

ERRORS = Layout(
    position=3, orientation=3, velocity=3, angular_velocity=3, center_of_mass=3, inertia_ratios=6
)
"""The parts of an estimate's error: its position in world axes, and the rest in its root's."""

ESTIMATE = Layout(
    age=1,
    is_held=1,
    center_of_mass=3,
    inertia_ratios=6,
    sigma=ERRORS.size,
    frame=8,
    relative_sigma=3,
    landmark=1,
    mass=2,
)
"""``age`` is the time in s since the newest frame that was believed was taken. ``sigma`` follows
``ERRORS``, and is zero while a grip holds the body. ``frame`` is the time and the pose of the last
frame that came. ``landmark`` is the number from 1 of the seen link by which the body is placed, or
0 for its root. ``relative_sigma`` is for that link's place from the robot, in the base's axes.
``mass`` is the held body's in kg with its standard deviation, or zeros where that is not known."""

UNSEEN = 1e8
"""An age beyond this, in s, says that no camera has seen the body yet."""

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
    *(f"relative_sigma/{axis}" for axis in "xyz"),
    *("landmark", "mass", "sigma/mass"),
]
FIRST_RELEASED = ESTIMATE.slices["frame"].stop
"""How many of those every recording has. The others are zero where it lacks them."""


def full_covariance(triangles: Array) -> Array:
    """The 12 × 12 matrix with the entries of ``TRIANGLE``, or one for each row of them."""
    matrices = np.zeros((*triangles.shape[:-1], COVARIANCE_SIZE, COVARIANCE_SIZE))
    matrices[..., TRIANGLE[0], TRIANGLE[1]] = triangles
    matrices[..., TRIANGLE[1], TRIANGLE[0]] = triangles
    return matrices
