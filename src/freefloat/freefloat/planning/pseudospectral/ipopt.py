"""Solves an assembled programme with the IPOPT that CasADi ships."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.planning.pseudospectral.program import Assembled, Program, totals
from freefloat.planning.pseudospectral.smooth import Index

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # An ipopt.opt in the working folder would change the plan.
    "tol": 1e-6,
    "constr_viol_tol": 1e-8,
    "acceptable_tol": 1e-3,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_obj_change_tol": 1e-6,
    "acceptable_iter": 3,
    "max_iter": 300,
    "mu_init": 1e-3,
    "bound_mult_init_method": "mu-based",
    "nlp_scaling_method": "none",
    "min_refinement_steps": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 200,
}
_WARM = {"mu_init": 1e-5, "bound_push": 1e-4, "bound_frac": 1e-4}
# MUMPS's orderings. METIS halves the time for seven joints; AMD is quicker for two.
_AMD = 0
_METIS = 5
_FEW_VARIABLES = 12  # Of one function at one point.


class NlpSolution(NamedTuple):
    """``pressures`` adds up each limit's multipliers, and ``excesses`` holds its worst violation.

    ``is_feasible`` may hold where IPOPT has stopped short of the optimum.
    """

    quantities: Array
    is_feasible: bool
    is_optimal: bool
    iterations: int
    pressures: Counter[str]
    excesses: dict[str, float]


def solve(program: Program, is_warm: bool, must_stop: Callable[[], bool]) -> NlpSolution:
    """``must_stop`` is asked at each iteration. ``is_warm`` says that the guess is close."""
    nlp = Assembled(program)
    size = len(nlp.guess)
    count = nlp.rows - 1
    rows, columns = nlp.jacobian_pattern
    of_objective = np.flatnonzero(rows == 0)
    of_rows = np.flatnonzero(rows)
    jacobian = _sparsity(count, size, rows[of_rows] - 1, columns[of_rows])
    hessian = _sparsity(size, size, *nlp.hessian_pattern)
    errors: list[BaseException] = []

    def values(x: Array, _: Array) -> Sequence[Array]:
        found = nlp.values(x)
        return found[:1], found[1:]

    def objective_slopes(x: Array, _: Array) -> Sequence[Array]:
        gradient = totals(columns[of_objective], nlp.jacobian(x)[of_objective], size)
        return nlp.values(x)[:1], gradient

    def constraint_slopes(x: Array, _: Array) -> Sequence[Array]:
        return nlp.values(x)[1:], nlp.jacobian(x)[of_rows]

    def bends(x: Array, _: Array, *multipliers: Array) -> Sequence[Array]:
        return [nlp.hessian(x, np.concatenate(multipliers))]

    point = {"x": size, "p": 0}
    iterate = dict.fromkeys(ca.nlpsol_out(), 0)
    multipliers = {"lam_f": 1, "lam_g": count}
    oracle = _Callback(values, point, {"f": 1, "g": count}, errors)
    callbacks = {
        "grad_f": _Callback(objective_slopes, point, {"f": 1, "grad_f_x": size}, errors),
        "jac_g": _Callback(constraint_slopes, point, {"g": count, "jac_g_x": jacobian}, errors),
        "hess_lag": _Callback(bends, point | multipliers, {"hess_gamma_x_x": hessian}, errors),
        "iteration_callback": _Callback(
            lambda *_: [float(bool(errors) or must_stop())], iterate, {"stop": 1}, errors
        ),
    }
    quiet = {"print_time": False, "show_eval_warnings": False, "no_nlp_grad": True}
    options: dict[str, Any] = {**callbacks, **quiet, "calc_lam_p": False}
    is_narrow = all(term.inputs.shape[1] <= _FEW_VARIABLES for term in program.terms)
    ordering = {"mumps_pivot_order": _AMD if is_narrow else _METIS}
    options["ipopt"] = _OPTIONS | ordering | (_WARM if is_warm else {})
    solver = ca.nlpsol("planner", "ipopt", oracle, options)
    result = solver(x0=nlp.guess, lbx=nlp.lower, ubx=nlp.upper, lbg=nlp.least, ubg=nlp.most)
    if errors:
        raise errors[0]
    x, on_bounds, on_rows = (result[name].full().ravel() for name in ("x", "lam_x", "lam_g"))
    found = nlp.values(x)[1:]
    statistics = solver.stats()
    excess = np.nan_to_num(np.maximum(nlp.least - found, found - nlp.most), nan=np.inf)
    labels = np.r_[nlp.labels, nlp.row_labels]
    forces = np.abs(np.r_[on_bounds * (nlp.lower < nlp.upper), on_rows])
    pressures: Counter[str] = Counter()
    is_named = labels != ""
    for label, force in zip(labels[is_named], forces[is_named].tolist(), strict=True):
        pressures[label] += force
    order = [row for row in np.argsort(excess)[-1000:] if excess[row] > 1e-6]
    excesses = {nlp.row_labels[row]: float(excess[row]) for row in order if nlp.row_labels[row]}
    is_feasible = bool(excess.max() < 1e-6)
    is_optimal = is_feasible and statistics["success"]
    return NlpSolution(
        nlp.quantities(x), is_feasible, is_optimal, statistics["iter_count"], pressures, excesses
    )


def _sparsity(height: int, width: int, rows: Index, columns: Index) -> Any:
    return ca.Sparsity(
        height, width, np.searchsorted(columns, np.arange(width + 1)).tolist(), rows.tolist()
    )


class _Callback(ca.Callback):
    """A NumPy function on CasADi's own buffers. What it raises is put by for the caller."""

    def __init__(
        self,
        function: Callable[..., Sequence[Any]],
        inputs: Mapping[str, Any],
        outputs: Mapping[str, Any],
        errors: list[BaseException],
    ) -> None:
        ca.Callback.__init__(self)
        self._function = function
        self._errors = errors
        self._inputs = list(inputs.items())
        self._outputs = list(outputs.items())
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_name_in(self, index: int) -> str:
        return self._inputs[index][0]

    def get_name_out(self, index: int) -> str:
        return self._outputs[index][0]

    def get_sparsity_in(self, index: int) -> Any:
        return ca.Sparsity.dense(size := self._inputs[index][1], min(size, 1))

    def get_sparsity_out(self, index: int) -> Any:
        shape = self._outputs[index][1]
        return ca.Sparsity.dense(shape) if isinstance(shape, int) else shape

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        try:
            results = self._function(*(np.frombuffer(data or b"") for data in inputs))
            for buffer, result in zip(outputs, results, strict=True):
                if buffer is not None:
                    np.frombuffer(buffer)[:] = result
        except BaseException as error:
            self._errors.append(error)
        return 0
