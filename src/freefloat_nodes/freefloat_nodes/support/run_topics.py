"""The topics and transitions through which the testbed takes part in a run."""

from freefloat_msgs import msg
from std_msgs.msg import Bool

from freefloat.errors import InputError
from freefloat.graph.nodes import RECORDER, WAITING
from freefloat.recording.bag import events
from freefloat.recording.bag.drives import DriveStreams
from freefloat.simulation.trace import Outcome
from freefloat.testbed.run import ArmRun
from freefloat_nodes.support.node import ScenarioNode
from freefloat_nodes.support.qos import latched
from freefloat_nodes.support.testbed_topics import TestbedTopics


class RunTopics:
    """The ``RunHost`` of an ``ArmRun``, for a lifecycle node."""

    def __init__(self, node: ScenarioNode, topics: TestbedTopics, port: str) -> None:
        self._node, self._topics, self._loop = node, topics, topics.loop
        arms = node.parameter("arm", False, "In a run: arm once the other nodes are up.")
        is_external = node.parameter(
            "external_controller", False, "In a run: obey the commands, and end the run here."
        )
        self._run = ArmRun(self._loop, self, port, arms, is_external)
        self._ready = node.create_publisher(Bool, "ready", latched())
        self._outcome = node.create_publisher(msg.Outcome, events.OUTCOME[0], latched())
        node.create_subscription(msg.Outcome, events.OUTCOME[0], self._on_outcome, latched())
        if self._loop.commands.flies_reference:
            node.create_subscription(msg.Leg, events.REFERENCE[0], self._on_leg, latched(10))

    def advance(self) -> None:
        if not self._topics.is_ending:
            self._run.advance()

    def configure(self) -> None:
        self._node.trigger_configure()

    def activate(self) -> None:
        self._node.trigger_activate()

    def missing_peer(self) -> str | None:
        node, drives = self._node, DriveStreams.of(self._node.setup.stage.robot)
        present = {
            "controller": node.count_publishers("joint_commands"),
            "planner": node.count_publishers(events.REFERENCE[0]),
            "robot description": node.count_publishers(events.DESCRIPTION[0]),
            "recorder": (RECORDER, node.get_namespace()) in node.get_node_names_and_namespaces(),
            "odometry": self._topics.has_base,
        }
        for stream in (*drives.valves, *drives.wheels):
            listeners = node.get_subscriptions_info_by_topic(node.resolve_topic_name(stream.topic))
            present[f"driver on {stream.topic}"] = any(n.node_name != RECORDER for n in listeners)
        for camera in (each for each in node.setup.stage.sensing.cameras.values() if each.topic):
            present[f"camera on {camera.topic}"] = node.count_publishers(camera.topic)
        return next((name for name, is_there in present.items() if not is_there), None)

    def announce_wait(self, missing: str) -> None:
        domain = self._node.context.get_domain_id()
        self._node.get_logger().warning(f"{WAITING} the {missing}, in ROS domain {domain}")

    def ask_for_activation(self) -> None:
        name = self._node.get_fully_qualified_name()
        self._node.get_logger().info(
            f"disarmed. To start the run: ros2 lifecycle set {name} activate"
        )

    def announce_ready(self, is_ready: bool) -> None:
        self._ready.publish(Bool(data=is_ready))

    def announce_outcome(self, outcome: Outcome) -> None:
        now = self._topics.stamp(self._loop.clock())
        self._outcome.publish(events.encode_outcome(outcome, now))

    def _on_outcome(self, _: msg.Outcome) -> None:
        self._run.stop()

    def _on_leg(self, message: msg.Leg) -> None:
        try:
            if arm := self._loop.arm:
                self._loop.commands.take_leg(arm, events.decode_leg(message))
        except InputError as error:
            self._node.refuse(error)
