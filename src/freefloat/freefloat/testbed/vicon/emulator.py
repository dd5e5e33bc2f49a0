"""A Vicon system on loopback, in either protocol, with noise, latency, loss and faults."""

import contextlib
import math
import select
import socket
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, Self

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import FreefloatError
from freefloat.scenario.testbed.vicon import LOOPBACK, TrackerFault, ViconSettings
from freefloat.testbed.vicon import datastream, udp
from freefloat.testbed.vicon.datastream import Block
from freefloat.testbed.vicon.frames import (
    Cursor,
    MalformedPacketError,
    MocapFrame,
    Mounting,
    ObjectPose,
)

Poses = Mapping[str, tuple[Array, Array]]
_MAX_CATCH_UP = 1.0  # Seconds of frames that one late update still captures.
_LEAST_NOISE = 1e-12  # An exact zero pose would read as occluded. No real system gives one.


def free_port() -> int:
    """A port on loopback that neither TCP nor UDP is using now."""
    while True:
        with socket.socket() as tcp, socket.socket(type=socket.SOCK_DGRAM) as datagrams:
            tcp.bind((LOOPBACK, 0))
            with contextlib.suppress(OSError):
                datagrams.bind(tcp.getsockname())
                return int(tcp.getsockname()[1])


class FrameLink(Protocol):
    """The tracker's end of its stream."""

    def serve(self, is_down: bool) -> None:
        """Look after the connections, or close them if the tracker ``is_down``."""

    def send(self, frame: MocapFrame) -> None: ...

    def send_garbage(self, noise: bytes) -> None: ...

    def close(self) -> None: ...


class ViconEmulator:
    """Tracks the bodies in ``settings.objects``. It has no thread or clock, and never blocks.

    ``port`` is one on loopback, or a link to use in a socket's place.
    """

    def __init__(self, settings: ViconSettings, port: int | FrameLink) -> None:
        self._settings = settings
        own = settings.emulator
        self._objects = {
            body: (tracked.name or body, Mounting(settings.origin, tracked))
            for body, tracked in settings.objects.items()
        }
        noises = (
            settings.position_noise if own.position_noise is None else own.position_noise,
            settings.orientation_noise if own.orientation_noise is None else own.orientation_noise,
        )
        self._noise = np.repeat(noises, 3).clip(_LEAST_NOISE).tolist()
        self._random = np.random.default_rng(own.seed)
        if isinstance(port, int):
            port = _Sender(settings, port) if settings.protocol == "udp" else _Server(port)
        self._link: FrameLink = port
        self._start = math.nan
        self._number = 0
        self._last: dict[str, Array] = {}
        self._before: tuple[float, dict[str, list[float]]] | None = None
        self._waiting: deque[tuple[float, MocapFrame | None]] = deque()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._link.close()

    @property
    def due_at(self) -> float:
        """When ``update`` next has a frame to send or to capture. Mostly, one call does both."""
        if self._before is None:
            return -math.inf
        latency = self._settings.emulator.latency
        ripe_at = self._waiting[0][0] + latency if self._waiting else math.inf
        return min(self._capture_time + min(latency, 0.5 / self._settings.rate), ripe_at)

    def update(self, now: float, poses: Poses, run_time: float | None = None) -> None:
        """Take each body's position and quaternion at ``now``, and send the frames that are due.

        Frames between two updates are interpolated. Faults are timed by ``run_time``, if given.
        """
        latest = {body: np.concatenate(pose).tolist() for body, pose in poses.items()}
        if self._before is None:
            self._start = now
            self._before = (now, latest)
        then, earlier = self._before
        self._link.serve(any(fault.kind == "disconnect" for fault in self._faults(run_time)))
        missed = math.floor((now - _MAX_CATCH_UP - self._start) * self._settings.rate)
        self._number = max(self._number, missed)
        while (time := self._capture_time) <= now + 1e-9:
            fraction = (time - then) / (now - then) if now > then else 1.0
            between = {b: _between(earlier[b], latest[b], fraction) for b in self._objects}
            self._capture(between, None if run_time is None else run_time - (now - time))
            self._number += 1
        self._before = now, latest
        while self._has_ripe(now):
            time, frame = self._waiting.popleft()
            if frame is None:
                self._link.send_garbage(self._random.bytes(40))
            else:
                self._link.send(frame._replace(latency=max(now - time, 0.0)))

    @property
    def _capture_time(self) -> float:
        return self._start + self._number / self._settings.rate

    def _has_ripe(self, now: float) -> bool:
        latency = self._settings.emulator.latency
        return bool(self._waiting) and self._waiting[0][0] + latency <= now + 1e-9

    def _faults(self, run_time: float | None) -> list[TrackerFault]:
        faults = self._settings.emulator.faults
        return [] if run_time is None else [f for f in faults if f.is_active(run_time + 1e-9)]

    def _capture(self, poses: Mapping[str, ObjectPose], run_time: float | None) -> None:
        faults = self._faults(run_time)
        kinds = {fault.kind for fault in faults}
        hidden = {fault.body for fault in faults if fault.kind == "occlusion"}
        frozen = {fault.body for fault in faults if fault.kind == "freeze"}
        objects: dict[str, Array | None] = {}
        for body, (name, mounting) in self._objects.items():
            draws = self._random.standard_normal(6).tolist()
            seen = mounting.seen(poses[body]) @ _small_motion(draws, self._noise)
            if frozen & {body, None}:
                seen = self._last.get(body, seen)
            self._last[body] = seen
            objects[name] = None if hidden & {body, None} else seen
        is_lost = self._random.random() < self._settings.emulator.loss
        if not (is_lost or kinds & {"dropout", "disconnect"}):
            frame = MocapFrame(self._number % 2**32, objects, 1 / self._settings.rate)
            delays = (
                f.delay + f.growth * ((run_time or 0.0) - f.at) for f in faults if f.kind == "delay"
            )
            held_until = self._capture_time + sum(delays)
            self._waiting.append((held_until, None if "garbage" in kinds else frame))


def _between(start: Sequence[float], end: Sequence[float], fraction: float) -> ObjectPose:
    """Of two poses, each a position and a quaternion. Plain floats are far quicker than arrays."""
    side = math.copysign(1.0, sum(a * b for a, b in zip(start[3:], end[3:], strict=True)))
    weights = [1 - fraction] * 3 + [side * (1 - fraction)] * 4
    pose = [weight * a + fraction * b for weight, a, b in zip(weights, start, end, strict=True)]
    length = math.hypot(*pose[3:])
    return ObjectPose(np.array(pose[:3]), np.array([part / length for part in pose[3:]]))


def _small_motion(draws: Sequence[float], scales: Sequence[float]) -> Array:
    """The 4 × 4 pose for a shift and a rotation vector, each draw times its scale."""
    noise = [draw * scale for draw, scale in zip(draws, scales, strict=True)]
    angle = math.hypot(*noise[3:])
    turn = [part * math.sin(angle / 2) / angle for part in noise[3:]]
    return ObjectPose(np.array(noise[:3]), np.array([*turn, math.cos(angle / 2)])).matrix()


class _Sender:
    """Tracker's end of the UDP stream."""

    def __init__(self, settings: ViconSettings, port: int) -> None:
        self._rotation = settings.udp_rotation
        self._address = (LOOPBACK, port)
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind((LOOPBACK, 0))
        self._socket.setblocking(False)

    def serve(self, is_down: bool) -> None:
        """There are no connections to look after."""

    def send(self, frame: MocapFrame) -> None:
        for datagram in udp.encode(frame, self._rotation):
            self._send(datagram)

    def send_garbage(self, noise: bytes) -> None:
        self._send(noise[:4] + b"\xff" + noise)  # It claims 255 items.

    def close(self) -> None:
        self._socket.close()

    def _send(self, datagram: bytes) -> None:
        with contextlib.suppress(OSError):  # As on a network, a datagram may be lost.
            self._socket.sendto(datagram, self._address)


@dataclass(eq=False)
class _Client:
    connection: socket.socket
    unsent: bytearray = field(default_factory=lambda: bytearray(datastream.encode_offer()))
    packets: datastream.Packets = field(default_factory=datastream.Packets)
    wanted: set[int] = field(default_factory=set)
    is_streaming: bool = False
    pulls: int = 0
    is_new: bool = True


class _Server:
    """A DataStream server, in push and in pull mode. A client that stops reading is dropped."""

    def __init__(self, port: int) -> None:
        try:
            self._listener = socket.create_server((LOOPBACK, port))
        except OSError as error:
            raise FreefloatError(f"the Vicon emulator cannot use port {port}: {error}") from error
        self._listener.setblocking(False)
        self._clients: list[_Client] = []

    def serve(self, is_down: bool) -> None:
        ends = [self._listener, *(client.connection for client in self._clients)]
        is_behind = any(client.unsent for client in self._clients)
        if not (is_down or is_behind or select.select(ends, [], [], 0)[0]):
            return
        with contextlib.suppress(OSError):
            connection = self._listener.accept()[0]
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._clients.append(_Client(connection))
        for client in list(self._clients):
            if is_down or not (self._listen(client) and self._flush(client)):
                self._clients.remove(client)
                client.connection.close()

    def send(self, frame: MocapFrame) -> None:
        for client in self._clients:
            if client.is_streaming or client.pulls:
                client.unsent += datastream.encode_frame(frame, client.wanted, client.is_new)
                client.is_new, client.pulls = False, max(client.pulls - 1, 0)
                self._flush(client)

    def send_garbage(self, noise: bytes) -> None:
        for client in self._clients:
            if client.is_streaming:
                client.unsent += datastream.encode_garbage(noise)
                self._flush(client)

    def close(self) -> None:
        for end in (self._listener, *(client.connection for client in self._clients)):
            end.close()

    def _listen(self, client: _Client) -> bool:
        """Whether the client is still there, and makes sense."""
        try:
            data = client.connection.recv(65536)
            for found in map(datastream.blocks, client.packets.feed(data)):
                for cursor in map(Cursor, found.get(Block.TYPES, [])):
                    client.wanted = datastream.read_types(cursor)
                    client.is_new = True
                for cursor in map(Cursor, found.get(Block.REQUEST, [])):
                    client.is_streaming = cursor.take(1) != b"\0"
                    client.pulls += not client.is_streaming
        except BlockingIOError:
            return True
        except (OSError, MalformedPacketError):
            return False
        return bool(data)

    def _flush(self, client: _Client) -> bool:
        try:
            if client.unsent:
                del client.unsent[: client.connection.send(client.unsent)]
        except BlockingIOError:
            pass
        except OSError:
            return False
        return len(client.unsent) <= datastream.MAX_PACKET
