"""ROS 2 messages as plain objects and as CDR bytes."""

import functools
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.resources import share

Stamps = NDArray[np.int64]
Rows = NDArray[np.uint8]
"""Serialized messages of one length, a row each."""

_MARK = 1.2345678901234e200


@functools.cache
def typestore() -> Typestore:
    """The standard message types and freefloat's."""
    store = get_typestore(Stores.ROS2_JAZZY)
    types: dict[str, Any] = {}
    for path in sorted((share("freefloat_msgs") / "msg").glob("*.msg")):
        types |= get_types_from_msg(path.read_text("utf-8"), f"freefloat_msgs/msg/{path.stem}")
    store.register(types)
    return store


def has_hash(msgtype: str, rihs01: str) -> bool:
    """Whether ``typestore`` has this very version of the type."""
    return msgtype in typestore().types and typestore().hash_rihs01(msgtype) == rihs01


def hash_of(msgtype: str, definition: str) -> str:
    """The type hash of a definition in the form that a bag embeds."""
    store = get_typestore(Stores.EMPTY)
    try:
        store.register(get_types_from_msg(definition, msgtype))
        return str(store.hash_rihs01(msgtype))
    except (AssertionError, KeyError, SyntaxError, TypesysError) as error:
        raise InputError(f"the definition of {msgtype} cannot be read: {error}") from error


def message(msgtype: str, /, **fields: Any) -> Any:
    """A message whose nested fields are given as dicts. What is left out is zero or empty."""
    store = typestore()
    values = {
        name: _field(kind, fields.pop(name, None)) for name, kind in store.fielddefs[msgtype][1]
    }
    return store.types[msgtype](**values, **fields)


def serialize(msgtype: str, /, **fields: Any) -> bytes:
    return bytes(typestore().serialize_cdr(message(msgtype, **fields), msgtype))


def deserialize(data: bytes, msgtype: str) -> Any:
    return typestore().deserialize_cdr(data, msgtype)


def header(stamp_ns: int = 0, frame: str = "") -> dict[str, Any]:
    seconds, nanoseconds = divmod(stamp_ns, 10**9)
    return {"stamp": {"sec": seconds, "nanosec": nanoseconds}, "frame_id": frame}


def nanoseconds(stamp: Any) -> int:
    return int(stamp.sec) * 10**9 + int(stamp.nanosec)


def is_wall_time(stamp_ns: int) -> bool:
    """Whether a stamp counts from 1970, and not from a simulation's start."""
    return stamp_ns > 10**17


def restamped(data: bytes, stamp_ns: int) -> bytes:
    """A serialized message whose first field is a header, with another stamp."""
    stamp = struct.pack("<iI" if data[1] else ">iI", *divmod(stamp_ns, 10**9))
    return data[:4] + stamp + data[12:]


def leading_stamp(data: bytes) -> int:
    """The time in a serialized message whose first field is a header or a time."""
    seconds, nanos = struct.unpack_from("<iI" if data[1] else ">iI", data, 4)
    return int(seconds * 10**9 + nanos)


def filled_rows(blank: bytes, stamps: Stamps, offsets: Sequence[int], values: Array) -> Rows:
    """Copies of a stamped message, with a column of ``values`` at each of the byte offsets."""
    rows = np.tile(np.frombuffer(blank, np.uint8), (len(stamps), 1))
    rows[:, 4:12].view("<u4")[:] = np.column_stack(np.divmod(stamps, 10**9))
    for offset, column in zip(offsets, values.T, strict=True):
        rows[:, offset : offset + 8].view("<f8")[:, 0] = column
    return rows


class Template:
    """A stamped message of fixed shape, written and read many times faster than any other.

    Build ``fields`` with ``Template.slots(n)``, in the message's order, for the n numbers that
    change.
    """

    def __init__(self, msgtype: str, count: int, /, **fields: Any) -> None:
        blank = serialize(msgtype, **fields)
        rest = blank[12:]
        self._gaps = []
        for slot in self.slots(count):
            gap, rest = rest.split(struct.pack("<d", slot), 1)
            self._gaps.append(gap)
        self._gaps.append(rest)
        self._layout = struct.Struct("<4siI" + "d".join(f"{len(gap)}s" for gap in self._gaps))
        self._items = list(self._layout.unpack(blank))
        # Most gaps are empty, so for reading the numbers and the rest are taken apart.
        gaps = [f"{len(gap)}x" * bool(gap) for gap in self._gaps]
        self._numbers = struct.Struct("<12x" + "d".join(gaps))
        self._rest = struct.Struct("<4s8x" + "8x".join(gap.replace("x", "s") for gap in gaps))
        self._own_rest = self._rest.unpack(blank)

    @staticmethod
    def slots(count: int) -> Array:
        return _MARK * np.arange(1.0, count + 1)

    def fill(self, stamp_ns: int, values: Sequence[float] = ()) -> bytes:
        items = self._items.copy()
        items[1:3], items[4::2] = divmod(stamp_ns, 10**9), values
        return self._layout.pack(*items)

    def fill_rows(self, stamps: Stamps, values: Array) -> Rows:
        """``fill``, for each stamp and its row of ``values``."""
        offsets = 4 + np.cumsum([len(gap) + 8 for gap in self._gaps[:-1]], dtype=int)
        return filled_rows(self._layout.pack(*self._items), stamps, offsets.tolist(), values)

    def read(self, data: bytes) -> Sequence[float] | None:
        """The numbers, if all else but the stamp is as ``fill`` writes it."""
        if not 0 <= len(data) - self._layout.size < 4:  # DDS may pad it.
            return None
        is_own = self._rest.unpack_from(data) == self._own_rest
        return self._numbers.unpack_from(data) if is_own else None


def _field(description: Any, value: Any) -> Any:
    kind, detail = description
    if kind == Nodetype.NAME:
        return message(detail, **(value or {})) if isinstance(value, dict | None) else value
    if kind == Nodetype.BASE:
        return value if value is not None else "" if detail[0] == "string" else 0
    element, length = detail
    if value is None:
        value = [_field(element, None)] * (length if kind == Nodetype.ARRAY else 0)
    if element[0] == Nodetype.BASE and element[1][0] != "string":
        return np.asarray(
            value, dtype={"byte": "uint8", "char": "uint8"}.get(element[1][0], element[1][0])
        )
    return [_field(element, item) for item in value]
