"""Ends a node when the process that started it has gone, however it went."""

import os
import select
import signal
import threading
import time

from freefloat.graph.nodes import LAUNCHER

has_gone = threading.Event()


def watch_launcher() -> None:
    """From now on its end is a SIGTERM. A node that was started by hand has no launcher."""
    if given := os.environ.pop(LAUNCHER, ""):
        threading.Thread(target=_watch, args=(int(given),), daemon=True).start()


def _watch(launcher: int) -> None:
    try:
        select.select([os.pidfd_open(launcher)], [], [])
    except (AttributeError, OSError):  # It has gone already, or this system cannot wait for it.
        while os.getppid() == launcher:
            time.sleep(0.05)
    has_gone.set()
    os.kill(os.getpid(), signal.SIGTERM)
