"""``target_estimator``: the sensors' readings in; the state that controllers act on out."""

import functools
from collections.abc import Mapping

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from freefloat_msgs.msg import Leg
from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Header

from freefloat.arrays import Array, Layout
from freefloat.errors import InputError
from freefloat.estimation.body_estimate import ESTIMATE, UNSEEN
from freefloat.estimation.live import LiveEstimator
from freefloat.estimation.samples import STAR_TRACKER
from freefloat.kernels.kernel import compile_together
from freefloat.model.faults import Faults
from freefloat.recording.bag import events, sensors
from freefloat.recording.bag.faults import FAULTS, decode_faults
from freefloat.recording.bag.messages import deserialize, nanoseconds
from freefloat.recording.bag.poses import POSE
from freefloat.recording.bag.streams import command_streams
from freefloat_nodes.support.direct import Need, Source
from freefloat_nodes.support.node import ScenarioNode, spin
from freefloat_nodes.support.ports import Inlet, Outlet
from freefloat_nodes.support.qos import latched

_LOST = 1.0  # Seconds with no good frame, beyond the cameras' period and latency.
_AHEAD_NS = 10**9  # A reading from further ahead of the robot's state is on another clock.
_MOST_WAITING = 1000  # Readings of one sensor.


class TargetEstimatorNode(ScenarioNode):
    """It answers each measured state with the estimate at the same stamp.

    In lock-step it first waits for the readings that the simulator is due to deliver.
    """

    def __init__(self) -> None:
        super().__init__("target_estimator")
        self.link(Need.AT_ONCE, Source.ESTIMATOR)
        self._is_lock_step = self.parameter(
            "lock_step", False, "Wait for the simulated sensors' readings and the grips' switches."
        )
        setup = self.setup
        if (design := setup.stage.estimator) is None:
            raise InputError(
                f"{self.scenario_path}: there is nothing to estimate from. sensors has no camera, "
                "gyro or star tracker, and joint_rate is not none"
            )
        self._fresh_estimator = functools.partial(
            LiveEstimator, setup.stage.model.structure, design
        )
        self._estimator = self._fresh_estimator()
        compile_together([self._estimator.stage.native.kernel])
        self._topics = sensors.pose_topics(setup, self.frame_prefix)
        schedules = setup.stage.sensing.schedules
        self._schedules = {name: own.steps(setup.stage.period) for name, own in schedules.items()}
        self._due = {name: next(steps) for name, steps in self._schedules.items()}
        self._readings: dict[str, dict[int, Array | None]] = {name: {} for name in schedules}
        self._attitude: Array | None = None
        self._waiting: tuple[int, Array] | None = None
        self._answer: tuple[int, Array] | None = None
        self._epoch: int | None = None
        self._frames = 0
        self._faults: tuple[int, Faults] | None = None
        self._faults_due_ns = 0
        self._newest: dict[str, Array] = {}
        self._has_restarted = False
        if self.parameter("restart_with_run", False, "Start afresh with the first reference."):
            self.create_subscription(Leg, events.REFERENCE[0], self._on_leg, latched(), raw=True)

        self._out = Outlet(self, sensors.filter_streams(setup, self.frame_prefix))
        for name, own in self._topics.items():
            receive = functools.partial(self._on_pose, name)
            self.receiver.subscribe(PoseStamped, own.device or own.topic, receive, 100)
        if self._is_lock_step and any(x.may_be_blind for x in setup.stage.sensing.cameras.values()):
            self.receiver.subscribe(Header, sensors.UNSEEN[0], self._on_unseen, 100)
        self.receiver.subscribe(DiagnosticArray, FAULTS[0], self._on_faults, latched())
        self._listen()
        self._repeating = self.every(0.05, self._repeat)

    def _listen(self) -> None:
        """To what comes at every step. Only in lock-step are switches and thrust waited for."""
        setup = self.setup
        structure = setup.structure
        self._layout = Layout(
            state=structure.state.size,
            grips=len(structure.grip_names),
            gyro=3,
            command=structure.command.size,
        )
        blank = self._layout.pack(state=setup.start)
        first = {name: part.start for name, part in self._layout.slices.items()}
        streams = sensors.direct_streams(setup, self.frame_prefix)
        for stream in sensors.gyro_streams(setup, self.frame_prefix, first["gyro"]):
            stream.topic = getattr(setup.scenario.sensors.gyro, "topic", None) or stream.topic
            streams.append(stream)
        switches = sensors.switch_streams(setup)
        thrust = sensors.thrust_streams(setup, first["command"])
        self._commands: list[Inlet] = []
        if self._is_lock_step:
            self._switches = Inlet(self, streams + switches + thrust, blank, self._on_state)
            return
        Inlet(self, streams, blank, self._on_state)
        self._switches = Inlet(self, switches, blank, lambda *_: None)
        idle = np.zeros(structure.command.size)
        for stream in command_streams(setup.stage.model, self.frame_prefix)[1:] if thrust else ():
            if stream.topic != "grips":
                self._commands.append(Inlet(self, [stream], idle, lambda *_: None))

    def status(self) -> tuple[bytes, str, Mapping[str, object]]:
        stage = self._estimator.stage
        used = int(stage.believed.sum())
        values: dict[str, object] = {"frames_used": used, "frames_rejected": self._frames - used}
        if self._answer is None:
            return DiagnosticStatus.WARN, "waiting for the sensors' first readings", values
        cameras = self.setup.stage.sensing.cameras.values()
        for body, estimate in stage.estimates.items():
            age = ESTIMATE.split(estimate)["age"].item()
            if age > UNSEEN:
                return DiagnosticStatus.WARN, f"no camera has seen {body} yet", values
            values.setdefault("age_s", age)
            if age > _LOST + max(x.latency + 1 / x.rate for x in cameras if x.body == body):
                summary = f"predicting: no good frame of {body} for {age:.1f} s"
                return DiagnosticStatus.WARN, summary, values
        return DiagnosticStatus.OK, "tracking", values

    def _repeat(self) -> None:
        """The first answer goes out again and again, for a controller that is still starting."""
        if self._answer is not None and self._answer[0] != self._epoch:
            self.destroy_timer(self._repeating)
        elif self._answer is not None and self.sender.may_start:
            self._out.publish(*self._answer)

    def _on_pose(self, sensor: str, data: bytes) -> None:
        try:
            stamp_ns, value = self._topics[sensor].decode(deserialize(data, POSE))
        except InputError as error:
            self.refuse(error)
            return
        self._keep(sensor, stamp_ns, value)

    def _on_leg(self, _leg: bytes) -> None:
        """Until the run began, someone may have been holding a body, or spinning it up."""
        if not self._has_restarted:
            self._has_restarted = True
            self._estimator = self._fresh_estimator()
            self._epoch = None
            for sensor, value in self._newest.items():
                self._estimator.add_reading(sensor, 0.0, value)

    def _on_faults(self, data: bytes) -> None:
        """They count from the second step after their stamp, as in one process."""
        message = deserialize(data, FAULTS[1])
        due_ns = nanoseconds(message.header.stamp) + round(1.5 * self.setup.stage.period_ns)
        if self._is_lock_step and due_ns <= self._faults_due_ns:
            return  # They came by a direct link, and now by DDS.
        self._faults_due_ns = due_ns
        try:
            self._faults = due_ns, (*self.setup.stage.faults, *decode_faults(message))
        except InputError as error:
            self.refuse(error)

    def _on_unseen(self, data: bytes) -> None:
        message = deserialize(data, sensors.UNSEEN[1])
        if message.frame_id in self._readings:
            self._keep(message.frame_id, nanoseconds(message.stamp), None)

    def _keep(self, sensor: str, stamp_ns: int, value: Array | None) -> None:
        if self._is_lock_step and stamp_ns < self._due[sensor][0] * self.setup.stage.period_ns:
            return  # The simulator repeats its first.
        waiting = self._readings[sensor]
        waiting[stamp_ns] = value
        if len(waiting) > _MOST_WAITING:
            del waiting[next(iter(waiting))]
        self._advance()

    def _on_state(self, stamp_ns: int, vector: Array) -> None:
        self._epoch = stamp_ns if self._epoch is None else self._epoch
        self._waiting = stamp_ns, vector.copy()
        self._advance()

    def _advance(self) -> None:
        if self._waiting is None or self._epoch is None:
            return
        stamp_ns, vector = self._waiting
        take = self._take_due if self._is_lock_step else self._take_any
        waited_for = [sensor for sensor in self._readings if not take(sensor, stamp_ns)]
        if waited_for:
            return
        structure = self.setup.structure
        parts = self._layout.split(vector)
        grips = self._switches.latest[self._layout.slices["grips"]]
        raw = np.concatenate([self._sensed_state(parts), structure.readings.pack(grips=grips)])
        command = sum([inlet.latest for inlet in self._commands], parts["command"])
        if self._faults and stamp_ns > self._faults[0]:
            self._estimator.stage.receive(self._faults[1])
            self._faults = None
        self._estimator.update((stamp_ns - self._epoch) / 1e9, raw, command)
        self._waiting = None
        stage = self._estimator.stage
        state = stage.sensed[: structure.state.size]
        self._answer = stamp_ns, np.concatenate([state, *stage.estimates.values()])
        if stamp_ns != self._epoch or self.sender.may_start:
            self._out.publish(*self._answer)

    def _sensed_state(self, parts: Mapping[str, Array]) -> Array:
        """With the gyro's rate and the star tracker's attitude in place of the odometry's."""
        tree = self.setup.stage.robot.tree
        state = parts["state"]
        if self.setup.scenario.sensors.gyro:
            for index, axis in enumerate(tree.base.free, tree.nq):
                if axis >= 3:
                    state[index] = parts["gyro"][axis - 3]
        if self._attitude is not None:
            position = tree.base.pose_of(state)[0]
            state[: tree.base.nq] = tree.base.coordinates_of(position, self._attitude, state)
        return state

    def _take_due(self, sensor: str, stamp_ns: int) -> bool:
        """Whether all that the schedule has due by a stamp has come."""
        period_ns = self.setup.stage.period_ns
        while self._due[sensor][1] * period_ns <= stamp_ns:
            if self._due[sensor][0] * period_ns not in self._readings[sensor]:
                return False
            self._use(sensor, self._due[sensor][0] * period_ns)
            self._due[sensor] = next(self._schedules[sensor])
        return True

    def _take_any(self, sensor: str, stamp_ns: int) -> bool:
        """Whether to answer: that needs a first attitude, and a frame of any ``camera``."""
        for taken in sorted(self._readings[sensor]):
            if taken <= stamp_ns:
                self._use(sensor, taken)
            elif taken > stamp_ns + _AHEAD_NS:
                del self._readings[sensor][taken]
                own = self._topics[sensor]
                lead = f"{(taken - stamp_ns) / 1e9:.3g} s ahead of the robot's state"
                self.refuse(InputError(f"{own.device or own.topic}: the stamp is {lead}"))
        if sensor == STAR_TRACKER:
            return self._attitude is not None
        return self._frames > 0 or not self.setup.stage.sensing.cameras[sensor].is_on_base

    def _use(self, sensor: str, taken_ns: int) -> None:
        value = self._readings[sensor].pop(taken_ns)
        if value is None or self._epoch is None:
            return
        self._newest[sensor] = value
        if taken_ns > self._epoch or not self._has_restarted:
            self._estimator.add_reading(sensor, (taken_ns - self._epoch) / 1e9, value)
        if sensor == STAR_TRACKER:
            self._attitude = value
        else:
            self._frames += 1


def main() -> None:
    spin(TargetEstimatorNode)


if __name__ == "__main__":
    main()
