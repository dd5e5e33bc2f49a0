"""Tracker's UDP object stream: a frame number, then 75 bytes for each object."""

import math
import struct

import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.scenario.testbed.vicon import Rotation
from freefloat.testbed.vicon.frames import (
    MAX_DISTANCE,
    MILLIMETRE,
    Cursor,
    MalformedPacketError,
    MocapFrame,
    ObjectPose,
    decode_name,
)

MAX_DATAGRAM = 1024
_SIZES = (256, 512, MAX_DATAGRAM)
_HEADER = struct.Struct("<IB")
_ITEM = struct.Struct("<BH")
_OBJECT = struct.Struct("<24s6d")
_OBJECT_ID = 0
_MOST_OBJECTS = (MAX_DATAGRAM - _HEADER.size) // (_ITEM.size + _OBJECT.size)
_MAX_ANGLE = 100.0


def parse(datagram: bytes, rotation: Rotation = "euler_xyz") -> MocapFrame:
    """The objects in one datagram. An all-zero or non-finite pose is an occluded one."""
    if len(datagram) > MAX_DATAGRAM:
        raise MalformedPacketError(f"a datagram of more than {MAX_DATAGRAM} bytes")
    cursor = Cursor(datagram)
    number, count = cursor.unpack(_HEADER)
    objects: dict[str, Array | None] = {}
    for _ in range(count):
        kind, size = cursor.unpack(_ITEM)
        item = cursor.take(size)
        if kind != _OBJECT_ID:
            continue
        if size != _OBJECT.size:
            raise MalformedPacketError(f"an object of {size} bytes, not {_OBJECT.size}")
        padded, *values = _OBJECT.unpack(item)
        name = decode_name(padded.split(b"\0")[0])
        if not name or name in objects:
            raise MalformedPacketError(f"the object name {name!r} is empty or repeated")
        objects[name] = _pose(values, rotation)
    if count and not objects:
        raise MalformedPacketError(f"none of the datagram's {count} items is an object")
    return MocapFrame(number, objects)


def encode(frame: MocapFrame, rotation: Rotation = "euler_xyz") -> list[bytes]:
    """The frame's datagrams: one, unless its objects do not fit. Occluded objects are zeros."""
    items = [
        _ITEM.pack(_OBJECT_ID, _OBJECT.size) + _OBJECT.pack(name.encode(), *_values(pose, rotation))
        for name, pose in frame.objects.items()
    ]
    datagrams = []
    for first in range(0, max(len(items), 1), _MOST_OBJECTS):
        some = items[first : first + _MOST_OBJECTS]
        data = _HEADER.pack(frame.number, len(some)) + b"".join(some)
        datagrams.append(data.ljust(next(size for size in _SIZES if size >= len(data)), b"\0"))
    return datagrams


def _pose(values: list[float], rotation: Rotation) -> Array | None:
    position = [value * MILLIMETRE for value in values[:3]]
    angles = values[3:]
    if not (any(values) and math.hypot(*position) < MAX_DISTANCE):
        return None
    if not math.hypot(*angles) < _MAX_ANGLE:
        return None
    if rotation == "rotation_vector":
        return ObjectPose(np.array(position), rotations.from_vector(angles)).matrix()
    (sx, sy, sz), (cx, cy, cz) = map(math.sin, angles), map(math.cos, angles)
    return np.array(  # Rx Ry Rz
        [
            [cy * cz, -cy * sz, sy, position[0]],
            [sx * sy * cz + cx * sz, cx * cz - sx * sy * sz, -sx * cy, position[1]],
            [sx * sz - cx * sy * cz, sx * cz + cx * sy * sz, cx * cy, position[2]],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def _values(pose: Array | None, rotation: Rotation) -> list[float]:
    if pose is None:
        return [0.0] * 6
    if rotation == "rotation_vector":
        angles = rotations.to_vector(rotations.from_matrix(pose)).tolist()
    else:
        # The last angle comes from the first, so that the two agree even at gimbal lock.
        x = math.atan2(-pose[1, 2], pose[2, 2])
        y = math.atan2(pose[0, 2], math.hypot(pose[1, 2], pose[2, 2]))
        angles = [x, y, math.atan2(*(math.cos(x) * pose[1, :2] + math.sin(x) * pose[2, :2]))]
    return [*(pose[:3, 3] / MILLIMETRE).tolist(), *angles]
