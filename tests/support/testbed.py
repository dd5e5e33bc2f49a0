"""PERSEUS on emulated servos, for a test to drive."""

import contextlib
import signal
import subprocess
import threading
import time

import numpy as np

from freefloat.scenario.setup import Setup
from freefloat.scenario.testbed.dynamixel import ServoFault
from freefloat.scenario.testbed.servo_models import MODELS
from freefloat.testbed.dynamixel.emulator.chain import Chain
from freefloat.testbed.dynamixel.emulator.line import Line
from freefloat.testbed.dynamixel.emulator.servo import EmulatedServo
from freefloat.testbed.dynamixel.table import TORQUE_ENABLE, WATCHDOG
from freefloat.testbed.emulated import EmulatedTestbed
from freefloat.testbed.loop import ControlLoop
from freefloat.testbed.rig import Rig
from freefloat.testbed.simulated_clock import SimulatedTestbed
from support.commands import COMMAND

JOINTS = ["joint1", "joint2", "joint3"]
START = np.radians([30.0, -60.0, 30.0])
PATIENT = 3.0
"""A reaction time that a loaded machine can keep."""


def perseus(overrides=None, **servos):
    """The rig of a free PERSEUS at ``START``. ``servos`` are keys of testbed.dynamixel."""
    servos = {"reaction_time": PATIENT} | servos
    given = {f"testbed.dynamixel.{key}": value for key, value in servos.items()}
    return Rig(Setup.load("perseus_workspace", given | (overrides or {})))


def default_perseus(overrides=None, **servos):
    """The same at the default reaction time."""
    return perseus(overrides, **{"reaction_time": 0.1} | servos)


def fault(kind, servo=None, **keys):
    return ServoFault(kind=kind, at=0, servo=servo, **keys)


def path(*points, names=JOINTS):
    """Each point is a time, then offsets from START, then perhaps rates."""
    from rclpy.duration import Duration
    from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

    made = [
        JointTrajectoryPoint(
            time_from_start=Duration(seconds=seconds).to_msg(),
            positions=(START + offsets).tolist(),
            velocities=[float(rate) for rate in rates],
        )
        for seconds, offsets, *rates in points
    ]
    return JointTrajectory(joint_names=names, points=made)


def wait_for(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still waiting after {timeout} s"
        time.sleep(0.002)
    return result


class _Probed:
    """Ways to drive an emulated plant and to look at it. ``driver`` is set by ``connect``."""

    driver = None

    def connect(self, arm=True):
        self.driver = self.rig.driver(self.port)
        if arm:
            self.driver.arm()
        return self.driver

    def until(self, condition, each=lambda: None, timeout=60):
        """Cycle the driver at its rate until ``condition()`` holds."""
        deadline, was_armed = self.now() + timeout, self.driver.is_armed
        while not condition():
            assert self.driver.is_armed or not was_armed, self.driver.fault
            assert self.now() < deadline, f"still waiting: {self.driver.fault}"
            began = self.now()
            each()
            self.driver.cycle()
            if self.driver.is_armed == was_armed:
                self.sleep(max(0.0, began + self.driver.period - self.now()))

    def wait_for(self, condition, timeout=60):
        """The same with no driver at work."""
        deadline = self.now() + timeout
        while not condition():
            assert self.now() < deadline, f"still waiting after {timeout} s"
            self.sleep(0.002)

    def cycle(self, count):
        last = self.driver.cycles + count
        self.until(lambda: self.driver.cycles >= last)

    def until_disarmed(self, each=lambda: None):
        """The driver's fault, once it has stopped by itself."""
        self.until(lambda: not self.driver.is_armed, each)
        return self.driver.fault

    @property
    def joints(self):
        """The true angles."""
        with self.lock:
            return self.mechanics.state[3:6].copy()

    @property
    def rates(self):
        with self.lock:
            return self.mechanics.state[9:12].copy()

    def values(self, item):
        with self.lock:
            return [servo[item] for servo in self.chain.servos]

    def is_limp(self):
        return not any(self.values(TORQUE_ENABLE))

    def driven(self):
        """For each servo, whether its torque is on and its watchdog has not stopped it."""
        return [bool(s[TORQUE_ENABLE]) and s[WATCHDOG] >= 0 for s in self.chain.servos]

    def record(self):
        """A list that fills with every instruction that the servos get."""
        heard, answer = [], self.chain.answer

        def listen(instruction, baud):
            heard.append(instruction)
            return answer(instruction, baud)

        self.chain.answer = listen
        return heard


class Bench(_Probed, EmulatedTestbed):
    """The emulated testbed by the wall clock, behind a pseudo-terminal."""

    now, sleep = staticmethod(time.monotonic), staticmethod(time.sleep)

    def __init__(self, rig=None):
        super().__init__(rig or perseus())

    def __exit__(self, *_):
        if self.driver:
            self.driver.close()
        super().__exit__()


class SimulatedBench(_Probed, SimulatedTestbed, contextlib.nullcontext):
    """The same on a simulated clock, with no tracker.

    ``watch`` is called whenever the clock has moved, and at least every 2 ms.
    """

    def __init__(self, rig=None, waits_for_run=False):
        SimulatedTestbed.__init__(self, rig or default_perseus(), waits_for_run)
        self.port, self.enter_result, self._vicon = self, self, None
        self.watch, self._events = lambda: None, []

    def at(self, moment, action):
        self._events = sorted([*self._events, (moment, action)], key=lambda event: event[0])

    def _pass_time(self, until):
        upcoming = max(self._events[0][0], self._now) if self._events else until
        super()._pass_time(min(until, self._now + 0.002, upcoming))
        while self._events and self._events[0][0] <= self._now:
            self._events.pop(0)[1]()
        self.watch()


class Lab:
    """A ControlLoop on a SimulatedBench, with plain calls where its node has topics.

    ``controller(commands, arm)`` is called with each chance to command.
    """

    def __init__(self, rig, waits_for_run=False):
        self.bench = bench = SimulatedBench(rig, waits_for_run)
        self.loop = ControlLoop(rig, self, bench.now, bench.sleep)
        self.controller, self.has_wheel_driver = lambda commands, arm: None, True

    def start(self):
        self.loop.configure(self.bench)
        self.loop.activate()
        return self

    def run(self, seconds):
        end = self.bench.now() + seconds
        while self.bench.now() < end:
            self.loop.step(self.loop.arm)

    def listen_for_stop(self):
        drives = self.loop.drives
        if drives.reported and self.has_wheel_driver:
            drives.receive(self.bench.joints_at(self.bench.now())[:, drives.reported])

    def listen_for_commands(self, arm):
        if arm is not None:
            self.controller(self.loop.commands, arm)

    def update_base(self):
        """There is no tracker, so the vehicle is not guarded."""
        self.loop.commands.state[:] = self.bench.mechanics.state

    def send_grips(self, moment, readings):
        self.grips = readings

    def send_state(self, moment, state):
        self.state = state

    def send_valves(self, seconds):
        self.bench.open_valves(seconds, self.bench.now())

    def send_wheels(self, efforts):
        self.bench.turn_wheels(efforts, self.bench.now())


@contextlib.contextmanager
def bare_servos(ids=(1, 2, 3, 4), baud=1_000_000):
    """A Line with servos that nothing turns, served by a thread. Hold its ``lock`` to meddle."""
    line = Line(Chain([EmulatedServo(MODELS[1010], number, baud) for number in ids]))
    line.lock, done = threading.Lock(), threading.Event()

    def serve():
        while not done.is_set():
            line.wait(0.01)
            with line.lock:
                line.serve()

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield line
    finally:
        done.set()
        thread.join()
        line.close()


@contextlib.contextmanager
def emulated_devices(scenario):
    """``freefloat hardware emulate`` at work. Gives the settings that reach it."""
    given = {"testbed.dynamixel.reaction_time": PATIENT}
    patient = f"testbed.dynamixel.reaction_time={PATIENT}"
    command = [*COMMAND, "hardware", "emulate", str(scenario), "--set", patient]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as emulator:
        try:
            while "testbed.vicon.port" not in given:
                key, value = emulator.stdout.readline().strip().split("=")
                given[key] = int(value) if value.isdigit() else value
            yield given
        finally:
            emulator.send_signal(signal.SIGINT)
    assert emulator.returncode == 0
