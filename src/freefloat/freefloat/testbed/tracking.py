"""The table's tracker as a sensor, and its pose filter as the built-in estimator."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.estimation.body_estimate import COVARIANCE_SIZE, TRIANGLE
from freefloat.estimation.estimator import BuiltInEstimator, EstimatorStage
from freefloat.estimation.state import Estimate, StateEstimator
from freefloat.estimation.tracked import Tracked, TrackedBody
from freefloat.model import rotations
from freefloat.model.base import Base
from freefloat.model.faults import Faults
from freefloat.scenario.setup import Setup
from freefloat.scenario.testbed.vicon import ViconSettings

_BASELINE_NS = 100_000_000  # Poses this far apart give a velocity, to 14 times their noise in 1/s.
_MOST_WAITING = 200  # Poses of one body between two steps.


class _Poses:
    """One body's, as they were measured."""

    def __init__(self, base: Base) -> None:
        self._base = base
        self._recent = deque[tuple[int, Array, Array]]()
        self.waiting = deque[tuple[int, Array]](maxlen=_MOST_WAITING)
        self.newest = np.zeros(base.nq + base.nv)

    def add(self, stamp_ns: int, position: Array, quaternion: Array) -> None:
        recent = self._recent
        if recent and stamp_ns <= recent[-1][0]:
            return
        recent.append((stamp_ns, position, quaternion))
        while len(recent) > 1 and recent[1][0] <= stamp_ns - _BASELINE_NS:
            recent.popleft()
        then_ns, old_position, old_quaternion = recent[0]
        moved = rotations.rotated(rotations.inverse(quaternion), position - old_position)
        turn = rotations.product(rotations.inverse(old_quaternion), quaternion)
        twist = np.concatenate([moved, rotations.to_vector(turn)]) / max(stamp_ns - then_ns, 1)
        q = self._base.coordinates_of(position, quaternion, self.newest)
        self.newest = np.concatenate([q, 1e9 * twist[list(self._base.free)]])
        self.waiting.append((stamp_ns, self.newest))


class Tracking:
    """Poses and joint states go in as they come. Each may raise TrackingLostError.

    Args:
        setup: The scenario.
        settings: The tracker's, with an object for each moving body.

    Attributes:
        filter: The pose filter.
        latest: Its newest estimate, or None until every body has been seen for long enough.
    """

    def __init__(self, setup: Setup, settings: ViconSettings) -> None:
        self.filter = StateEstimator(
            setup.stage.model,
            setup.start,
            settings.position_noise,
            settings.orientation_noise,
            settings.max_dropout,
            settings.latency + settings.max_delay,
        )
        self.latest: Estimate | None = None
        self._bases = {name: tree.base for name, tree in setup.structure.trees}
        # The tracker follows a body that a camera sees only for the guards and the referee.
        direct = (body for body in settings.objects if body not in setup.stage.sensing.tracked)
        self._poses = {body: _Poses(self._bases[body]) for body in direct}
        self._slots = base_slots(setup)

    def add_pose(self, stamp_ns: int, body: str, position: Array, quaternion: Array) -> None:
        """A pose of the body's root link in the world, in m, as it was at the stamp."""
        self._keep(self.filter.add_pose(stamp_ns, body, position, quaternion))
        if body in self._poses:
            self._poses[body].add(stamp_ns, position, quaternion)

    def add_joints(self, stamp_ns: int, positions: Array, rates: Array) -> None:
        """All the robot's joints, in rad and rad/s."""
        self._keep(self.filter.add_joints(stamp_ns, positions, rates))

    def measure(self, epoch_ns: int, state: Array) -> Tracked:
        """One step.

        Args:
            epoch_ns: The stamp of the run's time zero.
            state: The pose filter's. Each tracked base in it is replaced by its newest reading.
        """
        tracked = {}
        for body, poses in self._poses.items():
            readings = [((stamp - epoch_ns) / 1e9, value) for stamp, value in poses.waiting]
            poses.waiting.clear()
            filtered = state[self._slots[body]]
            tracked[body] = TrackedBody(readings, filtered, self._covariance(body, filtered))
            state[self._slots[body]] = poses.newest
        return tracked

    def _covariance(self, body: str, q: Array) -> Array:
        of_pose, of_twist = self.filter.covariances[body]
        turn = rotations.to_pose(*self._bases[body].pose_of(q))[:3, :3]
        covariance = np.zeros((COVARIANCE_SIZE, COVARIANCE_SIZE))
        covariance[:6, :6] = of_pose
        covariance[6:9, 6:9] = turn @ of_twist[:3, :3] @ turn.T
        covariance[9:, 9:] = turn @ of_twist[3:, 3:] @ turn.T
        return covariance[TRIANGLE]

    def _keep(self, estimates: list[Estimate]) -> None:
        if estimates:
            self.latest = estimates[-1]


class TableEstimator(EstimatorStage):
    """The built-in one on the table: the pose filter, and then any that the scenario has anywhere.

    Args:
        setup: The scenario.

    Attributes:
        following: That second one, such as for a camera.
    """

    def __init__(self, setup: Setup) -> None:
        design = setup.stage.estimator
        self.following = BuiltInEstimator(setup.stage.model.structure, design) if design else None
        self.sensed = np.r_[setup.start, np.zeros(setup.structure.readings.size)]
        self.estimates = {}
        self._own = {body: np.zeros(len(TRIANGLE[0])) for body in setup.vicon.objects}
        self.covariances = self._own
        self._slots = base_slots(setup)
        if following := self.following:
            self.estimates = following.estimates
            self.covariances = {**self._own, **following.covariances}
            self.tracked = following.tracked
            self.calibration = following.calibration

    def update(self, time: float, raw: Array, samples: Array, command: Array) -> None:
        self.sensed[:] = raw
        for name, body in self.from_tracker.items():
            self.sensed[self._slots[name]] = body.filtered
            self._own[name][:] = body.covariance
        if self.following:
            self.following.update(time, self.sensed, samples, command)
            self.sensed[:] = self.following.sensed

    def receive(self, faults: Faults) -> None:
        if self.following:
            self.following.receive(faults)


def base_slots(setup: Setup) -> dict[str, NDArray[np.intp]]:
    """For each body, the indices in a state of its base's q and then its v."""
    structure = setup.structure
    slots = structure.split(np.arange(structure.state.size))
    return {
        name: np.r_[slots[name][0][: tree.base.nq], slots[name][1][: tree.base.nv]]
        for name, tree in structure.trees
    }
