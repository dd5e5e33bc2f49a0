"""An interacting-multiple-model Kalman filter for what pushes add to a coasting body's motion.

One filter cannot be both quiet in a coast and quick in a push. Three run side by side, each on
an offset, a rate and an acceleration for every axis, and are weighed by how well they predict.
"""

import casadi as ca
import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.model.se3 import SX

# The modes are a coast, a push and an impact. Their noises are spectral densities along an axis:
# of acceleration in m²/s³, and of jerk in m²/s⁵.
_ACCELERATION_NOISE = (1e-7, 1e-6, 1e-1)
_JERK_NOISE = (0.0, 1e-1, 0.0)
_KEEPS_ACCELERATION = (0, 1, 0)
# Switches a second, from the row's mode to the column's. A coast is left only on strong evidence.
_SWITCHES = np.array([[0.0, 1e-4, 1e-5], [2.0, 0.0, 0.02], [30.0, 10.0, 0.0]])
_PUSH_TIME = 0.3  # Seconds in which an acceleration that is no longer seen is taken to fade.
_MODES = len(_SWITCHES)

LEVER = 0.2
"""Metres. A push that accelerates a body by a is taken to turn it by about a / LEVER."""

_FIRST_SPEED = 1.0  # m/s: how little is known of the velocity at the first pose.
_NOISE_MEMORY = (5, 300)  # Poses over which the noise is averaged, at first and at most.


class ImmKalmanFilter:
    """The filter in symbols, for a kernel. ``scale`` is 1 for each axis, or 1 / LEVER for a turn.

    ``noise`` is the least σ of a measurement on each axis. More than that would pass for pushes,
    so the filter measures it too, from the differences of successive residuals.
    ``process_variance`` is what the coasting model's own error has added to each axis.
    """

    def __init__(self, scale: Array) -> None:
        self._scale = scale
        axes = len(scale)
        modes = {"weights": _MODES, "means": _MODES * axes * 3, "covariances": _MODES * axes * 9}
        self._layout = Layout(**modes, variance=axes, residual=axes, memory=1)
        self.state = ca.SX.sym("state", self._layout.size)
        self._parts = parts = self._layout.split(self.state)
        self._means = ca.vertsplit(parts["means"], 3)
        self._covariances = [ca.reshape(c, 3, 3) for c in ca.vertsplit(parts["covariances"], 9)]

    def start(self, noise: Array) -> Array:
        """The state after one measurement, with the velocity unknown."""
        covariance = np.zeros((_MODES, len(noise), 3, 3))
        covariance[..., 0, 0] = noise**2
        covariance[..., 1, 1] = (_FIRST_SPEED * self._scale) ** 2
        return self._layout.pack(
            weights=np.eye(_MODES)[0],
            covariances=covariance.ravel(),
            variance=noise**2,
            memory=_NOISE_MEMORY[0],
        )

    def predict(self, seconds: SX) -> tuple[SX, SX]:
        """What the present push will have added to the pose and the velocity by then."""
        mean = _average(self._parts["weights"], self._means, len(self._scale))
        ahead = _model(1, seconds)[0] @ mean
        return ahead[0, :].T, ahead[1, :].T

    def variances(self, seconds: SX) -> tuple[SX, SX]:
        """Of each axis' pose and velocity by then, counting how far the modes disagree."""
        axes = len(self._scale)
        found = []
        models = [_model(mode, seconds) for mode in range(_MODES)]
        for axis, scale in enumerate(self._scale):
            modes = list(
                zip(models, self._means[axis::axes], self._covariances[axis::axes], strict=True)
            )
            means = [transition @ mean for (transition, _), mean, _ in modes]
            covariances = [f @ p @ f.T + process * scale**2 for (f, process), _, p in modes]
            found.append(ca.diag(_mixed(self._parts["weights"], means, covariances)[1]))
        rows = ca.horzcat(*found)
        return rows[0, :].T, rows[1, :].T

    def update(self, seconds: SX, residual: SX, process_variance: SX, noise: SX) -> tuple[SX, ...]:
        """The next state, and the changes to make to the pose and the velocity."""
        parts = self._parts
        means = self._means
        covariances = self._covariances
        scale = self._scale
        axes = len(self._scale)
        # One large step counts for little, so that a push does not pass for noise either.
        sample = ca.fmin(
            (residual - parts["residual"]) ** 2 / 2, 9 * ca.fmax(parts["variance"], noise**2)
        )
        measured = parts["variance"] + (sample - parts["variance"]) / parts["memory"]
        learnt = ca.vertcat(measured, residual, ca.fmin(parts["memory"] + 1, _NOISE_MEMORY[1]))
        spread = ca.fmax(measured, noise**2)

        leaving = _SWITCHES.sum(axis=1)
        switches = ca.diag(ca.exp(-leaving * seconds))
        switches += ca.diag(1 - ca.diag(switches)) @ (_SWITCHES / leaving[:, None])
        flows = ca.diag(parts["weights"]) @ switches + 1e-30  # From the row's mode to the column's.
        priors = ca.sum1(flows).T

        scores = ca.log(priors)
        new_means = []
        new_covariances = []
        for mode in range(_MODES):
            transition, process = _model(mode, seconds)
            for axis in range(axes):
                shares = flows[:, mode] / priors[mode]
                mean, covariance = _mixed(shares, means[axis::axes], covariances[axis::axes])
                mean = transition @ mean
                covariance = transition @ covariance @ transition.T + process * scale[axis] ** 2
                covariance[0, 0] += process_variance[axis]
                innovation = residual[axis] - mean[0]
                variance = covariance[0, 0] + spread[axis]
                gain = covariance[:, 0] / variance
                new_means.append(mean + gain * innovation)
                covariance -= gain @ covariance[0, :]
                new_covariances.append(ca.vec(covariance + covariance.T) / 2)
                scores[mode] -= (innovation**2 / variance + ca.log(variance)) / 2
        weights = ca.exp(scores - ca.mmax(scores))
        weights /= ca.sum1(weights)

        # The common offset and rate move into the caller's state; each mode keeps its difference.
        taken = _average(weights, new_means, axes)
        taken[2, :] = 0
        rest = [mean - taken[:, index % axes] for index, mean in enumerate(new_means)]
        following = ca.vertcat(weights, *rest, *new_covariances, learnt)
        return following, taken[0, :].T, taken[1, :].T


def _model(mode: int, t: SX) -> tuple[SX, SX]:
    """A mode's transition matrix and process noise over t seconds."""
    gained = -_PUSH_TIME * ca.expm1(-t / _PUSH_TIME)
    pushed = ca.vertcat(_PUSH_TIME * (t - gained), gained, 1 - gained / _PUSH_TIME)
    transition = ca.horzcat(
        ca.blockcat([[1, t], [0, 1], [0, 0]]), pushed * _KEEPS_ACCELERATION[mode]
    )
    of_acceleration = ca.blockcat([[t**3 / 3, t**2 / 2, 0], [t**2 / 2, t, 0], [0, 0, 0]])
    of_jerk = ca.blockcat(
        [[t**5 / 20, t**4 / 8, t**3 / 6], [t**4 / 8, t**3 / 3, t**2 / 2], [t**3 / 6, t**2 / 2, t]]
    )
    return transition, of_acceleration * _ACCELERATION_NOISE[mode] + of_jerk * _JERK_NOISE[mode]


def _mixed(shares: SX, means: list[SX], covariances: list[SX]) -> tuple[SX, SX]:
    mean = ca.horzcat(*means) @ shares
    spreads = (c + (m - mean) @ (m - mean).T for m, c in zip(means, covariances, strict=True))
    return mean, sum(shares[mode] * spread for mode, spread in enumerate(spreads))


def _average(weights: SX, means: list[SX], axes: int) -> SX:
    """Offset, rate and acceleration in the rows, with a column for each axis."""
    return ca.horzcat(*(ca.horzcat(*means[axis::axes]) @ weights for axis in range(axes)))
