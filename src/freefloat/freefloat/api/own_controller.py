"""The ways in which a user's controller may be called."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from freefloat.api.observation import Observation
from freefloat.errors import InputError
from freefloat.inputs.arguments import checked_name, checked_numbers


def taking_observations(function: Any) -> Callable[[Observation], Any]:
    if _accepts(function, 4):
        return lambda seen: function(seen.time, seen.q, seen.v, seen.reference)
    if _accepts(function, 3):
        return lambda seen: function(seen.time, seen.q, seen.v)
    if _accepts(function, 1):
        return lambda seen: function(seen)
    raise InputError(
        "a controller is called as controller(t, q, v) or (t, q, v, reference), or as "
        f"controller(seen); {function!r:.60} cannot be"
    )


def _accepts(function: Any, count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except (TypeError, ValueError):
        return False
    return True


def closed_grips(grips: Any, names: Sequence[str]) -> list[str]:
    """Those of ``names`` that are given, by name or as a boolean for each. Raises InputError."""
    if isinstance(grips, Mapping | str) or not np.iterable(grips):
        raise InputError(f"grips must be a list of names, or of booleans, not {grips!r:.60}")
    grips = list(grips)
    if all(isinstance(name, str) for name in grips):
        return [checked_name("grips", name, "grip", names) for name in grips]
    flags = checked_numbers("grips", grips, (len(names),))
    return [name for name, flag in zip(names, flags, strict=True) if flag]


def fits(values: Any, *lengths: int) -> bool:
    try:
        return np.asarray(values, dtype=float).shape in [(length,) for length in lengths]
    except (TypeError, ValueError):
        return False
