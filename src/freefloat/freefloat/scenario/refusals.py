"""Refusing a value by the key that it stands at."""

import contextlib
from collections.abc import Iterable, Iterator

from freefloat.errors import SettingError, unknown
from freefloat.model.description import Limits
from freefloat.model.robot import Robot


@contextlib.contextmanager
def blaming(key: str) -> Iterator[None]:
    """Turns a ValueError into a SettingError about a key."""
    try:
        yield
    except ValueError as problem:
        raise SettingError(key, str(problem)) from None


def check_names(names: Iterable[str], valid: Iterable[str], kind: str, key: str) -> None:
    """Refuse the first of a section's keys that is not valid."""
    valid = list(valid)
    for name in names:
        if name not in valid:
            raise SettingError(f"{key}.{name}", unknown(kind, name, valid))


def check_frame(body: Robot, frame: str, key: str) -> str:
    """Returns the name, if the body has such a link."""
    if frame not in body.tree.frames:
        raise SettingError(key, unknown("link", frame, body.frame_names))
    return frame


def check_joint(key: str, position: float, limit: Limits) -> None:
    """Refuse a position, in rad or m, that lies outside its joint's range."""
    if not limit.lower - 1e-9 <= position <= limit.upper + 1e-9:
        raise SettingError(
            key,
            f"{position:.4g} is outside the joint's range, {limit.lower:.4g} to "
            f"{limit.upper:.4g}. Angles are in radians unless written like '45 deg'",
        )
