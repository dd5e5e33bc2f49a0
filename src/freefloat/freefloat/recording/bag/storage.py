"""rosbags' MCAP writer, made to take many messages at once. Only this file uses its internals."""

import struct
from collections import defaultdict
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rosbags.interfaces import Connection
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.rosbag2.storage_mcap import McapWriter, PendingChunk

from freefloat.recording.bag.messages import Rows, Stamps

_CHUNK_BYTES = 2**20
_LEVEL = 1  # Of zstd. Faster than its default.
# The records of https://mcap.dev/spec: an opcode, the length of the rest, and the fields.
_MESSAGE = np.dtype("u1, <u8, <u2, <u4, <u8, <u8")
_CHUNK = struct.Struct("<BQQQQII4sQ")
_MESSAGE_INDEX = struct.Struct("<BQHI")


class _Storage(McapWriter):
    """rosbags spends ten calls on each message, and as many again on its place in the index."""

    def __init__(self, path: Path, compression: CompressionMode) -> None:
        super().__init__(path, compression)
        self._indices: dict[int, list[NDArray[np.int64]]] = defaultdict(list)

    def write_rows(self, stamps: Stamps, columns: Sequence[tuple[Connection, Rows]]) -> None:
        chunk = self.chunk
        parts = []
        width = sum(_MESSAGE.itemsize + rows.shape[1] for _, rows in columns)
        offsets = chunk.bio.tell() + width * np.arange(len(stamps))
        for connection, rows in columns:
            length = _MESSAGE.itemsize - 9 + rows.shape[1]
            head = np.array([(5, length, connection.id, 0, 0, 0)], _MESSAGE).repeat(len(stamps))
            head["f4"] = head["f5"] = stamps
            parts += [head.view(np.uint8).reshape(len(stamps), -1), rows]
            self._indices[connection.id].append(np.column_stack([stamps, offsets]))
            self.channel_stats[connection.id] += len(stamps)
            offsets = offsets + _MESSAGE.itemsize + rows.shape[1]
        chunk.bio.write(np.hstack(parts).data)
        first = int(stamps[0])
        last = int(stamps[-1])
        for span in (self, chunk):
            span.message_start_time = min(span.message_start_time, first)
            span.message_end_time = max(span.message_end_time, last)
        if chunk.bio.tell() > _CHUNK_BYTES:
            self.close_chunk()

    def close_chunk(self) -> None:
        chunk = self.chunk
        indices = self._indices
        file = self.bio
        compress: Any = self.compressor
        packed = compress(chunk.bio.getbuffer(), level=_LEVEL)
        span = chunk.message_start_time, chunk.message_end_time
        size = chunk.bio.tell()
        start = file.tell()
        length = _CHUNK.size - 9 + len(packed)
        file.write(_CHUNK.pack(6, length, *span, size, 0, 4, b"zstd", len(packed)))
        file.write(packed)
        end = file.tell()
        places = b""
        for channel, singles in chunk.msgs.items():
            indices[channel].append(np.array(singles, dtype=np.int64))
        for channel, parts in indices.items():
            index = np.vstack(parts)
            entries = index[np.argsort(index[:, 1])].astype("<u8").tobytes()
            places += struct.pack("<HQ", channel, file.tell())
            file.write(_MESSAGE_INDEX.pack(7, 6 + len(entries), channel, len(entries)) + entries)
        summary = BytesIO()
        summary.write(struct.pack("<QQQQI", *span, start, end - start, len(places)) + places)
        summary.write(struct.pack("<QI4sQQ", file.tell() - end, 4, b"zstd", len(packed), size))
        self.chunks.append(summary)
        self.chunk = PendingChunk(2**63 - 1, 0, BytesIO(), defaultdict(list))
        indices.clear()

    def flush(self) -> None:
        if self.chunk.msgs or self._indices:
            self.close_chunk()
            self.bio.flush()


class BulkWriter(Writer):
    """A rosbag2 folder with one MCAP file, in zstd chunks."""

    STORAGE_PLUGINS = MappingProxyType({StoragePlugin.MCAP: _Storage})
    storage: _Storage

    def __init__(self, path: Path) -> None:
        super().__init__(path, version=9, storage_plugin=StoragePlugin.MCAP)
        self.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)

    def write_rows(self, stamps: Stamps, columns: Sequence[tuple[Connection, Rows]]) -> None:
        """At each stamp in turn, that row of each column. The stamps must not decrease."""
        self.storage.write_rows(stamps, columns)
        for connection, _ in columns:
            self.counts[connection.id] += len(stamps)
        self.min_timestamp = min(self.min_timestamp, int(stamps[0]))
        self.max_timestamp = max(self.max_timestamp, int(stamps[-1]))

    def flush(self) -> None:
        """Hand what was written to the system. rosbags alone would hold back up to a megabyte."""
        self.storage.flush()
