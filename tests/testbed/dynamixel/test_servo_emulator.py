"""The emulated firmware and mechanics, in simulated time. Addresses are the e-manual's numbers."""

import math
import time

import numpy as np
import pytest

from freefloat.scenario.setup import Setup
from freefloat.scenario.testbed.servo_models import MODELS
from freefloat.testbed.dynamixel.bus import Bus
from freefloat.testbed.dynamixel.emulator.chain import Chain
from freefloat.testbed.dynamixel.emulator.packets import Instruction
from freefloat.testbed.dynamixel.emulator.servo import EmulatedServo
from freefloat.testbed.emulated import build_mechanics
from freefloat.testbed.rig import Rig
from support.testbed import bare_servos, perseus

TICK = 2 * math.pi / 4096


def put(servo, address, size, value):
    return servo.write(address, value.to_bytes(size, "little", signed=True))


def get(servo, address, size):
    return int.from_bytes(servo.read(address, size)[1], "little", signed=True)


@pytest.fixture
def servo():
    return EmulatedServo(MODELS[1010], 1, 57600)


def driven(mode, index=2, **emulator):
    """Free-floating mechanics, and one of its servos in this mode with its torque on."""
    mechanics, _ = build_mechanics(perseus(emulator=emulator))
    mechanics.release()
    servo = mechanics.servos[index]
    assert not (put(servo, 11, 1, mode) or put(servo, 100, 2, 885 * (mode != 16)))
    assert not (put(servo, 102, 2, 0) or put(servo, 64, 1, 1))
    return mechanics, servo


def test_defaults(servo):
    items = [(0, 2), (8, 1), (11, 1), (38, 2), (63, 1), (64, 1), (84, 2), (132, 4), (144, 2)]
    assert [get(servo, *item) for item in items] == [1010, 1, 3, 648, 0x34, 0, 900, 2048, 120]


def test_a_secondary_id_obeys_silently_and_a_startup_configuration_gives_torque(servo):
    other = EmulatedServo(MODELS[1060], 2, 57600)
    assert not (put(other, 12, 1, 1) or put(other, 60, 1, 1))
    assert (put(other, 11, 1, 0), put(other, 102, 2, 0)) == (4, 7)  # It has no current sensor.
    answers = Chain([servo, other]).answer(Instruction(1, 3, b"\x41\x00\x01", 13), 57600)
    assert len(answers) == 1 and get(other, 65, 1) == 1
    other.reboot()
    assert get(other, 64, 1) == 1


def test_stored_settings_are_locked_by_the_torque(servo):
    put(servo, 64, 1, 1)
    assert (put(servo, 11, 1, 1), get(servo, 11, 1)) == (7, 3)


def test_a_mode_change_resets_gains_and_profiles_and_asks_for_full_current(servo):
    for item in ((84, 2, 400), (112, 4, 50), (102, 2, 0), (11, 1, 0)):
        assert not put(servo, *item)
    assert [get(servo, 84, 2), get(servo, 112, 4), get(servo, 102, 2)] == [900, 0, 648]


def test_the_watchdog_needs_torque_and_locks_the_goals(servo):
    put(servo, 98, 1, 5)
    servo.wait(1.0)
    assert get(servo, 98, 1) == 5
    put(servo, 64, 1, 1)
    servo.wait(0.001)
    assert (get(servo, 98, 1), put(servo, 116, 4, 100)) == (-1, 4)
    assert not (put(servo, 98, 1, 0) or put(servo, 116, 4, 100))


def test_a_shutdown_lasts_until_a_reboot(servo):
    servo.fail(0x20)
    put(servo, 64, 1, 1)
    assert (get(servo, 64, 1), get(servo, 70, 1), servo.alert) == (0, 0x20, 0x80)
    servo.reboot()
    put(servo, 64, 1, 1)
    assert (get(servo, 64, 1), servo.alert) == (1, 0)


def test_the_position_folds_at_torque_on_and_a_large_homing_offset_is_ignored(servo):
    servo.sensed = servo.sensed._replace(angle=-3 * TICK)
    assert get(servo, 132, 4) == -3
    put(servo, 20, 4, 2000)
    put(servo, 64, 1, 1)
    assert get(servo, 132, 4) == 4093


@pytest.mark.parametrize(("model", "rpm"), [("XH430-W210", 50), ("XH430-V210", 52)])
def test_no_load_speed(model, rpm):
    mechanics, servo = driven(16, index=3, model=model)
    put(servo, 100, 2, 885)
    mechanics.advance(300)
    assert 0.229 * get(servo, 128, 4) == pytest.approx(rpm, abs=0.2)


def test_stall_torque_and_current():
    mechanics, _ = build_mechanics(perseus())  # Not released: the links are held.
    servo = mechanics.servos[0]
    assert not (put(servo, 11, 1, 16) or put(servo, 64, 1, 1))
    mechanics.advance(300)
    assert 2.69e-3 * get(servo, 126, 2) == pytest.approx(1.3, rel=0.02)


def test_friction_holds_against_a_small_current():
    for units, turns in ((7, False), (9, True)):  # 0.036 and 0.047 N·m, against 0.04.
        mechanics, servo = driven(0, index=3)
        put(servo, 102, 2, units)
        mechanics.advance(300)
        assert (get(servo, 132, 4) != 1) == turns


def test_the_horn_is_free_within_the_backlash():
    mechanics, _ = build_mechanics(perseus({"initial.joint_rates": {"joint3": 0.05}}))
    mechanics.release()
    start, turned = mechanics.state[5], []
    for _ in range(200):
        mechanics.advance(1)
        turned.append(mechanics.state[5] - start)
    assert turned[19] == pytest.approx(0.02 * 0.05, rel=1e-3)
    assert max(turned) == pytest.approx(math.radians(0.125), rel=0.02)


def test_the_position_loop_lags_as_the_driver_expects_and_conserves_momentum():
    mechanics, servo = driven(3)
    start = get(servo, 132, 4)
    for step in range(500):
        put(servo, 116, 4, start + step)
        mechanics.advance(1)
    trailing = (start + 499 - get(servo, 132, 4)) / 1000
    assert trailing == pytest.approx(MODELS[1010].position_lag(900), abs=0.004)
    robot = perseus().setup.stage.robot
    assert np.abs(robot.interpreted.momentum(*np.split(mechanics.state, 2))).max() < 1e-7


def test_the_profile_bounds_rate_and_acceleration():
    mechanics, servo = driven(3)
    start = get(servo, 132, 4)
    assert not (put(servo, 108, 4, 10) or put(servo, 112, 4, 40) or put(servo, 116, 4, start - 800))
    rates = []
    for _ in range(200):
        mechanics.advance(10)
        rates.append(-mechanics.state[11])
    assert np.mean(rates[50:100]) == pytest.approx(40 * 0.229 * math.pi / 30, rel=0.02)
    assert rates[14] < 0.15 * 10 * 214.577 * 2 * math.pi / 3600
    assert get(servo, 132, 4) == pytest.approx(start - 800, abs=3)


def test_the_jaw_closes_the_plants_grip():
    mechanics, _ = build_mechanics(Rig(Setup.load("perseus_swing")))
    jaw = mechanics.servos[3]
    assert not (put(jaw, 11, 1, 5) or put(jaw, 116, 4, 1025) or put(jaw, 64, 1, 1))
    mechanics.advance(100)
    assert mechanics.grips.tolist() == [0]
    mechanics.advance(900)
    assert mechanics.grips.tolist() == [1]


def test_replies_take_their_time_on_the_wire_and_need_the_right_baud():
    with bare_servos(baud=57600) as line:
        with Bus(line.path, 1_000_000) as bus:
            assert bus.ping(1) is None
        with Bus(line.path, 57600, patience=5) as bus:
            began = time.monotonic()
            assert len(bus.sync_read([1, 2, 3, 4], 126, 10)) == 4
            assert time.monotonic() - began > (18 + 4 * 21) * 10 / 57600 + 4 * 500e-6
