"""The stage between the sensors and all else. Planners and servos are given only what it gives."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.estimation.body_estimate import ESTIMATE, TRIANGLE
from freefloat.estimation.tracking import MEMORY, tracking_kernel
from freefloat.estimation.tumble_filter import FilterNoise, filter_settings
from freefloat.kernels.kernel import Kernel
from freefloat.model.system import System


class NativeEstimator(NamedTuple):
    """What the native loop needs to run an estimator. See ``tracking_kernel``."""

    kernel: Kernel
    memory: Array
    parameters: Array
    estimate: Array
    covariance: Array


class EstimatorStage(ABC):
    """One run's estimator. Its arrays stay the same objects, and are written to at each step.

    Attributes:
        sensed: The estimated state, followed by the ``Structure.readings``.
        estimates: For each body of which more is known, its ``ESTIMATE``.
        covariances: For each body that has one of its own, its covariance's ``TRIANGLE``.
        native: How the native loop runs it, or None if it is to be called from Python.
    """

    sensed: Array
    estimates: Mapping[str, Array]
    covariances: Mapping[str, Array]
    native: NativeEstimator | None = None

    @abstractmethod
    def update(self, time: float, raw: Array, samples: Array, command: Array) -> None:
        """One control step.

        Args:
            time: In s.
            raw: The state and the readings, as the sensors give them.
            samples: Laid out by ``samples_layout``.
            command: The last step's.
        """


class BodyEstimator(EstimatorStage):
    """The built-in one where a camera follows a body. All else is passed on as it was measured.

    Args:
        model: The robot and its bodies.
        body: The name of the one that the camera sees.
        noise: What its filter allows for.
    """

    native: NativeEstimator

    def __init__(self, model: System, body: str, noise: FilterNoise) -> None:
        structure = model.structure
        self.sensed = np.zeros(structure.state.size + structure.readings.size)
        self.native = NativeEstimator(
            tracking_kernel(structure, body),
            np.zeros(MEMORY.size),
            filter_settings(model.bodies[body], noise),
            np.zeros(ESTIMATE.size),
            np.zeros(len(TRIANGLE[0])),
        )
        self.estimates = {body: self.native.estimate}
        self.covariances = {body: self.native.covariance}

    def update(self, time: float, raw: Array, samples: Array, command: Array) -> None:
        own = self.native
        outputs = own.kernel(time, raw, samples, own.memory, own.parameters)
        self.sensed[:], own.estimate[:], own.covariance[:], own.memory[:] = outputs
