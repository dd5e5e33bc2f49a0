"""A scenario's first leg, planned but not flown."""

from dataclasses import dataclass

import numpy as np

from freefloat.errors import PlanningError
from freefloat.metrics.table import Metric
from freefloat.planning.sequencer import Measurement
from freefloat.planning.trajectory import Leg
from freefloat.referee.checks import Check
from freefloat.scenario.setup import Setup
from freefloat.simulation.trace import Outcome


@dataclass(frozen=True)
class Planned:
    """The first leg of a scenario, or why there is none."""

    setup: Setup
    leg: Leg | None
    outcome: Outcome

    @classmethod
    def of(cls, setup: Setup) -> "Planned":
        """Planned from the starting state as the model has it, with no sensor noise."""
        start = setup.true_start()[setup.unmodelled.state]
        try:
            leg = setup.task.first_plan(Measurement(0.0, start))
        except PlanningError as error:
            return cls(setup, None, Outcome("failed", str(error)))
        return cls.found(setup, leg)

    @classmethod
    def found(cls, setup: Setup, leg: Leg) -> "Planned":
        return cls(setup, leg, Outcome("succeeded", f"planned the leg {leg.name!r}"))

    @property
    def metrics(self) -> dict[str, float]:
        """With no flight beside them, predictions take the names of what they predict."""
        if self.leg is None:
            return {}
        found = {name.removeprefix("planned_"): float(x) for name, x in self.leg.metrics.items()}
        found.setdefault("duration_s", self.leg.reference.end)
        return {name: value for name, value in found.items() if np.isfinite(value)}

    @property
    def metric_rows(self) -> list[Metric]:
        return [Metric(None, name, value) for name, value in self.metrics.items()]

    @property
    def checks(self) -> list[Check]:
        """Nothing was flown, so the referee has nothing to check."""
        return []
