"""A run as a MAT-file of level 5, which MATLAB and Octave load."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any, BinaryIO

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.model.constraints import ROBOT
from freefloat.recording.recording import Recording
from freefloat.recording.table import SampleTable
from freefloat.scenario.results import Results
from freefloat.simulation.trace import Event
from freefloat.viewer.events import run_events

MAT_FORMAT = 1
_MOST_BYTES = 2**31 - 2**20  # Level 5 holds 2 GB in a variable.
_LONGEST_FIELD = 63
_SPELLINGS = str.maketrans({"·": "*", "²": "^2", "³": "^3", "°": "deg", "±": "+-", "σ": "sigma"})
# fmt: off
_KEYWORDS = {
    "break", "case", "catch", "classdef", "continue", "else", "elseif", "end", "for", "function",
    "global", "if", "otherwise", "parfor", "persistent", "return", "spmd", "switch", "try", "while",
}
# fmt: on


def write_mat(recording: Recording, file: BinaryIO) -> int:
    """Every sample in SI units, with the verdict, the metrics and the events.

    Returns:
        The number of samples. With none, nothing is written.
    """
    from scipy.io import savemat

    results = Results(recording.setup, origin=recording.origin)

    def judged() -> Iterator[Event]:
        for event in recording.events():
            results.add(event)
            yield event

    table = SampleTable(recording.setup, judged())
    stretches = []
    for rows in table:
        stretches.append(rows)
        if results.rows * rows[0].nbytes > _MOST_BYTES:
            raise InputError(f"{recording.bag}: is over the 2 GB of a MAT-file. Export a .csv")
    if stretches:
        variables = _verdict(results) | _samples(results, table, np.vstack(stretches))
        savemat(file, _in_ascii(variables), long_field_names=True, do_compression=True)
    return results.rows


def _verdict(results: Results) -> dict[str, Any]:
    events = [
        {"time": event.time, "kind": event.kind.name.lower(), "text": event.text}
        for event in run_events(results)
    ]
    checks = [
        asdict(check)
        | {"step": check.step or "", "value": math.nan if check.value is None else check.value}
        for check in results.checks
    ]
    return {
        "format": float(MAT_FORMAT),
        "name": results.setup.name,
        **results.outcome._asdict(),
        "backend": results.origin.backend,
        "metrics": _struct(results.metrics),
        "checks": _records(checks, ("name", "step", "value", "limit", "unit", "passed")),
        "events": _records(events, ("time", "kind", "text")),
    }


def _samples(results: Results, table: SampleTable, rows: Array) -> dict[str, Any]:
    """The matrices, and under ``columns`` and ``units`` what is in them."""
    structure = results.setup.plant.system.structure
    sizes = [1, structure.state.size, *map(len, table.groups.values())]
    sizes += [len(signal.labels) for signal in table.signals.values()]
    time, states, *parts = np.split(rows, np.cumsum(sizes)[:-1], axis=1)
    signals = dict(zip(table.signals, parts[len(table.groups) :], strict=True))
    bodies = {name: {"q": q, "v": v} for name, (q, v) in structure.split(states).items()}
    coordinates = {
        name: {
            part: _cells(
                x.removeprefix(f"{name}/{part}/")
                for x in structure.state_names
                if x.startswith(f"{name}/{part}/")
            )
            for part in "qv"
        }
        for name in bodies
    }
    return {
        "time": time,
        **bodies.pop(ROBOT),
        "bodies": _struct(bodies),
        **dict(zip(table.groups, parts, strict=False)),
        "signals": _struct(signals),
        "columns": {
            **coordinates.pop(ROBOT),
            "bodies": _struct(coordinates),
            **{group: _cells(names) for group, names in table.groups.items()},
            "signals": _struct({name: _cells(s.labels) for name, s in table.signals.items()}),
        },
        "units": _struct({name: signal.unit for name, signal in table.signals.items()}),
    }


def _in_ascii(value: Any) -> Any:
    """Octave cuts short any other text that SciPy writes."""
    if isinstance(value, dict):
        return {key: _in_ascii(item) for key, item in value.items()}
    if isinstance(value, str):
        return value.translate(_SPELLINGS).encode("ascii", "backslashreplace").decode()
    return value


def _struct(values: Mapping[str, Any]) -> dict[str, Any]:
    """With each name made a field's: ``capture/gap`` becomes ``capture_gap``."""
    fields: dict[str, Any] = {}
    for name, value in values.items():
        stem = re.sub(r"\W", "_", name, flags=re.ASCII)
        stem = stem if stem[:1].isalpha() and stem not in _KEYWORDS else f"x{stem}"
        field = stem[:_LONGEST_FIELD]
        number = 1
        while field in fields:
            number += 1
            field = f"{stem[: _LONGEST_FIELD - len(str(number)) - 1]}_{number}"
        fields[field] = value
    return fields


def _records(rows: Sequence[Mapping[str, Any]], fields: Sequence[str]) -> Any:
    """A column of structs."""
    entries = [tuple(_in_ascii(row[field]) for field in fields) for row in rows]
    return np.array(entries, dtype=[(field, object) for field in fields]).reshape(-1, 1)


def _cells(texts: Iterable[str]) -> Any:
    return np.array([list(map(_in_ascii, texts))], dtype=object)
