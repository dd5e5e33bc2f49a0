"""The results so far of an unfinished campaign: a line of JSON for each, after a heading line."""

import contextlib
import fcntl
import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from freefloat.errors import InputError
from freefloat.outputs import writing
from freefloat.studies.campaign.job import RunResult
from freefloat.studies.campaign.table import OUTCOMES

FORMAT = 1
UNNAMED = "not_recorded"
"""Stands for the failed checks of a run from before there were any."""
_MAX_LINE = 1_000_000


def heading(fingerprint: str) -> bytes:
    return json.dumps({"format": FORMAT, "campaign": fingerprint}).encode() + b"\n"


def belongs_to(path: Path, fingerprints: Sequence[str]) -> bool:
    """Whether it is of a campaign that has had one of these. Raises InputError if it is too new."""
    with path.open("rb") as file:
        first = _first_line(file)
    version = re.match(rb'\{"format": (\d+),', first)
    if version and int(version[1]) > FORMAT:
        raise InputError(f"{path}: format {int(version[1])} is newer than this freefloat reads")
    return any(heading(each).startswith(first) for each in fingerprints)


class Journal:
    """Only one process can have it open."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def resume(self, fingerprints: Sequence[str], count: int) -> Iterator[RunResult]:
        """The rows in it, if it is this campaign's. What follows a damaged line is done again."""
        self._file.seek(0)
        if _first_line(self._file) not in map(heading, fingerprints):
            self.clear()
            self._append(heading(fingerprints[0]))
            return
        end = self._file.tell()
        while row := _parse(self._file.readline(_MAX_LINE), count):
            end = self._file.tell()
            yield row
        self._file.truncate(end)

    def clear(self) -> None:
        self._file.truncate(0)

    def add(self, rows: Iterable[RunResult]) -> None:
        self._append(b"".join(json.dumps(row).encode() + b"\n" for row in rows))

    def _append(self, lines: bytes) -> None:
        """Past the file's buffer, which on a full disk would fail again as the file closes."""
        with writing(Path(self._file.name)):
            while lines:
                lines = lines[os.write(self._file.fileno(), lines) :]
            os.fsync(self._file.fileno())


@contextlib.contextmanager
def open_journal(path: Path) -> Iterator[Journal]:
    with path.open("a+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{path.parent}: another campaign is running in it") from None
        yield Journal(file)


def _first_line(file: BinaryIO) -> bytes:
    """As it was written, even if the folder has since been through Windows."""
    return file.readline(_MAX_LINE).replace(b"\r\n", b"\n")


def _parse(line: bytes, count: int) -> RunResult | None:
    try:
        run, outcome, reason, metrics, *checks = json.loads(line)
        numbers = {name: float(value) for name, value in metrics.items()}
        unnamed = (UNNAMED,) * (outcome in ("failed", "aborted"))
        failed = tuple(map(str, checks[0])) if checks else unnamed
        row = RunResult(int(run), outcome, str(reason), numbers, failed)
    except (ValueError, TypeError, AttributeError):
        return None
    return row if line.endswith(b"\n") and 0 <= row.run < count and outcome in OUTCOMES else None
