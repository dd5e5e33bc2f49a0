"""Starts a list of nodes, watches them, and leaves no process behind."""

import contextlib
import ctypes
import fcntl
import os
import random
import re
import select
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from freefloat.errors import FreefloatError
from freefloat.graph.nodes import EMULATOR, RECORDER, WAITING, NodeSpec, node_environment

_GRACE = 1.0  # Seconds that a node has to end by itself.
_SET_PARENT_DEATH_SIGNAL = 1
INTERRUPTED = "interrupted by the user"
_ENDINGS: dict[int, str] = {
    signal.SIGINT: INTERRUPTED,
    signal.SIGTSTP: "stopped by Ctrl-Z",
}


@contextlib.contextmanager
def ros_domain(asked: int | None = None) -> Iterator[int]:
    """The domain asked for, or else one that no other run on this machine holds."""
    if asked is not None:
        yield asked
        return
    for domain in random.sample(range(1, 101), 100):
        path = Path(tempfile.gettempdir(), f"freefloat-domain-{domain}.lock")
        with contextlib.ExitStack() as stack:
            try:
                lock = os.open(path, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o644)
                stack.callback(os.close, lock)
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                continue
            yield domain
            return
    raise FreefloatError("no ROS domain from 1 to 100 is free; choose one with --domain")


def supervise(
    nodes: Sequence[NodeSpec],
    namespace: str,
    domain: int,
    logs: Path,
    advance: Callable[[float], None],
    on_trouble: Callable[[str], None] = lambda _: None,
    cancellation: Callable[[], str | None] | None = None,
) -> str | None:
    """Run the nodes until the recorder ends or, if there is none, the first of them.

    Returns why they were stopped early, or what is not safe, if either is so. The recorder prints
    the run's time as it goes, which is passed to ``advance``. ``on_trouble`` is told that reason
    before the nodes are stopped. They are stopped by a signal or, if there is a ``cancellation``,
    once that gives a reason.
    """
    logs.mkdir(exist_ok=True)
    reach = node_environment()
    environment = os.environ | reach | {"ROS_DOMAIN_ID": str(domain), "ROS_LOG_DIR": str(logs)}
    running: list[_Process] = []
    signals = _signals(running, has_hardware=any(node.make_safe for node in nodes))
    with contextlib.nullcontext(cancellation) if cancellation else signals as reason_to_end:
        try:
            for node in nodes:
                prints = node.name in (RECORDER, EMULATOR)
                running.append(_Process(node, namespace, environment, logs, prints))
            trouble = _watch(running, reason_to_end, advance)
            if trouble is not None:
                on_trouble(trouble)
        finally:
            aftermath, is_safe = _stop(running)
    if is_safe and trouble is None:
        return None
    return ". ".join(filter(None, (trouble, aftermath)))


class BackgroundNodes:
    """``supervise`` in a thread, which leaves the signals to the program. See it for the arguments.

    So the nodes are ended, and the hardware made safe, whatever the program's own thread does.
    """

    def __init__(
        self, nodes: Sequence[NodeSpec], domain: int, logs: Path, on_trouble: Callable[[str], None]
    ) -> None:
        self._cancelled_for: str | None = None
        self._trouble: str | None = None

        def run() -> None:
            try:
                self._trouble = supervise(
                    nodes, "", domain, logs, lambda _: None, on_trouble, lambda: self._cancelled_for
                )
            except OSError as error:
                self._trouble = f"the nodes could not be started: {error}"

        self._thread = threading.Thread(target=run, name="supervisor", daemon=True)
        self._thread.start()

    @property
    def has_ended(self) -> bool:
        return not self._thread.is_alive()

    def cancel(self, reason: str) -> None:
        """Stop them early."""
        self._cancelled_for = reason

    def join(self) -> str | None:
        """Wait for their end, which Ctrl-C hastens. Returns what ``supervise`` does."""
        try:
            while not self.has_ended:
                time.sleep(0.02)  # An interrupted join would take the thread for ended.
        except KeyboardInterrupt:
            self.cancel(INTERRUPTED)
            self._thread.join()
        return self._trouble


def _watch(
    running: Sequence["_Process"],
    reason_to_end: Callable[[], str | None],
    advance: Callable[[float], None],
) -> str | None:
    lead = next((p for p in running if p.name == RECORDER), running[0])
    while (reason := reason_to_end()) is None:
        for seconds in lead.printed_numbers(timeout=0.05):
            advance(seconds)
        for process in running:
            if process.make_safe:
                process.show_waits()
            if process.has_ended() and reason_to_end() is None:
                is_done = process is lead and process.popen.returncode == 0
                return None if is_done else process.obituary()
    return reason


@contextlib.contextmanager
def _signals(
    running: Sequence["_Process"], has_hardware: bool
) -> Iterator[Callable[[], str | None]]:
    """Collect the signals that ask for an end, so that they cannot cut the clean-up short.

    With hardware Ctrl-Z is one of them, since the nodes would go on with nobody watching.
    """
    received: list[int] = []

    def receive(number: int, _: object) -> None:
        received.append(number)
        for process in running:
            if process.make_safe:
                process.popen.send_signal(signal.SIGINT)

    numbers = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
    if has_hardware:
        numbers.append(signal.SIGTSTP)
    previous = {number: signal.signal(number, receive) for number in numbers}
    try:
        yield lambda: _ENDINGS.get(received[0], "terminated") if received else None
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _stop(processes: Sequence["_Process"]) -> tuple[str, bool]:
    """Returns what was done for a driver that ended badly, and whether the hardware is safe."""
    aftermath, is_safe, started = "", True, time.monotonic()
    for process in processes:
        if process.name != EMULATOR:  # Emulated hardware must outlast its driver, too.
            process.popen.send_signal(signal.SIGINT)
    for process in processes:
        if process.make_safe and process.end_by(started + _GRACE) != 0:
            try:
                aftermath = process.make_safe()
            except FreefloatError as error:
                aftermath, is_safe = str(error), False
    for process in processes:
        if process.name == EMULATOR:
            process.popen.send_signal(signal.SIGINT)
            process.end_by(time.monotonic() + _GRACE)
    for process in processes:
        grace = 2 * _GRACE if process.name == RECORDER else _GRACE  # It has a bag to close.
        process.end_by(started + grace)
    for process in processes:
        process.clean_up()
    return aftermath, is_safe


class _Process:
    """A node in a process group of its own, so that Ctrl-C reaches the supervisor alone.

    The nodes share a session, since Linux weighs priorities only within one.
    """

    def __init__(
        self, node: NodeSpec, namespace: str, environment: dict[str, str], logs: Path, prints: bool
    ):
        self.name = node.name
        self._log = logs / f"{node.name}.log"
        self.make_safe = node.make_safe
        self._shared_memory: set[Path] = set()
        self._next_look = 0.0
        self._shown = 0
        prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else lambda *_: None
        with self._log.open("wb") as log:
            self.popen = subprocess.Popen(
                [*node.command(namespace), "--disable-external-lib-logs"],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE if prints else log,
                stderr=log,
                env=environment,
                process_group=0,
                # Even `kill -9` of the supervisor then ends the node.
                preexec_fn=lambda: prctl(_SET_PARENT_DEATH_SIGNAL, int(signal.SIGTERM)),
            )

    def printed_numbers(self, timeout: float) -> list[float]:
        pipe = self.popen.stdout
        if not select.select([pipe] if pipe else [], [], [], timeout)[0] or pipe is None:
            return []
        words = os.read(pipe.fileno(), 65536).split()
        return [float(word) for word in words if word.replace(b".", b"", 1).isdigit()]

    def show_waits(self) -> None:
        """Pass on to the terminal what its log says that the run is waiting for."""
        with contextlib.suppress(OSError), self._log.open("rb") as log:
            log.seek(self._shown)
            lines = log.read().rpartition(b"\n")[0]
            self._shown += len(lines)
            for line in re.findall(f"{WAITING}.*", lines.decode(errors="replace")):
                print(line, file=sys.stderr, flush=True)

    def has_ended(self) -> bool:
        if time.monotonic() > self._next_look:
            self._next_look = time.monotonic() + 0.5
            with contextlib.suppress(OSError):
                files = [link.readlink() for link in Path(f"/proc/{self.popen.pid}/fd").iterdir()]
                self._shared_memory |= {file for file in files if file.match("/dev/shm/fast*_el")}
        return self.popen.poll() is not None

    def end_by(self, deadline: float) -> int:
        """Wait until then, on the monotonic clock, and then kill it. Returns its exit code."""
        try:
            return self.popen.wait(max(0.0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            self.popen.kill()
            return self.popen.wait()

    def obituary(self) -> str:
        code = self.popen.returncode
        if code < 0:
            return f"the node {self.name} was killed by {signal.Signals(-code).name}"
        lines = self._log.read_text(errors="replace").strip().splitlines()
        last = f": {lines[-1].removeprefix('error: ')}" if lines and code else ""
        return f"the node {self.name} ended with exit code {code}{last} (see {self._log.name})"

    def clean_up(self) -> None:
        """Remove the shared memory that Fast DDS leaves when this node is killed."""
        if self.popen.stdout is not None:
            self.popen.stdout.close()
        for lock in self._shared_memory:
            with contextlib.suppress(OSError), lock.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)  # Fails if it has a new owner.
                segment = lock.name.removesuffix("_el")
                for name in (segment, f"sem.{segment}_mutex", lock.name):
                    lock.with_name(name).unlink(missing_ok=True)
