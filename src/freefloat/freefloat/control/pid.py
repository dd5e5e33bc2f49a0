"""The PID that every servo is built on, and what must be known to change its gains in a run."""

from dataclasses import dataclass, field

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from freefloat.control.cycle import Cycle, Loop
from freefloat.control.law import Law
from freefloat.kernels.part import KernelPart, Tunable, tunable
from freefloat.model.se3 import SX


@dataclass(frozen=True)
class Gains(KernelPart):
    """From an error to an acceleration: ``kp`` in 1/s², ``ki`` in 1/s³ and ``kd`` in 1/s."""

    kp: Tunable = tunable()
    ki: Tunable = tunable()
    kd: Tunable = tunable()

    @classmethod
    def triple_pole(cls, pole: float) -> "Gains":
        """A PID whose three poles are all at this many rad/s."""
        return cls(3 * pole**2, pole**3, 3 * pole)

    @classmethod
    def double_pole(cls, pole: float, ki: float = 0.0) -> "Gains":
        """A critically damped PD at this many rad/s, with at most a slow integral."""
        return cls(pole**2, ki, 2 * pole)

    @property
    def loop(self) -> Loop:
        return float(self.kp), float(self.ki), float(self.kd)

    @property
    def pole(self) -> Tunable:
        """The double pole in rad/s that has the same ratio of ``kp`` to ``kd``."""
        return 2 * self.kp / (self.kd + 1e-100)

    def slowed(self, most: SX) -> "Gains":
        """The same response at a slower pace, if ``kd`` is above ``most``, in 1/s. In symbols."""
        pace = ca.fmin(1, most / (self.kd + 1e-100))
        return Gains(self.kp * pace**2, self.ki * pace**3, self.kd * pace)

    def stiffness(self, distance: SX, braking: SX) -> SX:
        """``kp``, or less for a large error, which is closed no faster than it could be braked.

        Args:
            distance: The error's size, in m or rad.
            braking: The deceleration that the actuators are sure to give, in m/s² or rad/s².
        """
        stoppable = self.kd * ca.sqrt(braking / (distance + 1e-100))
        return ca.if_else(self.kd > 0, ca.fmin(self.kp, stoppable), self.kp)


class Integrator:
    """A PID's integral term. It is kept with its gain in it, so that a new gain gives no kick.

    Attributes:
        term: ki times the integral so far.
    """

    def __init__(self, cycle: Cycle, size: int, gain: SX) -> None:
        self._memory = cycle.memory_of_command(term=size)
        self._step = cycle.period * gain
        self.term = (gain != 0) * self._memory["term"]

    def add(self, integrand: SX, is_holding: SX = 0) -> None:
        """Integrate over this period.

        Args:
            integrand: Against windup, zero where the demand is not met.
            is_holding: 1 while the arm is left to its friction. The term then only shrinks: if it
                stood still, it could balance an error for good.
        """
        is_growing = integrand * self.term >= 0
        self._memory.keep(term=self.term + self._step * (1 - is_holding * is_growing) * integrand)


@dataclass(frozen=True, eq=False)
class PidLaw(Law):
    """A law that is made of parts.

    Attributes:
        loops: Its feedback loops.
        is_of_command: For each entry of its memory, whether it counts on the command being applied.
    """

    loops: tuple[Loop, ...] = ()
    is_of_command: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, dtype=bool))


def is_stable(gains: Loop, period: float, delay: int) -> bool:
    """Whether a PID holds a double integrator, with each command ``delay`` whole periods late."""
    kp, ki, kd = map(float, gains)
    # The characteristic polynomial in z, with the integral summed forwards.
    ahead = np.poly1d([1.0, 0.0])
    step = np.poly1d([1.0, -1.0])
    position = period**2 / 2 * (ahead + 1)
    numerator = kp * position + kd * period * step
    denominator = step**2
    if not kp:
        numerator = np.poly1d([kd * period])
        denominator = step
    if ki:
        numerator = numerator * step + ki * period * position
        denominator = denominator * step
    coefficients = (denominator * ahead**delay + numerator).coeffs
    return bool(np.isfinite(coefficients).all() and np.abs(np.roots(coefficients)).max() < 1 + 1e-6)
