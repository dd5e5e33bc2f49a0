"""The topics of the sensors, and of the estimator that comes after them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.estimation.body_estimate import ESTIMATE, ESTIMATE_NAMES, FIRST_RELEASED
from freefloat.estimation.samples import STAR_TRACKER
from freefloat.model.constraints import ROBOT
from freefloat.recording.bag.messages import Rows, Stamps, Template, header, nanoseconds
from freefloat.recording.bag.poses import PoseEncoder
from freefloat.recording.bag.streams import (
    WORLD_FRAME,
    JointStream,
    OdometryStream,
    Stream,
    frame_id,
    grip_state_stream,
    odometry_topic,
    read_pose,
    state_streams,
    xyz,
)
from freefloat.scenario.setup import Setup

UNSEEN = ("simulator/unseen", "std_msgs/msg/Header")
"""A frame that was due will not come: its stamp, and its camera's name as the ``frame_id``."""


class PoseTopic:
    """That of a camera or of the star tracker, whose position is zero.

    Attributes:
        topic: The simulated sensor's.
        device: A real one's that stands in for it, if any.
        frame: The TF frame that its poses are in.
        size: The length of a reading's value.
    """

    def __init__(self, topic: str, device: str | None, frame: str, size: int = 7) -> None:
        self.size = size
        self.topic = topic
        self.device = device
        self.frame = frame
        self._encoder = PoseEncoder(frame)

    def encode(self, time: float, value: Array) -> bytes:
        """A reading that was taken at a time in s."""
        position = value[:3] if self.size > 4 else np.zeros(3)
        return self._encoder.encode(round(time * 1e9), position, value[-4:])

    def decode(self, message: Any) -> tuple[int, Array]:
        """A PoseStamped's stamp in ns, and its reading's value. Raises InputError."""
        topic = self.device or self.topic
        if (frame := message.header.frame_id) not in ("", self.frame):
            raise InputError(f"{topic}: the frame is {frame!r}, not {self.frame!r}")
        value = np.concatenate(read_pose(topic, message.pose))[-self.size :]
        return nanoseconds(message.header.stamp), value


def pose_topics(setup: Setup, prefix: str = "") -> dict[str, PoseTopic]:
    """By the name of each sensor that reports now and then."""
    topics = {}
    if tracker := setup.scenario.sensors.star_tracker:
        topics[STAR_TRACKER] = PoseTopic(f"{STAR_TRACKER}/pose", tracker.topic, WORLD_FRAME, 4)
    for name, camera in setup.stage.sensing.cameras.items():
        stem = name if camera.is_on_base else f"cameras/{name}"
        link = setup.stage.robot.description.root if camera.is_on_base else stem
        topics[name] = PoseTopic(f"{stem}/pose", camera.topic, frame_id(prefix, ROBOT, link))
    return topics


def camera_frames(setup: Setup, prefix: str = "") -> dict[tuple[str, str], Array]:
    """For TF, by its link's frame and its own: each of the ``cameras``' position and quaternion."""
    topics = pose_topics(setup, prefix)
    return {
        (
            frame_id(prefix, ROBOT, own.link(setup.stage.model)),
            topics[name].frame,
        ): own.mount.placement
        for name, own in (setup.scenario.sensors.cameras or {}).items()
    }


def has_real_devices(setup: Setup) -> bool:
    """Whether a ``topic`` stands in for any sensor, so that nothing can wait in lock-step."""
    gyro = setup.scenario.sensors.gyro
    return bool(gyro and gyro.topic) or any(each.device for each in pose_topics(setup).values())


def direct_streams(setup: Setup, prefix: str = "") -> list[Stream]:
    """The parts of the state that are measured at every step."""
    sensing = setup.stage.sensing
    unmeasured = [odometry_topic(body) for body in sensing.tracked]
    joints, *others = state_streams(setup.stage.model, prefix)
    if sensing.observes_rates:
        tree = setup.stage.robot.tree
        positions = {"position": np.arange(tree.base.nq, tree.nq)}
        joints = JointStream(joints.topic, setup.stage.robot.joint_names, positions)
    return [joints, *(stream for stream in others if stream.topic not in unmeasured)]


def gyro_streams(setup: Setup, prefix: str = "", first: int | None = None) -> list[Stream]:
    """``imu``, where there is a gyro. Its vector is a state, or has three rates from ``first``."""
    if not setup.scenario.sensors.gyro:
        return []
    tree = setup.stage.robot.tree
    places = {axis - 3: tree.nq + at for at, axis in enumerate(tree.base.free) if axis >= 3}
    if first is not None:
        places = {axis: first + axis for axis in places}
    return [ImuStream(frame_id(prefix, ROBOT, setup.stage.robot.description.root), places)]


def filter_streams(setup: Setup, prefix: str = "") -> list[Stream]:
    """What the estimator gives. The vector is that of ``Setup.blank_measurement``."""
    direct = [stream.topic for stream in direct_streams(setup, prefix)]
    return [s for s in measurement_streams(setup, prefix) if s.topic not in direct]


def estimated_streams(setup: Setup, prefix: str = "", is_filtered: bool = True) -> list[Stream]:
    """The state. Where the estimator changes a part of the robot's, that is ``<topic>/filtered``.

    Without ``is_filtered`` the robot's state is as it was measured.
    """
    sensing = setup.stage.sensing
    streams = state_streams(setup.stage.model, prefix)
    changed = {"joint_states": sensing.observes_rates, odometry_topic(ROBOT): sensing.navigates}
    for stream in streams:
        if is_filtered and changed.get(stream.topic):
            stream.topic += "/filtered"
    return streams


def measurement_streams(setup: Setup, prefix: str = "", is_filtered: bool = True) -> list[Stream]:
    """What a controller and a planner get: ``estimated_streams``, then each ``<body>/estimate``."""
    first = setup.structure.state.size
    bodies = enumerate(setup.stage.sensing.tracked)
    estimates = [EstimateStream(body, first + ESTIMATE.size * index) for index, body in bodies]
    return [*estimated_streams(setup, prefix, is_filtered), *estimates]


def tracker_streams(setup: Setup, prefix: str = "") -> list[OdometryStream]:
    """The pose filter's odometry of each moving body, on the testbed.

    Where a camera's filter has a body's usual topic, the tracker's is ``<body>/tracked_odometry``.
    """
    streams = state_streams(setup.stage.model, prefix)
    odometry = [stream for stream in streams if isinstance(stream, OdometryStream)]
    for stream in odometry:
        if stream.body in setup.stage.sensing.tracked:
            stream.topic = f"{stream.body}/tracked_odometry"
    return odometry


def thrust_streams(setup: Setup, first: int) -> list[Stream]:
    """``simulator/thrust``: the last step's command but for the joints', for the estimator.

    The vector has the whole command from the index ``first`` on.
    """
    joints = setup.stage.robot.tree.nj
    names = setup.structure.command_names[joints:]
    if not (names and setup.stage.sensing.navigates):
        return []
    places = first + joints + np.arange(len(names))
    return [JointStream("simulator/thrust", names, {"effort": places})]


def switch_streams(setup: Setup) -> list[Stream]:
    """Which grips really hold, for the filter. In its vector they follow the state."""
    names = setup.structure.grip_names
    first = setup.structure.state.size
    return [grip_state_stream(names, first)] if names else []


class ImuStream(Stream):
    """An angular velocity, with no attitude or acceleration. ``places`` are its axes' indices."""

    topic = "imu"
    msgtype = "sensor_msgs/msg/Imu"
    _template: Template

    def __init__(self, frame: str, places: dict[int, int]) -> None:
        self._axes = list(places)
        self._indices = list(places.values())
        absent = np.r_[-1.0, np.zeros(8)]
        self._template = Template(
            self.msgtype,
            3,
            header=header(0, frame),
            angular_velocity=dict(zip("xyz", Template.slots(3), strict=True)),
            orientation_covariance=absent,
            linear_acceleration_covariance=absent,
        )

    def encode(self, stamp_ns: int, vector: Array) -> bytes:
        return self._template.fill(stamp_ns, self._rates(vector).tolist())

    def encode_rows(self, stamps: Stamps, vectors: Array) -> Rows:
        return self._template.fill_rows(stamps, self._rates(vectors))

    def _rates(self, vectors: Array) -> Array:
        rates = np.zeros((*vectors.shape[:-1], 3))
        rates[..., self._axes] = vectors[..., self._indices]
        return rates

    def _numbers(self, message: Any) -> Sequence[float]:
        return xyz(message.angular_velocity)

    def _store(self, numbers: Sequence[float], vector: Array) -> None:
        vector[self._indices] = [numbers[axis] for axis in self._axes]


class EstimateStream(Stream):
    """One row of a table."""

    msgtype = "freefloat_msgs/msg/Samples"
    _template: Template

    def __init__(self, body: str, first: int) -> None:
        self.topic = f"{body}/estimate"
        count = len(ESTIMATE_NAMES)
        self._part = slice(first, first + count)
        fields = {"columns": ESTIMATE_NAMES, "values": Template.slots(count)}
        self._template = Template(self.msgtype, count, header=header(0), **fields)

    def encode(self, stamp_ns: int, vector: Array) -> bytes:
        return self._template.fill(stamp_ns, vector[self._part].tolist())

    def encode_rows(self, stamps: Stamps, vectors: Array) -> Rows:
        return self._template.fill_rows(stamps, vectors[:, self._part])

    def _numbers(self, message: Any) -> Sequence[float]:
        found = dict(zip(message.columns, np.asarray(message.values).tolist(), strict=False))
        if missing := [name for name in ESTIMATE_NAMES[:FIRST_RELEASED] if name not in found]:
            raise InputError(f"{self.topic}: the columns {', '.join(missing)} are missing")
        return [found.get(name, 0.0) for name in ESTIMATE_NAMES]

    def _store(self, numbers: Sequence[float], vector: Array) -> None:
        vector[self._part] = numbers
