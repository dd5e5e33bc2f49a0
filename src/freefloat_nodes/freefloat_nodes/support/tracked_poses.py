"""What every tracker's bridge publishes: poses, TF, and the outcome if a body never shows."""

import functools
import math
import time
from collections.abc import Callable, Mapping

from freefloat_msgs.msg import Outcome
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.publisher import Publisher
from tf2_msgs.msg import TFMessage

from freefloat.arrays import Array
from freefloat.recording.bag import events
from freefloat.recording.bag.poses import PoseEncoder, TransformEncoder, pose_topic, tracked_frame
from freefloat.recording.bag.streams import WORLD_FRAME
from freefloat.scenario.testbed.vicon import Placement, ViconSettings
from freefloat.simulation import trace
from freefloat.testbed.vicon.frames import Mounting, ObjectPose
from freefloat_nodes.support.qos import latched


class TrackedPoses:
    """``why_unseen`` says why a body has no pose. Only those in the settings can fail the run."""

    def __init__(self, node: Node, settings: ViconSettings, why_unseen: Callable[[str], str]):
        self._node, self._settings, self._why_unseen = node, settings, why_unseen
        self._patience = node.parameter(
            "patience", 10.0, "Fail the run if a body is unseen this long at first.", (0.1, 3600.0)
        )
        self._tf_period = 1e9 / node.parameter("tf_rate", 30.0, "TF's rate, in Hz.", (0.1, 2000.0))
        self._bodies: dict[str, tuple[Mounting, Publisher]] = {}
        self._tf_due: dict[tuple[str, ...], float] = {}
        self._encoder = PoseEncoder()
        for body, tracked in settings.objects.items():
            self.add_body(body, tracked)
        self._tf = node.create_publisher(TFMessage, "/tf", 100)
        self._outcome = node.create_publisher(Outcome, events.OUTCOME[0], latched())
        self._awaited, self._deadline = list(settings.objects), time.monotonic() + self._patience
        self._seen_once: set[str] = set()

    def add_body(self, body: str, placement: Placement) -> None:
        publisher = self._node.create_publisher(PoseStamped, pose_topic(body), 200)
        self._bodies[body] = Mounting(self._settings.origin, placement), publisher

    def publish(self, stamp_ns: int, seen: Mapping[str, Array]) -> None:
        """``seen`` has each body's object, 4 × 4 in the tracker's frame."""
        poses: list[ObjectPose] = []
        for body, matrix in seen.items():
            mounting, publisher = self._bodies[body]
            poses.append(pose := mounting.body(matrix))
            publisher.publish(self._encoder.encode(stamp_ns, *pose))
        if self._awaited:  # A first pose may be a bridge's stand-in, which it then only repeats.
            again = self._seen_once & seen.keys()
            self._awaited = [body for body in self._awaited if body not in again]
            self._seen_once |= seen.keys()
        bodies = tuple(seen)
        if bodies and stamp_ns >= (due := self._tf_due.get(bodies, -math.inf)):
            self._tf_due[bodies] = max(due + self._tf_period, stamp_ns)
            self._tf.publish(_transforms(self._node.frame_prefix, bodies).encode(stamp_ns, poses))

    def check_patience(self) -> None:
        if self._awaited and time.monotonic() > self._deadline:
            body, self._awaited = self._awaited[0], []
            reason = f"no pose of {body} in {self._patience:g} s: {self._why_unseen(body)}"
            self._node.get_logger().error(reason)
            stamp = self._node.get_clock().now().nanoseconds
            self._outcome.publish(events.encode_outcome(trace.Outcome("failed", reason), stamp))


@functools.lru_cache(maxsize=64)
def _transforms(prefix: str, bodies: tuple[str, ...]) -> TransformEncoder:
    return TransformEncoder([(WORLD_FRAME, prefix + tracked_frame(body)) for body in bodies])
