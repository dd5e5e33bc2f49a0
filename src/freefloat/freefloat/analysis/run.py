"""``freefloat.simulate``, and the run that it returns."""

import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from freefloat.analysis.results import Results
from freefloat.arrays import Array
from freefloat.errors import FreefloatWarning
from freefloat.model.robot import Robot
from freefloat.scenario.runner import play
from freefloat.scenario.setup import Setup
from freefloat.simulation.trace import Event, Trace


class Run:
    """A finished simulation, held in memory. Arrays have one row for each control step."""

    def __init__(self, setup: Setup, events: list[Event]) -> None:
        self._setup, self._events = setup, events
        self._results = Results(setup, events, curves=False)
        self.metrics: dict[str, float] = self._results.metrics
        self.outcome, self.reason = self._results.outcome

    def __repr__(self) -> str:
        return f"<Run {self._setup.name!r}: {self.outcome}, {self.reason}>"

    @property
    def robot(self) -> Robot:
        """The robot that was simulated, with the plant's masses."""
        return self._setup.plant.system.robot

    @cached_property
    def time(self) -> Array:
        return self._joined("time")

    @property
    def q(self) -> Array:
        return self._setup.stage.robot_state(self._states)[0]

    @property
    def v(self) -> Array:
        return self._setup.stage.robot_state(self._states)[1]

    @cached_property
    def tau(self) -> Array:
        """The joint efforts that acted, each until the next step."""
        joints = self.robot.tree.nj
        return self._joined("applied", joints)[:, :joints]

    def body(self, name: str) -> tuple[Array, Array]:
        """q and v of one of the scenario's ``bodies``."""
        return self._setup.structure.split(self._states)[name]

    @cached_property
    def signals(self) -> dict[str, Array]:
        """What the report plots, by name, at every step."""
        observer, masses = self._results.observer, self._setup.plant.system.parameters
        rows = [observer.rows(trace, self._states[0], masses) for trace in self._traces]
        return dict(observer.layout.split(np.vstack([np.empty((0, observer.layout.size)), *rows])))

    def save(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write the run folder. One that already holds a run is replaced only on request."""
        from freefloat.analysis.folder import save_run

        save_run(self._setup, self._events, Path(folder), overwrite)
        return Path(folder)

    @property
    def _traces(self) -> list[Trace]:
        return [event for event in self._events if isinstance(event, Trace)]

    @cached_property
    def _states(self) -> Array:
        return self._joined("state", self._setup.structure.state.size)

    def _joined(self, field: str, *columns: int) -> Array:
        parts = [getattr(trace, field) for trace in self._traces]
        return np.concatenate(parts) if parts else np.empty((0, *columns))


def simulate(
    scenario: str | Path,
    overrides: Mapping[str, Any] | None = None,
    controller: Callable[..., Any] | None = None,
) -> Run:
    """Run a bundled scenario or a YAML file in this process. Nothing is written until ``save``.

    ``overrides`` maps dotted keys to values, as in ``{"task.controller.kp": 80}``. ``controller``
    replaces the scenario's own: it is called at each step as ``controller(t, q, v)`` or
    ``controller(t, q, v, reference)`` with the measured state, and returns the joint efforts.
    """
    setup = Setup.load(scenario, overrides)
    for warning in setup.warnings:
        warnings.warn(warning, FreefloatWarning, stacklevel=2)
    return Run(setup, list(play(setup, controller)))
