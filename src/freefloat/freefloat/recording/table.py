"""A run as a table of every sample, and that as CSV, written as it is read."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np
from pydantic_core import to_json

from freefloat.arrays import Array
from freefloat.scenario.sensors import SensorSection
from freefloat.scenario.setup import Setup
from freefloat.simulation.trace import Event, Trace

# Signals that only repeat other columns.
_REPEATS = (
    *("efforts", "joints", "joint_rates", "arm_joints", "arm_joint_rates", "wheel_speeds"),
    *("thrust", "forces", "conserved_momentum", "flexure"),
)


class SampleTable:
    """Iterate once, for stretches of rows: the time, the plant's state, the groups, the signals.

    Attributes:
        groups: The names of each one's columns.
        signals: By name.
    """

    def __init__(self, setup: Setup, events: Iterable[Event]) -> None:
        structure = setup.structure
        traces = (event for event in events if isinstance(event, Trace) and len(event))
        first = list(itertools.islice(traces, 1))
        has_sensors = setup.scenario.sensors != SensorSection() or any(t.unfiltered for t in first)
        self._setup = setup
        self._traces = itertools.chain(first, traces)
        self.signals = {name: s for name, s in setup.signals.items() if name not in _REPEATS}
        self.groups = {
            "measured": structure.state_names if has_sensors else [],
            "command": structure.command_names,
            "applied": structure.command_names,
            "force": structure.force_names,
            "grip": structure.grip_names,
            "reference": setup.task.channels,
        }

    def __iter__(self) -> Iterator[Array]:
        start = None
        for trace in self._traces:
            states = trace.whole(self._setup.unmodelled).state
            start = states[0].copy() if start is None else start
            values = self._setup.signal_values(trace, start)
            columns = [trace.time, states, *[trace.measured] * bool(self.groups["measured"])]
            reference = np.asarray(trace.reference)[:, 0]
            columns += [trace.command, trace.applied, trace.grips, reference]
            yield np.column_stack([*columns, *(values[name] for name in self.signals)])


def write_csv(setup: Setup, events: Iterable[Event], file: BinaryIO) -> int:
    """Returns the number of samples. Numbers read back exactly; an unknown one is left empty.

    Each heading starts with a word of ours or a body's name, so none can be taken for a formula.
    """
    table = SampleTable(setup, events)
    names = ["time", *setup.plant.system.structure.state_names]
    names += [f"{group}/{name}" for group, members in table.groups.items() for name in members]
    names += [f"{name}/{x}".rstrip("/") for name, s in table.signals.items() for x in s.labels]
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(names)
    file.write(header.getvalue().encode())

    count = 0
    for rows in table:
        # JSON's writer gives the shortest exact digits, several times faster than repr.
        text = to_json(rows.tolist(), inf_nan_mode="null")
        file.write(text[2:-2].replace(b"],[", b"\n").replace(b"null", b"") + b"\n")
        count += len(rows)
    return count
