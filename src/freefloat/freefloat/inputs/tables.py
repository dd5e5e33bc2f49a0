"""The one reader of delimited tables. It finds the separator and the decimal mark."""

import contextlib
import io
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError, unknown
from freefloat.inputs.rows import Row, Rows
from freefloat.inputs.text import read_text

_SAMPLE = 200  # The lines that decide the separator, and the numbers that decide the mark.
_SAMPLE_SIZE = 1_000_000  # The most characters in those lines.
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_PLAIN = {mark: re.compile(rf"[-+0-9eE{mark}]*") for mark in ".,"}
# How C, MATLAB, R, spreadsheets and Qualisys write a number that is not there.
_ABSENT = re.compile(r"([-+]?(nan(\(ind\))?|1[.,]#(qnan|ind)0*)|#?n/?a|null)?", re.IGNORECASE)
_MARKS = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Table:
    """Columns count from 0 here, and from 1 in messages."""

    path: Path
    rows: Rows
    decimal_mark: str

    def error(self, row: Row, problem: str) -> InputError:
        return InputError(f"{self.path}:{row.line}: {problem}")

    def number(self, row: Row, column: int, label: str = "") -> float:
        """A finite number. ``label`` names the column in an error."""
        text = row.cell(column).replace("−", "-")
        if not _NUMBER.fullmatch(text):
            problem = f"expected a finite number, not {text[:40]!r}" if text else "is empty"
        elif not _PLAIN[self.decimal_mark].fullmatch(text):
            problem = (
                f"{text[:40]!r} does not fit this file's decimal {_MARKS[self.decimal_mark]}. "
                "Use one decimal mark, and no thousands separator"
            )
        elif math.isfinite(value := float(text.replace(",", "."))):
            return value
        else:
            problem = f"{text[:40]} is too large"
        raise self.error(row, f"{label or f'column {column + 1}'}: {problem}")

    def numbers(self, rows: Rows, columns: Sequence[int], blank: float | None = None) -> Array:
        """One row of numbers for each. ``blank`` stands in for a cell that is empty or ``nan``.

        Without it, such a cell is an error.
        """
        values = np.empty((len(rows), len(columns)))
        done = 0
        for block in rows.blocks() if values.size else ():
            found = self._in_bulk(block, columns, blank)
            if found is None:
                found = np.array([self._one_by_one(row, columns, blank) for row in block])
            values[done : done + len(block)] = found
            done += len(block)
        return values

    def _one_by_one(self, row: Row, columns: Sequence[int], blank: float | None) -> list[float]:
        return [
            blank
            if blank is not None and _ABSENT.fullmatch(row.cell(column))
            else self.number(row, column)
            for column in columns
        ]

    def _in_bulk(self, rows: Rows, columns: Sequence[int], blank: float | None) -> Array | None:
        """The usual rows, at a fraction of the cost. None if any of them is unusual."""
        mark = rows.separator
        if mark == " " or mark == self.decimal_mark:
            return None
        padding = f"{mark}nan".encode()
        width = max(columns)
        lines = (text + padding * (width - text.count(padding[:-3])) for text in rows.texts())
        text = b"\n".join([b"", *lines, b""]).decode()
        if self.decimal_mark == ",":
            if "." in text:
                return None
            text = text.replace(",", ".")
        text = text.replace("NULL", "nan").replace('""', "")
        for before, after in ((mark, mark), (mark, mark), (mark, "\n"), ("\n", mark)):
            text = text.replace(before + after, f"{before}nan{after}")
        with contextlib.suppress(ValueError):
            found = np.loadtxt(
                io.StringIO(text), float, None, mark, usecols=columns, ndmin=2, quotechar='"'
            )
            is_absent = np.isnan(found)
            if len(found) == len(rows) and not np.isinf(found).any():
                if blank is not None:
                    return np.where(is_absent, blank, found)
                return None if is_absent.any() else found
        return None

    def records(self, required: Sequence[str], optional: Sequence[str] = ()) -> list["Record"]:
        """The rows under a header. Its names match in any case, with spaces for underscores.

        Lines of one cell above the header are a title. A column that is not asked for is an error.
        """
        filled = self.rows.filled()
        header = next((row for row in filled if len(row.cells) > 1), filled[0])
        valid = {_folded(name): name for name in (*required, *optional)}
        columns: dict[str, int] = {}
        for column, written in enumerate(header.cells):
            if _folded(written) not in valid:
                raise self.error(header, unknown("column", written, valid.values()))
            if columns.setdefault(valid[_folded(written)], column) != column:
                raise self.error(header, f"the column {written!r} appears twice")
        if missing := [name for name in required if name not in columns]:
            raise self.error(header, f"the header lacks {', '.join(missing)}")
        body = filled[filled.index(header) + 1 :]
        self.check_width(body, len(header.cells))
        return [Record(self, row, columns) for row in body]

    def check_width(self, rows: Rows, width: int) -> None:
        """Refuse a row with more cells than its header, as unquoted decimal commas would give."""
        mark = rows.separator.encode()
        for index, text in enumerate(rows.texts()):
            if text.rstrip(mark).count(mark) >= width and len((row := rows[index]).cells) > width:
                raise self.error(row, f"{len(row.cells)} cells under a header of {width} columns")


class Record(NamedTuple):
    """A row whose cells go by their columns' names."""

    table: Table
    row: Row
    columns: Mapping[str, int]

    @property
    def place(self) -> str:
        return f"{self.table.path}:{self.row.line}"

    def text(self, name: str) -> str:
        """Empty where the cell is, or where an optional column is absent."""
        return self.row.cell(self.columns[name]) if name in self.columns else ""

    def number(self, name: str, default: float | None = None) -> float:
        if default is not None and not self.text(name):
            return default
        return self.table.number(self.row, self.columns.get(name, len(self.row.cells)), name)


def read_table(path: Path, max_bytes: int) -> Table:
    """A table separated by tabs, semicolons, commas or else spaces.

    Excel's ``sep=`` line is obeyed, and lines at the top that start with ``#`` are passed over.
    """
    text = read_text(path, max_bytes)
    preamble = re.match(r'(?:"?sep=(.)"?[,;\t]*\n)?(?:#.*\n)*', text, re.IGNORECASE)
    assert preamble is not None
    separator = preamble[1] or _separator(text[preamble.end() : preamble.end() + _SAMPLE_SIZE])
    skipped = preamble[0].count("\n")
    data = text.encode()
    del text, preamble  # Only one copy of a long file is kept.
    rows = Rows.of(path, data, separator, skipped)
    if not any(row.cells for row in rows):
        raise InputError(f"{path}: is empty")
    return Table(path, rows, _decimal_mark(rows))


def _separator(text: str) -> str:
    """The one on most lines. A comma yields in a tie, since it may be a decimal mark."""
    lines = itertools.islice(filter(str.strip, io.StringIO(text)), _SAMPLE)
    unquoted = [re.sub(r'"[^"]*"', "x", line).strip() for line in lines]
    counts = {mark: sum(mark in line for line in unquoted) for mark in "\t;,"}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else " "


def _decimal_mark(rows: Rows) -> str:
    separator = rows.separator
    hints = re.compile(b'[."]' if separator == "," else b"[.,]")
    likely = (rows[index] for index, text in enumerate(rows.texts()) if hints.search(text))
    cells = (cell for row in likely for cell in row.cells if "." in cell or "," in cell)
    marked = list(itertools.islice(filter(_NUMBER.fullmatch, cells), _SAMPLE))
    commas = [cell for cell in marked if "," in cell]
    # Outside the locales that use semicolons, 1,234 alone is no evidence of a decimal comma.
    is_evident = separator == ";" or not all(map(_GROUPED.fullmatch, commas))
    return "," if is_evident and 2 * len(commas) > len(marked) else "."


def _folded(name: str) -> str:
    return "_".join(name.casefold().split())


def spreadsheet_text(cell: str) -> str:
    """A cell to write, which no spreadsheet will take for a formula."""
    return f"'{cell}" if cell.lstrip(" ").startswith(tuple("=+-@\t\r\n")) else cell
