"""The joints' ranges, rates and stops, in any task."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.model.constraints import ROBOT
from freefloat.model.shapes import solid_name
from freefloat.referee.checks import Finding
from freefloat.referee.rules import Backend, Rules
from freefloat.referee.truth import Truth


class Margins(NamedTuple):
    """A law rides a limit a little beyond it.

    Attributes:
        angle: How far a turning joint may pass its range, in rad.
        rate_share: The share of its rate limit that a joint may reach.
        rate: What it may exceed that by, in rad/s or m/s.
        knock: A stop that takes more rate than this in a control period has been hit.
    """

    angle: float
    rate_share: float
    rate: float
    knock: float


_MOTORS = Margins(angle=1e-3, rate_share=1.02, rate=1e-3, knock=2e-3)
_SERVOS = Margins(angle=0.035, rate_share=1.25, rate=0.15, knock=0.15)
_SLIDE_MARGIN = 1e-3  # In m.


class LimitTally:
    """Feed it the true motion with ``add``."""

    def __init__(self, rules: Rules, backend: Backend) -> None:
        tree = rules.system.robot.tree
        self._tree = tree
        self._limits = rules.limits
        self._margins = _SERVOS if rules.is_on_servos(backend) else _MOTORS
        rates = tree.nq + tree.base.nv
        self._columns = np.r_[tree.base.nq : tree.nq, rates : rates + tree.nj]
        # The least and then the greatest of each position and each rate, and when they were.
        self._extremes = np.array([[np.inf], [-np.inf]]).repeat(2 * tree.nj, axis=1)
        self._times = np.zeros_like(self._extremes)
        self._knock = 0.0
        self._hits: dict[int, tuple[float, float, float]] = {}

    def add(self, rows: Truth) -> None:
        values = rows.state.T[self._columns]
        at = np.array([values.argmin(axis=1), values.argmax(axis=1)])
        found = values[np.arange(len(values)), at]
        is_new = (found - self._extremes) * [[-1], [1]] > 0
        self._extremes[is_new] = found[is_new]
        self._times[is_new] = rows.time[at[is_new]]
        knock = float(rows.stops.max(initial=0.0))
        self._knock = max(self._knock, knock)
        if knock > self._margins.knock:
            is_hit = rows.stops > self._margins.knock
            for joint in np.flatnonzero(is_hit.any(axis=0)).tolist():
                row = is_hit[:, joint].argmax()
                hit = rows.time[row], values[joint, row], rows.stops[row, joint]
                self._hits.setdefault(joint, hit)

    def findings(self) -> Iterator[Finding]:
        """Each is of the joint that is worst. A robot with no such limit has no such check."""
        if np.isfinite([self._limits.lower, self._limits.upper]).any():
            yield self._stops()
            yield self._range()
        if np.isfinite(self._limits.rate).any():
            yield self._rate()

    def _stops(self) -> Finding:
        texts = []
        for joint, (time, position, rate) in sorted(self._hits.items()):
            lower, upper = self._tree.stops[joint]
            unit = self._unit(joint)
            is_lower = position - lower < upper - position
            end, where = ("lower", lower) if is_lower else ("upper", upper)
            texts.append(
                f"{self._tree.joint_names[joint]} hit its {end} stop, the end of its range at "
                f"{where:.4g} {unit}, with {rate:.3g} {unit}/s at {time:.2f} s"
            )
        first = min((hit[0] for hit in self._hits.values()), default=np.inf)
        text = "; ".join(texts)
        return Finding("stop_impact_radps", self._knock, self._margins.knock, text, time=first)

    def _range(self) -> Finding:
        limits = self._limits
        least, most = self._extremes[:, : self._tree.nj]
        excesses = np.array([limits.lower - least, most - limits.upper])
        ends = excesses.argmax(axis=0)
        excess = excesses.max(axis=0).clip(0)
        margins = np.where(self._tree.slides, _SLIDE_MARGIN, self._margins.angle)
        breaches = [
            (
                self._times[ends[j], j],
                f"{self._tree.joint_names[j]} reached {self._extremes[ends[j], j]:.4g} "
                f"{self._unit(j)} at {self._times[ends[j], j]:.2f} s, outside its range of "
                f"{limits.lower[j]:.4g} to {limits.upper[j]:.4g} {self._unit(j)}",
            )
            for j in np.flatnonzero(excess > margins).tolist()
        ]
        worst = int((excess / margins).argmax())
        return _of_worst(f"range_excess_{self._unit(worst)}", excess, margins, breaches)

    def _rate(self) -> Finding:
        limits = self._limits.rate
        joints = self._tree.nj
        speeds = np.abs(self._extremes[:, joints:])
        times = self._times[speeds.argmax(axis=0), joints + np.arange(joints)]
        speed = speeds.max(axis=0)
        allowed = self._margins.rate_share + self._margins.rate / limits
        shares = speed / limits
        breaches = [
            (
                times[j],
                f"{self._tree.joint_names[j]} reached {speed[j]:.3g} {self._unit(j)}/s at "
                f"{times[j]:.2f} s, over its rate limit of {limits[j]:.3g} {self._unit(j)}/s",
            )
            for j in np.flatnonzero(100 * shares > 100 * allowed).tolist()
        ]
        return _of_worst("rate_of_limit_percent", 100 * shares, 100 * allowed, breaches)

    def _unit(self, joint: int) -> str:
        return "m" if self._tree.slides[joint] else "rad"


class BodyRanges:
    """The joints of the other bodies. Our own plant has no stops on them, so reaching one fails."""

    def __init__(self, rules: Rules) -> None:
        self._joints: list[tuple[str, int, Array]] = []
        for name, body in rules.system.bodies.items():
            first = rules.system.structure.state.slices[name].start + body.tree.base.nq
            for joint, ends in enumerate(body.tree.stops):
                if name != ROBOT and np.isfinite(ends).any():
                    label = solid_name(name, body.joint_names[joint])
                    self._joints.append((label, first + joint, ends))
        self._reached: dict[str, float] = {}

    def add(self, rows: Truth) -> None:
        for name, column, (lower, upper) in self._joints:
            positions = rows.state[:, column]
            for row in np.flatnonzero((positions < lower) | (positions > upper))[:1]:
                self._reached.setdefault(name, float(rows.time[row]))

    def findings(self) -> Iterator[Finding]:
        if self._joints:
            reached = self._reached.items()
            text = "; ".join(f"{x} passed the end of its range at {t:.2f} s" for x, t in reached)
            first = min(self._reached.values(), default=np.inf)
            yield Finding("body_joints_out_of_range", len(reached), 0, text, time=first)


def _of_worst(
    name: str, values: Array, limits: Array, breaches: list[tuple[float, str]]
) -> Finding:
    worst = int((values / limits).argmax())
    text = "; ".join(text for _, text in breaches)
    time = min((time for time, _ in breaches), default=np.inf)
    return Finding(name, float(values[worst]), float(limits[worst]), text, time=time)
