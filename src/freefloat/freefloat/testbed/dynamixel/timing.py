"""How fast a bus can be cycled, and how soon a silence counts as a failure."""

import math
import os
from pathlib import Path
from typing import NamedTuple

from freefloat.scenario.testbed import servo_models
from freefloat.scenario.testbed.dynamixel import DynamixelSettings
from freefloat.testbed.arm.base import Patience
from freefloat.testbed.dynamixel import table

DEFAULT_RETURN_DELAY = 250 * table.RETURN_DELAY_UNIT
_DEVICES = Path("/sys/dev/char")
_HEALTH_BYTES = 14 + 11 + 7


class Deadlines(NamedTuple):
    """The seconds of ``Patience``, and the value for the servos' watchdog register."""

    hold: float
    silence: float
    watchdog: int

    @classmethod
    def of(cls, reaction_time: float, period: float) -> "Deadlines":
        silence = 0.9 * reaction_time - period  # It is noticed at the next cycle, at the latest.
        watchdog = math.floor(0.8 * reaction_time / table.WATCHDOG_UNIT + 1e-9)
        return cls(min(max(2.5 * period, 0.4 * reaction_time), silence), silence, watchdog)

    @property
    def patience(self) -> Patience:
        return Patience(self.hold, self.silence)


def cycle_time(
    servos: int,
    baud: int,
    return_delay: float = DEFAULT_RETURN_DELAY,
    latency: float = 0.0,
    is_wide: bool = False,
) -> float:
    """The seconds for one sync read, one sync write and one servo's health.

    Each servo waits ``return_delay`` before it answers. A USB adapter holds back the answer to
    each of the two reads for up to ``latency``. A wide read has 14 more bytes from each servo.
    """
    size = (14 + servos) + (35 if is_wide else 21) * servos + (14 + 5 * servos) + _HEALTH_BYTES
    return 10 * size / baud + (servos + 1) * return_delay + 2 * latency


def rate_problem(
    settings: DynamixelSettings,
    rate: float,
    return_delay: float = DEFAULT_RETURN_DELAY,
    latency: float = 0.0,
) -> str | None:
    """Why the bus cannot run at ``rate`` Hz, with the remedy, or None if it can."""
    count = len(settings.ids)
    baud = settings.baud
    slowest = 2.5 / settings.reaction_time
    if rate < slowest:
        return (
            f"at {rate:g} Hz a failure cannot be met within the reaction_time of "
            f"{settings.reaction_time:g} s. Raise control_rate to {slowest:g}"
        )
    needed = cycle_time(count, baud, return_delay, latency)
    if needed * rate <= 1 or not count:
        return None
    remedies = []
    quick = min(latency, 0.001)
    if quick < latency:
        remedies.append(f"write 1 to the adapter's latency_timer (now {1e3 * latency:g} ms)")
    enough = [
        b for b in servo_models.BAUDS if cycle_time(count, b, return_delay, quick) * rate <= 1
    ]
    if not enough:
        remedies.append("set each servo's Return Delay Time to 0, with a higher baud")
    elif enough[0] > baud:
        remedies.append(f"set each servo's Baud Rate and testbed.dynamixel.baud to {enough[0]}")
    options = [" and ".join(remedies)]
    if 1 / needed >= slowest:
        options.append(f"lower control_rate to {math.floor(1 / needed)}")
    remedy = ", or ".join(options)
    return (
        f"{count} servos at {baud} baud need {1e3 * needed:.1f} ms a cycle, which is too slow for "
        f"{rate:g} Hz. {remedy[0].upper()}{remedy[1:]}"
    )


def adapter_latency(port: str, devices: Path = _DEVICES) -> float:
    """The ``latency_timer`` of a USB serial adapter, in s. Zero for any other port.

    The adapter is found by its device number, since a container gives the port another name.
    """
    try:
        number = Path(port).stat().st_rdev
        device = devices / f"{os.major(number)}:{os.minor(number)}" / "device"
        return int((device / "latency_timer").read_text()) / 1e3
    except (OSError, ValueError):
        return 0.0
