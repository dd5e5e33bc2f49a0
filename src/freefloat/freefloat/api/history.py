"""What a run measured and what it estimated, over time."""

from collections.abc import Mapping, Sequence

import numpy as np

from freefloat.api.beliefs import stated_deviations, to_world_axes
from freefloat.api.readings import BySensor, Readings, direct_values
from freefloat.arrays import Array
from freefloat.estimation.body_estimate import COVARIANCE_SIZE, ESTIMATE, full_covariance
from freefloat.estimation.samples import CAMERA
from freefloat.inputs.arguments import checked_name
from freefloat.model.constraints import ROBOT
from freefloat.scenario.stage import Stage
from freefloat.simulation.trace import Trace


def _joined(parts: Sequence[Array], columns: int) -> Array:
    return np.concatenate(parts) if parts else np.empty((0, columns))


def run_readings(stage: Stage, traces: Sequence[Trace], time: Array) -> Mapping[str, Readings]:
    """Each sensor's, by name. ``time`` has that of each of the traces' rows, in s."""
    structure = stage.model.structure
    states = _joined([x.raw if x.raw.size else x.measured for x in traces], structure.state.size)
    readings = _joined([x.known_readings(structure) for x in traces], structure.readings.size)
    direct = direct_values(stage, states, readings)
    found = BySensor({name: Readings(time, time, values) for name, values in direct.items()})
    for name in traces[0].samples if traces else ():
        samples = np.concatenate([trace.samples[name] for trace in traces])
        arrived = samples[:, 0] > 0
        found[name] = Readings(samples[arrived, 1], time[arrived], samples[arrived, 2:])
    if stage.camera and CAMERA not in found and traces and traces[0].estimate.size:
        # Runs from before samples were kept have each frame in the estimate, until the next came.
        frames = ESTIMATE.split(np.concatenate([trace.estimate for trace in traces]))["frame"]
        arrived = np.diff(frames[:, 0], prepend=-1.0) != 0
        found[CAMERA] = Readings(frames[arrived, 0], time[arrived], frames[arrived, 1:])
    return found


class EstimateHistory:
    """What planners and servos were given in a run. Arrays have one row for each control step.

    Attributes:
        time: Seconds from the start.
        q: The robot's, laid out like ``Run.q``.
        v: The robot's, laid out like ``Run.v``.
    """

    def __init__(self, stage: Stage, traces: Sequence[Trace], time: Array) -> None:
        structure = stage.model.structure
        self._stage = stage
        self._traces = traces
        self._states = structure.split(_joined([x.measured for x in traces], structure.state.size))
        self.time = time
        self.q, self.v = self._states[ROBOT]

    def body(self, name: str) -> tuple[Array, Array]:
        """A free body's q and v, laid out like ``Run.body``'s.

        Args:
            name: One of the scenario's ``bodies``.
        """
        return self._states[checked_name("name", name, "body", self._states)]

    def covariance(self, name: str) -> Array:
        """A 12 × 12 matrix for each step, as ``Observation.covariance`` gave it.

        Args:
            name: One of the scenario's ``bodies``, or ``robot`` for the base.
        """
        q = self.body(name)[0]
        traces = self._traces
        if traces and name in traces[0].covariances:
            return full_covariance(np.concatenate([trace.covariances[name] for trace in traces]))
        camera = self._stage.camera
        deviations = np.tile(stated_deviations(self._stage, name), (len(q), 1))
        if camera and camera.body == name and traces and traces[0].estimate.size:
            # Runs from before covariances were kept have the standard deviations alone.
            estimates = np.concatenate([trace.estimate for trace in traces])
            deviations = ESTIMATE.split(estimates)["sigma"][:, :COVARIANCE_SIZE]
            roots = to_world_axes(self._stage, name, q) * deviations[:, None, :]
            return np.asarray(roots @ roots.swapaxes(1, 2))
        return np.asarray(deviations[:, :, None] ** 2 * np.eye(COVARIANCE_SIZE))
