"""What is known of each body beside its state, where an estimator says nothing of it."""

import numpy as np

from freefloat.arrays import Array
from freefloat.estimation.body_estimate import ERRORS, ESTIMATE
from freefloat.model import rotations
from freefloat.model.constraints import ROBOT
from freefloat.model.tree import UPPER
from freefloat.model.tumble import Tumble
from freefloat.scenario.stage import Stage


def stated_deviations(stage: Stage, body: str) -> Array:
    """The sensors' noise on a body's position, attitude, and linear and angular velocity."""
    sensors = stage.sensing.stated if body == ROBOT else stage.sensors
    cameras = (camera for camera in stage.sensing.cameras.values() if camera.body == body)
    poses = ((camera.position, camera.orientation) for camera in cameras)
    pose = next(poses, (sensors.base_position, sensors.base_orientation))
    halves = *pose, sensors.base_linear_velocity, sensors.base_angular_velocity
    is_free = np.isin(range(6), stage.model.bodies[body].tree.base.free)
    return np.repeat(halves, 3) * np.tile(is_free, 2)


def stated_estimate(stage: Stage, body: str) -> Array:
    """A free body's ``ESTIMATE``, with the model's figures and the sensors' noise."""
    model = Tumble.of(stage.model.bodies[body])
    sigma = np.r_[stated_deviations(stage, body), np.zeros(ERRORS.size - 12)]
    ratios = model.inertia[UPPER] / np.trace(model.inertia)
    return ESTIMATE.pack(center_of_mass=model.center, inertia_ratios=ratios, sigma=sigma)


def to_world_axes(stage: Stage, body: str, q: Array) -> Array:
    """The 12 × 12 map from errors in the axes of ``ERRORS`` to those of a covariance.

    With rows of q there is one for each.
    """
    rotation = rotations.to_matrix(stage.model.bodies[body].tree.base.pose_of(q)[1])
    matrix = np.tile(np.eye(12), (*q.shape[:-1], 1, 1))
    for first in (3, 6, 9):
        matrix[..., first : first + 3, first : first + 3] = rotation
    return matrix
