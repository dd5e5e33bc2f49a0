"""``trajectory_planner``: gives the controller one leg after another, and takes goals."""

import pkgutil
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from freefloat_msgs import msg
from freefloat_msgs.srv import NextLeg
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Empty

from freefloat.errors import FreefloatError
from freefloat.graph.late_plans import LateSequencer
from freefloat.graph.leg_requests import requested_measurement
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import TIME_TOLERANCE, Leg
from freefloat.recording.bag import events
from freefloat.recording.bag.messages import is_wall_time, nanoseconds
from freefloat.simulation.trace import Outcome
from freefloat_nodes import actions
from freefloat_nodes.support.direct import Need
from freefloat_nodes.support.node import ScenarioNode, spin
from freefloat_nodes.support.ports import LatestState
from freefloat_nodes.support.qos import latched


class PlannerNode(ScenarioNode):
    """It starts with the scenario's manoeuvre. An action can ``replace`` that with another.

    Actions add themselves to ``on_leg`` and ``on_outcome`` to be told of those, or ``watch``.
    """

    prefers_events = False  # It is outside the control loop.

    def __init__(self) -> None:
        super().__init__("trajectory_planner")
        self.link(Need.NEWEST)
        self._is_external = self.parameter(
            "external_controller",
            False,
            "Plan each leg unasked, for a controller that only listens.",
        )
        rate = self.parameter("feedback_rate", 20.0, "Action feedback, in Hz.", (0.1, 1000.0))
        self.on_leg: list[Callable[[Leg], None]] = []
        self.on_state: list[Callable[[Measurement], None]] = []
        self.on_outcome: list[Callable[[Outcome], None]] = []
        self.leg: Leg | None = None
        self._sequencer = LateSequencer(self.setup.task.legs)
        if self.setup.stage.robot.thrusters:
            import_module("scipy.optimize")  # Loading it for a plan would hold up the run.
        self._failure = ""
        self._epoch: int | None = None
        self._is_replaced = False
        self._on_replaced: Callable[[], None] = lambda: None
        self.warning = ""
        """For the diagnostics: why the robot does less than it was asked."""

        self._state = LatestState(self, with_estimate=True)
        self._reference = self.create_publisher(msg.Leg, events.REFERENCE[0], latched(100))
        self._replan = self.create_publisher(Empty, events.REPLAN[0], latched())
        self._outcome = self.create_publisher(msg.Outcome, events.OUTCOME[0], latched())
        self.create_subscription(msg.Outcome, events.OUTCOME[0], self._on_outcome, latched())
        for module in pkgutil.iter_modules(actions.__path__):
            import_module(f"{actions.__name__}.{module.name}").attach(self)
        self.create_service(NextLeg, "next_leg", self._on_request)
        if self._is_external:
            self._commands = self.create_subscription(
                JointState, "joint_commands", self._on_command, 100
            )
        self._watching = self.every(1 / rate, self._watch)

    @property
    def state_stamp_ns(self) -> int:
        """That of the last ``measurement``."""
        return self._state.stamp_ns or 0

    def replace(
        self, plan: Callable[[Measurement], Legs], on_replaced: Callable[[], None] = lambda: None
    ) -> None:
        """Drop the present manoeuvre. ``plan`` starts from the controller's next measurement.

        ``on_replaced`` is called if yet another takes its place.
        """
        tell, self._on_replaced = self._on_replaced, on_replaced
        tell()
        self._sequencer = LateSequencer(plan)
        self._is_replaced = True
        self._replan.publish(Empty())

    def watch(self, listener: Callable[[Measurement], None]) -> None:
        """Add to ``on_state``. The listener removes itself once it has nothing to wait for."""
        if listener not in self.on_state:
            self.on_state.append(listener)
            self._watching.reset()

    def end(self, outcome: Outcome) -> None:
        """End the run, as of the newest state."""
        self._outcome.publish(events.encode_outcome(outcome, self._state.stamp_ns or 0))

    def measurement(self) -> Measurement:
        """The newest state: the scenario's start, until one has been measured."""
        self._state.refresh()
        stamp = self._state.stamp_ns or 0
        elapsed = 0 if self._epoch is None else stamp - self._epoch
        return requested_measurement(self.setup, elapsed / 1e9, self._state.latest)

    def status(self) -> tuple[bytes, str, Mapping[str, object]]:
        if self._failure:
            return DiagnosticStatus.ERROR, self._failure, {}
        if self.warning:
            return DiagnosticStatus.WARN, self.warning, {}
        return DiagnosticStatus.OK, self.leg.name if self.leg else "waiting for a state", {}

    def _on_command(self, message: JointState) -> None:
        """The first command is time zero, which a controller that only listens does not tell us."""
        self._state.refresh()
        if self._epoch is None and (state := self._state.stamp_ns) is not None:
            # A simulation starts at zero, on whatever clock its commands are stamped.
            self._epoch = (nanoseconds(message.header.stamp) or state) if is_wall_time(state) else 0
            self.destroy_subscription(self._commands)

    def _on_request(self, request: Any, response: Any) -> Any:
        try:
            now = requested_measurement(self.setup, request.time, np.array(request.state, float))
            self._epoch = nanoseconds(request.stamp) - round(request.time * 1e9)
            encoded = self._advance(now)
            response.success, response.leg = True, deserialize_message(encoded, msg.Leg)
        except FreefloatError as error:
            response.message = self._failure = str(error)
        return response

    def _advance(self, now: Measurement) -> bytes:
        self._is_replaced = False
        self.leg = self._sequencer.next(now, self.leg, lambda: self.measurement().time)
        encoded = events.encode_leg(self.leg)
        self._reference.publish(encoded)
        for listener in self.on_leg:
            listener(self.leg)
        return encoded

    def _watch(self) -> None:
        if not (self._is_external or self.on_state):
            self._watching.cancel()  # Each turn of this executor is costly.
        now = self.measurement()
        if self._state.stamp_ns is None:
            return
        is_due = self.leg is None or self._is_replaced or now.time >= self.leg.end - TIME_TOLERANCE
        if self._is_external and is_due and not self._failure:
            try:
                self._advance(now)
            except FreefloatError as error:
                self._failure = str(error)
                self.end(Outcome("failed", self._failure))
        for listener in list(self.on_state):
            listener(now)

    def _on_outcome(self, message: Any) -> None:
        for listener in self.on_outcome:
            listener(Outcome(message.outcome, message.reason))


def main() -> None:
    spin(PlannerNode)


if __name__ == "__main__":
    main()
