"""A leg's reference for a controller in lock-step, rounded as it is in one process."""

import numpy as np

from freefloat.arrays import Array
from freefloat.backends.loop import STRETCH_ROWS
from freefloat.planning.trajectory import TIME_TOLERANCE, Leg
from freefloat.scenario.setup import Setup


class SampledLeg:
    """It samples the stretches that ``play`` does.

    One time alone is rounded differently, which over a long mission grows to 1e-8 in the state.

    Args:
        setup: The scenario.
        leg: The present one.
    """

    def __init__(self, setup: Setup, leg: Leg) -> None:
        self._reference = leg.reference
        self._period_ns = setup.stage.period_ns
        due = np.ceil((leg.end - TIME_TOLERANCE) / setup.stage.period)
        self._end = int(min(due, setup.steps + 1))
        self._first = 0
        self._rows = np.empty(0)

    def at(self, time: float) -> Array:
        """As ``Trajectory.at``, for a time in s."""
        tick, rest = divmod(round(time * 1e9), self._period_ns)
        if rest:  # A recording's states need not come at the control steps.
            return self._reference.at(time)
        if not 0 <= tick - self._first < len(self._rows):
            end = min(max(self._end, tick + 1), tick + STRETCH_ROWS)
            self._first = tick
            self._rows = self._reference.sample(np.arange(tick, end) * self._period_ns / 1e9)
        return np.asarray(self._rows[tick - self._first])
