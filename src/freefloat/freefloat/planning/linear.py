"""Linear programmes, by HiGHS."""

from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np

from freefloat.arrays import Array

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_PIVOTS = 10  # For each variable, at most. A solve usually takes fewer than one.
_LEAST_PIVOTS = 1000
_OUT_OF_PIVOTS = 1  # SciPy's status.


def solve_linear(costs: Array, presolve: bool = True, **constraints: Any) -> "OptimizeResult":
    """SciPy's ``linprog``, but it always ends.

    After its presolve, HiGHS can cycle for good on a programme that it solves at once without.

    Args:
        costs: Of each variable.
        presolve: Whether to try with it first. It only slows a small programme.
        constraints: As ``linprog`` takes them.
    """
    from scipy.optimize import linprog

    options = {"maxiter": _LEAST_PIVOTS + _PIVOTS * len(costs), "presolve": presolve}
    answer = linprog(costs, **constraints, options=options)
    if presolve and answer.status == _OUT_OF_PIVOTS:
        answer = linprog(costs, **constraints, options=options | {"presolve": False})
    return answer


def best_shares(gains: Array, balances: Array) -> Array:
    """The x from 0 to 1 that makes ``gains`` @ x greatest, while ``balances`` @ x is zero.

    CasADi's copy of HiGHS solves it. Every node asks this as it loads a robot with thrusters, and
    importing SciPy's would take a quarter of that time.
    """
    pivots = _LEAST_PIVOTS + _PIVOTS * len(gains)
    options = {"output_flag": False, "presolve": "off", "simplex_iteration_limit": pivots}
    rows = ca.sparsify(ca.DM(balances))
    solver = ca.conic("shares", "highs", {"a": rows.sparsity()}, {"highs": options})
    return np.ravel(solver(g=-gains, a=rows, lba=0, uba=0, lbx=0, ubx=1)["x"].full())
