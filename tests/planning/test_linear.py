"""``cycling.npz`` is a step of a passively safe approach, on which HiGHS never ended."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

from freefloat.planning.linear import solve_linear


def test_a_programme_that_cycles_after_presolve_is_solved():
    constraints = dict(np.load(Path(__file__).with_name("cycling.npz")))
    costs = constraints.pop("costs")
    interior = linprog(costs, **constraints, method="highs-ipm", options={"presolve": False})
    assert solve_linear(costs, **constraints).fun == pytest.approx(interior.fun, rel=1e-6)
