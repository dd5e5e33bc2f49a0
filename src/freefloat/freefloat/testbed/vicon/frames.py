"""A frame of motion capture, and the reading of bytes that both protocols share."""

import struct
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.model import rotations
from freefloat.scenario.testbed.vicon import Placement

_INTEGER = struct.Struct("<I")
MILLIMETRE = 1e-3
MAX_DISTANCE = 1e3
"""No capture volume is larger, in m. A position beyond it is no measurement."""


class MalformedPacketError(InputError):
    """Bytes that break the protocol."""


class ObjectPose(NamedTuple):
    """A frame in its parent: metres, and a unit quaternion x y z w."""

    position: Array
    quaternion: Array

    @classmethod
    def of(cls, placement: Placement) -> "ObjectPose":
        return cls(np.array(placement.position), rotations.from_rpy(placement.rpy))

    @classmethod
    def from_matrix(cls, matrix: Array) -> "ObjectPose":
        return cls(matrix[:3, 3], rotations.from_matrix(matrix))

    def matrix(self) -> Array:
        """4 × 4. Written out, since this runs for every body in every frame."""
        (px, py, pz), (x, y, z, w) = self.position.tolist(), self.quaternion.tolist()
        return np.array(
            [
                [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w), px],
                [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w), py],
                [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y), pz],
                [0.0, 0.0, 0.0, 1.0],
            ]
        )


class MocapFrame(NamedTuple):
    """Each object's 4 × 4 pose in Vicon's frame, in metres, or None while it is occluded.

    ``period`` and ``latency`` are in seconds, where the protocol tells them.
    """

    number: int
    objects: Mapping[str, Array | None]
    period: float | None = None
    latency: float = 0.0


class Mounting:
    """Between an object's pose in Vicon's frame and its body's pose in the world.

    world_T_body = world_T_vicon · vicon_T_object · (body_T_object)⁻¹
    """

    def __init__(self, origin: Placement, on_body: Placement) -> None:
        self._origin = ObjectPose.of(origin).matrix()
        self._on_body = ObjectPose.of(on_body).matrix()
        self._from_origin, self._from_body = np.linalg.inv([self._origin, self._on_body])
        self._is_plain = bool((np.array([self._origin, self._on_body]) == np.eye(4)).all())

    def body(self, seen: Array) -> ObjectPose:
        pose = seen if self._is_plain else self._origin @ seen @ self._from_body
        return ObjectPose.from_matrix(pose)

    def seen(self, body: ObjectPose) -> Array:
        pose = body.matrix()
        return pose if self._is_plain else np.asarray(self._from_origin @ pose @ self._on_body)


class Cursor:
    """Reads little-endian fields in turn, and never past the end."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._offset = 0

    def take(self, size: int) -> bytes:
        start = self._offset
        self._offset = self._offset + size
        if self._offset > len(self._data):
            raise MalformedPacketError(f"{size} bytes wanted, but {len(self._data) - start} left")
        return self._data[start : self._offset]

    def unpack(self, layout: struct.Struct) -> tuple[Any, ...]:
        start = self._offset
        self._offset = self._offset + layout.size
        try:
            return layout.unpack_from(self._data, start)
        except struct.error:
            left = len(self._data) - start
            raise MalformedPacketError(f"{layout.size} bytes wanted, but {left} left") from None

    def integer(self) -> int:
        """Unsigned, of 32 bits."""
        value: int = self.unpack(_INTEGER)[0]
        return value


def decode_name(data: bytes) -> str:
    """Tracker runs on Windows, so a name that is not UTF-8 is taken as Windows-1252."""
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
