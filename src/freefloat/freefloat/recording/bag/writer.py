"""Writes rosbag2 recordings in MCAP, with the message definitions embedded."""

import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np
from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)

from freefloat.arrays import Array
from freefloat.model.faults import Faults
from freefloat.model.urdf import urdf_text
from freefloat.planning.trajectory import Leg
from freefloat.recording.bag import events
from freefloat.recording.bag.faults import FAULTS, encode_faults
from freefloat.recording.bag.messages import Rows, Stamps, Template, hash_of, serialize, typestore
from freefloat.recording.bag.poses import POSE, PoseEncoder, pose_topic
from freefloat.recording.bag.sensors import (
    camera_frames,
    direct_streams,
    filter_streams,
    gyro_streams,
    pose_topics,
)
from freefloat.recording.bag.storage import BulkWriter
from freefloat.recording.bag.streams import (
    JointStream,
    Stream,
    command_streams,
    description_topic,
    reading_streams,
)
from freefloat.recording.bag.transforms import TF_RATE, LinkFrames
from freefloat.referee.grips import inferred_grips
from freefloat.scenario.setup import Setup
from freefloat.simulation.trace import Event, Outcome, Trace

_TRUTH_ROWS = 256
_FLUSH_SECONDS = 0.4


class BagWriter:
    """Takes serialized messages. A relative topic is recorded in the root namespace."""

    def __init__(self, path: Path) -> None:
        self._writer = BulkWriter(path)
        self._connections: dict[str, Connection] = {}
        self._definitions: dict[str, tuple[str, str]] = {}

    def __enter__(self) -> Self:
        self._writer.open()
        self._flushed_at = time.monotonic()
        return self

    def __exit__(self, *_: object) -> None:
        self._writer.close()

    def flush(self) -> None:
        """Make what was written survive this process, at most a few times a second."""
        if time.monotonic() > self._flushed_at + _FLUSH_SECONDS:
            self._writer.flush()
            self._flushed_at = time.monotonic()

    def define(self, msgtype: str, definition: str) -> None:
        """Give the definition of a type that is neither standard nor freefloat's."""
        self._definitions[msgtype] = definition, hash_of(msgtype, definition)

    def write(
        self, topic: str, msgtype: str, stamp_ns: int, data: bytes, latched: bool = False
    ) -> None:
        self._writer.write(self._connection(topic, msgtype, latched), stamp_ns, data)

    def write_rows(
        self, stamps: Stamps, topics: Mapping[tuple[str, str], Rows | list[bytes]]
    ) -> None:
        """At each stamp in turn, a message of each topic and type. It is far quicker."""
        columns = [(self._connection(*key), _as_rows(messages)) for key, messages in topics.items()]
        even = [(connection, rows) for connection, rows in columns if rows is not None]
        if len(even) == len(columns):
            self._writer.write_rows(stamps, even)
            return
        for row, stamp in enumerate(stamps.tolist()):
            for key, messages in topics.items():
                self.write(*key, stamp, bytes(messages[row]))

    def _connection(self, topic: str, msgtype: str, latched: bool = False) -> Connection:
        if topic not in self._connections:
            definition, rihs01 = self._definitions.get(msgtype, (None, None))
            self._connections[topic] = self._writer.add_connection(
                topic if topic.startswith("/") else f"/{topic}",
                msgtype,
                typestore=typestore(),
                msgdef=definition,
                rihs01=rihs01,
                offered_qos_profiles=[_qos(latched)],
            )
        return self._connections[topic]


class RunRecorder:
    """Writes an in-process run's events on the topics that the graph would have used."""

    def __init__(self, bag: BagWriter, setup: Setup) -> None:
        self._bag = bag
        self._stamp = 0
        model = setup.stage.model
        self._raw = direct_streams(setup) + gyro_streams(setup)
        self._estimated = filter_streams(setup)
        self._commands = command_streams(model)
        self._structure = setup.structure
        self._readings = reading_streams(model, 0)
        self._rules = setup.rules
        self._unmodelled = setup.unmodelled
        self._truth = events.TruthCodec(setup.structure, not setup.is_measured_exactly)
        self._clock = Template(events.CLOCK[1], 0)
        self._poses = pose_topics(setup)
        for name, body in model.bodies.items():
            description = serialize(events.DESCRIPTION[1], data=urdf_text(body.description))
            bag.write(description_topic(name), events.DESCRIPTION[1], 0, description, latched=True)
        self._faults: Faults = ()
        self._tracker = PoseEncoder()
        self._pose_times: dict[str, float] = {}
        self._frames = LinkFrames(model, mounts=camera_frames(setup))
        self._shown = -1  # The stamp of the last TF.
        self._last_state: Array | None = None
        bag.write(*events.STATIC_TRANSFORMS, 0, self._frames.fixed, latched=True)

    def add(self, event: Event) -> None:
        if isinstance(event, Leg):
            stamp = round(event.start * 1e9)
            self._bag.write(*events.REFERENCE, stamp, events.encode_leg(event), latched=True)
        elif isinstance(event, Outcome):
            if self._last_state is not None and self._shown < self._stamp:
                last = self._frames.encode_rows(np.array([self._stamp]), self._last_state)
                self._bag.write(*events.TRANSFORMS, self._stamp, last.tobytes())
            data = events.encode_outcome(event, self._stamp)
            self._bag.write(*events.OUTCOME, self._stamp, data, latched=True)
        elif len(event):
            self._add_samples(event)
            if event.faults != self._faults:
                self._faults = event.faults
                data = encode_faults(event.faults, self._stamp)
                self._bag.write(*FAULTS, self._stamp, data, latched=True)

    def _add_samples(self, trace: Trace) -> None:
        if not trace.readings.size:
            grips = inferred_grips(self._rules, trace.whole(self._unmodelled).state, trace.grips)
            readings = np.zeros((len(trace), self._structure.readings.size))
            slices = self._structure.readings.slices
            readings[:, slices["grips"]] = grips
            readings[:, slices["gauges"]] = readings[:, slices["loads"]] = np.nan
            trace = replace(trace, readings=readings)
        stamps = np.rint(trace.time * 1e9).astype(np.int64)
        raw = trace.raw if trace.raw.size and self._estimated else trace.measured
        topics: dict[tuple[str, str], Rows | list[bytes]] = {
            events.CLOCK: self._clock.fill_rows(stamps, np.empty((len(trace), 0)))
        }
        for streams, vectors in (
            (self._readings, trace.readings),
            (self._raw, raw),
            (self._estimated, np.hstack([trace.measured, *trace.estimates])),
            (self._commands, np.hstack([trace.command, trace.grips])),
        ):
            topics |= {(s.topic, s.msgtype): s.encode_rows(stamps, vectors) for s in streams}
        if (efforts := trace.unfiltered.get("efforts")) is not None and efforts.size:
            joints = _with_efforts(self._raw[0], raw.shape[1])
            key = joints.topic, joints.msgtype
            topics[key] = joints.encode_rows(stamps, np.hstack([raw, efforts]))
        ticks = np.r_[self._shown, stamps] // round(1e9 / TF_RATE)
        shown = np.flatnonzero(np.diff(ticks) > 0)
        transforms = self._frames.encode_rows(stamps[shown], trace.measured[shown])
        self._shown = int(stamps[shown[-1]]) if len(shown) else self._shown
        self._last_state = trace.measured[-1:].copy()
        for first in range(0, len(trace), _TRUTH_ROWS):
            part = slice(first, first + _TRUTH_ROWS)
            self._bag.write_rows(stamps[part], {key: rows[part] for key, rows in topics.items()})
            if (within := slice(*shown.searchsorted([part.start, part.stop]))).start < within.stop:
                self._bag.write_rows(stamps[shown[within]], {events.TRANSFORMS: transforms[within]})
            for name, samples in trace.samples.items():
                self._add_poses(name, stamps[part], samples[part])
            self._add_tracked(trace[part], stamps[part])
            self._stamp = int(stamps[part][-1])
            self._bag.write(*events.TRUTH, self._stamp, self._truth.encode(trace[part]))

    def _add_poses(self, sensor: str, stamps: Stamps, samples: Array) -> None:
        own = self._poses[sensor]
        for row in np.flatnonzero(samples[:, 0]):
            data = own.encode(samples[row, 1], samples[row, 2:])
            self._bag.write(own.topic, POSE, int(stamps[row]), data)

    def _add_tracked(self, trace: Trace, stamps: Stamps) -> None:
        """Each of a tracker's raw poses once, from time zero on."""
        for name, poses in trace.unfiltered.items():
            kind, _, body = name.partition("/")
            if kind != "pose":
                continue
            times = np.maximum.accumulate(np.r_[self._pose_times.get(body, 0.0), poses[:, 0]])
            self._pose_times[body] = times[-1]
            if len(new := np.flatnonzero(np.diff(times) > 0)):
                taken = np.rint(poses[new, 0] * 1e9).astype(np.int64)
                messages = self._tracker.encode_rows(taken, poses[new, 1:4], poses[new, 4:])
                self._bag.write_rows(stamps[new], {(pose_topic(body), POSE): messages})


def _with_efforts(stream: Stream, first: int) -> JointStream:
    """The joint states' stream, for a vector that has their efforts from this index on."""
    assert isinstance(stream, JointStream)
    efforts = first + np.arange(len(stream.names))
    return JointStream(stream.topic, stream.names, stream.fields | {"effort": efforts})


def _as_rows(messages: Rows | list[bytes]) -> Rows | None:
    """None if their lengths differ."""
    if not isinstance(messages, list):
        return messages
    if len(set(map(len, messages))) > 1:
        return None
    return np.frombuffer(b"".join(messages), np.uint8).reshape(len(messages), -1)


def _qos(latched: bool) -> Qos:
    never = QosTime(9223372036, 854775807)
    return Qos(
        history=QosHistory.KEEP_LAST,
        depth=1 if latched else 10,
        reliability=QosReliability.RELIABLE,
        durability=QosDurability.TRANSIENT_LOCAL if latched else QosDurability.VOLATILE,
        deadline=never,
        lifespan=never,
        liveliness=QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=never,
        avoid_ros_namespace_conventions=False,
    )
