"""``recorder``: writes the graph's topics to the run folder's bag, and ends with the run."""

import contextlib
import functools
import time
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, cast, get_args

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.topic_endpoint_info import TopicEndpointInfo

from freefloat.errors import InputError, unknown
from freefloat.graph.live_results import LiveResults
from freefloat.graph.nodes import VERDICT
from freefloat.graph.runs import blank_results, collect, judged, note_verdict, noted_trouble
from freefloat.recording.bag import events
from freefloat.recording.bag.faults import FAULTS
from freefloat.recording.bag.messages import deserialize, has_hash, leading_stamp
from freefloat.recording.bag.sensors import direct_streams, measurement_streams
from freefloat.recording.bag.streams import command_streams
from freefloat.recording.bag.writer import BagWriter
from freefloat.recording.folder import BAG, finish_folder, write_summary
from freefloat.referee.rules import Backend
from freefloat.scenario.results import Results
from freefloat.scenario.verdict import Origin
from freefloat.simulation.trace import Outcome
from freefloat_nodes.support import launcher
from freefloat_nodes.support.definitions import definition_of
from freefloat_nodes.support.direct import Need
from freefloat_nodes.support.node import ScenarioNode, message_class, spin
from freefloat_nodes.support.ports import Mailbox
from freefloat_nodes.support.qos import latched
from freefloat_nodes.support.verdicts import VerdictOutlet

_DEPTH = 4000
_SKEW = 10**10  # In ns. A command stamped further than this from the state is on another clock.
_OF_THE_MODEL = ("/tf", "/tf_static", events.DESCRIPTION[0], "momentum")
_IGNORED = ("/rosout", "/parameter_events")
_LINGER, _PATIENCE = 0.2, 5.0  # Seconds after the outcome: always, and at most for what is due.
_BRAKING = 70.0  # Seconds after the outcome, at most, for the testbed to stop its vehicle.


class _Topic(NamedTuple):
    mailbox: Mailbox
    msgtype: str
    is_latched: bool
    sets_time: bool


class Recorder(ScenarioNode):
    """Messages are logged at the run's own time: the stamp of the state."""

    def __init__(self) -> None:
        super().__init__("recorder")
        self.link(Need.ALL)
        folder = self.parameter("folder", "", "The run folder. By default the scenario file's.")
        self._reports = self.parameter("report", False, "Write the summary and report at the end.")
        self._is_external = self.parameter(
            "external_controller", False, "Say in them that the user's own node was in control."
        )
        backend = self.parameter("backend", "", "For the summary. By default the topics tell it.")
        if backend not in ("", *get_args(Backend)):
            raise InputError(f"backend: {unknown('backend', backend, get_args(Backend))}")
        self._backend = cast(Backend, backend) or None
        self._awaits_model = self.parameter(
            "wait_for_model", False, "Hold up the run until dynamics_model can be recorded."
        )
        self._folder = Path(folder) if folder else Path(self.scenario_path).parent
        if (self._folder / BAG).exists():
            raise InputError(f"{self._folder / BAG}: already exists, and is never overwritten")
        self._topics: dict[str, _Topic] = {}
        self._left_out: set[str] = set()
        self._latest: dict[str, int] = {}
        self._unstamped: list[tuple[str, bytes]] = []
        self._stamped: list[tuple[int, str, bytes]] = []
        self._now = self._told = self._count = 0
        self._first: int | None = None
        self._ended_at: float | None = None
        self._ready = self.resolve_topic_name("ready"), "std_msgs/msg/Bool"
        self._is_under_way = False
        self._open = contextlib.ExitStack()
        self._bag = self._open.enter_context(BagWriter(self._folder / BAG))
        of_results: tuple[tuple[str, str], ...] = ()
        if self._reports:
            self._live = LiveResults(self._blank_results())
        if self._reports and self._backend:
            of_results = events.REFERENCE, events.TRUTH, events.REPLAN, events.OUTCOME, FAULTS
        self._judged = {(self.resolve_topic_name(topic), msgtype) for topic, msgtype in of_results}

        model = self.setup.stage.model
        states = direct_streams(self.setup) + measurement_streams(self.setup)
        commands = command_streams(model)
        self._commands = {self.resolve_topic_name(stream.topic) for stream in commands}
        timed = [stream.topic for stream in states] + [
            t for t, _ in (events.CLOCK, events.OUTCOME, events.TRUTH)
        ]
        self._timed = self._commands | set(map(self.resolve_topic_name, timed))
        shown = _OF_THE_MODEL if self._awaits_model else ()
        self._needed = self._commands | set(map(self.resolve_topic_name, shown))
        self._unanswered = set(self._commands)
        self._unheard = self._needed - self._commands
        for topic, msgtype in (events.REFERENCE, events.OUTCOME, FAULTS):
            self._subscribe(topic, msgtype, latched(_DEPTH))
        self._subscribe(*events.CLOCK, QoSProfile(depth=_DEPTH))
        for stream in commands if self._is_external else ():
            # A client may wait for a state before it commands, or send trajectories instead.
            self._subscribe(stream.topic, stream.msgtype, QoSProfile(depth=_DEPTH))
        self._verdict = VerdictOutlet(self)
        ending = message_class(events.OUTCOME[1])
        self._outcome = self.create_publisher(ending, events.OUTCOME[0], latched())
        self._discovering = self.every(0.05, self._discover)
        self.every(0.05, self._settle)

    def status(self) -> tuple[bytes, str, Mapping[str, object]]:
        values = {"messages": self._count, "topics": len(self._topics)}
        if self._left_out:
            summary = f"recording all but {', '.join(sorted(self._left_out))}"
            return DiagnosticStatus.WARN, summary, values
        return DiagnosticStatus.OK, "recording", values

    def close(self) -> None:
        with self._open:
            if self._ended_at is None:
                time.sleep(_LINGER)  # The other nodes are sending their last.
            self._settle(is_last=True)
        trouble = self._trouble()
        if self._reports:
            self._report(trouble)
        elif self._verdict.is_heard:
            self._tell(judged(self.setup, self._folder, trouble, self._is_external, self._backend))
        note_verdict(self._folder)

    def _trouble(self) -> str | None:
        """Why the run is cut short, if it is. That is then its ``outcome`` too."""
        if self._ended_at:
            return None
        if launcher.has_gone.is_set():
            trouble = noted_trouble(self._folder, "the process that launched the nodes has gone")
        else:
            trouble = noted_trouble(self._folder)
        self._outcome.publish(events.encode_outcome(Outcome("aborted", trouble), self._now))
        return trouble

    def _tell(self, results: Results) -> None:
        self._verdict.publish(results.outcome, results.checks)

    def _report(self, trouble: str | None) -> None:
        """A summary comes first, since whatever has stopped the run may not wait for long."""
        live = self._live.finish()
        results = live or self._blank_results()
        if trouble is not None:
            results.add(Outcome("aborted", trouble))
        if live is not None:
            write_summary(live.summary, self._folder)
            self._tell(live)
            finish_folder(live, self._folder)
            return
        if trouble is not None:
            write_summary(results.summary, self._folder)
        self._tell(collect(self.setup, self._folder, trouble, self._is_external, self._backend))

    def _blank_results(self) -> Results:
        return blank_results(self.setup, self._is_external, Origin(self._backend or "sim"))

    def _discover(self) -> None:
        """Record what is published in this namespace, with a QoS that fits its publishers."""
        inside, truth = f"/{self.frame_prefix}", self.resolve_topic_name(events.TRUTH[0])
        for topic, _ in self.get_topic_names_and_types():
            is_wanted = topic.startswith(inside) and topic not in (*_IGNORED, inside + VERDICT)
            is_wanted |= topic in events.SHARED_TOPICS
            # The simulator starts once its truth is heard, so that comes after the others.
            is_wanted &= topic != truth or self._hears_the_others()
            if topic in self._topics or not is_wanted or "/_action/" in topic:
                continue
            found = [] if topic in self._left_out else self.get_publishers_info_by_topic(topic)
            if found and self._describe(topic, found[0]):
                offers = [info.qos_profile for info in found]
                qos = QoSProfile(depth=_DEPTH)
                if all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers):
                    qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
                if any(offer.reliability == ReliabilityPolicy.BEST_EFFORT for offer in offers):
                    qos.reliability = ReliabilityPolicy.BEST_EFFORT
                self._subscribe(topic, found[0].topic_type, qos)
        if self._first is not None:  # The run has begun, and asking the graph is not cheap.
            self._discovering.timer_period_ns = 500_000_000

    def _hears_the_others(self) -> bool:
        """Finding a node can take seconds, in which a short run would be over."""
        has_planner = not self._awaits_model or self._has_publisher(events.REFERENCE[0])
        return has_planner and self._needed <= self._topics.keys()

    def _has_publisher(self, topic: str) -> bool:
        return bool(self.count_publishers(self.resolve_topic_name(topic)))

    def _describe(self, topic: str, publisher: TopicEndpointInfo) -> bool:
        """Whether the bag can be given the definition of the topic's type."""
        msgtype = publisher.topic_type
        try:
            definition = definition_of(msgtype)
            if not has_hash(msgtype, str(publisher.topic_type_hash)):
                self._bag.define(msgtype, definition)
        except (ImportError, InputError) as error:
            self._left_out.add(topic)
            problem = f"its type {msgtype} cannot be described here ({error})"
            self.get_logger().warning(f"{topic} is not recorded: {problem}")
            return False
        return True

    def _subscribe(self, topic: str, msgtype: str, qos: QoSProfile) -> None:
        name = self.resolve_topic_name(topic)
        # States and commands are kept for late subscribers too, but are not latched values.
        is_stream = name in self._timed and msgtype != events.OUTCOME[1]
        is_latched = qos.durability == DurabilityPolicy.TRANSIENT_LOCAL and not is_stream
        mailbox = Mailbox(self, msgtype, topic, qos, raw=True)
        self.receiver.add(mailbox.subscription, functools.partial(self._on_linked, name))
        self._topics[name] = _Topic(
            mailbox, msgtype, is_latched, name in self._timed - self._commands
        )

    def _on_linked(self, name: str, data: bytes) -> None:
        if self._topics[name].sets_time:
            self._keep_timed(self.receiver.stamp_ns, name, data)
        else:
            self._unanswered.discard(name)
            self._stamped.append((self.receiver.stamp_ns, name, data))

    def _keep_timed(self, stamp: int, name: str, data: bytes) -> None:
        if stamp != self._latest.get(name):  # The first state is repeated until a command comes.
            self._stamped.append((stamp, name, data))
            self._latest[name] = stamp

    def _drain(self, is_last: bool = False) -> None:
        for name, topic in self._topics.items():
            for data in topic.mailbox:
                if topic.sets_time:
                    self._keep_timed(leading_stamp(data), name, data)
                else:
                    self._unstamped.append((name, data))
        self.receiver.empty()
        if not (self._latest or is_last):
            return  # Until then there is no telling whether time is simulated or the wall clock's.
        stamped = self._stamped + self._stamped_commands()
        self._stamped.clear()
        stamped.sort(key=lambda entry: entry[0])
        before = self._now if self._count or not stamped else stamped[0][0]
        for stamp, name, data in [*((before, *entry) for entry in self._unstamped), *stamped]:
            topic = self._topics[name]
            self._bag.write(name, topic.msgtype, stamp, data, topic.is_latched)
            self._now, self._count = max(self._now, stamp), self._count + 1
            self._unheard.discard(name)
            if (name, topic.msgtype) == self._ready:
                self._is_under_way = deserialize(data, topic.msgtype).data
            if (name, topic.msgtype) in self._judged:
                self._live.add(topic.msgtype, data)
            if self._first is None and topic.msgtype == events.REFERENCE[1]:
                self._first = self._now
        self._unstamped.clear()

    def _stamped_commands(self) -> list[tuple[int, str, bytes]]:
        """Take from the unstamped messages the commands that are stamped with the run's time."""
        newest = max(self._latest.values(), default=0)
        oldest, stamped, rest = (self._now or newest) - _SKEW, [], []
        for name, data in self._unstamped:
            stamp = leading_stamp(data) if name in self._commands else 0
            # Only a simulation's first command is rightly stamped zero.
            is_stamped = stamp or name in self._unanswered
            self._unanswered.discard(name)
            if is_stamped and oldest <= stamp <= newest + _SKEW:
                stamped.append((stamp, name, data))
            else:
                rest.append((name, data))
        self._unstamped = rest
        return stamped

    def _settle(self, is_last: bool = False) -> None:
        self._drain(is_last)
        self._bag.flush()
        if self._first is not None and self._now > self._told and not self._reports:
            self._told = self._now
            with contextlib.suppress(OSError):
                print(f"{(self._now - self._first) / 1e9:.3f}", flush=True)  # For a progress bar.
        self._check_for_the_end()

    def _check_for_the_end(self) -> None:
        outcome, truth = (self.resolve_topic_name(t[0]) for t in (events.OUTCOME, events.TRUTH))
        if outcome not in self._latest:
            return
        self._ended_at = self._ended_at or time.monotonic()
        waited = time.monotonic() - self._ended_at
        if self._is_under_way and waited < _BRAKING and self._has_publisher("ready"):
            return
        flown = self._latest.get(truth, 0)
        is_behind = flown < self._latest[outcome] and self._has_publisher(truth)
        if flown and self._first is None:  # No leg has come yet.
            is_behind |= self._has_publisher(events.REFERENCE[0])
        self.is_finished = waited > (_PATIENCE if is_behind or self._unheard else _LINGER)


def main() -> None:
    spin(Recorder)


if __name__ == "__main__":
    main()
