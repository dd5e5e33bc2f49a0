"""The rows of a delimited table. They stay text until asked for, so millions take little room."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from freefloat.errors import InputError

Indices = NDArray[np.int64]

_CHUNK = 1 << 22  # The bytes that are searched, or parsed, at once.
_STARTS_A_NUMBER = re.compile(rb'"?[-0-9]')


class Row(NamedTuple):
    """Cells are stripped, and the empty ones at the end are dropped: a blank line has none."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True, eq=False)
class Rows(Sequence[Row]):
    """``spans`` has each row's line number, and where in the UTF-8 ``data`` it starts and ends."""

    path: Path
    data: bytes
    separator: str
    spans: Indices

    @classmethod
    def of(cls, path: Path, data: bytes, separator: str, skipped: int) -> "Rows":
        """Every row after the first ``skipped`` lines. A quoted cell may hold line breaks."""
        codes = np.frombuffer(data, np.uint8)
        chunks = range(0, len(data), _CHUNK)
        breaks = [np.flatnonzero(codes[at : at + _CHUNK] == ord("\n")) + at for at in chunks]
        is_open = not data.endswith(b"\n")
        ends = np.concatenate([*breaks, np.full(int(is_open), len(data))])
        spans = np.column_stack([np.arange(len(ends)) + 1, np.r_[0, ends[:-1] + 1], ends])
        return cls(path, data, separator, spans[skipped:])._joined()

    def __len__(self) -> int:
        return len(self.spans)

    @overload
    def __getitem__(self, index: int) -> Row: ...

    @overload
    def __getitem__(self, index: slice) -> "Rows": ...

    def __getitem__(self, index: int | slice) -> "Row | Rows":
        if isinstance(index, slice):
            return replace(self, spans=self.spans[index])
        line, start, end = self.spans[index].tolist()
        written = self._first_record(iter([self.data[start:end]]), line)[0]
        cells = [cell.strip() for cell in written]
        while cells and not cells[-1]:
            cells.pop()
        return Row(line, cells)

    def texts(self) -> Iterator[bytes]:
        """Each row as it is written."""
        for block in self.blocks():
            yield from [self.data[start:end] for start, end in block.spans[:, 1:].tolist()]

    def blocks(self) -> Iterator["Rows"]:
        """The rows, a few megabytes at a time."""
        cuts = np.flatnonzero(np.diff(self.spans[:, 1] // _CHUNK)) + 1
        for first, last in itertools.pairwise([0, *cuts.tolist(), len(self)]):
            yield self[first:last]

    def labelled(self) -> list[int]:
        """The indices of the rows that do not start as a number does, the blank ones among them."""
        starts = np.frombuffer(self.data, np.uint8).take(self.spans[:, 1], mode="clip")
        doubtful = np.flatnonzero((starts < ord("0")) | (starts > ord("9"))).tolist()
        return [i for i in doubtful if not _STARTS_A_NUMBER.match(self.data, self.spans[i, 1])]

    def filled(self) -> "Rows":
        """Without the blank rows."""
        blank = [index for index in self.labelled() if not self[index].cells]
        return replace(self, spans=np.delete(self.spans, blank, axis=0)) if blank else self

    def _joined(self) -> "Rows":
        """With the lines that one row runs over made one."""
        if b'"' not in self.data:
            return self
        unclosed = [index for index, text in enumerate(self.texts()) if text.count(b'"') % 2]
        is_kept = np.ones(len(self), bool)
        for index in unclosed:
            if is_kept[index]:
                lines = (self.data[start : end + 1] for _, start, end in self.spans[index:])
                count = self._first_record(lines, self.spans[index, 0])[1]
                self.spans[index, 2] = self.spans[index + count - 1, 2]
                is_kept[index + 1 : index + count] = False
        return replace(self, spans=self.spans[is_kept]) if unclosed else self

    def _first_record(self, lines: Iterator[bytes], line: int) -> tuple[list[str], int]:
        """Its cells, and how many of the lines it takes."""
        texts = (text.decode() for text in lines)
        reader = csv.reader(
            map(str.strip, texts) if self.separator == " " else texts,
            delimiter=self.separator,
            skipinitialspace=True,
            strict=True,
        )
        try:
            return next(reader, []), reader.line_num
        except csv.Error as error:
            problem = "a quote is not closed, or a cell is huge"
            raise InputError(f"{self.path}:{line}: {problem}") from error
