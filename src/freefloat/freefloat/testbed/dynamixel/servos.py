"""The servos of one arm, in SI units: arming them, reading them, and writing their goals."""

import itertools
import struct
from collections.abc import Callable

import numpy as np

from freefloat.arrays import Array
from freefloat.scenario.testbed import servo_models
from freefloat.scenario.testbed.dynamixel import DynamixelSettings
from freefloat.testbed.arm.base import JAW_RATE, Reading
from freefloat.testbed.arm.envelope import Envelope
from freefloat.testbed.dynamixel import table as t
from freefloat.testbed.dynamixel.bus import Bus, BusError
from freefloat.testbed.dynamixel.profile import Mount, Profile

_MODES = {
    "position": (t.POSITION_MODE, t.GOAL_POSITION),
    "velocity": (t.VELOCITY_MODE, t.GOAL_VELOCITY),
    "current": (t.CURRENT_MODE, t.GOAL_CURRENT),
}
_MOTION = struct.Struct("<hii")  # Present Current, Velocity and Position.
_WIDE = struct.Struct("<I10xhii")  # The same after Profile Velocity, which a restart clears.
_SWITCHES = (t.TORQUE_ENABLE, t.HARDWARE_ERROR)
_REPEAT_GRIPPER = 10  # Cycles. Nothing tells of a sync write that was lost.
_GRIP_INERTIA = 0.01  # In kg·m², on the high side: the jaw's current must be able to brake it.


class Servos:
    """It finds each servo. The only stored setting that it ever writes is the operating mode.

    ``health`` holds each servo's last known values, by item. With ``reads_wide``, which takes more
    of the bus's time, each reading also shows a power cut.
    """

    def __init__(
        self, bus: Bus, settings: DynamixelSettings, envelope: Envelope, mounts: list[Mount]
    ) -> None:
        self.bus = bus
        self._settings = settings
        self._envelope = envelope
        self.mounts = mounts
        self._ids = [mount.id for mount in mounts]
        self._joints = len(envelope.names)
        if missing := [str(mount) for mount in mounts if bus.ping(mount.id) is None]:
            raise BusError(
                f"no answer from {', '.join(missing)} at {settings.baud} baud. Check the power and "
                "the cables, then run `freefloat hardware check`"
            )
        self._profiles = self._survey(faults=False)
        self.models = [profile.model for profile in self._profiles if profile.model]
        for joint in range(self._joints):
            self._profiles[joint].narrow(envelope, joint, mounts[joint], self.models[joint])
        self.return_delay = max(p[t.RETURN_DELAY] for p in self._profiles) * t.RETURN_DELAY_UNIT
        self._rates = [0.0] * len(mounts)
        self._mode, self._goal = _MODES[settings.mode]
        self.silent: Mount | None = None
        self.alerted: Mount | None = None
        self.restarted: Mount | None = None
        self.reads_wide = False
        self._ticks = [0] * len(mounts)
        self._gripper_goal = self._writes = 0
        self._missed: tuple[tuple[t.Item, ...], Mount] | None = None
        rare = itertools.product([(t.WATCHDOG,), (t.VOLTAGE, t.TEMPERATURE)], mounts)
        often = [(_SWITCHES, mount) for mount in mounts]
        self._polls = itertools.cycle([poll for one in rare for poll in (*often, one)])

    @property
    def position_lags(self) -> Array:
        """The seconds by which each joint trails its Goal Position."""
        least = servo_models.LEAST_GAIN
        return np.array(
            [m.position_lag(max(p[t.POSITION_P], least)) for m, p in self._joint_servos]
        )

    @property
    def velocity_lags(self) -> Array:
        """The same for Goal Velocity: the time that the integral takes to supply the PWM."""
        per_second = [max(p[t.VELOCITY_I], 300) / 65.536 for _, p in self._joint_servos]
        top_speeds = np.array([m.no_load_speed / t.VELOCITY_UNIT for m, _ in self._joint_servos])
        return np.asarray(servo_models.FULL_PWM / top_speeds / per_second)

    @property
    def compliance(self) -> Array:
        """The radians by which each joint gives way to 1 N·m. An integral gain takes that out."""
        slopes = [
            0.0 if profile[t.POSITION_I] else model.no_load_speed / model.stall_torque
            for model, profile in self._joint_servos
        ]
        return np.asarray(self.position_lags * slopes)

    @property
    def _joint_servos(self) -> list[tuple[servo_models.Model, Profile]]:
        return list(zip(self.models, self._profiles, strict=True))[: self._joints]

    def prepare(self, watchdog: int) -> None:
        """Everything but the goal position and the torque. A mode change resets the rest."""
        for index, profile in enumerate(self._survey(faults=True)):
            servo = self._ids[index]
            model = self.models[index]
            if profile.model != model:
                raise BusError(f"{self.mounts[index]} is now another model. Configure again")
            if index < self._joints:
                mode = self._mode
                rate = self._envelope.rate[index]
                strength = {t.GOAL_PWM: profile[t.PWM_LIMIT]}
                if model.current_unit:
                    strength[t.GOAL_CURRENT] = 0
                if mode == t.POSITION_MODE and (gain := self._settings.position_gain):
                    strength[t.POSITION_P] = gain
            else:
                mode = t.GRIP_MODE if model.current_unit else t.EXTENDED_MODE
                rate = JAW_RATE
                strength = dict([self._grip_strength(self._grip_effort(None))])
            self.bus.set(servo, t.WATCHDOG, 0)
            if profile[t.OPERATING_MODE] != mode:
                self.bus.set(servo, t.OPERATING_MODE, mode)
            # Zero would be unlimited, and more than the Velocity Limit may be refused.
            fastest = min(int(rate / t.VELOCITY_UNIT) + 1, profile[t.VELOCITY_LIMIT])
            for item, value in (
                (t.WATCHDOG, watchdog),  # First, so that it is lost if any of the rest is.
                (t.PROFILE_ACCELERATION, 0),
                (t.PROFILE_VELOCITY, fastest),
                (t.GOAL_VELOCITY, 0),
                *strength.items(),
            ):
                self.bus.set(servo, item, value)
        self._profiles = self._survey(faults=True)

    def seed_goals(self) -> None:
        """From the last reading, so that nothing moves when the torque comes on."""
        for index, (mount, ticks) in enumerate(zip(self.mounts, self._ticks, strict=True)):
            if index == self._joints:
                self._gripper_goal = ticks
                self.bus.set(mount.id, t.GOAL_POSITION, ticks)
            elif self._mode == t.POSITION_MODE:  # Torque-on folds the position into one turn.
                self.bus.set(mount.id, t.GOAL_POSITION, self._within(index, mount.unwrap(ticks)))

    def switch_on(self, patience: float, check: Callable[[], None]) -> None:
        """All at once, so that none is driven for long unwatched. ``check`` precedes each step.

        A servo that has restarted since ``prepare`` has no watchdog or limits, and is refused.
        """
        first = t.TORQUE_ENABLE.address
        for _ in range(5):
            check()
            replies = self.bus.sync_read(self._ids, first, t.WATCHDOG.end - first, patience)
            heard = {m: replies[m.id].data for m in self.mounts if m.id in replies}
            for mount, data in heard.items():
                if t.WATCHDOG.decode(data, first) == 0:
                    raise BusError(f"{mount} has lost its settings, as after a power cut")
            limp = [m for m in self.mounts if m not in heard or not heard[m][0]]
            if not limp:
                for health in self.health.values():
                    health[t.TORQUE_ENABLE] = 1
                return
            if len(heard) == len(self.mounts):
                check()
                self.bus.sync_write(t.TORQUE_ENABLE, dict.fromkeys(self._ids, 1))
        raise BusError(f"{limp[0]} did not confirm that its torque is on")

    def read(self, patience: float) -> Reading | None:
        """None, with ``silent`` set, unless every servo answered. Sets ``alerted`` too.

        ``restarted`` means something only after ``prepare``.
        """
        began = self.bus.wire.now()
        layout = _WIDE if self.reads_wide else _MOTION
        first = t.PRESENT_POSITION.end - layout.size
        replies = self.bus.sync_read(self._ids, first, layout.size, patience)
        self.silent = self.alerted = self.restarted = None
        rows = []
        ticks = []
        for mount, model in zip(self.mounts, self.models, strict=True):
            if (reply := replies.get(mount.id)) is None:
                self.silent = self.silent or mount
                continue
            if reply.alert:
                self.alerted = self.alerted or mount
            *profile, current, velocity, position = layout.unpack(reply.data)
            if profile == [0]:
                self.restarted = mount
            rate = mount.sign * t.VELOCITY_UNIT * velocity
            effort = model.torque(mount.sign * model.present_unit * current, rate)
            rows.append((mount.angle(position), rate, effort))
            ticks.append(position)
        if self.silent:
            return None
        self._ticks = ticks
        columns = np.array(rows).T
        self._rates = columns[1].tolist()
        return Reading(began, columns[0], columns[1], columns[2])

    def write(self, values: Array) -> None:
        """The joints' angles, rates or efforts, by the mode, and the gripper's goal."""
        goals = {}
        for index, (mount, value) in enumerate(zip(self.mounts, values.tolist(), strict=False)):
            if self._mode == t.POSITION_MODE:
                goal = self._within(
                    index, round(mount.zero + mount.sign * value / servo_models.TICK)
                )
            else:
                model = self.models[index]
                if self._mode == t.VELOCITY_MODE:
                    unit = t.VELOCITY_UNIT
                    bound = self._envelope.rate[index]
                    asked = value
                else:
                    unit = model.present_unit
                    bound = model.current(self._envelope.effort[index])
                    asked = model.current(value, self._rates[index])
                most = int(bound / unit + 1e-9)
                goal = min(max(round(mount.sign * asked / unit), -most), most)
            goals[mount.id] = goal
        if self._settings.gripper:
            gripper = {self._ids[-1]: self._gripper_goal}
            if self._mode == t.POSITION_MODE:
                goals |= gripper
            elif self._writes % _REPEAT_GRIPPER == 0:
                self.bus.sync_write(t.GOAL_POSITION, gripper)
        self._writes += 1
        self.bus.sync_write(self._goal, goals)

    def grip(self, opening: float, effort: float | None = None) -> float:
        """Send the gripper to an opening, by the short way. Returns the one that it will reach."""
        mount = self.mounts[-1]
        ticks = self._ticks[-1]
        goal = round(
            np.clip(
                mount.zero + mount.sign * opening / servo_models.TICK, mount.lowest, mount.highest
            )
        )
        effort = self._grip_effort(effort)
        item, value = self._grip_strength(effort)
        braking = effort / _GRIP_INERTIA / t.ACCELERATION_UNIT
        self.bus.sync_write(item, {mount.id: value})
        self.bus.sync_write(t.PROFILE_ACCELERATION, {mount.id: int(braking) + 1})
        self._gripper_goal = goal + ticks - mount.unwrap(ticks)
        self._writes = 0
        return mount.angle(goal)

    def poll(self, patience: float) -> Mount:
        """Refresh the next part of ``health``. Returns whose it was."""
        items, mount = self._missed or next(self._polls)
        # After a miss comes one more try, or a power cut would go unseen for another round.
        is_done = self.refresh(mount, items, patience) or self._missed
        self._missed = None if is_done else (items, mount)
        return mount

    def refresh(self, mount: Mount, items: tuple[t.Item, ...], patience: float) -> bool:
        """Read these neighbours into ``health``, if the servo answers."""
        first = items[0].address
        reply = self.bus.sync_read([mount.id], first, items[-1].end - first, patience).get(mount.id)
        if reply:
            self.health[mount] |= {item: item.decode(reply.data, first) for item in items}
        return reply is not None

    def _survey(self, faults: bool) -> list[Profile]:
        profiles = [Profile(self.bus, servo, self._settings) for servo in self._ids]
        watched = (*_SWITCHES, t.WATCHDOG, t.VOLTAGE, t.TEMPERATURE)
        pairs = list(zip(self.mounts, profiles, strict=True))
        self.health = {mount: {item: profile[item] for item in watched} for mount, profile in pairs}
        for mount, profile in pairs:
            if problems := profile.misfits(mount, self._ids) + (profile.faults() if faults else []):
                raise BusError(f"{mount} {problems[0]}")
        return profiles

    def _within(self, index: int, ticks: int) -> int:
        profile = self._profiles[index]
        return min(max(ticks, profile[t.MIN_POSITION]), profile[t.MAX_POSITION])

    def _grip_effort(self, asked: float | None) -> float:
        current = self._settings.gripper.current if self._settings.gripper else 0.0
        return min(self.models[-1].torque(current), asked or np.inf)

    def _grip_strength(self, effort: float) -> tuple[t.Item, int]:
        """What bounds the jaw's effort. With no current sensor that is its PWM, which slows it."""
        model = self.models[-1]
        profile = self._profiles[-1]
        if model.current_unit:
            units = round(model.current(effort) / model.current_unit)
            return t.GOAL_CURRENT, min(units, profile[t.CURRENT_LIMIT])
        duty = round(servo_models.FULL_PWM * effort / model.stall_torque)
        return t.GOAL_PWM, min(duty, profile[t.PWM_LIMIT])
