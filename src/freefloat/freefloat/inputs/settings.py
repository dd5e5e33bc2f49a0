"""Checked settings: the value types that files share, and errors that give file, line and key."""

import math
import re
import typing
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar

import pydantic
from pydantic import BeforeValidator, Field

from freefloat.errors import InputError, unknown
from freefloat.inputs.documents import Document, KeyPath
from freefloat.resources import locate

_ANGLE = re.compile(r"(.*?)\s*(deg|°|rad)(/s(\^?2|²)?)?")


class Settings(pydantic.BaseModel):
    """A section of a file: immutable, finite, and with no unknown keys."""

    model_config = pydantic.ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    renamed: ClassVar[Mapping[str, str]] = {}
    """Other spellings that still read, each with the key that it means."""

    @pydantic.model_validator(mode="before")
    @classmethod
    def _respell(cls, data: Any) -> Any:
        """Of two spellings the later counts, as an override or an extending file has it."""
        if not (cls.renamed and isinstance(data, dict)):
            return data
        known = {old: new for old, new in cls.renamed.items() if old not in cls.model_fields}
        return {known.get(key, key): value for key, value in data.items()}


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    if isinstance(value, str):
        if re.fullmatch(r"[-+]?\d+,\d+", value):
            raise ValueError(f"{value!r} has a comma; write a point, with no thousands separator")
        if re.fullmatch(r"[-+]?\.?(nan|inf)", value, re.IGNORECASE):
            raise ValueError(f"{value} is not a finite number")
        if re.fullmatch(r"[-+]?0\d+", value):
            raise ValueError(f"{value!r} has a leading zero, which YAML may read as octal; drop it")
        return value.replace("−", "-")
    return value


def _angle(value: Any) -> Any:
    match = _ANGLE.fullmatch(value.strip()) if isinstance(value, str) else None
    if match is None:
        return _number(value)
    digits = _number(match[1])
    try:
        return float(digits) if match[2] == "rad" else math.radians(float(digits))
    except ValueError:
        raise ValueError(f"expected an angle such as 0.785 or '45 deg', not {value!r}") from None


def _file(value: Any) -> Path:
    if not isinstance(value, str | Path):
        raise ValueError(f"expected a path, not {value!r}")
    path = locate(str(value), getattr(value, "folder", Path())).resolve()
    if not path.is_file():
        raise ValueError(f"no file at {path} (paths are relative to the file that names them)")
    return path


Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_number)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_number)]
Count = Annotated[int, Field(ge=0), BeforeValidator(_number)]
Angle = Annotated[float, BeforeValidator(_angle)]
"""Radians, or text such as ``45 deg``, ``5 deg/s`` or ``1 deg/s^2``."""
PositiveAngle = Annotated[float, Field(gt=0), BeforeValidator(_angle)]
NonNegativeAngle = Annotated[float, Field(ge=0), BeforeValidator(_angle)]
Vector = tuple[Number, Number, Number]
Angles = tuple[Angle, Angle, Angle]
File = Annotated[Path, BeforeValidator(_file)]
"""An existing file, relative to the file that names it, or a ``package://`` address."""

ZERO = (0.0, 0.0, 0.0)

LAW_SPELLINGS = {"mode": "law", "kind": "law"}
TIME_SPELLINGS = {"duration": "time"}
S = TypeVar("S", bound=pydantic.BaseModel)


def validate(model: type[S], document: Document) -> S:
    """The document as ``model``, or an InputError about the first thing that is wrong."""
    try:
        return model.model_validate(document.data)
    except pydantic.ValidationError as failure:
        # A misspelt key also leaves the right one missing: the misspelling is the cause.
        error = min(failure.errors(), key=lambda e: e["type"] != "extra_forbidden")
        key = _written_key(document.data, error["loc"], error["type"] == "missing")
        where = f"{document.place(key)}: {'.'.join(map(str, key))}".removesuffix(": ")
        raise InputError(f"{where}: {_explain(model, document.data, key, error)}") from failure


def _written_key(data: Any, location: KeyPath, missing: bool) -> KeyPath:
    """The error's location without the names that pydantic gives to branches of a union."""
    key: list[str | int] = []
    for index, part in enumerate(location):
        last = index == len(location) - 1
        if isinstance(data, dict) and not last and data.get("kind") == part and part not in data:
            continue
        if isinstance(data, dict) and not (missing and last):
            spellings = LAW_SPELLINGS | TIME_SPELLINGS
            part = next((k for k in reversed(data) if part in (k, spellings.get(k))), part)
        if part in (data if isinstance(data, dict) else _indices(data)):
            data = data[part]
            key.append(part)
        elif missing and last and isinstance(part, str):
            key.append(part)
    return tuple(key)


def _indices(data: Any) -> range:
    return range(len(data) if isinstance(data, list) else 0)


def _explain(model: type[pydantic.BaseModel], data: Any, key: KeyPath, error: Any) -> str:
    kind = error["type"]
    context = error.get("ctx", {})
    if kind == "extra_forbidden":
        return unknown("key", str(key[-1]), _valid_keys(model, data, key[:-1]))
    if kind == "union_tag_invalid":
        return unknown("kind", context["tag"], re.findall(r"'([^']*)'", context["expected_tags"]))
    if kind == "union_tag_not_found":
        return "needs the key 'kind'"
    if kind == "missing":
        too_short = isinstance(error["loc"][-1], int)
        return f"has too few values: {error['input']}" if too_short else "is required, but missing"
    if kind == "too_long" and context.get("field_type") == "Tuple":
        return f"takes {context['max_length']} values, not {context['actual_length']}"
    if kind == "value_error":
        return str(context["error"])
    if kind in ("model_type", "model_attributes_type", "dict_type"):
        return f"should be a section of 'key: value' lines, not {error['input']!r:.80}"
    message = error["msg"].removeprefix("Input ").split(", unable to")[0]
    return f"{message.replace('valid tuple', 'list')}, not {error['input']!r:.80}"


def _valid_keys(model: type[pydantic.BaseModel], data: Any, key: KeyPath) -> list[str]:
    candidates = [model]
    for part in key:
        data = data[part]
        fields = [c.model_fields[str(part)] for c in candidates if part in c.model_fields]
        if fields:  # Otherwise the part indexes a list or a dict of the same sections.
            candidates = [found for field in fields for found in _sections(field.annotation)]
        if isinstance(data, Mapping) and "kind" in data:
            candidates = [c for c in candidates if data["kind"] in _kinds(c)] or candidates
    return list(dict.fromkeys(name for c in candidates for name in c.model_fields))


def _kinds(model: type[pydantic.BaseModel]) -> tuple[str, ...]:
    field = model.model_fields.get("kind")
    return typing.get_args(field.annotation) if field else ()


def _sections(annotation: Any) -> Iterator[type[pydantic.BaseModel]]:
    arguments = typing.get_args(annotation)
    if not arguments and isinstance(annotation, type) and issubclass(annotation, Settings):
        yield annotation
    for argument in arguments:
        yield from _sections(argument)
