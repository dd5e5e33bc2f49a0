"""The emergency stop: switches, a heartbeat whose silence is a stop, and a request to end."""

import math
import threading
from collections import deque
from collections.abc import Callable, Collection

from freefloat.testbed.arm.base import Clock

PRESSED = "emergency stop"


class EmergencyStop:
    """``heartbeat`` is the silence that is allowed, in s, or None if none is expected.

    Any thread may call any method.
    """

    def __init__(self, heartbeat: float | None, clock: Clock) -> None:
        self._heartbeat = heartbeat
        self._clock = clock
        self._lock = threading.Lock()
        self._beat_at = -math.inf
        self._pressed_ns: dict[bytes, int] = {}
        self._presses: deque[tuple[bytes, int]] = deque(maxlen=1000)
        self._senders: set[bytes] = set()
        self._unseen = ""

    @property
    def is_pressed(self) -> bool:
        return bool(self._pressed_ns)

    def receive(
        self,
        is_pressed: bool,
        sent_ns: int,
        sender: bytes = b"",
        present: Callable[[], Collection[bytes]] = tuple,
    ) -> None:
        """A message from a switch. It may come twice, or out of order.

        So a release counts only if it was sent after the last press, while a press counts
        whenever it was sent, unless it has been counted already.

        A switch releases only its own press. That of one which has gone is released by the first
        word of a new sender, such as a command typed for the purpose, and never by a switch that
        has been saying false all along.

        Args:
            is_pressed: The message.
            sent_ns: The sender's time.
            sender: Its identity. Where the middleware gives none, a release counts only while
                there is no other sender.
            present: Gives the senders that are there now.
        """
        with self._lock:
            is_new = sender not in self._senders
            self._senders.add(sender)
            pressed = self._pressed_ns
            if is_pressed:
                if not (sent_ns and (sender, sent_ns) in self._presses):  # Some give no time.
                    self._presses.append((sender, sent_ns))
                    pressed[sender] = max(sent_ns, pressed.get(sender, 0))
                    self._unseen = PRESSED
                return
            for presser in [presser for presser, at in pressed.items() if at <= sent_ns]:
                if not sender:
                    is_released = len(present()) <= 1
                else:
                    is_released = presser == sender or (is_new and presser not in present())
                if is_released:
                    del pressed[presser]

    def beat(self) -> None:
        self._beat_at = self._clock()

    def trip(self, reason: str) -> None:
        """Stop once, with nothing to release."""
        with self._lock:
            self._unseen = reason

    @property
    def lacks_heartbeat(self) -> bool:
        return self._heartbeat is not None and self._clock() - self._beat_at > self._heartbeat

    def take_reason(self) -> str:
        """Why to stop, or "". A press that was released since the last call still counts."""
        with self._lock:
            unseen = self._unseen
            self._unseen = ""
            if unseen or self.is_pressed:
                return unseen or PRESSED
        return f"no heartbeat for {self._heartbeat:g} s" if self.lacks_heartbeat else ""
