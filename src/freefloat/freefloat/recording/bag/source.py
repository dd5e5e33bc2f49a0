"""Opens any rosbag2 recording, including one whose writer was killed."""

import contextlib
import functools
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

from rosbags.rosbag2 import Reader

from freefloat.errors import InputError, unknown
from freefloat.recording.bag.messages import deserialize, is_wall_time

_SUFFIXES = (".mcap", ".db3")


class Topic(NamedTuple):
    msgtype: str
    is_latched: bool
    definition: str
    """As the bag embeds it, or empty."""


class BagSource:
    """A bag's folder, or one of its files: MCAP or SQLite, split or compressed.

    ``renames`` maps freefloat's relative topic names to those in the bag.
    """

    def __init__(self, path: Path, renames: Mapping[str, str] | None = None) -> None:
        self.path, self._stack = path, contextlib.ExitStack()
        self._renames = {
            ours.strip("/"): f"/{to.strip('/')}" for ours, to in (renames or {}).items()
        }
        self._parts: list[Reader | Path] = []
        self.topics: dict[str, Topic] = {}

    def __enter__(self) -> Self:
        with self._stack, self._explained():
            for file in self._files():
                self._open(file)
            for theirs in self._renames.values():
                if theirs not in self.topics:
                    raise InputError(f"{self.path}: {unknown('topic', theirs, self.topics)}")
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def namespace(self) -> str:
        """Where the robot's topics are: empty, or like ``/left``. The shortest, if several."""
        ends = ("/joint_states", "/base/odometry")
        found = [
            name.removesuffix(end) for name in self.topics for end in ends if name.endswith(end)
        ]
        return min(found, key=len, default="")

    @property
    def is_cut_short(self) -> bool:
        """Whether a file lacks its end, so that only what came before could be read."""
        return any(isinstance(part, Path) for part in self._parts)

    @property
    def renamed(self) -> dict[str, str]:
        """freefloat's name for each of the bag's topics that ``renames`` gave."""
        return {theirs: ours for ours, theirs in self._renames.items()}

    def find(self, topic: str) -> str | None:
        """The bag's name for one of freefloat's relative topics."""
        name = self._renames.get(topic, f"{self.namespace}/{topic}")
        return name if name in self.topics else None

    def raw(self, names: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        """The topic, log time in ns and bytes of each message on these topics."""
        zero = self._zero_time
        for name, time, data in self._logged(names):
            yield name, time or zero, data

    @functools.cached_property
    def _zero_time(self) -> int:
        """When what is logged at zero really came.

        In a bag on the wall clock that is not 1970: its recorder did not know the time yet.
        """
        first = next((time for _, time, _ in self._logged(self.topics) if time), 0)
        return first if is_wall_time(first) else 0

    def _logged(self, names: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        with self._explained():
            for part in self._parts:
                if isinstance(part, Path):
                    records = _salvage(part)
                    yield from ((n, time, data) for n, _, time, data in records if n in names)
                elif connections := [c for c in part.connections if c.topic in names]:
                    yield from ((c.topic, t, bytes(d)) for c, t, d in part.messages(connections))

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, Any]]:
        """The same, deserialized, for those of freefloat's relative topics that the bag has."""
        ours = {name: topic for topic in topics if (name := self.find(topic))}
        with self._explained():
            for name, time, data in self.raw(ours):
                yield ours[name], time, deserialize(data, self.topics[name].msgtype)

    def _files(self) -> list[Path]:
        if self.path.is_file() or (self.path / "metadata.yaml").is_file():
            return [self.path]
        files = [file for suffix in _SUFFIXES for file in self.path.glob(f"*{suffix}")]
        if not files:
            raise InputError(f"{self.path}: no bag here: no metadata.yaml, .mcap or .db3 file")
        return sorted(files, key=lambda file: (len(file.name), file.name))  # _2 before _10

    def _open(self, file: Path) -> None:
        try:
            reader = self._stack.enter_context(Reader(file))
        except Exception:
            cut_short = sorted(file.glob("*.mcap")) if file.is_dir() else [file]
            if not cut_short or not all(map(_begins_as_mcap, cut_short)):
                raise
            self._parts += cut_short
            for part in cut_short:
                self.topics |= {name: topic for name, topic, _, _ in _salvage(part)}
            return
        self._parts.append(reader)
        for connection in reader.connections:
            offers = getattr(connection.ext, "offered_qos_profiles", [])
            is_latched = any(offer.durability.name == "TRANSIENT_LOCAL" for offer in offers)
            self.topics[connection.topic] = Topic(
                connection.msgtype, is_latched, connection.msgdef.data
            )

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        """A damaged file can fail anywhere in the readers, with any kind of error."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{self.path}: not a readable bag: {error}") from error


def _begins_as_mcap(file: Path) -> bool:
    with file.open("rb") as stream:
        return b"\x89MCAP0\r\n".startswith(stream.read(8))


def _salvage(file: Path) -> Iterator[tuple[str, Topic, int, bytes]]:
    """The messages of an MCAP file, up to where it was cut off."""
    from mcap.records import Channel, Message, Schema
    from mcap.stream_reader import StreamReader

    schemas: dict[int, Schema] = {}
    channels: dict[int, tuple[str, Topic]] = {}
    with file.open("rb") as stream, contextlib.suppress(Exception):
        for record in StreamReader(stream).records:
            if isinstance(record, Message):
                yield *channels[record.channel_id], record.log_time, record.data
            elif isinstance(record, Schema):
                schemas[record.id] = record
            elif isinstance(record, Channel):
                offers = record.metadata.get("offered_qos_profiles", "")
                is_latched = "durability: transient_local" in offers or "durability: 1" in offers
                schema = schemas[record.schema_id]
                topic = Topic(schema.name, is_latched, schema.data.decode(errors="replace"))
                channels[record.id] = (record.topic, topic)
