"""``simulator``: the plant. Commands in; the clock, the measured state and the truth out."""

import functools
import time
from collections.abc import Mapping

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from freefloat_msgs.msg import Leg, Outcome, Samples

from freefloat.arrays import Array
from freefloat.backends.choice import backend_named
from freefloat.errors import InputError, unknown
from freefloat.kernels.kernel import compile_together
from freefloat.recording.bag import events
from freefloat.recording.bag.streams import command_streams
from freefloat.scenario import endings
from freefloat.simulation import trace
from freefloat.simulation.backend import Stretch
from freefloat_nodes.support.clock import ClockOutlet
from freefloat_nodes.support.command_inlet import CommandInlet
from freefloat_nodes.support.direct import Need, Source
from freefloat_nodes.support.node import ScenarioNode, spin
from freefloat_nodes.support.qos import STREAM, latched
from freefloat_nodes.support.sensor_outlet import SensorOutlet
from freefloat_nodes.support.simulated_goals import SimulatedGoals

_TRUTH_ROWS = 500  # The most in one message.
_PLANTS = ("sim", "mujoco")


class SimulatorNode(ScenarioNode):
    """In lock-step it advances on each command. In real time it advances on a timer, from the
    first command on, with the newest command that it has. A trajectory or a grip that comes before
    any command starts it in real time, and then it follows those alone."""

    def __init__(self) -> None:
        super().__init__("simulator")
        self.link(Need.AT_ONCE, Source.SIMULATOR)
        self._realtime = self.parameter("realtime", False, "Step by the wall clock.")
        self._is_external = self.parameter(
            "external_controller", False, "End the run here, since the controller will not."
        )
        self._awaits_recorder = self.parameter(
            "wait_for_recorder", True, "Start only once something subscribes to simulator/truth."
        )
        self._is_watched = self.parameter(
            "watched", False, "Wait for a viewer, and go no faster than the wall clock."
        )
        setup, model = self.setup, self.setup.stage.model
        backend = self.parameter("backend", "sim", "The plant: sim or mujoco.")
        if backend not in _PLANTS:
            raise InputError(f"backend: {unknown('backend', backend, _PLANTS)}")
        self._plant = backend_named(backend)(setup, None)
        compile_together(self._plant.kernels)
        self._tick = self._late = 0
        self._has_begun = self._has_ended = self._is_truth_due = False
        self._rows: Stretch | None = None
        self._split = len(setup.structure.command_names)
        self._command = np.zeros(self._split)

        self._sensors = SensorOutlet(self, self._plant)
        self._clock_out = ClockOutlet(self)
        self._truth = self.create_publisher(Samples, events.TRUTH[0], STREAM)
        self._outcome = self.create_publisher(Outcome, events.OUTCOME[0], latched())
        self._codec = events.TruthCodec(setup.structure, not setup.is_measured_exactly)
        idle = np.zeros(self._split + len(setup.structure.grip_names))
        self._commands = CommandInlet(
            self,
            command_streams(model, self.frame_prefix),
            idle,
            self._on_command,
            present=lambda: self._stamp,
            is_lock_step=not self._realtime,
            is_lenient=self._is_external,
        )
        self.create_subscription(Outcome, events.OUTCOME[0], self._on_outcome, latched())
        self._is_planned = not self._is_external  # Our own controller waits for a plan itself.
        if self._is_external:
            self.create_subscription(Leg, events.REFERENCE[0], self._on_leg, latched())
        self._goals = SimulatedGoals(self, self._plant, self._has_controller)
        if self.parameter("hold", False, "Start at once, and hold the joints until a goal comes."):
            self._goals.hold()
        self.every(0.05, self._keep_house)

    @property
    def _stamp(self) -> int:
        return self._tick * self.setup.stage.period_ns

    def status(self) -> tuple[bytes, str, Mapping[str, object]]:
        values: dict[str, object] = {"time_s": self._stamp / 1e9, "cycles": self._tick}
        if self._has_begun:
            values["wall_time_s"] = round(self._stepped_at - self._began_at, 4)
        if self._realtime:
            values["late_cycles"] = self._late
        if self._commands.restamped:
            values["restamped_commands"] = self._commands.restamped
        level = DiagnosticStatus.WARN if self._late > 0.01 * self._tick else DiagnosticStatus.OK
        phase = "running" if self._has_begun else "waiting for a command"
        return level, "ended" if self._has_ended else phase, values

    def close(self) -> None:
        self._publish_truth()

    def _keep_house(self) -> None:
        self._is_truth_due = True
        if not (self._realtime and self._has_begun) or self._has_ended:
            self._publish_truth()
        is_heard = self._truth.get_subscription_count() or not self._awaits_recorder
        is_heard = is_heard and self.sender.may_start
        if not self._has_begun and is_heard and (not self._is_watched or self._has_viewer()):
            self._publish_state()  # Again and again, for a controller that is still starting.
        self._goals.watch()
        is_ready = self._is_planned and (is_heard or not self._is_external)
        if self._goals.is_wanted and is_ready and not self._has_begun:
            self._realtime = True
            self._begin()

    def _has_controller(self) -> bool:
        is_awaited = not self._is_external and self.count_publishers("joint_commands")
        return bool(self._has_begun or is_awaited)

    def _has_viewer(self) -> bool:
        return self.is_heard_by("*", events.DESCRIPTION[0])

    def _on_leg(self, _leg: Leg) -> None:
        was_waiting, self._is_planned = not self._is_planned, True
        if was_waiting and self._commands.stamp_ns == self._stamp:
            self._on_command(self._stamp, self._commands.latest)

    def _on_command(self, stamp_ns: int, _command: Array) -> None:
        if self._goals.is_wanted:
            self.refuse(InputError("joint_commands: the simulator is following trajectories"))
            return
        if not self._is_planned:
            return
        if not self._has_begun:
            self._goals.end("a controller is in charge of the arm")
            self._begin()
        if not self._realtime and stamp_ns == self._stamp:
            if self._is_watched:
                time.sleep(min(max(self._began_at + self._stamp / 1e9 - time.monotonic(), 0), 0.5))
            self._step()

    def _begin(self) -> None:
        self._has_begun = True
        self._began_at = self._stepped_at = time.monotonic()
        if self._realtime:
            self.every(self.setup.stage.period, self._on_timer)

    def _on_timer(self) -> None:
        if not self._has_ended:
            missed = round((time.monotonic() - self._stepped_at) / self.setup.stage.period) - 1
            is_answered = self._goals.is_wanted or self._commands.stamp_ns == self._stamp
            self._late += max(missed, not is_answered)
            self._step()
            if self._is_truth_due:  # Now, when the next step is furthest away.
                self._publish_truth()

    def _step(self) -> None:
        if self._has_ended:
            return
        self._stepped_at, plant = time.monotonic(), self._plant
        own = self._goals.command(self._stamp / 1e9)
        asked = self._commands.latest if own is None else own
        command, grips = asked[: self._split], asked[self._split :]
        if self._rows is None:
            ticks = np.arange(self._tick, self._tick + _TRUTH_ROWS)
            times = ticks * self.setup.stage.period_ns / 1e9
            # The plant's own takes quicker steps, but its first is too slow for the wall clock.
            stretch = functools.partial(Stretch, plant) if self._realtime else plant.stretch
            self._rows = stretch(times, np.empty((_TRUTH_ROWS, 0)), grips)
        self._command = command
        self._rows.grips[:] = grips
        if not self._rows.step(command):
            self._end(
                endings.diverged(self._stamp / 1e9, is_command=bool(np.isfinite(plant.state).all()))
            )
            return
        if self._rows.row == _TRUTH_ROWS:
            self._publish_truth()
        if self._is_external and self._tick == self.setup.steps:
            self._end(endings.FINISHED)
            return
        self._tick += 1
        self._publish_state()

    def _publish_state(self) -> None:
        self._clock_out.publish(self._stamp)  # First, for a controller that stamps with now().
        self._sensors.publish(self._stamp, self._command)

    def _publish_truth(self) -> None:
        self._is_truth_due = False
        if self._rows is not None:
            self._rows.close()
            if self._rows.row:
                self._truth.publish(self._codec.encode(self._rows.trace))
        self._rows = None

    def _end(self, outcome: trace.Outcome) -> None:
        self._has_ended = True
        self._goals.end("the run has ended")
        self._goals.watch()
        self._publish_truth()
        self._outcome.publish(events.encode_outcome(outcome, round(self._stamp)))

    def _on_outcome(self, _outcome: Outcome) -> None:
        if self._realtime:  # In lock-step the last command may still be on its way.
            self._step()
            self._has_ended = True
        self._publish_truth()
        self.publish_diagnostics()


def main() -> None:
    spin(SimulatorNode)


if __name__ == "__main__":
    main()
