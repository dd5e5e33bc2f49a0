"""The topics of the testbed's control loop. The loop's own thread empties them."""

import math
import os
import select
import signal
import time

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.recording.bag.drives import DriveStreams
from freefloat.recording.bag.messages import Template, leading_stamp, typestore
from freefloat.recording.bag.sensors import tracker_streams
from freefloat.recording.bag.streams import JointStream, command_streams, reading_streams
from freefloat.scenario.testbed.dynamixel import GRIPPER
from freefloat.testbed.arm.base import Arm
from freefloat.testbed.loop import ControlLoop
from freefloat.testbed.rig import Rig
from freefloat_nodes.support.node import ScenarioNode
from freefloat_nodes.support.ports import Mailbox, Outlet

_COMMANDS = "joint_commands"
_STOP = "emergency_stop"
_ANY_SENDER = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


class TestbedTopics:
    """The ``Links`` of ``loop``. Make it in the main thread, whose signals it takes for stops.

    ``is_ending`` says that a signal has asked the process to end.
    """

    def __init__(self, node: ScenarioNode, rig: Rig) -> None:
        self._node, model, robot = node, rig.setup.stage.model, rig.setup.stage.robot
        self._offset_ns = node.get_clock().now().nanoseconds - time.monotonic_ns()
        self.loop = ControlLoop(rig, self)

        names = robot.joint_names + ([GRIPPER] if rig.servos.gripper else [])
        fields = np.arange(3 * len(names)).reshape(3, -1)
        parts = dict(zip(("position", "velocity", "effort"), fields, strict=True))
        self._states = Outlet(node, [JointStream("joint_states", names, parts)])
        self._grip_states = Outlet(node, reading_streams(model, 0))
        base = tracker_streams(rig.setup, node.frame_prefix) if robot.tree.base.nv else []
        self._base = [(s, self._mailbox(s.msgtype, s.topic, 1)) for s in base]
        self.has_base = not base

        arm = [robot.joint_names[joint] for joint in rig.arm]
        joints = {"position": arm, "velocity": arm, "effort": robot.joint_names}
        self._decoders = {
            kind: (JointStream(_COMMANDS, names, {kind: np.arange(len(names))}), len(names))
            for kind, names in joints.items()
        }
        slots = Template.slots(robot.tree.nj)
        self._efforts = Template(
            JointStream.msgtype, len(slots), name=robot.joint_names, effort=slots
        )
        self._commands = self._mailbox(JointStream.msgtype, _COMMANDS, 10)
        self._grips = Mailbox(node, "freefloat_msgs/msg/Grips", "grips", 1)
        self._thrusts = [
            (stream, self._mailbox(stream.msgtype, stream.topic, 1))
            for stream in command_streams(model, node.frame_prefix)
            if stream.topic == "thruster_commands"
        ]

        drives = DriveStreams.of(robot)
        self._valves = Outlet(node, drives.valves, qos=10)
        self._wheels = Outlet(node, drives.wheels, qos=10)
        self._wheel_states = [
            (stream, self._mailbox(stream.msgtype, stream.topic, _ANY_SENDER))
            for stream in drives.wheel_states
        ]

        # No one subscription hears every sender, and also what a latched one said before.
        self._stop_topics = {node.resolve_topic_name(_STOP), f"/{_STOP}"}
        self._stops, self._latched_stops = (
            [
                self._mailbox_for_stop(topic, sure, kept)
                for topic in self._stop_topics
                for sure in (ReliabilityPolicy.BEST_EFFORT, ReliabilityPolicy.RELIABLE)
            ]
            for kept in (DurabilityPolicy.VOLATILE, DurabilityPolicy.TRANSIENT_LOCAL)
        )
        self._beats = []
        if rig.heartbeat:
            self._beats = [self._mailbox("std_msgs/msg/Empty", "heartbeat", _ANY_SENDER)]
        # Python runs a handler only when the executor lets it. This is written to at once.
        self._signals, writer = os.pipe()
        os.set_blocking(writer, False)
        signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
        self.is_ending = False

    def stamp(self, moment: float) -> int:
        """A time on the monotonic clock, in ROS nanoseconds."""
        return self._offset_ns + round(moment * 1e9)

    def moment(self, stamp_ns: int) -> float:
        """The inverse of ``stamp``."""
        return float(stamp_ns - self._offset_ns) / 1e9

    def listen_for_latched_stop(self) -> None:
        """What is sent from now on comes through the other subscriptions as well."""
        self._take_stops(self._latched_stops)

    def listen_for_stop(self) -> None:
        loop = self.loop
        self._take_stops(self._stops)
        if not (loop.arm and loop.arm.is_armed):
            self.listen_for_latched_stop()
        if select.select([self._signals], [], [], 0)[0]:
            number = signal.Signals(os.read(self._signals, 1)[0])
            self.is_ending |= number != signal.SIGTSTP
            loop.stop.trip(f"stopped by {number.name if self.is_ending else 'Ctrl-Z'}")
        for mailbox in self._beats:
            if list(mailbox):
                loop.stop.beat()
        for stream, mailbox in self._wheel_states:
            for message in mailbox:
                try:
                    states = np.empty(2 * len(loop.drives.reported))
                    stream.decode(message, states)
                    loop.drives.receive(states.reshape(2, -1))
                except InputError as error:
                    self._node.refuse(error)

    def listen_for_commands(self, arm: Arm | None) -> None:
        joints, grips, commands = list(self._commands), list(self._grips), self.loop.commands
        thrusts = [(stream, message) for stream, mailbox in self._thrusts for message in mailbox]
        try:
            if not self.has_base:
                self.update_base()
            if arm is None:
                return
            if grips:  # First, since the efforts count on what is held.
                commands.grip(arm, self.loop.rig.setup.structure.grip_vector(grips[-1].closed))
            if joints:
                first = leading_stamp(joints[0])
                commands.obey(arm, *self._decode(joints[-1]), self.moment(first) if first else None)
            for stream, message in thrusts[-1:]:
                command = self.loop.rig.setup.structure.command
                vector = np.empty(command.size)
                stream.decode(message, vector)
                commands.fire(vector[command.slices["valves"]])
        except InputError as error:
            self._node.refuse(error)

    def update_base(self) -> None:
        for stream, mailbox in self._base:
            for message in mailbox:
                try:
                    stream.decode(message, self.loop.commands.state)
                except InputError as error:
                    self._node.refuse(error)
                    continue
                self.loop.commands.state_time = self.moment(leading_stamp(message))
                self.has_base = True

    def send_grips(self, moment: float, readings: Array) -> None:
        self._grip_states.publish(self.stamp(moment), readings)

    def send_state(self, moment: float, state: Array) -> None:
        self._states.publish(self.stamp(moment), state)

    def send_valves(self, seconds: Array) -> None:
        self._valves.publish(self.stamp(time.monotonic()), seconds)

    def send_wheels(self, efforts: Array) -> None:
        self._wheels.publish(self.stamp(time.monotonic()), efforts)

    def _mailbox(self, msgtype: str, topic: str, qos: QoSProfile | int) -> Mailbox:
        return Mailbox(self._node, msgtype, topic, qos, raw=True)

    def _mailbox_for_stop(
        self, topic: str, sure: ReliabilityPolicy, kept: DurabilityPolicy
    ) -> Mailbox:
        qos = QoSProfile(depth=100, reliability=sure, durability=kept)
        return Mailbox(self._node, "std_msgs/msg/Bool", topic, qos)

    def _take_stops(self, mailboxes: list[Mailbox]) -> None:
        for mailbox in mailboxes:
            for message, info in mailbox.with_info():
                sender = (info.get("publisher_gid") or {}).get("data", b"")  # Jazzy gives none.
                sent_ns = info["source_timestamp"]
                self.loop.stop.receive(message.data, sent_ns, sender, self._switches)

    def _switches(self) -> list[bytes]:
        offers = map(self._node.get_publishers_info_by_topic, self._stop_topics)
        return [bytes(offer.endpoint_gid) for of_topic in offers for offer in of_topic]

    def _decode(self, data: bytes) -> tuple[str, Array]:
        """A command is its first field that is filled."""
        efforts = self._efforts.read(data)
        if efforts is not None and math.isfinite(sum(efforts)):
            return "effort", np.array(efforts)
        message = typestore().deserialize_cdr(data, JointStream.msgtype)
        kind = next((kind for kind in self._decoders if len(getattr(message, kind))), "effort")
        stream, size = self._decoders[kind]
        values = np.empty(size)
        stream.decode(message, values)
        return kind, values
