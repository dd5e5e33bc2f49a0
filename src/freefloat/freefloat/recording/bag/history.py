"""The recent messages of one topic, as a function of time.

Other programs' topics differ in their stamps and rates, share the joints between publishers, and
leave out velocities. Bags and live nodes both read them through these.
"""

import bisect
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.model import rotations
from freefloat.recording.bag.messages import nanoseconds
from freefloat.recording.bag.streams import JointStream, OdometryStream, Stream, read_pose, xyz

POSE_TYPES = (
    OdometryStream.msgtype,
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/TransformStamped",
    "tf2_msgs/msg/TFMessage",
)
"""What a body's topic may carry."""


class Series:
    """Rows in the order of their stamps, which are in ns. ``name`` says what they are of."""

    def __init__(self, name: str) -> None:
        self.name, self.stamps, self.rows = name, list[int](), list[Any]()

    def append(self, stamp: int, row: Any) -> None:
        """One that is out of order is dropped."""
        if not self.stamps or stamp > self.stamps[-1]:
            self.stamps.append(stamp)
            self.rows.append(row)
        elif stamp == self.stamps[-1]:
            self.rows[-1] = row

    def drop_before(self, stamp: int) -> None:
        count = max(0, bisect.bisect_left(self.stamps, stamp) - 2)
        del self.stamps[:count], self.rows[:count]

    def seconds(self, stamps: Sequence[int]) -> tuple[Array, Array]:
        """Its own times and those of the stamps, in s from the first of those."""
        return self._seconds(stamps[0]), (np.array(stamps) - stamps[0]) / 1e9

    def interpolated(self, stamps: Sequence[int], table: Array) -> Array:
        known, wanted = self.seconds(stamps)
        return np.column_stack([np.interp(wanted, known, column) for column in table.T])

    def differences(self, table: Array) -> Array:
        if len(table) < 2:
            return np.zeros_like(table)
        return np.asarray(np.gradient(table, self._seconds(self.stamps[0]), axis=0))

    def _seconds(self, origin: int) -> Array:
        return (np.array(self.stamps) - origin) / 1e9


class History(ABC):
    """``parts`` are what must each be heard of. ``stamps`` are those of the usable messages."""

    def __init__(self, stream: Stream, parts: Sequence[str]) -> None:
        self.topic, self.parts = stream.topic, [Series(name) for name in parts]

    @property
    def stamps(self) -> list[int]:
        return self.parts[0].stamps

    @abstractmethod
    def add(self, stamp: int, message: Any) -> None:
        """Raises InputError if the message cannot be used."""

    @abstractmethod
    def write(self, stamps: Sequence[int], vectors: Array) -> None:
        """Fill in this topic's columns of ``vectors``, which has a row for each stamp."""

    def drop_before(self, stamp: int) -> None:
        for part in self.parts:
            part.drop_before(stamp)


class JointStateHistory(History):
    """Each joint has its own series of position, velocity and effort."""

    def __init__(self, stream: JointStream) -> None:
        super().__init__(stream, stream.names)
        self._columns, self._messages = stream.fields, Series(stream.topic)
        self._by_name = {part.name: part for part in self.parts}

    @property
    def stamps(self) -> list[int]:
        return self._messages.stamps

    def add(self, stamp: int, message: Any) -> None:
        table = np.full((len(message.name), 3), np.nan)
        for column, values in enumerate((message.position, message.velocity, message.effort)):
            if len(values) == len(table):
                table[:, column] = values
        ours = [pair for pair in zip(message.name, table, strict=True) if pair[0] in self._by_name]
        usable = [(name, row) for name, row in ours if np.isfinite(row[0])]
        if ours and not usable:
            raise InputError(f"{self.topic}: the positions are absent, NaN or infinite")
        for name, row in usable:
            self._by_name[name].append(stamp, row)
        if usable and all(part.stamps for part in self.parts):
            self._messages.append(stamp, None)

    def write(self, stamps: Sequence[int], vectors: Array) -> None:
        for part, q, v in zip(self.parts, *self._columns.values(), strict=True):
            table = np.array(part.rows)[:, :2]
            if not (is_known := np.isfinite(table[:, 1])).all():
                table[:, 1] = np.where(is_known, table[:, 1], part.differences(table[:, 0]))
            vectors[:, [q, v]] = part.interpolated(stamps, table)

    def efforts(self, stamps: Sequence[int]) -> Array:
        """NaN where none was given."""
        return np.hstack([p.interpolated(stamps, np.array(p.rows)[:, 2:]) for p in self.parts])

    def drop_before(self, stamp: int) -> None:
        super().drop_before(stamp)
        self._messages.drop_before(stamp)


class PoseHistory(History):
    """Position, quaternion and body twist, from any of ``POSE_TYPES``."""

    def __init__(self, stream: OdometryStream, start: Array) -> None:
        super().__init__(stream, [stream.topic])
        self._stream, self._series = stream, self.parts[0]
        self._last = start[stream.indices[: stream.base.nq]]

    def add(self, stamp: int, message: Any) -> None:
        if hasattr(message, "transforms"):
            for transform in message.transforms:
                if transform.child_frame_id.rpartition("/")[2] == self._stream.root:
                    self.add(nanoseconds(transform.header.stamp) or stamp, transform)
            return
        pose = getattr(message, "transform", None) or message.pose
        position, quaternion = read_pose(self.topic, getattr(pose, "pose", pose))
        if self._series.rows and quaternion @ self._series.rows[-1][3:7] < 0:
            quaternion = -quaternion
        twist = message.twist.twist if hasattr(message, "twist") else None
        rates = xyz(twist.linear) + xyz(twist.angular) if twist else [np.nan] * 6
        self._series.append(stamp, np.concatenate([position, quaternion, rates]))

    def write(self, stamps: Sequence[int], vectors: Array) -> None:
        base = self._stream.base
        rows = self._motion(stamps)
        q = []
        rows[:, 3:7] /= np.linalg.norm(rows[:, 3:7], axis=1, keepdims=True)
        for row in rows:
            self._last = base.coordinates_of(row[:3], row[3:7], self._last)
            q.append(self._last)
        vectors[:, self._stream.indices] = np.hstack([q, rows[:, 7:][:, list(base.free)]])

    def _motion(self, stamps: Sequence[int]) -> Array:
        """Rows of a position, a quaternion and a body twist."""
        table = np.array(self._series.rows)
        if not (is_known := np.isfinite(table[:, 7:])).all():
            twists = body_twists(table[:, :7], self._series.differences(table[:, :7]))
            table[:, 7:] = np.where(is_known, table[:, 7:], twists)
        return self._series.interpolated(stamps, table)


def body_twists(poses: Array, changes: Array) -> Array:
    """From rows of a position and a quaternion, and the rates at which those seven change."""
    back = rotations.inverse(poses[:, 3:])
    angular = 2 * rotations.product(back, changes[:, 3:])[:, :3]
    return np.hstack([rotations.rotated(back, changes[:, :3]), angular])


class HeldHistory(History):
    """Any other stream. Each message holds until the next."""

    def __init__(self, stream: Stream) -> None:
        super().__init__(stream, [stream.topic])
        self._stream = stream

    def add(self, stamp: int, message: Any) -> None:
        self.parts[0].append(stamp, message)

    def write(self, stamps: Sequence[int], vectors: Array) -> None:
        for stamp, vector in zip(stamps, vectors, strict=True):
            newest = max(bisect.bisect_right(self.stamps, stamp) - 1, 0)
            self._stream.decode(self.parts[0].rows[newest], vector)


def is_state(stream: Stream) -> bool:
    """Whether it carries a part of the state, which can be interpolated."""
    is_joints = isinstance(stream, JointStream) and "velocity" in stream.fields
    return is_joints or isinstance(stream, OdometryStream)


def message_types(stream: Stream) -> Sequence[str]:
    """The types that its history can read."""
    return POSE_TYPES if isinstance(stream, OdometryStream) else [stream.msgtype]


def history_of(stream: Stream, start: Array) -> History:
    """``start`` is the vector, for the turn on which a planar base's yaw begins."""
    if isinstance(stream, OdometryStream):
        return PoseHistory(stream, start)
    if isinstance(stream, JointStream) and is_state(stream):
        return JointStateHistory(stream)
    return HeldHistory(stream)
