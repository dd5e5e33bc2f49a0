"""What the parts that are given poses share.

A pose is 4 × 4. A twist is the linear velocity of its origin in m/s, then its angular velocity in
rad/s. Both are in the world, or with ``relative_to`` in a free body or in its ``body/link``.
"""

from collections.abc import Sequence
from typing import Any

from freefloat.api.observation import Observation
from freefloat.errors import InputError
from freefloat.inputs.arguments import checked_name
from freefloat.model.base import AXES
from freefloat.parts.commanding import (
    CommandPart,
)
from freefloat.parts.motion import BodyFrame, Motion


class PosePart(CommandPart):
    """A part that is given poses."""

    def _default_frame(self, relative_to: str | None) -> None:
        self._frames: dict[Any, BodyFrame] = {}
        self._relative_to = relative_to
        if relative_to is not None:
            self._frame(relative_to)

    def _frame(self, name: Any) -> BodyFrame:
        if not isinstance(name, str) or name not in self._frames:
            found = BodyFrame(self._stage, name, "relative_to")
            self._frames[name] = found
        return self._frames[name]

    def _in_world(self, seen: Observation, motion: Motion, relative_to: str | None) -> Motion:
        name = self._relative_to if relative_to is None else relative_to
        return motion if name is None else self._frame(name).in_world(seen, motion)


def checked_axes(name: str, axes: Any) -> tuple[int, ...]:
    if isinstance(axes, str) or not isinstance(axes, Sequence) or not axes:
        raise InputError(f"{name} must be a list of {', '.join(AXES)}, not {axes!r:.60}")
    return tuple(sorted({AXES.index(checked_name(name, axis, "axis", AXES)) for axis in axes}))
