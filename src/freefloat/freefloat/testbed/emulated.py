"""The emulated testbed: servos, wheels, valves and motion capture, on one plant."""

import contextlib
import math
import threading
import time
from collections import deque
from typing import NamedTuple, Self

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.model.shapes import solid_name
from freefloat.model.system import System
from freefloat.scenario.testbed.dynamixel import ServoFault
from freefloat.simulation.trace import Trace
from freefloat.testbed.dynamixel import table
from freefloat.testbed.dynamixel.emulator import mechanics
from freefloat.testbed.dynamixel.emulator.chain import Chain
from freefloat.testbed.dynamixel.emulator.line import Cable, Line
from freefloat.testbed.rig import Rig
from freefloat.testbed.vicon.emulator import ViconEmulator, free_port

_LONGEST_SLEEP = 0.01
_SLACK = 0.004  # Seconds that a frame may wait for the servos to wake the thread anyway.
_KEPT_ROWS = 10_000


class TruthRow(NamedTuple):
    """One control period: its time in s, the state at its start and its end, the mean of what
    acted, and the grips and the plant's readings at its end."""

    time: float
    start: Array
    end: Array
    applied: Array
    grips: Array
    readings: Array


def build_mechanics(rig: Rig) -> tuple[mechanics.Mechanics, int]:
    """The scenario's plant with its servos, and the number of their steps in a control period."""
    setup = rig.setup
    for name, body in setup.plant.system.bodies.items():
        for joint in body.joint_names[body.tree.modelled :]:
            raise InputError(
                f"backend: the emulated testbed has only the model's joints, and "
                f"{solid_name(name, joint)} is not one. Use sim or mujoco"
            )
    steps = math.ceil(setup.stage.period / mechanics.STEP - 1e-9)
    step = setup.stage.period / steps
    plant = setup.plant.varied(period=step)
    return mechanics.Mechanics(plant, setup.start, rig.real_servos, step), steps


class EmulatedPlant:
    """The plant with its servos, wheels and valves, by whatever clock ``catch_up`` is given.

    It is held still, as by the operator, until the run begins: at ``begin`` if ``waits_for_run``,
    and else once a servo has torque. Faults are timed from then. Set ``cable`` before it runs.
    """

    cable: Cable

    def __init__(self, rig: Rig, now: float, waits_for_run: bool = False) -> None:
        self.rig = rig
        self._waits_for_run = waits_for_run
        self.mechanics, self._row_steps = build_mechanics(rig)
        self.chain = Chain(self.mechanics.servos)
        self.lock = threading.RLock()
        self._step = rig.setup.stage.period / self._row_steps
        self._faults = deque(sorted(rig.real_servos.emulator.faults, key=lambda fault: fault.at))
        self._rows: deque[TruthRow] = deque(maxlen=_KEPT_ROWS)
        self._has_begun = False
        self._origin = now
        self._steps = 0
        structure = rig.setup.structure
        self._wheels = list(structure.robot.wheels)
        self._valves = self.mechanics.command[structure.command.slices["valves"]]
        self._valves_shut_at = np.zeros(len(self._valves))
        self._wheels_coast_at = -math.inf

    def begin(self, epoch: float) -> None:
        """Let go of the plant. ``epoch`` is the run's time zero."""
        with self.lock:
            self._has_begun = True
            self._origin = epoch
            self._steps = 0
            self._valves_shut_at[:] = -math.inf  # The epoch may lie before their last command.
            self._row_start = self.mechanics.state.copy()
            self.mechanics.release()

    def inject(self, fault: ServoFault) -> None:
        """Begin a fault now, whatever its ``at``."""
        with self.lock:
            self.cable.inject(fault)

    def open_valves(self, seconds: Array, now: float) -> None:
        """As a valve driver: keep each open for so long, whatever it was told before."""
        with self.lock:
            self.catch_up(now)
            self._valves_shut_at = self._time + seconds[self.rig.real_valves]

    def turn_wheels(self, efforts: Array, now: float) -> None:
        """As a wheel driver, which lets them coast once a command is ``reaction_time`` old."""
        with self.lock:
            self.catch_up(now)
            self.mechanics.command[self._wheels] = efforts
            self._wheels_coast_at = now + self.rig.servos.reaction_time

    def command_grips(self, commanded: Array, now: float) -> None:
        """As a latch driver. It also tells which of its grips the jaw is to close on."""
        with self.lock:
            self.catch_up(now)
            self.mechanics.choose_grips(commanded)

    def joints_at(self, now: float) -> Array:
        """The true position and rate of every joint, as two rows."""
        with self.lock:
            self.catch_up(now)
            q, v = self.rig.setup.stage.robot_state(self.mechanics.state)
            base = self.rig.setup.structure.robot.base
            return np.array([q[base.nq :], v[base.nv :]])

    def run_time(self, now: float) -> float | None:
        """The seconds since the run began, or None before that."""
        return now - self._origin if self._has_begun else None

    def take_rows(self) -> list[TruthRow]:
        """The truth since the last call."""
        with self.lock:
            return [self._rows.popleft() for _ in range(len(self._rows))]

    def take_trace(self) -> Trace | None:
        """The same as a trace."""
        if not (rows := self.take_rows()):
            return None
        times, states, _, applied, grips, readings = map(np.array, zip(*rows, strict=True))
        efforts = applied[:, : self.rig.setup.structure.command.size]
        reference = np.empty((len(rows), 0))
        return Trace(times, states, states, efforts, applied, reference, grips, readings=readings)

    def catch_up(self, now: float) -> None:
        plant = self.mechanics
        each = self._row_steps
        is_awaited = not (self._has_begun or self._waits_for_run)
        if is_awaited and any(servo[table.TORQUE_ENABLE] for servo in self.chain.servos):
            self.begin(now)
        due = int((now - self._origin) / self._step)
        while self._steps < due:
            count = min(due - self._steps, each - self._steps % each)
            if len(self._valves):  # A pulse may end within a step.
                left = (self._valves_shut_at - self._time) / self._step
                self._valves[:] = left.clip(0.0, 1.0)
                count = min(count, max(int(left[left > 0].min(initial=count)), 1))
            if self._wheels and self._time >= self._wheels_coast_at:
                plant.command[self._wheels] = 0.0
            plant.advance(count)
            self._steps += count
            if self._steps % each == 0:
                self._end_row()
        while self._has_begun and self._faults and self._faults[0].at <= now - self._origin:
            self.cable.inject(self._faults.popleft())

    @property
    def _time(self) -> float:
        return self._origin + self._steps * self._step

    def _end_row(self) -> None:
        plant = self.mechanics
        each = self._row_steps
        if not math.isfinite(sum(plant.state.tolist())):
            raise FloatingPointError("the plant's state is not finite")
        if self._has_begun:
            began = (self._steps // each - 1) * self.rig.setup.stage.period
            applied, readings = plant.take_sums()
            end = plant.state.copy()
            self._rows.append(
                TruthRow(began, self._row_start, end, applied / each, plant.grips.copy(), readings)
            )
            self._row_start = end


class EmulatedTestbed(EmulatedPlant):
    """Inside ``with`` it runs in a thread, at the serial ``port`` and on loopback's ``vicon_port``.

    Its clock is the monotonic one. Hold ``lock`` to look at ``chain`` or ``mechanics``.
    """

    cable: Line

    def __init__(self, rig: Rig, vicon_port: int | None = None, waits_for_run: bool = False):
        super().__init__(rig, time.monotonic(), waits_for_run)
        self.vicon_port = vicon_port or free_port()
        self.failure = ""
        self._is_closing = False

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            self.cable = stack.enter_context(contextlib.closing(Line(self.chain)))
            self._vicon = stack.enter_context(ViconEmulator(self.rig.real_vicon, self.vicon_port))
            self.port, self._origin = self.cable.path, time.monotonic()
            self.thread = threading.Thread(target=self._run, daemon=True)
            self.thread.start()
            self._open = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closing = True
        self.thread.join()
        self._open.close()

    def _run(self) -> None:
        system = self.rig.setup.plant.system
        is_tracked = bool(self.rig.vicon.objects)
        due_at = 0.0

        def catch_up() -> None:
            self.catch_up(time.monotonic())

        try:
            while not self._is_closing:
                self.cable.wait(min(max(due_at + _SLACK - time.monotonic(), 0.0), _LONGEST_SLEEP))
                with self.lock:
                    self.cable.serve(catch_up)
                    if (now := time.monotonic()) < due_at:
                        continue
                    self.catch_up(now)
                    if is_tracked:
                        poses = body_poses(system, self.mechanics.state)
                        self._vicon.update(now, poses, self.run_time(now))
                    due_at = self._vicon.due_at if is_tracked else now + _LONGEST_SLEEP
        except Exception as error:
            self.failure = f"the emulated testbed stopped: {error}"
            raise


def body_poses(system: System, state: Array) -> dict[str, tuple[Array, Array]]:
    """The position and quaternion of each moving body's root link, as the emulator takes them."""
    states = system.structure.split(state)
    bases = {name: body.tree.base for name, body in system.bodies.items()}
    return {name: base.pose_of(states[name][0]) for name, base in bases.items() if base.nv}
