"""Checks of what a user's program passes. Each error names its argument."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError, unknown


def checked_overrides(overrides: Any) -> Mapping[str, Any]:
    if overrides is None:
        return {}
    if not (isinstance(overrides, Mapping) and all(isinstance(key, str) for key in overrides)):
        example = "{'task.controller.kp': 80}"
        raise InputError(f"overrides must be a dict such as {example}, not {overrides!r:.60}")
    return overrides


def checked_path(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be a path, not {value!r:.60}")
    return Path(value)


def checked_numbers(name: str, value: Any, *shapes: tuple[int | None, ...]) -> Array:
    """Finite numbers in one of the shapes, in which None is any length."""
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {value!r:.60}") from None
    for shape in shapes:
        pairs = zip(shape, array.shape, strict=False)
        if len(shape) == array.ndim and all(size in (None, found) for size, found in pairs):
            break
    else:
        wanted = " or ".join(str(shape).replace("None", "n") for shape in shapes)
        raise InputError(f"{name} must have the shape {wanted}, not {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or an infinity")
    return array


def checked_pose(name: str, value: Any) -> Array:
    """A 4 × 4 rigid transform."""
    pose = checked_numbers(name, value, (4, 4))
    turn = pose[:3, :3]
    if np.abs(turn @ turn.T - np.eye(3)).max() > 1e-3 or np.linalg.det(turn) < 0:
        raise InputError(f"{name} must be a rigid pose: its upper left 3 × 3 is not a rotation")
    return pose


def checked_name(name: str, value: Any, kind: str, valid: Collection[str]) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be the name of a {kind}, not {value!r:.60}")
    if value not in valid:
        raise InputError(f"{name}: {unknown(kind, value, valid)}")
    return value
