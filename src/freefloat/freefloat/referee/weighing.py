"""A weight that a run has stated, beside the plant's."""

from collections.abc import Iterator

import numpy as np

from freefloat.model.tumble import mass_properties
from freefloat.referee.checks import Finding, Tolerance, measured
from freefloat.referee.goals import Weighed
from freefloat.referee.watch import Ending, Watch

_MASS_ERROR = "held_mass_error_percent"


class WeighingWatch(Watch[Weighed]):
    """The weight is the run's answer, and not its evidence: only the truth says if it is right."""

    def findings(self, ending: Ending) -> Iterator[Finding]:
        name = self.goal.body
        bound = 100 * self.goal.tolerance
        stated = ending.weights.get(name)
        if stated is None:
            yield Finding(_MASS_ERROR, None, bound, f"{name} was not weighed", is_metric=True)
            return
        body = self.system.bodies[name]
        center, inertia = mass_properties(body)
        mass_error = 100 * abs(stated.mass / body.total_mass - 1)
        center_error = np.linalg.norm(stated.center - center)
        inertia_error = 100 * np.linalg.norm(stated.inertia - inertia) / np.linalg.norm(inertia)
        text = f"{name} was weighed {{}} off its true mass"
        yield Finding("held_mass_kg", stated.mass, is_metric=True)
        yield measured(Tolerance(_MASS_ERROR, bound, "task.identify.tolerance", text), mass_error)
        yield Finding("held_center_error_m", float(center_error), is_metric=True)
        yield Finding("held_inertia_error_percent", float(inertia_error), is_metric=True)
