"""The run's time, for nodes with ``use_sim_time``."""

from rclpy.publisher import Publisher
from rosgraph_msgs.msg import Clock

from freefloat.recording.bag import events
from freefloat.recording.bag.messages import Template
from freefloat_nodes.support.node import ReportingNode

_COMMON = "/clock"


class ClockOutlet:
    """Publishes ``clock`` in the node's namespace, and ``/clock`` unless another node does.

    ROS 2 reads ``/clock`` whatever a node's namespace is, and two times on it would make it jump.
    Of two that begin together, the one whose namespace sorts first keeps it.
    """

    def __init__(self, node: ReportingNode) -> None:
        self._node, self._template = node, Template(events.CLOCK[1], 0)
        self.publisher = node.create_publisher(Clock, events.CLOCK[0], 100)
        self._linked = node.sender.linked(self.publisher)
        self._common: Publisher | None = None
        self._is_decided = self.publisher.topic_name == _COMMON

    def publish(self, stamp_ns: int) -> None:
        if not self._is_decided:  # Not sooner, so that the graph has been discovered.
            self._is_decided = True
            self._decide()
            self._node.every(0.5, self._decide)
        data = self._template.fill(stamp_ns)
        self._linked.publish(data)
        if self._common is not None:
            self._common.publish(data)

    def _decide(self) -> None:
        node, own = self._node, self._node.get_namespace()
        others = {info.node_namespace for info in node.get_publishers_info_by_topic(_COMMON)}
        others.discard(own)
        if self._common is None and not others:
            self._common = node.create_publisher(Clock, _COMMON, 100)
        elif self._common is not None and min(others, default=own) < own:
            node.destroy_publisher(self._common)
            self._common = None
