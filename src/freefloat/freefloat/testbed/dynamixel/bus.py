"""The serial bus, through ``dynamixel-sdk``, with a guard against each of its pitfalls."""

import contextlib
import errno
import os
import select
import termios
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, Self

import dynamixel_sdk as sdk
import serial

from freefloat.errors import FreefloatError
from freefloat.testbed.dynamixel.table import Item

_REFUSALS = ("", "failure", "instruction", "CRC", "data range", "data length", "limit", "access")
_ATTEMPTS = 3
_LENGTHS = 4
_HEADER = b"\xff\xff\xfd"


class BusError(FreefloatError):
    """The port, or a servo on it, did not do what was asked."""


class PortLost(BusError):
    """The port has gone, as when its adapter is unplugged."""


class Reply(NamedTuple):
    """``alert`` is the status packet's flag for a hardware error."""

    data: bytes
    alert: bool


class Wire(Protocol):
    """Bytes to and from the servos, and the clock by which they travel. Each may raise OSError."""

    path: str

    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...

    def send(self, data: bytes) -> int:
        """Drop whatever has not been received, and return how many bytes were sent."""

    def receive(self, timeout: float) -> bytes:
        """What has come, as soon as anything has."""

    def close(self) -> None: ...


class Bus:
    """One process holds the port, and one thread at a time uses it.

    ``port`` is a serial port's path, or another ``Wire``. ``patience`` is how many seconds a reply
    may take beyond its time on the wire. ``garbled`` counts the replies that came damaged.
    """

    def __init__(self, port: str | Wire, baud: int, patience: float = 0.05) -> None:
        self.wire: Wire = SerialWire(port, baud) if isinstance(port, str) else port
        self.path = self.wire.path
        self.patience = patience
        self.garbled = 0
        self._port = _Port(self.wire, baud)
        self._packets = _Packets()
        self._lock = threading.RLock()
        self._padding = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock, contextlib.suppress(OSError, termios.error):
            self.wire.close()

    def ping(self, servo: int) -> int | None:
        """The servo's model number, or None if it does not answer."""
        for _ in range(_ATTEMPTS):
            # The SDK's own ping takes any status packet for its answer, however short or old.
            packet = _bare(servo, sdk.INST_PING)
            found = self._exchange(self._packets.txPacket, [packet], [servo], 3, self.patience)
            if found:
                return int.from_bytes(found[servo].data[:2], "little")
        return None

    def scan(self) -> list[int]:
        """The ID of every servo that answers a broadcast ping. Each waits 3 ms an ID."""
        packet = _bare(sdk.BROADCAST_ID, sdk.INST_PING)
        ids = range(sdk.MAX_ID + 1)
        return sorted(self._exchange(self._packets.txPacket, [packet], ids, 3, 0.003 * len(ids)))

    def read(self, servo: int, address: int, size: int) -> bytes:
        """Part of one servo's control table. Raises BusError if it will not answer."""
        for _ in range(_ATTEMPTS):
            if found := self.sync_read([servo], address, size):
                return found[servo].data
        raise BusError(f"servo {servo} does not answer")

    def get(self, servo: int, item: Item) -> int:
        return item.decode(self.read(servo, item.address, item.size), item.address)

    def set(self, servo: int, item: Item, value: int) -> None:
        """Write one item and read it back, since an acknowledgement may belong to another write."""
        arguments = [servo, item.address, item.size, list(item.encode(value))]
        for _ in range(_ATTEMPTS):
            self._exchange(self._packets.writeTxOnly, arguments, [servo], 0, self.patience)
            if (found := self.get(servo, item)) == value:
                return
        raise BusError(f"servo {servo} keeps {found} at address {item.address}, not {value}")

    def reboot(self, servo: int) -> None:
        packet = _bare(servo, sdk.INST_REBOOT)
        self._exchange(self._packets.txPacket, [packet], [servo], 0, self.patience)

    def sync_read(
        self, servos: Sequence[int], address: int, size: int, patience: float | None = None
    ) -> dict[int, Reply]:
        """The replies that came whole and in time. A servo that gave none is left out.

        After a missed reply the next request is for a different number of bytes, by which the
        missed one is known if it comes late.
        """
        with self._lock:
            asked = size + self._padding
            send = self._packets.syncReadTx
            arguments = [address, asked, servos, len(servos), False]
            if len(servos) == 1:
                send = self._packets.readTx
                arguments = [servos[0], address, asked]
            found = self._exchange(send, arguments, servos, asked, patience or self.patience)
            self._padding = 0 if len(found) == len(servos) else (self._padding + 1) % _LENGTHS
        return {servo: Reply(data[:size], alert) for servo, (data, alert) in found.items()}

    def sync_write(self, item: Item, values: Mapping[int, int]) -> None:
        """One value for each servo. None of them answers, even to refuse."""
        data = [byte for servo, value in values.items() for byte in (servo, *item.encode(value))]
        self._exchange(self._packets.syncWriteTxOnly, [item.address, item.size, data, len(data)])

    def broadcast(self, item: Item, value: int) -> None:
        """One value for every servo on the bus, whatever its ID."""
        data = list(item.encode(value))
        self._exchange(self._packets.writeTxOnly, [sdk.BROADCAST_ID, item.address, item.size, data])

    def _exchange(
        self,
        send: Callable[..., int],
        arguments: Sequence[Any],
        servos: Sequence[int] = (),
        size: int = 0,
        patience: float = 0.0,
    ) -> dict[int, Reply]:
        with self._lock:
            self._port.is_using = False  # The SDK leaves it set after any exception.
            try:
                if send(self._port, *arguments) != sdk.COMM_SUCCESS:
                    raise BusError(f"{self.path}: a packet could not be sent")
                return self._collect(servos, size, patience) if servos else {}
            except (OSError, termios.error) as error:
                raise PortLost(f"the port {self.path} was lost. Is it unplugged?") from error

    def _collect(self, servos: Sequence[int], size: int, patience: float) -> dict[int, Reply]:
        found: dict[int, Reply] = {}
        wire = 10 * (32 + min(len(servos), 16) * (12 + size)) / self._port.baudrate
        self._port.wait_for(wire + patience)
        awaited = len(servos)
        while awaited and not self._port.isPacketTimeout():
            packet, result = self._packets.rxPacket(self._port, False)
            if result != sdk.COMM_SUCCESS:
                awaited -= 1
                self.garbled += result == sdk.COMM_RX_CORRUPT
                continue
            servo = packet[sdk.PKT_ID]
            error = packet[sdk.PKT_ERROR]
            length = sdk.DXL_MAKEWORD(packet[sdk.PKT_LENGTH_L], packet[sdk.PKT_LENGTH_H]) - 4
            refusal = error & ~sdk.ERRBIT_ALERT
            if servo not in servos or servo in found:
                continue
            if refusal == sdk.ERRNUM_CRC:  # The request was damaged on its way.
                awaited -= 1
            elif refusal:
                name = _REFUSALS[refusal] if refusal < len(_REFUSALS) else "unknown"
                raise BusError(f"servo {servo} refused a request: {name} error ({refusal})")
            elif length == size:
                data = bytes(packet[sdk.PKT_ERROR + 1 :][:size])
                found[servo], awaited = Reply(data, bool(error)), awaited - 1
        return found


class SerialWire:
    """A serial port, locked against other processes. It sleeps while it waits."""

    now = staticmethod(time.monotonic)
    sleep = staticmethod(time.sleep)

    def __init__(self, path: str, baud: int) -> None:
        self.path = path
        try:
            # The lock is flock's: it keeps out a second driver, but not a program that ignores it.
            self._serial = serial.Serial(path, baud, timeout=0, exclusive=True)
        except (OSError, ValueError, termios.error) as error:
            raise BusError(f"{path}: {_explain(error)}") from error
        with contextlib.suppress(ValueError, NotImplementedError, AttributeError):
            self._serial.set_low_latency_mode(True)  # An FTDI adapter's latency_timer becomes 1 ms.

    def send(self, data: bytes) -> int:
        descriptor = self._serial.fileno()
        termios.tcflush(descriptor, termios.TCIFLUSH)
        return os.write(descriptor, data)

    def receive(self, timeout: float) -> bytes:
        descriptor = self._serial.fileno()
        if not select.select([descriptor], [], [], timeout)[0]:
            return b""
        if data := os.read(descriptor, 4096):
            return data
        raise OSError(errno.EIO, "the device has gone")

    def close(self) -> None:
        self._serial.close()


class _Packets(sdk.Protocol2PacketHandler):
    """The SDK copies each packet byte by byte in search of a header, which few of them hold."""

    def addStuffing(self, packet: list[int]) -> list[int]:
        """The SDK also stuffs a copy, and then sends the original."""
        if _HEADER in bytes(packet[sdk.PKT_ID :]):
            packet[:] = super().addStuffing(packet)
        return packet

    def removeStuffing(self, packet: list[int]) -> list[int]:
        is_stuffed = _HEADER in bytes(packet[sdk.PKT_ID :])
        return list(super().removeStuffing(packet)) if is_stuffed else packet


class _Port(sdk.PortHandler):
    """What the SDK asks of a port, from a ``Wire`` and by its clock."""

    def __init__(self, wire: Wire, baud: int) -> None:
        super().__init__(wire.path)
        self._wire = wire
        self.baudrate = baud
        self._received = b""
        self._deadline = 0.0
        self._has_looked = False

    def wait_for(self, seconds: float) -> None:
        self._deadline = self._wire.now() + seconds
        self._has_looked = False

    def setPacketTimeout(self, _length: int) -> None:
        """The SDK's own allowance is not used."""

    def clearPort(self) -> None:
        self._received = b""

    def writePort(self, packet: list[int]) -> int:
        return self._wire.send(bytes(packet))

    def readPort(self, length: int) -> bytes:
        if length <= 0:
            return b""
        if not (self._received or self._has_looked):
            self._received = self._wire.receive(max(0.0, self._deadline - self._wire.now()))
        taken = self._received[:length]
        self._received = self._received[length:]
        return taken

    def isPacketTimeout(self) -> bool:
        """One last look, so that what has arrived counts however late this process is."""
        if self._wire.now() < self._deadline:
            return False
        if not self._has_looked:
            self._has_looked = True
            self._received += self._wire.receive(0.0)
        return not self._received


def _bare(servo: int, instruction: int) -> list[int]:
    """An instruction with no parameters. The SDK fills in the header and the CRC."""
    return [0, 0, 0, 0, servo, 3, 0, instruction, 0, 0]


def _explain(error: Exception) -> str:
    reasons = {
        errno.ENOENT: "no such port. Is the adapter plugged in? Look in /dev/serial/by-id",
        errno.EACCES: "permission denied. Join the port's group (often dialout), and log in again",
        errno.EWOULDBLOCK: "another program holds this port",
        errno.EBUSY: "another program holds this port",
    }
    return reasons.get(getattr(error, "errno", None) or 0, f"not a usable serial port ({error})")
