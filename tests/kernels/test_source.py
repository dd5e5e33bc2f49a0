"""What is added to CasADi's C changes no result."""

import casadi as ca
import numpy as np
import pytest

from freefloat.kernels.branches import called, rarely, repeated
from freefloat.kernels.compiler import Effort
from freefloat.kernels.kernel import Kernel
from freefloat.kernels.source import source


@pytest.mark.parametrize("is_batched", [False, True])
def test_sines_and_cosines_are_the_librarys(is_batched):
    x, random = ca.SX.sym("x"), np.random.default_rng(0)
    spread = random.uniform(-1, 1, 100_000) * 10 ** random.uniform(-8, 8, 100_000)
    angles = np.r_[spread, np.arange(-2000, 2001) * np.pi / 4, 1e-300, 1e300]
    kernel = Kernel("trigonometry", [x], [ca.vertcat(ca.sin(x), ca.cos(x))], is_batched=is_batched)
    found = kernel.map(angles[:, None])[0]
    np.testing.assert_allclose(found, np.c_[np.sin(angles), np.cos(angles)], rtol=4e-16, atol=1e-25)
    assert kernel(0.0)[0].tolist() == [0, 1]
    assert np.isnan(kernel.map([[np.nan], [np.inf]])[0]).all()


def test_the_sines_and_cosines_of_many_inputs_are_the_librarys():
    x = ca.SX.sym("x", 7)
    random = np.random.default_rng(0)
    angles = random.uniform(-1, 1, (20_000, 7)) * 10 ** random.uniform(-8, 7, (20_000, 7))
    angles[:500] = np.arange(-1750, 1750).reshape(500, 7) * np.pi / 4
    angles[500, :3] = np.nan, 1e300, 0.0
    kernel = Kernel("many_angles", [x], [ca.sin(x), ca.cos(x)])
    assert "ff_sincos_of_four((" in source(kernel.function).text
    expected = np.sin(angles), np.cos(angles)
    np.testing.assert_allclose(kernel.map(angles), expected, rtol=4e-16, atol=1e-25)


@pytest.mark.parametrize("is_hot", [False, True])
def test_a_memory_passes_through_a_branch_whether_or_not_that_is_taken(is_hot):
    inputs = switch, memory = ca.SX.sym("switch"), ca.SX.sym("memory", 12)
    otherwise = ca.vertcat(memory[:6], ca.SX.zeros(5), 2 * memory[0])
    following = rarely("passing", switch, ca.cumsum(memory[::-1]), otherwise, is_hot)
    outputs = [following, ca.vertcat(following[3], ca.sum1(following), memory[4:])]
    kernel = Kernel("passing", inputs, outputs)
    text = source(kernel.function).text
    assert all(shortcut in text for shortcut in (" && *arg[", "memcpy(out0", "memset(w"))
    memories = np.random.default_rng(0).normal(size=(4, 12))
    assert_as_interpreted(kernel, inputs, outputs, np.c_[[0.0, 1.0, 1.0, 0.0]], memories)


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
    sources = source(kernel.function)
    assert sources.text.count("\n") < 1000
    assert Effort.NONE in [unit.effort for unit in sources.units]
    assert kernel(-2.0)[0] == 2
    assert kernel(0.5)[0] == pytest.approx(float(ca.Function("long", [x], [long])(0.5)))


def tangle(x, steps):
    """Each value is made of two from anywhere before it, so that many outlive their piece."""
    random = np.random.default_rng(0)
    values = ca.vertsplit(x)
    for _ in range(steps):
        a, b = (values[index] for index in random.integers(len(values), size=2))
        values.append(ca.sin(a) + random.uniform(-1, 1) * b)
    return ca.vertcat(*values[::10])


def assert_as_interpreted(kernel, inputs, outputs, *rows):
    expected = Kernel("interpreted", inputs, outputs, compiled=False).map(*rows)
    assert kernel.library is not None
    for ours, theirs in zip(kernel.map(*rows), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("is_batched", [False, True])
def test_a_long_function_is_the_same_in_pieces(is_batched):
    x = ca.SX.sym("x", 5)
    outputs = [tangle(x, 1200), x]
    kernel = Kernel("tangle", [x], outputs, is_batched=is_batched)
    assert_as_interpreted(kernel, [x], outputs, np.random.default_rng(1).normal(size=(11, 5)))


def test_kernels_share_a_long_function_even_if_it_calls_different_ones():
    x = ca.SX.sym("x", 5)
    units = []
    for factor in (2, 3):
        outputs = [tangle(called("inner", [x], [factor * x])(x), 300)]
        kernel = Kernel("sharing", [x], outputs)
        assert_as_interpreted(kernel, [x], outputs, np.ones((1, 5)))
        units.append([unit.name for unit in source(kernel.function).units])
    assert units[0] == units[1] != []


@pytest.mark.parametrize("is_batched", [False, True])
def test_every_operation_is_the_interpreters_at_the_edges_too(is_batched):
    x, y, scale = (ca.SX.sym("input") for _ in range(3))
    of_one = (ca.sqrt, ca.fabs, ca.sign, ca.exp, ca.floor, ca.tanh, ca.logic_not, ca.log1p)
    of_two = (ca.fmin, ca.fmax, ca.atan2, ca.copysign, ca.logic_and, ca.logic_or, ca.hypot)
    values = [x < y, x <= y, x == y, x != y, ca.if_else(x, y, 3), x**2, 1 / x, 2 * x, -x, x / y]
    values += [ca.fmin(x, ca.inf), scale * x - 0.5, *(f(x) for f in of_one)]
    outputs = [ca.vertcat(*values, *(f(x, y) for f in of_two), ca.SX(7))]
    edges = [-np.inf, -1.5, 0, 0.25, 1, np.inf, np.nan]
    rows = [grid.reshape(-1, 1) for grid in np.meshgrid(edges, edges)]
    kernel = Kernel("operations", [x, y, scale], outputs, is_batched=is_batched)
    assert ("map_rows" in source(kernel.function, is_batched).text) == is_batched
    assert_as_interpreted(kernel, [x, y, scale], outputs, *rows, [2.0])


def test_the_quicker_matrix_routines_are_casadis_at_every_remainder():
    random = np.random.default_rng(2)
    numbers = ca.MX.sym("numbers", 37 * 9)
    outputs = []
    for rows in (1, 3, 4, 7, 16, 37):
        a = ca.reshape(numbers[: 6 * rows], rows, 6)
        b = ca.reshape(numbers[-30:], 6, 5)
        sparse = ca.project(b, ca.sparsify(ca.DM(np.eye(6, 5) + np.eye(6, 5, -2))).sparsity())
        outputs += [a @ b, a.T @ a, a @ sparse, ca.dot(a, a), ca.mmax(a), ca.mmin(a)]
        outputs += [
            ca.rank1(x, 0.5, numbers[: x.size1()], numbers[: x.size2()]) for x in (a, sparse)
        ]
    kernel = Kernel("routines", [numbers], outputs)
    assert_as_interpreted(kernel, [numbers], outputs, random.normal(size=(2, 37 * 9)))


@pytest.mark.parametrize("compiled", [False, True])
def test_accumulating_gives_each_result_to_the_next_row(compiled):
    total, term, gain = (ca.SX.sym("input", size) for size in (2, 2, 1))
    kernel = Kernel("running_sum", [total, term, gain], [total + gain * term], compiled=compiled)
    terms = np.arange(8.0).reshape(4, 2)
    found = kernel.accumulate(np.ones(2), terms, [2.0])
    assert found.tolist() == [[1, 1], *(1 + 2 * terms.cumsum(axis=0)).tolist()]


@pytest.mark.parametrize("compiled", [False, True])
def test_a_loop_goes_on_until_it_is_done_or_has_taken_its_most_steps(compiled):
    state, gain = ca.MX.sym("state", 2), ca.MX.sym("gain")
    step = called("count", [state, gain], [ca.vertcat(state[0] + gain, state[1] - 1)])
    kernel = Kernel("looping", [state, gain], [repeated(step, 3)(state, gain)], compiled=compiled)
    assert "while (++count < 8" in source(kernel.function).text
    for wanted in range(1, 11):
        taken = min(wanted, 8)
        assert kernel([0, wanted], 2)[0].tolist() == [2 * taken, wanted - taken]
