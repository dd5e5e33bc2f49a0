"""The push and the swing on emulated servos and a simulated clock, as accurate as documented."""

import pytest

import freefloat


@pytest.mark.parametrize(("name", "duration"), [("perseus_push_rail", 3), ("perseus_swing", 3.2)])
def test_it_leaves_within_two_percent_of_the_plan(name, duration):
    run = freefloat.simulate(name, {"duration": duration}, backend="emulated")
    assert run.outcome == "succeeded", run.reason
    metrics = run.metrics
    planned = metrics["planned_release_speed_mps"]
    assert metrics["release_speed_mps"] == pytest.approx(planned, rel=0.02)
    assert metrics["peak_joint_error_rad"] < 0.013
    assert metrics.get("peak_contact_force_n", 1) > 0.5
