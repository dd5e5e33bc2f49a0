"""The true force and torque at a link: within the scenario's ``loads``, and as a step asks."""

from collections.abc import Iterator

import numpy as np

from freefloat.model import rotations
from freefloat.referee.checks import Finding, measured
from freefloat.referee.goals import BodyLink, Presses
from freefloat.referee.rules import Rules
from freefloat.referee.truth import INSTANT, Truth, poses_of, seen_from
from freefloat.referee.watch import Beginning, Ending, Watch

_HOLDING_TIME = 1.0  # For so long a wrench must be held, in s: a bounce passes any one instant.
_KINDS = (("force", "n", "N"), ("torque", "nm", "N·m"))


class LoadTally:
    """Feed it the true motion with ``add``."""

    def __init__(self, rules: Rules) -> None:
        self._names = [gauge.name for gauge in rules.system.structure.gauges]
        self._limits = np.ravel([rules.loads.get(name, (np.inf, np.inf)) for name in self._names])
        self._peaks = np.zeros(len(self._limits))
        self._passed_at = np.full(len(self._limits), np.inf)

    def add(self, rows: Truth) -> None:
        if self._names and len(rows):
            self._peaks = np.maximum(self._peaks, rows.loads.max(axis=0))
            times = np.where(rows.loads > self._limits, rows.time[:, None], np.inf)
            self._passed_at = np.minimum(self._passed_at, times.min(axis=0))

    def findings(self) -> Iterator[Finding]:
        """A load that no plant told of is unknown, which fails."""
        for column, (peak, limit) in enumerate(zip(self._peaks, self._limits, strict=True)):
            link = self._names[column // 2]
            kind, suffix, unit = _KINDS[column % 2]
            key = f"loads.{link}.{kind} ({limit:.3g} {unit})"
            time = float(self._passed_at[column])
            text = f"the {kind} at {link} passed {key} at {time:.2f} s"
            text += f", and reached {peak:.3g} {unit}"
            if np.isnan(peak):
                text = f"the {kind} at {link} was not measured, so {key} cannot be shown to hold"
            name = f"peak_{link.replace('/', '_')}_{kind}_{suffix}"
            value = None if np.isnan(peak) else float(peak)
            yield Finding(name, value, float(limit), text, is_metric=True, time=time)


class PressWatch(Watch[Presses]):
    """It keeps the samples of the last ``_HOLDING_TIME``."""

    def __init__(self, goal: Presses, beginning: Beginning) -> None:
        super().__init__(goal, beginning)
        self._recent = beginning.first

    def add(self, rows: Truth) -> None:
        rows = Truth.joined([self._recent, rows])
        self._recent = rows[rows.time >= rows.time[-1] - _HOLDING_TIME - INSTANT]

    def findings(self, ending: Ending) -> Iterator[Finding]:
        goal = self.goal
        rows = self._recent
        first = 6 * [gauge.name for gauge in self.system.structure.gauges].index(goal.gauge)
        frames = (poses_of(self.system, x, rows) for x in (goal.frame, BodyLink(goal.gauge)))
        gauge = seen_from(*frames)
        force = rotations.rotated(gauge.quaternion, rows.gauges[:, first : first + 3])
        torque = rotations.rotated(gauge.quaternion, rows.gauges[:, first + 3 : first + 6])
        borne = np.hstack([force, torque + np.cross(gauge.position, force)])
        errors = (borne + goal.wrench) * np.isin(range(6), goal.axes)
        sizes = np.linalg.norm(errors.reshape(-1, 2, 3), axis=2).max(axis=0)
        for tolerance in goal.tolerances:
            yield measured(tolerance, float(sizes[int(tolerance.metric.endswith("_nm"))]))
