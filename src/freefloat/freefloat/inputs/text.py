"""The one place where a user's file becomes text."""

import codecs
import os
import re
from pathlib import Path

from freefloat.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""<\?xml[^>]*encoding=["']([\w-]+)""")
# Other code pages, and damaged UTF-8, give runs of high bytes that Western text does not have.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]")


def read_text(path: Path, max_bytes: int, comments: re.Pattern[bytes] | None = None) -> str:
    """The file's text with ``\\n`` line ends, from UTF-8, UTF-16 or Windows-1252.

    What ``comments`` matches may be in another encoding, and is then garbled.
    """
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # A pipe's is 0.
            data = b"" if size > max_bytes else file.read((size or max_bytes) + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    if max(size, len(data)) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB for such a file")
    try:
        text = _decode(data, path, comments)
    except (UnicodeError, LookupError):
        text = "\0"
    del data
    if "\0" in text:
        raise InputError(f"{path}: not a text file in UTF-8, UTF-16 or Windows-1252")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")


def stem_text(path: Path) -> str:
    """A file's name without its ending, as text even where it is not in the system's encoding."""
    try:
        return path.stem.encode("utf-8", "surrogateescape").decode("utf-8")
    except UnicodeError:  # As an archive from Windows leaves it.
        return os.fsencode(path.stem).decode("cp1252", "replace")


def require_utf8(path: Path) -> None:
    """For a path that is to be written into a file, or given to a node."""
    if re.search("[\ud800-\udfff]", str(path)):
        raise InputError(f"{path}: a name in this path is not in the system's encoding. Rename it")


def _decode(data: bytes, path: Path, comments: re.Pattern[bytes] | None) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        declared = _DECLARED.match(data)
    if declared and not declared[1].lower().startswith(b"utf"):
        return data.decode(declared[1].decode())
    if comments:
        plain = comments.sub(lambda found: re.sub(rb"[\x80-\xff]", b"?", found[0]), data)
        return _decode(plain, path, None)
    if odd := _NOT_WESTERN.search(data):
        line = data.count(b"\n", 0, odd.start()) + 1
        raise InputError(f"{path}:{line}: is neither UTF-8 nor Windows-1252. Save it as UTF-8")
    return data.decode("cp1252")
