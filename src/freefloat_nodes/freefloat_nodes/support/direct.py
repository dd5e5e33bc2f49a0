"""A direct link between the nodes of a run in lock-step, for the messages of each control cycle.

DDS costs a datagram and two thread switches for each message and each of its subscribers, which is
most of a cycle. Over a link, all that a node has for another in a cycle is one packet on a local
socket. It carries the same serialized messages, under the same topics' names.

Every publisher and subscription still exists in DDS. A topic leaves DDS only while all of its
subscriptions there are those of linked nodes, so any other program can subscribe as usual.
"""

import contextlib
import enum
import hashlib
import marshal
import os
import select
import socket
import struct
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

_MEETING = 0.05  # Seconds between looks for new links and subscriptions.
_EMPTYING = 0.02  # Seconds between the recorder's reads. A socket holds 100 cycles or more.
# While no packet comes, the loop may be waiting for something on DDS. A node looks there after this
# share of the time since the last packet, within these bounds in s.
_QUIET_SHARE = 0.2
_QUIET = (0.001, 0.02)
_TURN = 0.025  # Seconds for which a busy link may keep a node from its timers and from DDS.
_BUFFER = 2**20  # Bytes, for a packet and for a socket. Linux may grant less.
_CREDENTIALS = struct.Struct("3i")  # The process, the user and the group.


class Source(enum.Enum):
    """The nodes that send, in the order in which they are read and written to.

    So the estimator has a fault before the state that follows it, and the controller has a
    measurement before its estimate.
    """

    CONTROLLER = enum.auto()
    SIMULATOR = enum.auto()
    ESTIMATOR = enum.auto()


class Need(enum.IntEnum):
    """What a node needs of the messages."""

    AT_ONCE = enum.auto()
    """It is in the control loop."""
    ALL = enum.auto()
    """It records them, and the loop waits if it falls behind."""
    NEWEST = enum.auto()
    """It looks now and then, and is never waited for."""


@dataclass
class _Peer:
    link: socket.socket
    name: str = ""
    need: Need = Need.NEWEST
    source: int = 0
    topics: list[str] = field(default_factory=list)
    batch: list[tuple[str, bytes]] = field(default_factory=list)
    unsent: bytes = b""


class LinkedPublisher:
    """Takes serialized messages, as the DDS ``publisher`` does. ``LinkSender.flush`` sends them on.

    A node in the loop always gets them by its link, and ignores any copy from DDS as a repeat.

    Attributes:
        is_direct: Whether the messages go by links alone.
        is_recorded: Whether DDS has found the subscriptions of the recorder and the other peers.
    """

    def __init__(self, publisher: Any, is_latched: bool) -> None:
        self._publisher = publisher
        self._is_latched = is_latched
        self.topic: str = publisher.topic_name
        self._peers: list[_Peer] = []
        self._names: list[str] = []
        self.is_direct = False
        self.is_recorded = is_latched

    def publish(self, data: bytes) -> None:
        if not self.is_direct:
            self._publisher.publish(data)
        for peer in self._peers:
            peer.batch.append((self.topic, data))

    def review(self, node: Any, peers: list[_Peer]) -> None:
        """Find which of the peers subscribe, and whether anything else does."""
        peers = [peer for peer in peers if self.topic in peer.topics]
        names = sorted(peer.name for peer in peers for own in peer.topics if own == self.topic)
        has_recorder = any(peer.need is Need.ALL for peer in peers)
        may_be_direct = self._publisher.get_subscription_count() == len(names)
        self.is_direct &= may_be_direct and names == self._names
        self._names = names
        is_in_doubt = not self.is_recorded or (may_be_direct and not self.is_direct)
        if is_in_doubt and has_recorder and not self._is_latched:  # Asking the graph is not cheap.
            found = sorted(map(_name, node.get_subscriptions_info_by_topic(self.topic)))
            self.is_recorded |= set(names) <= set(found)
            self.is_direct = may_be_direct and found == names
        self._peers = [peer for peer in peers if self.is_direct or peer.need is Need.AT_ONCE]


class LinkSender:
    """The links from one node. With no ``source`` it has none, and all goes by DDS.

    Args:
        node: A ScenarioNode, if there is a ``source``.
        source: Its part in the loop.
    """

    def __init__(self, node: Any, source: Source | None = None) -> None:
        self._node = node
        self._publishers: list[LinkedPublisher] = []
        self._peers: list[_Peer] = []
        self._door: socket.socket | None = None
        if source is not None:
            self._door = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
            self._door.setblocking(False)
            self._door.bind(_address(node, source))
            self._door.listen()
            node.every(_MEETING, self._meet)

    @property
    def may_start(self) -> bool:
        """Whether the recorder is known to listen: so fast a loop would outrun DDS' history."""
        return all(publisher.is_recorded for publisher in self._publishers)

    def report(self) -> dict[str, str]:
        """For the node's diagnostics."""
        direct = " ".join(each.topic for each in self._publishers if each.is_direct)
        return {} if self._door is None else {"direct_topics": direct}

    def linked(self, publisher: Any, is_latched: bool = False) -> Any:
        """What to publish with in its place. A latched topic never leaves DDS."""
        if self._door is None:
            return publisher
        self._publishers.append(LinkedPublisher(publisher, is_latched))
        return self._publishers[-1]

    def flush(self, stamp_ns: int) -> None:
        """Send what has been published, as of the cycle with this stamp."""
        for peer in self._peers:
            if peer.batch:
                self._send(peer, marshal.dumps((stamp_ns, peer.batch)))
                peer.batch.clear()

    def _send(self, peer: _Peer, packet: bytes) -> None:
        peer.unsent = b""
        try:
            peer.link.send(packet, socket.MSG_DONTWAIT if peer.need is Need.NEWEST else 0)
        except BlockingIOError:
            peer.unsent = packet
        except ConnectionError:
            pass  # It has ended, which the next meeting finds.

    def _meet(self) -> None:
        while self._door and select.select([self._door], [], [], 0)[0]:
            link = self._door.accept()[0]
            if _is_own_user(link):
                link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER)
                self._peers.append(_Peer(link))
        for peer in self._peers:
            if peer.unsent:
                self._send(peer, peer.unsent)
            for packet in _packets(peer.link):
                peer.name, need, peer.source, peer.topics = marshal.loads(packet)
                peer.need = Need(need)
        self._peers = [peer for peer in self._peers if peer.link.fileno() >= 0]
        self._peers.sort(key=lambda peer: (peer.need, peer.source))
        for publisher in self._publishers:
            publisher.review(self._node, self._peers)


class LinkReceiver:
    """The links to one node. With no ``need`` it has none.

    Args:
        node: A ScenarioNode, if there is a ``need``.
        need: What it needs of the messages.
        source: Its own part in the loop, if any.

    Attributes:
        stamp_ns: That of the cycle whose messages are being delivered.
    """

    def __init__(self, node: Any, need: Need | None = None, source: Source | None = None) -> None:
        self._node = node
        self._need = need
        self._rank = source.value if source else 0
        self._awaited = [each for each in Source if each is not source]
        self._links: dict[Source, socket.socket] = {}
        self._callbacks: dict[str, dict[Any, Callable[[bytes], None]]] = {}
        self._has_changed = False
        self._waiting = select.poll() if need is Need.AT_ONCE else None
        self._order: dict[int, Source] = {}
        self._delivered_at = 0.0
        self.stamp_ns = 0
        if need is not None:
            node.every(_MEETING, self._meet)
        if need is Need.ALL:
            node.every(_EMPTYING, self.empty)

    @property
    def is_in_the_loop(self) -> bool:
        """Whether the node must ``serve`` it, and so cannot wait in its executor."""
        return self._need is Need.AT_ONCE and bool(self._links)

    def add(self, subscription: Any, callback: Callable[[bytes], None]) -> None:
        """Have the messages for a subscription come by link too, to this callback."""
        if self._need is not None:
            self._callbacks.setdefault(subscription.topic_name, {})[subscription] = callback
            self._has_changed = True

    def subscribe(self, kind: Any, topic: str, callback: Callable[[bytes], None], qos: Any) -> Any:
        """A subscription of the node's to serialized messages, by DDS and by link."""
        subscription = self._node.create_subscription(kind, topic, callback, qos, raw=True)
        self.add(subscription, callback)
        return subscription

    def remove(self, subscription: Any) -> None:
        self._callbacks.get(subscription.topic_name, {}).pop(subscription, None)
        self._has_changed = True

    def empty(self) -> None:
        """Deliver all that has come, unless the node is in the loop."""
        if self._need is Need.AT_ONCE:
            return
        for source, link in list(self._links.items()):
            for packet in _packets(link):
                self._deliver(packet)
            if link.fileno() < 0:
                del self._links[source]

    def serve(self) -> None:
        """Deliver each packet as it comes, for as long as they keep coming or a turn lasts."""
        assert self._waiting is not None
        began = time.monotonic()
        patience = min(max(_QUIET_SHARE * (began - self._delivered_at), _QUIET[0]), _QUIET[1])
        while self._delivered_at < began + _TURN and (ready := self._waiting.poll(1e3 * patience)):
            sources = [self._order[descriptor] for descriptor, _ in ready]
            for source in sources if len(sources) == 1 else [s for s in Source if s in sources]:
                link = self._links[source]
                if packet := _packet(link):
                    self._deliver(packet)
                else:
                    self._waiting.unregister(link)
                    self._links.pop(source).close()
            self._delivered_at = time.monotonic()
            patience = _QUIET[0]

    def _deliver(self, packet: bytes | memoryview) -> None:
        self.stamp_ns, messages = marshal.loads(packet)
        for topic, data in messages:
            for callback in self._callbacks[topic].values():
                callback(data)

    def _meet(self) -> None:
        self.empty()
        for source in list(self._awaited):
            link = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
            if link.connect_ex(_address(self._node, source)) or not _is_own_user(link):
                link.close()
                continue
            self._awaited.remove(source)
            self._links[source] = link
            self._has_changed = True
            if self._waiting is not None:
                self._waiting.register(link, select.POLLIN)
                self._order[link.fileno()] = source
        if self._has_changed and self._need is not None:
            self._has_changed = False
            topics = [topic for topic, callbacks in self._callbacks.items() for _ in callbacks]
            name = self._node.get_fully_qualified_name()
            wishes = marshal.dumps((name, int(self._need), self._rank, topics))
            for link in self._links.values():
                with contextlib.suppress(ConnectionError):
                    link.send(wishes)


_RECEIVED = memoryview(bytearray(_BUFFER))


def _packet(link: socket.socket) -> memoryview:
    """The next, until this is called again. It is empty if the other end has closed.

    Raises BlockingIOError if none has come.
    """
    try:
        return _RECEIVED[: link.recv_into(_RECEIVED, 0, socket.MSG_DONTWAIT)]
    except ConnectionError:
        return _RECEIVED[:0]


def _packets(link: socket.socket) -> Iterator[memoryview]:
    """Those that have come. It closes a link whose other end has closed."""
    with contextlib.suppress(BlockingIOError):
        while packet := _packet(link):
            yield packet
        link.close()


def _address(node: Any, source: Source) -> str:
    """In Linux's abstract namespace, so that no file is left by a node that is killed."""
    run = node.context.get_domain_id(), node.get_namespace(), node.scenario_path
    return f"\0freefloat/{hashlib.sha256(ascii(run).encode()).hexdigest()[:32]}/{source.name}"


def _is_own_user(link: socket.socket) -> bool:
    found = link.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
    return bool(_CREDENTIALS.unpack(found)[1] == os.geteuid())


def _name(endpoint: Any) -> str:
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"
