"""A node's claim on the processor, for runs that keep to the wall clock."""

import contextlib
import os
import sys
import threading
from pathlib import Path

from freefloat.errors import InputError, unknown

_LEVEL = 20  # Of SCHED_FIFO: below the 50 of the kernel's interrupt threads, which serve the ports.


class Scheduling:
    """Only Linux is asked, and a refusal leaves the node at normal priority."""

    HELP = "high: real-time scheduling, where it is permitted. low: spare time only. Or normal."

    def __init__(self, priority: str) -> None:
        if priority not in (known := ("high", "normal", "low")):
            raise InputError(unknown("priority", priority, known))
        self._asked, self._is_granted = priority, False
        self._favoured: set[int] = set()

    def apply(self) -> None:
        """``low`` spares the threads of DDS, so that messages are kept while the node waits."""
        if sys.platform == "linux":
            threads = [int(thread.name) for thread in Path("/proc/self/task").iterdir()]
            self._is_granted = all(map(self._set, threads if self._asked == "high" else [0]))

    def favour(self, thread: threading.Thread) -> None:
        """Put a running thread before all the others of ``high`` priority."""
        if sys.platform == "linux" and self._asked == "high" and thread.native_id:
            self._favoured.add(thread.native_id)
            self._set(thread.native_id)

    def report(self) -> dict[str, str]:
        """For the node's diagnostics."""
        if self._asked == "normal":
            return {}
        return {"priority": self._asked if self._is_granted else f"{self._asked} was not permitted"}

    def _set(self, thread: int) -> bool:
        level = _LEVEL + (thread in self._favoured)
        try:
            with contextlib.suppress(ProcessLookupError):  # It has ended meanwhile.
                if self._asked == "high":
                    os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(level))
                elif self._asked == "low":  # Unlike a nice thread, it yields the moment one wakes.
                    os.sched_setscheduler(thread, os.SCHED_IDLE, os.sched_param(0))
        except OSError:
            return False
        return True
