"""How far the navigation filter was from the truth, beside how far it thought it might be."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.estimation.body_estimate import ERRORS, ESTIMATE, TRIANGLE, UNSEEN
from freefloat.estimation.navigation.design import BodyModel, Navigation, placement
from freefloat.metrics.curves import Curves, Peaks
from freefloat.model import rotations
from freefloat.model.constraints import ROBOT
from freefloat.model.system import System
from freefloat.model.tree import UPPER
from freefloat.model.tumble import Tumble
from freefloat.model.unmodelled import Unmodelled
from freefloat.simulation.trace import Trace

BASE_ERRORS = Layout(position=3, orientation=3, velocity=3, angular_velocity=3)
"""All are in world axes."""
BODY_ERRORS = Layout(**{name: x.stop - x.start for name, x in ERRORS.slices.items()}, relative=3)
"""``relative`` is the error of the link by which the body is placed, as seen from the base."""

_EXACT = 1e-6  # What has a smaller standard deviation, in SI units, is not estimated.


class EstimationErrors:
    """Only what the filter estimates counts, and a body only while it is free and has been seen.

    Args:
        plant: The true robot and bodies.
        design: The filter's.
        curves: Whether to keep the errors over time.

    Attributes:
        layout: Of the errors: ``BASE_ERRORS`` under ``robot``, ``BODY_ERRORS`` under each body's
            name, and the ``Navigation.calibration`` under the empty name.
        sightings: For each camera, when it took each frame that came, in s.
        peaks: Each vector's errors, by its name in ``layout`` and its first column there.
    """

    def __init__(self, plant: System, design: Navigation, curves: bool) -> None:
        self._plant = plant
        self._unmodelled = Unmodelled(plant.structure)
        self.design = design
        bodies = {body.name: BODY_ERRORS.size for body in design.bodies}
        self.layout = Layout(**{ROBOT: BASE_ERRORS.size, **bodies, "": design.calibration.size})
        self.sightings: dict[str, list[float]] = {camera.name: [] for camera in design.cameras}
        self._constants = {body.name: _constants(plant, body.name) for body in design.bodies}
        offsets = (offset for body in design.bodies for offset in _misplacements(plant, body))
        self._offsets = np.concatenate([np.zeros(0), *offsets])
        self._within = np.zeros(self.layout.size)
        self._counted = np.zeros(self.layout.size)
        self._last: Array | None = None
        self._curves = Curves(1 + self.layout.size) if curves else None
        spans = [(ROBOT, x) for x in BASE_ERRORS.slices.values()]
        spans += [(name, x) for name in bodies for x in BODY_ERRORS.slices.values()]
        spans += [("", slice(x, x + 3)) for x in range(0, design.calibration.size, 3)]
        self._spans = spans if curves else []
        self.peaks = {(name, x.start): Peaks(x.stop - x.start) for name, x in self._spans}

    def add(self, trace: Trace) -> None:
        """Take the next samples. A recording may lack some of the columns."""
        errors = np.zeros((len(trace), self.layout.size))
        sigmas = np.zeros_like(errors)
        for name, error, sigma in self._parts(trace):
            errors[:, self.layout.slices[name]] = error
            sigmas[:, self.layout.slices[name]] = sigma
        is_estimated = sigmas > _EXACT
        errors *= is_estimated
        self._counted += is_estimated.sum(axis=0)
        self._within += (is_estimated & (np.abs(errors) <= 3 * sigmas)).sum(axis=0)
        for body in self.design.bodies[:1]:
            own = self.layout.slices[body.name]
            for row in np.flatnonzero(is_estimated[:, own].any(axis=1))[-1:]:
                self._last = errors[row, own]
        if self._curves is not None:
            self._curves.add(np.column_stack([trace.time, sigmas * is_estimated]))
            known = self.layout.split(np.where(is_estimated, errors, np.nan))
            for name, span in self._spans:
                self.peaks[name, span.start].add(trace.time, known[name][:, span])
            for name, times in self.sightings.items():
                samples = trace.samples.get(name, np.zeros((0, 2)))
                times += samples[samples[:, 0] > 0, 1].tolist()

    @property
    def metrics(self) -> dict[str, float]:
        """The errors are the first body's at its last free sample: for a capture, at the grasp."""
        is_counted = self._counted > 0
        if not is_counted.any():
            return {}
        shares = self._within[is_counted] / self._counted[is_counted]
        metrics = {
            "estimate_within_3_sigma": float(self._within.sum() / self._counted.sum()),
            "estimate_worst_within_3_sigma": float(shares.min()),
        }
        if self._last is not None:
            last = {
                name: float(np.linalg.norm(x)) for name, x in BODY_ERRORS.split(self._last).items()
            }
            metrics["estimate_position_error_m"] = last["position"]
            metrics["estimate_orientation_error_rad"] = last["orientation"]
            if last["relative"]:
                metrics["estimate_relative_error_m"] = last["relative"]
        return metrics

    def deviations(self) -> tuple[Array, Mapping[str, Array]]:
        """Times and standard deviations, thinned evenly and split by the ``layout``."""
        rows = self._curves.samples() if self._curves else np.empty((0, 1 + self.layout.size))
        return rows[:, 0], self.layout.split(rows[:, 1:])

    def _parts(self, trace: Trace) -> Iterator[tuple[str, Array, Array]]:
        found, true = (self._motion(states, ROBOT) for states in (trace.measured, trace.state))
        if ROBOT in trace.covariances:
            turn = rotations.to_vector(rotations.product(found[1], rotations.inverse(true[1])))
            rates = [
                rotations.rotated(found[1], found[2][:, half])
                - rotations.rotated(true[1], true[2][:, half])
                for half in (slice(3), slice(3, 6))
            ]
            variances = trace.covariances[ROBOT][:, TRIANGLE[0] == TRIANGLE[1]]
            yield ROBOT, np.hstack([found[0] - true[0], turn, *rates]), np.sqrt(np.abs(variances))
        for body, estimate in zip(self.design.bodies, trace.estimates, strict=False):
            yield body.name, *self._of_body(trace, body, ESTIMATE.split(estimate), found, true)
        if calibration := trace.calibration:
            biases = calibration.get("true", np.zeros((len(trace), 0)))
            truth = np.hstack([biases, np.tile(self._offsets, (len(trace), 1))])
            if truth.shape == calibration["estimate"].shape:
                yield "", calibration["estimate"] - truth, calibration["sigma"]

    def _of_body(
        self,
        trace: Trace,
        body: BodyModel,
        estimate: Mapping[str, Array],
        found_base: tuple[Array, ...],
        true_base: tuple[Array, ...],
    ) -> tuple[Array, Array]:
        found, true = (self._motion(states, body.name) for states in (trace.measured, trace.state))
        links = [landmark.link for landmark in body.landmarks]
        drawn = [np.zeros(3), *(landmark.drawn[:3] for landmark in body.landmarks)]
        real = [np.zeros(3), *(placement(self._plant.bodies[body.name], x)[:3] for x in links)]
        chosen = estimate["landmark"][:, 0].astype(int)

        def from_base(base: tuple[Array, ...], root: tuple[Array, ...], points: Array) -> Array:
            offset = root[0] + rotations.rotated(root[1], points[chosen]) - base[0]
            return rotations.rotated(rotations.inverse(base[1]), offset)

        constants = np.hstack([estimate["center_of_mass"], estimate["inertia_ratios"]])
        errors = [
            found[0] - true[0],
            rotations.to_vector(rotations.product(rotations.inverse(true[1]), found[1])),
            found[2] - true[2],
            constants - self._constants[body.name],
            from_base(found_base, found, np.array(drawn))
            - from_base(true_base, true, np.array(real)),
        ]
        counts = (estimate["is_held"] == 0) & (estimate["age"] < UNSEEN)
        return np.hstack(errors), counts * np.hstack(
            [estimate["sigma"], estimate["relative_sigma"]]
        )

    def _motion(self, states: Array, name: str) -> tuple[Array, Array, Array]:
        """A base's positions, quaternions and twists."""
        base = self._plant.bodies[name].tree.base
        q, v = self._plant.structure.split(self._unmodelled.whole_state(states))[name]
        return *base.pose_of(q), base.twist_of(v)


def compared_part(trace: Trace) -> Trace:
    """Without the columns that ``EstimationErrors`` does not read, so that it is quick to join."""
    none = np.empty((len(trace), 0))
    unread = dict.fromkeys(("command", "applied", "grips", "readings", "raw", "contacts"), none)
    covariances = {name: rows for name, rows in trace.covariances.items() if name == ROBOT}
    samples = {name: rows[:, :2] for name, rows in trace.samples.items()}
    return replace(trace, covariances=covariances, samples=samples, **unread)  # type: ignore[arg-type]


def _constants(plant: System, name: str) -> Array:
    """A body's centre of mass and its inertia ratios."""
    true = Tumble.of(plant.bodies[name])
    return np.r_[true.center, true.inertia[UPPER] / np.trace(true.inertia)]


def _misplacements(plant: System, body: BodyModel) -> Iterator[Array]:
    """How far each landmark truly is from its drawing, along and about the root's axes."""
    for landmark in body.landmarks:
        real = placement(plant.bodies[body.name], landmark.link)
        turn = rotations.product(real[3:], rotations.inverse(landmark.drawn[3:]))
        yield np.r_[real[:3] - landmark.drawn[:3], rotations.to_vector(turn)]
