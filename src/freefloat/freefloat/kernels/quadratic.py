"""A quadratic programme in a kernel, by DAQP, a dual active-set solver that CasADi bundles."""

from typing import Any, NamedTuple

import casadi as ca

_TOLERANCE = 1e-4  # By which an answer may miss a bound, or be out of balance for its size.


class QuadraticProgramme(NamedTuple):
    """Asks for the x of least ½ xᵀ ``hessian`` x + ``gradient``ᵀ x, with ``rows`` x ≥ ``least``.

    The Hessian is positive definite, and x lies between ``lower`` and ``upper``, which are finite.
    """

    hessian: Any
    gradient: Any
    rows: Any
    least: Any
    lower: Any
    upper: Any


class Answer(NamedTuple):
    """Nothing else counts unless ``is_solved`` is 1.

    Attributes:
        x: The unknowns.
        prices: How the cost grows as each unknown is forced to. It is 0 between the bounds.
    """

    x: Any
    prices: Any
    is_solved: Any


def solve_quadratic(programme: QuadraticProgramme, iterations: int) -> Answer:
    """In MX. The answer is checked here against the conditions of optimality.

    So a solver that gives up, or that was given something not finite, is always found out.

    Args:
        programme: What to solve.
        iterations: The most that it may take, which bounds its time.
    """
    hessian, gradient, rows, least, lower, upper = programme
    hessian = ca.densify(hessian)
    rows = ca.densify(rows)
    options = {"error_on_fail": False, "daqp": {"iter_limit": iterations}}
    solver = ca.conic("daqp", "daqp", {"h": hessian.sparsity(), "a": rows.sparsity()}, options)
    found = solver(h=hessian, g=gradient, a=rows, lba=least, uba=ca.inf, lbx=lower, ubx=upper)
    x = found["x"]
    imbalance = hessian @ x + gradient + rows.T @ found["lam_a"] + found["lam_x"]
    excess = ca.vertcat(least - rows @ x, lower - x, x - upper)
    # Sums, since the greatest of some numbers passes over one that is not a number.
    is_balanced = ca.sum1(ca.fabs(imbalance)) <= _TOLERANCE * ca.sum1(ca.fabs(gradient))
    is_within = ca.sum1(excess + ca.fabs(excess)) <= _TOLERANCE * (1 + ca.sum1(ca.fabs(x)))
    return Answer(x, -found["lam_x"], is_balanced * is_within)
