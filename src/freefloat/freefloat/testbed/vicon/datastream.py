"""Vicon's DataStream protocol: packets of typed blocks, over TCP. Both ends of it."""

import functools
import math
import struct
from collections.abc import Collection, Iterable, Iterator
from enum import IntEnum

import numpy as np

from freefloat.arrays import Array
from freefloat.testbed.vicon.frames import (
    MAX_DISTANCE,
    MILLIMETRE,
    Cursor,
    MalformedPacketError,
    MocapFrame,
    decode_name,
)

MAX_PACKET = 1 << 20
"""Bytes. A longer packet is refused on its header, before any of it is kept."""

_PACKET = 0x1A2B0001
_TICKS = 135e6  # Of the frame period's clock, in a second.
_MAX_LATENCY = 10.0
_HEADER = struct.Struct("<II")
_PERIOD = struct.Struct("<q")
_SECONDS = struct.Struct("<d")
_SEGMENT = struct.Struct("<II6f")
_POSE = struct.Struct("<I12d")
_IDENTITY = [0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1]
_ROOT = 1  # The ID that the emulator gives each subject's one segment.


class Block(IntEnum):
    PERIOD = 1
    SUBJECT = 2
    FRAME = 5
    POSES = 9
    LATENCY = 26
    TYPES = 100001
    REQUEST = 100002
    CONTENTS = 100004


WANTED = (Block.PERIOD, Block.SUBJECT, Block.FRAME, Block.POSES, Block.LATENCY, Block.CONTENTS)


class Packets:
    """Cuts a byte stream into packets. After an error it has lost its place for good."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> Iterator[bytes]:
        """The content of each packet that is now complete."""
        self._buffer += data
        while len(self._buffer) >= _HEADER.size:
            kind, length = _HEADER.unpack_from(self._buffer)
            if kind != _PACKET:
                raise MalformedPacketError(f"not a DataStream packet: it starts with {kind:#010x}")
            if length > MAX_PACKET:
                raise MalformedPacketError(f"a packet of {length} bytes; the limit is {MAX_PACKET}")
            end = _HEADER.size + length
            if len(self._buffer) < end:
                return
            content = bytes(self._buffer[_HEADER.size : end])
            del self._buffer[:end]
            yield content


def blocks(content: bytes) -> dict[int, list[bytes]]:
    """A packet's blocks, by type."""
    found: dict[int, list[bytes]] = {}
    end = 0
    size = len(content)
    while end + _HEADER.size <= size:
        kind, length = _HEADER.unpack_from(content, end)
        start = end + _HEADER.size
        end = end + _HEADER.size + length
        found.setdefault(kind, []).append(content[start:end])
    if end != size:
        raise MalformedPacketError(f"a packet of {size} bytes whose blocks take {end}")
    return found


def read_types(cursor: Cursor) -> set[int]:
    return {cursor.integer() for _ in range(cursor.integer())}


@functools.lru_cache(maxsize=4)
def _read_unchanged(contents: bytes) -> set[int]:
    """The same block comes with nearly every frame."""
    cursor = Cursor(contents)
    cursor.take(8 * cursor.integer())  # How many blocks there are of each type.
    return read_types(cursor)


class Decoder:
    """The client's end of one connection. A malformed packet leaves it as it was."""

    def __init__(self) -> None:
        self.offered: set[int] | None = None
        self._period: float | None = None
        self._subjects: dict[tuple[int, int], str] = {}
        self._poses: dict[tuple[int, int], Array | None] = {}
        self._latency = 0.0

    def request(self) -> bytes:
        """The answer to the server's offer: the blocks that are wanted, in push mode."""
        wanted = [kind for kind in WANTED if kind in (self.offered or ())]
        return _packet([(Block.TYPES, _integers(wanted)), (Block.REQUEST, b"\x01")])

    def decode(self, content: bytes) -> MocapFrame | None:
        """The packet's frame, if it has one. An object's pose is that of its root segment."""
        found = blocks(content)
        if self.offered is None:
            if Block.TYPES not in found:
                raise MalformedPacketError("the server did not open with the types that it offers")
            self.offered = read_types(Cursor(found[Block.TYPES][0]))
            return None
        unchanged = _read_unchanged(found[Block.CONTENTS][-1]) if Block.CONTENTS in found else ()
        period = self._period
        subjects = self._subjects
        poses = self._poses
        latency = self._latency
        if Block.PERIOD in found:
            period = _read_period(Cursor(found[Block.PERIOD][0]))
        if Block.SUBJECT in found:
            subjects = dict(_read_subject(Cursor(block)) for block in found[Block.SUBJECT])
        if Block.POSES not in unchanged:
            poses = {}
            for block in found.get(Block.POSES, ()):
                poses.update(_read_poses(Cursor(block)))
        if Block.LATENCY in found:
            latency = _read_latency(Cursor(found[Block.LATENCY][0]))
        number = Cursor(found[Block.FRAME][0]).integer() if Block.FRAME in found else None
        self._period = period
        self._subjects = subjects
        self._poses = poses
        self._latency = latency
        if number is None:
            return None
        objects = {name: poses.get(key) for key, name in subjects.items()}
        return MocapFrame(number, objects, period, latency)


def encode_offer() -> bytes:
    return _packet([(Block.TYPES, _integers(WANTED))])


def encode_frame(
    frame: MocapFrame, wanted: Collection[int] = WANTED, is_first: bool = True
) -> bytes:
    """The server's packet. After a connection's first, the period and subjects are unchanged."""
    parts: list[tuple[int, bytes]] = []
    for subject, pose in enumerate(frame.objects.values(), 1):
        segments = []
        if pose is not None:
            (*first, x), (*second, y), (*third, z), _ = pose.tolist()
            place = x / MILLIMETRE, y / MILLIMETRE, z / MILLIMETRE
            segments.append(_POSE.pack(_ROOT, *place, *first, *second, *third))
        parts.append((Block.POSES, _integer(subject) + _listed(segments)))
    parts.append((Block.FRAME, _integer(frame.number)))
    parts.append((Block.LATENCY, _listed([_text("Processing") + _SECONDS.pack(frame.latency)])))
    is_whole = is_first or Block.CONTENTS not in wanted
    parts[:0] = _leading_blocks(tuple(frame.objects), frame.period, is_whole)
    return _packet(part for part in parts if part[0] in wanted)


@functools.lru_cache(maxsize=8)
def _leading_blocks(
    names: tuple[str, ...], period: float | None, is_whole: bool
) -> list[tuple[int, bytes]]:
    """The table of contents and, unless that marks them as unchanged, the period and subjects."""
    counts = {Block.PERIOD: 1, Block.SUBJECT: len(names), Block.FRAME: 1}
    counts |= {Block.POSES: len(names), Block.LATENCY: 1}
    table = _listed([_HEADER.pack(kind, count) for kind, count in counts.items() if count])
    if not is_whole:
        return [(Block.CONTENTS, table + _integers([Block.PERIOD, Block.SUBJECT]))]
    parts: list[tuple[int, bytes]] = [(Block.CONTENTS, table + _integers([]))]
    parts.append((Block.PERIOD, _PERIOD.pack(round((period or 0.0) * _TICKS))))
    for subject, name in enumerate(names, 1):
        root = _SEGMENT.pack(0, _ROOT, *[0.0] * 6) + _text(name)
        lists = _listed([root]) + _listed([]) + _listed([])
        parts.append((Block.SUBJECT, _integer(subject) + _text(name) + lists))
    return parts


def encode_garbage(noise: bytes) -> bytes:
    """A whole packet whose one block claims more bytes than there are."""
    content = _HEADER.pack(Block.POSES, len(noise) + 1) + noise
    return _HEADER.pack(_PACKET, len(content)) + content


def _read_period(cursor: Cursor) -> float | None:
    ticks = cursor.unpack(_PERIOD)[0]
    if ticks and not 1e-5 <= ticks / _TICKS <= 10:
        raise MalformedPacketError(f"a frame period of {ticks / _TICKS:g} s")
    return ticks / _TICKS if ticks else None


def _read_subject(cursor: Cursor) -> tuple[tuple[int, int], str]:
    """The IDs of the subject and of its root segment, and its name."""
    subject = cursor.integer()
    name = _read_text(cursor)
    roots = []
    for _ in range(cursor.integer()):
        parent, segment, *_ = cursor.unpack(_SEGMENT)
        _read_text(cursor)
        if parent == 0:
            roots.append(segment)
    return (subject, roots[0] if roots else -1), name


def _read_poses(cursor: Cursor) -> Iterator[tuple[tuple[int, int], Array | None]]:
    subject = cursor.integer()
    for _ in range(cursor.integer()):
        segment, *values = cursor.unpack(_POSE)
        yield (subject, segment), _pose(values)


def _pose(values: list[float]) -> Array | None:
    """None for what is no measurement: all zeros, the exact identity, or not a rigid motion."""
    x, y, z, a, b, c, d, e, f, g, h, i = values
    # Two orthonormal rows, and the third is their cross product.
    error = math.hypot(
        a * a + b * b + c * c - 1,
        d * d + e * e + f * f - 1,
        a * d + b * e + c * f,
        b * f - c * e - g,
        c * d - a * f - h,
        a * e - b * d - i,
    )
    if (
        not (math.hypot(x, y, z) * MILLIMETRE < MAX_DISTANCE and error < 2e-3)
        or values == _IDENTITY
    ):
        return None
    x = x * MILLIMETRE
    y = y * MILLIMETRE
    z = z * MILLIMETRE
    return np.array([[a, b, c, x], [d, e, f, y], [g, h, i, z], [0.0, 0.0, 0.0, 1.0]])


def _read_latency(cursor: Cursor) -> float:
    total = 0.0
    for _ in range(cursor.integer()):
        cursor.take(cursor.integer())  # Its name.
        total += cursor.unpack(_SECONDS)[0]
    return total if 0 <= total <= _MAX_LATENCY else 0.0


def _read_text(cursor: Cursor) -> str:
    return decode_name(cursor.take(cursor.integer()))


def _integer(value: int) -> bytes:
    return value.to_bytes(4, "little")


def _listed(items: Collection[bytes]) -> bytes:
    return _integer(len(items)) + b"".join(items)


def _integers(values: Iterable[int]) -> bytes:
    return _listed([_integer(value) for value in values])


def _text(text: str) -> bytes:
    return _integer(len(text.encode())) + text.encode()


def _packet(parts: Iterable[tuple[int, bytes]]) -> bytes:
    content = b"".join(_HEADER.pack(kind, len(payload)) + payload for kind, payload in parts)
    return _HEADER.pack(_PACKET, len(content)) + content
