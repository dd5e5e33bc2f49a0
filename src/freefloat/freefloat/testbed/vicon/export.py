"""Reads a tracker's table: the CSV of Vicon's Tracker and Nexus here, and the others' apart."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError, unknown
from freefloat.inputs.rows import Row, Rows
from freefloat.inputs.tables import Table, read_table
from freefloat.model import rotations
from freefloat.testbed.vicon.motive import is_motive, read_motive
from freefloat.testbed.vicon.qualisys import is_qualisys, read_qualisys
from freefloat.testbed.vicon.samples import Samples
from freefloat.testbed.vicon.tracks import (
    LENGTHS,
    MAX_BYTES,
    RATES,
    BodyTrack,
    Export,
    marker_track,
    settle_rate,
)

_ANGLES = {"rad": 1.0, "deg": np.pi / 180}
_POSE_TITLE = re.compile(r"(?:Global Angle\s*(?:\((?P<form>[^)]*)\))?)?\s*(?P<name>.*)", re.S)
_PART_OF = re.compile(r"(?:Position|Translation|Rotation|Orientation) - ", re.IGNORECASE)
_POSED_SECTIONS = ("objects", "segments", "trajectories", "")
_SHIFTS = ("TX", "TY", "TZ")
_TURNS = ("RX", "RY", "RZ")


def read_export(path: Path, rate: float | None = None) -> Export:
    """Every object and segment, and a body for each other subject's markers. In m, from any unit.

    A pose or a marker with an empty cell or ``nan``, or with nothing but zeros, is a gap. ``rate``
    is in Hz, for a file that does not say it. The content tells whose export it is.
    """
    table = read_table(path, MAX_BYTES)
    if is_motive(table):
        return read_motive(table, rate)
    is_vicon = any(row.cell(1).casefold() == "sub frame" for row in table.rows[:20])
    if not is_vicon and is_qualisys(table):
        return read_qualisys(table, rate)
    notes: list[str] = []
    sections = list(_sections(table))
    if not sections:
        raise InputError(
            f"{path}: not a Vicon export, with a row that starts with 'Frame' and 'Sub Frame', nor "
            "Motive's or Qualisys', whose headers start with 'Format Version' and NO_OF_FRAMES"
        )
    useful = [section for section in sections if section.poses or section.markers]
    for section in (section for section in sections if section not in useful):
        what = f"the section {section.title!r}" if section.title else "the table"
        notes.append(f"{what} has no poses or markers")
    if not useful:
        raise InputError(f"{path}: {'; '.join(notes)}. Export Objects, Segments or Trajectories")
    own = next((section.rate for section in useful if section.rate), None)
    tracks: dict[str, BodyTrack] = {}
    for section in useful:
        if section.rate_row and section.rate != own:
            problem = f"the rate differs from the {own:g} Hz above; export them apart"
            raise table.error(section.rate_row, problem)
        for track in section.pose_tracks(notes):
            tracks.setdefault(track.name, track)
    posed = {name.partition(":")[0] for name in tracks}
    for section in useful:
        for track in section.marker_tracks(posed, notes):
            tracks.setdefault(track.name, track)
    frames = np.unique(np.concatenate([section.frames for section in useful]))
    return Export.checked(path, settle_rate(path, own, rate), frames, [*tracks.values()], notes)


class _Section:
    """The names of groups of columns, their labels, their units, then the data.

    Without a ``title`` it may hold poses or markers, and the names may be missing too.
    """

    def __init__(self, table: Table, rows: Rows, title: str, rate_row: Row | None) -> None:
        self._table = table
        self.title = title[:80]
        self.rate_row = rate_row
        self.rate: float | None = None
        self.poses: list[tuple[str, dict[str, int]]] = []
        self.markers: list[tuple[str, dict[str, int]]] = []
        head = list(rows[:3])
        self._rows = rows[3:]
        if len(rows) > 1 and _is_header(rows[0]) and "tx" in map(str.casefold, rows[0].cells):
            head = [_stand_in_names(rows[0]), *rows[:2]]
            self._rows = rows[2:]
        # Tracker's graph view puts 'Frame' beside the names, and its other exports below them.
        if len(head) < 3 or not any(map(_is_header, head[:2])):
            if title.casefold() in _POSED_SECTIONS and len(rows) > 3:
                raise table.error(rows[1], "expected 'Frame', 'Sub Frame' and the columns' labels")
            return
        self._names, labels, self._units = head
        for name, columns in self._groups(labels):
            has_turns, has_shifts = (self._has(name, columns, axes) for axes in (_TURNS, _SHIFTS))
            is_enough = has_turns or title.casefold() in ("", "objects")
            if has_shifts and is_enough and not name.startswith("Local"):
                self.poses.append((name, columns))
            elif title.casefold() in ("", "trajectories") and self._has(name, columns, "XYZ"):
                self.markers.append((name, columns))
        if self.poses or self.markers:
            table.check_width(self._rows, len(labels.cells))
        if rate_row and (self.poses or self.markers):
            self.rate = table.number(rate_row, 0, "the rate")
            if not RATES[0] <= self.rate <= RATES[1]:
                raise table.error(rate_row, f"the rate is {self.rate:g}; expected one in Hz")

    def _groups(self, labels: Row) -> Iterator[tuple[str, dict[str, int]]]:
        """Each name with its columns by label. 'Position - a' and 'Rotation - a' are one group."""
        starts = [column for column, name in enumerate(self._names.cells) if name]
        parts: dict[str, dict[str, int]] = {}
        for start, end in zip(starts, [*starts[1:], len(labels.cells)], strict=False):
            name = self._names.cells[start]
            columns = {
                labels.cell(column).upper(): column for column in reversed(range(start, end))
            }
            if prefix := _PART_OF.match(name):
                parts.setdefault(name[prefix.end() :], {}).update(columns)
            elif "/" not in self._units.cell(start):  # Otherwise it is a velocity, or the like.
                yield name, columns
        yield from parts.items()

    @cached_property
    def frames(self) -> Array:
        return self._samples.frames(0)

    @cached_property
    def _samples(self) -> Samples:
        labels = (*_SHIFTS, *_TURNS, "RW", *"XYZ")
        groups = (columns for _, columns in (*self.poses, *self.markers))
        used = [columns[label] for columns in groups for label in labels if label in columns]
        return Samples(self._table, self._rows, [0, *used])

    def pose_tracks(self, notes: list[str]) -> Iterator[BodyTrack]:
        frames = self.frames
        samples = self._samples
        for title, columns in self.poses:
            match = _POSE_TITLE.fullmatch(title)
            assert match is not None
            positions = self._positions([columns[label] for label in _SHIFTS])
            subject, _, segment = match["name"].partition(":")
            name = (subject if segment == subject else match["name"]) or "object"
            if "RX" not in columns:
                notes.append(f"{name!r} has positions alone, so it has no rotation")
                is_seen = np.isfinite(positions).all(axis=1) & positions.any(axis=1)
                yield BodyTrack(name, frames[is_seen], positions[is_seen], None)
                continue
            turns = [columns[label] for label in _TURNS]
            if "RW" in columns:
                values = samples.values([*turns, columns["RW"]])
                yield samples.by_quaternions(name, frames, positions, values)
            elif (match["form"] or "helical").casefold().startswith("helical"):
                values = samples.values(turns) * self._scales(turns, _ANGLES)
                is_seen = samples.is_seen(positions, values)
                quaternions = rotations.from_vector(values[is_seen])
                yield BodyTrack(name, frames[is_seen], positions[is_seen], quaternions)
            else:
                problem = f"cannot read the rotations of {title!r}. Export helical or quaternion"
                raise self._table.error(self._names, problem)

    def marker_tracks(self, posed: set[str], notes: list[str]) -> Iterator[BodyTrack]:
        frames = self.frames
        subjects: dict[str, list[dict[str, int]]] = {}
        labelled = [(name, columns) for name, columns in self.markers if not name.startswith("*")]
        if unlabelled := len(self.markers) - len(labelled):
            notes.append(f"unlabelled markers are left out ({unlabelled})")
        for name, columns in labelled:
            subjects.setdefault(name.rpartition(":")[0] or "markers", []).append(columns)
        for name in (name for name in subjects if name not in posed):
            columns_of_all = [columns[axis] for columns in subjects[name] for axis in "XYZ"]
            points = self._positions(columns_of_all).reshape(len(frames), len(subjects[name]), 3)
            yield marker_track(name, frames, points, notes)

    def _has(self, name: str, columns: Mapping[str, int], triple: Sequence[str]) -> bool:
        """Part of a triple is an error: a column has gone, and the rest may be another body's."""
        found = [columns[label] for label in triple if label in columns]
        if found and found != [found[0] + step for step in range(3)]:
            if self.title.casefold() in _POSED_SECTIONS:
                raise self._table.error(self._names, f"{name!r} lacks {', '.join(triple)} in order")
            return False
        return bool(found)

    def _positions(self, columns: list[int]) -> Array:
        return self._samples.positions(columns, self._scales(columns, LENGTHS))

    def _scales(self, columns: list[int], units: Mapping[str, float]) -> list[float]:
        written = [self._units.cell(column).casefold() for column in columns]
        for column, unit in zip(columns, written, strict=True):
            if unit not in units:
                problem = f"column {column + 1}: {unknown('unit', unit, units)}"
                raise self._table.error(self._units, problem)
        return [units[unit] for unit in written]


def _is_header(row: Row) -> bool:
    return row.cell(0).casefold() == "frame"


def _stand_in_names(labels: Row) -> Row:
    """For a table that starts with its labels: an object begins wherever the first recurs."""
    first = next((cell for cell in labels.cells if cell.upper() in (*_SHIFTS, *_TURNS)), "")
    count = itertools.count(1)
    return Row(
        labels.line, [f"object_{next(count)}" if cell == first else "" for cell in labels.cells]
    )


def _sections(table: Table) -> Iterator[_Section]:
    """Each starts with a title and a rate. The first may lack either, or both."""
    rows = table.rows.filled()
    starts = [
        index
        for index in rows[:-1].labelled()
        if len(rows[index].cells) == len(rows[index + 1].cells) == 1
        and rows[index].cells[0][0].isalpha()
        and not rows[index + 1].cells[0][0].isalpha()
    ]
    leading = rows[: starts[0]] if starts else rows
    lone = list(itertools.takewhile(lambda row: len(row.cells) == 1, leading))
    if any(map(_is_header, leading[len(lone) :][:2])):
        rates = [row for row in lone[-1:] if re.fullmatch(r"[0-9.,]+", row.cells[0])]
        yield _Section(table, leading[len(lone) :], "", rates[0] if rates else None)
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=False):
        yield _Section(table, rows[start + 2 : end], rows[start].cells[0], rows[start + 1])
