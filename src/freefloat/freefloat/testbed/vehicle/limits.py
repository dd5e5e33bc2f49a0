"""``testbed.limits``, checked on a plan before arming and on each estimate after it."""

import math
from collections.abc import Iterable

import numpy as np

from freefloat.arrays import Array
from freefloat.scenario.testbed.section import VehicleLimits
from freefloat.simulation.trace import Trace
from freefloat.testbed.vehicle.model import VehicleModel, VehicleState

REACTION = 0.4
"""The seconds that the vehicle goes on for before braking bites: mostly the pose filter's lag."""
_RELIED_ON = 0.6  # The share of the modelled braking that a stopping distance counts on.
_PLAN_STEP = 0.05  # In s, between the samples of a plan that are checked.


class Fence:
    """Each check returns what is wrong, or "".

    Args:
        limits: The scenario's.
        model: The vehicle.
    """

    def __init__(self, limits: VehicleLimits, model: VehicleModel) -> None:
        self._limits = limits
        self._model = model
        self._corners = np.sort(limits.area, axis=0) if limits.area else None
        self._braking: dict[bool, float] = {}

    def outside(self, vehicle: VehicleState) -> str:
        """Whether the base's origin has left the area."""
        place = vehicle.position[:2]
        if self._corners is None or (place.clip(*self._corners) == place).all():
            return ""
        return f"the vehicle at ({place[0]:.2f}, {place[1]:.2f}) m is outside testbed.limits.area"

    def breach(self, vehicle: VehicleState, is_gripping: bool, unseen: Array | None = None) -> str:
        """Whether the vehicle is too fast, or must brake now to stay within the area.

        Args:
            vehicle: With what it holds.
            is_gripping: Whether the gripper is closed.
            unseen: The velocity that recent thrust may have added to the measured one, in m/s.
        """
        limits = self._limits
        speed = math.hypot(*vehicle.twist[:3])
        spin = math.hypot(*vehicle.twist[3:])
        if speed > limits.speed:
            return (
                f"the vehicle's speed of {speed:.3g} m/s is over testbed.limits.speed "
                f"({limits.speed:g})"
            )
        if spin > limits.yaw_rate:
            return (
                f"the vehicle's turn rate of {math.degrees(spin):.3g}°/s is over "
                f"testbed.limits.yaw_rate ({math.degrees(limits.yaw_rate):.3g})"
            )
        if self._corners is None:
            return ""
        return self.outside(vehicle) or self._edge(vehicle, self._corners, is_gripping, unseen)

    def plan_breach(self, traces: Iterable[Trace]) -> str:
        """The first in a simulated motion, with its time."""
        due = 0.0
        for trace in traces:
            for time, state, grips in zip(trace.time, trace.state, trace.grips, strict=True):
                if time >= due:
                    due = time + _PLAN_STEP - 1e-9
                    is_gripping = bool(grips.any())
                    vehicle = self._model.at(state, self._model.held(is_gripping))
                    if problem := self.breach(vehicle, is_gripping):
                        return f"at {time:.2f} s {problem}"
        return ""

    def braking(self, vehicle: VehicleState, is_gripping: bool) -> float:
        """The deceleration that can be counted on, in m/s². It is found once for each grip."""
        if is_gripping not in self._braking:
            self._braking[is_gripping] = _RELIED_ON * self._model.weakest(vehicle)[0]
        return self._braking[is_gripping]

    def _edge(
        self, vehicle: VehicleState, corners: Array, is_gripping: bool, unseen: Array | None
    ) -> str:
        """With no brake, only the reaction counts."""
        drift = vehicle.momentum[:2]
        velocities = np.array([drift, drift if unseen is None else drift + unseen[:2]])
        braking = self.braking(vehicle, is_gripping)
        speeds = np.hypot(*velocities.T)[:, None]
        times = REACTION + (speeds / (2 * braking) if braking else 0 * speeds)
        ends = vehicle.position[:2] + velocities * times
        # The base swings about the centre of mass, which is far from it with a body in the hand.
        turned = min(2 * abs(vehicle.twist[5]) * times.max(), 2.0)
        swing = turned * math.dist(vehicle.position[:2], vehicle.center[:2])
        for corner, room in zip(corners, (ends - corners[0], corners[1] - ends), strict=True):
            if room.min() < swing:
                axis = int(room.min(axis=0).argmin())
                return (
                    f"the vehicle's stopping distance from {speeds[0, 0]:.3f} m/s reaches the edge "
                    f"of testbed.limits.area at {'xy'[axis]} = {corner[axis]:g} m"
                )
        return ""
