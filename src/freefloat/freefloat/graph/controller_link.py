"""The link between a Python program on ``hardware`` and the node that stands for it on the graph.

So the program's process has no ROS in it, and nothing that it does can hold up a guard.
"""

import contextlib
import select
import socket
import tempfile
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

from freefloat.arrays import Array
from freefloat.planning.trajectory import Leg
from freefloat.simulation.trace import Outcome


class TableReport(NamedTuple):
    """From the node, at each joint state. Stamps are in ns.

    Attributes:
        stamp_ns: The joint state's.
        sensed: A state with those joints in it, followed by the ``Structure.readings``.
        poses: The tracker's since the last report: each a stamp, a body, a position, a quaternion.
        frames: Real cameras' since then: each a name, a stamp, and a position with a quaternion.
        is_ready: Whether the table takes commands, and the planner is there.
        sent_at: On the monotonic clock, in s.
    """

    stamp_ns: int
    sensed: Array
    poses: list[tuple[int, str, Array, Array]]
    frames: list[tuple[str, int, Array]]
    is_ready: bool
    sent_at: float


class TableCommand(NamedTuple):
    """The answer to the state of this stamp: a command, followed by a switch for each grip."""

    stamp_ns: int
    values: Array


class LegRequest(NamedTuple):
    """As the service ``next_leg`` takes it. The node answers with a Leg, or with an Outcome."""

    stamp_ns: int
    time: float
    state: Array


FromNode = TableReport | Leg | Outcome
ToNode = TableCommand | LegRequest | Outcome


class ProgramEnd:
    """The program's end of it. Its socket is in a folder that only this user can enter.

    Attributes:
        address: For the node.
    """

    def __init__(self) -> None:
        self._open = contextlib.ExitStack()
        self.address = str(Path(self._open.enter_context(tempfile.TemporaryDirectory()), "link"))
        self._listener = self._open.enter_context(socket.socket(socket.AF_UNIX))
        self._listener.bind(self.address)
        self._listener.listen(1)
        self._connection: Connection | None = None

    def send(self, message: ToNode) -> bool:
        """Whether the node is there to take it."""
        if self._connection is not None:
            with contextlib.suppress(OSError):
                self._connection.send(message)
                return True
        return False

    def receive(self, timeout: float) -> list[FromNode]:
        """All that has come, after waiting up to so many seconds for the first of it."""
        messages: list[FromNode] = []
        if self._connection is None:
            if select.select([self._listener], [], [], timeout)[0]:
                self._connection = Connection(self._listener.accept()[0].detach())
            return messages
        try:
            while self._connection.poll(0 if messages else timeout):
                messages.append(self._connection.recv())
        except (EOFError, OSError):  # The supervisor will say how the node ended.
            self._disconnect()
        return messages

    def close(self) -> None:
        self._disconnect()
        self._open.close()

    def _disconnect(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None
