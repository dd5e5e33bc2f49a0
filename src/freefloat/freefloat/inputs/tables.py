"""The one reader of delimited tables. It finds the separator and the decimal mark."""

import contextlib
import csv
import io
import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError, unknown
from freefloat.inputs.text import read_text

_SAMPLE = 200  # The lines that decide the separator, and the numbers that decide the mark.
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_PLAIN = {mark: re.compile(rf"[-+0-9eE{mark}]*") for mark in ".,"}
_MARKS = {".": "point", ",": "comma"}


class Row(NamedTuple):
    """Cells are stripped, and the empty ones at the end are dropped: a blank line has none."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """Columns count from 0 here, and from 1 in messages."""

    path: Path
    rows: list[Row]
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

    def numbers(
        self, rows: Sequence[Row], columns: Sequence[int], blank: float | None = None
    ) -> Array:
        """One row of numbers for each. An empty cell is an error, unless ``blank`` stands in."""
        values = np.empty((len(rows), len(columns)))
        plain, width = _PLAIN[self.decimal_mark], max(columns, default=0) + 1
        for index, row in enumerate(rows):
            padded = row.cells + [""] * (width - len(row.cells))
            cells = [padded[column] for column in columns]
            with contextlib.suppress(ValueError):  # The usual row, at a fraction of the cost.
                found = [float(cell.replace(",", ".")) for cell in cells]
                if plain.fullmatch("".join(cells)) and math.isfinite(sum(found)):
                    values[index] = found
                    continue
            values[index] = [
                self.number(row, column) if cell or blank is None else blank
                for column, cell in zip(columns, cells, strict=True)
            ]
        return values

    def records(self, required: Sequence[str], optional: Sequence[str] = ()) -> list["Record"]:
        """The rows under a header. Its names match in any case, with spaces for underscores.

        Lines of one cell above the header are a title. A column that is not asked for is an error.
        """
        filled = [row for row in self.rows if row.cells]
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
        body = [row for row in filled if row.line > header.line]
        self.check_width(body, len(header.cells))
        return [Record(self, row, columns) for row in body]

    def check_width(self, rows: Iterable[Row], width: int) -> None:
        """Refuse a row with more cells than its header, as unquoted decimal commas would give."""
        for row in rows:
            if len(row.cells) > width:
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
    text, skipped = text[preamble.end() :], preamble[0].count("\n")
    separator = preamble[1] or _separator(text)
    lines = io.StringIO(text)
    reader = csv.reader(
        map(str.strip, lines) if separator == " " else lines,
        delimiter=separator,
        skipinitialspace=True,
        strict=True,
    )
    rows, line = [], skipped + 1
    try:
        for written in reader:
            cells = [cell.strip() for cell in written]
            while cells and not cells[-1]:
                cells.pop()
            rows.append(Row(line, cells))
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}:{line}: a quote is not closed, or a cell is huge") from error
    if not any(row.cells for row in rows):
        raise InputError(f"{path}: is empty")
    return Table(path, rows, _decimal_mark(rows, separator))


def _separator(text: str) -> str:
    """The one on most lines. A comma yields in a tie, since it may be a decimal mark."""
    lines = itertools.islice(filter(str.strip, io.StringIO(text[:1_000_000])), _SAMPLE)
    unquoted = [re.sub(r'"[^"]*"', "x", line).strip() for line in lines]
    counts = {mark: sum(mark in line for line in unquoted) for mark in "\t;,"}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else " "


def _decimal_mark(rows: Iterable[Row], separator: str) -> str:
    cells = (cell for row in rows for cell in row.cells if "." in cell or "," in cell)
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
