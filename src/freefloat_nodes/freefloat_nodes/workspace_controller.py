"""``workspace_controller``: runs the scenario's control law on each measured state.

Tasks with another kind of law run this same node under another name.
"""

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from freefloat_msgs.msg import Outcome
from freefloat_msgs.srv import NextLeg
from std_msgs.msg import Bool, Empty

from freefloat.arrays import Array
from freefloat.graph.leg_requests import request_state
from freefloat.graph.sampled_leg import SampledLeg
from freefloat.kernels.kernel import compile_together
from freefloat.model.faults import Faults, newly_found
from freefloat.planning.trajectory import TIME_TOLERANCE, Leg
from freefloat.recording.bag import events
from freefloat.recording.bag.sensors import measurement_streams
from freefloat.recording.bag.streams import command_streams, reading_streams
from freefloat.scenario import endings
from freefloat.simulation import trace
from freefloat_nodes.support.direct import Need, Source
from freefloat_nodes.support.fault_watch import FaultWatch
from freefloat_nodes.support.gain_parameters import GainParameters
from freefloat_nodes.support.node import ScenarioNode, spin, stamp_message
from freefloat_nodes.support.ports import Inlet, Outlet
from freefloat_nodes.support.qos import latched

_FIRST_LEG = 300.0  # The seconds that it may take.
_LAST_LEG = 1.0  # A run that ends after waiting this many seconds for a leg is not finished.


class ControllerNode(ScenarioNode):
    """The run's time starts at its first command. When a leg ends it asks the planner for the
    next: in lock-step it waits for the answer, and in real time it goes on with the old one."""

    def __init__(self) -> None:
        super().__init__("workspace_controller")
        self.link(Need.AT_ONCE, Source.CONTROLLER)
        self._realtime = self.parameter("realtime", False, "Never wait for the planner.")
        self._patience = self.parameter(
            "state_timeout",
            0.0,
            "Abort after this many seconds with no state; 0 never.",
            (0.0, 60.0),
        )
        self._plan_timeout = self.parameter(
            "plan_timeout", 0.0, "Abort after this many seconds with no leg; 0 never.", (0.0, 1e5)
        )
        self._is_ready = not self.parameter(
            "wait_until_ready", False, "Start only once the topic `ready` says that the arm is."
        )
        is_on_table = self.parameter(
            "on_table", False, "In looking for faults, allow for a tracker's and servos' lag."
        )
        setup, model = self.setup, self.setup.stage.model
        self._law = setup.running_law()
        # By the wall clock, a command acts up to a period after the state that it answers.
        delay = round(setup.scenario.sensors.delay / setup.stage.period) + self._realtime
        self._gains = GainParameters(self, self._law, delay)
        compile_together([setup.law.kernel])
        self._leg: Leg | None = None
        self._epoch: int | None = None
        self._time, self._fault = 0.0, ""
        self._must_replan = self._is_asking = self._has_ended = False

        self._commands = Outlet(self, command_streams(model, self.frame_prefix))
        self._outcome = self.create_publisher(Outcome, events.OUTCOME[0], latched())
        self._planner = self.create_client(NextLeg, "next_leg")
        self._first_reading = len(setup.blank_measurement())
        streams = measurement_streams(setup, self.frame_prefix, self.is_filtered)
        streams += reading_streams(model, self._first_reading, self.frame_prefix)
        blank = np.r_[setup.blank_measurement(), np.zeros(setup.structure.readings.size)]
        self._states = Inlet(self, streams, blank, self._on_state)
        self.create_subscription(Empty, "replan", self._on_replan, latched())
        self.create_subscription(Outcome, events.OUTCOME[0], self._on_outcome, latched())
        if not self._is_ready:
            self.create_subscription(Bool, "ready", self._on_ready, latched())
        self._watch = FaultWatch(self, self._realtime, is_on_table)
        self._told: Faults = ()
        self._startup = self.every(0.02, self._start)
        self._heard_at = time.monotonic()
        if self._patience:
            self.every(self._patience / 4, self._check_silence)
        if self._plan_timeout:
            self.every(min(self._plan_timeout / 4, 0.5), self._check_planner)

    @property
    def holds_up_the_loop(self) -> bool:
        """Before the first leg the simulator repeats its state."""
        return self._is_asking and self._leg is not None and not self._realtime

    def status(self) -> tuple[bytes, str, Mapping[str, object]]:
        values = {"time_s": self._time, "leg": self._leg.name if self._leg else ""}
        values |= {f"fault/{fault.actuator}": fault.mode for fault in self._watch.faults}
        found = [str(fault) for fault in self._watch.faults]
        due, failed = self._law.solves
        values |= {"solves": due, "failed_solves": failed} if due else {}
        if self._fault:
            return DiagnosticStatus.ERROR, "; ".join([f"stopping: {self._fault}", *found]), values
        if found:
            return DiagnosticStatus.WARN, "; ".join(found), values
        return DiagnosticStatus.OK, "tracking" if self._leg else "waiting for a reference", values

    def _start(self) -> None:
        """Ask for the first leg once the planner, a state and a listener are all there."""
        is_heard = all(p.get_subscription_count() for p in self._commands.publishers.values())
        can_start = self._is_ready and is_heard and self._planner.service_is_ready()
        if can_start and self.sender.may_start and self._states.stamp_ns is not None:
            self.destroy_timer(self._startup)
            self._ask(self._states.stamp_ns, self._states.latest)

    def _check_silence(self) -> None:
        """With no state there are no commands, on which the servos' driver stops the arm."""
        is_active = self._leg is not None and not self._has_ended
        if is_active and time.monotonic() - self._heard_at > self._patience:
            topics = " and ".join(
                stream.topic for stream in self._states.streams if not stream.is_optional
            )
            self._fault = f"no complete state on {topics} for {self._patience:g} s"
            self._end(trace.Outcome("aborted", self._fault), self._states.stamp_ns or 0)

    def _check_planner(self) -> None:
        """The first leg may have kernels to compile."""
        allowed = self._plan_timeout if self._leg else max(self._plan_timeout, _FIRST_LEG)
        if not self._has_ended and (ending := self._unanswered(allowed)):
            self._end(ending, self._states.stamp_ns or 0)

    def _unanswered(self, allowed: float) -> trace.Outcome | None:
        """The outcome if the planner has been waited for longer than this, in s."""
        if not self._is_asking or (waited := time.monotonic() - self._asked_at) < allowed:
            return None
        reason = f"the planner has not answered for {waited:.1f} s, so the next leg never came"
        return trace.Outcome("aborted", reason)

    def _on_ready(self, message: Bool) -> None:
        self._is_ready |= message.data

    def _on_outcome(self, _: Outcome) -> None:
        self._has_ended = True

    def _on_replan(self, _: Empty) -> None:
        self._must_replan = True

    def _on_state(self, stamp_ns: int, state: Array) -> None:
        self._heard_at = time.monotonic()
        if self._has_ended or self._leg is None or self._epoch is None:
            return
        self._time = (stamp_ns - self._epoch) / 1e9
        is_due = self._must_replan or self._time >= self._leg.end - TIME_TOLERANCE
        is_due |= self._leg.ends_on_fault and bool(newly_found(self._watch.faults, self._told))
        if is_due and not (self._is_asking or self._fault):
            self._ask(stamp_ns, state)
        if self._realtime or not self._is_asking:
            self._control(stamp_ns, state)

    def _ask(self, stamp_ns: int, state: Array) -> None:
        self._is_asking, self._must_replan = True, False
        self._asked_at: float = time.monotonic()
        self._told = self._watch.faults
        measured, readings = np.split(state, [self._first_reading])
        state = request_state(self.setup, measured, readings, self._told)
        request = NextLeg.Request(
            stamp=stamp_message(stamp_ns), time=self._time, state=state.tolist()
        )
        self._planner.call_async(request).add_done_callback(self._on_leg)

    def _on_leg(self, future: Any) -> None:
        answer, stamp_ns = future.result(), self._states.stamp_ns or 0
        self._is_asking, self._heard_at = False, time.monotonic()
        if self._has_ended:
            return
        if not answer.success:
            self._end(trace.Outcome("failed", answer.message), stamp_ns)
            return
        self._leg = events.decode_leg(answer.leg)
        self._law.begin(self._leg)
        self._reference = (
            self._leg.reference if self._realtime else SampledLeg(self.setup, self._leg)
        )
        self._grips = self.setup.structure.grip_vector(self._leg.grips)
        if self._epoch is None or not self._realtime:
            self._epoch = stamp_ns if self._epoch is None else self._epoch
            self._control(stamp_ns, self._states.latest)

    def _control(self, stamp_ns: int, state: Array) -> None:
        now, setup = self._time, self.setup
        self._gains.catch_up(now)
        # Between the two is any camera's estimate, for the planner.
        if self._first_reading > len(setup.start):
            state = np.concatenate([state[: len(setup.start)], state[self._first_reading :]])
        self._law.receive(self._watch.faults, state)
        command, self._fault, has_stopped = self._law(
            now, state, self._reference.at(now), self._grips
        )
        if not all(map(math.isfinite, command.tolist())):
            self._end(endings.diverged(now, is_command=True), stamp_ns)
            return
        self._commands.publish(stamp_ns, np.concatenate([command, self._grips]))
        self._watch.add(stamp_ns, now, state, command)
        if has_stopped:
            self._end(endings.stopped(setup, self._fault, now, state), stamp_ns)
        elif now >= setup.steps * setup.stage.period - TIME_TOLERANCE and not self._fault:
            self._end(self._unanswered(_LAST_LEG) or endings.FINISHED, stamp_ns)

    def _end(self, outcome: trace.Outcome, stamp_ns: int) -> None:
        self._has_ended = True
        self._watch.finish(stamp_ns)
        outcome = endings.with_failed_solves(outcome, self._law)
        self._outcome.publish(events.encode_outcome(outcome, stamp_ns))


def main() -> None:
    spin(ControllerNode)


if __name__ == "__main__":
    main()
