"""Every way to a stop, at the default reaction time and on a simulated clock.

FREEFLOAT_FAULT_CASES sets the number of random cases.
"""

import contextlib
import functools
import math
import os
import random

import numpy as np
import pytest

from freefloat.errors import FreefloatError
from freefloat.testbed.dynamixel import table as t
from freefloat.testbed.stop import EmergencyStop
from support.testbed import Lab, default_perseus, fault

REACTION = 0.1
CASES = int(os.environ.get("FREEFLOAT_FAULT_CASES", 2000))
MODES = ("position", "velocity", "current")
ENDINGS = ("stop", "blip", "heartbeat", "silence", "deactivate", "crash", "exit", "kill", "pause")
FAULTS = ("silent", "silent", "silent", "bad_crc", "late_reply", "power_cut", "overload", "unplug")


@functools.cache
def rig_for(mode, heartbeat=None, rate=100):
    """With one envelope for all, since making it takes longer than a case."""
    rig = default_perseus({"testbed.heartbeat": heartbeat, "control_rate": rate}, mode=mode)
    envelope = rig.envelope()
    envelope.warm_up()
    envelope.warm_up, rig.envelope = lambda: None, lambda: envelope
    return rig


def turn(commands, arm):
    commands.obey(arm, "velocity", np.array([0.4, 0.4, -0.4]), None)


def moving(mode="velocity", heartbeat=None):
    lab = Lab(rig_for(mode, heartbeat))
    lab.loop.stop.beat()
    lab.start().controller = turn
    lab.run(0.04 if heartbeat else 0.3)
    return lab


def is_torque_off(instruction):
    return instruction.parameters.startswith(b"\x40\x00\x01\x00\x01\x00")


def at_the_torque_off(bench, action):
    """Do it once, just before the first torque-off that follows any torque."""
    answer, waiting = bench.chain.answer, [action]

    def intercept(instruction, baud):
        if waiting and is_torque_off(instruction) and any(bench.driven()):
            waiting.pop()()
        return answer(instruction, baud)

    bench.chain.answer = intercept


def test_a_servo_that_is_deaf_to_the_first_torque_off_while_another_is_lost():
    lab = moving()
    bench = lab.bench
    at_the_torque_off(bench, lambda: bench.inject(fault("silent", 1, duration=0.05)))
    bench.inject(fault("silent", 3))
    while lab.loop.arm.is_armed:
        lab.run(0.001)
    angle = bench.joints[0]
    lab.run(0.06)
    assert bench.values(t.TORQUE_ENABLE) == [0, 0, 1, 0]
    lab.run(1)
    assert abs(bench.joints[0] - angle) < 0.15 and np.abs(bench.rates).max() < 1e-3
    assert not any(bench.driven())
    assert "servo 3 (joint3) could not be confirmed off" in lab.loop.status().summary
    assert "servo 3 (joint3) could not be confirmed off" in lab.loop.close()


def test_a_servo_that_hears_all_but_the_torque_off_is_left_to_its_watchdog():
    lab = moving()
    servo = lab.bench.chain.servo(2)
    write = servo.write
    servo.write = lambda address, data: 0 if address == 64 else write(address, data)
    lab.loop.arm.disarm()
    lab.run(2 * REACTION)
    assert not any(lab.bench.driven()) and servo[t.TORQUE_ENABLE]
    with pytest.raises(FreefloatError, match="could not be confirmed off"):
        lab.loop.activate()
    servo.write = write
    lab.run(1.5 * REACTION)
    assert lab.bench.is_limp()


@pytest.mark.parametrize("how", ["stop", "close"])
def test_a_stop_and_an_exit_send_the_torque_off_even_when_disarmed(how):
    lab = moving()
    lab.loop.arm.disarm()
    heard = lab.bench.record()
    if how == "stop":
        lab.loop.stop.receive(True, 1)
        lab.run(0.001)
    else:
        lab.loop.close()
    assert is_torque_off(heard[0])


def test_a_stop_at_any_moment_of_arming():
    lab = Lab(rig_for("velocity"))
    lab.loop.configure(lab.bench)
    heard = lab.bench.record()
    lab.loop.activate()
    for packet in range(len(heard)):
        lab = Lab(rig_for("velocity"))
        lab.loop.configure(lab.bench)
        count, answer = iter(range(10**6)), lab.bench.chain.answer

        def press_and_release(*arguments, lab=lab, count=count, answer=answer, packet=packet):
            if next(count) == packet:
                lab.loop.stop.receive(True, 1)
                lab.loop.stop.receive(False, 2)
            return answer(*arguments)

        lab.bench.chain.answer = press_and_release
        with pytest.raises(FreefloatError, match="emergency stop"):
            lab.loop.activate()
        assert lab.bench.is_limp()


def test_a_heartbeat_is_needed_to_arm_and_its_silence_is_a_stop():
    lab = Lab(rig_for("velocity", 0.3))
    with pytest.raises(FreefloatError, match="cannot arm: no heartbeat"):
        lab.start()
    lab = moving(heartbeat=0.3)
    for _ in range(4):
        lab.loop.stop.beat()
        lab.run(0.25)
    assert lab.loop.arm.is_armed
    lab.run(0.05 + REACTION / 2)
    assert lab.loop.arm.fault == "no heartbeat for 0.3 s" and lab.bench.is_limp()


def test_messages_of_the_stop_may_come_twice_and_out_of_order():
    stop = EmergencyStop(None, lambda: 0.0)
    for message, is_pressed in (
        ((True, 20), True),
        ((False, 10), True),  # An older release, from another subscription or a latched sender.
        ((False, 30), False),
        ((True, 20), False),  # The same press again.
        ((True, 5), True),  # Another press, by a clock that is behind.
        ((False, 6), False),
    ):
        stop.receive(*message)
        assert stop.is_pressed == is_pressed
    assert [stop.take_reason(), stop.take_reason()] == ["emergency stop", ""]


def test_a_switch_releases_only_its_own_press():
    stop, present = EmergencyStop(None, lambda: 0.0), {b"desk", b"pendant"}

    def receive(*message):
        stop.receive(*message, lambda: present)
        return stop.is_pressed

    assert not receive(False, 1, b"desk")
    assert receive(True, 2, b"pendant")
    assert receive(False, 3, b"desk") and receive(False, 4, b"typed")
    assert receive(True, 5, b"desk") and receive(False, 6, b"desk")
    assert not receive(False, 7, b"pendant")
    assert receive(True, 8, b"pendant")
    present.remove(b"pendant")
    assert receive(False, 9, b"desk") and not receive(False, 10, b"typed again")
    # With no identities, a release counts only from a switch that is alone.
    present.add(b"pendant")
    assert receive(True, 11, b"") and receive(False, 12, b"")
    present.remove(b"desk")
    assert not receive(False, 13, b"")


@pytest.mark.parametrize("moment", [0.03, 0.05, 0.07])  # Arming takes 0.078 s.
def test_a_servo_that_restarts_while_it_is_armed_is_never_driven_without_its_watchdog(moment):
    lab = Lab(rig_for("position"))
    lab.loop.configure(lab.bench)
    cut = fault("power_cut", 1, duration=0.002)
    lab.bench.at(lab.bench.now() + moment, lambda: lab.bench.inject(cut))
    with pytest.raises(FreefloatError, match=r"servo 1 \(joint1\) has lost its settings"):
        lab.loop.activate()
    assert lab.bench.is_limp()


class Killed(BaseException):
    pass


class Case:
    """A driver's life from finding the servos to its exit, with faults at random moments.

    ``stopped_at`` is when something first happened that must stop the arm. ``worst`` is the longest
    that a servo was then still driven, although it could hear.
    """

    def __init__(self, seed):
        self.random = draw = random.Random(seed)
        self.ending = draw.choice(ENDINGS)
        heartbeat = 0.02 if self.ending == "heartbeat" else None
        rate = draw.choice([100, 100, 100, 100, 30, 200])  # At 200 Hz the bus is full.
        self.lab = Lab(rig_for(draw.choice(MODES), heartbeat, rate))
        self.bench, self.loop = self.lab.bench, self.lab.loop
        self.ends_at = draw.uniform(0.0, 0.35)  # Arming lasts from about 0.04 s to 0.12 s.
        self.stopped_at, self.worst, self.deaf_at = math.inf, 0.0, [0.0] * 4
        self.has_ended = self.was_armed = False
        self.bench.watch, self.lab.controller = self.watch, self.control
        self.bench.at(self.ends_at, self.end)
        for _ in range(draw.randint(1, 4)):
            self.schedule_fault()

    def schedule_fault(self):
        draw = self.random
        kind, servo = draw.choice(FAULTS), draw.choice([1, 2, 3, 4, 1, 2, 3, 4, None])
        duration = draw.choice([None, 0.002, draw.uniform(0.005, 0.07), draw.uniform(0.07, 0.2)])
        trouble = fault(kind, servo, duration=duration, delay=draw.uniform(0.002, 0.04))

        def begin():
            self.bench.inject(trouble)
            self.note_the_deaf()
            is_lost = kind == "silent" and (duration or math.inf) >= REACTION
            is_fatal = is_lost or kind in ("power_cut", "overload", "unplug")
            if is_fatal and self.loop.arm and self.loop.arm.is_armed:
                self.stopped_at = min(self.stopped_at, self.bench.now())

        moment = draw.choice([None, draw.uniform(0, 0.4), self.ends_at + draw.uniform(-0.05, 0.1)])
        if moment is None:
            at_the_torque_off(self.bench, begin)
        else:
            self.bench.at(moment, begin)

    def end(self):
        self.has_ended = True
        if self.ending in ("stop", "blip"):
            self.loop.stop.receive(True, 1)
        if self.ending == "blip":
            self.loop.stop.receive(False, 2)
        if self.ending == "kill":
            self.bench.send = self.die
            self.stopped_at = self.bench.now()  # The watchdog's time starts only now.
        is_armed = self.loop.arm and self.loop.arm.is_armed
        if self.ending == "stop" or (self.ending == "blip" and is_armed):
            self.stopped_at = min(self.stopped_at, self.bench.now())

    def die(self, _):
        raise Killed

    def control(self, commands, arm):
        if self.ending == "crash" and self.has_ended:
            self.stopped_at = min(self.stopped_at, self.bench.now())
            raise ZeroDivisionError
        if not (self.ending == "silence" and self.has_ended and arm.is_commanded):
            turn(commands, arm)
            self.commanded_at = self.bench.now()
        else:
            self.stopped_at = min(self.stopped_at, self.commanded_at)

    def watch(self):
        now, bench, arm = self.bench.now(), self.bench, self.loop.arm
        if not (self.has_ended and self.ending == "heartbeat"):
            self.loop.stop.beat()
        elif self.loop.stop.lacks_heartbeat:
            self.stopped_at = min(self.stopped_at, now)
        self.was_armed |= bool(arm and arm.is_armed)
        if self.was_armed and not (arm and arm.is_armed):
            self.stopped_at = min(self.stopped_at, now)
        self.note_the_deaf()
        for is_driven, deaf_at in zip(bench.driven(), self.deaf_at, strict=True):
            if is_driven:
                self.worst = max(self.worst, now - max(self.stopped_at, deaf_at))

    def note_the_deaf(self):
        bench, cut_off = self.bench, self.bench.chain.cut_off
        for index, servo in enumerate(bench.chain.servos):
            if servo in cut_off or not bench.cable.is_plugged:
                self.deaf_at[index] = bench.now()

    def live(self):
        """Returns what the exit said is unsafe, or None if the driver never came that far."""
        lab, loop, bench = self.lab, self.loop, self.bench
        arm = loop.configure(bench)
        lab.run(0.02)
        with contextlib.suppress(FreefloatError):
            loop.activate()
        with contextlib.suppress(ZeroDivisionError):
            lab.run(max(self.ends_at - bench.now(), 0.0))
            if self.ending == "pause":
                self.stopped_at = bench.now()
                bench.sleep(self.random.uniform(0.09, 0.2))
            if self.ending not in ("deactivate", "exit"):
                lab.run(0.25)
        self.stopped_at = min(self.stopped_at, bench.now())
        if self.ending != "exit":
            arm.disarm()
            lab.run(0.05)
        return loop.close()

    def play(self):
        unsafe = None
        with contextlib.suppress(Killed, FreefloatError):
            unsafe = self.live()
        self.stopped_at = min(self.stopped_at, self.bench.now())
        if unsafe == "":
            assert self.bench.is_limp(), "the exit said that the torque is off"
        self.bench.sleep(REACTION)
        assert not any(self.bench.driven())
        assert self.worst <= REACTION


@pytest.mark.slow
@pytest.mark.timeout(1200)
def test_no_servo_that_can_hear_is_left_driven_whatever_goes_wrong():
    failures, worst, armed = [], 0.0, 0
    for seed in range(CASES):
        case = Case(seed)
        try:
            case.play()
        except AssertionError as error:
            failures.append(f"seed {seed}, ending in {case.ending}: {str(error).splitlines()[0]}")
        worst, armed = max(worst, case.worst), armed + case.was_armed
    print(f"{CASES} cases, {armed} of them armed; driven for at most {1e3 * worst:.0f} ms")
    assert not failures and armed > CASES / 2
