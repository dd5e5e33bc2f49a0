"""The driver on emulated servos, through the real SDK, at the default reaction time.

A SimulatedBench has a simulated clock. A Bench has the wall clock and a pseudo-terminal.
"""

import math
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from freefloat.errors import FreefloatError, InputError
from freefloat.planning.trajectory import Trajectory
from freefloat.scenario.testbed import servo_models
from freefloat.testbed.arm.motion import TrajectoryFollower, approach
from freefloat.testbed.arm.waypoints import Refusal
from freefloat.testbed.dynamixel import table as t
from freefloat.testbed.dynamixel.bus import Bus, BusError
from support.files import ROOT
from support.testbed import JOINTS, START, Bench, SimulatedBench, fault, wait_for
from support.testbed import default_perseus as perseus

WRITES = (0x03, 0x83)
FOLDED = np.radians([90.0, 90.0, 90.0])


@pytest.fixture
def bench():
    with SimulatedBench() as started:
        yield started


def go(bench, end, rate=1.0):
    follower = TrajectoryFollower(
        approach(JOINTS, bench.driver.target.position, np.array(end), rate), 0.0
    )
    follower.epoch = bench.now()
    bench.driver.follow(follower, is_movable=True)
    return follower


def has_arrived(bench, end, tolerance=0.02):
    return np.abs(bench.joints - end).max() < tolerance and np.abs(bench.rates).max() < 0.05


def address(instruction):
    return int.from_bytes(instruction.parameters[:2], "little")


def test_it_starts_disarmed_even_if_the_servos_were_left_armed(bench):
    for servo in bench.chain.servos:
        servo[t.TORQUE_ENABLE], servo[t.WATCHDOG] = 1, -1
    driver = bench.connect(arm=False)
    bench.cycle(3)
    assert bench.is_limp() and driver.reading.position[:3] == pytest.approx(
        START, abs=servo_models.TICK
    )
    with pytest.raises(Refusal, match="disarmed"):
        driver.command("position", START)
    driver.arm()
    assert bench.values(t.TORQUE_ENABLE) == [1] * 4 and min(bench.values(t.WATCHDOG)) > 0


@pytest.mark.parametrize("mode", ["position", "velocity", "current"])
def test_arming_moves_nothing_whatever_the_stale_goals_and_enables_torque_last(mode):
    with SimulatedBench(perseus(mode=mode)) as bench:
        for servo in bench.chain.servos:
            servo[t.GOAL_POSITION], servo[t.GOAL_VELOCITY] = 4000, 100
        driver, heard = bench.connect(arm=False), bench.record()
        driver.arm()
        writes = [address(i) for i in heard if i.code in WRITES]
        assert writes[-1] == 64 and 64 not in writes[1:-1]
        bench.cycle(20)
        assert bench.joints == pytest.approx(START, abs=2 * servo_models.TICK)
        assert driver.reading.position[3] == pytest.approx(math.pi / 2, abs=0.01)


def test_a_position_gain_is_set_on_the_joints_and_goals_lead_by_its_lag():
    with SimulatedBench(perseus(position_gain=300)) as bench:
        driver = bench.connect()
        assert bench.values(t.POSITION_P) == [300, 300, 300, 800]
        go(bench, np.add(START, 0.6), rate=0.5)
        bench.cycle(round(1.0 / driver.period))
        assert bench.rates.min() > 0.4  # With no lead it would trail by 0.05 rad.
        assert bench.joints == pytest.approx(driver.target.position, abs=0.02)


@pytest.mark.parametrize("mode", ["position", "velocity", "current"])
def test_each_mode_follows_a_trajectory(mode):
    # In current mode this computer closes the loop. A heavy rotor lets a loaded one do that.
    heavy = {"emulator": {"rotor_inertia": 0.1}, "stiffness": 1.5, "damping": 0.5}
    gains = heavy if mode == "current" else {}
    with SimulatedBench(perseus(mode=mode, max_following_error=1, **gains)) as bench:
        bench.connect()
        go(bench, end := START + np.array([-0.3, 0.4, 0.2]))
        bench.until(lambda: has_arrived(bench, end, 0.06 if mode == "current" else 0.01))
        assert (
            bench.values(t.OPERATING_MODE)[0] == {"position": 3, "velocity": 1, "current": 0}[mode]
        )


def test_signs_and_zeros():
    joints = {"joint1": {"id": 9, "zero": 1500, "sign": -1}}
    with SimulatedBench(perseus(**{"joints.joint1": joints["joint1"]})) as bench:
        bench.connect()
        go(bench, end := START - [0.2, 0, 0])
        bench.until(lambda: has_arrived(bench, end))
        assert bench.chain.servo(9).sensed.angle / servo_models.TICK == pytest.approx(
            1500 - 211, abs=14
        )


@pytest.mark.parametrize(("model", "units"), [("XH430-W210", 19), ("XH430-V210", 20)])
def test_each_model_has_its_own_current_scale(model, units):
    with SimulatedBench(
        perseus(mode="current", emulator={"model": model, "friction": 1.0})
    ) as bench:
        driver = bench.connect()
        push = lambda: driver.command("effort", np.array([0.1, -0.1, 0.0]))  # noqa: E731
        bench.until(lambda: driver.reading.effort[0] > 0.09, push)
        assert bench.values(t.GOAL_CURRENT)[:3] == [units, -units, 0]
        assert bench.values(t.GOAL_CURRENT)[3] == {"XH430-W210": 74, "XH430-V210": 149}[model]


def test_streams_keep_to_the_limits():
    limits = {"robot.limits": {"joint3": {"upper": 0.8, "rate": 0.5}}}
    with SimulatedBench(perseus(limits)) as bench:
        driver, targets = bench.connect(), []
        for kind, values in (("position", [0, 0, 0.9]), ("velocity", [0, 0, 0.6])):
            with pytest.raises(InputError, match="joint3"):
                driver.command(kind, np.array(values))
        with pytest.raises(InputError, match="NaN"):
            driver.command("effort", np.array([0, np.nan, 0]))

        def stream(kind, values):
            driver.command(kind, np.array(values))
            targets.append(driver.target)

        bench.until(lambda: bench.joints[2] > 0.79, lambda: stream("velocity", [0, 0, 0.5]))
        bench.until(lambda: has_arrived(bench, START), lambda: stream("position", START))
        assert max(target.position_ahead[2] for target in targets) == pytest.approx(0.8)
        assert max(abs(target.velocity[2]) for target in targets) == pytest.approx(0.5)
        assert driver.is_armed


def test_a_trajectory_is_checked_between_its_waypoints_before_anything_moves(bench):
    driver = bench.connect()
    bulging = Trajectory.hermite(JOINTS, [0, 2, 4], [START] * 3, [[0] * 3, [0, 2.5, 0], [0] * 3])
    for path, problem in (
        (bulging, "joint2 is at"),
        (approach(JOINTS, START, np.zeros(3), 4.5), "joint2 reaches 4.5"),
        (approach(JOINTS, START, FOLDED, 1.0), "hits keep_out"),
        (approach(JOINTS, np.zeros(3), START, 1.0), "it starts 1.05 rad from where joint2 is"),
    ):
        with pytest.raises(Refusal, match=problem):
            driver.follow(TrajectoryFollower(path, bench.now()))
    bench.cycle(5)
    assert driver.is_armed and bench.joints == pytest.approx(START, abs=2 * servo_models.TICK)


def test_a_stream_is_stopped_before_the_keep_out_zone():
    near = dict(zip(JOINTS, np.radians([80.0, 20.0, 0.0]).tolist(), strict=True))
    with SimulatedBench(perseus({"initial.joints": near})) as bench:
        driver = bench.connect()
        why = bench.until_disarmed(lambda: driver.command("velocity", np.array([0, 0.3, 0.3])))
        assert "hits keep_out" in why
        bench.wait_for(bench.is_limp)


@pytest.mark.parametrize(
    ("limits", "problem"),
    [({"upper": 0.7}, "joint3 at .* is outside"), ({"rate": 0.3}, "joint3 at .* over its limit")],
)
def test_efforts_cannot_take_a_joint_past_its_range_or_rate(limits, problem):
    with SimulatedBench(perseus({"robot.limits": {"joint3": limits}}, mode="current")) as bench:
        driver = bench.connect()
        why = bench.until_disarmed(lambda: driver.command("effort", np.array([0, 0, 0.047])))
        assert re.search(problem, why)


@pytest.mark.parametrize(
    ("settings", "problem"),
    [
        ({"max_current": 0.3, "max_following_error": 1}, "servo 3 (joint3) draws"),
        ({"max_current": 2, "max_following_error": 0.1, "reaction_time": 3}, "Is it blocked?"),
    ],
)
def test_a_blocked_joint(settings, problem):
    with SimulatedBench(perseus(emulator={"friction": 100}, **settings)) as bench:
        bench.connect()
        go(bench, START + np.array([0, 0, 0.2]))
        assert problem in bench.until_disarmed()


def test_the_servos_own_limits_are_respected_so_that_no_goal_is_refused_unseen(bench):
    servo = bench.chain.servo(3)
    servo[t.MAX_POSITION], servo[t.VELOCITY_LIMIT] = 2500, 20
    driver = bench.connect()
    assert driver.envelope.upper[2] == pytest.approx(452 * servo_models.TICK)
    assert driver.envelope.rate[2] == pytest.approx(20 * t.VELOCITY_UNIT)
    assert bench.values(t.MAX_POSITION)[2] == 2500 and bench.values(t.PROFILE_VELOCITY)[2] == 20


def test_one_missed_reply_does_not_end_the_run(bench):
    driver = bench.connect()
    for trouble in (fault("bad_crc", 2), fault("late_reply", 3, delay=0.02), fault("bad_crc")):
        missed = driver.missed_replies
        bench.inject(trouble)
        bench.cycle(2)
        assert driver.missed_replies > missed and driver.is_armed
        assert driver.reading.position[:3] == pytest.approx(START, abs=2 * servo_models.TICK)


@pytest.mark.parametrize(
    ("trouble", "problem"),
    [
        (fault("silent", 2), "servo 2 (joint2) has stopped answering"),
        (fault("overload", 3), "servo 3 (joint3) reports a hardware error: overload"),
        (fault("power_cut", 1, duration=0.001), "servo 1 (joint1) has lost its torque"),
        (fault("unplug"), "Is it unplugged?"),
    ],
    ids=lambda value: getattr(value, "kind", ""),
)
def test_a_failure_stops_every_servo_for_good(trouble, problem):
    with SimulatedBench(perseus(mode="velocity")) as bench:
        driver = bench.connect()
        push = lambda: driver.command("velocity", np.array([-0.1, 0.1, 0.1]))  # noqa: E731
        bench.until(lambda: bench.rates[1] > 0.05, push)
        bench.inject(trouble)
        assert problem in bench.until_disarmed(push)

        def is_safe():
            return all(
                x < 0 or not on
                for x, on in zip(*map(bench.values, (t.WATCHDOG, t.TORQUE_ENABLE)), strict=True)
            )

        bench.wait_for(lambda: is_safe() and np.abs(bench.rates).max() < 0.02)
        bench.cycle(2)
        assert not driver.is_armed and problem in driver.fault


def test_a_servo_that_missed_the_torque_off_gets_it_when_it_is_back():
    with SimulatedBench(perseus()) as bench:
        bench.connect()
        bench.inject(fault("silent", 2, duration=0.5))
        bench.until_disarmed()
        bench.until(bench.is_limp)


def test_rearming_after_an_overload_takes_a_reboot(bench):
    driver = bench.connect()
    bench.inject(fault("overload", 2))
    bench.until_disarmed()
    with pytest.raises(BusError, match=r"servo 2 \(joint2\) has a hardware error \(overload\)"):
        driver.arm()
    assert bench.is_limp() and "overload" in driver.arming_blocker
    driver.reboot()
    driver.arm()
    bench.cycle(10)
    assert driver.is_armed and not driver.fault


def test_a_dead_controller_is_noticed_although_polling_feeds_the_watchdog():
    with SimulatedBench(perseus(mode="velocity")) as bench:
        bench.connect().command("velocity", np.array([0, 0.1, 0]))
        assert "the last command is" in bench.until_disarmed()
        bench.wait_for(bench.is_limp)
        assert min(bench.values(t.WATCHDOG)) > 0


def test_a_paused_driver_finds_the_watchdog_tripped():
    with SimulatedBench(perseus()) as bench:
        bench.connect()
        bench.wait_for(lambda: max(bench.values(t.WATCHDOG)) < 0)
        assert "watchdog" in bench.until_disarmed()


def test_a_failed_start_leaves_no_torque_on_and_frees_the_port():
    with Bench(perseus(reaction_time=0.5)) as bench:
        for servo in bench.chain.servos:
            servo[t.TORQUE_ENABLE] = 1
        bench.inject(fault("silent", 4))
        with pytest.raises(BusError, match=r"no answer from servo 4 \(gripper\) at 1000000 baud"):
            bench.connect()
        assert bench.values(t.TORQUE_ENABLE)[:3] == [0, 0, 0]
        Bus(bench.port, 57600).close()


def test_a_failure_halfway_through_arming_leaves_no_torque_on(bench):
    driver, answer = bench.connect(arm=False), bench.chain.answer

    def fail_at_the_last_moment(instruction, baud):
        if instruction.parameters.startswith(b"\x40\x00\x01\x00\x01\x01"):
            bench.chain.inject(fault("overload", 3))
        return answer(instruction, baud)

    bench.chain.answer = fail_at_the_last_moment
    with pytest.raises(BusError, match=r"servo 3 \(joint3\) did not confirm that its torque is on"):
        driver.arm()
    bench.wait_for(bench.is_limp)


def test_an_exception_in_a_cycle_takes_the_torque_off(bench):
    with pytest.raises(ZeroDivisionError):
        bench.connect().cycle(lambda _: 1 / 0)
    bench.wait_for(bench.is_limp)


def test_it_will_not_arm_outside_the_limits(bench):
    driver = perseus(**{"joints.joint2.zero": 2600}).driver(bench.port)
    with pytest.raises(FreefloatError, match=r"joint2 at -108.\d° is outside -90.0° to 90.0°"):
        driver.arm()
    driver.close()
    assert bench.is_limp()


@pytest.mark.parametrize(
    ("item", "value", "problem"),
    [
        (t.MODEL, 1061, "is model 1061, whose units are unknown"),
        (t.STARTUP, 1, "powers up with its torque on"),
        (t.STARTUP, 2, "has RAM Restore on"),
        (t.DRIVE_MODE, 2, "is in slave mode"),
        (t.SECONDARY_ID, 3, "obeys servo 3"),
        (t.FIRMWARE, 37, "no bus watchdog"),
        (t.DRIVE_MODE, 4, "time-based profile"),
        (t.HOMING_OFFSET, 1020, "could jump a turn"),
        (t.VOLTAGE, 80, "has 8 V"),
        (t.TEMPERATURE, 78, "Let it cool"),
    ],
)
def test_a_servo_that_does_not_fit_is_named(bench, item, value, problem):
    bench.chain.servo(2)[item] = value
    with pytest.raises(BusError, match=rf"servo 2 \(joint2\) .*{problem}"):
        bench.connect()
    assert bench.is_limp()


@pytest.mark.parametrize("across", [False, True])
def test_the_gripper_keeps_off_the_seam_and_never_goes_the_long_way(bench, across):
    jaw = bench.chain.servo(4)
    if across:  # It was switched on just past the seam, and so reads 4090 for -6.
        with bench.lock:
            jaw[t.HOMING_OFFSET] = 4089
            jaw[t.OPERATING_MODE] = t.GRIP_MODE
    driver, angles = bench.connect(), []
    assert driver.reading.position[3] == pytest.approx(
        (1031 if across else 1024) * servo_models.TICK
    )
    for opening in (0.0, 9.0):
        reached = driver.grip(opening)
        bench.until(
            lambda: abs(driver.reading.position[3] - reached) < 0.005,  # noqa: B023
            lambda: angles.append(jaw.sensed.angle / servo_models.TICK),
        )
    assert (
        reached == pytest.approx(1009 * servo_models.TICK)
        and 0.5 < min(angles) < max(angles) < 1045
    )


@pytest.mark.parametrize(("rate", "is_wide"), [(100, True), (220, False)])
def test_a_brief_power_cut_is_seen_in_time_whether_or_not_the_bus_has_room(rate, is_wide):
    with SimulatedBench(perseus({"control_rate": rate})) as bench:
        assert bench.connect().servos.reads_wide == is_wide
        bench.cycle(3)
        bench.inject(fault("power_cut", 4, duration=0.001))
        began = bench.now()
        assert "servo 4 (gripper) has lost its torque" in bench.until_disarmed()
        assert bench.now() - began < 0.1


def test_thirty_hertz_at_57600_baud():
    with SimulatedBench(perseus({"control_rate": 30}, baud=57600)) as bench:
        bench.connect()
        go(bench, end := START + 0.1)
        bench.until(lambda: has_arrived(bench, end))


CHILD = """
import sys, numpy as np
sys.path.insert(0, {tests!r})
from support.testbed import perseus, time
driver = perseus(mode="velocity", reaction_time={reaction}).driver({port!r})
driver.arm()
while driver.is_armed:
    driver.command("velocity", np.array([0, 0.1, 0]))
    driver.cycle()
    time.sleep(0.01)
"""


def killed(bench, reaction):
    """Kill a driver in mid-motion. Returns the seconds until the watchdogs have tripped."""
    code = CHILD.format(tests=str(ROOT / "tests"), port=bench.port, reaction=reaction)
    with subprocess.Popen([sys.executable, "-c", code]) as child:
        try:
            wait_for(lambda: bench.rates[1] > 0.05, timeout=120)
        finally:
            child.send_signal(signal.SIGKILL)
        began = time.monotonic()
        wait_for(lambda: max(bench.values(t.WATCHDOG)) < 0)
        return time.monotonic() - began


def test_the_watchdog_covers_kill_9_and_the_next_driver_recovers():
    with Bench() as bench:
        killed(bench, 1.0)
        wait_for(lambda: np.abs(bench.rates).max() < 0.01)
        bench.connect()
        go(bench, START)
        bench.until(lambda: has_arrived(bench, START))


@pytest.mark.realtime
def test_the_watchdog_trips_within_100_ms():
    with Bench() as bench:
        assert killed(bench, 0.1) < 0.1


@pytest.mark.parametrize("kind", ["stale", "silent", "bad_crc", "overload", "power_cut", "stop"])
def test_the_torque_is_off_within_100_ms(kind):
    with SimulatedBench() as bench:
        driver = bench.connect()
        push = lambda: driver.command("velocity", np.array([-0.5, 0.5, 0.5]))  # noqa: E731
        bench.until(lambda: bench.rates[1] > 0.3, push)
        push()
        driven_at = []
        bench.watch = lambda: any(bench.driven()[:3]) and driven_at.append(bench.now())
        began = bench.now()
        if kind == "stop":
            driver.disarm("emergency stop")
        elif kind != "stale":
            bench.inject(fault(kind, 4, duration=0.001 if kind == "power_cut" else 9))
        bench.until_disarmed(push if kind != "stale" else lambda: None)
        assert not any(bench.values(t.TORQUE_ENABLE)[:3])
        assert max(driven_at, default=began) - began < 0.1
