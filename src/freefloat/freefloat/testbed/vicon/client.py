"""A Vicon stream as timed frames, with its health. It reconnects by itself."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from freefloat.errors import InputError, unknown
from freefloat.scenario.testbed.vicon import ViconSettings
from freefloat.testbed.vicon.clock import FrameClock
from freefloat.testbed.vicon.frames import MalformedPacketError, MocapFrame
from freefloat.testbed.vicon.frozen import FROZEN, FreezeDetector
from freefloat.testbed.vicon.links import DataStreamLink, UdpLink

MAX_OBJECTS = 256
_RETRY = 0.1  # Seconds between attempts to connect.
_SILENCE = 1.0  # Seconds with no frame, after which a connection is made again.
_REORDERING = 0.25  # Seconds. Within it an older frame is a late one; beyond it, a restart.
_WINDOW = 2.0  # Seconds over which rates are measured.


class Capture(NamedTuple):
    """A frame, and when it was captured on ``time.monotonic``'s clock."""

    time: float
    frame: MocapFrame


@dataclass
class Sightings:
    """In how many frames an object was seen, and when it last was."""

    count: int = 0
    last: float = -math.inf
    is_frozen: bool = False


@dataclass
class Health:
    """Counts since the client started. ``problem`` is why no frames come, where that is known."""

    frames: int = 0
    lost: int = 0
    malformed: int = 0
    connections: int = 0
    last_malformed: str = ""
    problem: str = ""
    period: float = math.nan
    latency: float = 0.0
    delay: float = 0.0
    """How much later the last frame came than its ``latency`` explains, in s."""
    captured: float = -math.inf
    objects: dict[str, Sightings] = field(default_factory=dict)
    recent: deque[tuple[float, int]] = field(default_factory=deque)
    """The arrival and number of the latest frames."""

    def rates(self, now: float) -> tuple[float, float]:
        """The frames that arrived, and that the tracker made, in each of the last seconds."""
        if len(self.recent) < 2:
            return 0.0, 0.0
        (start, first), (end, last) = self.recent[0], self.recent[-1]
        span = max(end - start, 1e-9)
        is_live = now - end < _SILENCE
        return (len(self.recent) - 1) / span * is_live, (last - first) / span

    def why_unseen(self, name: str) -> str:
        """Why an object has no pose now."""
        if self.problem or not self.frames:
            return self.problem or "no frame has come yet"
        if name not in self.objects:
            return unknown("Vicon object", name, self.objects)
        return (
            f"the Vicon object {name!r} {FROZEN if self.objects[name].is_frozen else 'is occluded'}"
        )


class ViconClient:
    """Call ``read`` again and again. Whatever the network does, it raises nothing."""

    def __init__(self, settings: ViconSettings, now: Callable[[], float] = time.monotonic) -> None:
        if settings.protocol == "ros":
            raise InputError("the protocol ros is read by pose_bridge, not by vicon_bridge")
        if settings.host is None:
            raise InputError("name the Vicon computer as the host; there is no default")
        self.settings = settings
        self.health = Health()
        self.now = now
        self.address = f"{settings.host}:{settings.port_number} ({settings.protocol})"
        self._link: DataStreamLink | UdpLink | None = None
        self._clock = FrameClock()
        self._retry_at = self._heard_at = self._framed_at = -math.inf
        self._number: int | None = None
        self._names: set[str] = set()
        self._freezes = defaultdict[str, FreezeDetector](
            lambda: FreezeDetector(bool(settings.exact))
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._link is not None:
            self._link.close()
        self._link = None

    @property
    def round_trip(self) -> float:
        """How long a DataStream server took to answer, in s. It bounds the network's delay."""
        return self._link.round_trip if isinstance(self._link, DataStreamLink) else 0.0

    def read(self, timeout: float = 0.05) -> list[Capture]:
        """The frames that come within ``timeout`` seconds. Connecting may take a second more."""
        captures: list[Capture] = []
        if self._link is None and (wait := self._retry_at - self.now()) > 0:
            time.sleep(min(wait, timeout))
            return captures
        try:
            link = self._link or self._connect()
            for received in link.read(timeout):
                self._heard_at = self.now()
                if isinstance(received, MalformedPacketError):
                    self.health.malformed += 1
                    self.health.last_malformed = str(received)
                elif capture := self.accept(received, self._heard_at):
                    captures.append(capture)
        except (OSError, UnicodeError) as error:  # The second is from a name that is no host's.
            self.close()
            self._retry_at = self.now() + _RETRY
            cause = getattr(error, "strerror", None) or error
            self.health.problem = f"no stream from {self.address}: {cause}"
        else:
            self._check_silence(link)
        return captures

    def _connect(self) -> DataStreamLink | UdpLink:
        self._link = (UdpLink if self.settings.protocol == "udp" else DataStreamLink)(self.settings)
        self._heard_at = self._connected_at = self.now()
        self.health.connections += 1
        return self._link

    def _check_silence(self, link: DataStreamLink | UdpLink) -> None:
        now = self.now()
        patience = max(_REORDERING, 2 / self.settings.rate)
        if now - max(self._framed_at, self._connected_at) < patience:
            return
        if self.health.malformed and now - self._heard_at < patience:
            cause = f"its packets are malformed ({self.health.last_malformed})"
        elif isinstance(link, DataStreamLink):
            cause = "it is connected but silent. Is Tracker in live mode?"
        elif link.stranger:
            cause = f"datagrams come from {link.stranger}, which is not that host"
        else:
            cause = "check that Tracker's UDP object stream is on, and sent to this computer"
        self.health.problem = f"no frames from {self.address}: {cause}"
        if isinstance(link, DataStreamLink) and now - self._heard_at > _SILENCE:
            self.close()  # A pulled cable or a power cut ends no TCP connection.

    def accept(self, frame: MocapFrame, arrival: float) -> Capture | None:
        """Time a frame that came at ``arrival``. None if it is old, or adds nothing."""
        health = self.health
        period = frame.period or 1 / self.settings.rate
        step = 1 if self._number is None else frame.number - self._number
        waited = arrival - self._framed_at
        if step == 0:  # One frame may span several datagrams.
            objects = {n: pose for n, pose in frame.objects.items() if n not in self._names}
            self._names.update(objects)
            return self._sight(frame._replace(objects=objects)) if objects else None
        if -_REORDERING < step * period < 0 and waited < _REORDERING:
            return None
        if step < 0 or step * period > waited + _WINDOW:  # The tracker has been restarted.
            step = 1
            self._clock = FrameClock()
            health.recent.clear()
        self._number = frame.number
        self._names = set(frame.objects)
        self._framed_at = arrival
        health.frames, health.lost, health.problem = health.frames + 1, health.lost + step - 1, ""
        before = health.latency if health.frames > 1 else math.inf
        health.period, health.latency = period, frame.latency + self.settings.latency
        health.recent.append((arrival, frame.number))
        while health.recent[0][0] < arrival - _WINDOW:
            health.recent.popleft()
        # One overstated latency would make every later frame seem delayed.
        sent = arrival - min(health.latency, before)
        captured = self._clock.capture_time(frame.number, period, sent)
        health.delay = max(arrival - health.latency - captured, 0.0)
        health.captured = max(captured, health.captured + 1e-6)
        return self._sight(frame)

    def _sight(self, frame: MocapFrame) -> Capture:
        """A frozen pose is passed on as an occlusion."""
        known = self.health.objects
        objects = dict(frame.objects)
        for name, pose in frame.objects.items():
            if name in known or len(known) < MAX_OBJECTS:
                sightings = known.setdefault(name, Sightings())
                sightings.is_frozen = pose is not None and self._freezes[name].is_frozen(pose)
                if sightings.is_frozen:
                    objects[name] = None
                elif pose is not None:
                    sightings.count, sightings.last = sightings.count + 1, self.health.captured
        return Capture(self.health.captured, frame._replace(objects=objects))
