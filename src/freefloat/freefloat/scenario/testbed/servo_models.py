"""The servo models that a scenario can name, from the ROBOTIS e-manual."""

import math
from typing import NamedTuple

TURN = 4096
"""Ticks in one turn."""

TICK = 2 * math.pi / TURN
"""In rad."""

FULL_PWM = 885

LEAST_GAIN = 300
"""Of a position loop. Goals are sent no further ahead than by the lag that this one gives."""

BAUDS = (9600, 57600, 115200, 1_000_000, 2_000_000, 3_000_000, 4_000_000, 4_500_000)
"""By the value of ``BAUD``."""

_SUPPLY_SENSED = (1190, 1200, 1210, 1220, 1230, 1240)  # Model Numbers.


class Model(NamedTuple):
    """Stall and no-load figures at ``voltage``, in SI units.

    ``current_unit`` is None without a current sensor: such a servo has no current modes, and
    reports its load. The driver reads the rest from each servo, so only the emulator needs it:
    the Current Limit in those units, and the factory's gains for position and for velocity.
    """

    name: str
    number: int
    voltage: float
    stall_torque: float
    stall_current: float
    no_load_speed: float
    current_unit: float | None = None
    current_limit: int = 0
    position_p: int = 800
    position_d: int = 0
    velocity_p: int = 100
    velocity_i: int = 1920

    @property
    def senses_supply(self) -> bool:
        """Whether its sensor is in the supply, as on the 330 size, and not in the winding."""
        return self.number in _SUPPLY_SENSED

    @property
    def torque_constant(self) -> float:
        """In N·m for each A in the winding."""
        return self.stall_torque / self.stall_current

    @property
    def present_unit(self) -> float:
        """The A in one unit of Present Current, or of Present Load."""
        return self.current_unit or self.stall_current / 1000

    def torque(self, current: float, rate: float = 0.0) -> float:
        """The torque in N·m at which it reports this current.

        The supply carries the winding's current only for the duty's share of the time. With x the
        share of the stall torque, the duty is x plus the share of the no-load speed.

        Args:
            current: In A.
            rate: The horn's, in rad/s. One that opposes the torque counts as none.
        """
        if not self.senses_supply:
            return current * self.torque_constant
        speed = max(math.copysign(1.0, current) * rate / self.no_load_speed, 0.0)
        share = math.sqrt(speed**2 / 4 + abs(current) / self.stall_current) - speed / 2
        return math.copysign(share * self.stall_torque, current)

    def current(self, torque: float, rate: float = 0.0) -> float:
        """The inverse of ``torque``."""
        winding = torque / self.torque_constant
        if not self.senses_supply:
            return winding
        speed = max(math.copysign(1.0, torque) * rate / self.no_load_speed, 0.0)
        return winding * (abs(torque) / self.stall_torque + speed)

    def position_lag(self, gain: int) -> float:
        """The seconds by which a position loop with this P gain trails a steady motion."""
        return FULL_PWM * TICK / (gain / 128 * self.no_load_speed)


_RPM = math.pi / 30
MODELS = {
    model.number: model
    for model in (
        Model("XL330-M077", 1190, 5.0, 0.215, 1.47, 383 * _RPM, 1e-3, 1750, 400, 0, 40, 400),
        Model("XL330-M288", 1200, 5.0, 0.52, 1.47, 103 * _RPM, 1e-3, 1750, 400, 0, 180, 1600),
        Model("XC330-M181", 1230, 5.0, 0.60, 1.80, 129 * _RPM, 1e-3, 2352, 1100, 500, 50, 1600),
        Model("XC330-M288", 1240, 5.0, 0.93, 1.80, 81 * _RPM, 1e-3, 2352, 1100, 500, 50, 1600),
        Model("XC330-T181", 1210, 11.1, 0.76, 0.80, 104 * _RPM, 1e-3, 910, 900, 0, 40, 1200),
        Model("XC330-T288", 1220, 11.1, 0.92, 0.80, 65 * _RPM, 1e-3, 910, 900, 0, 40, 1200),
        Model("XL430-W250", 1060, 11.1, 1.4, 1.3, 57 * _RPM, None, 0, 640, 4000, 100, 1000),
        Model("2XL430-W250", 1090, 11.1, 1.4, 1.3, 57 * _RPM, None, 0, 640, 4000, 100, 1000),
        Model("XC430-W150", 1070, 12.0, 1.6, 1.4, 106 * _RPM, None, 0, 700),
        Model("XC430-W240", 1080, 12.0, 1.9, 1.4, 70 * _RPM, None, 0, 700),
        Model("2XC430-W250", 1160, 12.0, 1.8, 1.4, 64 * _RPM, None, 0, 700),
        Model("XM430-W210", 1030, 12.0, 3.0, 2.3, 77 * _RPM, 2.69e-3, 1193),
        Model("XM430-W350", 1020, 12.0, 4.1, 2.3, 46 * _RPM, 2.69e-3, 1193),
        Model("XH430-W210", 1010, 12.0, 2.5, 1.3, 50 * _RPM, 2.69e-3, 648, 900),
        Model("XH430-W350", 1000, 12.0, 3.4, 1.3, 30 * _RPM, 2.69e-3, 648, 900),
        Model("XH430-V210", 1050, 24.0, 2.6, 0.7, 52 * _RPM, 1.34e-3, 689, 900),
        Model("XH430-V350", 1040, 24.0, 3.3, 0.7, 31 * _RPM, 1.34e-3, 689, 900),
        Model("XM540-W150", 1130, 12.0, 7.3, 4.4, 53 * _RPM, 2.69e-3, 2047),
        Model("XM540-W270", 1120, 12.0, 10.6, 4.4, 30 * _RPM, 2.69e-3, 2047),
        Model("XH540-W150", 1110, 12.0, 7.1, 4.9, 70 * _RPM, 2.69e-3, 2047),
        Model("XH540-W270", 1100, 12.0, 9.9, 4.9, 39 * _RPM, 2.69e-3, 2047),
        Model("XH540-V150", 1150, 24.0, 6.4, 2.4, 60 * _RPM, 2.69e-3, 2047),
        Model("XH540-V270", 1140, 24.0, 9.2, 2.4, 34 * _RPM, 2.69e-3, 2047),
        Model("MX-28", 30, 12.0, 2.5, 1.4, 55 * _RPM, None, 0, 850),
        Model("MX-64", 311, 12.0, 6.0, 4.1, 63 * _RPM, 3.36e-3, 1941, 850),
        Model("MX-106", 321, 12.0, 8.4, 5.2, 45 * _RPM, 3.36e-3, 2047, 850),
    )
}
"""By Model Number. The MX models are those with the firmware for Protocol 2.0."""
