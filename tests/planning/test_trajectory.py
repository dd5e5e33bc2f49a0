import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import PPoly

from freefloat.planning.trajectory import Trajectory

BREAKS = np.array([0.5, 1.0, 1.25, 3.0])
PATH = Trajectory(("a", "b"), BREAKS, np.random.default_rng(0).normal(size=(3, 2, 6)))


@given(st.floats(-1, 4) | st.sampled_from([*BREAKS, *(BREAKS - 1e-10)]))
def test_one_time_is_sampled_as_many_are(time):
    assert PATH.at(time) == pytest.approx(PATH.sample(time)[0], abs=1e-12)


@pytest.mark.parametrize("time", [0.5, 0.7, 1.0, 2.9])
def test_a_sample_is_scipys_polynomial_and_its_derivatives(time):
    theirs = PPoly(PATH.coefficients.transpose(2, 0, 1)[::-1], BREAKS)
    assert PATH.at(time) == pytest.approx(np.array([theirs(time, order) for order in range(3)]))
