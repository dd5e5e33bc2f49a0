"""A tape against CasADi's own derivatives."""

import casadi as ca
import numpy as np
import pytest

from freefloat.kernels import tape
from freefloat.kernels.kernel import Kernel


def every_operation(z, p):
    a, b, c = z[0], z[1], z[-1]
    plain = [a + b * p[0], a - c, a / b, -c, 2 * (a * c), b**2, ca.sqrt(a + p[1]), 1 / c]
    return ca.vertcat(*plain, ca.sin(a) * ca.cos(b), ca.tanh(c) + 0.3, p[0], 0, z)


def with_another_operation(z, p):
    return ca.vertcat(ca.atan2(z[0], z[1]), ca.exp(z[-1]) * p[0])


@pytest.mark.parametrize("size", [3, 4, 9])
@pytest.mark.parametrize("has_compiler", [True, False])
@pytest.mark.parametrize("expression", [every_operation, with_another_operation])
def test_values_and_jacobians_are_casadis(expression, has_compiler, size, monkeypatch):
    if not has_compiler:
        monkeypatch.setattr(tape, "player", lambda: None)
    z, p = ca.SX.sym("z", size), ca.SX.sym("p", 2)
    y = expression(z, p)
    played, exact = tape.Tape([z, p], y), ca.Function("f", [z, p], [y, ca.jacobian(y, z)])
    points, given = np.random.default_rng(0).uniform(0.5, 2, (5, size)), np.array([0.7, 1.3])
    values, jacobians = played.value(points, given), played.jacobian(points, np.tile(given, (5, 1)))
    for point, value, jacobian in zip(points, values, jacobians, strict=True):
        wanted = exact(point, given)
        assert value == pytest.approx(wanted[0].full().ravel(), rel=1e-14)
        assert jacobian == pytest.approx(wanted[1].full(), rel=1e-13)


def test_the_infinite_slope_of_a_parameter_does_not_reach_the_jacobian():
    z, p = ca.SX.sym("z"), ca.SX.sym("p")
    assert tape.Tape([z, p], 3 * z + ca.sqrt(p)).jacobian(np.ones((1, 1)), np.zeros(1)) == 3


def test_a_row_of_the_wrong_size_is_refused():
    z = ca.SX.sym("z", 2)
    with pytest.raises(ValueError, match="got shape"):
        tape.Tape([z], z[0] * z[1]).value(np.ones((4, 3)))


def with_choices(z, p):
    a, b = z[0], z[1]
    compared = ca.vertcat(a < b, a <= p[0], a == b, a != z[2], ca.logic_not(a < 1))
    return ca.vertcat(
        compared, ca.fabs(a - b), ca.fmin(a, b), ca.fmax(a, b), ca.if_else(a < b, a, 3)
    )


@pytest.mark.parametrize("rows", [0, 1, 33, 70])
@pytest.mark.parametrize("expression", [every_operation, with_choices, with_another_operation])
def test_a_played_kernel_gives_the_very_numbers_of_the_interpreter(expression, rows):
    z, p = ca.SX.sym("z", 3), ca.SX.sym("p", 2)
    outputs = [expression(z, p), z @ p.T]
    played = tape.PlayedKernel("played", [z, p], outputs)
    assert (played.programme is None) == (expression is with_another_operation)
    arguments = np.random.default_rng(0).integers(1, 4, (rows, 3)) / 1.7, np.array([0.7, 1.3])
    expected = Kernel("interpreted", [z, p], outputs, compiled=False).map(*arguments)
    for found, wanted in zip(played.map(*arguments), expected, strict=True):
        np.testing.assert_array_equal(found, wanted)
