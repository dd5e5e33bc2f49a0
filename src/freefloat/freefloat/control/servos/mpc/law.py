"""The base servo's predictive law, as data."""

from dataclasses import dataclass, replace

import numpy as np

from freefloat.arrays import Array
from freefloat.control.dead_band import wheel_axes
from freefloat.control.platform import Platform
from freefloat.control.servos.mpc.limits import BaseLimits
from freefloat.control.valves import Valves
from freefloat.kernels.part import KernelPart, Tunable, tunable

_ITERATIONS = 5  # The most that a solve may take by default, for each unknown. It needs under two.
_UNKNOWNS = 100  # The stages are as many as give about this many, since a solve goes as their cube.
_STAGES = (5, 8)  # The fewest and the most.
_PREFERENCE = 0.05  # By this share the valves' costs differ, so that as few as possible fire.


@dataclass(frozen=True)
class BaseMpc(KernelPart):
    """Make one with ``BaseMpc.of``.

    Attributes:
        valves: The thrusters' timing, or None on ideal thrust.
        limits: What the base is kept within.
        stages: Into how many the horizon is cut. Each is longer than the last.
        iterations: The most that a solve may take.
        ideal_pushes: The wrenches of ideal thrust, one after another.
        duties: The share of the time for which each push can be given.
        costs: Each push's, of which the greatest is about 1.
        opposites: For each push in turn, 1 for the one that cancels it.
        on_wheels: 1 for each of the base's six axes that the wheels hold.
        horizon: In s, or 0 for the default.
        interval: From one solve to the next, in s, or 0 for the default.
    """

    valves: Valves | None
    limits: BaseLimits
    stages: int
    iterations: int
    ideal_pushes: Tunable = tunable()
    duties: Tunable = tunable()
    costs: Tunable = tunable()
    opposites: Tunable = tunable()
    on_wheels: Tunable = tunable()
    horizon: Tunable = tunable()
    interval: Tunable = tunable()

    @classmethod
    def of(
        cls,
        platform: Platform,
        uses_wheels: bool,
        limits: BaseLimits,
        horizon: float | None = None,
        rate: float | None = None,
        iterations: int | None = None,
    ) -> "BaseMpc":
        """For a platform that has thrust. What is not given suits the servo's gains.

        Args:
            platform: The robot and its loop.
            uses_wheels: Whether the allocator does.
            limits: What the base is kept within.
            horizon: How far it looks ahead, in s.
            rate: How often it solves, in Hz.
            iterations: The most that a solve may take.
        """
        pushes = replace(platform, faults=()).thrust()  # Faults are taken in at each step.
        count = len(pushes.duties)
        is_ideal = platform.has_ideal_thrust
        stages = int(np.clip(_UNKNOWNS // count, *_STAGES))
        ranks = np.sqrt(np.arange(count) / count)
        return cls(
            None if is_ideal else Valves.of(platform.robot),
            limits,
            stages,
            iterations or _ITERATIONS * stages * count,
            pushes.wrenches.T.ravel() if is_ideal else (),
            pushes.duties,
            pushes.costs / pushes.costs.max() * (1 + _PREFERENCE * ranks),
            _opposites(pushes.wrenches[list(platform.robot.tree.base.free)]).T,
            np.r_[0, 0, 0, wheel_axes(platform) * uses_wheels],
            horizon or 0.0,
            1 / rate if rate else 0.0,
        )


def _opposites(wrenches: Array) -> Array:
    """In each push's column, 1 for the first push whose wrench is all but its negative."""
    sums = np.linalg.norm(wrenches[:, :, None] + wrenches[:, None, :], axis=0)
    cancels = sums < 0.02 * np.linalg.norm(wrenches, axis=0)
    is_first = (cancels.cumsum(axis=0) == 1) & (cancels.cumsum(axis=1) == 1)
    return np.asarray(cancels & is_first, dtype=float)
