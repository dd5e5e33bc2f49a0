"""Samples from the standard topics of any bag, whose stamps need not agree between topics.

There is one sample for each joint state. Poses are interpolated to its stamp, commands are held,
and velocities that were not recorded come from differences.
"""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.planning.sequencer import references_at
from freefloat.planning.trajectory import Leg
from freefloat.recording.bag.history import (
    History,
    JointStateHistory,
    Series,
    history_of,
    message_types,
)
from freefloat.recording.bag.messages import nanoseconds
from freefloat.recording.bag.smoothed import HISTORY, SmoothedMotion
from freefloat.recording.bag.source import BagSource
from freefloat.recording.bag.streams import JointStream, Stream, command_streams, state_streams
from freefloat.scenario.setup import Setup
from freefloat.simulation.trace import Trace

_ROWS = 1024
_AHEAD = 256  # Samples that are held back, for the other topics to catch up.


class _Commands(Series):
    """The command and the grips, each part as it was last sent."""

    def __init__(self, streams: Sequence[Stream], blank: Array) -> None:
        super().__init__(streams[0].topic)
        self.streams, self._blank, self._latest = {s.topic: s for s in streams}, blank, blank.copy()

    def add(self, stamp: int, topic: str, message: Any) -> None:
        with contextlib.suppress(InputError):  # Such as a command of positions, with no efforts.
            self.streams[topic].decode(message, self._latest)
        self.append(stamp, self._latest.copy())

    def at(self, stamps: Sequence[int]) -> Array:
        return np.array([self._blank, *self.rows])[np.searchsorted(self.stamps, stamps, "right")]


def measured_traces(
    source: BagSource, setup: Setup, legs: Sequence[Leg], smooths: bool = False
) -> Iterator[Trace]:
    """Time zero is the first command or, if there is none, the first state.

    If it ``smooths``, the state comes from the raw poses and encoders, and ``measured`` alone from
    the odometry. Samples far from any pose are then left out.
    """
    structure, model = setup.structure, setup.stage.model
    count = len(structure.command_names)
    states = [t for t in (history_of(s, setup.start) for s in state_streams(model)) if t.parts]
    blank = np.r_[np.full(count, np.nan), np.zeros(len(structure.grip_names))]
    commands = _Commands(command_streams(model), blank)
    if not any(source.find(history.topic) for history in states):
        return
    _check_types(source, state_streams(model))
    smoothed = SmoothedMotion(setup, states) if smooths else None
    heard = [*states, *(smoothed.poses if smoothed else ())]

    def trace(stamps: list[int], origin: int) -> Trace:
        state, command = np.empty((len(stamps), len(setup.start))), commands.at(stamps)
        for history in states:
            history.write(stamps, state)
        applied = np.full((len(stamps), count + len(structure.force_names)), np.nan)
        applied[:, :count] = command[:, :count]
        if isinstance(lead, JointStateHistory):
            effort = lead.efforts(stamps)
            np.copyto(applied[:, : effort.shape[1]], effort, where=np.isfinite(effort))
        time = (np.array(stamps) - origin) / 1e9
        reference = references_at(legs, time, len(setup.task.channels))
        parts = [time, state, state, command[:, :count], applied, reference, command[:, count:]]
        if smoothed:
            parts[1] = state.copy()
            is_known = smoothed.write(stamps, parts[1])
            parts = [part[is_known] for part in parts]
        return Trace(*parts)  # type: ignore[arg-type]

    first = next((_stamp(m, t) for _, t, m in source.messages([commands.name])), None)
    lead, histories, done = states[0], {history.topic: history for history in heard}, -1

    def ready(keep: int) -> Iterator[Trace]:
        nonlocal first, done
        begun = max(history.stamps[0] for history in states) if done < 0 else 0
        first = begun if first is None else first
        until = lead.stamps[len(lead.stamps) - keep - 1]
        if stamps := [s for s in lead.stamps if max(done + 1, first, begun) <= s <= until]:
            yield trace(stamps, first)
            done = until
        commands.drop_before(until)
        for history in heard:
            history.drop_before(until - HISTORY if smooths else until)

    for topic, logged, message in source.messages([*histories, *commands.streams]):
        if topic in histories:
            with contextlib.suppress(InputError):  # Some bridges send NaN for what is hidden.
                histories[topic].add(_stamp(message, logged), message)
        else:
            commands.add(_stamp(message, logged), topic, message)
        is_full = len(lead.stamps) >= _ROWS + _AHEAD and lead.stamps[-_ROWS] > done
        if is_full and all(history.stamps for history in heard):
            yield from ready(_AHEAD)
    _check_heard(source, heard)
    yield from ready(0)


def _stamp(message: Any, logged: int) -> int:
    """The message's own time, unless its publisher left that out."""
    stamp = nanoseconds(message.header.stamp) if hasattr(message, "header") else 0
    return stamp or logged


def _check_types(source: BagSource, streams: Sequence[Stream]) -> None:
    for stream in streams:
        name = source.find(stream.topic)
        if name and (msgtype := source.topics[name].msgtype) not in message_types(stream):
            content = "joint state" if isinstance(stream, JointStream) else "pose"
            raise InputError(f"{stream.topic}: a {msgtype} holds no {content}")


def _check_heard(source: BagSource, histories: Sequence[History]) -> None:
    for history in (history for history in histories if not history.stamps):
        problem = f"nothing usable on {history.topic}"
        if isinstance(history, JointStateHistory) and source.find(history.topic):
            absent = (part.name for part in history.parts if not part.stamps)
            problem = f"{history.topic} never gives the position of {', '.join(absent)}"
        raise InputError(
            f"{source.path}: {problem}. Name another topic with --topic {history.topic}=NAME, or "
            f"check the URDF and --base. The bag has {', '.join(source.topics)}"
        )
