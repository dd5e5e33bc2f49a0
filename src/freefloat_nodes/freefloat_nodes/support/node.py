"""The base of every node: described parameters, diagnostics, and a clean start and end."""

import contextlib
import functools
import gc
import signal
import sys
from collections.abc import Callable, Iterator, Mapping
from importlib import import_module
from typing import Any, TypeVar

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time

from freefloat.errors import FreefloatError, InputError
from freefloat.graph.nodes import RECORDER
from freefloat.scenario.setup import Setup
from freefloat_nodes.support.direct import LinkReceiver, LinkSender, Need, Source
from freefloat_nodes.support.launcher import watch_launcher
from freefloat_nodes.support.scheduling import Scheduling
from freefloat_nodes.support.transport import choose_transport

_ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
T = TypeVar("T", str, bool, int, float)


def message_class(msgtype: str) -> Any:
    """The class of a type such as ``sensor_msgs/msg/JointState``."""
    package, kind, name = msgtype.split("/")
    return getattr(import_module(f"{package}.{kind}"), name)


def stamp_message(nanoseconds: int) -> Any:
    return Time(nanoseconds=nanoseconds).to_msg()


class Reporting:
    """Mixed into a Node or a LifecycleNode. Call ``start_reporting`` once that is initialised.

    Nodes take the run's time from message stamps, so they need not follow /clock, and their
    timers keep to the wall clock.
    """

    is_finished = False
    """Set it to end the process normally."""
    mailboxes: set[Any]
    """The subscriptions that the node empties by itself."""
    findings: dict[object, list[str]]
    """What is amiss in the topics that it hears, by who found it."""
    sender: LinkSender
    receiver: LinkReceiver
    """Its direct links to the other nodes, once it has called ``link``."""
    prefers_events = True
    """Whether to use the events executor, which is experimental but far cheaper for each wake."""

    @property
    def holds_up_the_loop(self) -> bool:
        """Whether nothing can come by a link until something has come to it by DDS."""
        return False

    def start_reporting(self: Any) -> None:
        self.refused, self._last_refusal = 0, ""
        self.frame_prefix = f"{self.get_namespace().strip('/')}/".lstrip("/")
        self.mailboxes = set()
        self.findings = {}
        self.sender = LinkSender(self)
        self.receiver = LinkReceiver(self)
        self.scheduling = Scheduling(self.parameter("priority", "normal", Scheduling.HELP))
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.every(1.0, self.publish_diagnostics)

    @property
    def subscriptions(self) -> Iterator[Any]:
        """Those that an executor serves."""
        return (each for each in Node.subscriptions.fget(self) if each not in self.mailboxes)

    def parameter(
        self: Any, name: str, default: T, description: str, span: tuple[float, float] | None = None
    ) -> T:
        """Declare a read-only parameter, and return its value. ``span`` bounds a float."""
        descriptor = ParameterDescriptor(description=description, read_only=True)
        if span is not None:
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=span[0], to_value=span[1])
            ]
        value: T = self.declare_parameter(name, default, descriptor).value
        return value

    def every(self: Any, seconds: float, callback: Callable[[], None]) -> Any:
        """A timer on the wall clock. Every timer is made here.

        Kilted's events executor gives a TimerInfo to any callback that can take an argument,
        which would replace that argument's default. The lambda can take none.
        """
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        return self.create_timer(seconds, lambda: callback(), clock=steady)

    def is_heard_by(self: Any, node: str, topic: str) -> bool:
        """Whether the node of that name subscribes to the topic. ``*`` is any but a recorder."""
        found = self.get_subscriptions_info_by_topic(self.resolve_topic_name(topic))
        names = {info.node_name for info in found}
        return bool(names - {RECORDER}) if node == "*" else node in names

    def refuse(self: Any, error: InputError) -> None:
        """Count and log a message that cannot be used, and carry on."""
        self.refused, self._last_refusal = self.refused + 1, str(error)
        self.get_logger().warning(f"refused: {error}", throttle_duration_sec=1.0)

    def status(self) -> tuple[bytes, str, Mapping[str, object]]:
        """The DiagnosticStatus level, a summary and named values."""
        return DiagnosticStatus.OK, "running", {}

    def publish_diagnostics(self: Any) -> None:
        level, summary, values = self.status()
        values = {**values, **self.scheduling.report(), **self.sender.report()}
        if found := list(dict.fromkeys(x for lines in self.findings.values() for x in lines)):
            level = max(level, DiagnosticStatus.WARN)
            summary = ". ".join([summary, *found])
        if self.refused:
            level = max(level, DiagnosticStatus.WARN)
            values = {
                **values,
                "refused_messages": self.refused,
                "last_refusal": self._last_refusal,
            }
        status = DiagnosticStatus(
            level=level,
            name=self.get_fully_qualified_name(),
            message=summary,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(report)

    def close(self) -> None:
        """Called once, however the process ends."""


class ReportingNode(Reporting, Node):
    def __init__(self, name: str) -> None:
        Node.__init__(self, name)
        self.start_reporting()


class ScenarioNode(ReportingNode):
    """A node that is configured by a scenario."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.scenario_path = self.parameter("scenario", "", "A bundled scenario's name, or a path.")
        if not self.scenario_path:
            raise InputError("set the parameter 'scenario' to a bundled name or a YAML file")
        self.setup = Setup.load(self.scenario_path)

    def link(self, need: Need, source: Source | None = None) -> None:
        """Use direct links if the parameter asks for them. Call it before making any port.

        Args:
            need: What it needs of the control loop's messages.
            source: Its own part in that loop, if any.
        """
        purpose = "In lock-step: link to the run's other nodes for the messages of each cycle."
        if self.parameter("direct", False, purpose) and sys.platform == "linux":
            self.sender = LinkSender(self, source)
            self.receiver = LinkReceiver(self, need, source)

    @functools.cached_property
    def is_filtered(self) -> bool:
        """Whether it takes the robot's state from the estimator.

        With ``sensors.camera`` alone, another program may stand in for the estimator and give only
        the body's topics, so there it must be asked for.
        """
        sensors = self.setup.scenario.sensors
        is_needed = sensors.cameras or sensors.gyro or sensors.star_tracker
        default = bool(is_needed or self.setup.stage.sensing.observes_rates)
        return self.parameter("filtered", default, "Take the robot's state from <topic>/filtered.")


def _executor(prefers_events: bool) -> Any:
    if prefers_events:
        with contextlib.suppress(ImportError):  # Early releases of Jazzy lack it.
            return import_module("rclpy.experimental").EventsExecutor()
    return SingleThreadedExecutor()


def _catch_up(executor: Any) -> None:
    """Run the callbacks that are due, with no wait for more."""
    last = executor.create_task(lambda: None)
    while not last.done():
        executor.spin_once(timeout_sec=0.0)


def spin(make_node: Callable[[], Any]) -> None:
    """Run a node until it has finished, or until a signal asks it to end."""
    signalled: list[int] = []
    for number in _ENDING_SIGNALS:
        signal.signal(number, lambda received, _: signalled.append(received))
    watch_launcher()
    try:
        choose_transport()
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        with contextlib.ExitStack() as ending:
            ending.callback(rclpy.try_shutdown)
            node = make_node()
            executor = _executor(node.prefers_events)
            ending.callback(node.destroy_node)
            ending.callback(node.close)
            ending.callback(executor.shutdown)
            executor.add_node(node)
            node.scheduling.apply()
            gc.freeze()  # Collecting the imported modules again would stall it for 50 ms or more.
            node.publish_diagnostics()
            while not (signalled or node.is_finished):
                if node.receiver.is_in_the_loop and not node.holds_up_the_loop:
                    node.receiver.serve()
                    _catch_up(executor)
                else:
                    executor.spin_once(timeout_sec=0.2)
    except (FreefloatError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(getattr(error, "exit_code", 1))
    finally:
        for number in _ENDING_SIGNALS:  # Python drops its handlers while it shuts down.
            signal.signal(number, signal.SIG_IGN)
