"""One servo's firmware: its control table, and the rules for writing to it."""

import math
import struct
from typing import NamedTuple

from freefloat.scenario.testbed import servo_models
from freefloat.testbed.dynamixel import table as t
from freefloat.testbed.dynamixel.emulator.packets import ALERT, Error

LIMP = -1
"""The ``Drive.mode`` with the torque off."""
_ADDRESSES = 662
_UNLIMITED = 1e6
_FIRMWARE = 45
_TEMPERATURE = 32
_GAIN = range(16384)
_MANY_TURNS = range(-1_048_575, 1_048_576)
_WRITABLE: dict[t.Item, range | tuple[int, ...]] = {
    t.ID: range(253),
    t.BAUD: range(len(servo_models.BAUDS)),
    t.RETURN_DELAY: range(255),
    t.DRIVE_MODE: range(16),
    t.OPERATING_MODE: tuple(t.MODE_NAMES),
    t.SECONDARY_ID: range(256),
    t.HOMING_OFFSET: range(-1_044_479, 1_044_480),
    t.TEMPERATURE_LIMIT: range(101),
    t.MAX_VOLTAGE: range(31, 301),
    t.MIN_VOLTAGE: range(31, 301),
    t.PWM_LIMIT: range(servo_models.FULL_PWM + 1),
    t.CURRENT_LIMIT: range(32768),
    t.VELOCITY_LIMIT: range(2048),
    t.MAX_POSITION: range(servo_models.TURN),
    t.MIN_POSITION: range(servo_models.TURN),
    t.STARTUP: range(4),
    t.SHUTDOWN: range(64),
    t.TORQUE_ENABLE: range(2),
    t.LED: range(2),
    **dict.fromkeys((t.VELOCITY_I, t.VELOCITY_P, t.POSITION_D, t.POSITION_I, t.POSITION_P), _GAIN),
    t.WATCHDOG: range(128),
    **dict.fromkeys((t.GOAL_PWM, t.GOAL_CURRENT, t.GOAL_VELOCITY, t.GOAL_POSITION), _MANY_TURNS),
    **dict.fromkeys((t.PROFILE_ACCELERATION, t.PROFILE_VELOCITY), range(32768)),
}
_BY_ADDRESS = {item.address: item for item in _WRITABLE}
_GOAL_LIMITS = {
    t.GOAL_PWM: t.PWM_LIMIT,
    t.GOAL_CURRENT: t.CURRENT_LIMIT,
    t.GOAL_VELOCITY: t.VELOCITY_LIMIT,
}
_GOALS = (*_GOAL_LIMITS, t.GOAL_POSITION)
_NEED_A_SENSOR = (t.CURRENT_LIMIT, t.GOAL_CURRENT)
_PRESENT = struct.Struct("<hhii")  # PWM, current or load, velocity and position.


class Drive(NamedTuple):
    """What the firmware asks of the motor, in SI units and in the encoder's own direction.

    ``goal`` is an angle, a rate, a current or a duty, by ``mode``. The gains are the table's.
    """

    mode: float = LIMP
    goal: float = 0.0
    max_rate: float = _UNLIMITED
    max_acceleration: float = _UNLIMITED
    p: float = 0.0
    i: float = 0.0
    d: float = 0.0
    max_duty: float = 1.0
    max_current: float = 0.0


class Sensed(NamedTuple):
    """The horn's angle from the encoder's zero, its rate, and the motor's current and duty."""

    angle: float = math.pi
    rate: float = 0.0
    current: float = 0.0
    duty: float = 0.0


class EmulatedServo:
    """Whoever turns the horn keeps ``sensed`` up to date, and obeys ``drive``."""

    def __init__(
        self, model: servo_models.Model, number: int, baud: int, angle: float = math.pi
    ) -> None:
        self.model = model
        self.sensed = Sensed(angle)
        self._table = bytearray(_ADDRESSES)
        self._values: dict[t.Item, int] = {}
        self._drive: Drive | None = None
        self._registered: tuple[int, bytes] | None = None
        self._shift = 0
        self.quiet_time = 0.0
        self[t.ID], self[t.BAUD] = number, servo_models.BAUDS.index(baud)
        self.factory_reset(keep=(t.ID, t.BAUD))

    def __getitem__(self, item: t.Item) -> int:
        return self._values.get(item, 0)

    def __setitem__(self, item: t.Item, value: int) -> None:
        """Set a value directly, past every rule."""
        self._table[item.address : item.end] = item.encode(value)
        self._values[item] = value
        self._drive = None

    @property
    def alert(self) -> int:
        return ALERT if self[t.HARDWARE_ERROR] else 0

    @property
    def drive(self) -> Drive:
        self._drive = self._drive or self._work_out_drive()
        return self._drive

    def factory_reset(self, keep: tuple[t.Item, ...] = ()) -> None:
        model = self.model
        values = {
            t.MODEL: model.number,
            t.FIRMWARE: _FIRMWARE,
            t.ID: 1,
            t.BAUD: 1,
            t.RETURN_DELAY: 250,
            t.OPERATING_MODE: t.POSITION_MODE,
            t.SECONDARY_ID: 255,
            t.TEMPERATURE_LIMIT: 80,
            t.MAX_VOLTAGE: round(model.voltage * 160 / 12),
            t.MIN_VOLTAGE: round(model.voltage * 95 / 12),
            t.PWM_LIMIT: servo_models.FULL_PWM,
            t.CURRENT_LIMIT: model.current_limit,
            t.VELOCITY_LIMIT: max(360, round(model.no_load_speed / t.VELOCITY_UNIT)),
            t.MAX_POSITION: servo_models.TURN - 1,
            t.SHUTDOWN: 0x34,
        } | {item: self[item] for item in keep}
        self._table = bytearray(_ADDRESSES)
        self._values = {}
        for item, value in values.items():
            self[item] = value
        self.reboot()

    def reboot(self) -> None:
        """Lose the RAM area. The position is then within one turn, and the torque as stored."""
        start = t.TORQUE_ENABLE.address
        self._table[start:] = bytes(_ADDRESSES - start)
        self._registered = None
        self._values = {item: value for item, value in self._values.items() if item.address < start}
        self[t.VOLTAGE], self[t.TEMPERATURE] = round(10 * self.model.voltage), _TEMPERATURE
        self.fold()
        self._reset_loop()
        self[t.GOAL_POSITION] = self._position()
        self[t.TORQUE_ENABLE] = self[t.STARTUP] & t.TORQUE_AT_STARTUP

    def fold(self) -> None:
        self._shift = -(self._encoder() // servo_models.TURN) * servo_models.TURN
        self._drive = None

    def fail(self, bits: int) -> None:
        """Raise a hardware error. One in the shutdown mask takes the torque off until a reboot."""
        self[t.HARDWARE_ERROR] |= bits
        if bits & self[t.SHUTDOWN]:
            self[t.TORQUE_ENABLE] = 0

    def wait(self, seconds: float) -> None:
        """Let time pass with no instruction on the bus."""
        self.quiet_time += seconds
        if self.quiet_time < t.WATCHDOG_UNIT:
            return
        if self[t.TORQUE_ENABLE] and 0 < self[t.WATCHDOG] * t.WATCHDOG_UNIT < self.quiet_time:
            self[t.WATCHDOG], self[t.GOAL_POSITION], self[t.GOAL_VELOCITY] = -1, self._position(), 0
            stops = {t.CURRENT_MODE: t.GOAL_CURRENT, t.PWM_MODE: t.GOAL_PWM}
            self[stops.get(self[t.OPERATING_MODE], t.GOAL_VELOCITY)] = 0

    def read(self, address: int, size: int) -> tuple[Error, bytes]:
        if address + size > _ADDRESSES:
            return Error.ACCESS, b""
        if address < t.PRESENT_POSITION.end and address + size > t.PRESENT_PWM.address:
            sign = self._sign()
            sensed = self.sensed
            model = self.model
            current = model.current(sensed.current * model.torque_constant, sensed.rate)
            _PRESENT.pack_into(
                self._table,
                t.PRESENT_PWM.address,
                round(sign * sensed.duty * servo_models.FULL_PWM),
                round(sign * current / model.present_unit),
                round(sign * sensed.rate / t.VELOCITY_UNIT),
                self._position(),
            )
        return Error.NONE, bytes(self._table[address : address + size])

    def write(self, address: int, data: bytes) -> Error:
        """Whole items, one after another. If any is refused, none is written."""
        values = {}
        at = address
        while at < address + len(data):
            item = _BY_ADDRESS.get(at)
            if item is None or (item in _NEED_A_SENSOR and not self.model.current_unit):
                return Error.ACCESS
            if item.end > address + len(data):
                return Error.LENGTH
            values[item], at = item.decode(data, address), item.end
            if error := self._refusal(item, values[item]):
                return error
        for item, value in values.items():
            self._apply(item, value)
        return Error.NONE if values else Error.LENGTH

    def register(self, address: int, data: bytes) -> Error:
        self._registered = (address, data)
        self[t.REGISTERED] = 1
        return Error.NONE

    def act(self) -> Error:
        """Carry out the registered write."""
        registered = self._registered
        self._registered = None
        self[t.REGISTERED] = 0
        return self.write(*registered) if registered else Error.INSTRUCTION

    def _refusal(self, item: t.Item, value: int) -> Error:
        if item.address < t.TORQUE_ENABLE.address and self[t.TORQUE_ENABLE]:
            return Error.ACCESS
        if value not in _WRITABLE[item] or (item in _GOALS and self[t.WATCHDOG] < 0):
            return Error.RANGE
        is_current_mode = item == t.OPERATING_MODE and value in (t.CURRENT_MODE, t.GRIP_MODE)
        if is_current_mode and not self.model.current_unit:
            return Error.RANGE
        if item == t.CURRENT_LIMIT and value > self.model.current_limit:
            return Error.RANGE
        if item in _GOAL_LIMITS and abs(value) > self[_GOAL_LIMITS[item]]:
            return Error.LIMIT
        is_bounded = item == t.GOAL_POSITION and self[t.OPERATING_MODE] == t.POSITION_MODE
        if is_bounded and not self[t.MIN_POSITION] <= value <= self[t.MAX_POSITION]:
            return Error.LIMIT
        return Error.NONE

    def _apply(self, item: t.Item, value: int) -> None:
        if item == t.WATCHDOG and value and self[item] < 0:
            return  # Only a zero clears it.
        if item in _GOALS and self[t.DRIVE_MODE] & t.TORQUE_ON_GOAL:
            self._apply(t.TORQUE_ENABLE, 1)
        if item == t.TORQUE_ENABLE and value and not self[item]:
            if self[t.HARDWARE_ERROR] & self[t.SHUTDOWN]:
                return
            if self[t.OPERATING_MODE] == t.POSITION_MODE:
                self.fold()
        self[item] = value
        if item == t.OPERATING_MODE:
            self._reset_loop()
        if item == t.DRIVE_MODE or (item == t.OPERATING_MODE and value == t.POSITION_MODE):
            self.fold()

    def _reset_loop(self) -> None:
        model = self.model
        is_grip = self[t.OPERATING_MODE] == t.GRIP_MODE
        self[t.POSITION_P] = 800 if is_grip else model.position_p
        self[t.POSITION_I] = 0
        self[t.POSITION_D] = 4700 if is_grip else model.position_d
        self[t.VELOCITY_P], self[t.VELOCITY_I] = model.velocity_p, model.velocity_i
        self[t.PROFILE_ACCELERATION] = self[t.PROFILE_VELOCITY] = 0
        self[t.GOAL_PWM], self[t.GOAL_CURRENT] = self[t.PWM_LIMIT], self[t.CURRENT_LIMIT]

    def _sign(self) -> int:
        return -1 if self[t.DRIVE_MODE] & t.REVERSE else 1

    def _encoder(self) -> int:
        return self._sign() * round(self.sensed.angle / servo_models.TICK)

    def _offset(self) -> int:
        homing = self[t.HOMING_OFFSET]
        is_ignored = (
            self[t.OPERATING_MODE] == t.POSITION_MODE and abs(homing) > servo_models.TURN // 4
        )
        return self._shift + (0 if is_ignored else homing)

    def _position(self) -> int:
        return self._encoder() + self._offset()

    def _work_out_drive(self) -> Drive:
        if not self[t.TORQUE_ENABLE]:
            return Drive()
        mode = self[t.OPERATING_MODE]
        current = self[t.GOAL_CURRENT] * (self.model.current_unit or 0.0)
        rate = self._sign() * self.sensed.rate if mode == t.CURRENT_MODE else 0.0
        current = self.model.torque(current, rate) / self.model.torque_constant  # In the winding.
        goal = (self[t.GOAL_POSITION] - self._offset()) * servo_models.TICK
        gains = (self[t.POSITION_P], self[t.POSITION_I], self[t.POSITION_D])
        duty = self[t.GOAL_PWM] / servo_models.FULL_PWM
        if mode == t.VELOCITY_MODE:
            goal = self[t.GOAL_VELOCITY] * t.VELOCITY_UNIT
            gains = (self[t.VELOCITY_P], self[t.VELOCITY_I], 0)
        goal = {t.CURRENT_MODE: current, t.PWM_MODE: duty}.get(mode, goal)
        is_profiled = self[t.WATCHDOG] >= 0
        return Drive(
            mode,
            self._sign() * goal,
            is_profiled * self[t.PROFILE_VELOCITY] * t.VELOCITY_UNIT or _UNLIMITED,
            is_profiled * self[t.PROFILE_ACCELERATION] * t.ACCELERATION_UNIT or _UNLIMITED,
            *gains,
            abs(duty),
            abs(current),
        )
