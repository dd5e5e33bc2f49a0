"""Which topics carry a system's state and its command, for the nodes and for bags alike.

Decoding works on rclpy's messages and on those read from a bag: their fields are the same.
"""

import functools
import math
import re
import struct
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.errors import InputError
from freefloat.model.constraints import ROBOT
from freefloat.model.robot import Robot
from freefloat.model.system import System
from freefloat.recording.bag.messages import (
    Rows,
    Stamps,
    Template,
    deserialize,
    filled_rows,
    header,
    restamped,
    serialize,
)

WORLD_FRAME = "world"
TWIST_COMMAND = "twist_command"


class Stream(ABC):
    """One topic, which carries a part of a vector."""

    topic: str
    msgtype: str
    is_optional = False
    """Whether its vector is whole without it, for as long as nothing publishes it."""
    _template: Template | None = None

    @abstractmethod
    def encode(self, stamp_ns: int, vector: Array) -> bytes: ...

    def encode_rows(self, stamps: Stamps, vectors: Array) -> Rows | list[bytes]:
        """``encode``, for each stamp and its row of ``vectors``."""
        return [self.encode(*pair) for pair in zip(stamps.tolist(), vectors, strict=True)]

    def decode(self, message: Any, vector: Array) -> None:
        """Write the message's part into the vector. Raises InputError if it cannot be used.

        The message may be given as its bytes, which is far quicker than rclpy's own decoding.
        """
        numbers = None
        if isinstance(message, bytes):
            numbers = self._read(message)
            if numbers is None:
                message = deserialize(message, self.msgtype)
        if numbers is None:  # A robot with no joints has none, and that is a whole message.
            numbers = self._numbers(message)
        self._store(_finite(self.topic, numbers), vector)

    def _read(self, data: bytes) -> Sequence[float] | None:
        """The numbers, if the message has the shape that ``encode`` gives it."""
        return self._template.read(data) if self._template else None

    @abstractmethod
    def _numbers(self, message: Any) -> Sequence[float]:
        """What the message carries, in the template's order."""

    @abstractmethod
    def _store(self, numbers: Sequence[float], vector: Array) -> None: ...


def frame_id(prefix: str, body: str, link: str) -> str:
    """The TF frame of a link. ``prefix`` is empty, or a namespace and a slash."""
    return f"{prefix}{link}" if body == ROBOT else f"{prefix}{body}/{link}"


def odometry_topic(body: str) -> str:
    return f"{'base' if body == ROBOT else body}/odometry"


def description_topic(body: str) -> str:
    return "robot_description" if body == ROBOT else f"{body}/robot_description"


def state_streams(system: System, prefix: str = "") -> list[Stream]:
    """``joint_states``, ``base/odometry``, and ``<body>/odometry`` for each other body."""
    indices = system.structure.split(np.arange(system.structure.state.size))
    streams: list[Stream] = [JointStateStream(system.robot, *indices[ROBOT])]
    for name, body in system.bodies.items():
        if body.tree.base.nv:
            streams.append(OdometryStream(name, body, *indices[name], prefix))
    return streams


def reading_streams(system: System, first: int, prefix: str = "") -> list[Stream]:
    """``wrists/<link>`` for each force sensor, then any ``grip_states``.

    The vector has the ``Structure.readings`` from the index ``first`` on.
    """
    structure = system.structure
    streams = list[Stream]()
    for wrist in structure.wrists:
        topic = "wrists/" + re.sub(r"^(?=\d)|[^A-Za-z0-9]+", "_", wrist.link)
        frame = frame_id(prefix, ROBOT, wrist.link)
        streams.append(WrenchStream(topic, frame, range(6), slice(first, first + 6)))
        first += 6
    if structure.grip_names:
        streams.append(grip_state_stream(structure.grip_names, first))
        streams[-1].is_optional = True
    return streams


def grip_state_stream(names: list[str], first: int) -> Stream:
    """Each grip's position is 1 if it is closed, -1 if it has missed, and else 0."""
    return JointStream("grip_states", names, {"position": first + np.arange(len(names))})


def command_streams(system: System, prefix: str = "") -> list[Stream]:
    """``joint_commands``, then any ``base/wrench_command``, ``thruster_commands`` and ``grips``.

    The vector is the command followed by one switch for each grip.
    """
    structure = system.structure
    robot = system.robot
    joints = robot.tree.nj
    commands = len(structure.command_names)
    streams: list[Stream] = [
        JointStream("joint_commands", robot.joint_names, {"effort": np.arange(joints)})
    ]
    if structure.base_wrench:
        frame = frame_id(prefix, ROBOT, robot.description.root)
        part = structure.command.slices["wrench"]
        streams.append(WrenchStream("base/wrench_command", frame, robot.tree.base.free, part))
    if robot.thrusters:
        shares = {"effort": np.arange(commands)[structure.command.slices["valves"]]}
        streams.append(JointStream("thruster_commands", list(robot.thrusters), shares))
    if structure.grip_names:
        streams.append(GripStream(structure.grip_names, commands))
    return streams


class JointStream(Stream):
    msgtype = "sensor_msgs/msg/JointState"
    _template: Template

    def __init__(self, topic: str, names: list[str], fields: dict[str, Any]) -> None:
        self.topic = topic
        self.names = names
        self.fields = fields
        self._indices = np.concatenate(list(fields.values()))
        slots = np.split(Template.slots(len(self._indices)), len(fields))
        filled = dict(zip(fields, slots, strict=True))
        self._template = Template(self.msgtype, len(self._indices), name=names, **filled)
        self._heard: tuple[Template, list[int]] | None = None
        self._heard_shape: tuple[object, ...] = ()

    def encode(self, stamp_ns: int, vector: Array) -> bytes:
        return self._template.fill(stamp_ns, vector[self._indices].tolist())

    def encode_rows(self, stamps: Stamps, vectors: Array) -> Rows:
        return self._template.fill_rows(stamps, vectors[:, self._indices])

    def _numbers(self, message: Any) -> Sequence[float]:
        names = list(message.name)
        numbers = []
        if missing := [name for name in self.names if name not in names]:
            raise InputError(f"{self.topic}: the joints {', '.join(missing)} are missing")
        order = [names.index(name) for name in self.names]
        for field in self.fields:
            values = getattr(message, field).tolist()
            if len(values) != len(names):
                raise InputError(f"{self.topic}: {len(names)} names, but {len(values)} of {field}")
            numbers += [values[index] for index in order]
        self._learn_shape(message, order)
        return numbers

    def _read(self, data: bytes) -> Sequence[float] | None:
        if self._heard and (numbers := self._heard[0].read(data)):
            return [numbers[index] for index in self._heard[1]]
        return self._template.read(data)

    def _learn_shape(self, message: Any, order: list[int]) -> None:
        """A driver sends more joints and fields than are read. Its next message is read quickly."""
        sizes = {name: len(getattr(message, name)) for name in ("position", "velocity", "effort")}
        shape = message.header.frame_id, list(message.name), sizes
        if shape != self._heard_shape:
            layout = Layout(**sizes)
            fields = layout.split(Template.slots(layout.size))
            template = Template(
                self.msgtype, layout.size, header=header(0, shape[0]), name=shape[1], **fields
            )
            indices = [layout.slices[name].start + joint for name in self.fields for joint in order]
            self._heard = (template, indices)
            self._heard_shape = shape

    def _store(self, numbers: Sequence[float], vector: Array) -> None:
        vector[self._indices] = numbers


class JointStateStream(JointStream):
    """``slides`` and ``wheels`` have the names of the joints of those kinds."""

    def __init__(self, robot: Robot, q: Any, v: Any) -> None:
        tree = robot.tree
        fields = {"position": q[tree.base.nq :], "velocity": v[tree.base.nv :]}
        super().__init__("joint_states", robot.joint_names, fields)
        self.slides = {name for name, slides in zip(self.names, tree.slides, strict=True) if slides}
        self.wheels = set(robot.wheel_names)


class OdometryStream(Stream):
    """It works on plain floats, which cost a fraction of small arrays in every control cycle."""

    msgtype = "nav_msgs/msg/Odometry"
    _BODY = struct.Struct("<7d288s6d288s")  # The pose and the twist, each with its covariance.

    def __init__(self, name: str, body: Robot, q: Any, v: Any, prefix: str) -> None:
        self.body = name
        self.topic = odometry_topic(name)
        self.base = body.tree.base
        self.root = body.description.root
        self.indices = np.concatenate([q[: self.base.nq], v[: self.base.nv]])
        self.frame = frame_id(prefix, name, self.root)
        blank = serialize(self.msgtype, header=header(0, WORLD_FRAME), child_frame_id=self.frame)
        self._encoding, self._frames = blank[:4], blank[12 : -self._BODY.size]

    def encode(self, stamp_ns: int, vector: Array, covariances: Array | None = None) -> bytes:
        """``covariances`` is 2 × 6 × 6: the pose's, then the twist's. They are zero by default."""
        base = self.base
        values = vector[self.indices].tolist()
        pose = values[: base.nq]
        twist = values[base.nq :]
        if not base.has_quaternion:
            rates = dict(zip(base.free, twist, strict=True))
            twist = [rates.get(axis, 0.0) for axis in range(6)]
            x, y, yaw = (0.0, 0.0, *pose)[-3:]
            yaw = yaw if math.isfinite(yaw) else math.nan
            pose = [x, y, 0.0, 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)]
        spread = b"" if covariances is None else covariances.tobytes()
        stamp = struct.pack("<iI", *divmod(stamp_ns, 10**9))
        body = self._BODY.pack(*pose, spread[:288], *twist, spread[288:])
        return self._encoding + stamp + self._frames + body

    def encode_rows(self, stamps: Stamps, vectors: Array) -> Rows | list[bytes]:
        q, v = np.hsplit(vectors[:, self.indices], [self.base.nq])
        if not np.isfinite(q).all():
            return super().encode_rows(stamps, vectors)
        values = np.hstack([*self.base.pose_of(q), self.base.twist_of(v)])
        start = 12 + len(self._frames)
        offsets = [*range(start, start + 56, 8), *range(start + 344, start + 392, 8)]
        return filled_rows(self.encode(0, vectors[0]), stamps, offsets, values)

    def _read(self, data: bytes) -> Sequence[float] | None:
        start = 12 + len(self._frames)
        is_own = data[:4] == self._encoding and data[12:start] == self._frames
        if not is_own or len(data) < start + self._BODY.size:
            return None
        items = self._BODY.unpack_from(data, start)
        return items[:7] + items[8:14]

    def _numbers(self, message: Any) -> Sequence[float]:
        twist = message.twist.twist
        return pose_numbers(message.pose.pose) + xyz(twist.linear) + xyz(twist.angular)

    def _store(self, numbers: Sequence[float], vector: Array) -> None:
        base = self.base
        q = _normalised(self.topic, numbers[:7])
        if base.has_quaternion:
            vector[self.indices] = [*q, *numbers[7:]]
            return
        x, y, z, w = q[3:]
        yaw = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
        yaw += math.tau * round((vector.item(self.indices[base.nq - 1]) - yaw) / math.tau)
        q = [q[0], q[1], yaw][-base.nq :]
        vector[self.indices] = q + [numbers[7 + axis] for axis in base.free]


class WrenchStream(Stream):
    """``part`` of the vector holds the wrench's components ``axes``. The others are zero."""

    msgtype = "geometry_msgs/msg/WrenchStamped"
    _template: Template

    def __init__(self, topic: str, frame: str, axes: Sequence[int], part: slice) -> None:
        self.topic = topic
        self._axes = list(axes)
        self._part = part
        slots = iter(Template.slots(6))
        wrench = {half: {axis: next(slots) for axis in "xyz"} for half in ("force", "torque")}
        self._template = Template(self.msgtype, 6, header=header(0, frame), wrench=wrench)

    def encode(self, stamp_ns: int, vector: Array) -> bytes:
        wrench = np.zeros(6)
        wrench[self._axes] = vector[self._part]
        return self._template.fill(stamp_ns, wrench.tolist())

    def _numbers(self, message: Any) -> Sequence[float]:
        return xyz(message.wrench.force) + xyz(message.wrench.torque)

    def _store(self, numbers: Sequence[float], vector: Array) -> None:
        vector[self._part] = [numbers[axis] for axis in self._axes]


class GripStream(Stream):
    topic = "grips"
    msgtype = "freefloat_msgs/msg/Grips"

    def __init__(self, names: list[str], first: int) -> None:
        self._names = names
        self._first = first

    def encode(self, stamp_ns: int, vector: Array) -> bytes:
        switches = vector[self._first :].tolist()
        closed = [name for name, on in zip(self._names, switches, strict=True) if on]
        return restamped(_grips_message(*closed), stamp_ns)

    def _read(self, data: bytes) -> Sequence[float]:
        closed = _closed_grips(restamped(data, 0))
        return [name in closed for name in self._names]

    def _numbers(self, message: Any) -> Sequence[float]:
        return [name in message.closed for name in self._names]

    def _store(self, numbers: Sequence[float], vector: Array) -> None:
        vector[self._first :] = numbers


@functools.lru_cache
def _grips_message(*closed: str) -> bytes:
    return serialize(GripStream.msgtype, closed=closed)


@functools.lru_cache
def _closed_grips(message: bytes) -> frozenset[str]:
    return frozenset(deserialize(message, GripStream.msgtype).closed)


def read_pose(source: str, pose: Any) -> tuple[Array, Array]:
    """The position and unit quaternion of a geometry_msgs Pose or Transform."""
    values = np.array(_normalised(source, _finite(source, pose_numbers(pose))), dtype=float)
    return values[:3], values[3:]


def xyz(vector: Any) -> list[float]:
    return [vector.x, vector.y, vector.z]


def pose_numbers(pose: Any) -> list[float]:
    """The position and the quaternion of a Pose or a Transform, unchecked."""
    is_pose = hasattr(pose, "position")
    place, turn = (
        (pose.position, pose.orientation) if is_pose else (pose.translation, pose.rotation)
    )
    return [*xyz(place), *xyz(turn), turn.w]


def _normalised(source: str, pose: Sequence[float]) -> list[float]:
    length = math.hypot(*pose[3:])
    if length < 1e-6:
        raise InputError(f"{source}: the quaternion is zero; x y z w = 0 0 0 1 is no rotation")
    if abs(length - 1) < 1e-12:
        return list(pose)
    return [*pose[:3], *(part / length for part in pose[3:])]


def _finite(source: str, numbers: Sequence[float]) -> Sequence[float]:
    if not (math.isfinite(sum(numbers)) or all(map(math.isfinite, numbers))):  # The sum is quicker.
        raise InputError(f"{source}: the message holds NaN or an infinity")
    return numbers
