"""The ``emulated`` backend: the table's own driver and emulated devices, on a simulated clock."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from freefloat.arrays import Array
from freefloat.backends.rehearsal import check_plan
from freefloat.backends.table import TableBackend
from freefloat.errors import FreefloatError
from freefloat.estimation.estimator import EstimatorStage
from freefloat.estimation.state import TrackingLostError
from freefloat.kernels.kernel import compile_together
from freefloat.planning.trajectory import Leg
from freefloat.scenario.setup import Setup
from freefloat.simulation.backend import Stretch
from freefloat.simulation.trace import Outcome, Trace
from freefloat.testbed.arm.base import Arm
from freefloat.testbed.emulated import TruthRow
from freefloat.testbed.loop import ControlLoop
from freefloat.testbed.rig import Rig
from freefloat.testbed.run import ArmRun
from freefloat.testbed.simulated_clock import SimulatedTestbed
from freefloat.testbed.tracking import Tracking
from freefloat.testbed.vicon.frames import Mounting

_TRACKER_PATIENCE = 10.0  # Seconds in which the tracker must show every body, as on hardware.
_BRAKING_ROWS = 256


class InProcessTestbed:
    """What the testbed's nodes do on the graph, with plain calls where they have topics.

    It is the ``Links`` of its ``loop`` and the ``RunHost`` of its ``run``. As on the graph, a
    command waits until the loop next listens.

    Args:
        rig: The scenario.

    Attributes:
        outcome: Set once the testbed has ended the run.
        command: The controller's newest, with its grips, until the loop takes it.
        unfiltered: The devices' newest, as in ``Trace.unfiltered``, but on the testbed's clock.
    """

    def __init__(self, rig: Rig) -> None:
        self.devices = SimulatedTestbed(rig, waits_for_run=True)
        self.tracker = Tracking(rig.setup, rig.emulated_vicon)
        compile_together(self.tracker.filter.kernels)
        self.loop = ControlLoop(rig, self, self.devices.now, self.devices.sleep)
        self.run = ArmRun(self.loop, self, port="", arms=True, is_external=False)
        self.outcome: Outcome | None = None
        self.command: tuple[Array, Array] | None = None
        self.is_ready = False
        self.epoch = 0.0
        self.grips = np.zeros(len(rig.setup.structure.grip_names))
        self.unfiltered = {f"pose/{body}": np.zeros(8) for body in rig.vicon.objects}
        self.unfiltered["efforts"] = np.zeros(rig.setup.structure.robot.nj)
        self._parts = rig.setup.structure.command.slices
        self._objects = {
            str(tracked.name): (body, Mounting(rig.vicon.origin, tracked))
            for body, tracked in rig.vicon.objects.items()
        }

    def start(self) -> None:
        """Find the servos, arm, go to the start and let go of the plant; or set ``outcome``."""
        self.run.advance()
        while not (self.is_ready or self.outcome):
            self.cycle()
        if self.is_ready and self.tracker.latest:
            self.epoch = self.tracker.latest.stamp_ns / 1e9
            self.devices.begin(self.epoch)

    def cycle(self) -> None:
        """One of the loop's."""
        if arm := self.loop.arm:
            done = arm.cycles
            while arm.cycles == done:
                self.loop.step(arm)
        self.run.advance()

    def listen_for_stop(self) -> None:
        """The lab's heartbeat and its wheel driver never fail here."""
        self.loop.stop.beat()
        if reported := self.loop.drives.reported:
            self.loop.drives.receive(self.devices.joints_at(self.devices.now())[:, reported])

    def listen_for_commands(self, arm: Arm | None) -> None:
        waiting = self.command
        self.command = None
        if arm is None or waiting is None:
            return
        command, grips = waiting
        commands = self.loop.commands
        if len(grips):
            commands.grip(arm, grips)
            self.devices.command_grips(grips, self.devices.now())
        commands.obey(arm, "effort", command[self._parts["efforts"]], self.epoch)
        if len(valves := command[self._parts["valves"]]):
            commands.fire(valves)

    def update_base(self) -> None:
        if latest := self.tracker.latest:
            self.loop.commands.state[:] = latest.state
            self.loop.commands.state_time = latest.stamp_ns / 1e9

    def send_grips(self, moment: float, readings: Array) -> None:
        self.grips = readings

    def send_state(self, moment: float, state: Array) -> None:
        try:
            for capture in self.devices.take_captures():
                for name, pose in capture.frame.objects.items():
                    if pose is not None and name in self._objects:
                        body, mounting = self._objects[name]
                        seen = mounting.body(pose)
                        np.concatenate([[capture.time], *seen], out=self.unfiltered[f"pose/{body}"])
                        self.tracker.add_pose(round(capture.time * 1e9), body, *seen)
            efforts = self.unfiltered["efforts"]
            positions, rates, efforts[:] = state.reshape(3, -1)[:, : len(efforts)]
            self.tracker.add_joints(round(moment * 1e9), positions, rates)
        except TrackingLostError as error:
            if self.is_ready:
                self.announce_outcome(Outcome("aborted", str(error)))
                self.loop.stop.trip(str(error))

    def send_valves(self, seconds: Array) -> None:
        self.devices.open_valves(seconds, self.devices.now())

    def send_wheels(self, efforts: Array) -> None:
        self.devices.turn_wheels(efforts, self.devices.now())

    def configure(self) -> None:
        self.loop.configure(self.devices)

    def activate(self) -> None:
        self.loop.activate()

    def missing_peer(self) -> str | None:
        if self.tracker.latest:
            return None
        unsettled = self.tracker.filter.unsettled
        if unsettled and self.devices.now() > _TRACKER_PATIENCE:
            name = str(self.loop.rig.vicon.objects[unsettled[0]].name)
            why = self.devices.client.health.why_unseen(name)
            raise FreefloatError(f"no pose of {unsettled[0]} in {_TRACKER_PATIENCE:g} s: {why}")
        return "odometry"

    def announce_wait(self, missing: str) -> None:
        """No time is lost on a simulated clock."""

    def ask_for_activation(self) -> None:
        """It arms by itself."""

    def announce_ready(self, is_ready: bool) -> None:
        self.is_ready = is_ready

    def announce_outcome(self, outcome: Outcome) -> None:
        self.outcome = self.outcome or outcome


class EmulatedBackend(TableBackend):
    """The same scenario gives the same run. Raises InputError unless the testbed can fly it.

    Args:
        setup: The scenario.
        estimator: As for ``TableBackend``.
    """

    def __init__(self, setup: Setup, estimator: EstimatorStage | None = None) -> None:
        rig = Rig(setup)
        rig.check_rate()
        check_plan(rig)
        self.table = InProcessTestbed(rig)
        super().__init__(setup, self.table.tracker, estimator)
        self._can_fly_reference = self.table.loop.commands.flies_reference
        self._rows = deque[TruthRow]()
        self.row: TruthRow | None = None
        """The truth of the last step."""
        self.table.start()
        self.epoch_ns = round(self.table.epoch * 1e9)
        self.grip_readings = self.table.grips
        self.ending = self.table.outcome
        self.notes = (f"Vehicle limits: {rig.limits}",)

    def begin(self, leg: Leg) -> None:
        loop = self.table.loop
        if loop.arm and loop.commands.flies_reference:
            loop.commands.take_leg(loop.arm, leg)

    def stretch(self, times: Array, references: Array, grips: Array) -> Stretch:
        return _TrueStretch(self, times, references, grips)

    def wind_down(self, leg: Leg) -> Iterator[Trace]:
        idle = np.zeros(self.structure.command.size)
        while self._is_stopping:
            times = (self.steps + np.arange(_BRAKING_ROWS)) * self._period_ns / 1e9
            grips = self.structure.grip_vector(leg.grips)
            stretch = self.stretch(times, leg.reference.sample(times), grips)
            while self._is_stopping and stretch.row < _BRAKING_ROWS:
                stretch.step(idle)
            yield stretch.trace

    @property
    def _is_stopping(self) -> bool:
        return self.table.loop.is_braking or bool(self._rows)

    def _act(self, command: Array, grips: Array) -> Array:
        """A step that had no new state has no command, since a node answers only states."""
        table = self.table
        table.loop.commands.flies_reference = self._can_fly_reference and self.is_own_law
        latest = table.tracker.latest
        period = self._period_ns / 1e9
        is_fresh = latest and latest.stamp_ns / 1e9 > table.epoch + self.time - period / 2
        if is_fresh and not self._rows:
            table.command = command.copy(), grips.copy()
        while not self._rows:
            table.cycle()
            table.devices.catch_up(table.devices.now() + 1e-5)  # A row ends as a cycle begins.
            self._rows += table.devices.take_rows()
        self.row = self._rows.popleft()
        self.state[:] = self.row.end
        self.grip_readings = table.grips
        self.ending = table.outcome
        return self.row.applied


class _TrueStretch(Stretch):
    """The table senses only its jaw, so the referee takes grips and contacts from the emulator."""

    _backend: EmulatedBackend

    def __init__(
        self, backend: EmulatedBackend, times: Array, references: Array, grips: Array
    ) -> None:
        super().__init__(backend, times, references, grips)
        given = backend.table.unfiltered.items()
        room = {name: np.empty((len(times), len(values))) for name, values in given}
        self.rows = replace(self.rows, unfiltered=room)

    def step(self, command: ArrayLike) -> bool:
        row = self.row
        table = self._backend.table
        for name, values in table.unfiltered.items():
            self.rows.unfiltered[name][row] = values
            if name.startswith("pose/"):
                self.rows.unfiltered[name][row, 0] -= table.epoch
        has_stepped = super().step(command)
        if has_stepped and (truth := self._backend.row):
            self.rows.grips[row] = truth.grips
            self.rows.readings[row] = truth.readings
        return has_stepped
