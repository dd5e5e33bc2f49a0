"""Servos on one line: who answers an instruction, with what, and when. Faults act here."""

import math
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from freefloat.scenario.testbed import servo_models
from freefloat.scenario.testbed.dynamixel import ServoFault
from freefloat.testbed.dynamixel import table
from freefloat.testbed.dynamixel.emulator import packets
from freefloat.testbed.dynamixel.emulator.packets import BROADCAST, Error, Instruction, PacketCode
from freefloat.testbed.dynamixel.emulator.servo import EmulatedServo

_CLEAR_TURNS = b"\x01DXL\x22"
_KEPT = {b"\xff": (), b"\x01": (table.ID,), b"\x02": (table.ID, table.BAUD)}


class StatusReply(NamedTuple):
    """A status packet, which starts ``delay`` seconds after the line has fallen silent."""

    delay: float
    packet: bytes


class _Trouble(NamedTuple):
    fault: ServoFault
    servo: EmulatedServo
    until: float


class Chain:
    """``time`` is in seconds, and moves on through ``wait``."""

    def __init__(self, servos: Sequence[EmulatedServo]) -> None:
        self.servos = list(servos)
        self.time = 0.0
        self._troubles: list[_Trouble] = []

    def servo(self, number: int) -> EmulatedServo:
        return next(servo for servo in self.servos if servo[table.ID] == number)

    def inject(self, fault: ServoFault) -> None:
        """Begin a fault of one servo, or of each."""
        for servo in self.servos if fault.servo is None else [self.servo(fault.servo)]:
            if fault.kind == "overload":
                servo.fail(table.OVERLOAD)
                continue
            if fault.kind == "power_cut":
                servo.reboot()
            self._troubles.append(_Trouble(fault, servo, self.time + (fault.duration or math.inf)))

    def wait(self, seconds: float) -> None:
        self.time += seconds
        for servo in self.servos:
            servo.wait(seconds)
        if self._troubles:
            self._troubles = [trouble for trouble in self._troubles if self.time < trouble.until]

    @property
    def cut_off(self) -> list[EmulatedServo]:
        """Those that can neither hear nor answer just now."""
        return [t.servo for t in self._troubles if t.fault.kind in ("silent", "power_cut")]

    def answer(self, instruction: Instruction, baud: int) -> list[StatusReply]:
        """Carry out an instruction that was sent at ``baud``."""
        cut_off = self.cut_off
        listeners: dict[int, list[EmulatedServo]] = {}
        for servo in self.servos:
            if servo_models.BAUDS[servo[table.BAUD]] == baud and servo not in cut_off:
                listeners.setdefault(servo[table.ID], []).append(servo)
                servo.quiet_time *= not instruction.is_intact
        if instruction.id != BROADCAST:
            if instruction.is_intact and instruction.code == PacketCode.WRITE:
                address = int.from_bytes(instruction.parameters[:2], "little")
                _shadow(listeners, instruction.id, address, instruction.parameters[2:])
            replies = [(s, *_obey(s, instruction)) for s in listeners.get(instruction.id, [])]
            return self._reply(instruction.id, replies)
        if not instruction.is_intact:
            return []
        try:
            return list(self._broadcast(instruction, listeners))
        except struct.error:
            return []

    def _broadcast(
        self, instruction: Instruction, listeners: dict[int, list[EmulatedServo]]
    ) -> Iterator[StatusReply]:
        code = instruction.code
        body = instruction.parameters
        if code in (PacketCode.SYNC_WRITE, PacketCode.BULK_WRITE):
            for number, address, data in list(_writes(code, body)):
                for servo in listeners.get(number, []):
                    servo.write(address, data)
                _shadow(listeners, number, address, data)
        elif code in (PacketCode.SYNC_READ, PacketCode.FAST_SYNC_READ, PacketCode.BULK_READ):
            parts = []
            for number, address, size in _reads(code, body):
                if number not in listeners:  # Each servo waits for the one before it.
                    return
                parts.append((number, [(s, *s.read(address, size)) for s in listeners[number]]))
                if code != PacketCode.FAST_SYNC_READ:
                    yield from self._reply(*parts[-1])
            if code == PacketCode.FAST_SYNC_READ and parts:
                rows = [(n, error | s.alert, data) for n, ((s, error, data), *_) in parts]
                yield self._spoil(parts[0][1][0][0], packets.fast_status(rows))
        else:
            for number, servos in sorted(listeners.items()):
                replies = [(servo, *_obey(servo, instruction)) for servo in servos]
                if code == PacketCode.PING:
                    yield from self._reply(number, replies)

    def _reply(
        self, number: int, replies: list[tuple[EmulatedServo, Error, bytes]]
    ) -> list[StatusReply]:
        if not replies:
            return []
        servo, error, data = replies[0]
        answer = self._spoil(servo, packets.status(number, error | servo.alert, data))
        if len(replies) > 1:  # Two servos with one ID talk over each other.
            answer = answer._replace(packet=_damaged(answer.packet))
        return [answer]

    def _spoil(self, servo: EmulatedServo, packet: bytes) -> StatusReply:
        delay = servo[table.RETURN_DELAY] * table.RETURN_DELAY_UNIT
        for trouble in [trouble for trouble in self._troubles if trouble.servo is servo]:
            if trouble.fault.kind == "bad_crc":
                packet = _damaged(packet)
            elif trouble.fault.kind == "late_reply":
                delay += trouble.fault.delay
            if trouble.fault.duration is None:
                self._troubles.remove(trouble)
        return StatusReply(delay, packet)


def _shadow(
    listeners: dict[int, list[EmulatedServo]], number: int, address: int, data: bytes
) -> None:
    """A servo with this Secondary ID obeys a write to the RAM area, and does not answer."""
    for own, servos in listeners.items():
        for servo in servos:
            is_meant = own != number and servo[table.SECONDARY_ID] == number
            if is_meant and address >= table.TORQUE_ENABLE.address:
                servo.write(address, data)


def _obey(servo: EmulatedServo, instruction: Instruction) -> tuple[Error, bytes]:
    """The error and the data with which one servo answers."""
    body = instruction.parameters
    if not instruction.is_intact:
        return Error.CRC, b""
    match instruction.code:
        case PacketCode.PING:
            return Error.NONE, table.MODEL.encode(servo[table.MODEL]) + bytes(
                [servo[table.FIRMWARE]]
            )
        case PacketCode.READ if len(body) == 4:
            return servo.read(*struct.unpack("<HH", body))
        case PacketCode.WRITE | PacketCode.REG_WRITE if len(body) > 2:
            write = servo.write if instruction.code == PacketCode.WRITE else servo.register
            return write(int.from_bytes(body[:2], "little"), body[2:]), b""
        case PacketCode.ACTION:
            return servo.act(), b""
        case PacketCode.REBOOT:
            servo.reboot()
        case PacketCode.FACTORY_RESET if body in _KEPT:
            servo.factory_reset(_KEPT[body])
        case PacketCode.CLEAR if body == _CLEAR_TURNS:
            servo.fold()
        case PacketCode.READ | PacketCode.WRITE | PacketCode.REG_WRITE:
            return Error.LENGTH, b""
        case _:
            return Error.INSTRUCTION, b""
    return Error.NONE, b""


def _reads(code: int, body: bytes) -> list[tuple[int, int, int]]:
    """Each servo, address and size."""
    if code == PacketCode.BULK_READ:
        return list(struct.iter_unpack("<BHH", body))
    address, size = struct.unpack_from("<HH", body)
    return [(number, address, size) for number in body[4:]]


def _writes(code: int, body: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Each servo, address and data."""
    if code == PacketCode.SYNC_WRITE:
        address, size = struct.unpack_from("<HH", body)
        for number, data in struct.iter_unpack(f"<B{size}s", body[4:]):
            yield number, address, data
        return
    while body:
        number, address, size = struct.unpack_from("<BHH", body)
        yield number, address, struct.unpack_from(f"{size}s", body, 5)[0]
        body = body[5 + size :]


def _damaged(packet: bytes) -> bytes:
    """One flipped bit, just before the CRC."""
    return packet[:-3] + bytes([packet[-3] ^ 0x10]) + packet[-2:]
