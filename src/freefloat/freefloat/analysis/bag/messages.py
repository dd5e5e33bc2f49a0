"""ROS 2 messages as plain objects and as CDR bytes."""

import functools
import struct
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from freefloat.arrays import Array
from freefloat.resources import share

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


def message(msgtype: str, /, **fields: Any) -> Any:
    """A message whose nested fields are given as dicts. What is left out is zero or empty."""
    store = typestore()
    values = {
        name: _field(kind, fields.pop(name, None)) for name, kind in store.fielddefs[msgtype][1]
    }
    return store.types[msgtype](**values, **fields)


def serialize(msgtype: str, /, **fields: Any) -> bytes:
    return bytes(typestore().serialize_cdr(message(msgtype, **fields), msgtype))


def header(stamp_ns: int = 0, frame: str = "") -> dict[str, Any]:
    seconds, nanoseconds = divmod(stamp_ns, 10**9)
    return {"stamp": {"sec": seconds, "nanosec": nanoseconds}, "frame_id": frame}


def nanoseconds(stamp: Any) -> int:
    return int(stamp.sec) * 10**9 + int(stamp.nanosec)


def leading_stamp(data: bytes) -> int:
    """The time in a serialized message whose first field is a header or a time."""
    seconds, nanos = struct.unpack_from("<iI" if data[1] else ">iI", data, 4)
    return int(seconds * 10**9 + nanos)


class Template:
    """Serializes a stamped message of fixed shape by patching numbers into its bytes.

    Build ``fields`` with ``Template.slots(n)`` in place of the n numbers that change.
    """

    def __init__(self, msgtype: str, count: int, /, **fields: Any) -> None:
        self._blank = np.frombuffer(serialize(msgtype, **fields), dtype=np.uint8)
        blank = self._blank.tobytes()
        starts = [blank.index(struct.pack("<d", slot)) for slot in self.slots(count)]
        self._places = (np.array(starts, dtype=int)[:, None] + np.arange(8)).ravel()

    @staticmethod
    def slots(count: int) -> Array:
        return _MARK * np.arange(1.0, count + 1)

    def fill(self, stamp_ns: int, values: Array) -> bytes:
        data = self._blank.copy()
        struct.pack_into("<iI", data.data, 4, *divmod(stamp_ns, 10**9))
        data[self._places] = np.ascontiguousarray(values, dtype="<f8").view(np.uint8)
        return data.tobytes()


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
