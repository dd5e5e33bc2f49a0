"""``freefloat hardware``, on emulators that the tests start."""

import signal
import subprocess

import pytest

from freefloat.testbed.dynamixel import table as t
from freefloat.testbed.dynamixel.survey import survey_arm, survey_bus
from support.commands import COMMAND, freefloat
from support.testbed import Bench, bare_servos, fault, perseus

PING, READ = 1, 2


@pytest.mark.slow
def test_a_first_day_on_the_emulator():
    command = [*COMMAND, "hardware", "emulate", "perseus_push_floating"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as emulator:
        try:
            printed = [emulator.stdout.readline().strip() for _ in range(3)]
            settings = [word for line in printed for word in ("--set", line)]
            check = [*COMMAND, "hardware", "check", "perseus_push_floating", *settings]
            found = subprocess.run(check, capture_output=True, text=True)
        finally:
            emulator.send_signal(signal.SIGINT)
    assert emulator.returncode == 0
    rows = [line.split() for line in found.stdout.splitlines() if "XH430-W210" in line]
    assert [(row[1], row[6], row[8]) for row in rows] == [
        ("joint1", "off", "45.0°"),
        ("joint2", "off", "-90.0°"),
        ("joint3", "off", "45.0°"),
        ("gripper", "off", "90.0°"),
    ]
    assert "'passive' (passive): seen in 100%" in found.stdout
    # A loaded machine may make the emulated stream late, which is rightly reported.
    problems = [line for line in found.stdout.splitlines() if line.startswith("problem")]
    assert all("latency" in line for line in problems) and found.returncode == bool(problems)


def test_it_says_what_is_wrong_and_writes_nothing():
    with Bench() as bench:
        heard = bench.record()
        bench.chain.servo(4)[t.BAUD] = 1
        bench.chain.servo(3)[t.VOLTAGE] = 85
        bench.inject(fault("overload", 1))
        wrong_zero = "testbed.dynamixel.joints.joint2.zero=2600"
        arguments = ("perseus_workspace", "--port", bench.port, "--set", wrong_zero)
        text = freefloat("hardware", "check", *arguments, code=1).stdout
    for problem in (
        "servo 1 (joint1) has a hardware error (overload)",
        "servo 3 (joint3) has 8.5 V",
        "servo 4 (gripper) is at 57600 baud, not 1000000",
        "joint2 at -108.5° is outside",
    ):
        assert f"problem: {problem}" in text
    assert "Vicon: not checked" in text
    assert {instruction.code for instruction in heard} == {PING, READ}


def test_two_servos_with_one_id_and_a_rate_too_high():
    rig = perseus(baud=57600)
    with bare_servos([1, 2, 3, 4, 5, 5], 57600) as line:
        survey = survey_arm(line.path, rig.servos, rig.envelope(), 100)
    assert "may share an ID" in survey.problems[0] and "too slow for 100 Hz" in survey.problems[1]


@pytest.mark.slow
def test_with_no_scenario_every_baud_is_tried():
    with bare_servos([7], 4_500_000) as line:
        survey = survey_bus(line.path)
    assert [row[:5] for row in survey.rows()] == [(7, "", "XH430-W210", 45, 4_500_000)]
    assert not survey.problems


def test_nothing_is_opened_unless_it_is_named(tmp_path):
    assert "nothing to check" in freefloat("hardware", "check", "perseus_swing", code=2).stderr
    assert "no such port" in freefloat("hardware", "check", "--port", tmp_path / "x", code=1).stdout


STORED = [
    (1, t.STARTUP, 1, "powers up with its torque on"),
    (1, t.PWM_LIMIT, 200, "has a PWM Limit of 200, which leaves 23% of its torque"),
    (2, t.SECONDARY_ID, 3, "has a Secondary ID of 3, so it obeys servo 3"),
    (2, t.VELOCITY_LIMIT, 20, "has a Velocity Limit of 20, which holds it to 0.48 rad/s"),
    (3, t.SHUTDOWN, 0, "has a Shutdown of 0, so it keeps its torque on through overheating"),
    (4, t.HOMING_OFFSET, 500, "has a Homing Offset of 500 in a multi-turn mode"),
    (5, t.SECONDARY_ID, 3, "has a Secondary ID of 3, so it would move with the arm"),
]


def test_stored_settings():
    rig = perseus()
    with bare_servos([1, 2, 3, 4, 5]) as line:
        for servo, item, value, _ in STORED:
            line.chain.servo(servo)[item] = value
        problems = survey_arm(line.path, rig.servos, rig.envelope(), 100).problems
    for found, (servo, *_, problem) in zip(problems, STORED, strict=True):
        assert found.startswith(f"servo {servo} ") and problem in found


@pytest.mark.slow
def test_off_reads_back_or_says_that_it_could_not():
    with Bench() as bench:
        for arguments in (["perseus_swing"], []):
            for servo in bench.chain.servos:
                servo[t.TORQUE_ENABLE] = 1
            said = freefloat("hardware", "off", *arguments, "--port", bench.port).stdout
            assert "The torque is off: servo 1" in said and "servo 4" in said and bench.is_limp()
        bench.inject(fault("silent", 3))
        said = freefloat("hardware", "off", "perseus_swing", "--port", bench.port, code=1).stderr
        assert "may still be on" in said and "servo 3 (joint3)" in said
    assert "give --port" in freefloat("hardware", "off", code=2).stderr
