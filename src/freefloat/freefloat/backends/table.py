"""What the ``emulated`` and ``hardware`` backends share: the table's sensors and its estimator."""

from collections.abc import Collection

import numpy as np

from freefloat.estimation.estimator import EstimatorStage
from freefloat.kernels.kernel import Kernel
from freefloat.scenario.setup import Setup
from freefloat.simulation.backend import Backend
from freefloat.testbed.camera import TableCameras
from freefloat.testbed.tracking import TableEstimator, Tracking


class TableBackend(Backend):
    """A subclass feeds ``tracking``, and keeps ``epoch_ns`` and ``grip_readings`` up to date.

    Args:
        setup: The scenario.
        tracking: The tracker's poses and their filter.
        estimator: The user's, in place of that filter and of the camera's. The guards never use it.
        real_cameras: The names of those whose frames are not to be made from the tracker.

    Attributes:
        epoch_ns: The stamp of the run's time zero.
        grip_readings: As in ``Structure.readings``.
    """

    estimator: EstimatorStage
    is_table = True

    def __init__(
        self,
        setup: Setup,
        tracking: Tracking,
        estimator: EstimatorStage | None,
        real_cameras: Collection[str] = (),
    ) -> None:
        self._cameras = TableCameras(setup, real_cameras)
        samples = self._cameras.samples
        stage = estimator or TableEstimator(setup)
        super().__init__(setup.structure, setup.stage.period, setup.start.copy(), samples, stage)
        self.tracking = tracking
        self.epoch_ns = 0
        self.grip_readings = np.zeros(len(setup.structure.grip_names))
        self._raw[: len(self.state)] = setup.start

    @property
    def kernels(self) -> list[Kernel]:
        kernels = [*self.tracking.filter.kernels, *self._cameras.kernels]
        if isinstance(self.estimator, TableEstimator) and self.estimator.following:
            kernels.append(self.estimator.following.native.kernel)
        return kernels

    def _measure(self) -> None:
        size = len(self.state)
        self._raw[size:][self.structure.readings.slices["grips"]] = self.grip_readings
        if (latest := self.tracking.latest) is None:  # The run failed before it began.
            return
        self._raw[:size] = latest.state
        if self._samples.size:
            self._samples[:] = self._cameras.measure(self.steps, self._raw)
        self.estimator.from_tracker = self.tracking.measure(self.epoch_ns, self._raw)
