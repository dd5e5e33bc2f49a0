"""``python_controller``: stands on the graph for a Python program that flies ``hardware``."""

import contextlib
import threading
import time
from multiprocessing.connection import Client
from typing import Any

import numpy as np
from freefloat_msgs import msg
from freefloat_msgs.srv import NextLeg
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Bool

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.graph.controller_link import FromNode, LegRequest, TableCommand, TableReport
from freefloat.recording.bag import events
from freefloat.recording.bag.messages import leading_stamp
from freefloat.recording.bag.poses import POSE, PoseEncoder, pose_topic
from freefloat.recording.bag.sensors import pose_topics
from freefloat.recording.bag.streams import command_streams, reading_streams, state_streams
from freefloat.simulation.trace import Outcome
from freefloat_nodes.support.node import ScenarioNode, spin, stamp_message
from freefloat_nodes.support.ports import Inlet, Mailbox, Outlet
from freefloat_nodes.support.qos import latched

_DEPTH = 400


class PythonControllerNode(ScenarioNode):
    """It only passes messages on. See ``graph.controller_link``."""

    def __init__(self) -> None:
        super().__init__("python_controller")
        setup = self.setup
        model = setup.stage.model
        prefix = self.frame_prefix
        self._link = Client(self.parameter("link", "", "The program's socket."), "AF_UNIX")
        self._is_armed = self._is_ready = self._has_ended = False
        self._commands = Outlet(self, command_streams(model, prefix))
        self._outcome = self.create_publisher(msg.Outcome, events.OUTCOME[0], latched())
        self._planner = self.create_client(NextLeg, "next_leg")
        self._decoder = PoseEncoder()
        self._poses = {
            body: Mailbox(self, POSE, pose_topic(body), _DEPTH, raw=True)
            for body in setup.vicon.objects
        }
        qos = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._cameras = {
            name: (own, Mailbox(self, POSE, own.device, qos))
            for name, own in pose_topics(setup, prefix).items()
            if own.device
        }
        streams = state_streams(model, prefix)[:1] + reading_streams(
            model, len(setup.start), prefix
        )
        blank = np.r_[setup.start, np.zeros(setup.structure.readings.size)]
        self._states = Inlet(self, streams, blank, self._on_state)
        self.create_subscription(Bool, "ready", self._on_ready, latched())
        self.create_subscription(msg.Outcome, events.OUTCOME[0], self._on_outcome, latched())
        thread = threading.Thread(target=self._serve_program, daemon=True)
        thread.start()
        self.scheduling.favour(thread)

    def _send(self, message: FromNode) -> None:
        with contextlib.suppress(OSError):  # The other thread finds that the program has gone.
            self._link.send(message)

    def _on_ready(self, message: Bool) -> None:
        self._is_armed |= message.data

    def _on_outcome(self, message: Any) -> None:
        self._has_ended = True
        self._send(Outcome(message.outcome, message.reason))

    def _on_state(self, stamp_ns: int, sensed: Array) -> None:
        if self._is_armed and not self._is_ready:
            is_taken = all(p.get_subscription_count() for p in self._commands.publishers.values())
            self._is_ready = is_taken and self._planner.service_is_ready()
        poses = []
        frames = []
        try:
            for body, mailbox in self._poses.items():
                for data in mailbox:
                    pose = self._decoder.decode(pose_topic(body), data)
                    poses.append((leading_stamp(data), body, *pose))
            for name, (own, mailbox) in self._cameras.items():
                frames += [(name, *own.decode(message)) for message in mailbox]
        except InputError as error:
            self.refuse(error)
        poses.sort(key=lambda pose: pose[0])
        self._send(TableReport(stamp_ns, sensed, poses, frames, self._is_ready, time.monotonic()))

    def _serve_program(self) -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                message = self._link.recv()
                if isinstance(message, TableCommand):
                    self._commands.publish(*message)
                elif isinstance(message, LegRequest):
                    self._ask(message)
                else:
                    self._end(message)
        self._end(Outcome("aborted", "the Python program has gone"))

    def _ask(self, asked: LegRequest) -> None:
        stamp = stamp_message(asked.stamp_ns)
        request = NextLeg.Request(stamp=stamp, time=asked.time, state=asked.state.tolist())
        self._planner.call_async(request).add_done_callback(self._on_leg)

    def _on_leg(self, future: Any) -> None:
        answer = future.result()
        if answer.success:
            self._send(events.decode_leg(answer.leg))
        else:
            self._end(Outcome("failed", answer.message))

    def _end(self, outcome: Outcome) -> None:
        if not self._has_ended and self.context.ok():
            self._has_ended = True
            stamp_ns = self._states.stamp_ns or self.get_clock().now().nanoseconds
            self._outcome.publish(events.encode_outcome(outcome, stamp_ns))


def main() -> None:
    spin(PythonControllerNode)


if __name__ == "__main__":
    main()
