"""``state_estimator``: each body's odometry, from its poses and the joint states."""

import contextlib
import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from freefloat_msgs.msg import Leg, Outcome
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState

from freefloat.errors import InputError
from freefloat.estimation.state import Estimate, StateEstimator, TrackingLostError
from freefloat.kernels.kernel import compile_together
from freefloat.recording.bag import events
from freefloat.recording.bag.assembler import Assembler
from freefloat.recording.bag.messages import leading_stamp
from freefloat.recording.bag.poses import POSE, PoseEncoder, pose_topic
from freefloat.recording.bag.sensors import tracker_streams
from freefloat.recording.bag.streams import state_streams
from freefloat.simulation import trace
from freefloat_nodes.support.made_frames import MadeFrames
from freefloat_nodes.support.node import ScenarioNode, spin
from freefloat_nodes.support.ports import Mailbox, Outlet
from freefloat_nodes.support.qos import latched
from freefloat_nodes.support.vetting import Vetting, assumptions

_DEPTH = 400
_JOINT_SILENCE = 0.25  # Seconds with no joint state, after which poses are no longer held for one.
_REWIND = 10**9  # In ns. Joint states that go back further are of a new recording.
_PATIENCE = 5.0  # Seconds for which poses may be too late before a run, which then fails.


class EstimatorNode(ScenarioNode):
    """Poses are taken when a joint state comes, up to its stamp. So after this process has been
    held up, the two are still met in the order of their stamps.

    A long dropout during a run, which begins with the first reference, ends the odometry for good.
    Before one, while people may still stand over the robot, it only interrupts it.
    """

    def __init__(self) -> None:
        super().__init__("state_estimator")
        section, model = self.setup.vicon, self.setup.stage.model
        position_noise, orientation_noise, max_dropout = [
            self.parameter(name, getattr(section, name), description, (1e-7, most))
            for name, description, most in (
                ("position_noise", "The poses' σ on each axis, in m.", 1.0),
                ("orientation_noise", "The poses' σ about each axis, in rad.", 1.0),
                ("max_dropout", "Abort after this many seconds with no pose.", 60.0),
            )
        ]
        max_age = section.latency + self.parameter(
            "max_delay", section.max_delay, "A pose this many seconds late is none.", (1e-7, 60.0)
        )
        self._estimator = StateEstimator(
            model, self.setup.start, position_noise, orientation_noise, max_dropout, max_age
        )
        compile_together(self._estimator.kernels)
        self._fault, self._count, self._stamp = "", 0, 0
        self._has_begun = False
        self._joints_at = self._timely_at = time.monotonic()
        self._skew: float | None = None

        self._joints = state_streams(model, self.frame_prefix)[0]
        self._partial = Assembler([self._joints], self.setup.start, assumed=assumptions(self))
        self._vetting = Vetting(self, self._partial)
        odometry = tracker_streams(self.setup, self.frame_prefix)
        publishers = Outlet(self, odometry).publishers
        self._odometry = {stream.body: (stream, publishers[stream]) for stream in odometry}
        has_camera = self.parameter("make_frames", False, "Stand in for cameras with no topic.")
        self._camera = MadeFrames(self) if has_camera else None
        self._state, base = self.setup.start.copy(), self.setup.structure.robot.base
        q, v = self.setup.stage.robot_state(self._state)
        self._positions, self._rates = q[base.nq :], v[base.nv :]  # Views of the state.
        self._outcome = self.create_publisher(Outcome, events.OUTCOME[0], latched())
        qos, self._poses = QoSProfile(depth=_DEPTH), PoseEncoder()
        self._mailboxes = [
            (body, Mailbox(self, POSE, pose_topic(body), qos, raw=True)) for body in section.objects
        ]
        self._reliable_only = set(section.objects)
        self._held: deque[tuple[int, str, bytes]] = deque()
        self.create_subscription(JointState, self._joints.topic, self._on_joints, qos, raw=True)
        self.create_subscription(Leg, events.REFERENCE[0], self._on_reference, latched(), raw=True)
        self._polling, self._is_polling = self.every(1 / section.rate, self._poll), False
        self._polling.cancel()
        self.every(_JOINT_SILENCE, self._watch)

    def status(self) -> tuple[bytes, str, Mapping[str, object]]:
        estimator = self._estimator
        values = {
            "estimates": self._count,
            "pose_age_s": round(estimator.age, 4),
            "rejected_poses": estimator.rejected,
            "out_of_order": estimator.out_of_order,
        }
        if self._fault:
            return DiagnosticStatus.ERROR, self._fault, values
        if self._skew is not None and abs(self._skew) > 5:
            problem = f"poses are stamped {self._skew:+.3g} s from the joint states: use one clock"
            return DiagnosticStatus.ERROR, problem, values
        if estimator.late:
            return DiagnosticStatus.ERROR, self._lateness(), values
        if estimator.unsettled:
            topics = ", ".join(map(pose_topic, estimator.unsettled))
            return DiagnosticStatus.WARN, f"waiting for {topics}", values
        if estimator.age > 0.1:
            return DiagnosticStatus.WARN, "predicting through a dropout", values
        return DiagnosticStatus.OK, "tracking", values

    def _on_reference(self, _leg: bytes) -> None:
        if not self._has_begun:
            self._has_begun = True
            if self._camera:
                self._camera.restart()
            self._abort_if_lost()

    def _abort_if_lost(self) -> None:
        if self._fault and self._has_begun:
            ending = trace.Outcome("aborted", self._fault)
            self._outcome.publish(events.encode_outcome(ending, self._stamp))

    def _lateness(self) -> str:
        late = self._estimator.late.items()
        return "; ".join(f"the poses of {body} come {age:.2f} s late" for body, age in late)

    def _on_joints(self, message: bytes) -> None:
        try:
            stamp = self._read_joints(message)
        except InputError as error:
            self.refuse(error)
            return
        if stamp is None:
            return
        self._joints_at = time.monotonic()
        if self._is_polling:
            self._is_polling = False
            self._polling.cancel()
        if (newest := self._collect()) is not None:
            self._skew = (newest - stamp) / 1e9
        while self._held and (self._held[0][0] <= stamp or len(self._held) > 10 * _DEPTH):
            self._add_pose(*self._held.popleft())
        self._feed(self._estimator.add_joints, stamp, self._positions, self._rates)

    def _read_joints(self, message: bytes) -> int | None:
        """The stamp of the joints now in the state, or None until all of them have been heard."""
        joints = self._partial
        if joints.is_trusted:
            with contextlib.suppress(InputError):
                self._joints.decode(message, self._state)
                return leading_stamp(message)
        # Another driver's may have no rates, or only some of the joints, or wrap round.
        if 0 < leading_stamp(message) < (joints.stamp_ns or 0) - _REWIND:
            joints.restart()
        if not joints.add(self._joints, message):
            return None
        self._state[:] = joints.latest
        return joints.stamp_ns

    def _watch(self) -> None:
        self._vetting.refresh()
        self._tell_of_stamps()
        now = time.monotonic()
        if now - self._joints_at > _JOINT_SILENCE and not self._is_polling:
            self._is_polling, self._skew = True, None
            self._polling.reset()
        if self._estimator.unsettled:
            self._subscribe_best_effort()
        if not self._estimator.late and self._timely_at < math.inf:
            self._timely_at = now
        elif now - self._timely_at > _PATIENCE and not self._has_begun:
            self._timely_at = math.inf
            ending = trace.Outcome("failed", f"{self._lateness()}, which is over max_delay")
            self._outcome.publish(events.encode_outcome(ending, self.get_clock().now().nanoseconds))

    def _tell_of_stamps(self) -> None:
        estimator = self._estimator
        found = [
            f"{pose_topic(body)}: its stamps come in bunches, and are evened out"
            for body in estimator.bunched
        ]
        if estimator.rewinds:
            found.append("stamps have gone back, as when a clock is set, and it started afresh")
        for line in set(found) - set(self.findings.get(self, [])):
            self.get_logger().warning(line, throttle_duration_sec=10.0)
        self.findings[self] = found

    def _subscribe_best_effort(self) -> None:
        """Only where a publisher needs it, since a replay must lose nothing."""
        qos = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        for body in list(self._reliable_only):
            offers = self.get_publishers_info_by_topic(self.resolve_topic_name(pose_topic(body)))
            if any(offer.qos_profile.reliability == qos.reliability for offer in offers):
                self._reliable_only.remove(body)
                self._mailboxes.append((body, Mailbox(self, POSE, pose_topic(body), qos, raw=True)))

    def _poll(self) -> None:
        self._collect()
        while self._held:
            self._add_pose(*self._held.popleft())

    def _collect(self) -> int | None:
        """Hold the poses that have come. Returns the newest's stamp."""
        arrived = [
            (leading_stamp(data), body, data) for body, box in self._mailboxes for data in box
        ]
        self._held += sorted(arrived)
        return self._held[-1][0] if arrived else None

    def _add_pose(self, stamp_ns: int, body: str, data: bytes) -> None:
        try:
            position, quaternion = self._poses.decode(pose_topic(body), data)
        except InputError as error:
            self.refuse(error)
            return
        self._feed(self._estimator.add_pose, stamp_ns, body, position, quaternion)

    def _feed(self, add: Callable[..., list[Estimate]], stamp_ns: int, *values: Any) -> None:
        if self._fault and self._has_begun:
            return
        try:
            estimates = add(stamp_ns, *values)
        except InputError as error:
            self.refuse(error)
        except TrackingLostError as error:
            self._fault, self._stamp = str(error), stamp_ns
            self.get_logger().error(self._fault)
            self._abort_if_lost()
            self.publish_diagnostics()
        else:
            for estimate in estimates:
                self._fault, self._count = "", self._count + 1
                for body, (stream, publisher) in self._odometry.items():
                    publisher.publish(stream.encode(*estimate, self._estimator.covariances[body]))
                if self._camera:
                    self._camera.publish(*estimate)


def main() -> None:
    spin(EstimatorNode)


if __name__ == "__main__":
    main()
