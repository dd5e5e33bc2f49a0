"""Keeps the joints within their ranges, rates and efforts, whatever a servo asks for."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.control.friction import FrictionCompensator
from freefloat.control.unknown_friction import FrictionSettings
from freefloat.kernels.branches import called, only_if
from freefloat.kernels.part import UNBOUNDED, KernelPart, Tunable, tunable
from freefloat.model.description import Limits
from freefloat.model.dynamics import Dynamics
from freefloat.model.se3 import SX, constant, solve_positive
from freefloat.model.tree import Tree

UNKNOWN_FRICTION = 0.03
"""The most friction beyond the model's that is looked for, as a share of a joint's effort limit."""

_MARGIN_SHARE = 1e-3  # Of a joint's range, kept at each end for the model's error to use up,
_MOST_MARGIN = 5e-3  # but no more than this, in rad or m.
_MOST_BANDWIDTH = 40.0  # Of the loop that holds a joint at its rate limit, in rad/s.
_RELIEFS = 3  # How many saturated joints are eased in one step, the worst first.


@dataclass(frozen=True)
class GuardSettings(KernelPart):
    """The loop's timing in s, its noise, and each joint's limits in SI units."""

    period: Tunable = tunable()
    delay: Tunable = tunable()
    rate_noise: Tunable = tunable()
    lower: Tunable = tunable()
    upper: Tunable = tunable()
    max_rate: Tunable = tunable()
    max_effort: Tunable = tunable()
    unknown_friction: Tunable = tunable(UNKNOWN_FRICTION)

    @classmethod
    def of(
        cls,
        limits: Sequence[Limits],
        period: float,
        delay: float = 0.0,
        rate_noise: float = 0.0,
        keeps_margin: bool = True,
    ) -> "GuardSettings":
        """With ``keeps_margin`` a joint stays a little short of each end of its range."""
        table = np.array([(x.lower, x.upper, x.rate, x.effort) for x in limits]).reshape(-1, 4)
        lower, upper, rate, effort = table.clip(-UNBOUNDED, UNBOUNDED).T
        margin = keeps_margin * np.minimum(_MARGIN_SHARE * (upper - lower), _MOST_MARGIN)
        return cls(period, delay, rate_noise, lower + margin, upper - margin, rate, effort)

    @property
    def lag(self) -> SX:
        """As ``Platform.lag``, within a kernel."""
        return self.delay + self.period / 2

    def of_friction(self, tree: Tree) -> FrictionSettings:
        """What a compensator of this robot's friction needs, within a kernel."""
        most = self.unknown_friction * self.max_effort * constant(tree.is_arm)
        return FrictionSettings(self.period, self.delay, self.rate_noise, self.max_rate, most)

    def pole(self, most: float, share: float) -> SX:
        """As ``Platform.pole``, within a kernel."""
        return ca.fmin(most, ca.fmin(share / self.period, 2 * share / self.lag))


class Efforts(NamedTuple):
    """Joint efforts within their limits, and what they will do.

    Attributes:
        values: In N·m or N.
        accelerations: Those that they give, in rad/s² or m/s².
        is_met: 1 for each joint that gets the acceleration that was asked for.
        loads: What was asked of each motor, as a share of its limit.
    """

    values: SX
    accelerations: SX
    is_met: SX
    loads: SX


class LimitGuard:
    """One control step.

    Args:
        robot: The model at the measured state.
        settings: In symbols.

    Attributes:
        lowest: The least acceleration of each joint that keeps its range and its rate.
        highest: The greatest.
    """

    def __init__(self, robot: Dynamics, settings: GuardSettings) -> None:
        self._robot = robot
        self._settings = settings
        self._bandwidth = ca.fmin(settings.pole(_MOST_BANDWIDTH, 0.5), 0.4 / settings.period)
        self.lowest = self._bound(settings.lower)
        self.highest = self._bound(settings.upper)
        for joint in robot.tree.passive:
            self.lowest[joint] = -UNBOUNDED
            self.highest[joint] = UNBOUNDED
        for joint in robot.tree.locked:
            self.lowest[joint] = self.highest[joint] = 0.0

    def clamp(self, accelerations: SX) -> SX:
        """The nearest joint accelerations that keep the joints within their range and rate."""
        return ca.fmin(ca.fmax(accelerations, self.lowest), self.highest)

    def scaled_alike(
        self, robot: Dynamics, friction: FrictionCompensator, asked: SX, load: SX, braked: SX | None
    ) -> Efforts:
        """Where a motor saturates, all accelerations shrink alike, so that a hand keeps its way.

        Args:
            robot: The dynamics that the efforts act on.
            friction: For those dynamics.
            asked: The joints' accelerations, in rad/s² or m/s².
            load: Efforts that are needed besides, in N·m or N.
            braked: 1 for each joint that slows down when the motors cannot even keep the rates.
        """
        allowed = self.clamp(asked)
        is_overloaded = ca.SX(0)
        if braked is not None:
            is_overloaded = ca.mmax(ca.fabs(robot.reduced_bias) / self._settings.max_effort) > 1
            slowing = -self._bandwidth / 2 * braked * robot.rates
            allowed = ca.if_else(is_overloaded, slowing, allowed)
        bias = friction.bias(allowed) + load
        inertial = robot.reduced_inertial(allowed) + friction.added_inertia * allowed
        values, share = self._fitted(inertial, bias, is_overloaded)
        is_met = (share == 1) * (ca.sum1(allowed != asked) == 0)
        loads = ca.fabs(inertial + bias) / self._settings.max_effort
        return Efforts(values, share * allowed, is_met, loads)

    def saturated_alone(
        self, robot: Dynamics, friction: FrictionCompensator, asked: SX, load: SX
    ) -> Efforts:
        """A motor that saturates gives all that it can, and the other joints still track.

        An optimal plan holds a motor at its limit for seconds on end. The arguments are those of
        ``scaled_alike``.
        """
        limit = self._settings.max_effort
        allowed = self.clamp(asked)
        inertia = robot.reduced_mass_matrix + ca.diag(friction.added_inertia)
        bias = friction.bias(allowed) + load
        loads = ca.fabs(inertia @ allowed + bias) / limit
        relief = _relief(robot.tree.nj)
        possible = relief(ca.mmax(loads) >= 1 - 1e-9, allowed, inertia, bias, limit)
        values, share = self._fitted(inertia @ possible, friction.bias(possible) + load, 0)
        return Efforts(values, share * possible, (share == 1) * (possible == asked), loads)

    def _bound(self, end: SX) -> SX:
        """The acceleration that approaches this end of the range with critical damping."""
        limit = self._settings.max_rate
        rate = self._bandwidth / 4 * (end - self._robot.joints)
        return self._bandwidth * (within(rate, limit) - self._robot.rates)

    def _fitted(self, inertial: SX, bias: SX, is_overloaded: SX) -> tuple[SX, SX]:
        """Efforts within their limits, and the share of the inertial ones that they give.

        Clipping one motor alone would leave the others compensating for motion that does not
        happen, and whip a light wrist round.
        """
        limit = self._settings.max_effort
        room = limit - ca.sign(inertial) * bias
        share = ca.fmax(0, ca.fmin(1, ca.mmin(room / (ca.fabs(inertial) + 1e-200))))
        efforts = bias + ca.if_else(is_overloaded, 1, share) * inertial
        efforts /= ca.fmax(1, ca.mmax(ca.fabs(efforts) / limit))
        return within(efforts, limit), share


def within(values: SX, bound: SX) -> SX:
    """Each value, clipped to ± its bound."""
    return ca.fmin(ca.fmax(values, -bound), bound)


@functools.cache
def _relief(joints: int) -> ca.Function:
    """(whether any saturates, accelerations, inertia, bias, limits) to the possible ones."""
    shapes = (joints, 1), (joints, joints), (joints, 1), (joints, 1)
    inputs = [ca.SX.sym("input", *shape) for shape in shapes]
    accelerations, inertia, bias, limits = inputs
    saturated = ca.SX.zeros(joints)
    room = limits * (1 - 1e-9)
    for _ in range(min(joints, _RELIEFS)):  # Easing the worst eases the others.
        efforts = inertia @ accelerations + bias
        loads = ca.fabs(efforts) / room
        saturated = ca.logic_or(saturated, loads >= ca.fmax(1, ca.mmax(loads)))
        masked = inertia * (saturated @ saturated.T) + ca.diag(1 - saturated)
        relief = saturated * (within(efforts, room) - efforts)
        accelerations = accelerations + solve_positive(masked, relief)
    return only_if(called("relief", inputs, [accelerations]))
