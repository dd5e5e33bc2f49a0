"""Whether fingers that have closed on a fixture keep hold of it."""

from collections.abc import Iterator

import numpy as np

from freefloat.model import rotations
from freefloat.model.constraints import WORLD, Anchor, Constraint
from freefloat.referee.checks import Finding
from freefloat.referee.goals import BodyLink
from freefloat.referee.rules import Rules
from freefloat.referee.truth import Poses, Truth, poses_of, seen_from


class JawTally:
    """Feed it the true motion with ``add``. A hold lasts from its closing until it is let go.

    Args:
        rules: The plant, and the envelope within which the fixture may slip.
        grip: One with fingers.
    """

    def __init__(self, rules: Rules, grip: Constraint) -> None:
        self._rules = rules
        self._grip = grip
        self._column = rules.system.structure.grip_names.index(grip.name)
        self._closing: Poses | None = None
        self._slip = np.zeros(2)
        self._drops: list[float] = []

    def add(self, rows: Truth) -> None:
        readings = rows.grips[:, self._column]
        for part in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(readings)) + 1):
            if readings[part[0]] > 0:
                self._add_held(rows[part[0] : part[-1] + 1])
                continue
            if readings[part[0]] < 0 and self._closing is not None:
                self._drops.append(float(rows.time[part[0]]))
            self._closing = None

    def findings(self) -> Iterator[Finding]:
        name = self._grip.name
        first = min(self._drops, default=np.inf)
        text = f"the fingers of {name} lost their hold at {first:.2f} s"
        yield Finding(f"{name}_lost_holds", len(self._drops), 0, text, time=first)
        envelope = self._rules.envelopes[name]
        bounds = (
            ("position", "m", envelope.position),
            ("orientation", "rad", envelope.orientation),
        )
        for slip, (key, unit, bound) in zip(self._slip.tolist(), bounds, strict=True):
            text = (
                f"the fixture slipped by {slip:.3g} {unit} in the fingers of {name}, outside "
                f"constraints.{name}.envelope.{key} ({bound:.3g} {unit})"
            )
            yield Finding(f"{name}_slip_{unit}", slip, bound, text, is_metric=True)

    def _add_held(self, rows: Truth) -> None:
        """Slip counts along the axes that the grip holds."""
        poses = seen_from(self._poses(self._grip.b, rows), self._poses(self._grip.a, rows))
        first = self._closing = self._closing or Poses(poses.position[:1], poses.quaternion[:1])
        turns = rotations.product(poses.quaternion, rotations.inverse(first.quaternion))
        moves = np.hstack([poses.position - first.position, rotations.to_vector(turns)])
        held = moves * np.isin(range(6), self._grip.axes)
        slips = np.linalg.norm(held.reshape(-1, 2, 3), axis=2)
        self._slip = np.maximum(self._slip, slips.max(axis=0))

    def _poses(self, anchor: Anchor, rows: Truth) -> Poses:
        offset = np.tile(anchor.position, (len(rows), 1))
        turn = np.tile(rotations.from_rpy(anchor.rpy), (len(rows), 1))
        if anchor.body == WORLD:
            return Poses(offset, turn)
        link = poses_of(self._rules.system, BodyLink(anchor.link, anchor.body), rows)
        position = link.position + rotations.rotated(link.quaternion, offset)
        return Poses(position, rotations.product(link.quaternion, turn))
