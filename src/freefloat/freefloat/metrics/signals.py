"""Signals that are computed from the true motion, to be plotted and reduced to metrics."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

from freefloat.arrays import Array
from freefloat.model.se3 import SX
from freefloat.model.system import SystemDynamics

Reduction = Literal["peak", "final", "min", "integral", "drift"]
"""Over all of a signal's columns: the largest magnitude; the largest magnitude at the end; the
least value; the time integral of the summed magnitudes; the largest change from the start."""


@dataclass(frozen=True)
class Signal:
    """A column of expressions with one label each. It gets a chart if it has a ``title``.

    Args:
        name: Its key in ``Run.signals``.
        value: The expressions, in SI units.
        labels: One for each.
        title: Its chart's.
        unit: For the chart's axis.
        metrics: How each metric is reduced from it. A metric's name ends in its unit.
    """

    name: str
    value: SX
    labels: Sequence[str] = ("",)
    title: str = ""
    unit: str = ""
    metrics: Mapping[str, Reduction] = field(default_factory=dict)


@dataclass(frozen=True)
class View:
    """One sample, in symbols. ``system`` has the plant's masses; ``start`` is it at time zero.

    ``value``, ``rate`` and ``acceleration`` are the reference's channels. ``grips`` is 1 for each
    that is commanded and has not missed. ``readings`` has the parts of ``Structure.readings``.
    ``orbit_rate`` is the plant's mean motion, in rad/s.
    """

    time: SX
    system: SystemDynamics
    start: SystemDynamics
    command: SX
    forces: SX
    grips: SX
    value: SX
    rate: SX
    acceleration: SX
    readings: Mapping[str, SX]
    orbit_rate: SX = 0.0


class Probe(Protocol):
    """Gives signals. It keys a kernel, so make it a frozen dataclass."""

    def __call__(self, view: View) -> Iterable[Signal]: ...

    def __hash__(self) -> int: ...


class Tally(Protocol):
    """Gathers metrics that no single sample gives, such as a speed at an event."""

    def add(self, time: Array, signals: Mapping[str, Array]) -> None:
        """Take the next stretch of samples. Each signal has one row for each time."""

    @property
    def metrics(self) -> Mapping[str, float]: ...
