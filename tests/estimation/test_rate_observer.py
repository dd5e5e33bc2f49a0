"""``joint_rate: none``: joint rates from the encoders."""

import numpy as np
import pytest

import freefloat
from freefloat.estimation.rate_observer import rate_noise

ENCODERS = {"sensors": {"joint_rate": "none", "joint_position": 2e-5, "delay": 0.02}}


def test_a_law_runs_on_it_with_less_noise_than_differences():
    run = freefloat.simulate("workspace_pose", ENCODERS)
    assert run.outcome == "succeeded", run.reason
    period = run.time[1]
    errors = (run.estimate.v - run.v)[50:, 6:]
    differences = np.diff(run.readings["joints"].value, axis=0)[49:] / period - run.v[50:, 6:]
    assert errors.std() < 0.6 * differences.std()
    assert errors[-100:].std() == pytest.approx(rate_noise(2e-5, period), rel=0.15)


def test_no_true_rate_reaches_an_estimator():
    rates = []

    def listening(seen):
        rates.append(seen.v[6:])
        return seen

    changes = {"initial.joint_rates": {"elbow": 0.1}, "duration": 0.1}
    freefloat.simulate("workspace_pose", ENCODERS | changes, estimator=listening)
    assert len(rates) > 5
    assert not np.any(rates)
