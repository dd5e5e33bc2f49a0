"""What the fault monitor may know."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.control.platform import Platform
from freefloat.model.thrust import central_momenta, wrench_matrix
from freefloat.model.tree import Tree

_SPAN = 0.1  # Velocities are averaged over this long, in s, or over one step if that is longer.
_LOOK = 2.0  # The time between two looks, in s.
_LOOK_AT_VALVES = 0.5  # A stuck valve goes on pushing until it is found.
# What a table's pose filter and servos leave on such a mean, in m/s and rad/s, and their lag in s.
_TABLE_NOISE = 1.5e-3, 5e-3, 0.02
_TABLE_LAG = 0.1


@dataclass(frozen=True, eq=False)
class MonitorDesign:
    """It never has the plant's true figures.

    Attributes:
        platform: The model, the loop's timing, and the faults that are known from the start.
        base_noise: The standard deviations of the base's measured velocity, in m/s and rad/s.
        orbit_rate: The mean motion whose tide acts, in rad/s.
        fuel: What the thrusters have to burn, in kg.
        is_on_table: Whether the state comes from a tracker's filter and from servos.
    """

    platform: Platform
    base_noise: tuple[float, float]
    orbit_rate: float
    fuel: float
    is_on_table: bool = False

    def on_table(self) -> "MonitorDesign":
        """The same for the backends ``emulated`` and ``hardware``."""
        return replace(self, is_on_table=True)

    @property
    def tree(self) -> Tree:
        return self.platform.robot.tree

    @property
    def steps(self) -> int:
        """How many control steps make one mean."""
        return max(1, round(_SPAN / self.platform.period))

    @property
    def span(self) -> float:
        """The time from one mean to the next, in s."""
        return self.steps * self.platform.period

    @property
    def means_a_look(self) -> int:
        """How many means the monitor waits for."""
        return max(1, round((_LOOK_AT_VALVES if self.tree.thrusters else _LOOK) / self.span))

    @cached_property
    def steps_a_look(self) -> int:
        return self.means_a_look * self.steps

    @property
    def lag(self) -> float:
        """By how much the time at which a command shows may be off, in s."""
        return self.platform.period / 2 + self.is_on_table * _TABLE_LAG

    @cached_property
    def kinds(self) -> NDArray[np.intp]:
        """For each entry of v: 0 for the base's slide, 1 for its turn, and 2 for a joint."""
        return np.r_[np.array(self.tree.base.free, dtype=int) // 3, np.full(self.tree.nj, 2)]

    @cached_property
    def noise(self) -> Array:
        """The standard deviation of each entry of a mean of v, in m/s or rad/s."""
        stated = np.array([*self.base_noise, self.platform.rate_noise]) / np.sqrt(self.steps)
        return np.asarray(np.hypot(stated, self.is_on_table * np.array(_TABLE_NOISE))[self.kinds])

    @cached_property
    def valve_wrench(self) -> Array:
        """On each of the base's free axes: a small valve's force in N, or its torque in N·m."""
        wrenches = wrench_matrix(self.platform.robot, self.platform.q).reshape(2, 3, -1)
        force, torque = np.linalg.norm(wrenches, axis=1)
        lever = max(np.median(torque / force), self.radius / 10)
        return np.asarray(force.min() * np.array([1, lever])[self.kinds[: self.tree.base.nv]])

    @cached_property
    def radius(self) -> float:
        """The robot's radius of gyration, in m."""
        robot = self.platform.robot
        free = np.array(self.tree.base.free)
        inertias = np.diag(central_momenta(robot, self.platform.q)[free])[free >= 3]
        return float(np.sqrt(inertias.max(initial=0.0) / robot.total_mass))
