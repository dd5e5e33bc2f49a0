"""The Hill frame's transition, against SciPy's matrix exponential."""

import numpy as np
import pytest
from scipy.linalg import expm

from freefloat.planning.hill import Hill


@pytest.mark.parametrize(("rate", "tide"), [(0, 0), (1.1e-3, 1.1e-3), (1.1e-3, 0), (7e-5, 7e-5)])
@pytest.mark.parametrize("longest", [1.0, 600.0, 86_400.0])
def test_the_transition_is_the_exponential_of_the_equations(rate, tide, longest):
    system = np.eye(9, k=3)
    system[3:6, :3] = np.diag([rate**2 + 2 * tide**2, rate**2 - tide**2, -(tide**2)])
    system[3, 4] = 2 * rate
    system[4, 3] = -2 * rate
    seconds = longest * np.array([-1, -0.3, 0, 1e-3, 0.7, 1])
    for ours, time in zip(Hill(rate, tide).transition(seconds), seconds, strict=True):
        theirs = expm(system * time)[:6]
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-10 * np.abs(theirs).max())
