"""Wheels and thrusters, which the lab's own drivers work. Each stop sets their commands to zero."""

import math
from typing import Protocol

import numpy as np

from freefloat.arrays import Array
from freefloat.testbed.arm.base import Clock
from freefloat.testbed.rig import Rig

_LONGEST_PULSE = 0.05  # In s, unless the control period is longer.


class DriveOutputs(Protocol):
    def send_valves(self, seconds: Array) -> None:
        """How long each valve is to stay open from now, whatever it was told before."""

    def send_wheels(self, efforts: Array) -> None:
        """Each wheel's torque, in N·m."""


class Drives:
    """``reported`` indexes the joints that the wheel driver measures: wheels and passive ones.

    ``states`` has a row for their positions, one for their rates, and one for the commands.
    """

    def __init__(self, rig: Rig, outputs: DriveOutputs, clock: Clock) -> None:
        stage = rig.setup.stage
        tree = rig.setup.stage.robot.tree
        self._outputs = outputs
        self._clock = clock
        self._period = stage.period
        self._deadlines = rig.deadlines
        self._thrusters = len(tree.thrusters)
        self.wheels = list(tree.wheels)
        self.reported = [*tree.wheels, *tree.passive]
        self._most = np.array([stage.limits[joint].effort for joint in self.wheels])
        self._top_speed = np.array([stage.limits[joint].rate for joint in self.wheels])
        self.states = np.zeros((3, len(self.reported)))
        self._heard_at = -math.inf
        longest = min(self._deadlines.hold, max(_LONGEST_PULSE, 1.5 * self._period))
        self._whole_pulse = max(longest, self._period)
        timings = [(x.min_on, x.max_on, x.min_off) for x in stage.robot.thrusters.values()]
        self._min_on, self._max_on, self._min_off = np.reshape(timings, (-1, 3)).T
        self._open_times = np.zeros(self._thrusters)
        self._counted_at = clock()
        self._shut_at = np.full(self._thrusters, -math.inf)
        self._opened_at = self._shut_at.copy()

    def receive(self, positions_and_rates: Array) -> None:
        self.states[:2], self._heard_at = positions_and_rates, self._clock()

    @property
    def is_silent(self) -> bool:
        """Whether the wheel driver has stopped reporting, or never began."""
        return bool(self.reported) and self._clock() - self._heard_at > self._deadlines.silence

    def open_valves(self, shares: Array) -> None:
        """For these shares of a control period.

        A valve that is open throughout is given time for the next command to be a little late.
        So no pulse is broken by jitter, and none outlasts a driver that was killed.
        """
        parts = np.maximum(shares, 0.0) * self._period
        self._send_valves(np.where(shares > 1 - 1e-9, self._whole_pulse, parts))

    def take_open_times(self) -> Array:
        """The seconds for which each valve should have been open since the last call."""
        self._count_open_times()
        times = self._open_times
        self._open_times = np.zeros(self._thrusters)
        return times

    def turn_wheels(self, efforts: Array) -> None:
        """Within their limits of torque, and never faster than their top speed."""
        rates = self.states[1, : len(self.wheels)]
        is_racing = (np.abs(rates) >= self._top_speed) & (efforts * rates > 0)
        allowed = np.where(is_racing, 0.0, efforts.clip(-self._most, self._most))
        self.states[2, : len(self.wheels)] = allowed
        if self.wheels:
            self._outputs.send_wheels(allowed)

    def stop(self) -> None:
        """The valves shut and the wheels coast: braking one would spin the vehicle."""
        if self._thrusters:
            self._send_valves(np.zeros(self._thrusters))
        self.turn_wheels(np.zeros(len(self.wheels)))

    def _send_valves(self, seconds: Array) -> None:
        """The valve driver keeps to the least and most times, whatever it is told meanwhile."""
        self._outputs.send_valves(seconds)
        now = self._count_open_times()
        opens = (seconds > 0) & (self._shut_at + self._min_off <= now)
        self._opened_at[opens] = now
        is_open = opens | (self._shut_at > now)
        opened_at = self._opened_at[is_open]
        self._shut_at[is_open] = (now + seconds[is_open]).clip(
            opened_at + self._min_on[is_open], opened_at + self._max_on[is_open]
        )

    def _count_open_times(self) -> float:
        now = self._clock()
        self._open_times += (np.minimum(self._shut_at, now) - self._counted_at).clip(0)
        self._counted_at = now
        return now
