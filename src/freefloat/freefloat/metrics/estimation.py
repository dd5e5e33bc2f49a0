"""How far a camera's filter was from the truth, beside how far it thought it might be."""

import numpy as np

from freefloat.arrays import Array
from freefloat.estimation.body_estimate import ESTIMATE
from freefloat.estimation.tumble_filter import ERRORS
from freefloat.metrics.curves import Curves
from freefloat.model import rotations
from freefloat.model.system import System
from freefloat.model.tree import UPPER
from freefloat.model.tumble import Tumble
from freefloat.simulation.trace import Trace


class EstimationErrors:
    """Only samples in which the body is free count, and only what the filter estimates."""

    def __init__(self, plant: System, name: str, curves: bool) -> None:
        body = plant.bodies[name]
        self._structure = plant.structure
        self._name = name
        self._base = body.tree.base
        true = Tumble.of(body)
        self._constants = np.r_[true.center, true.inertia[UPPER] / np.trace(true.inertia)]
        self._within = self._counted = 0
        self._last = np.empty(0)
        self._curves = Curves(1 + 2 * ERRORS.size) if curves else None

    def add(self, trace: Trace) -> None:
        if not trace.estimate.size:
            return
        trace_parts = ESTIMATE.split(trace.estimate)
        is_free = trace_parts["is_held"][:, 0] == 0
        if not is_free.any():
            return
        parts = ESTIMATE.split(trace.estimate[is_free])
        base = self._base
        (q, v), (true_q, true_v) = (
            self._structure.split(states[is_free])[self._name]
            for states in (trace.measured, trace.state)
        )
        position, attitude = base.pose_of(q)
        true_position, true_attitude = base.pose_of(true_q)
        errors = np.hstack(
            [
                position - true_position,
                rotations.to_vector(rotations.product(rotations.inverse(true_attitude), attitude)),
                base.twist_of(v - true_v),
                np.hstack([parts["center_of_mass"], parts["inertia_ratios"]]) - self._constants,
            ]
        )
        is_estimated = parts["sigma"] > 1e-12
        errors *= is_estimated
        self._counted += int(is_estimated.sum())
        self._within += int((is_estimated & (np.abs(errors) <= 3 * parts["sigma"])).sum())
        self._last = errors[-1]
        if self._curves is not None:
            self._curves.add(np.column_stack([trace.time[is_free], errors, parts["sigma"]]))

    @property
    def metrics(self) -> dict[str, float]:
        """The errors are those of the last free sample: for a capture, at the grasp."""
        if not self._counted:
            return {}
        last = {name: float(np.linalg.norm(x)) for name, x in ERRORS.split(self._last).items()}
        return {
            "estimate_within_3_sigma": self._within / self._counted,
            "estimate_position_error_m": last["position"],
            "estimate_orientation_error_rad": last["orientation"],
        }

    def curves(self) -> tuple[Array, Array, Array]:
        """Times, errors and standard deviations, thinned and laid out as ``ERRORS``."""
        rows = self._curves.samples() if self._curves else np.empty((0, 1 + 2 * ERRORS.size))
        return rows[:, 0], rows[:, 1 : 1 + ERRORS.size], rows[:, 1 + ERRORS.size :]
