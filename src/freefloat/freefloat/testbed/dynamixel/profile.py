"""What one servo's control table says, and what in it stands in the way of driving it."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from freefloat.scenario.testbed import servo_models
from freefloat.scenario.testbed.dynamixel import GRIPPER, SEAM_MARGIN, DynamixelSettings
from freefloat.testbed.arm.envelope import Envelope
from freefloat.testbed.dynamixel import table as t
from freefloat.testbed.dynamixel.bus import Bus

_USABLE_SPEED = 0.8  # Of the no-load speed, at which a motor has no torque left.
_WEAK = 0.9  # Of full PWM.


class Mount(NamedTuple):
    """How a servo's ticks become an angle. ``lowest`` to ``highest`` is its travel, in ticks.

    The gripper's angle is its opening: zero when closed. ``model`` is the one expected, if any.
    """

    name: str
    id: int
    zero: int
    sign: int
    lowest: float
    highest: float
    model: str | None

    def __str__(self) -> str:
        return f"servo {self.id} ({self.name})"

    def unwrap(self, ticks: int) -> int:
        """The same place, on the turn that is nearest to the travel."""
        return ticks - servo_models.TURN * round(
            (ticks - (self.lowest + self.highest) / 2) / servo_models.TURN
        )

    def angle(self, ticks: int) -> float:
        return self.sign * (self.unwrap(ticks) - self.zero) * servo_models.TICK

    @property
    def seam_problem(self) -> str | None:
        if self.lowest >= SEAM_MARGIN and self.highest < servo_models.TURN - SEAM_MARGIN:
            return None
        return (
            f"its range, ticks {self.lowest:.0f} to {self.highest:.0f}, reaches the 0/4095 seam. "
            "Narrow it under robot.limits, or turn the horn and change zero"
        )


def mounts(
    settings: DynamixelSettings, names: list[str], lower: ArrayLike, upper: ArrayLike
) -> list[Mount]:
    """The joints in this order, with these bounds in rad, and then the gripper."""
    found = []
    for name, ends in zip(names, np.array([lower, upper]).T, strict=True):
        servo = settings.joints[name]
        ticks = (servo.zero + servo.sign * ends / servo_models.TICK).tolist()
        found.append(
            Mount(name, servo.id, servo.zero, servo.sign, min(ticks), max(ticks), servo.model)
        )
    if gripper := settings.gripper:
        ends = np.clip(
            [gripper.open, gripper.closed], SEAM_MARGIN, servo_models.TURN - 1 - SEAM_MARGIN
        )
        sign = 1 if gripper.open > gripper.closed else -1
        low, high = sorted(ends.tolist())
        found.append(Mount(GRIPPER, gripper.id, gripper.closed, sign, low, high, gripper.model))
    return found


class Profile:
    """A snapshot of the whole table, indexed by item."""

    def __init__(self, bus: Bus, servo: int, settings: DynamixelSettings) -> None:
        self._table = bus.read(servo, 0, t.SIZE)
        self._settings = settings
        self.model = settings.known_models.get(self[t.MODEL])

    def __getitem__(self, item: t.Item) -> int:
        return item.decode(self._table)

    def faults(self) -> list[str]:
        """What is wrong with the servo just now."""
        found = []
        if self[t.HARDWARE_ERROR]:
            error = t.describe_errors(self[t.HARDWARE_ERROR])
            found.append(f"has a hardware error ({error}). Find its cause, then reboot the servo")
        lowest, voltage, highest = (self[x] / 10 for x in (t.MIN_VOLTAGE, t.VOLTAGE, t.MAX_VOLTAGE))
        if not lowest <= voltage <= highest:
            found.append(f"has {voltage:g} V, outside {lowest:g} to {highest:g} V")
        if self[t.TEMPERATURE] >= self[t.TEMPERATURE_LIMIT] - 5:
            found.append(f"is at {self[t.TEMPERATURE]} °C. Let it cool")
        return found

    def misfits(self, mount: Mount | None, ids: Collection[int]) -> list[str]:
        """What in its model or stored settings the driver refuses. ``ids`` are on the same bus."""
        found = []
        model = self.model
        if model is None:
            return [
                f"is model {self[t.MODEL]}, whose units are unknown. Describe it under "
                "testbed.dynamixel.models"
            ]
        if mount and mount.model not in (None, model.name):
            found.append(f"is an {model.name}, but the scenario names an {mount.model}")
        if self[t.FIRMWARE] < t.WATCHDOG_FIRMWARE:
            found.append(f"has firmware {self[t.FIRMWARE]}, with no bus watchdog. Update it")
        if self[t.DRIVE_MODE] & (t.TIME_PROFILE | t.TORQUE_ON_GOAL):
            found.append("has a time-based profile or torque-on-by-goal. Clear both in Drive Mode")
        if self[t.STARTUP] & t.TORQUE_AT_STARTUP:
            found.append("powers up with its torque on. Clear bit 0 of its Startup Configuration")
        if self[t.STARTUP] & t.RAM_RESTORE:
            found.append(
                "has RAM Restore on, so a power cut would go unseen and bring back stored gains "
                "and profiles. Clear bit 1 of its Startup Configuration"
            )
        if self[t.DRIVE_MODE] & t.SLAVE:
            found.append("is in slave mode, so it follows another servo. Clear bit 1 of Drive Mode")
        if (shadow := self[t.SECONDARY_ID]) != self[t.ID] and shadow in ids:
            found.append(
                f"has a Secondary ID of {shadow}, so it obeys servo {shadow}. Set it to 255"
            )
        limits = [t.VELOCITY_LIMIT, t.PWM_LIMIT, *([t.CURRENT_LIMIT] if model.current_unit else [])]
        if not all(self[limit] for limit in limits):
            found.append("has a Velocity Limit, a PWM Limit or a Current Limit of zero")
        if mount is None or mount.name == GRIPPER:
            return found
        if self._settings.mode == "current" and not model.current_unit:
            found.append(f"is an {model.name}, which has no current mode. Use position or velocity")
        homing = self[t.HOMING_OFFSET]
        shifted = mount._replace(lowest=mount.lowest - homing, highest=mount.highest - homing)
        if abs(homing) > servo_models.TURN // 4 or shifted.seam_problem:
            found.append(f"has a Homing Offset of {homing}, with which the joint could jump a turn")
        if self[t.MIN_POSITION] >= mount.highest or self[t.MAX_POSITION] <= mount.lowest:
            found.append("has position limits that leave the joint no range")
        return found

    def cautions(self, mount: Mount | None, rate: float = math.inf) -> list[str]:
        """Stored settings that the driver runs with, but that are seldom meant.

        ``rate`` is the fastest that the joint is to turn, in rad/s.
        """
        found = []
        if unguarded := ~self[t.SHUTDOWN] & (t.OVERHEATING | t.OVERLOAD):
            found.append(
                f"has a Shutdown of {self[t.SHUTDOWN]}, so it keeps its torque on through "
                f"{t.describe_errors(unguarded)}. Set it to 52"
            )
        if (share := self[t.PWM_LIMIT] / servo_models.FULL_PWM) < _WEAK:
            found.append(
                f"has a PWM Limit of {self[t.PWM_LIMIT]}, which leaves {share:.0%} of its torque "
                f"and speed. Set it to {servo_models.FULL_PWM}"
            )
        modes = (t.EXTENDED_MODE, t.GRIP_MODE)
        is_multi_turn = mount.name == GRIPPER if mount else self[t.OPERATING_MODE] in modes
        if is_multi_turn and self[t.HOMING_OFFSET]:
            found.append(
                f"has a Homing Offset of {self[t.HOMING_OFFSET]} in a multi-turn mode. Old "
                "firmware is then reported to turn without end when its watchdog trips. Set it to "
                "0, and turn the horn instead"
            )
        allowed = self[t.VELOCITY_LIMIT] * t.VELOCITY_UNIT
        if self.model and allowed < min(rate, _USABLE_SPEED * self.model.no_load_speed):
            found.append(
                f"has a Velocity Limit of {self[t.VELOCITY_LIMIT]}, which holds it to "
                f"{allowed:.2f} rad/s. Raise it, or lower the joint's rate under robot.limits"
            )
        return found

    def narrow(
        self, envelope: Envelope, joint: int, mount: Mount, model: servo_models.Model
    ) -> None:
        """Bring a joint's limits within the servo's own, past which it would ignore a goal."""
        ticks = np.array([self[t.MIN_POSITION], self[t.MAX_POSITION]])
        lower, upper = sorted(mount.sign * (ticks - mount.zero) * servo_models.TICK)
        speed = model.no_load_speed * self[t.PWM_LIMIT] / servo_models.FULL_PWM
        rate = min(self[t.VELOCITY_LIMIT] * t.VELOCITY_UNIT, _USABLE_SPEED * speed)
        effort = model.torque(self._settings.max_current or math.inf)
        stored = model.torque(self[t.CURRENT_LIMIT] * model.present_unit)
        effort = min(effort, stored if model.current_unit else model.stall_torque)
        envelope.lower[joint] = max(envelope.lower[joint], lower)
        for bounds, own in (
            (envelope.upper, upper),
            (envelope.rate, rate),
            (envelope.effort, effort),
        ):
            bounds[joint] = min(bounds[joint], own)
