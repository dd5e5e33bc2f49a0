"""The base's errors with the noise taken out, and what its model lacks.

A PID's modulator averages noise away before it fires. A prediction multiplies it by the horizon
instead. So each of the base's axes has a Kalman filter of its error, that one's rate, an unknown
acceleration, and the share by which thrust does more than the model says. It is told of each pulse,
so it can be slow and still show that at once. It takes the noise from the measurements' scatter,
since they may or may not have been through an estimator.
"""

import casadi as ca

from freefloat.control.cycle import Cycle
from freefloat.control.guard import within
from freefloat.model.se3 import SX, axes_to_parent

# These are in the error's scale and the loop's time constant.
_LEAST_NOISE = (0.1, 1.0)  # Of an error and of its rate. A tracker's filter makes the rate late.
_PACE = 1.2  # About the filter's pole, at that noise.
_FIRST_UNKNOWN = 0.3  # The deviation of the unknown acceleration at the start.

_MODEL_ERROR = 0.2  # The deviation of the thrust's share at the start.
_MOST_MODEL_ERROR = 0.6  # A greater one is a fault, and no mass.
_PULSE_ERROR = 0.05  # By this share one pulse may differ from the next.
_GATE = 5.0  # A surprise of more deviations is no noise, but a push or a new plan.
_SAMPLES = 100  # Over which the noise is averaged.
_TAPS = (
    8  # Thrust on its way is followed exactly for so many periods, and a longer delay is blurred.
)
_TRUSTED = 5  # The samples after which it is known well enough to tell a jump from it.


class ErrorObserver:
    """One step. Vectors have six numbers, linear and then angular.

    Args:
        cycle: The step.
        measured: Columns of the error and its rate, in world axes.
        scales: On each axis, the error that matters, in m or rad.
        poles: Of each axis' loop, in rad/s.
        is_on: 0 forgets all.

    Attributes:
        errors: Columns of the error, its rate once the pulses that are on their way have acted, and
            the unknown acceleration, in world axes.
        gains: What thrust does on each of the base's axes, over what the model says.
    """

    def __init__(self, cycle: Cycle, measured: SX, scales: SX, poles: SX, is_on: SX) -> None:
        self._cycle = cycle
        self._rotation = cycle.loaded.in_parent[0].rotation
        self._memory = memory = cycle.memory_of_command(
            samples=1,
            motion=18,
            shares=6,
            covariances=96,
            noise=12,
            surprise=12,
            on_its_way=6 * _TAPS,
        )
        samples = is_on * memory["samples"]
        is_running = samples > 0
        measured = axes_to_parent(self._rotation.T, measured)
        expected = axes_to_parent(self._rotation.T, ca.reshape(memory["motion"], 6, 3))
        self._least = ca.horzcat(_LEAST_NOISE[0] * scales, _LEAST_NOISE[1] * scales * poles) ** 2
        self._wander = (_PACE * poles) ** 6 * self._least[:, 0] * cycle.period
        variances = self._noise(measured - expected[:, :2], samples)
        means = []
        self._covariances = []
        for axis, covariance in enumerate(ca.vertsplit(memory["covariances"], 16)):
            mean = ca.vertcat(expected[axis, :].T, memory["shares"][axis])
            mean, covariance = _corrected(
                mean, ca.reshape(covariance, 4, 4), measured[axis, :], variances[axis, :]
            )
            unknown = _FIRST_UNKNOWN * scales[axis] * poles[axis] ** 2
            first = ca.diag(ca.vertcat(variances[axis, :].T, unknown**2, _MODEL_ERROR**2))
            first[:2, :2] += scales[axis] ** 2 * ca.diag(ca.vertcat(1, 4 * poles[axis] ** 2))
            means.append(ca.if_else(is_running, mean.T, ca.horzcat(measured[axis, :], 0, 0)))
            self._covariances.append(ca.if_else(samples >= _TRUSTED, covariance, first))
        self._mean = ca.vertcat(*means)
        self.gains = 1 + within(self._mean[:, 3], _MOST_MODEL_ERROR)
        self._on_its_way = is_running * ca.reshape(memory["on_its_way"], 6, _TAPS)
        coming = self.gains * ca.sum2(self._on_its_way)
        errors = self._mean[:, :3] + ca.horzcat(ca.SX(6, 1), coming, ca.SX(6, 1))
        self.errors = axes_to_parent(self._rotation, errors)
        memory.keep(samples=is_on * ca.fmin(samples + 1, _SAMPLES))

    def expect(self, thrust: SX, needed: SX) -> None:
        """Take note of this step's command. Both are accelerations in the base's axes.

        Args:
            thrust: What that gives, by the model.
            needed: What would leave the error's rate as it is.
        """
        period = self._cycle.period
        arrived, on_its_way = self._delayed(period * thrust)
        error, rate, unknown, _ = ca.horzsplit(self._mean)
        change = self.gains * arrived + period * (unknown - needed)
        motion = ca.horzcat(error + period * (rate + change / 2), rate + change, unknown)
        covariances = []
        for axis, covariance in enumerate(self._covariances):
            step = arrived[axis]
            transition = ca.SX.eye(4)
            transition[0, 1:] = period * ca.horzcat(1, period / 2, step / 2)
            transition[1, 2:] = ca.horzcat(period, step)
            process = ca.vertcat(0, (_PULSE_ERROR * step) ** 2, self._wander[axis] * period, 0)
            covariances.append(ca.vec(transition @ covariance @ transition.T + ca.diag(process)))
        self._memory.keep(
            motion=ca.vec(axes_to_parent(self._rotation, motion)),
            shares=self.gains - 1,
            covariances=ca.vertcat(*covariances),
            on_its_way=on_its_way,
        )

    def _delayed(self, sent: SX) -> tuple[SX, SX]:
        """What acts in this period of all that was sent, and what is still on its way."""
        periods = ca.floor(self._cycle.settings.delay / self._cycle.period + 0.5)
        share = _TAPS / ca.fmax(periods, _TAPS)
        taps = []
        for tap, held in enumerate(ca.horzsplit(self._on_its_way)):
            passed = ca.if_else(tap < periods, share * held, held + sent)
            taps.append(held + sent - passed)
            sent = passed
        return sent, ca.vertcat(*taps)

    def _noise(self, surprise: SX, samples: SX) -> SX:
        """The measurements' variances. What changes from one surprise to the next is noise."""
        memory = self._memory
        surprise *= samples > 0
        old = (samples > 0) * ca.reshape(memory["noise"], 6, 2)
        scatter = (surprise - ca.reshape(memory["surprise"], 6, 2)) ** 2 / 2
        most = _GATE**2 * ca.fmax(old, self._least)
        scatter = ca.if_else(samples > _TRUSTED, ca.fmin(scatter, most), scatter)
        noise = (samples > 0) * (old + (scatter - old) / ca.fmax(samples, 1))
        memory.keep(noise=ca.vec(noise), surprise=ca.vec(surprise))
        return ca.fmax(noise, self._least) + 1e-100


def _corrected(mean: SX, covariance: SX, measured: SX, variances: SX) -> tuple[SX, SX]:
    """By the rate, then the error. One that jumps is taken as it is, and teaches nothing else."""
    for row in (1, 0):
        surprise = measured[row] - mean[row]
        expected = covariance[row, row] + variances[row]
        covariance[row, row] += (surprise**2 > _GATE**2 * expected) * surprise**2
        column = covariance[:, row]
        mean += column * surprise / (column[row] + variances[row])
        covariance -= column @ column.T / (column[row] + variances[row])
    return mean, (covariance + covariance.T) / 2
