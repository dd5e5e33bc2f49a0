"""YAML without its surprises, and with the line that each value came from.

Keys are always text, only ``true`` and ``false`` are booleans, ``1e-3`` is a number, and a
repeated key is an error.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from freefloat.errors import InputError
from freefloat.inputs.keys import KeyPath as KeyPath
from freefloat.inputs.keys import key_path
from freefloat.inputs.text import read_text

MAX_BYTES = 2_000_000
MAX_VALUES = 50_000
MAX_DEPTH = 40

_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,30})")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|(0|[1-9][0-9]*)(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_SLIPS = {
    "\t": "Indent with spaces, not tabs",
    "\xa0": "Replace the no-break space there with a plain one",
    "```": "Remove the ``` lines",
}
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class Text(str):
    """A string that knows the folder of its file, in case it turns out to be a path."""

    folder = Path()


@dataclass
class Document:
    """Plain data, and where in which file each key stands."""

    data: Any
    source: str
    places: dict[KeyPath, str] = field(default_factory=dict)

    def place(self, key: KeyPath) -> str:
        """``file:line`` of the key, or of the nearest enclosing key that is written."""
        enclosing = (key[:length] for length in range(len(key), 0, -1))
        return next((self.places[k] for k in enclosing if k in self.places), self.source)

    def override(self, dotted_key: str, value: Any, schema: object = None) -> None:
        """Set a value such as ``task.controller.kp``; a number indexes a list.

        ``schema`` is the class of the document's settings, which tells where a name may have dots.
        """
        path = key_path(dotted_key, self.data, schema, value)
        holder = self.data
        for depth, key in enumerate(path):
            if not (isinstance(holder, dict) or isinstance(key, int)):
                raise InputError(
                    f"{self.source}: cannot set {dotted_key}: "
                    f"{'.'.join(map(str, path[:depth]))} has no part {key!r}"
                )
            if depth == len(path) - 1:
                _assign(holder, key, plain(value))
            elif isinstance(holder, dict) and holder.get(key) is None:
                holder[key] = {}
            holder = holder[key]
        self.places = {k: v for k, v in self.places.items() if k[: len(path)] != path}
        self.places[path] = f"{self.source} (override)"

    def over(self, base: "Document") -> "Document":
        """This document laid over ``base``. Sections merge, unless their ``kind`` differs."""
        return Document(_merge(base.data, self.data), self.source, base.places | self.places)


def plain(value: Any) -> Any:
    """A copy made of dicts, lists and scalars, whatever mix of arrays and tuples came in."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def read_document(path: Path) -> Document:
    """Read a YAML file whose top level is a mapping."""
    document = parse_document(read_text(path, MAX_BYTES), str(path), path.absolute().parent)
    if not isinstance(document.data, dict):
        raise InputError(f"{path}: expected YAML lines of the form 'key: value'")
    return document


def parse_document(text: str, source: str, folder: Path = Path()) -> Document:
    """Parse YAML text. Paths in it will be taken as relative to ``folder``."""
    builder = _Builder(yaml.parse(text, Loader=_LOADER), source, folder)
    try:
        return Document(builder.document(), source, builder.places)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        nearby = "".join(text.split("\n")[max(0, line - 2) : line])
        hint = "".join(f". {advice}" for mark, advice in _SLIPS.items() if mark in nearby)
        raise InputError(f"{source}:{line}: not valid YAML: {error.problem}{hint}") from error
    except yaml.YAMLError as error:
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}") from error


def dump_document(data: Any) -> str:
    """YAML that ``parse_document`` reads back as the same data."""
    return yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None
    )


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(_FLOAT.pattern + "$"), None)
_Dumper.add_representer(Text, lambda dumper, text: dumper.represent_str(str(text)))


def _merge(base: Any, top: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(top, dict)):
        return top
    if top.get("kind", base.get("kind")) != base.get("kind"):
        return top
    merged = dict(base)
    for key, value in top.items():
        _assign(merged, key, _merge(base.get(key), value))
    return merged


def _assign(holder: Any, key: str | int, value: Any) -> None:
    """A plain value goes last in its section, so that it outranks its key's other spellings."""
    if isinstance(holder, dict) and not isinstance(value, dict):
        holder.pop(key, None)
    holder[key] = value


class _Builder:
    """Builds data from parser events, counting what aliases expand to before expanding it."""

    def __init__(self, events: Iterator[Any], source: str, folder: Path) -> None:
        self.events = events
        self.source = source
        self.folder = folder
        self.places: dict[KeyPath, str] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0

    def document(self) -> Any:
        found: list[Any] = []
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                found.append(self.value(event, ()))
                if len(found) > 1 and found[-1] is not None:
                    raise self.error(event, "a second YAML document starts here; keep one a file")
        return found[0] if found else None

    def place(self, event: Any) -> str:
        return f"{self.source}:{event.start_mark.line + 1}"

    def error(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self.place(event)}: {problem}")

    def value(self, event: Any, path: KeyPath) -> Any:
        before = self.count
        is_alias = isinstance(event, yaml.AliasEvent)
        if is_alias and event.anchor not in self.anchors:
            raise self.error(event, f"the alias *{event.anchor} has no anchor before it")
        self.count += self.anchors[event.anchor][1] if is_alias else 1
        if self.count > MAX_VALUES:
            raise self.error(event, f"expands to more than the limit of {MAX_VALUES} values")
        if len(path) > MAX_DEPTH:
            raise self.error(event, f"nested deeper than the limit of {MAX_DEPTH} levels")
        if is_alias:
            return plain(self.anchors[event.anchor][0])
        if event.tag is not None:
            raise self.error(event, f"YAML tags such as {event.tag} are not allowed")
        result: Any
        if isinstance(event, yaml.ScalarEvent):
            result = self.scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            result = self.sequence(path)
        else:
            result = self.mapping(path)
        if event.anchor:
            self.anchors[event.anchor] = (result, self.count - before)
        return result

    def scalar(self, event: Any) -> Any:
        if not event.style:
            if event.value.lower() in _WORDS:
                return _WORDS[event.value.lower()]
            if _INTEGER.fullmatch(event.value):
                return int(event.value)
            if _FLOAT.fullmatch(event.value):
                return float(event.value)
        text = Text(event.value)
        text.folder = self.folder
        return text

    def sequence(self, path: KeyPath) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            self.places[(*path, len(items))] = self.place(event)
            items.append(self.value(event, (*path, len(items))))
        return items

    def mapping(self, path: KeyPath) -> dict[str, Any]:
        items: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(event, "a key must be plain text")
            key = event.value
            if key in items:
                first = self.places[(*path, key)].rpartition(":")[2]
                raise self.error(event, f"the key {key!r} is repeated (first on line {first})")
            self.places[(*path, key)] = self.place(event)
            items[key] = self.value(next(self.events), (*path, key))
        merged = items.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise self.error(event, "'<<' merges mappings only")
            items = other | items
        return items
