"""The bundled optimal moves and the capture, flown in closed loop."""

import functools

import numpy as np
import pytest

import freefloat
from freefloat.backends.loop import play
from freefloat.errors import InputError
from freefloat.planning.pseudospectral import planner
from freefloat.planning.sequencer import Measurement
from freefloat.scenario.results import Results
from freefloat.scenario.setup import Setup

PATIENT = {"task.solver.time_limit": 1000}


@functools.cache
def flown(scenario):
    run = freefloat.simulate(scenario, PATIENT)
    assert run.outcome == "succeeded", run.reason
    return run


@pytest.mark.parametrize(
    ("scenario", "cost", "degrees"),
    [("min_reaction", 19.49, 3.464), ("min_reaction_free_end", 4.271, 3.319)],
)
def test_the_least_reaction_costs(scenario, cost, degrees):
    metrics = flown(scenario).metrics
    assert metrics["cost"] == pytest.approx(cost, rel=2e-3)
    assert metrics["reaction_cost_n2m2s"] == pytest.approx(cost, rel=5e-3)
    assert np.degrees(metrics["planned_final_base_rotation_rad"]) == pytest.approx(
        degrees, abs=2e-3
    )


@pytest.mark.parametrize("scenario", ["min_reaction", "min_reaction_free_end", "min_attitude"])
def test_the_flight_ends_where_the_plan_does(scenario):
    run = flown(scenario)
    assert run.q[-1, 3:] == pytest.approx([0.615, -0.326], abs=1e-3)
    assert run.metrics["goal_joint_error_rad"] < 1e-3
    planned = run.metrics["planned_final_base_rotation_rad"]
    assert run.metrics["final_base_rotation_rad"] == pytest.approx(planned, abs=np.radians(0.02))
    assert np.abs(run.tau).max() <= 3
    assert np.abs(run.q[:, 3:]).max() <= np.pi / 2


def test_the_reaction_is_the_shoulders_torque_reversed():
    run = flown("min_reaction")
    assert run.signals["reaction"][:, 0] == pytest.approx(-run.tau[:, 0], abs=1e-9)


def test_least_rotation_is_zero_in_twenty_seconds_but_not_in_four():
    assert np.degrees(flown("min_attitude").metrics["final_base_rotation_rad"]) < 0.01
    hurried = freefloat.simulate(
        "min_reaction", {"task.objective": {"final_rotation": 1}, **PATIENT}
    )
    assert np.degrees(hurried.metrics["cost"]) == pytest.approx(3.376, abs=3e-3)


def test_the_transpose_jacobian_baseline_disturbs_the_base_more():
    run, best = flown("transpose_jacobian"), flown("min_reaction").metrics
    assert run.q[-1, 3:] == pytest.approx([0.615, -0.326], abs=1e-3)
    assert run.metrics["cost"] == pytest.approx(34.51, rel=1e-3)
    assert np.degrees(run.metrics["final_base_rotation_rad"]) == pytest.approx(3.715, abs=2e-3)
    assert run.metrics["reaction_cost_n2m2s"] > 1.7 * best["reaction_cost_n2m2s"]


def test_a_straight_move_is_checked_too():
    run = freefloat.simulate("min_reaction", {"task.path": "straight"})
    assert run.outcome == "failed"
    assert "torque limit of shoulder" in run.reason


def test_an_arm_that_passes_through_its_goal_is_then_brought_to_rest():
    changes = {"task.goal.joint_rates.elbow": -0.1, "task.objective": {}, "duration": 30}
    run = freefloat.simulate("min_attitude", changes | PATIENT)
    assert run.outcome == "succeeded", run.reason
    assert run.v[2000, 3:] == pytest.approx([0, -0.1], abs=1e-3)
    assert run.v[-1] == pytest.approx(0, abs=1e-5)


def test_a_wrong_model_is_tracked_and_a_missed_goal_fails():
    changes = {"plant.mass_scale.forearm": 1.2, "task.objective": {}, **PATIENT}
    assert freefloat.simulate("min_attitude", changes).metrics["goal_joint_error_rad"] < 1e-4
    heavy = freefloat.simulate("min_reaction", {"plant.mass_scale.forearm": 1.2, **PATIENT})
    assert heavy.outcome == "failed"
    assert "outside task.tolerance.joints" in heavy.reason


def test_the_servicer_moves_its_hand_without_turning_its_base():
    run = flown("servicer_reactionless")
    path = run.signals["path"]
    assert np.linalg.norm(path[-1] - path[0]) == pytest.approx(0.3, abs=1e-3)
    assert np.degrees(run.metrics["peak_base_rotation_rad"]) < 0.01
    (straight,) = Setup.load("servicer_reactionless").baselines.values()
    assert np.degrees(Results(straight, play(straight)).metrics["peak_base_rotation_rad"]) > 1


def test_the_tumbling_target_is_met_gripped_and_stopped():
    run = flown("capture_tumbling")
    metrics, spin = run.metrics, run.body("target")[1][:, 3:]
    contact = round(metrics["planned_duration_s"] * 100)
    assert np.degrees(np.linalg.norm(spin[:contact], axis=1)).min() >= 5
    assert np.ptp(spin[:contact], axis=0).max() > 0.01  # About a principal axis it would be steady.
    assert 800 < contact < 2600
    assert metrics["grasp_position_error_m"] < 0.002
    assert metrics["grasp_orientation_error_rad"] < np.radians(0.5)
    assert 0 < metrics["grasp_speed_mps"] < 0.002
    assert metrics["momentum_drift"] < 1e-6
    assert metrics["min_clearance_m"] >= 0.005
    assert metrics["min_outside_clearance_m"] >= 0.05
    assert metrics["final_relative_rate_radps"] < 1e-6
    assert metrics["peak_joint_error_rad"] < 1e-3  # The controller allows for what it holds.
    assert np.abs(run.v[-1, 3:6]).max() > 1e-3  # The pair keeps the target's momentum.


@pytest.mark.slow
def test_a_faster_tumble_is_met_with_room_to_stop_gently():
    initial = {"position": [0, 4.2, 0.5], "rpy": [0.52, 0.17, 1.05]}
    initial["angular_velocity"] = [0.087, -0.052, -0.14]
    setup = Setup.load("capture_tumbling", {"bodies.target.initial": initial, **PATIENT})
    start = setup.stage.start_at(Measurement(0.0, setup.start))
    _, stop = setup.task.planner.approach_and_stop(start, setup.task.grip)
    assert np.abs(stop.rollout.efforts).max() < 10


def test_the_grip_stays_open_on_a_miss():
    run = freefloat.simulate("capture_tumbling", {"task.tolerance.position": 1e-13, **PATIENT})
    assert run.outcome == "failed"
    assert "task.tolerance.position" in run.reason
    assert not run.signals["forces"].any()


@pytest.mark.parametrize(
    ("scenario", "changes", "message"),
    [
        ("min_reaction", {"task.goal.joints.elbo": 1}, "Did you mean 'elbow'"),
        ("min_reaction", {"task.goal": {}}, "needs at least one of"),
        ("min_reaction", {"task.time": {"least": 5, "most": 4}}, "more than most"),
        ("min_reaction", {"task.time": [3, 4]}, "one number of seconds"),
        ("min_reaction", {"task.time": -1}, "task.time: should be greater"),
        ("min_reaction", {"task.objective.speed": 1}, "unknown key 'speed'"),
        ("min_reaction", {"task.clearance.ignore": [["forarm"]]}, "Did you mean 'forearm'"),
        ("transpose_jacobian", {"task.goal.pose.offset": [1, 0, 0]}, "goal in joints alone"),
        ("capture_tumbling", {"task.grip": "hand"}, "unknown grip 'hand'"),
        ("capture_tumbling", {"constraints.grasp.axes": ["x"]}, "rigid grip"),
    ],
)
def test_bad_settings_are_refused(scenario, changes, message):
    with pytest.raises(InputError, match=message):
        Setup.load(scenario, changes)


def test_an_optimum_that_cannot_be_untangled_gives_way_to_a_clear_plan(monkeypatch):
    """Gravel lies all along the detour of ``min_attitude``, and none on the straight move."""
    places = [(x, y) for x in np.linspace(1.7, 2.3, 5) for y in np.linspace(-0.1, 0.1, 4)]
    gravel = {
        f"stone{index}": {"shape": "sphere", "size": [0.03], "position": [float(x), float(y), 0]}
        for index, (x, y) in enumerate(places)
    }
    monkeypatch.setattr(planner, "with_planes_for", lambda _, planes: planes)  # No way round.
    monkeypatch.setattr(planner, "_MAX_ROUNDS", 6)
    with pytest.warns(freefloat.FreefloatWarning, match="keeps near the straight move"):
        run = freefloat.simulate("min_attitude", PATIENT | {"obstacles": gravel})
    assert run.outcome == "succeeded", run.reason
    assert run.metrics["min_clearance_m"] > 0.019
