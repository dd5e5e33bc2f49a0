"""An arm on servos: the cycle of reading, checking and writing, and the way to the safe state."""

import contextlib
import math

import numpy as np

from freefloat.errors import FreefloatError
from freefloat.scenario.testbed.dynamixel import DynamixelSettings
from freefloat.testbed.arm.base import Arm, Reading
from freefloat.testbed.arm.envelope import Envelope
from freefloat.testbed.arm.motion import CommandStream, JointTarget
from freefloat.testbed.arm.waypoints import Refusal
from freefloat.testbed.dynamixel import table, timing
from freefloat.testbed.dynamixel.bus import Bus, BusError, Wire
from freefloat.testbed.dynamixel.profile import Mount, mounts
from freefloat.testbed.dynamixel.servos import Servos
from freefloat.testbed.dynamixel.steering import Steering
from freefloat.testbed.dynamixel.torque_off import TorqueOff

_AT_REST = 0.05  # In rad/s.
_BUS_SHARE = 0.9  # Of a period, which a cycle with the wide read may take.
_RARE_POLLS = 8  # Cycles between looks at a servo's health, when each reading shows a power cut.


class Driver(Arm):
    """One arm on one port, by the clock of that port's ``Wire``. It first takes the torque off."""

    def __init__(
        self, port: str | Wire, settings: DynamixelSettings, envelope: Envelope, period: float
    ) -> None:
        self.settings = settings
        self.missed_replies = 0
        self.max_following_error = settings.max_following_error
        self.deadlines = timing.Deadlines.of(settings.reaction_time, period)
        mounted = mounts(settings, envelope.names, envelope.lower, envelope.upper)
        self._names = {mount.id: str(mount) for mount in mounted}
        with contextlib.ExitStack() as undo:
            self._bus = bus = undo.enter_context(
                Bus(port, settings.baud, settings.reaction_time / 2)
            )
            super().__init__(envelope, period, self.deadlines.patience, bus.wire.now)
            latency = timing.adapter_latency(bus.path)
            self._reply_time = 0.15 * settings.reaction_time + latency
            self._watchdog = self.deadlines.watchdog * table.WATCHDOG_UNIT
            self.torque_off = TorqueOff(bus, self._names, self._watchdog, self._reply_time)
            self.torque_off.suspect(self._names)
            self.torque_off.begin()
            self.torque_off.finish()
            self.servos = Servos(bus, settings, envelope, mounted)
            delay = self.servos.return_delay
            if problem := timing.rate_problem(settings, 1 / period, delay, latency):
                raise FreefloatError(problem)
            needed = timing.cycle_time(len(mounted), settings.baud, delay, latency, is_wide=True)
            self.servos.reads_wide = needed <= _BUS_SHARE * period
            envelope.warm_up()
            self._read_with_retries()
            self._rest()
            undo.pop_all()

    def close(self) -> str:
        with self.lock, self._bus:
            return super().close()

    def settle(self) -> str:
        with self.lock:
            return "" if self.is_armed else self.torque_off.finish()

    @property
    def arming_blocker(self) -> str:
        """What would stand in the way of arming, as far as the last cycles showed."""
        if self.is_armed:
            return ""
        if self.torque_off.unconfirmed:
            return self.torque_off.problem
        if self.servos.silent and self.clock() > self._read_at + self.deadlines.silence:
            return f"{self.servos.silent} does not answer"
        for mount, health in self.servos.health.items():
            if bits := health[table.HARDWARE_ERROR]:
                return f"{mount} reports a hardware error: {table.describe_errors(bits)}"
        return ""

    def reboot(self) -> None:
        """Restart the servos that have a hardware error, which clears it."""
        with self.lock:
            if self.is_armed:
                raise Refusal("the arm is armed; deactivate it first")
            self._require_torque_off()
            for mount in self.servos.mounts:
                if self._bus.get(mount.id, table.HARDWARE_ERROR):
                    self._bus.reboot(mount.id)

    def _switch_on(self) -> None:
        self.torque_off.begin()
        self._require_torque_off()
        self.servos.prepare(self.deadlines.watchdog)
        self._read_with_retries()
        if problem := self.envelope.check_posture(self.reading.position[self._joints]):
            raise FreefloatError(f"{problem}. Move the arm by hand, or correct its zero")
        self.servos.seed_goals()
        self._steering = Steering(self.settings, self.envelope, self.servos, self.period)
        self.torque_off.suspect(self._names)
        self.servos.switch_on(self._reply_time, self._require_no_stop)
        self._read_at = self._unstrained_at = self.clock()

    def _switch_off(self) -> None:
        self.torque_off.begin()

    def _require_torque_off(self) -> None:
        if problem := self.torque_off.finish():
            raise BusError(problem)

    def _brake(self, since: float) -> None:
        allowed = self.settings.reaction_time
        since = min(since, self._read_at)
        until = min(self.clock() + min(0.3 * allowed, 0.1), since + 0.7 * allowed)
        with contextlib.suppress(BusError):
            while (left := until - self.clock()) > 0:
                if np.abs(self.reading.velocity[self._joints]).max(initial=0) < _AT_REST:
                    return
                self._write(self.target)
                self.reading = self.servos.read(left) or self.reading

    def _move_jaw(self, opening: float, effort: float | None) -> float:
        if not self.settings.gripper:
            raise Refusal("testbed.dynamixel has no gripper")
        try:
            return self.servos.grip(opening, effort)
        except BusError as error:
            self._fail(error)
            raise Refusal(self.fault) from error

    def _sense(self) -> bool:
        """While armed it asks again and again, until the silence has lasted too long."""
        misses = 0
        while self.is_armed or not self.torque_off.unconfirmed:
            # With no readings, a controller that has fallen silent would not be found out.
            since = min(self._read_at, self._heard_at or math.inf) if misses else self._read_at
            deadline = since + self.deadlines.silence
            left = max(deadline - self.clock(), self._reply_time / 2)
            try:
                reading = self.servos.read(min(self._reply_time * 2**misses, left))
                if self.is_armed:
                    self._check_replies(reading)
            except BusError as error:
                self._fail(error)
                return False
            if reading:
                self.reading, self._read_at = reading, self.clock()
                return True
            misses = min(misses + 1, 8)
            self.missed_replies = self.missed_replies + 1
            if not self.is_armed or (misses > 1 and self.clock() >= deadline):
                self.disarm(f"{self.servos.silent} has stopped answering", since)
                return False
            self.check_stop()
        self.torque_off.repeat()
        return False

    def _check_replies(self, reading: Reading | None) -> None:
        servos = self.servos
        if alerted := servos.alerted:
            servos.refresh(alerted, (table.HARDWARE_ERROR,), self._reply_time)
            self._check_health(alerted)
            self.disarm(f"{alerted} raised a hardware alert")
        elif servos.restarted:
            self.disarm(f"{servos.restarted} has lost its torque, as after a power cut")
        elif reading and reading.time - self._read_at > self._watchdog - self.period:
            for mount in servos.mounts:
                if self.is_armed and servos.refresh(mount, (table.WATCHDOG,), self._reply_time):
                    self._check_health(mount)

    def _act(self) -> None:
        try:
            if self.is_armed and (fault := self._steer()):
                self.disarm(fault)
            is_due = not self.servos.reads_wide or self.cycles % _RARE_POLLS == 0
            if is_due if self.is_armed else not self.torque_off.unconfirmed:
                self._check_health(self.servos.poll(self._reply_time))
        except BusError as error:
            self._fail(error)

    def _fail(self, error: BusError) -> None:
        self.disarm(str(error))
        self.fault = self.fault or str(error)

    def _steer(self) -> str | None:
        """Write the next goals, unless something is out of bounds."""
        envelope = self.envelope
        now = self.clock()
        reading = self.reading
        position = reading.position[self._joints]
        velocity = reading.velocity[self._joints]
        self.target = target = self.motion.target(now, self._steering.lead, position, velocity)
        problem = envelope.check_posture(position) or envelope.check_rates(
            velocity, is_measured=True
        )
        if problem:
            return problem
        is_unchecked = isinstance(self.motion, CommandStream)
        if is_unchecked and (problem := envelope.check_posture(target.position_ahead)):
            return f"the commands lead to where {problem}"
        for name, error in zip(envelope.names, (target.position - position).tolist(), strict=True):
            if not abs(error) <= self.max_following_error:
                return f"{name} is {abs(error):.3g} rad from its target. Is it blocked?"
        if problem := self._check_currents(reading, now):
            return problem
        self._write(target)
        return None

    def _check_currents(self, reading: Reading, now: float) -> str | None:
        """Each start takes a brief surge, which is allowed."""
        columns = (
            reading.effort.tolist(),
            reading.velocity.tolist(),
            self.envelope.effort.tolist(),
        )
        most = self.settings.max_current or math.inf
        for joint, (effort, rate, limit) in enumerate(zip(*columns, strict=False)):
            model = self.servos.models[joint]
            current = abs(model.current(effort, rate))
            allowed = min(abs(model.current(math.copysign(limit, effort), rate)), most)
            if current > 1.05 * allowed:
                if now - self._unstrained_at <= self.deadlines.hold:
                    return None
                mount = self.servos.mounts[joint]
                return f"{mount} draws {current:.2f} A; its limit is {allowed:.2f} A"
        self._unstrained_at = now
        return None

    def _write(self, target: JointTarget) -> None:
        position = self.reading.position[self._joints]
        velocity = self.reading.velocity[self._joints]
        self.servos.write(self._steering.goals(target, position, velocity))

    def _check_health(self, mount: Mount) -> None:
        health = self.servos.health[mount]
        if not self.is_armed:
            if health[table.TORQUE_ENABLE]:  # Something else has switched it on.
                health[table.TORQUE_ENABLE] = 0
                self.torque_off.suspect([mount.id])
                self.torque_off.begin()
        elif bits := health[table.HARDWARE_ERROR]:
            self.disarm(f"{mount} reports a hardware error: {table.describe_errors(bits)}")
        elif not health[table.TORQUE_ENABLE]:
            self.disarm(f"{mount} has lost its torque, as after a power cut")
        elif health[table.WATCHDOG] < 0:
            self.disarm(f"the watchdog of {mount} has tripped: this computer paused for too long")

    def _read_with_retries(self) -> None:
        for _ in range(3):
            if reading := self.servos.read(self._bus.patience):
                self.reading, self._read_at = reading, self.clock()
                return
        raise BusError(f"{self.servos.silent} does not answer")
