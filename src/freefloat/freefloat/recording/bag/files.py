"""One file of a bag, known by its first bytes: MCAP, SQLite or ROS 1, whole or compressed."""

import contextlib
import functools
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import zstandard
from rosbags import rosbag1
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader
from rosbags.typesys import get_types_from_msg
from rosbags.typesys.msg import normalize_msgtype

from freefloat.errors import InputError
from freefloat.recording.bag.messages import typestore

SUFFIXES = (".mcap", ".db3", ".bag", ".active", ".zstd", ".zst", ".ulg")
_MCAP = b"\x89MCAP0\r\n"
_SQLITE = b"SQLite format 3\0"
_ROS1 = b"#ROSBAG V"
_ZSTD = b"\x28\xb5\x2f\xfd"
_ULOG = b"ULog\x01\x12\x35"
_ARCHIVES = {b"PK\3\4": "zip", b"\x1f\x8b": "gzip", b"BZh": "bzip2", b"\xfd7zXZ": "xz"}
_RENAMED = {"tf/msg/tfMessage": "tf2_msgs/msg/TFMessage"}


class Topic(NamedTuple):
    msgtype: str
    is_latched: bool
    definition: str
    """As the bag embeds it, or empty."""


class BagFile(ABC):
    """``damage`` says what is wrong with the file, if anything is."""

    def __init__(self) -> None:
        self.topics: dict[str, Topic] = {}
        self.damage = ""
        self.is_cut_short = False
        self._from_ros1: set[str] = set()

    def messages(self, names: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        """The topic, log time in ns and CDR bytes of each message on these topics."""
        unpacker = zstandard.ZstdDecompressor()
        for name, time, data in self._stored(names):
            if name in self._from_ros1:
                data = bytes(typestore().ros1_to_cdr(data, self.topics[name].msgtype))
            elif data[:4] == _ZSTD:  # Each message was compressed alone.
                data = unpacker.decompressobj().decompress(data)
            yield name, time, data

    @abstractmethod
    def _stored(self, names: Collection[str]) -> Iterator[tuple[str, int, bytes]]: ...

    def _add_ros1(self, name: str, msgtype: str, definition: str, is_latched: bool) -> None:
        """A type whose fields are those of ROS 2 is converted. Any other says that it was not."""
        ours = _RENAMED.get(msgtype, msgtype)
        if _is_as_in_ros2(msgtype, definition):
            self._from_ros1.add(name)
        else:
            ours = f"{msgtype} of ROS 1"
        self.topics[name] = Topic(ours, is_latched, "")


class _IndexedFile(BagFile):
    def __init__(self, reader: McapReader | Sqlite3Reader | rosbag1.Reader) -> None:
        super().__init__()
        self._reader = reader
        for each in reader.connections:
            name = _absolute(each.topic)
            if isinstance(reader, rosbag1.Reader):
                is_latched = bool(getattr(each.ext, "latching", False))
                self._add_ros1(name, each.msgtype, each.msgdef.data, is_latched)
            else:
                offers = getattr(each.ext, "offered_qos_profiles", [])
                is_latched = any(offer.durability.name == "TRANSIENT_LOCAL" for offer in offers)
                self.topics[name] = Topic(each.msgtype, is_latched, each.msgdef.data)

    def _stored(self, names: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        wanted = [each for each in self._reader.connections if _absolute(each.topic) in names]
        topics = {each.id: _absolute(each.topic) for each in wanted}
        for connection, time, data in self._reader.messages(wanted) if wanted else ():
            yield topics[connection.id], time, bytes(data)


class _ScannedMcap(BagFile):
    """Read from its start for as far as it goes, with no use of an index."""

    def __init__(self, file: Path) -> None:
        super().__init__()
        self._file = file
        self._has_all_messages = False
        self.is_cut_short = True
        count = sum(1 for _ in self._stored(None))
        if self.is_cut_short and self._has_all_messages:
            self.damage = f"has lost its index. All its {count} messages were read without one"
        elif self.is_cut_short:
            self.damage = f"is cut short. The {count} messages before the cut were read"

    def _stored(self, names: Collection[str] | None) -> Iterator[tuple[str, int, bytes]]:
        from mcap.records import Channel, DataEnd, Footer, Message, Schema
        from mcap.stream_reader import StreamReader

        schemas: dict[int, Schema] = {}
        channels: dict[int, str] = {}
        with self._file.open("rb") as stream, contextlib.suppress(Exception):
            for record in StreamReader(stream).records:
                if isinstance(record, Message):
                    if names is None or channels[record.channel_id] in names:
                        yield channels[record.channel_id], record.log_time, record.data
                elif isinstance(record, Schema):
                    schemas[record.id] = record
                elif isinstance(record, Channel):
                    channels[record.id] = name = _absolute(record.topic)
                    schema = schemas.get(record.schema_id)
                    if names is None:
                        kind = (
                            (schema.name, schema.data.decode(errors="replace"))
                            if schema
                            else ("", "")
                        )
                        self._add(name, *kind, record.message_encoding, record.metadata)
                elif isinstance(record, DataEnd):
                    self._has_all_messages = True
                elif isinstance(record, Footer):
                    self.is_cut_short = False

    def _add(
        self, name: str, msgtype: str, definition: str, encoding: str, metadata: dict[str, str]
    ) -> None:
        if encoding == "ros1":
            is_latched = metadata.get("latching") == "1"
            self._add_ros1(name, normalize_msgtype(msgtype), definition, is_latched)
        elif encoding == "cdr":
            offers = metadata.get("offered_qos_profiles", "")
            is_latched = "durability: transient_local" in offers or "durability: 1" in offers
            self.topics[name] = Topic(msgtype, is_latched, definition)
        else:
            self.topics[name] = Topic(f"{msgtype} in {encoding}", False, "")


def open_file(file: Path, stack: contextlib.ExitStack) -> BagFile:
    """It stays open until the stack is closed. Raises InputError for a file of another kind."""
    start = _start(file)
    if start.startswith(_ZSTD):
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        return _open_plain(file, _decompressed(file, folder / "bag"), stack)
    return _open_plain(file, file, stack)


def _open_plain(shown: Path, file: Path, stack: contextlib.ExitStack) -> BagFile:
    start = _start(file)
    reader: McapReader | Sqlite3Reader | rosbag1.Reader
    if _MCAP.startswith(start[:8]):
        reader = McapReader(file)
    elif start.startswith(_SQLITE):
        reader = Sqlite3Reader(file)
    elif start.startswith(_ROS1):
        reader = rosbag1.Reader(file)
    else:
        raise InputError(f"{shown}: {_other_kind(start)}")
    try:
        reader.open()
    except Exception as error:
        if isinstance(reader, McapReader) and not isinstance(error, PermissionError):
            return _ScannedMcap(file)
        if isinstance(reader, rosbag1.Reader) and "index" in str(error):
            raise InputError(
                f"{shown}: is a ROS 1 bag with no whole index, as when its recorder was killed or "
                "a copy was cut short. Mend it with `rosbag reindex`"
            ) from error
        raise
    stack.callback(reader.close)
    return _IndexedFile(reader)


def _start(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(16)


def _decompressed(file: Path, target: Path) -> Path:
    """As much as the file holds: what follows a cut is just absent."""
    with file.open("rb") as packed, target.open("wb") as plain:
        zstandard.ZstdDecompressor().copy_stream(packed, plain)
    return target


def refuse_logs(file: Path) -> None:
    """For a reader of other files. Raises InputError, with its kind, for a bag or a flight log."""
    start = _start(file) if file.is_file() else b""
    if start.startswith((_MCAP, _SQLITE, _ROS1)) or (file / "metadata.yaml").is_file():
        raise InputError(f"{file}: is a ROS bag. `freefloat report` and `export` read it as it is")
    if start.startswith(_ULOG):
        raise InputError(f"{file}: {_other_kind(start)}")


def _other_kind(start: bytes) -> str:
    if start.startswith(_ULOG):
        return (
            "is a PX4 ULog, the flight controller's own log, and not a ROS bag. It is not read. "
            "pyulog's `ulog2csv` makes tables of it"
        )
    for magic, kind in _ARCHIVES.items():
        if start.startswith(magic):
            return f"is a {kind} archive, not a bag. Unpack it first"
    return "not a readable bag: it is not MCAP, rosbag2's SQLite or a ROS 1 bag"


def _absolute(topic: str) -> str:
    return topic if topic.startswith("/") else f"/{topic}"


@functools.lru_cache(maxsize=256)
def _is_as_in_ros2(msgtype: str, definition: str) -> bool:
    """Whether a ROS 1 type has the fields of its namesake, but for a header's ``seq``."""
    ours = typestore().fielddefs
    try:
        theirs = get_types_from_msg(definition, msgtype)
    except Exception:
        return False
    for name, (_, fields) in theirs.items():
        kept = [field for field in fields if (name, field[0]) != ("std_msgs/msg/Header", "seq")]
        namesake = ours.get(_RENAMED.get(name, name))
        if namesake is None or [kind for _, kind in namesake[1]] != [kind for _, kind in kept]:
            return False
    return True
