"""Sending and receiving the state and the command, each of which spans several topics."""

import copy
import functools
import time
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.recording.bag.assembler import Assembler
from freefloat.recording.bag.intake.bodies import TF
from freefloat.recording.bag.intake.stage import is_state, message_types
from freefloat.recording.bag.messages import leading_stamp
from freefloat.recording.bag.sensors import estimated_streams, measurement_streams
from freefloat.recording.bag.streams import Stream
from freefloat_nodes.support.direct import LinkSender
from freefloat_nodes.support.node import ScenarioNode, message_class
from freefloat_nodes.support.qos import STREAM, latched
from freefloat_nodes.support.vetting import Vetting, assumptions

_SHARED_DEPTH = 100
_LINKED_DEPTH = 32  # Cycles by which the reading of one link may trail that of another.


class Outlet:
    """Publishes a vector."""

    def __init__(self, node: Any, streams: Sequence[Stream], qos: QoSProfile | int = STREAM):
        self.publishers = {
            stream: node.create_publisher(message_class(stream.msgtype), stream.topic, qos)
            for stream in streams
        }
        self._sender = getattr(node, "sender", None) or LinkSender(node)
        self._linked = {s: self._sender.linked(each) for s, each in self.publishers.items()}

    def publish(self, stamp_ns: int, vector: Array) -> None:
        self.add(stamp_ns, vector)
        self._sender.flush(stamp_ns)

    def add(self, stamp_ns: int, vector: Array) -> None:
        """The same, but on a direct link it waits for the node's ``LinkSender.flush``."""
        for stream, publisher in self._linked.items():
            publisher.publish(stream.encode(stamp_ns, vector))


class _Listener(Assembler, ABC):
    """Its subscriptions adapt to another program's publishers of a state.

    A body's topic may carry a bare pose, a publisher may be best-effort, and several may share
    the joints.
    """

    def __init__(
        self,
        node: Any,
        streams: Sequence[Stream],
        start: Array,
        qos: QoSProfile,
        for_display: bool = False,
    ) -> None:
        has_state = any(map(is_state, streams))
        super().__init__(streams, start, for_display, assumptions(node) if has_state else None)
        self._node, self.completed_at = node, time.monotonic()
        self._asked = {stream: (stream.msgtype, qos) for stream in streams}
        self._subscriptions = {s: self._subscribe(s, s.msgtype, qos) for s in streams}
        self._hears_static = False
        if has_state:
            self._vetting = Vetting(node, self)
            node.every(0.25, self._adapt)

    @abstractmethod
    def _subscribe(self, stream: Stream, msgtype: str, qos: QoSProfile) -> Subscription: ...

    def _accept(self, stream: Stream, msgtype: str, data: bytes) -> bool:
        try:
            is_complete = self.add(stream, data, msgtype)
        except InputError as error:
            self._node.refuse(error)
            return False
        if is_complete:
            self.completed_at = time.monotonic()
        return is_complete

    def _adapt(self) -> None:
        self._vetting.refresh()
        if self.is_in_step:  # Asking the graph is not cheap.
            return
        for stream in filter(is_state, self.streams):
            old, (msgtype, qos) = self._subscriptions[stream], self._asked[stream]
            offers = self._node.get_publishers_info_by_topic(old.topic_name)
            types, fitting = {offer.topic_type for offer in offers}, copy.copy(qos)
            if types and msgtype not in types:
                if not (usable := types & set(message_types(stream))):
                    problem = f"{stream.topic}: has the type {min(types)}, not {stream.msgtype}"
                    self._node.refuse(InputError(problem))
                    continue
                msgtype = min(usable)
            if msgtype == TF and not self._hears_static:
                self._hears_static = True
                self._node.create_subscription(
                    message_class(TF), "/tf_static", self._on_static, latched(100), raw=True
                )
            if any(o.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for o in offers):
                fitting.reliability = ReliabilityPolicy.BEST_EFFORT
            if len(offers) > 1 or msgtype != stream.msgtype:  # None must crowd out another.
                fitting.depth = _SHARED_DEPTH
            if (msgtype, fitting) != self._asked[stream]:
                self._node.mailboxes.discard(old)
                self._node.receiver.remove(old)
                self._node.destroy_subscription(old)
                self._asked[stream] = (msgtype, fitting)
                self._subscriptions[stream] = self._subscribe(stream, msgtype, fitting)

    def _on_static(self, data: bytes) -> None:
        self.add_static(data)


class Inlet(_Listener):
    """Calls ``callback`` with the stamp and the vector, whenever all its topics have arrived."""

    def __init__(
        self,
        node: Any,
        streams: Sequence[Stream],
        start: Array,
        callback: Callable[[int, Array], None],
    ) -> None:
        self._callback = callback
        super().__init__(node, streams, start, QoSProfile(depth=10))

    def _subscribe(self, stream: Stream, msgtype: str, qos: QoSProfile) -> Subscription:
        receive = functools.partial(self._receive, stream, msgtype)
        return self._node.receiver.subscribe(message_class(msgtype), stream.topic, receive, qos)

    def _receive(self, stream: Stream, msgtype: str, data: bytes) -> None:
        if self._accept(stream, msgtype, data) and self.stamp_ns is not None:
            self._callback(self.stamp_ns, self.latest)


class Mailbox:
    """A subscription that is emptied on request.

    The executor never wakes for it, which costs a fraction of a callback for each message.
    """

    def __init__(
        self, node: Any, msgtype: str, topic: str, qos: QoSProfile | int, raw: bool = False
    ) -> None:
        # A handler of its events would wake the executor with every message.
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        self.subscription = node.create_subscription(
            message_class(msgtype), topic, lambda _: None, qos, event_callbacks=quiet, raw=raw
        )
        node.mailboxes.add(self.subscription)

    def __iter__(self) -> Iterator[Any]:
        return (message for message, _ in self.with_info())

    def with_info(self) -> Iterator[tuple[Any, Mapping[str, Any]]]:
        """Each message, and rclpy's ``MessageInfo`` for it."""
        subscription = self.subscription
        with subscription.handle:
            while taken := subscription.handle.take_message(
                subscription.msg_type, subscription.raw
            ):
                yield taken[0], taken[1]


class LatestState(_Listener):
    """The newest measured state, for nodes that need not see every one."""

    def __init__(self, node: ScenarioNode, with_estimate: bool = False) -> None:
        setup, prefix = node.setup, node.frame_prefix
        streams = estimated_streams(setup, prefix, node.is_filtered)
        start = setup.start
        if with_estimate:
            streams = measurement_streams(setup, prefix, node.is_filtered)
            start = setup.blank_measurement()
        self._mailboxes: dict[Stream, Mailbox] = {}
        self._linked = {stream: deque[bytes](maxlen=_LINKED_DEPTH) for stream in streams}
        qos = QoSProfile(depth=4, reliability=ReliabilityPolicy.BEST_EFFORT)
        super().__init__(node, streams, start, qos, for_display=True)

    def refresh(self) -> bool:
        """Whether a newer state has arrived."""
        self._node.receiver.empty()
        arrived = [
            (leading_stamp(data.ljust(12, b"\0")), stream, data)
            for stream, mailbox in self._mailboxes.items()
            for data in (*mailbox, *self._linked[stream])
        ]
        for linked in self._linked.values():
            linked.clear()
        arrived.sort(key=lambda entry: entry[0])
        if self.is_in_step and self.is_trusted:  # Only the newest whole state need be decoded.
            stamps = [stamp for stamp, _, _ in arrived]
            whole = [x for x, count in Counter(stamps).items() if count == len(self.streams)]
            arrived = arrived[stamps.index(whole[-1]) :] if whole else arrived
        return sum(self._accept(s, self._asked[s][0], data) for _, s, data in arrived) > 0

    def _subscribe(self, stream: Stream, msgtype: str, qos: QoSProfile) -> Subscription:
        self._mailboxes[stream] = Mailbox(self._node, msgtype, stream.topic, qos, raw=True)
        subscription = self._mailboxes[stream].subscription
        self._node.receiver.add(subscription, self._linked[stream].append)
        return subscription
