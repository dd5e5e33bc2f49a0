"""The campaign file."""

import math
from statistics import NormalDist
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from freefloat.arrays import Array
from freefloat.inputs.settings import Angle, Count, PositiveAngle, Settings, Vector
from freefloat.scenario.schema import Requirement

FORMAT = 1
MAX_RUNS = 1_000_000
MAX_VARIED = 200


def _as_written(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value


Names = Annotated[
    tuple[Annotated[str, BeforeValidator(_as_written)], ...],
    Field(min_length=1, max_length=MAX_VARIED),
]


class _Range(Settings):
    low: Angle | None = None
    """The least value [the key's]."""
    high: Angle | None = None
    """The greatest value [the key's]."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise ValueError(f"low ({self.low:g}) must be below high ({self.high:g})")
        return self


class Uniform(_Range):
    """A uniform distribution."""

    kind: Literal["uniform"]
    """Uniform from ``low`` to ``high``, or within ``spread`` of the scenario's value."""
    spread: PositiveAngle | None = None
    """The half-width about the scenario's value [the key's]."""

    @model_validator(mode="after")
    def _check_given(self) -> Self:
        if [self.low, self.high].count(None) != (0 if self.spread is None else 2):
            raise ValueError("give low and high, or else spread")
        return self

    def values(self, shares: Array, nominal: float | None) -> Array:
        if self.spread is not None:
            return _centre(nominal, "low and high") + self.spread * (2 * shares - 1)
        return np.interp(shares, (0, 1), np.array([self.low, self.high]))


class LogUniform(_Range):
    """A log-uniform distribution."""

    kind: Literal["log_uniform"]
    """Each decade from ``low`` to ``high`` is as likely as another."""
    low: PositiveAngle
    """The least value [the key's]."""
    high: PositiveAngle
    """The greatest value [the key's]."""

    def values(self, shares: Array, nominal: float | None) -> Array:
        return np.exp(np.interp(shares, (0, 1), np.log([self.low, self.high])))


class Normal(_Range):
    """A normal distribution, which may be truncated."""

    kind: Literal["normal"]
    """Normal, with the tails cut off at ``low`` and ``high`` if they are given."""
    sd: PositiveAngle
    """The standard deviation [the key's]."""
    mean: Angle | None = None
    """The mean, by default the scenario's value [the key's]."""

    def values(self, shares: Array, nominal: float | None) -> Array:
        normal = NormalDist(_centre(nominal, "mean") if self.mean is None else self.mean, self.sd)
        low = -math.inf if self.low is None else self.low
        high = math.inf if self.high is None else self.high
        first = normal.cdf(low)
        last = normal.cdf(high)
        if last - first < 1e-9:
            raise ValueError(f"low to high is too far from the mean, {normal.mean:g}")
        kept = (first + shares * (last - first)).clip(1e-16, 1 - 1e-16)
        return np.array([normal.inv_cdf(share) for share in kept.tolist()]).clip(low, high)


class GridAxis(_Range):
    """One axis of the campaign's grid."""

    kind: Literal["sweep"]
    """Each value in turn. Several sweeps make a full grid."""
    values: Annotated[tuple[Angle, ...], Field(min_length=1)] | None = None
    """The values [the key's]."""
    count: Annotated[Count, Field(ge=2, le=MAX_RUNS)] | None = None
    """In place of ``values``, this many even steps from ``low`` to ``high``."""
    names: Names | None = None
    """In place of ``values``, words, such as a xacro argument's."""

    @model_validator(mode="after")
    def _check_given(self) -> Self:
        lists = 2 - [self.values, self.names].count(None)
        if [self.low, self.high, self.count].count(None) != 3 * lists:
            raise ValueError("give values, or names, or else low, high and count")
        return self

    @property
    def points(self) -> Array:
        if self.names is not None:
            return np.arange(len(self.names), dtype=float)
        if self.values is not None:
            return np.array(self.values)
        return np.linspace(self.low or 0.0, self.high or 0.0, self.count or 0)


class OneOf(Settings):
    """A draw among names."""

    kind: Literal["choice"]
    """One of the ``names``, each as likely as another."""
    names: Names
    """Such as those of actuators. Statistics and charts take each for its index."""

    def values(self, shares: Array, nominal: float | None) -> Array:
        return np.floor(shares * len(self.names))


class Direction(Settings):
    """A random direction, for the key ``VECTOR.direction``."""

    kind: Literal["direction"]
    """Uniform over the sphere, or over the part of it that the other keys leave."""
    within: Annotated[PositiveAngle, Field(le=math.pi)] = math.pi
    """The greatest angle from ``about`` [rad]."""
    about: Vector | None = None
    """The middle of that cone, in the vector's axes. By default it is the scenario's vector."""
    normal: Vector | None = None
    """Keeps it in the plane with this normal, as on a table."""

    def values(self, shares: Array, nominal: Array) -> Array:
        """A unit vector for each row of two shares."""
        middle = nominal if self.about is None else np.array(self.about)
        normal = None if self.normal is None else _unit(np.array(self.normal), "normal")
        if self.about is None and self.within == math.pi:
            middle = np.array([0.0, 0.0, 1.0]) if normal is None else _across(normal)
        if normal is not None:
            middle = _unit(middle - normal * (normal @ middle), "about, within the plane,")
            angle = self.within * (2 * shares[:, :1] - 1)
            return np.asarray(np.cos(angle) * middle + np.sin(angle) * np.cross(normal, middle))
        middle = _unit(middle, "about, which by default is the scenario's vector,")
        height = 1 - shares[:, :1] * (1 - math.cos(self.within))  # Equal heights have equal areas.
        angle = 2 * math.pi * shares[:, 1:]
        first = _across(middle)
        sideways = np.cos(angle) * first + np.sin(angle) * np.cross(middle, first)
        return np.asarray(height * middle + np.sqrt(1 - height**2) * sideways)


def _unit(vector: Array, name: str) -> Array:
    if (length := np.linalg.norm(vector)) < 1e-12:
        raise ValueError(f"{name} is zero, so it has no direction")
    return np.asarray(vector / length)


def _across(unit: Array) -> Array:
    other = np.cross(unit, np.eye(3)[np.abs(unit).argmin()])
    return np.asarray(other / np.linalg.norm(other))


def _centre(nominal: float | None, instead: str) -> float:
    if nominal is None:
        raise ValueError(f"the scenario has no number here to vary about: give {instead}")
    return nominal


Variation = Annotated[
    Uniform | LogUniform | Normal | GridAxis | OneOf | Direction, Field(discriminator="kind")
]


class CampaignFile(Settings):
    """A whole campaign file."""

    format: Literal[1] = 1
    """The version of this format."""
    description: str = ""
    """A line that is shown in the report."""
    scenario: str
    """A bundled name, or a path relative to this file."""
    backend: str = "sim"
    """What the runs are played on: ``sim``, ``mujoco`` or ``emulated``. ``--backend`` outranks
    it."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Dotted keys of the scenario, changed for all runs."""
    runs: Annotated[Count, Field(ge=1, le=MAX_RUNS)] = 1
    """The number of runs at each point of the sweeps' grid."""
    seed: Count = 0
    """A key's values depend only on this and the key, so adding runs or keys keeps earlier
    draws."""
    vary: dict[str, Variation] = Field(default_factory=dict)
    """Dotted keys of the scenario, each with a variation. A last part of ``*`` stands for each
    entry of a list, each joint or each link with mass, drawn independently; a key that is written
    out outranks it. A vector has the two parts ``length`` and ``direction``."""
    plot: tuple[str, ...] = ()
    """Varied keys to plot success against. It is mapped over the first two. By default they are
    the sweeps, the vectors' lengths, and then those that success depends on most."""
    require: dict[str, Requirement] = Field(default_factory=dict)
    """Bounds by metric. A run that breaks one has failed."""
    rank_by: str | None = None
    """The metric that orders the worst cases and the sensitivities: by default the first in
    ``require``, or else the run's first."""
    worst_cases: Annotated[Count, Field(le=1000)] | None = None
    """How many of the worst runs are written as scenarios: by default each failure up to 200, and
    at least 5."""
