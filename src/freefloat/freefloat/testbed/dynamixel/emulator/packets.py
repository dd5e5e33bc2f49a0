"""Protocol 2.0 from a servo's side: instructions out of a byte stream, and status packets."""

import struct
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

HEADER = b"\xff\xff\xfd\x00"
BROADCAST = 0xFE
ALERT = 0x80
_MARK = HEADER[:3]
_STUFFED = HEADER[:3] + b"\xfd"
_PREAMBLE = 7
_MAX_LENGTH = 1024


class PacketCode(IntEnum):
    PING = 0x01
    READ = 0x02
    WRITE = 0x03
    REG_WRITE = 0x04
    ACTION = 0x05
    FACTORY_RESET = 0x06
    REBOOT = 0x08
    CLEAR = 0x10
    STATUS = 0x55
    SYNC_READ = 0x82
    SYNC_WRITE = 0x83
    FAST_SYNC_READ = 0x8A
    BULK_READ = 0x92
    BULK_WRITE = 0x93


class Error(IntEnum):
    NONE = 0
    FAILURE = 1
    INSTRUCTION = 2
    CRC = 3
    RANGE = 4
    LENGTH = 5
    LIMIT = 6
    ACCESS = 7


class Instruction(NamedTuple):
    """``size`` is its number of bytes on the wire. ``is_intact`` is whether its CRC matched."""

    id: int
    code: int
    parameters: bytes
    size: int
    is_intact: bool = True


def _remainder(byte: int) -> int:
    value = byte << 8
    for _ in range(8):
        value = (value << 1 ^ (0x8005 if value & 0x8000 else 0)) & 0xFFFF
    return value


_REMAINDERS = [_remainder(byte) for byte in range(256)]


def crc(data: bytes | bytearray) -> bytes:
    """CRC-16 with the polynomial 0x8005, from zero, unreflected."""
    value = 0
    for byte in data:
        value = (value << 8 & 0xFFFF) ^ _REMAINDERS[value >> 8 ^ byte]
    return value.to_bytes(2, "little")


def frame(servo: int, code: int, parameters: bytes = b"") -> bytes:
    body = (bytes([code]) + parameters).replace(_MARK, _STUFFED)
    packet = HEADER + struct.pack("<BH", servo, len(body) + 2) + body
    return packet + crc(packet)


def status(servo: int, error: int, data: bytes = b"") -> bytes:
    return frame(servo, PacketCode.STATUS, bytes([error]) + data)


def fast_status(replies: Sequence[tuple[int, int, bytes]]) -> bytes:
    """One unstuffed packet, to which each (servo, error, data) adds itself and the CRC so far."""
    length = 1 + sum(4 + len(data) for _, _, data in replies)
    packet = HEADER + struct.pack("<BHB", BROADCAST, length, PacketCode.STATUS)
    for servo, error, data in replies:
        packet += bytes([error, servo]) + data
        packet += crc(packet)
    return packet


class Parser:
    """Finds packets in bytes that arrive in any pieces, with any noise between them."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def clear(self) -> None:
        self._buffer.clear()

    def feed(self, data: bytes) -> Iterator[Instruction]:
        buffer = self._buffer
        buffer += data
        while (start := buffer.find(HEADER)) >= 0:
            del buffer[:start]
            if len(buffer) < _PREAMBLE:
                return
            servo, length = struct.unpack_from("<BH", buffer, len(HEADER))
            size = _PREAMBLE + length
            # Stuffing keeps the header out of a body, so one that is there starts a new packet.
            if not 3 <= length <= _MAX_LENGTH or buffer.find(HEADER, 1, size) > 0:
                del buffer[0]
                continue
            if len(buffer) < size:
                return
            packet = bytes(buffer[:size])
            del buffer[:size]
            body = packet[_PREAMBLE:-2]
            if body.count(_MARK) == body.count(_STUFFED):  # Otherwise it is no packet at all.
                body = body.replace(_STUFFED, _MARK)
                yield Instruction(servo, body[0], body[1:], size, crc(packet[:-2]) == packet[-2:])
        del buffer[: 1 - len(HEADER)]
