"""Samples from the standard topics of any bag, whose stamps need not agree between topics.

There is one sample for each joint state at which the whole state is known. Poses are interpolated
to its stamp, and commands are held. What the intake finds is added to the source's ``notes``.
"""

import contextlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.planning.sequencer import references_at
from freefloat.planning.trajectory import Leg
from freefloat.recording.bag.intake.bodies import PoseIntake
from freefloat.recording.bag.intake.clocks import Timekeeper
from freefloat.recording.bag.intake.coverage import is_covered, note_silences
from freefloat.recording.bag.intake.joints import JointIntake
from freefloat.recording.bag.intake.notes import Subject
from freefloat.recording.bag.intake.series import SECOND, Series, SeriesLog
from freefloat.recording.bag.intake.stage import Intake, message_types
from freefloat.recording.bag.messages import Stamps, nanoseconds
from freefloat.recording.bag.poses import pose_topic
from freefloat.recording.bag.smoothed import is_seen, write_smoothed
from freefloat.recording.bag.source import BagSource
from freefloat.recording.bag.streams import (
    JointStream,
    OdometryStream,
    Stream,
    command_streams,
    state_streams,
)
from freefloat.scenario.setup import Setup
from freefloat.simulation.trace import Trace

_ROWS = 1024


class _Commands:
    """The command and the grips, each part as it was last sent."""

    def __init__(self, source: BagSource, streams: Sequence[Stream], blank: Array) -> None:
        self._lead = streams[0].topic
        self._source = source
        self._blank = blank
        self.streams = {stream.topic: stream for stream in streams}
        self._latest = {topic: np.full(len(blank), np.nan) for topic in self.streams}
        self._logs: dict[str, SeriesLog] = {}
        self._sent: dict[str, Series] = {}

    def add(self, topic: str, logged: int, message: Any) -> None:
        with contextlib.suppress(InputError):  # Such as a command of positions, with no efforts.
            self.streams[topic].decode(message, self._latest[topic])
        if topic not in self._logs:
            subject = Subject(self._source.find(topic) or topic)
            self._logs[topic] = SeriesLog(subject, (len(self._blank), 0, 0))
        stamp = nanoseconds(message.header.stamp) or logged
        self._logs[topic].append(stamp, logged, self._latest[topic].tolist())

    def review(self, clock: Timekeeper) -> int | None:
        """Returns the stamp of the first command to the joints, if there is one."""
        self._sent = {topic: clock.timed(log.series()) for topic, log in self._logs.items()}
        return int(self._sent[self._lead].stamps[0]) if self._lead in self._sent else None

    def at(self, stamps: Stamps) -> Array:
        rows = np.tile(self._blank, (len(stamps), 1))
        for sent in self._sent.values():
            last = sent.stamps.searchsorted(stamps, "right") - 1
            values = sent.values[last]
            np.copyto(rows, values, where=np.isfinite(values) & (last >= 0)[:, None])
        return rows

    def means(self, edges: Stamps, columns: slice) -> Array:
        """Of the valves' commands between each two stamps. A pulse may fall between two samples."""
        rows = self.at(edges[:-1])[:, columns]
        if sent := self._sent.get("thruster_commands"):
            near = sent.stamps[slice(*sent.stamps.searchsorted(edges[[0, -1]]))]
            changes = np.union1d(edges, near)
            areas = np.nan_to_num(self.at(changes[:-1])[:, columns]) * np.diff(changes)[:, None]
            means = np.add.reduceat(areas, changes.searchsorted(edges[:-1]))
            np.copyto(rows, means / np.diff(edges)[:, None], where=np.isfinite(rows))
        return rows


def measured_traces(
    source: BagSource,
    setup: Setup,
    legs: Sequence[Leg],
    smooths: bool = False,
    unfiltered: bool = False,
) -> Iterator[Trace]:
    """Time zero is the first command or, if there is none, the first state.

    If it ``smooths``, the state comes from the raw poses and encoders, and ``measured`` alone from
    the odometry. Samples far from any pose are then left out. If ``unfiltered``, a tracker's raw
    poses stand in for the odometry wherever the bag has them.
    """
    structure = setup.structure
    count = len(structure.command_names)
    streams = state_streams(setup.stage.model, source.prefix)
    topics = {stream: stream.topic for stream in streams}
    poses: dict[Stream, str] = {
        s: pose_topic(s.body) for s in streams if isinstance(s, OdometryStream)
    }
    if unfiltered and source.is_own:
        topics |= {stream: topic for stream, topic in poses.items() if source.find(topic)}
    intake = _intake(source, topics)
    if not any(source.find(stream.topic) for stream in intake.topics):
        return
    _check_types(source, streams)
    _note_other_robots(source)
    blank = np.r_[np.full(count, np.nan), np.zeros(len(structure.grip_names))]
    commands = _Commands(source, command_streams(setup.stage.model), blank)
    _read(source, intake, topics, commands)
    first_command = commands.review(intake.clock)
    raw = None
    if smooths:
        topics |= poses
        raw = _intake(source, topics)
        _read(source, raw, topics, None)
    stamps, origin = _sampled(source, intake, raw, first_command)
    lead = next(iter(intake.topics.values()))
    previous = np.array([setup.start, setup.start])
    for first in range(0, len(stamps), _ROWS):
        part = stamps[first : first + _ROWS]
        state = measured = np.tile(setup.start, (len(part), 1))
        intake.write(part, measured, previous[0])
        if raw:
            state = measured.copy()
            write_smoothed(raw, setup, part, state, previous[1])
        previous = np.array([measured[-1], state[-1]])
        command = commands.at(part)
        applied = np.full((len(part), count + len(structure.force_names)), np.nan)
        applied[:, :count] = command[:, :count]
        valves = structure.command.slices["valves"]
        edges = np.r_[stamps, stamps[-1] + 1][first : first + len(part) + 1]
        applied[:, valves] = commands.means(edges, valves)
        if isinstance(lead, JointIntake):
            effort = lead.efforts(part)
            np.copyto(applied[:, : effort.shape[1]], effort, where=np.isfinite(effort))
        time = (part - origin) / SECOND
        reference = references_at(legs, time, len(setup.task.channels))
        yield Trace(
            time, state, measured, command[:, :count], applied, reference, command[:, count:]
        )


def _intake(source: BagSource, topics: Mapping[Stream, str]) -> Intake:
    names = {stream.topic: source.find(topic) or topic for stream, topic in topics.items()}
    return Intake(list(topics), source.notes, source.assumed, names, is_own=source.is_own)


def _read(
    source: BagSource, intake: Intake, topics: Mapping[Stream, str], commands: _Commands | None
) -> None:
    """Give the intake all its messages, and review them. Raises InputError."""
    readers = {topics[stream]: reader for stream, reader in intake.topics.items()}
    refused = Counter[str]()
    reasons = {}
    for topic, logged, message in source.messages(
        [*readers, *(commands.streams if commands else ())]
    ):
        if commands and topic not in readers:
            commands.add(topic, logged, message)
            continue
        try:
            readers[topic].add(logged, message)
        except InputError as error:  # Some bridges send NaN for what is hidden.
            refused[topic] += 1
            reasons[topic] = str(error).partition(": ")[2]
    for topic, count in refused.items():
        told = f"{count} messages were left out: {reasons[topic]}"
        source.notes.warn(Subject(readers[topic].topic), "unusable", told)
    if in_tf := [each for each in readers.values() if isinstance(each, PoseIntake) and each.is_tf]:
        for message in source.static_transforms():
            for each in in_tf:
                each.add_static(message)
    try:
        intake.review()
    except InputError as error:
        raise InputError(f"{source.path}: {error}") from error
    for topic, reader in readers.items():
        if absent := [name for name in reader.names if name not in reader.parts]:
            problem = f"nothing usable on {topic}"
            if isinstance(reader, JointIntake) and source.find(topic):
                problem = f"{topic} never gives the position of {', '.join(absent)}"
            raise InputError(
                f"{source.path}: {problem}. Name another topic with --topic {topic}=NAME, or "
                f"check the URDF and --base. The bag has {', '.join(source.topics)}"
            )


def _sampled(
    source: BagSource, intake: Intake, raw: Intake | None, first_command: int | None
) -> tuple[Stamps, int]:
    """The stamps of the samples, and that of time zero. Silences are noted."""
    stamps = intake.stamps
    begun = max(int(part.stamps[0]) for part in intake.parts)
    origin = begun if first_command is None else first_command
    checked = raw or intake
    span = min(p.stamps[0] for p in checked.parts), max(p.stamps[-1] for p in checked.parts)
    if source.is_own:  # Its nodes start and end one by one, around the run.
        span = max(origin, span[0]), min(stamps[-1], span[1])
    is_known = stamps >= max(origin, begun)
    for topic in checked.topics.values():
        may_rest = isinstance(topic, JointIntake)
        for part in topic.parts.values():
            note_silences(part, span, origin, source.notes, may_rest)
            if raw is None:
                is_known &= is_covered(part, stamps, may_rest)
    if raw:
        is_known &= is_seen(raw, stamps)
    if source.is_own:
        return stamps[is_known], origin
    if origin > begun + SECOND // 4:
        told = f"time starts at its first command. The {(origin - begun) / SECOND:.3g} s before "
        subject = Subject(source.find("joint_commands") or "")
        source.notes.warn(subject, "start", told + "are left out")
    if not is_known.any():
        found = ". ".join(source.notes.warning_lines)
        raise InputError(
            f"{source.path}: its topics have no time in common. If their clocks differ, try "
            f"--assume clock=log. {found}"
        )
    return stamps[is_known], origin


def _note_other_robots(source: BagSource) -> None:
    read = source.find("joint_states")
    if not read or source.renamed.get(read) or not source.namespace:
        return
    if others := [
        name for name in source.topics if name.endswith("/joint_states") and name != read
    ]:
        told = f"it was read, though the bag also has {', '.join(others)}. For another: "
        source.notes.warn(Subject(read), "robots", told + "--topic joint_states=NAME")


def _check_types(source: BagSource, streams: Sequence[Stream]) -> None:
    for stream in streams:
        name = source.find(stream.topic)
        if name and (msgtype := source.topics[name].msgtype) not in message_types(stream):
            content = "joint state" if isinstance(stream, JointStream) else "pose"
            raise InputError(f"{stream.topic}: a {msgtype} holds no {content}")
