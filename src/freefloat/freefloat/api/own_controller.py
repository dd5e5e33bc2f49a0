"""The ways in which a user's controller may be called."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from freefloat.api.observation import Observation
from freefloat.errors import InputError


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


def fits(values: Any, *lengths: int) -> bool:
    try:
        return np.asarray(values, dtype=float).shape in [(length,) for length in lengths]
    except (TypeError, ValueError):
        return False
