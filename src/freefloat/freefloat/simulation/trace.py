"""What a run is made of: legs, stretches of samples, and one outcome."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.model.faults import Faults
from freefloat.model.system import Structure
from freefloat.model.unmodelled import Unmodelled
from freefloat.planning.trajectory import Leg

_MANY_CHANNELS = 100


@dataclass(frozen=True, eq=False)
class Compact:
    """Rows of which few entries change, as in the reference of a sequence: only one step's do.

    ``numpy.asarray`` gives the rows back.
    """

    first: Array
    changes: NDArray[np.bool_]
    values: Array

    @classmethod
    def of(cls, rows: Array) -> "Compact":
        changes = (rows != rows[0]).any(axis=0)
        return cls(rows[0].copy(), changes, rows[:, changes])

    def __getitem__(self, rows: slice) -> "Compact":
        return replace(self, values=self.values[rows])

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        rows = np.repeat(self.first[None], len(self.values), axis=0)
        rows[:, self.changes] = self.values
        return rows


@dataclass(frozen=True, eq=False)
class Trace:
    """Consecutive control steps, one a row, laid out as the system's Structure says.

    ``state`` is the truth where that is known. ``applied`` is the command that acted, after delay
    and saturation, followed by the constraint forces. ``reference`` has shape (rows, 3, channels).
    ``readings`` are those of ``Structure.readings``, where they are known.
    ``measured`` is the estimator's state, and ``estimate`` the ``ESTIMATE`` of the first body that
    a camera sees; ``other_estimates`` has the others', by index. ``raw`` is the state that the
    sensors gave, where an estimator came after them. ``calibration`` is the estimator's, with the
    ``true`` biases where they are known.
    ``samples`` has each sampled sensor's: 1 if one arrived, its time and its value.
    ``covariances`` has the ``TRIANGLE`` of each body for which the estimator has one.
    ``contacts`` has the entries of ``model.contacts``, from a plant whose shapes push each other.
    ``flexure`` is that of ``Unmodelled``, from a plant with joints that the model lacks.
    ``unfiltered`` has what a testbed's devices gave: the joints' ``efforts``, and for each body
    ``pose/<body>``, the time of its newest pose in s, then its position and its quaternion.
    ``faults`` are those that the estimator holds to be there at the end of the last step.
    """

    time: Array
    state: Array
    measured: Array
    command: Array
    applied: Array
    reference: Array | Compact
    grips: Array
    estimate: Array = field(default_factory=lambda: np.empty((0, 0)))
    readings: Array = field(default_factory=lambda: np.empty((0, 0)))
    raw: Array = field(default_factory=lambda: np.empty((0, 0)))
    samples: Mapping[str, Array] = field(default_factory=dict)
    covariances: Mapping[str, Array] = field(default_factory=dict)
    contacts: Array = field(default_factory=lambda: np.empty((0, 0)))
    other_estimates: Mapping[str, Array] = field(default_factory=dict)
    calibration: Mapping[str, Array] = field(default_factory=dict)
    flexure: Array = field(default_factory=lambda: np.empty((0, 0)))
    unfiltered: Mapping[str, Array] = field(default_factory=dict)
    faults: Faults = ()

    @property
    def estimates(self) -> list[Array]:
        """Those of each body that a camera sees."""
        return [self.estimate, *self.other_estimates.values()] if self.estimate.size else []

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice) -> "Trace":
        def cut(part: Any) -> Any:
            if isinstance(part, np.ndarray):
                return part[rows]
            if isinstance(part, Mapping):
                return {k: x[rows] for k, x in part.items()}
            return part if isinstance(part, tuple) else part[rows]

        return Trace(*(cut(part) for part in vars(self).values()))

    def compacted(self) -> "Trace":
        """The same, in less memory if its reference has many channels."""
        if isinstance(self.reference, Compact) or self.reference.shape[2] < _MANY_CHANNELS:
            return self
        return replace(self, reference=Compact.of(self.reference))

    def whole(self, unmodelled: Unmodelled) -> "Trace":
        """With ``state``, ``applied`` and ``readings`` laid out as the plant's.

        If the flexure was not recorded, those joints count as still, at zero.
        """
        if not unmodelled:
            return self
        flexure = self.flexure
        if not flexure.size:
            flexure = np.zeros((len(self), len(unmodelled.flexure)))
        readings = self.readings
        return replace(
            self,
            state=unmodelled.whole_state(self.state, flexure),
            applied=unmodelled.whole_command(self.applied),
            readings=unmodelled.whole_readings(readings, flexure) if readings.size else readings,
        )

    def known_readings(self, structure: Structure) -> Array:
        """The readings, or zeros where there are none: no force, and the grips as commanded."""
        return (
            self.readings if self.readings.size else np.zeros((len(self), structure.readings.size))
        )


def joined(traces: Iterable[Trace]) -> Iterator[Trace]:
    """Consecutive traces as one, wherever they have the same columns. The reference is left out."""

    def columns(trace: Trace) -> list[object]:
        parts = [part for part in vars(trace).values() if isinstance(part, np.ndarray | Mapping)]
        return [part.shape[1:] if isinstance(part, np.ndarray) else list(part) for part in parts]

    def join(parts: tuple[Any, ...]) -> Any:
        if isinstance(parts[0], Mapping):
            return {name: join(tuple(part[name] for part in parts)) for name in parts[0]}
        return parts[-1] if isinstance(parts[0], tuple) else np.concatenate(parts)

    bare = (replace(trace, reference=np.empty((len(trace), 3, 0))) for trace in traces)
    for _, alike in itertools.groupby(bare, columns):
        yield Trace(*map(join, zip(*(vars(trace).values() for trace in alike), strict=True)))


class Outcome(NamedTuple):
    """``outcome`` is succeeded, aborted (it was stopped) or failed (it could not be done)."""

    outcome: str
    reason: str


Event = Leg | Trace | Outcome
