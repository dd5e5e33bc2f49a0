"""The stops at the ends of the joints' ranges, and joints that have seized.

Both act as efforts between two links, so they keep the momentum. An impact is perfectly inelastic.
"""

import casadi as ca
import numpy as np

from freefloat.kernels.branches import called, only_if
from freefloat.model.constraints import ROBOT
from freefloat.model.se3 import MX, SX
from freefloat.model.system import Structure
from freefloat.simulation.contact import displaced

_NEAR = 1e-4  # A joint within this of its stop, in rad or m, may be resting on it.
_HUGE = 1e30
_ITERATIONS = 8


def has_stops(structure: Structure) -> bool:
    return any(np.isfinite([x.lower, x.upper]).any() for x in structure.robot.limits)


class Stops:
    """For a plant whose ``rate`` maps (motion, efforts, *others) to the motion's rate, and more.

    The motion starts with the system's state. ``ends`` is the joints' lower limits, then the upper.
    """

    def __init__(self, structure: Structure, rate: ca.Function) -> None:
        self._structure = structure
        self._rate = rate
        tree = structure.robot
        self._joints = slice(tree.base.nq, tree.nq)
        self._rates = slice(tree.nq + tree.base.nv, tree.nq + tree.nv)
        self._response = self._response_function()
        self._bounded = _bounded_solver(tree.nj)

    def is_near(self, state: MX, ends: MX, seized: MX) -> MX:
        """Whether any joint is at a stop, is beyond one, or has seized."""
        symbols = [ca.SX.sym("input", x.numel()) for x in (state, ends, seized)]
        gaps = ca.vertcat(*self._gaps(*symbols[:2]), 1 - symbols[2])
        return called("is_near", symbols, [ca.mmin(gaps) < _NEAR])(state, ends, seized)

    def resting(
        self, slope: MX, given: list[MX], ends: MX, seized: MX, friction: MX, step: MX
    ) -> tuple[MX, MX, MX]:
        """Whether a joint is held, the efforts to add for that, and the rate that each stop takes.

        ``slope`` is the ``rate`` at ``given``. ``friction`` is the efforts of Coulomb friction that
        are in it, then their limits: they are solved for again, with those of the stops.
        """
        joints = self._structure.robot.nj
        arguments = [given[0], slope, ends, seized, step]
        symbols = motion, *_ = [ca.SX.sym("input", x.numel()) for x in arguments]
        *_, is_needed = self._heading(*symbols)
        check = called("is_resting", symbols, [is_needed])

        idle = ca.MX.sym("idle", 2 * joints)
        rubbing = ca.MX.sym("friction", 2 * joints)
        inputs = motion, _, _, is_seized, period = _like(arguments)
        others = _like(given[1:])
        low, high, excess, _ = self._heading(*inputs)
        mobility = period * self._response(motion, *others)[self._rates, :]
        acting, limit = ca.vertsplit(rubbing, joints)
        lower = -limit - acting - _HUGE * (high + is_seized)
        upper = limit - acting + _HUGE * (low + is_seized)
        added = self._bounded(mobility, excess, lower, upper)
        on_stops = added + acting - ca.fmin(ca.fmax(added + acting, -limit), limit)
        taken = (1 - is_seized) * ca.fabs(on_stops) * ca.diag(mobility)
        hold = called("hold", [idle, *inputs, rubbing, *others], [ca.vertcat(added, taken)])

        is_held = check(*arguments)
        found = only_if(hold)(is_held, ca.MX.zeros(2 * joints), *arguments, friction, *given[1:])
        return is_held, found[:joints], found[joints:]

    def struck(self, given: list[MX], ends: MX, seized: MX, masses: MX) -> tuple[MX, MX]:
        """The motion once any joint that has passed a stop is back on it, and the rate it lost."""
        structure = self._structure
        joints = self._structure.robot.nj
        symbols = [ca.SX.sym("input", x.numel()) for x in (given[0], ends, seized)]
        gaps = ca.vertcat(*self._gaps(*symbols[:2]), -symbols[2])
        check = called("is_past", symbols, [ca.mmin(gaps) < 0])

        packed = ca.vertcat(given[0], ca.MX.zeros(joints))
        arguments = [packed, ends, seized, masses, *given[1:]]
        inputs = both, own_ends, is_seized, own_masses, *others = _like(arguments)
        motion = both[: given[0].numel()]
        below, above = self._gaps(motion, own_ends)
        low = below < _NEAR
        high = above < _NEAR
        response = self._response(motion, *others)
        mobility = response[self._rates, :]
        bounds = -_HUGE * (high + is_seized), _HUGE * (low + is_seized)
        impulses = self._bounded(mobility, motion[self._rates], *bounds)
        depths = low * below - high * above
        shift = response @ self._bounded(mobility, depths, *bounds)
        size = structure.state.size
        slowed = motion + response @ impulses
        state = self._shift_function()(slowed[:size], shift[:size], own_ends, own_masses)
        lost = (1 - is_seized) * (impulses != 0) * ca.fabs(motion[self._rates])
        strike = called("strike", inputs, [ca.vertcat(state, slowed[size:, 0], lost)])

        found = only_if(strike)(check(given[0], ends, seized), *arguments)
        return found[:-joints], found[-joints:]

    def _gaps(self, motion: SX, ends: SX) -> tuple[SX, SX]:
        lower, upper = ca.vertsplit(ends, self._structure.robot.nj)
        return motion[self._joints] - lower, upper - motion[self._joints]

    def _heading(self, motion: SX, slope: SX, ends: SX, seized: SX, step: SX) -> tuple[SX, ...]:
        """Which joints are at each stop; each joint's rate after the step, less what would just
        reach a stop that it heads through; and whether any joint has to be held."""
        below, above = self._gaps(motion, ends)
        low = below < _NEAR
        high = above < _NEAR
        coasted = motion[self._rates] + step * slope[self._rates]
        least = -ca.fmax(below, 0) / step
        most = ca.fmax(above, 0) / step
        is_under = low * (coasted < least)
        is_over = high * (coasted > most)
        allowed = (1 - seized) * (is_under * least + is_over * most)
        return low, high, coasted - allowed, ca.sum1(is_under + is_over + seized) > 0

    def _response_function(self) -> ca.Function:
        """The motion's rate for a unit effort at each joint. It calls ``rate``, which is linear in
        the efforts, so that no second copy of the dynamics has to be compiled."""
        inputs = motion, efforts, *others = self._rate.mx_in()
        joints = self._structure.robot.nj
        unit = ca.DM(np.eye(efforts.numel(), joints + 1) * (np.arange(joints + 1) < joints))
        slope = called("slope", inputs, [self._rate(*inputs)[0]])
        slopes = slope.map(joints + 1)(motion, ca.repmat(efforts, 1, joints + 1) + unit, *others)
        return called("response", inputs, [slopes[:, :-1] - ca.repmat(slopes[:, -1], 1, joints)])

    def _shift_function(self) -> ca.Function:
        """The state displaced by the velocities' part of ``shift``, but within the ranges."""
        structure = self._structure
        sizes = (*[structure.state.size] * 2, 2 * structure.robot.nj, structure.parameters.size)
        inputs = state, shift, ends, masses = [ca.SX.sym("input", size) for size in sizes]
        steps = {name: v for name, (_, v) in structure.split(shift).items()}
        lower, upper = ca.vertsplit(ends, structure.robot.nj)
        own = slice(structure.robot.base.nv, None)
        joints = ca.fmin(ca.fmax(state[self._joints] + steps[ROBOT][own], lower), upper)
        steps[ROBOT][own] = joints - state[self._joints]
        moved = displaced(structure.at(state, masses), steps, masses)
        moved[self._joints] = joints  # Not even rounding leaves one beyond its stop.
        return called("shift", inputs, [moved])


def _like(values: list[MX]) -> list[MX]:
    return [ca.MX.sym("input", value.numel()) for value in values]


def _bounded_solver(size: int) -> ca.Function:
    """(A, b, lower, upper) to the x within its bounds that minimises ½ xᵀ A x + bᵀ x.

    Projected Newton steps from zero. Matrix operations become loops, so it is short at any size.
    """
    matrix = ca.MX.sym("matrix", size, size)
    x, offset, lower, upper = (ca.MX.sym("vector", size) for _ in range(4))
    slope = offset + matrix @ x
    is_free = 1 - ca.fmax((x <= lower) * (slope >= 0), (x >= upper) * (slope <= 0))
    # The small diagonal lets the joints of a closed chain share a load.
    diagonal = 1 - is_free + 1e-12 * ca.fabs(ca.diag(matrix)) + 1e-30
    masked = ca.densify(matrix * (is_free @ is_free.T) + ca.diag(diagonal))
    better = ca.fmin(ca.fmax(x - ca.solve(masked, is_free * slope, "ldl"), lower), upper)
    inputs = [matrix, offset, lower, upper]
    improve = called("newton", [x, *inputs], [better])
    found = ca.MX.zeros(size)
    for _ in range(_ITERATIONS):
        found = improve(found, *inputs)
    return called("bounded", inputs, [found])
