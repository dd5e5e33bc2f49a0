"""The navigation filter in runs, against the truth: on a table, where it is quick to compile."""

import itertools

import numpy as np
import pytest

import freefloat
from freefloat import parts
from freefloat.backends.loop import play
from freefloat.estimation.live import LiveEstimator
from freefloat.scenario.results import Results
from freefloat.scenario.setup import Setup
from freefloat.studies.campaign.design import Campaign
from support.navigation import MAST, write_navigation

pytestmark = pytest.mark.slow

COAST = {"task": {"kind": "coast"}, "duration": 8}
SLOW = {"bodies.puck.initial.angular_velocity": [0, 0, 0.01], "bodies.puck.initial.rpy.2": -0.2}


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    return write_navigation(tmp_path_factory.mktemp("navigation"))


@pytest.fixture(scope="module")
def run(scenario):
    return freefloat.simulate(scenario)


def flown(scenario, changes):
    setup = Setup.load(scenario, changes)
    results = Results(setup, play(setup))
    results.phases = [name for name, _ in itertools.groupby(leg.name for leg in results.legs)]
    return results


def test_the_hand_closes_on_what_the_wrist_sees(run):
    assert run.outcome == "succeeded", run.reason
    assert run.metrics["grasp_position_error_m"] < 0.003
    assert run.metrics["estimate_worst_within_3_sigma"] >= 0.95
    assert 5 < run.readings["wrist"].time[0] < run.metrics["grasp_time_s"] - 2


def test_without_the_wrist_it_does_not_close(scenario):
    results = flown(scenario, {"sensors.cameras.wrist.dropouts": [[0, 99]]})
    assert results.outcome.outcome == "failed"
    assert "the cameras placed the fixture only within" in results.outcome.reason
    assert not results.collisions


def test_the_world_may_be_a_kilometre_off(scenario):
    run = freefloat.simulate(scenario, {"sensors.base_position": 1e3})
    assert run.outcome == "succeeded", run.reason
    assert np.abs(run.estimate.q - run.q)[:, :2].max() > 100


def test_the_estimate_beats_each_sensor_and_finds_the_biases(run):
    late = run.time > 10
    errors = (run.estimate.q - run.q)[late]
    assert errors[:, :2].std() < 0.1
    assert errors[:, 2].std() < 1e-4
    gyro = (run.readings["gyro"].value[:, 2] - run.v[:, 2])[late]
    assert abs((run.estimate.v - run.v)[late, 2].mean()) < abs(gyro.mean()) / 5
    assert np.abs(run.estimate.v - run.v)[late, :2].std() < 0.005
    assert run.readings["joints"].value.shape[1] == 3
    deviations = np.sqrt(run.estimate.covariance("robot")[late][:, [0, 1, 5], [0, 1, 5]])
    assert 0.1 < (errors[:, :3] / deviations).std() < 1.5


def test_readings_come_late_and_at_their_own_rates(run):
    for name, period, latency in (("star_tracker", 0.2, 0.1), ("wrist", 0.04, 0.04)):
        readings = run.readings[name]
        assert np.median(np.diff(readings.time)) == pytest.approx(period)
        assert (readings.arrival - readings.time)[1:] == pytest.approx(latency)


def test_as_a_part_it_gives_the_same_run(scenario, run):
    own = freefloat.simulate(scenario, estimator=parts.Estimator(scenario))
    assert np.abs(own.q - run.q).max() < 1e-9


def test_a_saved_run_has_its_readings_and_its_report_each_error(run, tmp_path):
    loaded = freefloat.load(run.save(tmp_path / "run"))
    assert loaded.metrics == pytest.approx(run.metrics)
    for name in ("gyro", "star_tracker", "mast", "wrist", "base"):
        assert loaded.readings[name].value == pytest.approx(run.readings[name].value, abs=1e-12)
    again = freefloat.simulate(tmp_path / "run/scenario.yaml")
    assert again.metrics == pytest.approx(run.metrics)
    report = (tmp_path / "run/report.html").read_text("utf-8")
    for title in ("When each camera saw", "bias of gyro", "bias of mast", "place of puck/handle"):
        assert title in report


def test_readings_out_of_order_give_nearly_the_same_estimate(scenario):
    simulation = freefloat.Simulation(scenario, COAST, estimator=lambda seen: seen)
    rows = [simulation.reset()]
    while not simulation.done:
        rows.append(simulation.step([0.02 * np.sin(rows[-1].time), 0, 0]))
    stage = Setup.load(scenario).stage
    found = []
    for most in (0, 25):
        random = np.random.default_rng(0)
        estimator = LiveEstimator(stage.model.structure, stage.estimator)
        due = [[] for _ in rows]
        for step, seen in enumerate(rows):
            for name in ("star_tracker", "mast"):
                for reading in seen.readings[name]:
                    later = min(step + random.integers(most + 1) * (step > 0), len(rows) - 1)
                    due[later] += [(name, *reading)] * 2  # Each is repeated, too.
            for reading in due[step]:
                estimator.add_reading(*reading)
            estimator.update(seen.time, seen._state, seen.applied)
        assert estimator.stage.believed[0] == 80
        q = stage.model.structure.split(estimator.stage.sensed)
        found.append(q["puck"][0] - q["robot"][0][:3])
    assert found[1] == pytest.approx(found[0], abs=2e-3)


def test_it_flies_through_a_short_loss_of_sight_and_retreats_from_a_long_one(scenario):
    def blind(start, end):
        return {f"sensors.cameras.{name}.dropouts": [[start, end]] for name in ("mast", "wrist")}

    calm = SLOW | {"task.time": 20, "task.guidance.observe": 30, "duration": 60}
    short = flown(scenario, calm | blind(35, 39))
    assert short.outcome.outcome == "succeeded", short.outcome.reason
    assert "retreat" not in short.phases
    long = flown(scenario, calm | blind(33, 99))
    assert "out of sight for longer than its estimate could bear" in long.outcome.reason
    assert long.phases[-3:] == ["approach", "retreat", "observe"]
    assert not long.collisions


def test_a_target_that_is_never_seen_is_not_approached(scenario):
    results = flown(scenario, {"sensors.cameras.mast.range": [0, 0.5], "duration": 10})
    assert "no camera had seen puck" in results.outcome.reason
    assert results.phases == ["observe"]


@pytest.mark.exhaustive
def test_each_of_two_bodies_has_its_own_camera(scenario):
    puck = freefloat.Scenario.load(scenario).to_dict()["bodies"]["puck"]
    start = {"position": [-2, 1, 0], "linear_velocity": [0.02, 0, 0]}
    changes = {"bodies.other": puck | {"initial": start}, "sensors.cameras.wrist": MAST}
    changes["sensors.cameras.wrist.body"] = "other"
    run = freefloat.simulate(scenario, COAST | changes)
    assert run.metrics["estimate_worst_within_3_sigma"] >= 0.95
    for name in ("puck", "other"):
        found = run.estimate.body(name)[0][-1] - run.estimate.q[-1, :3]
        assert found == pytest.approx(run.body(name)[0][-1] - run.q[-1, :3], abs=0.06)


def test_a_servo_relative_to_a_body_needs_no_place_in_the_world(scenario):
    changes = COAST | SLOW | {"sensors.base_position": 1e3, "duration": 20}
    simulation = freefloat.Simulation(scenario, changes)
    hand = parts.FrameServo(simulation, "tip")
    seen = simulation.reset()
    puck = freefloat.Robot.from_urdf(scenario.with_name("puck.urdf"), "planar")

    def tip_in_puck(q, puck_q):
        return np.linalg.solve(puck.pose(puck_q, "hull"), simulation.robot.pose(q, "tip"))

    goal = tip_in_puck(seen.q, seen.body("puck")[0])
    goal[0, 3] += 0.05
    while not simulation.done:
        seen = simulation.step(hand(seen, goal, relative_to="puck"))
    run = simulation.result()
    reached = tip_in_puck(run.q[-1], run.body("puck")[0][-1])
    assert reached[:2, 3] == pytest.approx(goal[:2, 3], abs=0.04)  # The mast's bias is left.


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["capture_navigation", "servicing_navigation"])
def test_the_bundled_scenarios(name):
    run = freefloat.simulate(name, {"bodies.target.plant.mass_scale.bus": 1.3})
    assert run.outcome == "succeeded", run.reason
    assert run.metrics["grasp_position_error_m"] < 0.002
    assert run.metrics["estimate_worst_within_3_sigma"] >= 0.95
    assert run.metrics.get("held_mass_error_percent", 0) < 15  # The URDF is 21% off.


@pytest.mark.exhaustive
def test_an_arm_that_shows_little_recoil_swings_until_the_body_is_weighed():
    changes = Campaign("servicing_navigation", {"seed": 23}).overrides(5)
    setup = Setup.load("servicing_navigation", changes)
    results = Results(setup, play(setup))
    starts = [leg.start for leg in results.legs if leg.name == "detumble: identify"]
    assert 4 * 20 < starts[-1] - starts[0] < 8 * 20
    assert results.outcome.outcome == "succeeded", results.outcome.reason
    assert results.metrics["held_mass_error_percent"] < 10
