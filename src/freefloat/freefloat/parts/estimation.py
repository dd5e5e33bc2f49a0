"""The built-in estimator, and a free body's motion ahead."""

import copy
from dataclasses import replace

import numpy as np

from freefloat.api.observation import Observation
from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.estimation.diagnosis.monitor import FaultMonitor, monitored_state
from freefloat.estimation.estimator import BuiltInEstimator
from freefloat.inputs.arguments import checked_numbers
from freefloat.parts.commanding import Source, checked_observation, stage_of
from freefloat.parts.motion import BodyFrame
from freefloat.scenario.stage import Stage

_FURTHEST = 1e4  # In s. Beyond this a prediction means nothing, and would take long.


class Estimator:
    """The estimator that a run has by default. Wrap it to change one thing.

    With a gyro, a star tracker or cameras, it filters the base and the bodies that are seen. With
    ``joint_rate: none`` it observes the joints' rates. On the table it first filters the tracker's
    poses. All else is passed on as it was measured. It also finds the actuators' ``faults``.

    Args:
        scenario: A scenario in any form, or a Simulation.
    """

    def __init__(self, scenario: Source) -> None:
        self._stage = stage_of(scenario)
        self.reset()

    def reset(self) -> None:
        """Forget all that it has seen, as at the start of a run."""
        design = self._stage.estimator
        self._filter = BuiltInEstimator(self._stage.model.structure, design) if design else None
        self._monitor: FaultMonitor | None = None
        self._last: tuple[Array, Array, Array] | None = None
        self._time = -np.inf

    def __call__(self, seen: Observation) -> Observation:
        """The estimate. Call it at every step. It starts afresh if time does.

        Args:
            seen: What the sensors gave.
        """
        seen = _with_filtered_poses(self._stage, checked_observation(self._stage, seen))
        if seen.time < self._time:
            self.reset()
        is_new = seen.time > self._time
        self._time = seen.time
        found = self._filtered(seen, is_new)
        if is_new:
            self._watch(seen, found)
        if self._monitor and self._monitor.faults:
            found = found.replace()
            found._known = replace(found._known, faults=self._monitor.faults)
        return found

    def _watch(self, seen: Observation, found: Observation) -> None:
        """A step's command is known only at the next."""
        if self._last is None and (design := self._stage.monitor):
            self._monitor = FaultMonitor(design.on_table() if seen._known.from_tracker else design)
        if (monitor := self._monitor) is None:
            return
        if self._last is not None:
            before = monitor.faults
            monitor.add(*self._last, seen.applied[None])
            if self._filter and monitor.faults != before:
                self._filter.receive(monitor.known)
        size = self._stage.model.structure.state.size
        state = monitored_state(monitor.design, found._state[:size], seen._state[:size])
        self._last = np.array([seen.time]), state[None], seen._readings("grips")[None]

    def _filtered(self, seen: Observation, is_new: bool) -> Observation:
        if (stage := self._filter) is None:
            return seen
        if is_new:
            samples = np.concatenate([np.zeros(0), *seen._known.samples.values()])
            stage.update(seen.time, seen._state, samples, seen.applied)
        found = seen.replace()
        found._state = stage.sensed.copy()
        found._known = replace(
            found._known,
            estimates={**found._known.estimates, **copy.deepcopy(stage.estimates)},
            covariances={**found._known.covariances, **copy.deepcopy(stage.covariances)},
        )
        return found


def _with_filtered_poses(stage: Stage, seen: Observation) -> Observation:
    """The table runs its pose filter whatever the estimator is, since its guards need that."""
    if not (tracked := seen._known.from_tracker):
        return seen
    found = seen.replace()
    states = stage.model.structure.split(found._state)
    for name, body in tracked.items():
        base = stage.model.bodies[name].tree.base
        q, v = states[name]
        q[: base.nq], v[: base.nv] = np.split(body.filtered, [base.nq])
    covariances = {name: body.covariance for name, body in tracked.items()}
    found._known = replace(found._known, covariances={**found._known.covariances, **covariances})
    return found


class Predictor:
    """Where a free body will be if nothing touches it, by Euler's equations.

    It uses the estimated centre of mass and inertia, and leaves out an orbit's and a table's
    forces.

    Args:
        scenario: A scenario in any form, a Simulation, or a task's ``stage``.
        body: One of the scenario's ``bodies`` for its root link, or ``body/link``.
    """

    def __init__(self, scenario: Source, body: str) -> None:
        self._stage = stage_of(scenario)
        self._frame = BodyFrame(self._stage, body, "body")

    def reset(self) -> None:
        """It has no memory, so this does nothing."""

    def __call__(self, seen: Observation, time: float) -> tuple[Array, Array]:
        """The 4 × 4 pose in the world, and the linear and angular velocity in world axes.

        Args:
            seen: The estimate to start from.
            time: The run's, in s, from ``seen.time`` on.
        """
        seen = checked_observation(self._stage, seen)
        time = float(checked_numbers("time", time, ()))
        if not -1e-9 <= time - seen.time <= _FURTHEST:
            span = f"from {seen.time:g} s, which is now, to {_FURTHEST:g} s later"
            raise InputError(f"time counts from the run's start, and must be {span}; not {time:g}")
        tumble = self._frame.tumble(seen)
        motion = self._frame.motion(tumble, tumble.states(np.array([time]))[0])
        return motion.pose, motion.twist
