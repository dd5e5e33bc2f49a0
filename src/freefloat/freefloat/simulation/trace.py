"""What a run is made of: legs, stretches of samples, and one outcome."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.model.faults import Faults
from freefloat.model.system import Structure
from freefloat.model.unmodelled import Unmodelled
from freefloat.planning.trajectory import Leg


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
    reference: Array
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
            if isinstance(part, Mapping):
                return {k: x[rows] for k, x in part.items()}
            return part if isinstance(part, tuple) else part[rows]

        return Trace(*(cut(getattr(self, part.name)) for part in fields(self)))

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


class Outcome(NamedTuple):
    """``outcome`` is succeeded, aborted (it was stopped) or failed (it could not be done)."""

    outcome: str
    reason: str


Event = Leg | Trace | Outcome
