"""The way to the safe state: torque off, repeated to each servo until it is read back."""

import contextlib
from collections.abc import Iterable, Mapping

from freefloat.scenario.testbed import servo_models
from freefloat.scenario.testbed.dynamixel import GRIPPER, DynamixelSettings
from freefloat.testbed.dynamixel import table, timing
from freefloat.testbed.dynamixel.bus import Bus, BusError

_READ_BACK = 16  # Bytes. No other read is this long, so no late reply can pass for the answer.
_PERSISTENCE = 0.3  # Seconds for which a program that is about to end keeps trying.


class TorqueOff:
    """``unconfirmed`` are the servos whose torque may be on. Send nothing else while there is one.

    Every instruction feeds every servo's watchdog, which is all that stops one that misses the
    torque-off. So after a first spell of tries, the bus is left silent between them for longer
    than the ``watchdog``, in s. ``names`` has each servo's name by its ID.
    """

    def __init__(self, bus: Bus, names: Mapping[int, str], watchdog: float, patience: float):
        self._bus = bus
        self._names = names
        self._watchdog = watchdog
        self._patience = patience
        self.unconfirmed: list[int] = []
        self._spell_ends = self._next_try = 0.0

    @property
    def problem(self) -> str:
        if not self.unconfirmed:
            return ""
        servos = ", ".join(self._names[servo] for servo in self.unconfirmed)
        return f"the torque of {servos} could not be confirmed off. Cut the servos' power"

    def suspect(self, servos: Iterable[int]) -> None:
        """Their torque may be on."""
        self.unconfirmed = sorted({*self.unconfirmed, *servos})

    def begin(self) -> None:
        """Tell every servo now, whether or not its torque is known to be off."""
        self._next_try = self._bus.wire.now()
        self._spell_ends = self._next_try + self._watchdog
        self.repeat()

    def repeat(self) -> None:
        """Try again, unless it is the time for silence."""
        wire = self._bus.wire
        if wire.now() < self._next_try:
            return
        self._send()
        for servo in list(self.unconfirmed):  # One by one: in a sync read, one silences the rest.
            with contextlib.suppress(BusError):
                address = table.TORQUE_ENABLE.address
                reply = self._bus.sync_read([servo], address, _READ_BACK, self._patience).get(servo)
                if reply and not reply.data[0]:
                    self.unconfirmed.remove(servo)
            self._send()  # The last thing that any servo has heard is the torque-off.
        if self.unconfirmed and wire.now() > self._spell_ends:
            self._next_try = wire.now() + self._watchdog + table.WATCHDOG_UNIT

    def finish(self) -> str:
        """Keep trying for a while. Returns the ``problem`` that is left."""
        wire = self._bus.wire
        deadline = wire.now() + _PERSISTENCE
        while self.unconfirmed and wire.now() < deadline:
            wire.sleep(0.005)
            self.repeat()
        return self.problem

    def _send(self) -> None:
        with contextlib.suppress(BusError):  # With the port gone, the watchdog stops the servos.
            self._bus.sync_write(table.TORQUE_ENABLE, dict.fromkeys(self._names, 0))


def switch_off(port: str, settings: DynamixelSettings | None = None) -> list[str]:
    """Take the torque off a scenario's servos, or else off every servo at every baud.

    Returns the servos, each of which has confirmed it. Raises BusError otherwise.
    """
    if settings is not None:
        names = {s.id: f"servo {s.id} ({name})" for name, s in settings.joints.items()}
        if settings.gripper:
            names[settings.gripper.id] = f"servo {settings.gripper.id} ({GRIPPER})"
        with Bus(port, settings.baud) as bus:
            return _confirm(bus, names, settings.reaction_time)
    for baud in servo_models.BAUDS:  # All of them first, since each search takes a second.
        with Bus(port, baud) as bus:
            bus.broadcast(table.TORQUE_ENABLE, 0)
            bus.wire.sleep(0.02)
    found = []
    for baud in servo_models.BAUDS:
        with Bus(port, baud) as bus:
            names = {servo: f"servo {servo}" for servo in bus.scan()}
            found += _confirm(bus, names, 0.1) if names else []
            if bus.garbled:
                raise BusError(f"replies at {baud} baud are garbled. Cut the servos' power")
    if not found:
        raise BusError(f"no servo answers on {port}, so none is confirmed off. Cut their power")
    return found


def _confirm(bus: Bus, names: Mapping[int, str], reaction_time: float) -> list[str]:
    watchdog = timing.Deadlines.of(reaction_time, 0.0).watchdog * table.WATCHDOG_UNIT
    torque_off = TorqueOff(bus, names, watchdog, bus.patience)
    torque_off.suspect(names)
    torque_off.begin()
    if problem := torque_off.finish():
        raise BusError(problem)
    return list(names.values())
