"""What a controller may know of the robot, from which its parts take their gains and limits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from freefloat.arrays import Array
from freefloat.control.authority import ThrustSet, ideal_thrust, valve_thrust
from freefloat.control.geared_loop import GearedLoop, geared_loop
from freefloat.control.guard import GuardSettings
from freefloat.model.description import Limits
from freefloat.model.faults import Faults
from freefloat.model.robot import Robot
from freefloat.model.system import System


@dataclass(frozen=True, eq=False)
class Platform:
    """The model with its actuators and its loop. It never has the plant's true figures.

    Attributes:
        model: The robot and its bodies.
        limits: Each joint's, in SI units.
        period: The control period, in s.
        state: Of the whole system, where the controller starts.
        delay: From a measurement to its command's effect, in s.
        rate_noise: The standard deviation of a measured joint rate, in rad/s or m/s.
        faults: The actuators' that are known.
        most_ideal_thrust: The greatest force in N and torque in N·m, if the base has ideal thrust.
        servo_pole: The fastest pole, in rad/s, that the table's servos leave a loop around them.
        is_holding: Whether gains are to suit a body in the hand, which elastic gears slow down.
        drives_motors: False where the efforts only steer servos that have position or velocity
            loops. Those see to friction themselves.
        loads: The most force in N and torque in N·m that a link may bear, by its name.
        wrist_noise: The standard deviations of each force sensor, in the same form.
        area: Where a table lets the base's origin be: the least x and y, then the greatest, in m.
        most_base_rates: The speed in m/s and the turn rate in rad/s that it allows.
    """

    model: System
    limits: Sequence[Limits]
    period: float
    state: Array
    delay: float = 0.0
    rate_noise: float = 0.0
    faults: Faults = ()
    most_ideal_thrust: tuple[float, float] = (math.inf, math.inf)
    is_holding: bool = False
    drives_motors: bool = True
    servo_pole: float = math.inf
    loads: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    wrist_noise: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    area: Sequence[float] = (-math.inf, -math.inf, math.inf, math.inf)
    most_base_rates: tuple[float, float] = (math.inf, math.inf)

    @property
    def robot(self) -> Robot:
        return self.model.robot

    @property
    def q(self) -> Array:
        """The robot's starting position."""
        return self.state[: self.robot.nq]

    @property
    def v(self) -> Array:
        """The robot's starting velocity."""
        tree = self.robot.tree
        return self.state[tree.nq : tree.nq + tree.nv]

    @property
    def geared(self) -> GearedLoop | None:
        """What the elastic gears ask of the loop, if there are any."""
        return geared_loop(self.model, self.period, self.delay)

    @property
    def lag(self) -> float:
        """By how much a command is late on average, in s: the delay, and half of its hold.

        Elastic gears add to it, and so keep every default gain below their first mode.
        """
        geared = self.geared
        return float(geared.delays[self.is_holding] if geared else self.delay) + self.period / 2

    def pole(self, most: float, share: float = 0.1) -> float:
        """A loop's pole in rad/s: ``most``, unless that is above a ``share`` of what the lag bears.

        With no delay that is the share of the control rate.
        """
        return min(most, share / self.period, 2 * share / self.lag)

    @property
    def has_ideal_thrust(self) -> bool:
        """Whether it flies on ideal thrust. A robot with thrusters flies on those."""
        return self.model.structure.base_wrench and not self.robot.thrusters

    @property
    def has_thrust(self) -> bool:
        return self.has_ideal_thrust or bool(self.robot.thrusters)

    @property
    def failed(self) -> tuple[str, ...]:
        """The names of the actuators that are dead or stuck."""
        modes = {fault.actuator: fault.mode for fault in self.faults}
        return tuple(name for name, mode in modes.items() if mode != "weak")

    def with_faults(self, found: Faults) -> "Platform":
        """With those that an estimator has found, beside the ones that were known."""
        return replace(self, faults=(*self.faults, *found))

    @property
    def working_wheels(self) -> tuple[int, ...]:
        """Their places among the joints."""
        tree = self.robot.tree
        return tuple(joint for joint in tree.wheels if tree.joint_names[joint] not in self.failed)

    def thrust(self, q: Array | None = None, loaded: Robot | None = None) -> ThrustSet:
        """What can push the base.

        Args:
            q: The robot's position, by default its first.
            loaded: The robot with what it holds, if anything.
        """
        q = self.q if q is None else q
        robot = loaded or self.robot
        if self.has_ideal_thrust:
            return ideal_thrust(robot, q, *self.most_ideal_thrust)
        return valve_thrust(robot, q, self.faults)

    def thrust_pole(self, most: float) -> float:
        """The pole in rad/s, up to ``most``, that the valves' timing leaves a loop on them."""
        cycles = [part.min_on + part.min_off for part in self.robot.thrusters.values()]
        return min(most, 0.15 / (max(cycles, default=0.0) + self.period), 0.15 / self.lag)

    def guard(self, keeps_margin: bool = True) -> GuardSettings:
        """With ``keeps_margin`` a joint stays a little short of each end of its range."""
        settings = GuardSettings.of(
            self.limits, self.period, self.delay, self.rate_noise, keeps_margin
        )
        return settings if self.drives_motors else replace(settings, unknown_friction=0.0)

    def of_joints(self, limit: str) -> Array:
        """Each joint's ``lower``, ``upper``, ``rate`` or ``effort``, in SI units."""
        return np.array([getattr(each, limit) for each in self.limits], dtype=float)
