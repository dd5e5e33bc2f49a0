"""``target_estimator``: a camera's poses and the robot's state in; the target's state out."""

from collections.abc import Mapping

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.estimation.body_estimate import ESTIMATE
from freefloat.estimation.target import TargetEstimator
from freefloat.kernels.kernel import compile_together
from freefloat.recording.bag import camera
from freefloat.recording.bag.messages import nanoseconds
from freefloat.recording.bag.streams import read_pose
from freefloat_nodes.support.node import ScenarioNode, spin
from freefloat_nodes.support.ports import Inlet, Outlet

_LOST = 1.0  # Seconds with no good frame, beyond the camera's period and latency.
_AHEAD_NS = 10**9  # A frame from further ahead of the robot's state is on another clock.


class TargetEstimatorNode(ScenarioNode):
    """It answers each state of the robot with the target's at the same stamp.

    In lock-step it first waits for the frames that the simulated camera is due to deliver.
    """

    def __init__(self) -> None:
        super().__init__("target_estimator")
        self._is_lock_step = self.parameter(
            "lock_step", False, "Wait for the simulated camera's frames and the grips' switches."
        )
        setup, prefix = self.setup, self.frame_prefix
        section = setup.stage.camera
        tracked = setup.stage.tracked_body
        if section is None or tracked is None:
            raise InputError(f"{self.scenario_path}: there is no sensors.camera to estimate from")
        self._estimator, self._size = TargetEstimator(*tracked), setup.structure.state.size
        compile_together([self._estimator.stage.native.kernel])
        self._body = section.body
        self._topic = section.topic or camera.CAMERA[0]
        self._camera_frame = camera.camera_frame(setup.stage.model, prefix)
        self._patience = _LOST + section.latency + 1 / section.rate
        self._schedule = section.schedule(setup.stage.period)
        self._due = next(self._schedule)
        self._frames: dict[int, Array] = {}
        self._waiting: tuple[int, Array] | None = None
        self._answer: tuple[int, Array] | None = None
        self._epoch: int | None = None
        self._used = self._rejected = 0

        self._out = Outlet(self, camera.filter_streams(setup, prefix))
        self.create_subscription(PoseStamped, self._topic, self._on_frame, 100)
        direct, switches = camera.direct_streams(setup, prefix), camera.switch_streams(setup)
        blank = np.r_[setup.start, np.zeros(len(setup.structure.grip_names))]
        if self._is_lock_step:
            self._switches = Inlet(self, direct + switches, blank, self._on_state)
        else:
            Inlet(self, direct, blank, self._on_state)
            self._switches = Inlet(self, switches, blank, lambda *_: None)
        self._repeating = self.every(0.05, self._repeat)

    def status(self) -> tuple[bytes, str, Mapping[str, object]]:
        values: dict[str, object] = {"frames_used": self._used, "frames_rejected": self._rejected}
        if self._answer is None:
            return DiagnosticStatus.WARN, "waiting for a frame and the robot's state", values
        age = values["age_s"] = self._answer[1][self._size + ESTIMATE.slices["age"].start].item()
        if age > self._patience:
            return DiagnosticStatus.WARN, f"predicting: no good frame for {age:.1f} s", values
        return DiagnosticStatus.OK, "tracking", values

    def _repeat(self) -> None:
        """The first answer goes out again and again, for a controller that is still starting."""
        if self._answer is not None and self._answer[0] != self._epoch:
            self.destroy_timer(self._repeating)
        elif self._answer is not None:
            self._out.publish(*self._answer)

    def _on_frame(self, message: PoseStamped) -> None:
        topic, frame = self._topic, message.header.frame_id
        try:
            if frame not in ("", self._camera_frame):
                raise InputError(f"{topic}: the frame is {frame!r}, not {self._camera_frame!r}")
            pose = np.concatenate(read_pose(topic, message.pose))
        except InputError as error:
            self.refuse(error)
            return
        stamp_ns = nanoseconds(message.header.stamp)
        if self._is_lock_step and stamp_ns < self._due[0] * self.setup.stage.period_ns:
            return  # The simulator repeats its first.
        self._frames[stamp_ns] = pose
        if len(self._frames) > 1000:
            del self._frames[next(iter(self._frames))]
        self._advance()

    def _on_state(self, stamp_ns: int, vector: Array) -> None:
        self._epoch = stamp_ns if self._epoch is None else self._epoch
        self._waiting = stamp_ns, vector[: self._size].copy()
        self._estimator.add_robot((stamp_ns - self._epoch) / 1e9, vector)
        self._advance()

    def _advance(self) -> None:
        if self._waiting is None or self._epoch is None:
            return
        (stamp_ns, state), period_ns = self._waiting, self.setup.stage.period_ns
        if self._is_lock_step:
            while self._due[1] * period_ns <= stamp_ns:
                if self._due[0] * period_ns not in self._frames:
                    return
                self._use(self._due[0] * period_ns, self._epoch)
                self._due = next(self._schedule)
        else:
            for taken in sorted(self._frames):
                if taken <= stamp_ns:
                    self._use(taken, self._epoch)
                elif taken > stamp_ns + _AHEAD_NS:
                    del self._frames[taken]
                    lead = f"{(taken - stamp_ns) / 1e9:.3g} s ahead of the robot's state"
                    self.refuse(InputError(f"{self._topic}: the stamp is {lead}"))
        if self._estimator.has_seen:
            structure = self.setup.structure
            readings = structure.readings.pack(grips=self._switches.latest[self._size :])
            self._estimator.update(np.concatenate([state, readings]))
            stage = self._estimator.stage
            self._waiting = None
            self._answer = (
                stamp_ns,
                np.concatenate([stage.sensed[: self._size], stage.estimates[self._body]]),
            )
            self._out.publish(*self._answer)

    def _use(self, taken_ns: int, epoch_ns: int) -> None:
        is_believed = self._estimator.add_frame(
            (taken_ns - epoch_ns) / 1e9, self._frames.pop(taken_ns)
        )
        self._used += is_believed
        self._rejected += not is_believed


def main() -> None:
    spin(TargetEstimatorNode)


if __name__ == "__main__":
    main()
