"""The client's socket in each protocol. Nothing but the named host is spoken or listened to."""

import contextlib
import ipaddress
import socket
import time
from collections.abc import Iterator

from freefloat.scenario.testbed.vicon import ViconSettings
from freefloat.testbed.vicon import datastream, udp
from freefloat.testbed.vicon.frames import MalformedPacketError, MocapFrame

Received = MocapFrame | MalformedPacketError
_CONNECT_TIMEOUT = 1.0


class DataStreamLink:
    """One TCP connection. OSError means that it is of no more use.

    ``round_trip`` is the time from connecting to the server's greeting, in s.
    """

    def __init__(self, settings: ViconSettings) -> None:
        address = (settings.host, settings.port_number)
        self._began = time.monotonic()
        self.round_trip = 0.0
        self._socket = socket.create_connection(address, _CONNECT_TIMEOUT)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._packets = datastream.Packets()
        self._decoder = datastream.Decoder()

    def read(self, timeout: float) -> Iterator[Received]:
        _set_timeout(self._socket, timeout)
        try:
            data = self._socket.recv(65536)
        except TimeoutError:
            return
        if not data:
            raise ConnectionError("the server closed the connection")
        try:
            for content in self._packets.feed(data):
                yield from self._decode(content)
        except MalformedPacketError as error:
            yield error
            raise ConnectionError(str(error)) from error

    def close(self) -> None:
        self._socket.close()

    def _decode(self, content: bytes) -> Iterator[Received]:
        if self._decoder.offered is None:
            self._decoder.decode(content)
            self.round_trip = time.monotonic() - self._began
            self._socket.sendall(self._decoder.request())
            return
        try:
            frame = self._decoder.decode(content)
        except MalformedPacketError as error:
            yield error
        else:
            yield from filter(None, [frame])


class UdpLink:
    """A bound port. ``stranger`` is the last other address that sent to it."""

    def __init__(self, settings: ViconSettings) -> None:
        found = socket.getaddrinfo(settings.host, None, socket.AF_INET, socket.SOCK_DGRAM)
        self._senders = [str(entry[4][0]) for entry in found]
        self._rotation = settings.udp_rotation
        self.stranger = ""
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self._socket.close)
            self._socket.bind((listening_address(self._senders[0]), settings.port_number))
            on_failure.pop_all()

    def read(self, timeout: float) -> Iterator[Received]:
        _set_timeout(self._socket, timeout)
        try:
            datagram, (sender, _) = self._socket.recvfrom(udp.MAX_DATAGRAM + 1)
        except TimeoutError:
            return
        if sender not in self._senders:
            self.stranger = sender
            return
        try:
            yield udp.parse(datagram, self._rotation)
        except MalformedPacketError as error:
            yield error

    def close(self) -> None:
        self._socket.close()


def _set_timeout(connection: socket.socket, seconds: float) -> None:
    if connection.gettimeout() != seconds:  # Setting it is a system call.
        connection.settimeout(seconds)


def listening_address(sender: str) -> str:
    """Loopback for a sender on loopback. Else every interface, since Tracker may broadcast."""
    return "127.0.0.1" if ipaddress.ip_address(sender).is_loopback else "0.0.0.0"
