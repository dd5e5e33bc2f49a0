"""A quadratic programme within a kernel, against SciPy's bounded least squares."""

import functools
from concurrent.futures import ThreadPoolExecutor

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import lsq_linear

from freefloat.kernels.kernel import Kernel
from freefloat.kernels.quadratic import QuadraticProgramme, solve_quadratic

SIZE = 12


@functools.cache
def solver(iterations, compiled=True):
    """|A x − b|² with x within ±1, where the lower bounds are given as rows."""
    entries = ca.MX.sym("entries", SIZE**2)
    wanted = ca.MX.sym("wanted", SIZE)
    matrix = ca.reshape(entries, SIZE, SIZE).T
    ones = ca.MX.ones(SIZE)
    programme = QuadraticProgramme(
        matrix.T @ matrix, -matrix.T @ wanted, ca.MX.eye(SIZE), -ones, -9 * ones, ones
    )
    answer = solve_quadratic(programme, iterations)
    outputs = [answer.x, answer.is_solved, 2 * wanted]
    return Kernel("test_quadratic", [entries, wanted], outputs, compiled=compiled)


def problem(seed):
    random = np.random.default_rng(seed)
    return random.normal(size=(SIZE, SIZE)), 5 * random.normal(size=SIZE)


@pytest.mark.parametrize("compiled", [True, False])
def test_it_finds_the_optimum_in_any_thread(compiled):
    kernel = solver(200, compiled)
    assert (kernel.library is not None) == compiled

    def check(seed):
        matrix, wanted = problem(seed)
        x, is_solved, _ = kernel.map(np.tile(matrix.ravel(), (200 if compiled else 1, 1)), wanted)
        assert is_solved.all()
        assert np.abs(x - lsq_linear(matrix, wanted, (-1, 1), "bvls", 1e-12).x).max() < 1e-5

    with ThreadPoolExecutor(4 if compiled else 1) as pool:
        list(pool.map(check, range(20)))


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(("iterations", "factor"), [(1, 1), (200, np.nan)], ids=["cut", "nan"])
def test_a_failure_is_told_and_the_kernel_goes_on(iterations, factor, compiled):
    matrix, wanted = problem(0)
    _, is_solved, after = solver(iterations, compiled)(factor * matrix.ravel(), wanted)
    assert not is_solved
    assert after == pytest.approx(2 * wanted)
