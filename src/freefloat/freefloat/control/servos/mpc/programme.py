"""One solve: the valves' opening times over the horizon, and then legal pulses for its first stage.

The robot is a double integrator on each of the base's six axes, which are held still over the
horizon. The unknowns are each valve's opening time in each stage. They cost fuel, and what they add
to the velocity costs the squared errors that it leaves. Limits may be broken at a price that
outweighs all else, so there is always an answer, even from beyond them.

A pulse is either nothing or at least the valve's shortest, which no convex programme can say. So
the first stage is then moved to the legal pulses that cost least, by the programme's own measure.
"""

import functools
from typing import NamedTuple

import casadi as ca

from freefloat.kernels.branches import called, greatest, only_if
from freefloat.kernels.part import UNBOUNDED, Tunable
from freefloat.kernels.quadratic import Answer, QuadraticProgramme, solve_quadratic

_DAMPING = 2.0  # The weight of a rate error, for an error that it makes in a time constant.
_FORESIGHT = 3.0  # An error counts e times less after so many of its axis' time constants.
_SMOOTHNESS = 1e-3  # A small cost of each time squared, with which the answer is unique.
_BREACH = 1e3  # The price of breaking a limit, for each unit of the tracking's own pull.
_URGENT = 2  # The stages in which legal pulses must keep the limits. Later ones can make up.
_ROUNDING = 1e-3  # A smaller share of the shortest pulse is none.


class MpcProblem(NamedTuple):
    """In numbers or in symbols. Errors are the robot's less the reference's, in the base's axes.

    Attributes:
        times: At which each stage ends, in s from now.
        errors: 6 × 3: the error, its rate, and its acceleration with no thrust.
        scales: On each axis, the error that matters, in m or rad.
        poles: How fast each axis is to close an error, in rad/s. With 0 it does not count.
        on_wheels: 1 for each axis that the wheels hold, so that a kick dies away by itself.
        pushes: 6 × valves: the acceleration that each gives.
        costs: Of each valve, for each second that it is open.
        lower: Valves × stages: the least opening times, in s. A trim can be eased off.
        upper: The same for the greatest.
        shortest: Each valve's shortest pulse, in s.
        opposites: Valves × valves, with a 1 in each column for the valve that cancels it, if any.
        normals: A column for each of the ``margins``, stage by stage: the way in which it grows.
        gains: 2 × limits: the margin that a unit of position, and one of velocity, gives that way.
        margins: Limits × the first stages, with no thrust. They are to be positive.
    """

    times: Tunable
    errors: Tunable
    scales: Tunable
    poles: Tunable
    on_wheels: Tunable
    pushes: Tunable
    costs: Tunable
    lower: Tunable
    upper: Tunable
    shortest: Tunable
    opposites: Tunable
    normals: Tunable
    gains: Tunable
    margins: Tunable


class _Rules(NamedTuple):
    """The problem's ``shortest`` and ``opposites`` in the solver's units, and a breach's price."""

    shortest: Tunable
    opposites: Tunable
    price: Tunable


def first_pulses(problem: MpcProblem, iterations: int, is_due: Tunable) -> tuple[Tunable, Tunable]:
    """Each valve's opening time from now on in s, and 1 if the solve failed. In SX.

    Args:
        problem: What to solve.
        iterations: The most that the solver may take.
        is_due: With 0 nothing is worked out, and both results are zero.
    """
    shapes = tuple(ca.SX(part).shape for part in problem)
    nothing = ca.SX.zeros(problem.costs.numel() + 1)
    found = _solver(shapes, iterations)(is_due, nothing, *problem)
    return found[:-1], found[-1]


@functools.cache
def _solver(shapes: tuple[tuple[int, int], ...], iterations: int) -> ca.Function:
    """In matrix operations, which become loops, and so compile quickly."""
    given = MpcProblem(*(ca.MX.sym("input", *shape) for shape in shapes))
    valves, stages = given.upper.shape
    limits = given.margins.size1()
    small = MpcProblem(*(ca.SX.sym("input", *shape) for shape in shapes))
    curvature, slope, rows = called("mpc_terms", small, _in_velocities(small))(*given)

    # Each unknown is scaled to do as much as any other, for the solver's sake.
    sizes = ca.sqrt(ca.sum1((ca.diag(given.poles / given.scales) @ given.pushes) ** 2)).T
    units = ca.mmax(given.poles) ** 2 / (sizes + 1e-3 * ca.mmax(sizes) + 1e-100)
    each = ca.repmat(units, stages)
    steps = ca.diagcat(*[given.pushes @ ca.diag(units)] * stages)
    tracking = steps.T @ slope
    price = _BREACH * (1 + ca.mmax(ca.fabs(tracking)))
    hessian = steps.T @ (curvature @ steps) + _SMOOTHNESS * ca.MX.eye(valves * stages)
    hessian = ca.diagcat(hessian, price * ca.MX.eye(limits))
    gradient = ca.vertcat(
        tracking + each * ca.repmat(given.costs, stages), ca.repmat(price, limits)
    )
    rows = ca.horzcat(rows @ steps, ca.repmat(ca.DM.eye(limits), given.margins.size2(), 1))
    margins = ca.vec(given.margins)
    lower = ca.vertcat(ca.vec(given.lower) / each, ca.DM.zeros(limits))
    upper = ca.vertcat(ca.vec(given.upper) / each, ca.DM.ones(limits) * UNBOUNDED)

    opposites = ca.diag(1 / units) @ given.opposites @ ca.diag(units)
    programme = QuadraticProgramme(hessian, gradient, rows, -margins, lower, upper)
    valve_rules = _Rules(given.shortest / units, opposites, price)

    # A coast is the answer at most steps, and that is seen without solving.
    gains = ca.fabs(gradient) - gradient + ca.fabs(lower)
    is_coast = ca.sum1(gains) + ca.sum1(ca.fabs(margins) - margins) <= 0
    nothing = ca.MX.sym("nothing", valves + 1)
    solve = _solve(programme, valve_rules, _URGENT * limits, iterations)
    found = solve(1 - is_coast, nothing, *programme, *valve_rules)
    return only_if(called("mpc", [nothing, *given], [found * ca.vertcat(units, 1)]))


def _solve(
    like: QuadraticProgramme, rules_like: _Rules, urgent: int, iterations: int
) -> ca.Function:
    """A branch, for arguments of these shapes, to the legal pulses and whether the solve failed."""
    programme = QuadraticProgramme(*(ca.MX.sym("input", *part.shape) for part in like))
    rules = _Rules(*(ca.MX.sym("input", *part.shape) for part in rules_like))
    answer = solve_quadratic(programme, iterations)
    pulses = ca.if_else(answer.is_solved, _legal(programme, answer, rules, urgent), 0)
    inputs = [ca.MX.sym("nothing", pulses.numel() + 1), *programme, *rules]
    return only_if(called("mpc_solve", inputs, [ca.vertcat(pulses, 1 - answer.is_solved)]))


def _in_velocities(given: MpcProblem) -> tuple[Tunable, Tunable, Tunable]:
    """The cost's curvature and slope, and the limits' rows, in each stage's change of rates."""
    times = given.times
    stages = times.numel()
    limits = given.margins.size1()
    lengths = times - ca.vertcat(0, times[:-1])
    has_acted = ca.SX(ca.tril(ca.DM.ones(stages, stages)))
    ages = has_acted * (ca.repmat(times, 1, stages) - ca.repmat((times - lengths / 2).T, stages, 1))
    curvature = ca.SX(6 * stages, 6 * stages)
    slope = ca.SX.zeros(6 * stages)
    for axis in range(6):
        pole = given.poles[axis]
        error, rate, acceleration = ca.horzsplit(given.errors[axis, :])
        lasting = (
            has_acted * ca.exp(-given.on_wheels[axis] * pole * ages) if axis > 2 else has_acted
        )
        weights = lengths * pole * ca.exp(-pole * times / _FORESIGHT) / given.scales[axis] ** 2
        terms = (
            (ages * lasting, error + rate * times + acceleration * times**2 / 2, weights),
            (lasting, rate + acceleration * times, _DAMPING * weights / (pole**2 + 1e-100)),
        )
        own = slice(axis, None, 6)
        for response, coasting, weight in terms:
            curvature[own, own] += response.T @ ca.diag(weight) @ response
            slope[own] += response.T @ (weight * coasting)
    rows = ca.SX(given.margins.numel(), 6 * stages)
    for row in range(given.margins.numel()):
        stage, limit = divmod(row, limits)
        reach = given.gains[0, limit] * ages[stage, :] + given.gains[1, limit] * has_acted[stage, :]
        rows[row, :] = ca.kron(reach, given.normals[:, row].T)
    return curvature, slope, rows


def _legal(programme: QuadraticProgramme, answer: Answer, rules: _Rules, urgent: int) -> Tunable:
    """The legal pulses that add least to the cost, and keep the ``urgent`` first rows if any do.

    Of the pulses that are too short, the longest few are kept and the rest dropped. A kept one is
    either stretched to the shortest, or given as the difference between two opposite pulses.
    """
    shortest, opposites, price = rules
    count = shortest.numel()
    wanted = answer.x[:count]
    upper = programme.upper[:count]
    hessian = programme.hessian[:count, :count]
    rows = programme.rows[:urgent, :count]
    margins = (programme.rows @ answer.x - programme.least)[:urgent]
    shares = wanted / (shortest + 1e-100)
    is_short = (shortest > 0) * (shares < 1)
    counts = is_short * (shares > _ROUNDING)
    ranked = ca.repmat(shares, 1, count) >= ca.repmat(shares.T, count, 1)
    is_kept = ca.horzcat(ca.DM.zeros(count), ca.diag(counts) @ ranked)
    whole = ca.repmat((1 - is_short) * wanted, 1, count + 1)
    stretched = whole + ca.diag(shortest) @ is_kept

    longer = wanted + shortest
    is_idle = (upper >= shortest) * (shortest > 0) * (shares <= _ROUNDING)
    cancelling = ca.diag(is_idle) @ opposites @ ca.diag(shortest)
    has_opposite = (ca.sum1(cancelling).T > 0) * (longer <= upper)
    is_paired = ca.diag(has_opposite) @ is_kept
    paired = stretched + ca.diag(wanted) @ is_paired + cancelling @ is_paired

    choices = ca.horzcat(stretched, paired)
    changes = choices - ca.repmat(wanted, 1, choices.size2())
    costs = answer.prices[:count].T @ changes + ca.sum1(changes * (hessian @ changes)) / 2
    breaches = ca.fmax(0, -ca.repmat(margins, 1, choices.size2()) - rows @ changes)
    costs += price * ca.sum1(ca.fmax(0, breaches - _ROUNDING))
    return choices @ greatest(-costs.T)
