"""The numbers of many messages, as arrays."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.recording.bag.intake.notes import Subject
from freefloat.recording.bag.messages import Stamps

Mask = NDArray[np.bool_]
SECOND = 10**9
_WINDOW = 2 * SECOND  # What a node remembers,
_KEPT = (12, 4000)  # in so many messages at least, and at most.


@dataclass(frozen=True, eq=False)
class Series:
    """A row for each message.

    Attributes:
        stamps: When each was measured, in ns.
        arrivals: When each was logged or received, in ns on any clock.
        values: Joint positions, or a position and a quaternion.
        rates: Theirs as reported, or a twist. NaN where none was, or none is believed.
        efforts: The joints', NaN where none was reported.
        seams: The first stamp after each step of the clock. No rate is taken across one.
        is_bunched: Whether neighbouring stamps are too uncertain to divide by.
    """

    subject: Subject
    stamps: Stamps
    arrivals: Stamps
    values: Array
    rates: Array
    efforts: Array
    seams: tuple[int, ...] = ()
    is_bunched: bool = False

    def __len__(self) -> int:
        return len(self.stamps)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "Series":
        return Series(
            self.subject,
            self.stamps[rows],
            self.arrivals[rows],
            self.values[rows],
            self.rates[rows],
            self.efforts[rows],
            self.seams,
            self.is_bunched,
        )

    @property
    def times(self) -> Array:
        """In s from the first."""
        return np.asarray((self.stamps - self.stamps[0]) / SECOND)

    @cached_property
    def period(self) -> float:
        """The usual step between stamps, in ns. It is 0 for a single one."""
        steps = np.diff(self.stamps)
        steps = np.sort(steps[steps > 0])
        return float(steps[(len(steps) - 1) // 2]) if len(steps) else 0.0

    def joint(self, column: int, name: str) -> "Series":
        """The messages that give this joint's position, with its columns alone."""
        part = slice(column, column + 1)
        own = Series(
            Subject(self.subject.topic, name),
            self.stamps,
            self.arrivals,
            self.values[:, part],
            self.rates[:, part],
            self.efforts[:, part],
            self.seams,
            self.is_bunched,
        )
        is_given = np.isfinite(own.values[:, 0])
        return own if is_given.all() else own[is_given]


def merged(parts: Sequence[Series]) -> Series:
    """All their rows in the order of the stamps. Of two with one stamp, the earlier part's."""
    if len(parts) == 1:
        return parts[0]
    names = ("stamps", "arrivals", "values", "rates", "efforts")
    columns: dict[str, Any] = {n: np.concatenate([getattr(p, n) for p in parts]) for n in names}
    seams = tuple(sorted(seam for part in parts for seam in part.seams))
    whole = replace(parts[0], seams=seams, **columns)
    return whole[np.unique(whole.stamps, return_index=True)[1]]


def interpolated(stamps: Stamps, known: Stamps, table: Array) -> Array:
    """The rows of ``table``, which are at the ``known`` stamps, at others. The ends are held."""
    wanted = (stamps - known[0]).astype(float)
    given = (known - known[0]).astype(float)
    found = np.empty((len(stamps), table.shape[1]))
    for index, column in enumerate(table.T):
        found[:, index] = np.interp(wanted, given, column)
    return found


class SeriesLog:
    """Gathers one publisher's rows, at eight bytes a number.

    ``widths`` are those of the values, the rates and the efforts.
    """

    def __init__(self, subject: Subject, widths: tuple[int, int, int]) -> None:
        self.subject = subject
        self.stamps = array("q")
        self._widths = widths
        self._arrivals = array("q")
        self._numbers = array("d")

    def append(self, stamp: int, arrival: int, row: list[float]) -> None:
        self.stamps.append(stamp)
        self._arrivals.append(arrival)
        self._numbers.fromlist(row)

    def series(self, may_grow: bool = False) -> Series:
        """What has come so far. Unless the log ``may_grow``, the two share their memory."""
        as_array = np.array if may_grow else np.asarray
        table = as_array(self._numbers).reshape(len(self.stamps), sum(self._widths))
        first = self._widths[0]
        second = first + self._widths[1]
        columns = table[:, :first], table[:, first:second], table[:, second:]
        return Series(self.subject, as_array(self.stamps), as_array(self._arrivals), *columns)

    def forget_old(self) -> None:
        stamps = self.stamps
        present = sorted(stamps[-3:])[len(stamps[-3:]) // 2]  # One stray stamp does not count.
        count = max(len(stamps) - _KEPT[1], 0)
        while count < len(stamps) - _KEPT[0] and abs(present - stamps[count]) > _WINDOW:
            count += 1
        del stamps[:count], self._arrivals[:count], self._numbers[: count * sum(self._widths)]
