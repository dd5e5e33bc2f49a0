"""Reads a recording back as the events of a run."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import Reader, ReaderError

from freefloat.analysis.bag import events
from freefloat.analysis.bag.messages import typestore
from freefloat.analysis.bag.streams import Assembler, command_streams, state_streams
from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.planning.trajectory import Leg
from freefloat.scenario.setup import Setup
from freefloat.simulation.trace import Event, Outcome, Trace

_ROWS = 1024


def read_events(path: Path, setup: Setup) -> Iterator[Event]:
    """The legs, then the samples, then the outcome if one was recorded.

    Samples are the simulator's truth where there is one, and else what was measured.
    """
    try:
        with Reader(path) as reader:
            legs = [events.decode_leg(m) for _, m in _messages(reader, [events.REFERENCE[0]])]
            yield from legs
            codec, has_truth = events.TruthCodec(setup.structure), False
            for _, table in _messages(reader, [events.TRUTH[0]]):
                has_truth = True
                yield codec.decode(table, legs, len(setup.task.channels))
            if not has_truth:
                yield from _measured_traces(reader, setup, legs)
            for _, ending in _messages(reader, [events.OUTCOME[0]]):
                yield Outcome(ending.outcome, ending.reason)
    except (ReaderError, FileNotFoundError) as error:
        raise InputError(f"{path}: not a readable bag: {error}") from error


def _messages(reader: Reader, topics: Sequence[str]) -> Iterator[tuple[str, Any]]:
    """The messages on these relative topics, in whichever namespace they were recorded."""
    names = {c.id: t for c in reader.connections for t in topics if c.topic.endswith(f"/{t}")}
    if connections := [connection for connection in reader.connections if connection.id in names]:
        for connection, _, data in reader.messages(connections):
            yield names[connection.id], typestore().deserialize_cdr(data, connection.msgtype)


def _measured_traces(reader: Reader, setup: Setup, legs: Sequence[Leg]) -> Iterator[Trace]:
    """One sample for each measured state, with the latest command. Time starts at the first."""
    structure, model = setup.structure, setup.stage.model
    count = len(structure.command_names)
    states = Assembler(state_streams(model), setup.start)
    commands = Assembler(command_streams(model), np.zeros(count + len(structure.grip_names)))
    streams = {s.topic: (s, owner) for owner in (states, commands) for s in owner.streams}
    epoch: int | None = None
    rows: list[list[Any]] = []

    def trace() -> Trace:
        stamps, state, command = (np.array(column) for column in zip(*rows, strict=True))
        time = (stamps - epoch) / 1e9
        forces: Array = np.full((len(time), len(structure.force_names)), np.nan)
        reference = events.references_at(legs, time, len(setup.task.channels))
        applied = np.hstack([command[:, :count], forces])
        return Trace(time, state, state, command[:, :count], applied, reference, command[:, count:])

    is_commanded = any(c.topic.endswith("/joint_commands") for c in reader.connections)
    for topic, message in _messages(reader, list(streams)):
        stream, owner = streams[topic]
        if not owner.add(stream, message):
            continue
        if epoch is None and (owner is commands or not is_commanded):
            epoch = owner.stamp_ns
            rows = [row for row in rows if row[0] >= epoch]
        if owner is commands:
            if rows and rows[-1][0] == commands.stamp_ns:
                rows[-1][2] = commands.latest
            continue
        if len(rows) >= _ROWS:
            if epoch is not None:
                yield trace()
            rows = []
        rows.append([states.stamp_ns, states.latest, commands.latest])
    if rows and epoch is not None:
        yield trace()
