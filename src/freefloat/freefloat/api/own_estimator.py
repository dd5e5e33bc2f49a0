"""Puts a user's estimator in the place of the built-in one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from freefloat.api.beliefs import stated_deviations, stated_estimate
from freefloat.api.observation import Knowledge, Observation
from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.estimation.body_estimate import ESTIMATE, TRIANGLE
from freefloat.estimation.estimator import EstimatorStage
from freefloat.estimation.navigation.priors import NEVER
from freefloat.estimation.samples import sample_layout, samples_layout
from freefloat.model.constraints import ROBOT
from freefloat.model.faults import ActuatorFault, Faults
from freefloat.scenario.setup import Setup

Estimator = Callable[[Observation], Observation]
"""From what was measured to what planners and servos are given."""


def name_of(function: Any) -> str:
    """A function's or a class's own, or else that of an object's class."""
    return str(getattr(function, "__name__", type(function).__name__))


class OwnEstimator(EstimatorStage):
    """One run's calls of it. Whatever is wrong with what it gives is an InputError that names it.

    Attributes:
        known: What it last gave beside the state.
        history: Each fault that it has reported, as it first did.
    """

    def __init__(self, setup: Setup, function: Estimator) -> None:
        if isinstance(function, type) or not callable(function):
            raise InputError(
                f"an estimator is called as estimator(seen); {function!r:.60} cannot be"
            )
        stage = setup.stage
        structure = setup.structure
        self._setup = setup
        self._function = function
        self.tracked = stage.sensing.tracked
        moving = [name for name, body in stage.model.bodies.items() if body.tree.base.nv]
        free = sorted(set(moving) - {ROBOT})
        self._stated = {
            name: np.diag(stated_deviations(stage, name) ** 2)[TRIANGLE] for name in moving
        }
        design = stage.estimator
        self._samples = samples_layout(structure, design.sampled if design else {})
        self._of_cameras = {name: stated_estimate(stage, name) for name in self.tracked}
        self._seen_at = dict.fromkeys(self.tracked, NEVER)
        self._unplanned = np.full((3, len(setup.task.channels)), np.nan)
        self._unmeasured = np.full(structure.command.size + len(structure.force_names), np.nan)
        self.sensed = np.zeros(structure.state.size + structure.readings.size)
        self.estimates = {name: np.zeros(ESTIMATE.size) for name in free}
        self.covariances = {name: stated.copy() for name, stated in self._stated.items()}
        self.known = Knowledge()
        self.faults: Faults = ()
        self.history: dict[tuple[str, str], ActuatorFault] = {}

    def update(self, time: float, raw: Array, samples: Array, command: Array) -> None:
        given = self._raw_knowledge(time, samples.copy())
        given = replace(given, from_tracker=self.from_tracker)
        seen = Observation(
            self._setup, time, raw.copy(), self._unplanned, self._unmeasured, command.copy(), given
        )
        named = f"the estimator {name_of(self._function)}"
        try:
            found = self._function(seen)
        except InputError as error:
            raise InputError(f"{named}, at {time:g} s: {error}") from error
        if not isinstance(found, Observation):
            raise InputError(
                f"{named} must return seen or seen.replace(...); it returned {found!r:.60}"
            )
        if found.time != time or found._state.shape != raw.shape:
            raise InputError(f"{named} returned an observation of {found.time:g} s at {time:g} s")
        self.sensed[:] = found._state
        self.known = known = found._known
        for name, estimate in self.estimates.items():
            estimate[:] = known.estimates.get(name, 0.0)
        for name, covariance in self.covariances.items():
            covariance[:] = known.covariances.get(name, self._stated[name])
        self.faults = tuple(
            replace(fault, time=self.history.setdefault((fault.actuator, fault.mode), fault).time)
            for fault in known.faults
        )

    def _raw_knowledge(self, time: float, samples: Array) -> Knowledge:
        by_sensor = self._samples.split(samples)
        for name, camera in self._setup.stage.sensing.cameras.items():
            frame = sample_layout(self._setup.structure, 7).split(by_sensor[name])
            parts = ESTIMATE.split(self._of_cameras[camera.body])
            if frame["arrived"][0]:
                parts["frame"][:] = np.r_[frame["time"], frame["value"]]
                self._seen_at[camera.body] = max(self._seen_at[camera.body], frame["time"][0])
            parts["age"][:] = time - self._seen_at[camera.body]
        estimates = {name: each.copy() for name, each in self._of_cameras.items()}
        return Knowledge(samples=by_sensor, estimates=estimates)
