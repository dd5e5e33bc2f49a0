"""``freefloat.plan``, and the plan that it returns."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from freefloat.api.scenario import Scenario, ScenarioSource
from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.inputs.arguments import checked_numbers, checked_path
from freefloat.planning.trajectory import TIME_TOLERANCE, Leg
from freefloat.scenario.planned import Planned


class Plan:
    """The reference that a scenario's controller is given at time zero.

    A task that plans again from what it measures, as ``grasp_and_place`` and ``policy`` do, has
    only its first leg here. A guided capture has its approach, as if it knew the target at once.

    Attributes:
        scenario: The Scenario that was planned.
        channels: The names of the reference's columns: joints, or a frame's position and
            quaternion in the world.
        duration: When the reference comes to its end, in s. It rests there afterwards.
        metrics: What the planner predicts, by name. A name ends in its unit.
    """

    def __init__(self, scenario: Scenario, leg: Leg) -> None:
        self.scenario = scenario
        self._leg = leg
        self.channels: tuple[str, ...] = leg.reference.channels
        self.duration: float = leg.reference.end
        self.metrics: dict[str, float] = Planned.found(scenario._setup, leg).metrics

    def __repr__(self) -> str:
        return f"<Plan {self.scenario.name!r}: {self.duration:.4g} s>"

    def sample(self, times: ArrayLike) -> tuple[Array, Array, Array]:
        """The value, rate and acceleration, each with a row a time and a column a channel.

        Args:
            times: Seconds from the start: one, or a list.
        """
        given = np.atleast_1d(checked_numbers("times", times, (), (None,)))
        # At its very end a reference is already at rest, which would hide a final rate.
        is_last = np.abs(given - self.duration) <= TIME_TOLERANCE
        rows = self._leg.reference.sample(np.where(is_last, given - 2 * TIME_TOLERANCE, given))
        return self._leg.reference(given), rows[:, 1], rows[:, 2]

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write the scenario, summary.json, trajectory.csv and report.html, and return the folder.

        Args:
            folder: Where to write.
            overwrite: Whether to replace a plan or a run that is there.
        """
        from freefloat.recording.plan_folder import save_plan

        path = checked_path("folder", folder)
        save_plan(Planned.found(self.scenario._setup, self._leg), path, overwrite)
        return path


def plan(scenario: ScenarioSource, overrides: Mapping[str, Any] | None = None) -> Plan:
    """Plan a scenario from its starting state, with no noise. Raises PlanningError if it cannot.

    Args:
        scenario: A bundled name, a path, a dict or a Scenario.
        overrides: Values by dotted key, as in ``{"task.time": 6}``, in SI units.
    """
    loaded = Scenario.load(scenario, overrides)
    planned = Planned.of(loaded._setup)
    if planned.leg is None:
        raise PlanningError(planned.outcome.reason)
    return Plan(loaded, planned.leg)
