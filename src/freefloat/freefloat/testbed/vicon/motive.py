"""Reads the CSV files that OptiTrack's Motive exports.

The first row is the take's settings, in pairs. Then each column has a type, a name, an ID and a
quantity, in a row each, and last its axis, in the row that starts with Frame.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError, unknown
from freefloat.inputs.rows import Row
from freefloat.inputs.tables import Table
from freefloat.testbed.vicon.samples import Samples
from freefloat.testbed.vicon.tracks import (
    BodyTrack,
    Export,
    cut_short,
    marker_subjects,
    settle_rate,
)

_LENGTHS = {"meters": 1.0, "centimeters": 1e-2, "millimeters": 1e-3}
_ROTATIONS = ("quaternion", *map("".join, itertools.permutations("xyz")))
_SOLVED = (" marker", " constraint")  # How the types end of markers that Motive has computed.
_HEADER_ROWS = 30  # The header is sought within so many.


class _Item(NamedTuple):
    """A rigid body, a bone or a marker. ``columns`` go by quantity and axis, in lower case."""

    kind: str
    name: str
    columns: dict[tuple[str, str], int]

    def of(self, quantity: str, axes: str) -> list[int]:
        return [self.columns[quantity, axis] for axis in axes if (quantity, axis) in self.columns]


def is_motive(table: Table) -> bool:
    """By its row of settings, or its title for the times. Qualisys too has Frame and Time."""
    head = table.rows[:_HEADER_ROWS]
    return any(_is_settings(row) or row.cell(1).casefold() == "time (seconds)" for row in head)


def read_motive(table: Table, rate: float | None = None) -> Export:
    """Each rigid body and bone, and a body for each other asset's markers, in m and Motive's axes.

    Args:
        table: The file.
        rate: In Hz, if the user gave one.
    """
    rows = table.rows.filled()
    head = list(rows[:_HEADER_ROWS])
    first = next((index for index, row in enumerate(head) if _is_settings(row)), None)
    last = next((index for index, row in enumerate(head) if _is_axes(row)), None)
    if first is None or last is None:
        raise InputError(
            f"{table.path}: lacks part of Motive's header, which runs from 'Format Version' to "
            "'Frame' and 'Time'. Export it with the header"
        )
    settings = _Settings(table, head[first])
    scale = _LENGTHS[settings.choice("length units", tuple(_LENGTHS))]
    notes: list[str] = []
    header = list(itertools.dropwhile(lambda row: not _is_types(row), head[first + 1 : last + 1]))
    if len(header) < 4:
        raise table.error(head[last], "expected rows of types, names and quantities above this one")
    items = list(_items(table, header))
    bodies = [item for item in items if item.kind in ("rigid body", "bone")]
    if settings.text("coordinate space") == "local" and any(b.kind == "bone" for b in bodies):
        notes.append("the bones are left out, since they are not in world coordinates")
        bodies = [body for body in bodies if body.kind != "bone"]
    subjects = _subjects(items, {body.name.partition(":")[0] for body in bodies}, notes)

    table.check_width(rows[last + 1 :], max(len(row.cells) for row in header))
    wanted = [column for body in bodies for column in body.columns.values()]
    wanted += [x + axis for firsts in subjects.values() for x in firsts for axis in range(3)]
    samples = Samples(table, rows[last + 1 :], [0, 1, *wanted])
    frames = samples.frames(0)
    stated = settings.number("export frame rate") or settings.number("capture frame rate")
    own = samples.rate(frames, 1, stated, notes)
    notes += cut_short(len(frames), settings.number("total exported frames"))
    tracks = [_track(body, samples, frames, scale, settings, notes) for body in bodies]
    tracks += samples.by_markers(subjects, frames, scale, notes)
    export = Export.checked(table.path, settle_rate(table.path, own, rate), frames, tracks, notes)
    return replace(export, up="y")


class _Settings:
    """The first row. A take's name or notes may hold the separator, so keys are sought by name."""

    def __init__(self, table: Table, row: Row) -> None:
        self._table = table
        self._row = row
        self._columns = {cell.casefold(): column + 1 for column, cell in enumerate(row.cells)}

    def text(self, key: str) -> str:
        return self._row.cell(self._columns[key]).casefold() if key in self._columns else ""

    def number(self, key: str) -> float | None:
        return self._table.number(self._row, self._columns[key], key) if self.text(key) else None

    def choice(self, key: str, valid: tuple[str, ...]) -> str:
        if self.text(key) not in valid:
            raise self._table.error(self._row, unknown(key, self.text(key), valid))
        return self.text(key)


def _is_settings(row: Row) -> bool:
    return row.cell(0).casefold() == "format version"


def _is_types(row: Row) -> bool:
    return any(cell.casefold().endswith(("body", "bone", "marker", *_SOLVED)) for cell in row.cells)


def _is_axes(row: Row) -> bool:
    return row.cell(0).casefold() == "frame" and row.cell(1).casefold().startswith("time")


def _items(table: Table, header: list[Row]) -> Iterator[_Item]:
    kinds, names, *others, quantities, axes = header
    columns = range(2, len(axes.cells))
    for (kind, name, *_), own in itertools.groupby(
        columns, lambda column: [row.cell(column) for row in (kinds, names, *others)]
    ):
        labels = {(quantities.cell(c).casefold(), axes.cell(c).casefold()): c for c in own}
        posed = {key: c for key, c in labels.items() if key[0] in ("position", "rotation")}
        item = _Item(kind.casefold(), name, posed)
        shifts = item.of("position", "xyz")
        if posed and not (shifts and shifts == [shifts[0] + step for step in range(3)]):
            raise table.error(axes, f"{name!r} lacks Position X, Y, Z in order")
        if 0 < len(item.of("rotation", "xyz")) < 3:
            raise table.error(axes, f"{name!r} lacks part of its Rotation")
        if posed:
            yield item


def _subjects(items: list[_Item], posed: set[str], notes: list[str]) -> dict[str, list[int]]:
    """The x columns of each other asset's markers: those seen, or else those that Motive solved."""
    found: dict[str, list[int]] = {}
    seen = [item for item in items if item.kind == "marker"]
    solved = [item for item in items if item.kind.endswith(_SOLVED)]
    for markers in (seen, solved):
        for name, indices in marker_subjects([m.name for m in markers], notes).items():
            if name not in posed:
                found.setdefault(name, [markers[i].columns["position", "x"] for i in indices])
    return found


def _track(
    body: _Item, samples: Samples, frames: Array, scale: float, take: _Settings, notes: list[str]
) -> BodyTrack:
    positions = samples.positions(body.of("position", "xyz"), scale)
    turns = body.of("rotation", "xyzw")
    if len(turns) == 4:
        return samples.by_quaternions(body.name, frames, positions, samples.values(turns))
    if not turns:
        notes.append(f"{body.name!r} has positions alone, so it has no rotation")
        is_seen = samples.is_seen(positions, np.zeros_like(positions))
        return BodyTrack(body.name, frames[is_seen], positions[is_seen], None)
    order = take.choice("rotation type", _ROTATIONS[1:])
    note = f"its angles are taken as turns about the body's own {', then '.join(order)}"
    if note not in notes:
        notes.append(note)
    degrees = samples.values(body.of("rotation", order))
    return samples.by_angles(body.name, frames, positions, degrees, order.upper())
