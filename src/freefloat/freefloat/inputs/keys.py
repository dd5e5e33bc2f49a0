"""Dotted keys, such as ``initial.joints.arm.1``, in which a name may itself have dots."""

import re
import types
import typing
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

KeyPath = tuple[str | int, ...]

_PART = re.compile(r"""(?:\A|\.)(?:"([^"]*)"(?=\.|\Z)|'([^']*)'(?=\.|\Z)|((?:\\\.|[^.])*))""")


class KeysOf(NamedTuple):
    """Annotates a plain mapping with some of the keys of a ``section``, to be checked later."""

    section: type


def key_path(dotted_key: str, data: Any, schema: object = None, value: object = None) -> KeyPath:
    """The keys and list indices that a dotted key stands for.

    A name has dots if it is in quotes, if the data already has it, or if the schema has a section
    by name there, and what follows the dot is no key of that section's entries.

    Args:
        dotted_key: As a user writes it.
        data: The document's.
        schema: The class of its settings, if that is known.
        value: What is to be set there, if anything.
    """
    parts = [
        double or single or bare.replace("\\.", ".")
        for double, single, bare in _PART.findall(dotted_key)
    ]
    path: list[str | int] = []
    kinds = list(_alternatives(schema))
    while parts:
        length = _name_length(parts, data if isinstance(data, dict) else {}, kinds, value)
        name = ".".join(parts[:length])
        del parts[:length]
        if isinstance(data, list) and name.isdecimal() and int(name) < len(data):
            path.append(int(name))
            data = data[int(name)]
        else:
            path.append(name)
            data = data.get(name) if isinstance(data, dict) else None
        kinds = [inner for kind in kinds for inner in _inside(kind, name)]
    return tuple(path)


def _name_length(
    parts: Sequence[str], section: Mapping[str, Any], kinds: Sequence[object], value: object
) -> int:
    """How many of the parts make up the next key of a section, which is of one of these kinds."""
    for length in range(len(parts), 1, -1):
        name = ".".join(parts[:length])
        if name in section and (length == len(parts) or isinstance(section[name], dict | list)):
            return length
    by_name = [kind for kind in kinds if typing.get_origin(kind) in (dict, Mapping)]
    if not by_name or any(parts[0] in _fields(kind) for kind in kinds):
        return 1
    entries = [entry for kind in by_name for entry in _inside(kind, "")]
    if keys := {key for entry in entries for key in _fields(entry)}:
        misspelt = len(parts) if isinstance(value, Mapping) else max(len(parts) - 1, 1)
        return next((at for at in range(1, len(parts)) if parts[at] in keys), misspelt)
    has_parts = any(typing.get_origin(entry) is dict for entry in entries)
    return 1 if has_parts or isinstance(section.get(parts[0]), dict | list) else len(parts)


def _fields(kind: object) -> Mapping[str, Any]:
    return getattr(kind, "model_fields", {})


def _inside(kind: object, name: str) -> Iterator[object]:
    """What a section, a list or a mapping may hold under this name."""
    if name in _fields(kind):
        yield from _alternatives(_fields(kind)[name].annotation)
    arguments = typing.get_args(kind)
    for argument in arguments[1:] if typing.get_origin(kind) in (dict, Mapping) else arguments:
        yield from _alternatives(argument)


def _alternatives(annotation: object) -> Iterator[object]:
    origin = typing.get_origin(annotation)
    if origin is typing.Annotated:
        kind, *marks = typing.get_args(annotation)
        sections = (mark.section for mark in marks if isinstance(mark, KeysOf))
        yield from _alternatives(next(sections, kind))
    elif origin in (typing.Union, types.UnionType):
        for argument in typing.get_args(annotation):
            yield from _alternatives(argument)
    else:
        yield annotation
