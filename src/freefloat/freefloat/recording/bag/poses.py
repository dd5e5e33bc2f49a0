"""The topics of motion capture, for the bridge and for imported recordings alike."""

import math
import re
import struct
import unicodedata
from collections.abc import Container, Sequence

import numpy as np

from freefloat.arrays import Array
from freefloat.model.constraints import ROBOT
from freefloat.recording.bag.messages import Rows, Stamps, Template, deserialize, header
from freefloat.recording.bag.streams import WORLD_FRAME, read_pose

POSE = "geometry_msgs/msg/PoseStamped"
_UPRIGHT = struct.Struct("<3d24xd")  # A position, and a quaternion with its w alone.


def tracked_frame(body: str) -> str:
    """The TF frame of a body as it is measured."""
    return f"vicon/{'base' if body == ROBOT else body}"


def pose_topic(body: str) -> str:
    return f"{tracked_frame(body)}/pose"


def topic_name(name: str, taken: Container[str]) -> str:
    """An object's name as part of a topic: ASCII letters, digits and ``_``, and not yet taken."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    stem = re.sub(r"[^A-Za-z0-9]+", "_", plain)[:48].strip("_")
    found = stem = stem if stem[:1].isalpha() else f"object_{stem}".rstrip("_")
    count = 1
    while found in taken:
        count += 1
        found = f"{stem}_{count}"
    return found


class PoseEncoder:
    """Serializes poses in one frame, and reads them back."""

    def __init__(self, frame: str = WORLD_FRAME) -> None:
        slots = iter(Template.slots(7))
        position, orientation = ({axis: next(slots) for axis in axes} for axes in ("xyz", "xyzw"))
        pose = {"position": position, "orientation": orientation}
        self._template = Template(POSE, 7, header=header(0, frame), pose=pose)

    def encode(self, stamp_ns: int, position: Array, quaternion: Array) -> bytes:
        return self._template.fill(stamp_ns, position.tolist() + quaternion.tolist())

    def encode_rows(self, stamps: Stamps, positions: Array, quaternions: Array) -> Rows:
        """``encode``, for each stamp and its rows."""
        return self._template.fill_rows(stamps, np.hstack([positions, quaternions]))

    def decode(self, topic: str, data: bytes) -> tuple[Array, Array]:
        """The position and unit quaternion in any PoseStamped. Raises InputError."""
        numbers = self._template.read(data)
        if numbers and abs(math.hypot(*numbers[3:]) - 1) < 1e-12:
            return np.array(numbers[:3]), np.array(numbers[3:])
        return read_pose(topic, deserialize(data, POSE).pose)


class TransformEncoder:
    """Serializes a TFMessage of fixed ``edges``, each a parent and a child, in one call to pack."""

    def __init__(self, edges: Sequence[tuple[str, str]]) -> None:
        layout = "<4sI"
        self._names = []
        self._places = []
        for parent, child in edges:
            first = _cdr_text(parent)
            names = first + bytes(-len(first) % 4) + _cdr_text(child)
            # CDR aligns doubles from the end of its four-byte header, and the stamp takes eight.
            names += bytes(-(struct.calcsize(layout) + 4 + len(names)) % 8)
            self._names.append(names)
            self._places.append(struct.calcsize(layout))
            layout += f"iI{len(names)}s7d"
        self._layout = struct.Struct(layout)

    def encode(self, stamp_ns: int, poses: Sequence[tuple[Array, Array]]) -> bytes:
        """``poses`` has each child's position and quaternion in its parent."""
        items: list[object] = []
        for names, (position, quaternion) in zip(self._names, poses, strict=True):
            items += (*divmod(stamp_ns, 10**9), names, *position.tolist(), *quaternion.tolist())
        return self._layout.pack(b"\0\1\0\0", len(poses), *items)

    def encode_rows(self, stamps: Stamps, poses: Sequence[tuple[Array, Array]]) -> Rows:
        """``encode``, for each stamp. A position or a quaternion has a row for each, or one."""
        blank = self.encode(0, [(np.zeros(3), np.zeros(4))] * len(poses))
        rows = np.tile(np.frombuffer(blank, np.uint8), (len(stamps), 1))
        times = np.column_stack(np.divmod(stamps, 10**9))
        for place, names, pose in zip(self._places, self._names, poses, strict=True):
            rows[:, place : place + 8].view("<u4")[:] = times
            first = place + 8 + len(names)
            numbers = rows[:, first : first + 56].view("<f8")
            numbers[:, :3], numbers[:, 3:] = pose
        return rows


def _cdr_text(text: str) -> bytes:
    data = text.encode() + b"\0"
    return struct.pack("<I", len(data)) + data


def encode_path(stamp_ns: int, points: Array) -> bytes:
    """A nav_msgs Path through rows of points in the world, each with no rotation."""
    header = struct.pack("<iI", *divmod(stamp_ns, 10**9)) + _cdr_text(WORLD_FRAME)
    start = header + bytes(-len(header) % 4) + struct.pack("<I", len(points))
    parts = [b"\0\1\0\0", start]
    size = len(start)
    for point in points.tolist():
        parts.append(header + bytes(-(size + len(header)) % 8) + _UPRIGHT.pack(*point, 1.0))
        size += len(parts[-1])
    return b"".join(parts)
