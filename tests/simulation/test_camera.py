"""``sensors.camera``: what it gives, and that nothing else about its body gets through."""

import itertools

import numpy as np
import pytest

import freefloat
from freefloat.estimation.body_estimate import ESTIMATE
from freefloat.model import rotations
from freefloat.scenario.setup import Setup
from freefloat.simulation.sensors.schedule import Sampling
from freefloat.simulation.sensors.suite import SensorSuite
from support.captures import write_capture

COAST = {"task": {"kind": "coast"}, "duration": 6}


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    return write_capture(tmp_path_factory.mktemp("camera"))


def test_frames_keep_their_rate_latency_and_dropouts():
    schedule = Sampling(rate=4, latency=0.3, dropouts=((0.5, 1.0), (0.9, 1.1)))
    found = list(itertools.islice(schedule.steps(0.01), 4))
    assert found == [(0, 0), (25, 55), (125, 155), (150, 180)]


def test_frames_are_relative_to_the_base_with_the_stated_noise_and_outliers():
    changes = {"initial.rpy": [0, 0, "90 deg"], "sensors.camera.outliers": 0.1}
    setup = Setup.load("capture_camera", changes | {"sensors.camera.rate": 100})
    camera = setup.stage.sensing.simulated(setup.plant.system, {}, setup.start)[-1]
    sensors = SensorSuite(setup.structure, [camera], 3, setup.stage.period_ns)
    truth = np.r_[setup.start, np.zeros(setup.structure.readings.size)]
    samples = np.array([sensors.measure(truth)[1] for _ in range(1500)])
    poses = samples[samples[:, 0] == 1, 2:9]
    true = rotations.from_rpy(np.radians([0, -20, -190]))
    turns = rotations.to_vector(rotations.product(rotations.inverse(true), poses[:, 3:]))
    errors = poses[:, :3] - [3.94, -0.3, 0.8]
    is_good = np.linalg.norm(errors, axis=1) < 0.025
    assert is_good.mean() == pytest.approx(0.9, abs=0.02)
    assert errors[is_good].std(axis=0) == pytest.approx([0.005] * 3, rel=0.07)
    assert turns[is_good].std(axis=0) == pytest.approx([np.radians(0.5)] * 3, rel=0.07)


def test_what_the_body_does_in_a_dropout_reaches_no_controller(scenario):
    seen = []
    for spin in (0.06, 0.5):
        changes = {"sensors.camera.dropouts": [[0.01, 3]], "duration": 4}
        changes["bodies.puck.initial.angular_velocity"] = [0, 0, spin]
        simulation = freefloat.Simulation(scenario, COAST | changes)
        rows = [simulation.reset()]
        while not simulation.done:
            rows.append(simulation.step(np.zeros(3)))
        seen.append(np.array([np.concatenate(row.body("puck")) for row in rows]))
    differs = np.flatnonzero((seen[0] != seen[1]).any(axis=1))
    assert differs[0] == 155  # The frame of 3 s, which is 0.1 s late.


def test_any_task_gets_the_estimate_and_its_report(scenario, tmp_path):
    run = freefloat.simulate(scenario, COAST | {"sensors.camera.outliers": 0.05})
    assert run.metrics["estimate_within_3_sigma"] >= 0.95
    assert 0 < run.metrics["estimate_position_error_m"] < 0.003
    run.save(tmp_path / "run")
    assert freefloat.load(tmp_path / "run").metrics == run.metrics
    assert "estimate of puck" in (tmp_path / "run/report.html").read_text("utf-8")


def test_the_age_counts_from_when_a_frame_was_taken(scenario):
    simulator, ages = Setup.load(scenario, COAST).simulator(), []
    for _ in range(20):
        ages.append(ESTIMATE.split(simulator.estimates["puck"])["age"][0])
        simulator.advance(np.zeros(3), np.zeros(1))
    assert ages[8:16] == pytest.approx([0.16, 0.18, 0.1, 0.12, 0.14, 0.16, 0.18, 0.1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sensors.camera.body": "robot"}, "sensors.camera.body: unknown body 'robot'"),
        ({"sensors.camera.rate": 60}, "more than control_rate"),
        ({"sensors.camera.dropouts": [[3, 2]]}, "must end after it starts"),
        ({"sensors.camera.topic": "a b"}, "sensors.camera.topic"),
        ({"bodies.puck": {"urdf": "puck.urdf", "base": "fixed"}}, "floating or planar"),
    ],
)
def test_bad_settings_are_named(scenario, changes, message, monkeypatch):
    monkeypatch.chdir(scenario.parent)
    with pytest.raises(freefloat.InputError, match=message):
        freefloat.Scenario.load(scenario, changes)
