"""A part's shape decides a kernel's code. Its numbers are inputs, and so compile nothing.

A part is a frozen dataclass. Two that differ only in their ``tunable`` fields are equal, so a part
can key a cache of kernels. While a kernel is built, those fields hold symbols.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias, TypeVar

import casadi as ca
import numpy as np

from freefloat.arrays import Array

Tunable: TypeAlias = Any
"""A number or an array in a part that a task makes, and a column of symbols in a kernel."""

UNBOUNDED = 1e30
"""It stands for infinity in a kernel, where infinity times zero would not be a number."""

_TUNABLE = "tunable"


class KernelPart:
    """The base of the dataclasses that controllers, sensors and estimators are made of."""


P = TypeVar("P", bound=KernelPart)
K = TypeVar("K", bound=KernelPart)


def tunable(default: object = dataclasses.MISSING) -> Any:
    """Declares a field of a part to be numbers that change without compiling."""
    return dataclasses.field(default=default, compare=False, metadata={_TUNABLE: True})


def wording(default: str = "") -> Any:
    """Declares a field of a part to be text, which bears on no kernel."""
    return dataclasses.field(default=default, compare=False)


def numbers(part: KernelPart) -> Iterator[Array]:
    """The values of each tunable field, of the part and of all the parts within it."""
    kind: type = type(part)
    for name, is_tunable in _fields(kind):
        value = getattr(part, name)
        if is_tunable:
            yield np.asarray(value, dtype=float).ravel()
            continue
        for inner in value if isinstance(value, tuple) else (value,):
            if isinstance(inner, KernelPart):
                yield from numbers(inner)


def packed(part: KernelPart) -> Array:
    """All of its numbers, as a kernel takes them."""
    return np.concatenate([np.empty(0), *numbers(part)]).clip(-UNBOUNDED, UNBOUNDED)


def sizes(part: KernelPart) -> tuple[int, ...]:
    """How many numbers each tunable field has. With the part, that keys a cache of kernels."""
    return tuple(len(values) for values in numbers(part))


def in_symbols(part: P) -> tuple[P, Tunable]:
    """The part with symbols for its numbers, and those symbols in the order of ``packed``."""
    symbols = [ca.SX.sym("setting", size) for size in sizes(part)]
    return _replaced(part, iter(symbols)), ca.vertcat(ca.SX(0, 1), *symbols)


@functools.cache
def _fields(kind: type) -> tuple[tuple[str, bool], ...]:
    """Each one's name, and whether it is tunable."""
    return tuple((field.name, _TUNABLE in field.metadata) for field in dataclasses.fields(kind))


def with_each(part: P, kind: type[K], change: Callable[[K], K]) -> P:
    """The part with a change made to each part of a kind within it."""

    def changed(value: Any) -> Any:
        if type(value) is tuple:
            return tuple(map(changed, value))
        if isinstance(value, kind):
            return change(value)
        if not isinstance(value, KernelPart):
            return value
        own: type = type(value)
        inner = {name: changed(getattr(value, name)) for name, _ in _fields(own)}
        return dataclasses.replace(value, **inner)  # type: ignore[type-var]

    whole: P = changed(part)
    return whole


def _replaced(value: Any, symbols: Iterator[Tunable]) -> Any:
    if type(value) is tuple:
        return tuple(_replaced(each, symbols) for each in value)
    if not isinstance(value, KernelPart):
        return value
    changes = {}
    kind: type = type(value)
    for name, is_tunable in _fields(kind):
        changes[name] = next(symbols) if is_tunable else _replaced(getattr(value, name), symbols)
    return dataclasses.replace(value, **changes)  # type: ignore[type-var]
