"""``testbed_emulator``: the emulated servos and Vicon of a run, and the truth behind them.

The drivers reach it through a pseudo-terminal and a socket. On ROS it stands in for the lab's valve
and wheel drivers, and otherwise takes only the time at which the run began.
"""

import contextlib
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from freefloat_msgs.msg import Grips, Samples
from sensor_msgs.msg import JointState

from freefloat.arrays import Array
from freefloat.errors import FreefloatError
from freefloat.recording.bag import events
from freefloat.recording.bag.drives import DriveStreams
from freefloat.recording.bag.messages import nanoseconds, serialize
from freefloat.recording.bag.streams import JointStream
from freefloat.testbed.emulated import EmulatedTestbed
from freefloat.testbed.rig import Rig
from freefloat_nodes.support.node import ScenarioNode, spin
from freefloat_nodes.support.ports import Inlet, Outlet
from freefloat_nodes.support.qos import STREAM

_LINGER = 0.3  # Seconds for the driver to take the torque off, when all are told to end.


class TestbedEmulator(ScenarioNode):
    def __init__(self) -> None:
        super().__init__("testbed_emulator")
        link = self.parameter("port", "", "A link to make to the servos' pseudo-terminal.")
        vicon_port = self.parameter("vicon_port", 0, "On loopback. By default a free one.")
        is_hardware = self.parameter("as_hardware", False, "Give no truth, and wait for no run.")
        serialize(events.TRUTH[1])  # The first call is slow enough to stall the servos.
        self._open, self._epoch_ns = contextlib.ExitStack(), 0
        testbed = EmulatedTestbed(Rig(self.setup), vicon_port, waits_for_run=not is_hardware)
        self._testbed = self._open.enter_context(testbed)
        self.scheduling.favour(testbed.thread)  # Real servos wait for no node.
        if link:
            Path(link).parent.mkdir(exist_ok=True)
            Path(link).symlink_to(testbed.port)
            self._open.callback(Path(link).unlink, missing_ok=True)
        self._codec = events.TruthCodec(self.setup.structure)
        self._truth = None
        if not is_hardware:
            self._truth = self.create_publisher(Samples, events.TRUTH[0], STREAM)
        self._first = self.create_subscription(JointState, "joint_commands", self._on_command, 10)
        self.every(0.1, self._publish_truth)
        robot = self.setup.stage.robot
        drives = DriveStreams.of(robot)
        for stream in drives.valves:
            self._obey(stream, len(robot.thrusters), testbed.open_valves)
        for stream in drives.wheels:
            self._obey(stream, len(robot.wheel_names), testbed.turn_wheels)
        if len(self.setup.structure.grip_names) > 1:  # The jaw alone works a single grip.
            self.create_subscription(Grips, "grips", self._on_grips, 1)
        if drives.wheel_states:
            self._wheel_states = Outlet(self, drives.wheel_states, qos=1)
            self.every(min(self.setup.stage.period, 0.01), self._report_wheels)
        if is_hardware:
            print(0, flush=True)  # The supervisor takes it as the sign that the devices are there.

    def status(self) -> tuple[bytes, str, Mapping[str, object]]:
        values = {"port": self._testbed.port, "vicon_port": self._testbed.vicon_port}
        return DiagnosticStatus.OK, "running" if self._epoch_ns else "holding the plant", values

    def close(self) -> None:
        with self._open:
            self._publish_truth()
            time.sleep(_LINGER)

    def _obey(self, stream: JointStream, size: int, act: Callable[[Array, float], None]) -> None:
        Inlet(self, [stream], np.zeros(size), lambda _, values: act(values, time.monotonic()))

    def _on_grips(self, message: Grips) -> None:
        commanded = self.setup.structure.grip_vector(message.closed)
        self._testbed.command_grips(commanded, time.monotonic())

    def _report_wheels(self) -> None:
        tree, joints = self.setup.structure.robot, self._testbed.joints_at(time.monotonic())
        states = joints[:, [*tree.wheels, *tree.passive]].ravel()
        self._wheel_states.publish(self.get_clock().now().nanoseconds, states)

    def _on_command(self, message: JointState) -> None:
        if not self._epoch_ns:
            now = self.get_clock().now().nanoseconds
            stamp = nanoseconds(message.header.stamp)
            self._epoch_ns = stamp if 0 <= now - stamp < 10**10 else now
            if self._testbed.run_time(time.monotonic()) is None:
                self._testbed.begin(time.monotonic() - (now - self._epoch_ns) / 1e9)
            self.destroy_subscription(self._first)

    def _publish_truth(self) -> None:
        if self._testbed.failure:
            raise FreefloatError(self._testbed.failure)
        if (trace := self._testbed.take_trace()) and self._truth is not None:
            self._truth.publish(self._codec.encode(trace, self._epoch_ns))


def main() -> None:
    sys.setswitchinterval(0.0002)  # The servos' thread must not wait long for the interpreter.
    spin(TestbedEmulator)


if __name__ == "__main__":
    main()
