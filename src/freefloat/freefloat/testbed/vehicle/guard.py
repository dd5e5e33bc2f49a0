"""Stops a vehicle that breaks its limits or whose thrust goes astray, and brakes it if it can."""

import math

import numpy as np

from freefloat.arrays import Array
from freefloat.testbed.drives import Drives
from freefloat.testbed.rig import Rig
from freefloat.testbed.vehicle.limits import Fence
from freefloat.testbed.vehicle.model import VehicleModel, VehicleState
from freefloat.testbed.vehicle.thrust_check import ThrustCheck

_RESOLUTION = 15.0  # In 1/s: a change of velocity shows once it is this many times a pose's noise.
_TIME_CONSTANT = 0.8  # Of the end of braking, in s: a few times the pose filter's lag.
_SLOPE_TIME = 2.0  # In s: the integral action waits this long, and is damped critically or more.
_AT_REST = 1.5  # The seconds for which the vehicle must be still before braking ends.
_LONGEST_BRAKING = 60.0  # In s.


class VehicleGuard:
    """Call ``watch`` in each cycle while armed.

    Args:
        rig: The scenario.
        drives: The valves.

    Attributes:
        reason: Why it has stopped the vehicle and how, or "".
        is_braking: Whether it has the valves to itself. Once it has a ``reason`` and is not
            braking, all is to be disarmed.
    """

    def __init__(self, rig: Rig, drives: Drives) -> None:
        stage = rig.setup.stage
        self._drives = drives
        self._period = stage.period
        self._blind_time = rig.vicon.max_dropout
        self._model = model = VehicleModel(stage)
        self._fence = Fence(rig.limits, model)
        self._min_on = np.array([part.min_on for part in stage.robot.thrusters.values()])
        self._resolution = _RESOLUTION * np.array(
            [rig.vicon.position_noise, rig.vicon.orientation_noise]
        )
        self._weakest = model.weakest(model.at(rig.setup.start, model.tied))
        for is_gripping in (False, True):  # Now, since the first search would hold up a cycle.
            self._fence.braking(model.at(rig.setup.start, model.held(is_gripping)), is_gripping)
        self.reset()

    def reset(self) -> None:
        """Forget all that was seen, as at arming."""
        self.reason = ""
        self.is_braking = False
        self._force, self._torque = map(ThrustCheck, self._weakest, self._resolution)
        self._slope = np.zeros(6)
        self._owed = np.zeros(len(self._min_on))
        self._is_firing = np.zeros(len(self._min_on), dtype=bool)
        self._drives.take_open_times()

    def arming_blocker(self, state: Array) -> str:
        """Why not to arm at this state of the whole system, or ""."""
        return self._fence.outside(self._model.at(state, self._model.held(False)))

    def watch(self, time: float, state: Array, is_gripping: bool) -> None:
        """Check one cycle, and work the valves if it is braking.

        Args:
            time: In s.
            state: The whole system's newest estimate.
            is_gripping: Whether the gripper is closed.
        """
        model = self._model
        held = model.held(is_gripping)
        vehicle = model.at(state, held)
        opened = self._drives.take_open_times()
        unseen = None
        if len(opened) and not model.is_anchored:
            # The forces between tied bodies cancel in their sum, whatever touches what.
            whole = vehicle if held == model.tied else model.at(state, model.tied)
            pushed = whole.pushes @ (opened + self._period * model.stuck)
            self._force.add(time, whole.momentum[:3], pushed[:3])
            self._torque.add(time, whole.momentum[3:], pushed[3:])
            unseen = self._force.recent(self._blind_time)
        if self.is_braking:
            self._brake(time, vehicle, opened)
        elif problem := self._astray() or self._fence.breach(vehicle, is_gripping, unseen):
            self._stop(time, problem)
            if self.is_braking:
                self._brake(time, vehicle, 0 * opened)

    def _astray(self) -> str:
        if self._force.astray:
            return (
                f"the vehicle accelerates {math.degrees(self._force.astray):.0f}° away from its "
                "thrust. Check the tracked object's rpy, and the valves' order"
            )
        if self._torque.astray:
            return "the vehicle turns against its thrust. Check the valves' order"
        return ""

    @property
    def _can_brake(self) -> bool:
        checks = (self._force, self._torque)
        return any(c.is_known for c in checks) and not any(c.is_denied for c in checks)

    def _stop(self, time: float, problem: str) -> None:
        self.is_braking = self._can_brake
        self._began_at = self._moved_at = self._saturated_at = time
        self.reason = problem
        if self.is_braking:
            self.reason += ". The driver began to brake it"
        elif len(self._min_on):
            self.reason += ". The valves were shut, as thrust is not known to act as modelled"

    def _brake(self, time: float, vehicle: VehicleState, opened: Array) -> None:
        """Against the drift and the spin, each only if that part of the thrust is known."""
        is_known = np.repeat([self._force.is_known, self._torque.is_known], 3)
        motion = np.r_[vehicle.momentum[:3], vehicle.twist[3:]] * is_known
        least_pulse = np.abs(vehicle.pushes * self._min_on).max(axis=1)
        if (np.abs(motion) > np.maximum(least_pulse, np.repeat(self._resolution, 3) / 3)).any():
            self._moved_at = time
        is_over = time > min(self._moved_at + _AT_REST, self._began_at + _LONGEST_BRAKING)
        if is_over or not self._can_brake:
            self.is_braking = False
            return
        shares, given = self._model.shares(vehicle, -motion / _TIME_CONSTANT - self._slope)
        if given < 1 - 1e-6:
            self._saturated_at = time
        elif time > self._saturated_at + _SLOPE_TIME:  # What still moves it then is a slope.
            self._slope += motion * self._period / _SLOPE_TIME**2
        # Time is owed to a valve until there is enough of it for its shortest pulse.
        self._owed += shares * self._period - opened
        self._is_firing = self._owed > np.where(self._is_firing, 1e-3, self._min_on)
        self._drives.open_valves(self._is_firing * (self._owed / self._period).clip(0, 1))
