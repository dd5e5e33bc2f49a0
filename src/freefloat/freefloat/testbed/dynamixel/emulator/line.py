"""The pseudo-terminal that a driver opens, and the time that bytes take on the wire."""

import contextlib
import math
import os
import select
import termios
import time
import tty
from collections import deque
from collections.abc import Callable

from freefloat.scenario.testbed import servo_models
from freefloat.scenario.testbed.dynamixel import ServoFault
from freefloat.testbed.dynamixel.emulator.chain import Chain
from freefloat.testbed.dynamixel.emulator.packets import Parser

_SPEEDS = {
    getattr(termios, f"B{baud}"): baud
    for baud in (*servo_models.BAUDS, 19200, 38400, 230400, 460800, 500_000, 921_600)
    if hasattr(termios, f"B{baud}")
}
_OVERSLEEP = 0.005
_NOT_WORTH_A_SLEEP = 0.0015  # An answer may be this early, in s. The cable stays busy all the same.


class Cable:
    """Takes bytes to the servos, and times their answers. It has no clock of its own."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self._parser = Parser()
        self._free_at = -math.inf
        self.outgoing: deque[tuple[float, bytes]] = deque()
        """Each answer, with the time at which it has arrived."""
        self.is_plugged = True

    def close(self) -> None:
        self.is_plugged = False
        self.outgoing.clear()

    def inject(self, fault: ServoFault) -> None:
        if fault.kind == "unplug":
            self.close()
        else:
            self.chain.inject(fault)

    def carry(self, data: bytes, baud: int, now: float) -> None:
        for instruction in self._parser.feed(data):
            self._free_at = max(self._free_at, now) + 10 * instruction.size / baud
            answers = self.chain.answer(instruction, baud)
            self._free_at += sum(delay + 10 * len(packet) / baud for delay, packet in answers)
            if answers and self.is_plugged:  # They arrive together, as through a USB adapter.
                self.outgoing.append((self._free_at, b"".join(packet for _, packet in answers)))


class Line(Cable):
    """``path`` is the port. The servos hear only what is sent at their own baud."""

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self._near, self._far = os.openpty()  # The far end is held, so that a driver can reopen it.
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.path = os.ttyname(self._far)
        self._served_at = time.monotonic()
        self._allowed = 0.0
        self._has_input = False

    def close(self) -> None:
        if self.is_plugged:
            super().close()
            os.close(self._near)
            os.close(self._far)

    def wait(self, longest: float) -> None:
        """Sleep until there is something to ``serve``, or for ``longest`` seconds."""
        if self.outgoing:
            longest = min(longest, max(0.0, self.outgoing[0][0] - time.monotonic()))
        self._allowed = longest + _OVERSLEEP
        with contextlib.suppress(OSError):  # It may have been unplugged meanwhile.
            watched = [self._near] if self.is_plugged else []
            self._has_input = bool(select.select(watched, [], [], longest)[0])

    def serve(self, catch_up: Callable[[], None] = lambda: None) -> None:
        """Send what is due and obey what has come, after ``catch_up`` has turned the horns."""
        now = time.monotonic()
        self._send(now)
        # While this process was kept waiting, so was the driver, perhaps for an answer from here.
        self.chain.wait(min(now - self._served_at, self._allowed))
        self._served_at = now
        if self._has_input and self.is_plugged:
            with contextlib.suppress(BlockingIOError):
                data, speed = os.read(self._near, 4096), termios.tcgetattr(self._far)[5]
                catch_up()
                self.carry(data, _SPEEDS.get(speed, servo_models.BAUDS[-1]), now)
            self._send(now + _NOT_WORTH_A_SLEEP)

    def _send(self, until: float) -> None:
        while self.outgoing and self.outgoing[0][0] <= until:
            with contextlib.suppress(BlockingIOError):  # Nobody is reading.
                os.write(self._near, self.outgoing.popleft()[1])
