"""Arrays as geometry messages."""

from geometry_msgs.msg import Point, Pose, Quaternion, Transform, Vector3

from freefloat.arrays import Array


def vector_message(values: Array) -> Vector3:
    x, y, z = values.tolist()
    return Vector3(x=x, y=y, z=z)


def pose_message(position: Array, quaternion: Array) -> Pose:
    x, y, z = position.tolist()
    return Pose(position=Point(x=x, y=y, z=z), orientation=_quaternion(quaternion))


def transform_message(position: Array, quaternion: Array) -> Transform:
    return Transform(translation=vector_message(position), rotation=_quaternion(quaternion))


def _quaternion(values: Array) -> Quaternion:
    x, y, z, w = values.tolist()
    return Quaternion(x=x, y=y, z=z, w=w)
