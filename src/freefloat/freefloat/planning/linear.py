"""Linear programmes, by SciPy's HiGHS."""

from typing import TYPE_CHECKING, Any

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
