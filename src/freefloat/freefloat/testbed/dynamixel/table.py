"""The control table of the X series and of MX (2.0), from the ROBOTIS e-manual."""

import math
from typing import NamedTuple

VELOCITY_UNIT = 0.229 * 2 * math.pi / 60
"""In rad/s."""
ACCELERATION_UNIT = 214.577 * 2 * math.pi / 3600
"""In rad/s²."""
RETURN_DELAY_UNIT, WATCHDOG_UNIT = 2e-6, 0.02
"""In s."""
WATCHDOG_FIRMWARE = 38
"""The first firmware with a bus watchdog."""

CURRENT_MODE = 0
VELOCITY_MODE = 1
POSITION_MODE = 3
EXTENDED_MODE = 4
GRIP_MODE = 5
PWM_MODE = 16
MODE_NAMES = {
    CURRENT_MODE: "current",
    VELOCITY_MODE: "velocity",
    POSITION_MODE: "position",
    EXTENDED_MODE: "extended position",
    GRIP_MODE: "current-based position",
    PWM_MODE: "PWM",
}
REVERSE, SLAVE, TIME_PROFILE, TORQUE_ON_GOAL = 0x01, 0x02, 0x04, 0x08
"""Bits of ``DRIVE_MODE``."""
TORQUE_AT_STARTUP, RAM_RESTORE = 0x01, 0x02
"""Bits of ``STARTUP``."""
OVERHEATING = 0x04
OVERLOAD = 0x20
HARDWARE_ERRORS = {
    0x01: "input voltage",
    OVERHEATING: "overheating",
    0x08: "encoder",
    0x10: "electrical shock",
    OVERLOAD: "overload",
}


class Item(NamedTuple):
    """A little-endian integer in the control table."""

    address: int
    size: int
    signed: bool = False

    @property
    def end(self) -> int:
        return self.address + self.size

    def encode(self, value: int) -> bytes:
        return int(value).to_bytes(self.size, "little", signed=self.signed)

    def decode(self, block: bytes | bytearray, start: int = 0) -> int:
        """Its value within a block of the table that begins at the address ``start``."""
        data = block[self.address - start : self.end - start]
        return int.from_bytes(data, "little", signed=self.signed)


MODEL = Item(0, 2)
FIRMWARE = Item(6, 1)
ID = Item(7, 1)
BAUD = Item(8, 1)
RETURN_DELAY = Item(9, 1)
DRIVE_MODE = Item(10, 1)
OPERATING_MODE = Item(11, 1)
SECONDARY_ID = Item(12, 1)
HOMING_OFFSET = Item(20, 4, True)
TEMPERATURE_LIMIT = Item(31, 1)
MAX_VOLTAGE = Item(32, 2)
MIN_VOLTAGE = Item(34, 2)
PWM_LIMIT = Item(36, 2)
CURRENT_LIMIT = Item(38, 2)
VELOCITY_LIMIT = Item(44, 4)
MAX_POSITION = Item(48, 4)
MIN_POSITION = Item(52, 4)
STARTUP = Item(60, 1)
SHUTDOWN = Item(63, 1)
TORQUE_ENABLE = Item(64, 1)
LED = Item(65, 1)
REGISTERED = Item(69, 1)
HARDWARE_ERROR = Item(70, 1)
VELOCITY_I = Item(76, 2)
VELOCITY_P = Item(78, 2)
POSITION_D = Item(80, 2)
POSITION_I = Item(82, 2)
POSITION_P = Item(84, 2)
WATCHDOG = Item(98, 1, True)
GOAL_PWM = Item(100, 2, True)
GOAL_CURRENT = Item(102, 2, True)
GOAL_VELOCITY = Item(104, 4, True)
PROFILE_ACCELERATION = Item(108, 4)
PROFILE_VELOCITY = Item(112, 4)
GOAL_POSITION = Item(116, 4, True)
PRESENT_PWM = Item(124, 2, True)
PRESENT_CURRENT = Item(126, 2, True)
"""Or Present Load, in a servo with no current sensor."""
PRESENT_VELOCITY = Item(128, 4, True)
PRESENT_POSITION = Item(132, 4, True)
VOLTAGE = Item(144, 2)
TEMPERATURE = Item(146, 1)
SIZE = TEMPERATURE.end


def describe_errors(bits: int) -> str:
    """The names of the bits of ``HARDWARE_ERROR``."""
    names = [name for bit, name in HARDWARE_ERRORS.items() if bits & bit]
    return ", ".join(names) or (f"error 0x{bits:02X}" if bits else "none")
