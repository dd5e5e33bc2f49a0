"""``replay``: publishes a bag's messages again, byte for byte, with a clock."""

import json
import time
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticStatus
from freefloat_msgs.msg import Outcome
from rclpy.duration import Duration
from rclpy.publisher import Publisher

from freefloat.recording.bag import events
from freefloat.recording.bag.intake.bodies import POSE_TYPES
from freefloat.recording.bag.messages import leading_stamp, restamped
from freefloat.recording.bag.source import BagSource
from freefloat.recording.bag.streams import JointStream
from freefloat.simulation import trace
from freefloat_nodes.support.clock import ClockOutlet
from freefloat_nodes.support.node import ReportingNode, message_class, spin
from freefloat_nodes.support.qos import latched

_DISCOVERY_TIME = 3.0  # Seconds for subscribers that are already running to be found.
_STAMPED = {JointStream.msgtype, *POSE_TYPES} - {"tf2_msgs/msg/TFMessage"}
_BURST = 200  # The most messages at once, so that a replay that lags still hears Ctrl-C.


class Replay(ReportingNode):
    """It starts once the subscribers that it knows of are matched, and ends with the bag."""

    def __init__(self) -> None:
        super().__init__("replay")
        path = self.parameter("bag", "", "The bag's folder or file.")
        self._rate = self.parameter("rate", 1.0, "Recorded seconds for each second.", (1e-3, 1e6))
        renames = json.loads(self.parameter("renames", "{}", "JSON: our topic names to the bag's."))
        left_out = self.parameter("exclude", "", "Topics to leave out, with spaces between.")
        self._awaited = self.parameter("wait_for", "", "Subscriptions to wait for, as node:topic.")
        self._announces = self.parameter("announce_end", False, "Publish an outcome at the end.")

        self._open = ExitStack()
        source = self._open.enter_context(BagSource(Path(path), renames))
        excluded = {source.find(topic) or topic for topic in left_out.split()}
        clock = source.find(events.CLOCK[0]) or "/clock"
        self._clock_topic = clock if clock in source.topics else None
        self._clock_out = ClockOutlet(self)
        self._outputs: dict[str, Publisher] = {}
        for name, topic in source.topics.items():
            if name in excluded or name in ("/rosout", "/parameter_events", "/clock", clock):
                continue
            try:
                kind = message_class(topic.msgtype)
            except (ImportError, AttributeError, ValueError):
                self.get_logger().warning(f"{name} is left out: {topic.msgtype} is not installed")
                continue
            qos = latched(100) if topic.is_latched else 1000
            self._outputs[name] = self.create_publisher(kind, _our_name(source, name), qos)
        self._states = {name for name, topic in source.topics.items() if topic.msgtype in _STAMPED}
        self._outcome = self.create_publisher(Outcome, events.OUTCOME[0], latched())

        self._messages = source.raw([*self._outputs, clock])
        self._next = next(self._messages, None)
        self._first = self._last = self._next[1] if self._next else 0
        self._made_at, self._count = time.monotonic(), 0
        self._began_at: float | None = None
        self._timer = self.every(0.005, self._publish_due)

    def status(self) -> tuple[bytes, str, Mapping[str, object]]:
        summary = "waiting for subscribers" if self._began_at is None else "playing"
        values = {"time_s": (self._last - self._first) / 1e9, "messages": self._count}
        return DiagnosticStatus.OK, summary, values

    def close(self) -> None:
        self._open.close()

    @property
    def _senders(self) -> list[Publisher]:
        return [*self._outputs.values(), self._clock_out.publisher]

    def _is_ready(self) -> bool:
        known = ((p, self.count_subscribers(p.topic_name)) for p in self._senders)
        waited = time.monotonic() - self._made_at
        # A subscriber whose QoS does not fit never matches, so that wait has an end.
        is_matched = waited > 10 or all(p.get_subscription_count() >= n for p, n in known)
        is_heard = all(self.is_heard_by(*entry.split(":", 1)) for entry in self._awaited.split())
        return waited > _DISCOVERY_TIME and is_matched and is_heard

    def _publish_due(self) -> None:
        if self._began_at is None:
            if not self._is_ready():
                return
            self._began_at = time.monotonic()
            if self._clock_topic is None:  # First, so that listeners drop an earlier run's data.
                self._clock_out.publish(self._first)
        due = self._first + round((time.monotonic() - self._began_at) * self._rate * 1e9)
        for _ in range(_BURST):
            if self._next is None or self._next[1] > due:
                break
            name, self._last, data = self._next
            self._publish(name, data)
            self._next, self._count = next(self._messages, None), self._count + 1
        if self._clock_topic is None:
            self._clock_out.publish(min(due, self._next[1]) if self._next else self._last)
        if self._next is None:
            self._finish()

    def _publish(self, name: str, data: bytes) -> None:
        if name == self._clock_topic:
            self._clock_out.publish(leading_stamp(data))
            return
        if name in self._states and not leading_stamp(data):  # Its publisher left the stamp out.
            data = restamped(data, self._last)
        self._outputs[name].publish(data)

    def _finish(self) -> None:
        self._timer.cancel()
        for publisher in self._senders:
            publisher.wait_for_all_acked(Duration(seconds=2))
        if self._announces:
            ended = trace.Outcome("succeeded", "replayed to the end")
            self._outcome.publish(events.encode_outcome(ended, self._last))
        else:
            self.is_finished = True


def _our_name(source: BagSource, name: str) -> str:
    """Relative, if it is the robot's, so that it follows this node's namespace."""
    if name in source.renamed:
        return source.renamed[name]
    return name if name in events.SHARED_TOPICS else name.removeprefix(f"{source.namespace}/")


def main() -> None:
    spin(Replay)


if __name__ == "__main__":
    main()
