"""Each body's poses from another ROS node, whatever their type and QoS."""

import functools
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from freefloat.arrays import Array
from freefloat.errors import unknown
from freefloat.recording.bag.messages import nanoseconds
from freefloat.recording.bag.streams import pose_numbers
from freefloat.scenario.testbed.vicon import ViconSettings
from freefloat.testbed.vicon.relay import FrameTree, PoseRelay, pose_matrix
from freefloat_nodes.support.node import message_class
from freefloat_nodes.support.qos import latched

_TF = "tf2_msgs/msg/TFMessage"
_POSE_IN: dict[str, Callable[[Any], Any]] = {
    "geometry_msgs/msg/PoseStamped": lambda message: message.pose,
    "geometry_msgs/msg/PoseWithCovarianceStamped": lambda message: message.pose.pose,
    "geometry_msgs/msg/TransformStamped": lambda message: message.transform,
    "nav_msgs/msg/Odometry": lambda message: message.pose.pose,
}
_RIGID_BODIES = ("mocap4r2_msgs/msg/RigidBodies", "mocap_msgs/msg/RigidBodies")
_TYPES = (*_POSE_IN, _TF, *_RIGID_BODIES)
_ANY_QOS = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


class PoseSources:
    """Call ``discover`` now and then. ``callback`` gets a body, a time of capture and a 4 × 4 pose.

    ``received`` counts each body's messages, whether or not they were of use.
    """

    def __init__(
        self, node: Node, settings: ViconSettings, callback: Callable[[str, int, Array], None]
    ) -> None:
        self._node, self._callback = node, callback
        self.topics = {body: given.topic or "/tf" for body, given in settings.objects.items()}
        self.received = dict.fromkeys(self.topics, 0)
        self._frames = {body: given.name or body for body, given in settings.objects.items()}
        self._relays = {body: PoseRelay(settings) for body in self.topics}
        self._tree, self._has_static = FrameTree(settings.frame), False
        self._types: dict[str, str] = {}
        self._problems: dict[str, str] = {}
        self._listed: dict[str, list[str]] = {}

    def discover(self) -> None:
        """Subscribe to the topics that now have a publisher, which tells their type."""
        for topic in set(self.topics.values()) - self._types.keys():
            offers = self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(topic))
            if not offers:
                continue
            msgtype = self._types[topic] = offers[0].topic_type
            if msgtype in _TYPES:
                self._subscribe(topic, msgtype)
            if msgtype == _TF and not self._has_static:
                self._has_static = True
                self._node.create_subscription(
                    TFMessage, "/tf_static", self._on_static, latched(99)
                )

    def why_unseen(self, body: str) -> str:
        """Why a body has no pose now."""
        topic = self.topics[body]
        msgtype = self._types.get(topic)
        if msgtype is None:
            return (
                f"nothing publishes {topic} in ROS domain {self._node.context.get_domain_id()}. "
                "For a node on another computer, set ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT"
            )
        if topic in self._problems:
            return self._problems[topic]
        if topic in self._listed and self._frames[body] not in self._listed[topic]:
            return f"{topic}: {unknown('rigid body', self._frames[body], self._listed[topic])}"
        if msgtype not in _TYPES:
            names = ", ".join(dict.fromkeys(known.rpartition("/")[2] for known in _TYPES))
            return f"{topic} is a {msgtype}. It must be one of {names}"
        if msgtype == _TF and not self._tree.measured(self._frames[body]):
            return self._tree.why_absent(self._frames[body])
        return self._relays[body].problem or f"{topic} is silent"

    def _subscribe(self, topic: str, msgtype: str) -> None:
        try:
            kind = message_class(msgtype)
        except ImportError:
            package = msgtype.partition("/")[0]
            self._problems[topic] = f"{topic} is a {msgtype}. Source the workspace with {package}"
            return
        receive = functools.partial(self._on_message, topic)
        self._node.create_subscription(kind, topic, receive, _ANY_QOS)

    def _on_message(self, topic: str, message: Any) -> None:
        bodies = [body for body, own in self.topics.items() if own == topic]
        if self._types[topic] in _RIGID_BODIES:
            listed = {each.rigid_body_name: each.pose for each in message.rigidbodies}
            self._listed[topic] = list(listed)
            for body in (body for body in bodies if self._frames[body] in listed):
                pose = pose_matrix(pose_numbers(listed[self._frames[body]]))
                self._relay(body, nanoseconds(message.header.stamp), pose)
            return
        if self._types[topic] != _TF:
            pose = pose_matrix(pose_numbers(_POSE_IN[self._types[topic]](message)))
            for body in bodies:
                self._relay(body, nanoseconds(message.header.stamp), pose)
            return
        stamps = self._add_transforms(message, is_static=False)
        for body in bodies:
            if (measured := self._tree.measured(self._frames[body])) in stamps:
                self._relay(body, stamps[measured], self._tree.pose(self._frames[body]))

    def _on_static(self, message: TFMessage) -> None:
        self._add_transforms(message, is_static=True)

    def _add_transforms(self, message: TFMessage, is_static: bool) -> dict[str | None, int]:
        """Returns the stamp of each child frame."""
        stamps: dict[str | None, int] = {}
        for each in message.transforms:
            pose = pose_matrix(pose_numbers(each.transform))
            self._tree.add(each.header.frame_id, each.child_frame_id, pose, is_static)
            stamps[each.child_frame_id.lstrip("/")] = nanoseconds(each.header.stamp)
        return stamps

    def _relay(self, body: str, stamp_ns: int, pose: Array | None) -> None:
        self.received[body] += 1
        arrival_ns = self._node.get_clock().now().nanoseconds
        if accepted := self._relays[body].accept(stamp_ns, arrival_ns, pose):
            self._callback(body, *accepted)
