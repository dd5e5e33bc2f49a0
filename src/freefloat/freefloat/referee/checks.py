"""A bound, what was found of it, and the check that a summary stores."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from freefloat.referee.units import label_and_unit


@dataclass(frozen=True)
class Check:
    """One value of the true motion beside its limit.

    Attributes:
        name: What was checked. A name ends in its unit, and where it is a metric's it has that
            metric's value.
        step: The step of a sequence, or None for the whole run.
        value: In ``unit``. It is None if it could not be measured, which fails.
        limit: The most or, for a duration, a distance to keep or a yes as 1, the least that passes.
        unit: Empty for a count or a yes.
        passed: Whether the value is within the limit.
    """

    name: str
    step: str | None
    value: float | None
    limit: float
    unit: str
    passed: bool

    @property
    def full_name(self) -> str:
        """The name, after its step and a slash if it has one."""
        return f"{self.step}/{self.name}" if self.step else self.name


@dataclass(frozen=True)
class Finding:
    """What the referee found of one quantity. With no ``limit`` it is a metric and no check.

    ``text`` is for the reason, should it fail. ``time`` is when it did, in s, if before the end.
    """

    name: str
    value: float | None
    limit: float = math.inf
    text: str = ""
    is_lower_limit: bool = False
    is_metric: bool = False
    step: str | None = None
    time: float = math.inf

    @property
    def is_checked(self) -> bool:
        return math.isfinite(self.limit)

    @property
    def is_measured(self) -> bool:
        return self.value is not None and math.isfinite(self.value)

    @property
    def passed(self) -> bool:
        if not self.is_checked:
            return True
        if self.value is None or not self.is_measured:
            return False
        return bool(self.value >= self.limit if self.is_lower_limit else self.value <= self.limit)

    @property
    def check(self) -> Check:
        value = float(self.value) if self.value is not None and self.is_measured else None
        unit = label_and_unit(self.name)[1]
        return Check(self.name, self.step, value, float(self.limit), unit, self.passed)


def yes_or_no(name: str, is_so: bool, text: str) -> Finding:
    """The finding that something is so, as 1, or is not. ``text`` says that it is not."""
    return Finding(name, float(is_so), 1.0, text, is_lower_limit=True)


class Tolerance(NamedTuple):
    """An upper bound on a metric.

    Args:
        metric: The metric's name, which ends in its unit, as ``final_position_error_m`` does.
        bound: The most that it may be, in that unit.
        key: The scenario's key that sets the bound, such as ``task.tolerance.position``.
        finding: What happened, with ``{}`` for the value and its unit.
    """

    metric: str
    bound: float
    key: str
    finding: str

    def breach(self, metrics: Mapping[str, float]) -> str | None:
        """How the bound was broken, or None. A metric that is absent or NaN breaks it.

        Args:
            metrics: A run's, by name.
        """
        found = measured(self, metrics.get(self.metric))
        return None if found.passed else found.text


def unbounded(metric: str) -> Tolerance:
    """For a value that is measured and not checked."""
    return Tolerance(metric, math.inf, "", "")


def measured(tolerance: Tolerance, value: float | None, is_metric: bool = True) -> Finding:
    """The finding that a tolerance's metric has this value, which is None if it is unknown."""
    metric, bound, key, finding = tolerance
    unit = label_and_unit(metric)[1]
    if value is None or math.isnan(value):
        text = f"{metric} was not measured, so {key or 'its bound'} cannot be shown to hold"
    else:
        what = finding.replace("{}", f"{value:.3g} {unit}".strip())
        allowed = f"{bound:.3g} {unit}".strip()
        text = f"{what}, outside {key} ({allowed})" if key else f"{what}, over {allowed}"
    return Finding(metric, value, bound, text, is_metric=is_metric)


def pose_tolerances(
    metric: str, axes: Iterable[int], bounds: tuple[float, float], finding: str
) -> tuple[Tolerance, ...]:
    """The tolerances on position and orientation, each only if ``axes`` has a part in it.

    ``metric`` has ``{}`` for that word, and lacks the unit. ``bounds`` are in m and rad.
    """
    used = {axis // 3 for axis in axes}
    return tuple(
        Tolerance(f"{metric.format(name)}_{unit}", bounds[half], f"task.tolerance.{name}", finding)
        for half, (name, unit) in enumerate((("position", "m"), ("orientation", "rad")))
        if half in used
    )


def required(name: str, value: float | None, at_least: float, at_most: float) -> Finding:
    """A user's own bounds on a metric. Of two, the finding has the one that it is nearer to."""
    if value is None:
        is_lower = math.isinf(at_most)
        return Finding(name, None, at_least if is_lower else at_most, f"it has no {name}", is_lower)
    if value - at_least < at_most - value:
        return Finding(name, value, at_least, f"{name} was {value:.4g}, below {at_least:.4g}", True)
    return Finding(name, value, at_most, f"{name} was {value:.4g}, above {at_most:.4g}")


def worst_of_each(findings: Iterable[Finding]) -> list[Finding]:
    """Of findings that share a name, the first to fail, or else the greatest."""
    kept: dict[str, Finding] = {}
    for finding in findings:
        earlier = kept.setdefault(finding.name, finding)
        is_greater = (finding.value or 0.0) > (earlier.value or 0.0)
        if earlier.passed and (is_greater or not finding.passed):
            kept[finding.name] = finding
    return list(kept.values())
