"""``estimator=``, ``seen.readings``, ``seen.replace`` and what a run keeps of them."""

import json

import numpy as np
import pytest

import freefloat
from freefloat import InputError, parts
from support.noise import STANDARD_NOISE

SHORT = {"duration": 4}
NOISY = {"duration": 1, "sensors": STANDARD_NOISE}


@pytest.fixture(scope="module")
def default():
    return freefloat.simulate("capture_camera", SHORT)


@pytest.mark.slow
def test_the_built_in_estimator_as_a_part_gives_the_default_run():
    default = freefloat.simulate("capture_camera")
    own = freefloat.simulate("capture_camera", estimator=parts.Estimator("capture_camera"))
    assert own.outcome == default.outcome == "succeeded"
    assert np.abs(own.q - default.q).max() < 1e-9
    assert np.abs(own.estimate.body("target")[0] - default.estimate.body("target")[0]).max() < 1e-9


def test_it_passes_on_what_needs_no_filter():
    own = freefloat.simulate("workspace_pose", NOISY, estimator=parts.Estimator("workspace_pose"))
    assert np.array_equal(own.q, freefloat.simulate("workspace_pose", NOISY).q)


def test_the_servos_get_the_estimate_and_the_referee_the_truth():
    def biased(seen):
        return seen.replace(q=seen.q + np.eye(len(seen.q))[0] * 0.05 * (seen.time > 0))

    run = freefloat.simulate("workspace_pose", estimator=biased)
    assert run.outcome == "failed"
    assert run.metrics["final_position_error_m"] == pytest.approx(0.05, abs=1e-3)
    assert (run.estimate.q - run.q)[1:, 0] == pytest.approx(0.05)
    assert np.array_equal(run.readings["joints"].value[:, : run.q.shape[1] - 7], run.q[:, 7:])


def test_a_run_keeps_the_readings_that_an_estimator_was_given(default):
    given = []

    def listening(seen):
        given.extend(seen.readings["camera"])
        return seen

    freefloat.simulate("capture_camera", SHORT, estimator=listening)
    kept = default.readings["camera"]
    assert len(kept.time) == len(given) > 30
    assert kept.time == pytest.approx([reading.time for reading in given])
    assert kept.value[:5] == pytest.approx(np.array([reading.value for reading in given[:5]]))


def test_the_kept_covariance_accounts_for_the_error(default):
    error = (default.estimate.body("target")[0] - default.body("target")[0])[100:, :3]
    covariance = default.estimate.covariance("target")[100:]
    assert covariance.shape[1:] == (12, 12)
    ratios = error**2 / np.diagonal(covariance, axis1=1, axis2=2)[:, :3]
    assert 0.1 < ratios.mean() < 4


def test_readings_and_estimates_are_saved(default, tmp_path):
    default.save(tmp_path / "run")
    loaded = freefloat.load(tmp_path / "run")
    for name, readings in default.readings.items():
        assert loaded.readings[name].value == pytest.approx(readings.value, abs=1e-12), name
    assert loaded.estimate.q == pytest.approx(default.estimate.q, abs=1e-12)
    wanted = default.estimate.covariance("target")
    assert loaded.estimate.covariance("target") == pytest.approx(wanted, abs=1e-12)


def test_the_summary_names_the_estimator_and_the_faults_that_it_found(tmp_path):
    def alarmed(seen):
        return seen.replace(faults=[{"actuator": "elbow", "mode": "dead"}] * (seen.time > 0.495))

    freefloat.simulate("workspace_pose", NOISY, estimator=alarmed).save(tmp_path / "run")
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert "alarmed" in summary["estimator"]
    assert summary["faults"] == [
        {"actuator": "elbow", "mode": "dead", "time": pytest.approx(0.5, abs=0.005)}
    ]
    loaded = freefloat.load(tmp_path / "run")
    assert (loaded.faults[0].actuator, loaded.estimator) == ("elbow", summary["estimator"])


def test_replace_changes_only_what_is_given_and_writing_changes_nothing():
    seen = freefloat.Simulation("capture_camera").reset()
    q = seen.q
    seen.q[:] = 0
    seen.body("target")[0][:] = 0
    changed = seen.replace(age={"target": 3.0}, covariance={"target": 4 * np.eye(12)})
    assert np.array_equal(changed.q, q)
    assert np.array_equal(changed.body("target")[0], seen.body("target")[0])
    assert changed.age("target") == 3 != seen.age("target")
    assert np.array_equal(changed.covariance("target"), 4 * np.eye(12))


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (lambda seen: None, "must return"),
        (lambda seen: seen.replace(q=seen.q[1:]), "q must"),
        (lambda seen: seen.replace(v=seen.v * np.nan), "v holds NaN"),
        (lambda seen: seen.replace(bodies={"moon": (seen.q, seen.v)}), "unknown body 'moon'"),
        (lambda seen: seen.readings["wrist"], "unknown sensor 'wrist'"),
        (lambda seen: seen.replace(faults=[{"actuator": "toe", "mode": "dead"}]), "toe"),
    ],
)
def test_a_bad_estimate_names_the_estimator(result, message):
    def my_filter(seen):
        return result(seen)

    with pytest.raises(InputError, match=f"my_filter.*{message}"):
        freefloat.simulate("workspace_pose", NOISY, estimator=my_filter)
