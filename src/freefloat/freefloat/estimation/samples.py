"""What a sensor that reports now and then, such as a camera, gives the estimator at one step."""

from collections.abc import Mapping

from freefloat.arrays import Layout
from freefloat.model.system import Structure

CAMERA = "camera"
"""The name of the scenario's ``sensors.camera``, whose value is a position and a quaternion."""
GYRO = "gyro"
"""It reports at every step, as the base's sensed angular velocity."""
STAR_TRACKER = "star_tracker"
"""Its value is the base's quaternion in the world."""


def sample_layout(structure: Structure, size: int) -> Layout:
    """1 if a sample has ``arrived``; the ``time`` in s when it was taken; its ``value``, of this
    length; and the ``robot``'s measured q and v at that time. With none arrived, all is zero."""
    return Layout(arrived=1, time=1, value=size, robot=structure.robot.nq + structure.robot.nv)


def samples_layout(structure: Structure, sizes: Mapping[str, int]) -> Layout:
    """One sample after another, for sensors with these names and lengths of value."""
    return Layout(**{name: sample_layout(structure, size).size for name, size in sizes.items()})
