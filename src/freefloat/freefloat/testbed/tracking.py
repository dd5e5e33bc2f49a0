"""The tracker's pose filter as a backend's estimator. On the graph a node runs the same filter."""

import math

import numpy as np

from freefloat.arrays import Array
from freefloat.estimation.body_estimate import COVARIANCE_SIZE, TRIANGLE
from freefloat.estimation.estimator import EstimatorStage
from freefloat.estimation.state import Estimate, StateEstimator
from freefloat.model.base import Base
from freefloat.scenario.setup import Setup
from freefloat.scenario.testbed.vicon import ViconSettings
from freefloat.testbed.vicon.client import Capture
from freefloat.testbed.vicon.frames import Mounting, ObjectPose


class TrackerEstimator(EstimatorStage):
    """Frames and joint states go in as they come, and each step is given the newest estimate.

    Args:
        setup: The scenario.
        settings: The tracker's, with an object for each moving body.

    Attributes:
        filter: The pose filter.
        latest: The newest estimate, or None until every body has been seen for long enough.
    """

    def __init__(self, setup: Setup, settings: ViconSettings) -> None:
        structure = setup.structure
        self.filter = StateEstimator(
            setup.stage.model,
            setup.start,
            settings.position_noise,
            settings.orientation_noise,
            settings.max_dropout,
            settings.latency + settings.max_delay,
        )
        self.latest: Estimate | None = None
        self.sensed = np.r_[setup.start, np.zeros(structure.readings.size)]
        self.estimates = {}
        self.covariances = {body: np.zeros(len(TRIANGLE[0])) for body in settings.objects}
        self._objects = {
            str(tracked.name): (body, Mounting(settings.origin, tracked))
            for body, tracked in settings.objects.items()
        }
        self._states = structure.split(self.sensed[: structure.state.size])
        self._bases = {name: tree.base for name, tree in structure.trees}
        self._joints = structure.robot.nj
        self._covariance = np.zeros((COVARIANCE_SIZE, COVARIANCE_SIZE))

    def add_capture(self, capture: Capture) -> None:
        """A frame of the tracker. Raises TrackingLostError."""
        for name, pose in capture.frame.objects.items():
            if pose is not None and name in self._objects:
                body, mounting = self._objects[name]
                self._keep(self.filter.add_pose(_stamp(capture.time), body, *mounting.body(pose)))

    def add_joints(self, time: float, state: Array) -> None:
        """Raises TrackingLostError.

        Args:
            time: On the tracker's client's clock, in s.
            state: As ``Links.send_state`` is given it.
        """
        positions, rates, _ = state.reshape(3, -1)[:, : self._joints]
        self._keep(self.filter.add_joints(_stamp(time), positions, rates))

    def update(self, time: float, raw: Array, samples: Array, command: Array) -> None:
        self.sensed[:] = raw
        for body, spread in self.filter.covariances.items():
            turn = _rotation(self._bases[body], self._states[body][0])
            of_twist = spread[1]
            self._covariance[:6, :6] = spread[0]
            self._covariance[6:9, 6:9] = turn @ of_twist[:3, :3] @ turn.T
            self._covariance[9:, 9:] = turn @ of_twist[3:, 3:] @ turn.T
            self.covariances[body][:] = self._covariance[TRIANGLE]

    def _keep(self, estimates: list[Estimate]) -> None:
        if estimates:
            self.latest = estimates[-1]


def _stamp(time: float) -> int:
    return round(time * 1e9)


def _rotation(base: Base, q: Array) -> Array:
    if base.has_quaternion:
        return ObjectPose(q[:3], q[3:7]).matrix()[:3, :3]
    cosine = math.cos(q[base.nq - 1])
    sine = math.sin(q[base.nq - 1])
    return np.array([[cosine, -sine, 0.0], [sine, cosine, 0.0], [0.0, 0.0, 1.0]])
