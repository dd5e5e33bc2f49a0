"""The emulator's wire format, against the e-manual's packets and against noise."""

import math
import subprocess
import sys

import dynamixel_sdk as sdk
import pytest
from hypothesis import given
from hypothesis import strategies as st

from freefloat.scenario.testbed import servo_models
from freefloat.testbed.dynamixel import table as t
from freefloat.testbed.dynamixel.emulator import packets
from freefloat.testbed.dynamixel.emulator.chain import Chain
from freefloat.testbed.dynamixel.emulator.servo import EmulatedServo
from support.files import public_data

BAUD = 57600
bodies = st.lists(st.sampled_from([0xFF, 0xFF, 0xFD, 0x00, 0x55]), max_size=30).map(bytes)


def test_all_22_packets_of_the_manual():
    lines = public_data("dynamixel_packets.tsv").read_text().splitlines()
    vectors = {name: bytes.fromhex(text) for name, text in (line.split("\t") for line in lines)}
    used = set()

    def chain_of(positions):
        model = servo_models.MODELS[1010]._replace(number=1030)
        servos = [
            EmulatedServo(model, n, BAUD, ticks * servo_models.TICK)
            for n, ticks in positions.items()
        ]
        for servo in servos:
            servo[t.FIRMWARE] = 38
        return Chain(servos)

    def check(request, *replies):
        used.update((request, *replies))
        (instruction,) = packets.Parser().feed(vectors[request])
        assert packets.frame(*instruction[:3]) == vectors[request]
        answers = [answer.packet for answer in chain.answer(instruction, BAUD)]
        assert answers == [vectors[name] for name in replies]

    chain = chain_of({1: 166, 2: 2079})
    one, two = chain.servos
    check("ping1", "ping1_reply")
    check("ping_all", "ping1_reply", "ping2_reply")
    check("read132", "read_reply_166")
    check("sync_read", "read_reply_166", "id2_reply_2079")
    check("write116_512", "ack")
    assert one[t.GOAL_POSITION] == 512
    check("reg_write104_200", "ack")
    assert one[t.GOAL_VELOCITY] == 0
    check("action", "ack")
    assert one[t.GOAL_VELOCITY] == 200
    check("sync_write_150_170")
    assert (one[t.GOAL_POSITION], two[t.GOAL_POSITION]) == (150, 170)
    one[t.VOLTAGE], two[t.TEMPERATURE] = 119, 36
    check("bulk_read", "bulk_reply1", "bulk_reply2")
    one[t.MAX_VOLTAGE], two[t.TEMPERATURE_LIMIT] = 100, 50
    check("bulk_write")
    assert (one[t.MAX_VOLTAGE], two[t.TEMPERATURE_LIMIT]) == (160, 80)
    one.sensed = one.sensed._replace(angle=166 * servo_models.TICK + 4 * math.pi)
    check("clear", "ack")
    check("read132", "read_reply_166")
    check("reboot", "ack")
    assert one[t.GOAL_VELOCITY] == 0
    one[t.RETURN_DELAY] = 0
    check("factory_reset", "ack")
    assert one[t.RETURN_DELAY] == 250
    chain = chain_of({3: 166, 7: 2079, 4: 1023})
    check("fast_sync_read", "fast_reply_166_2079_1023")
    assert used == set(vectors) and len(used) == 22


def test_the_emulator_does_not_import_the_sdk():
    modules = ", ".join(f"freefloat.testbed.dynamixel.emulator.{m}" for m in ("line", "chain"))
    code = f"import sys, {modules}; sys.exit('dynamixel_sdk' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@given(st.binary(max_size=200))
def test_the_crc_is_the_vendors(data):
    theirs = sdk.PacketHandler(2.0).updateCRC(0, data, len(data))
    assert packets.crc(data) == theirs.to_bytes(2, "little")


@given(bodies, st.binary(max_size=20), st.integers(1, 9))
def test_a_packet_is_found_after_noise_and_in_any_pieces(body, noise, piece):
    stream, parser = noise + packets.HEADER + packets.frame(7, 3, body), packets.Parser()
    found = [i for at in range(0, len(stream), piece) for i in parser.feed(stream[at : at + piece])]
    assert [(i.id, i.code, i.parameters, i.is_intact) for i in found] == [(7, 3, body, True)]


@given(st.sampled_from([1, 254]), st.sampled_from(packets.PacketCode), st.binary(max_size=14))
def test_any_instruction_gets_whole_packets_or_silence(servo, code, body):
    chain = Chain([EmulatedServo(servo_models.MODELS[1010], 1, BAUD)])
    (instruction,) = packets.Parser().feed(packets.frame(servo, code, body))
    for answer in chain.answer(instruction, BAUD):
        assert packets.crc(answer.packet[:-2]) == answer.packet[-2:]


@pytest.mark.parametrize(
    ("packet", "error"),
    [
        (packets.frame(1, 0x77), 2),
        (packets.frame(1, 1)[:-1] + b"\0", 3),
        (packets.frame(1, 3, b"\x41\x00\x02"), 4),
        (packets.frame(1, 3, b"\x74\x00\x01"), 5),
        (packets.frame(1, 3, b"\x74\x00\x00\x20\x00\x00"), 6),
        (packets.frame(1, 3, b"\x84\x00\x00\x00\x00\x00"), 7),
    ],
)
def test_error_numbers(packet, error):
    (instruction,) = packets.Parser().feed(packet)
    (answer,) = Chain([EmulatedServo(servo_models.MODELS[1010], 1, BAUD)]).answer(instruction, BAUD)
    assert answer.packet[7:-2] == bytes([0x55, error])
