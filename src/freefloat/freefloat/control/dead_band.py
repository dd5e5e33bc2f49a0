"""The error that is not worth a pulse, from the valves' shortest.

A base on valves never comes to rest. It drifts to and fro at about half of what a pulse adds to its
velocity, with a pulse at each turn. So its fuel goes as that step squared, over the room it has.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.control.platform import Platform
from freefloat.kernels.part import KernelPart, Tunable, tunable
from freefloat.model.se3 import SX
from freefloat.model.thrust import central_momenta

USUAL_TOLERANCE = (0.01, 0.02)
"""What the base is kept within where its task does not say, in m and rad."""

_TIME_CONSTANTS = (
    3.0  # The band is the way that a pulse's velocity covers in so many of the loop's.
)
_CHEAP = 1e-4  # In m/s² or rad/s². The band is no wider than holds the mean thrust to this.
_OVERSHOOT = 0.5  # In the same measure, how far the base goes beyond the band before it turns.
_ROOM = 0.5  # The share of a tolerance that the band may take. More lost runs, and saved little.


@dataclass(frozen=True)
class DeadBand(KernelPart):
    """By default there is none.

    Attributes:
        impulses: Of the shortest pulses along each of the base's six axes, in N·s and N·m·s.
        tolerance: The distance in m and the angle in rad that the base has to keep within.
        least: The band on each axis however short the pulses are, in m and rad.
    """

    impulses: Tunable = tunable((0.0,) * 6)
    tolerance: Tunable = tunable(USUAL_TOLERANCE)
    least: Tunable = tunable((0.0,) * 6)

    def widths(self, inertias: SX, poles: SX, planned: SX) -> SX:
        """The error either way on each of the base's six axes, in m and rad.

        Args:
            inertias: The mass in kg and the moments in kg·m², with what is held.
            poles: Of each axis' loop, in rad/s.
            planned: The acceleration that is fed forward. Where that keeps the valves firing one
                way, a band would save nothing, and so it closes.
        """
        steps = self.impulses / (inertias + 1e-100)
        ways = steps / (poles + 1e-100)
        tolerances = ca.vec(ca.repmat(self.tolerance.T, 3, 1))
        counts = (ca.fmax(1, ca.sum1(half > 0)) for half in ca.vertsplit(self.impulses, 3))
        shares = ca.vertcat(*(ca.repmat(_ROOM / ca.sqrt(count), 3) for count in counts))
        room = ca.fmin(shares * tolerances, tolerances - _OVERSHOOT * ways)
        is_coasting = ca.fmax(0, 1 - ca.fabs(planned) / (steps * poles + 1e-100))
        wanted = ca.fmin(_TIME_CONSTANTS * ways, steps**2 / (4 * _CHEAP))
        return ca.fmax(self.least, is_coasting * ca.fmin(wanted, room))


def least_impulses(platform: Platform, uses_wheels: bool) -> Array:
    """Along each of the base's six axes, in N·s and N·m·s, if all valves that push one way fire.

    Args:
        platform: The robot and its loop.
        uses_wheels: Whether the allocator does. About their axes there is then no least impulse.
    """
    robot = platform.robot
    if not robot.thrusters:
        return np.zeros(6)
    thrust = platform.thrust()
    shortest = np.array([part.min_on for part in robot.thrusters.values()])
    each = thrust.wrenches * shortest * (thrust.duties > 0)
    impulses = np.maximum(each.clip(min=0).sum(axis=1), -each.clip(max=0).sum(axis=1))
    impulses *= np.isin(range(6), robot.tree.base.free)
    impulses[3:] *= 1 - uses_wheels * wheel_axes(platform)
    return np.asarray(impulses)


def wheel_axes(platform: Platform) -> Array:
    """1 for each of the base's three axes about which the working wheels can give a pure torque."""
    if not platform.working_wheels:
        return np.zeros(3)
    columns = [platform.robot.tree.base.nv + wheel for wheel in platform.working_wheels]
    momenta = central_momenta(platform.robot, platform.q)[3:, columns]
    return np.asarray(np.diag(momenta @ np.linalg.pinv(momenta, 1e-6)) > 0.99, dtype=float)
