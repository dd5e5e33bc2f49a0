"""The capture in closed loop: on a table for its setbacks, and the bundled one in space."""

import itertools
import re

import numpy as np
import pytest
from scipy.interpolate import BSpline

import freefloat
from freefloat.planning.sequencer import Measurement
from freefloat.scenario.setup import Setup
from freefloat.studies.campaign.design import Campaign
from freefloat.tasks.capture.guidance import optimiser, plans
from freefloat.tasks.capture.guidance.course import Course
from freefloat.tasks.capture.guidance.scene import CaptureScene
from freefloat.tasks.capture.guidance.spline import spline_basis
from support.captures import at_the_start, flown, write_capture

LINKS = ("bus", "left_wing", "right_wing", "dish", "fixture")
SLOW_JOINTS = {f"joint{n}": {"rate": 0.05} for n in (1, 2, 3)}
SPIN = "bodies.target.initial.angular_velocity"


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return write_capture(tmp_path_factory.mktemp("capture"))


def test_the_spline_basis_is_scipys():
    knots, times = np.array([1.0, 1.4, 3, 3.5, 7]), np.linspace(1, 7, 23)
    theirs = BSpline(np.pad(knots, 3, "edge"), np.eye(7), 3)
    expected = np.stack([theirs(times, order) for order in range(3)], axis=1)
    np.testing.assert_allclose(spline_basis(knots, times), expected, atol=1e-12)


@pytest.mark.parametrize("link", [None, "forearm"])
def test_the_optimisers_gradient_is_that_of_its_cost(link):
    changes = {"initial.angular_velocity": [0.01, 0, 0.01]}
    if link:
        mount = {"link": link, "position": [0.1, 1, 0.2], "axis": [1, 1, 0]}
        camera = {"body": "target", "mount": mount, "field_of_view": 0.3}
        changes |= {"sensors.camera": None, "sensors.cameras": {"narrow": camera}}
    setup = Setup.load("capture_camera", changes)
    task = setup.task
    start = setup.stage.start_at(Measurement(0.0, setup.start))
    scene = CaptureScene(setup.stage, task.settings, task.grip, task.clearance, start)
    request = plans._meeting_request(scene, Course(scene, start.now).situation(5), 22)
    grid = optimiser._Grid(scene, request, 0.2)
    start, end = request.situation.joints[0], np.array([0, 0.1, 0.15, -1.3, 0.4, 0, 1.6])
    trial = grid.trial(
        grid.fit(lambda t: start + ((t - 5) / 17).clip(0, 1)[:, None] * (end - start))
    )
    assert len(trial.gaps.rows) > 20
    assert (len(trial.strays.rows) > 20) == bool(link)
    gradient = 2 * grid.normal_equations(trial)[1]
    for step in np.random.default_rng(0).normal(0, 1e-6, (3, *trial.x.shape)):
        change = (grid.trial(trial.x + step).cost - grid.trial(trial.x - step).cost) / 2
        assert change == pytest.approx(gradient @ step.ravel(), abs=2e-8 * np.linalg.norm(gradient))


def test_a_planar_capture_with_a_wrong_model(table):
    run = flown(table, {"plant.mass_scale": {"link1": 1.2}, "sensors.camera.outliers": 0.05})
    assert run.outcome.outcome == "succeeded", run.outcome.reason
    assert run.phases[-4:] == ["approach", "servo", "stop the target", "hold"]
    assert run.metrics["grasp_position_error_m"] < 0.005
    for before, after in itertools.pairwise(run.legs):  # No plan makes the joints' reference jump.
        joints = [leg.reference.at(after.start)[:, :3] for leg in (before, after)]
        np.testing.assert_allclose(*joints, atol=1e-8)


def test_with_the_camera_lost_it_retreats_and_tries_again(table):
    slow = {"bodies.puck.initial.angular_velocity": [0, 0, 0.01], "bodies.puck.initial.rpy.2": -0.2}
    run = flown(table, slow | {"sensors.camera.dropouts": [[9, 16]], "duration": 50})
    assert run.outcome.outcome == "succeeded", run.outcome.reason
    assert run.metrics["capture_attempts"] == 2
    assert "retreat" in run.phases
    assert run.metrics["grasp_time_s"] > 25


def test_a_grip_that_never_latches_is_tried_as_often_as_allowed(table):
    slow = {
        "bodies.puck.initial.angular_velocity": [0, 0, 0.005],
        "bodies.puck.initial.rpy.2": -0.2,
    }
    changes = {"constraints.hand.envelope": {"position": 1e-6}, "task.guidance.attempts": 2}
    run = flown(table, slow | changes | {"duration": 90})
    assert run.outcome.outcome == "failed"
    assert "after 2 attempts. In the last, the grip did not latch" in run.outcome.reason
    assert run.phases.count("retreat") == 2
    assert not run.collisions
    assert run.curve("grasp_distance", envelope=False)[1][-1] > 0.05  # It ends clear.
    assert "grasp_position_error_m" not in run.metrics
    assert run.metrics["peak_joint_torque_nm"] < 1  # No gains for a mass that it does not hold.


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"sensors.camera.dropouts": [[0, 99]]}, "waiting because the camera had been lost"),
        ({"bodies.puck.initial.position": [4, 0, 0]}, "the hand cannot reach the fixture"),
    ],
)
def test_it_says_why_it_never_set_out(table, changes, reason):
    run = flown(table, changes | {"duration": 12})
    assert run.outcome.outcome == "failed"
    assert reason in run.outcome.reason
    assert run.phases == ["observe"]


@pytest.mark.parametrize(
    ("changes", "reason", "by"),
    [
        (
            {"bodies.puck.initial.position": [4, 0, 0]},
            r"no nearer than 3.\d+ m to the shoulder. The arm reaches 1.5",
            25,
        ),
        (
            {"bodies.puck.initial.angular_velocity": [0, 0, 0.5], "robot.limits": SLOW_JOINTS},
            r"following the fixture takes 2.\d+ rad/s of joint\d, whose rate limit is 0.05",
            25,
        ),
        (
            {
                "obstacles": {
                    "wall": {"shape": "box", "size": [0.02, 6, 1], "position": [1.45, 0, 0]}
                }
            },
            r"with the hand on the fixture, link\d and wall would collide, by 0.\d+ m",
            130,
        ),
    ],
)
def test_it_gives_up_with_the_limit_that_binds(table, changes, reason, by):
    run = flown(table, changes | {"duration": 600})
    assert run.outcome.outcome == "failed"
    assert re.search(f"the capture cannot work: .*{reason}", run.outcome.reason), run.outcome.reason
    assert run.legs[-1].end < by


@pytest.mark.parametrize("way_out", ["retreat", "escape"])
def test_a_way_out_keeps_to_the_joints_rate_limits(table, way_out):
    stretched = {"joint1": 0.3, "joint2": -0.5, "joint3": 0.2}
    changes = {f"robot.limits.{name}.rate": 0.005 for name in stretched}
    changes["initial.joints"] = stretched
    changes["bodies.puck.initial.position"] = [2.05, 0.25, 0]
    scene, situation = at_the_start(table, changes)
    if way_out == "escape":
        plan = plans.escape(scene, situation)
    else:
        plan = plans.retreat(scene, situation, np.array([1.3, -2.3, 0.6]), 0.0)
    rates = plan.joints.sample(np.linspace(0.5, plan.joints.end, 400))[:, 1]
    assert 0.004 < np.abs(rates).max() <= 0.005


def test_an_uncertain_target_gets_a_wider_margin_but_for_the_shapes_at_the_fixture():
    scene, _ = at_the_start("capture_camera")
    labels = scene.clearance.labels
    wing = labels.index("forearm and target/right_wing")
    at_fixture = np.array(labels) == "forearm and target/fixture"
    own = scene.clearance.is_own
    assert scene.margins(0.001)[0] == pytest.approx(scene.least)
    least = scene.margins(0.04)[0]
    assert least[wing] == pytest.approx(0.08)
    assert least[at_fixture].min() == pytest.approx(0.05)
    assert (least[own] == scene.least[own]).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"task.time": 5}, "task.time: must allow 7 s"),
        ({"task.guidance.axis": [0, 0, 0]}, "cannot be zero"),
        ({"task.guidance.attempts": 0}, "task.guidance.attempts"),
        ({"constraints.hand.a.link": "base"}, "no driven joint moves this link"),
    ],
)
def test_bad_settings_are_named(table, changes, message):
    with pytest.raises(freefloat.InputError, match=message):
        freefloat.Scenario.load(table, changes)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_capture_camera_with_wrong_masses_and_spin(seed):
    random = np.random.default_rng(seed)
    changes = {"sensors.seed": seed, "duration": 42}
    changes["bodies.target.plant.mass_scale"] = dict(
        zip(LINKS, random.uniform(0.7, 1.3, 5), strict=True)
    )
    changes[SPIN] = np.radians([2, 2, 4.5]) * random.uniform(0.8, 1.2, 3)
    if seed == 0:  # A wing would strike this arm 1.5 s in, before its spin can be known.
        changes["initial.joints"] = {"shoulder_x": "75 deg", "elbow": "-140 deg"}
    run = flown("capture_camera", changes)
    assert run.outcome.outcome == "succeeded", run.outcome.reason
    assert run.phases[0] == ("keep clear" if seed == 0 else "observe")
    assert run.metrics["grasp_position_error_m"] < 0.01
    assert run.metrics["grasp_orientation_error_rad"] < np.radians(2)
    assert 0 < run.metrics["grasp_speed_mps"] < 0.01
    assert run.metrics["min_outside_clearance_m"] > 0.03
    assert run.metrics["estimate_within_3_sigma"] >= 0.95


@pytest.mark.exhaustive
@pytest.mark.slow
def test_a_servicer_with_thrusters_goes_to_where_there_is_a_plan():
    changes = {"robot.urdf": "package://freefloat_bringup/urdf/servicer_wheels.urdf"}
    changes |= {SPIN: ["3 deg/s", 0, 0], "initial.position": [0, -2.5, 0], "control_rate": 50}
    run = flown("capture_camera", changes | {"duration": 150, "plant.step": 0.02})
    assert run.outcome.outcome == "succeeded", run.outcome.reason
    assert "change station" in run.phases
    assert 0 < run.metrics["fuel_kg"] < 0.1


@pytest.mark.slow
def test_with_a_seized_wrist_it_departs_and_does_not_stop_in_the_sweep():
    campaign = Campaign("benchmark/seized_joint", {"seed": 101029, "runs": 23})
    for run in (16, 22):  # In both a wing passes where the arm would stop.
        result = campaign.job.run(run, campaign.overrides(run))
        assert "the robot left, since wrist_z lagged" in result.reason
        assert result.metrics["min_outside_clearance_m"] > 0.05
