"""What is added to CasADi's C changes no result."""

import casadi as ca
import numpy as np
import pytest

from freefloat.kernels.branches import called, rarely
from freefloat.kernels.compiler import is_short
from freefloat.kernels.kernel import Kernel
from freefloat.kernels.source import source


def test_sines_and_cosines_are_the_librarys():
    x, random = ca.SX.sym("x"), np.random.default_rng(0)
    spread = random.uniform(-1, 1, 100_000) * 10 ** random.uniform(-8, 8, 100_000)
    angles = np.r_[spread, np.arange(-2000, 2001) * np.pi / 4, 1e-300, 1e300]
    kernel = Kernel("trigonometry", [x], [ca.vertcat(ca.sin(x), ca.cos(x))])
    found = kernel.map(angles[:, None])[0]
    np.testing.assert_allclose(found, np.c_[np.sin(angles), np.cos(angles)], rtol=4e-16, atol=1e-25)
    assert kernel(0.0)[0].tolist() == [0, 1]
    assert np.isnan(kernel.map([[np.nan], [np.inf]])[0]).all()


def test_a_call_may_leave_out_inputs_and_outputs():
    a, b = ca.SX.sym("a", 3), ca.SX.sym("b", 3)
    inner, x = called("inner", [a, b], [a * b, a + b + 1]), ca.MX.sym("x", 3)
    kernel = Kernel("partial_call", [x], [inner(x, ca.MX(3, 1))[1]])
    assert kernel([1, 2, 3])[0].tolist() == [2, 3, 4]


def test_a_rare_branch_gives_its_value_and_leaves_the_rest_to_be_tuned():
    x = ca.SX.sym("x")
    long = x
    for _ in range(4000):
        long = ca.sin(long) + x
    kernel = Kernel("with_rare_branch", [x], [rarely("long", x > 0, long, -x)])
    text = source(kernel.function)
    assert text.count("\n") > 8000
    assert is_short(text)
    assert kernel(-2.0)[0] == 2
    assert kernel(0.5)[0] == pytest.approx(float(ca.Function("long", [x], [long])(0.5)))
