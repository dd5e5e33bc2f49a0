"""Reads the TSV files that Qualisys Track Manager exports, of 6DOF bodies or of 3D markers.

Lines of a key and its values come first. The row of labels, and the columns of frames and times,
are each an option of the export. Old versions label one body's columns to stand for all.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.inputs.rows import Row, Rows
from freefloat.inputs.tables import Table
from freefloat.testbed.vicon.samples import Samples
from freefloat.testbed.vicon.tracks import (
    BodyTrack,
    Export,
    cut_short,
    marker_subjects,
    settle_rate,
)

_MILLIMETRE = 1e-3
_KEYS = ("NO_OF_FRAMES", "DATA_INCLUDED", "BODY_NAMES", "MARKER_NAMES")
_KEY = re.compile(r"[A-Z]+(_[A-Z]+)+|EVENT", re.IGNORECASE)
_MATRIX = tuple(f"rot[{index}]" for index in range(9))
_ANGLES = {"roll": "X", "pitch": "Y", "yaw": "Z"}
_BODY = ("x", "y", "z", *_ANGLES, "residual", *_MATRIX)
_FIRST_LABEL = re.compile(r"(?:(.*) )?x", re.IGNORECASE)
_NUMERIC = re.compile(r"[-+−\d.,e]+|nan|null", re.IGNORECASE)
_SAMPLE = 200  # The rows that show how wide the table is.


def is_qualisys(table: Table) -> bool:
    """By its keys, or by the labels of a table that was exported without them."""
    for row in table.rows[:20]:
        is_named = any(cell[-2:].upper() == " X" for cell in row.cells)
        has_labels = is_named and any(cell[-2:].upper() == " Z" for cell in row.cells)
        if row.cell(0).upper() in _KEYS or has_labels or _MATRIX[0] in map(str.lower, row.cells):
            return True
    return False


def read_qualisys(table: Table, rate: float | None = None) -> Export:
    """Each body, or else a body for each subject's markers, in m.

    Args:
        table: The file.
        rate: In Hz, if the user gave one.
    """
    layout = _Layout(table)
    notes: list[str] = []
    starts = layout.starts
    wanted = [start + at for start in starts for at in layout.fields.values()]
    clock = [column for column in (layout.frame, layout.time) if column is not None]
    samples = Samples(table, layout.data, [*clock, *wanted])
    frames = np.arange(len(samples), dtype=float)
    if layout.frame is not None:
        frames = samples.frames(layout.frame)
    own = layout.number("FREQUENCY")
    if layout.time is not None:
        own = samples.rate(frames, layout.time, own, notes)
    notes += cut_short(len(frames), layout.number("NO_OF_FRAMES"))
    if layout.is_posed:
        tracks = list(_bodies(layout, samples, frames, notes))
    else:
        subjects = marker_subjects(layout.names, notes)
        columns = {name: [starts[i] for i in indices] for name, indices in subjects.items()}
        tracks = list(samples.by_markers(columns, frames, _MILLIMETRE, notes))
    return Export.checked(table.path, settle_rate(table.path, own, rate), frames, tracks, notes)


class _Layout:
    """Which columns hold what.

    Attributes:
        names: Of the bodies or the markers.
        starts: The x column of each.
        fields: How far each label of one is from its x.
        frame: The column of frame numbers, if there is one.
        time: That of times.
    """

    def __init__(self, table: Table) -> None:
        self._table = table
        rows = table.rows.filled()
        count = next((index for index, row in enumerate(rows) if _is_data(row)), len(rows))
        header = list(rows[:count])
        self.data: Rows = rows[count:]
        self._keys = {row.cells[0].upper(): row for row in header}
        included = self._keys.get("DATA_INCLUDED")
        if included and included.cell(1).upper() not in ("3D", "6D", "6DOF"):
            raise table.error(included, f"holds {included.cell(1)!r:.40}. Export 6D or 3D data")
        unkeyed = (row.cells for row in header[-1:] if not _KEY.fullmatch(row.cells[0]))
        labels = next(unkeyed, list[str]())
        firsts = [column for column, label in enumerate(labels) if _FIRST_LABEL.fullmatch(label)]
        listed = self._keys.get("BODY_NAMES") or self._keys.get("MARKER_NAMES")
        self.names = listed.cells[1:] if listed else [labels[c][:-1].strip() for c in firsts]
        if not (self.names and len(self.data)):
            raise InputError(f"{table.path}: has no BODY_NAMES or MARKER_NAMES, or no frame")
        own = _BODY if "BODY_NAMES" in self._keys else _BODY[:3]
        if firsts:
            written = labels[firsts[0] : firsts[1] if len(firsts) > 1 else None]
            own = tuple(label.lower().rpartition(" ")[2] for label in written if label)
        self.fields = {label: at for at, label in enumerate(own) if label in _BODY}
        if own[:3] != _BODY[:3]:
            raise table.error(header[-1], "expected X, Y and Z, in order")
        self.is_posed = set(_MATRIX) <= set(own) or set(_ANGLES) <= set(own)
        self.starts = self._starts(len(own), firsts)
        lead = self.starts[0]
        before = [label.lower() for label in labels[: firsts[0]]] if firsts else []
        before = before or ["frame", "time"][:lead]
        self.frame = before.index("frame") if "frame" in before else None
        self.time = before.index("time") if "time" in before else None

    def number(self, key: str) -> float | None:
        """An external timebase has EXT for its frequency."""
        row = self._keys.get(key)
        if row is None or row.cell(1).upper() in ("", "EXT"):
            return None
        return self._table.number(row, 1, key)

    def _starts(self, size: int, labelled: Sequence[int]) -> list[int]:
        """An empty column may stand between bodies, whether or not it does between their labels."""
        count = len(self.names)
        widest = max(self.data[:_SAMPLE], key=lambda row: len(row.cells))
        leads = [labelled[0]] if labelled and labelled[0] else [0, 2]
        for lead in leads:
            for step in (size + 1, size):
                starts = [lead + step * index for index in range(count)]
                is_parted = step == size or not any(widest.cell(start - 1) for start in starts[1:])
                if is_parted and len(widest.cells) == starts[-1] + size:
                    self._table.check_width(self.data, starts[-1] + size)
                    return starts
        if len(labelled) == count:  # The last may be missing throughout the sample.
            self._table.check_width(self.data, labelled[-1] + size)
            return list(labelled)
        problem = f"{len(widest.cells)} cells do not fit {count} names of {size} columns each"
        raise self._table.error(widest, problem)


def _is_data(row: Row) -> bool:
    """One spoilt cell does not make the first frame part of the header."""
    numbers = sum(bool(_NUMERIC.fullmatch(cell)) for cell in row.cells[:3])
    return numbers > 1 and not _KEY.fullmatch(row.cells[0])


def _bodies(
    layout: _Layout, samples: Samples, frames: Array, notes: list[str]
) -> Iterator[BodyTrack]:
    """The matrix is used, since a lab may define the angles as it likes."""
    fields = layout.fields
    has_matrix = set(_MATRIX) <= set(fields)
    labels = _MATRIX if has_matrix else [label for label in fields if label in _ANGLES]
    if not has_matrix:
        notes.append(f"its angles are taken as the body's own {', then '.join(labels)}")
    for index, (name, start) in enumerate(zip(layout.names, layout.starts, strict=True), 1):
        positions = samples.positions(range(start, start + 3), _MILLIMETRE)
        if "residual" in fields:
            positions[samples.values([start + fields["residual"]])[:, 0] < 0] = np.nan
        turns = samples.values(start + fields[label] for label in labels)
        body = name or f"body_{index}"
        if has_matrix:
            yield samples.by_matrices(body, frames, positions, turns)
        else:
            order = "".join(_ANGLES[label] for label in labels)
            yield samples.by_angles(body, frames, positions, turns, order)
