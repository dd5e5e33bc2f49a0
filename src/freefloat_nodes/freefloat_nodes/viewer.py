"""``viewer``: shows the measured state and the plan in a browser, as they arrive."""

import time
import webbrowser
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped

from freefloat.cli.live_view import DEFAULT_PORT, PATIENCE
from freefloat.errors import InputError
from freefloat.planning.sequencer import Measurement
from freefloat.recording.bag import events
from freefloat.recording.bag.streams import TWIST_COMMAND
from freefloat.scenario.frame_task import takes_live_goals
from freefloat.viewer.goal import GoalHandle
from freefloat.viewer.live import LivePaths
from freefloat.viewer.paths import annotations, phase_at
from freefloat.viewer.window import Window
from freefloat_nodes.support.geometry import vector_message
from freefloat_nodes.support.node import ScenarioNode, spin
from freefloat_nodes.support.ports import LatestState, Mailbox
from freefloat_nodes.support.qos import latched
from freefloat_nodes.support.watching import LegFeed


class Viewer(ScenarioNode):
    """A simulator that is ``watched`` starts once this subscribes to the robot's description."""

    def __init__(self) -> None:
        super().__init__("viewer")
        port = self.parameter("port", DEFAULT_PORT, "On loopback. If it is taken, the next one.")
        opens = self.parameter("open", False, "Open the page in the default browser.")
        moves = self.parameter("teleop", False, "Offer a handle that moves the controlled frame.")
        if not 0 <= port <= 65535:
            raise InputError(f"the parameter 'port' is {port}; it must be from 0 to 65535")
        task = self.setup.task if moves and takes_live_goals(self.setup.task) else None
        self._window = Window(self.setup, self.setup.start[None], port, commands=task is not None)
        self._handle = GoalHandle(self._window, task) if task else None
        if self._handle:
            self._twists = self.create_publisher(TwistStamped, TWIST_COMMAND, 1)
        self._is_commanding = False
        self._window.say("Waiting for the run to start")
        self._paths = LivePaths(self.setup, self._window.scene)
        self._state, self._legs = LatestState(self), LegFeed(self, self._paths)
        self._first_ns: int | None = None
        self._deadline: float | None = time.monotonic() + PATIENCE
        self.get_logger().info(f"serving {self._window.address}")
        if opens:
            webbrowser.open(self._window.address)
        self.every(1 / 30, self._refresh)

    def status(self) -> tuple[bytes, str, Mapping[str, object]]:
        summary = "showing" if self._window.is_watched else "no browser is open"
        return DiagnosticStatus.OK, summary, {"address": self._window.address}

    def close(self) -> None:
        self._window.close()

    def _refresh(self) -> None:
        window, paths = self._window, self._paths
        if self._deadline and (window.is_watched or time.monotonic() > self._deadline):
            self._deadline = None
            Mailbox(self, events.DESCRIPTION[1], events.DESCRIPTION[0], latched())
        if self._legs.refresh():
            window.draw("planned", paths.planned())
            window.mark(annotations(paths.legs, "points"))
        if self._state.refresh() and (stamp := self._state.stamp_ns) is not None:
            poses = window.scene.poses(self._state.latest)
            window.show(poses)
            if paths.add_poses(poses):
                window.draw("actual", paths.actual())
            if self._first_ns is None:  # A simulation's stamps start at zero; hardware's do not.
                self._first_ns = 0 if stamp <= 1e9 * self.setup.scenario.duration else stamp
            now = (stamp - self._first_ns) / 1e9
            parts = [f"Live: {now:.2f} s", phase_at(paths.legs, now)]
            if self._handle:
                self._command(self._handle, Measurement(now, self._state.latest))
                parts.append(self._handle.remark)
            window.say(" · ".join(filter(None, parts)))

    def _command(self, handle: GoalHandle, now: Measurement) -> None:
        """A stream of twists, so that the frame stops if this node or the browser does."""
        twist = handle.twist(now)
        if twist is not None:
            linear, angular = map(vector_message, twist.reshape(2, 3))
            self._twists.publish(TwistStamped(twist=Twist(linear=linear, angular=angular)))
        elif self._is_commanding:
            self._twists.publish(TwistStamped())
        self._is_commanding = twist is not None


def main() -> None:
    spin(Viewer)


if __name__ == "__main__":
    main()
