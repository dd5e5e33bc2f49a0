"""The one way in which files are written: whole or not at all, and the path named on failure."""

import contextlib
import csv
import io
import itertools
import os
import re
import shutil
import signal
import tempfile
import threading
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from freefloat.errors import WriteError


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name ``path`` in any OSError. That of a full disk names no file by itself."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        raise WriteError(f"{path}: cannot be written: {error.strerror or error}") from error


@contextlib.contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """A file that takes its name only once it is whole and on the disk. Its folder is made."""
    with writing(path):
        if path.exists() and not path.is_file():  # A pipe or a device must not be replaced.
            with path.open("wb") as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))  # A link stays one.
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            with partial.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())  # Some file systems report a full disk only now.
            with contextlib.suppress(OSError):
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            _remove(partial)


def write_file(path: Path, content: str | bytes) -> None:
    """Write a whole file. Text is UTF-8, with ? for what a file's name put in it that is not."""
    with atomic_file(path) as file:
        file.write(content.encode(errors="replace") if isinstance(content, str) else content)


def write_rows(path: Path, header: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    """Write a whole CSV file."""
    with atomic_file(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="", write_through=True)
        writer = csv.writer(text)
        writer.writerow(header)
        writer.writerows(rows)
        text.detach()


@dataclass
class Draft:
    """Where the new parts of a folder are.

    Attributes:
        folder: Where to write them. Once the block has ended, it is where they have come to lie.
        is_abandoned: Set it to leave any old parts in their place, and the new ones apart.
    """

    folder: Path
    is_abandoned: bool = False


@contextlib.contextmanager
def replacing(folder: Path, parts: Sequence[str], precious: str | None = None) -> Iterator[Draft]:
    """Let the block write these files and folders anew: all of them, or else none.

    If there are old ones, the new are written in ``folder``/unfinished-…, and take their place only
    once the block has ended well. So nothing that ends this process can lose or move the old. If
    the block raises, the new ones are deleted, unless the part ``precious`` is among them: a
    recording or a policy is dear to make.
    """
    old = _present(parts, folder)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        apart = Path(tempfile.mkdtemp(prefix="unfinished-", dir=folder)) if old else folder
    draft = Draft(apart)
    try:
        yield draft
    except BaseException as error:
        new = _present(parts, apart)
        if precious not in new:
            for path in [apart] if old else [folder / part for part in new]:
                _remove(path)
            if old and isinstance(error, WriteError):
                raise WriteError(str(error).replace(str(apart), str(folder))) from error
        elif old:
            raise WriteError(f"{str(error) or 'interrupted'}. What is new is in {apart}") from error
        raise
    if old and not draft.is_abandoned:
        with deferring(signal.SIGINT, signal.SIGTERM):
            _exchange(parts, apart, folder)
        draft.folder = folder


@contextlib.contextmanager
def deferring(*numbers: int) -> Iterator[None]:
    """Put off these signals until the block has ended, as one in the middle of a write must be."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    previous = {n: signal.signal(n, lambda number, _: received.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
    for number in received:
        signal.raise_signal(number)


def _present(parts: Sequence[str], folder: Path) -> list[str]:
    return [part for part in parts if os.path.lexists(folder / part)]


def _exchange(parts: Sequence[str], apart: Path, folder: Path) -> None:
    """Put the parts that are ``apart`` in place of the folder's own, and delete those."""
    old = _present(parts, folder)
    try:
        with writing(folder):
            replaced = Path(tempfile.mkdtemp(prefix="replaced-", dir=apart))
            _move(old, folder, replaced)
            try:
                _move(_present(parts, apart), apart, folder)
            except OSError:
                _move(old, replaced, folder)
                raise
    except WriteError as error:
        raise WriteError(f"{error}. What is new is in {apart}") from error
    _remove(apart)


def _move(parts: Sequence[str], source: Path, target: Path) -> None:
    """All of the parts, or else none."""
    moved: list[str] = []
    try:
        for part in parts:
            (source / part).rename(target / part)
            moved.append(part)
    except OSError:
        for part in moved:
            (target / part).rename(source / part)
        raise


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()


def output_folder(out: Path | None, name: str) -> Path:
    """The folder asked for, or a new one named after the scenario and the time."""
    if out is not None:
        return out
    safe = re.sub(r"[^\w-]+", "_", name)[:80]
    stem = f"{safe}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = itertools.chain([stem], (f"{stem}-{count}" for count in itertools.count(2)))
    return next(Path("runs", name) for name in names if not Path("runs", name).exists())
