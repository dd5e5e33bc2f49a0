"""Tasks one after another."""

import numpy as np
import pytest

import freefloat
from support.commands import freefloat as command
from support.files import write_scenario
from support.noise import STANDARD_NOISE
from support.ros import needs_ros

OUT = {"kind": "workspace", "reference": {"kind": "goal", "offset": [0.1, 0, 0], "time": 1}}
BEND = {"kind": "optimal", "path": "straight", "time": 1.5, "goal": {"joints": {"elbow": -1.2}}}
UP = {"kind": "workspace", "reference": {"kind": "goal", "offset": [0, 0, 0.1], "time": 1}}


def trip(steps=(OUT, BEND, UP | {"name": "up"}), duration=6):
    task = {"kind": "sequence", "steps": list(steps)}
    return {"extends": "workspace_pose", "duration": duration, "task": task}


def test_each_step_starts_from_where_the_last_ended(tmp_path):
    run = freefloat.simulate(trip())
    hand = run.robot.pose(run.q, "end_effector")[:, :3, 3]
    assert run.outcome == "succeeded", run.reason
    alone = freefloat.simulate("workspace_pose", {"task": OUT, "duration": 2})
    np.testing.assert_allclose(run.q[:201], alone.q, atol=1e-12)
    assert run.q[450, 10] == pytest.approx(-1.2, abs=1e-4)
    assert hand[-1] - hand[450] == pytest.approx([0, 0, 0.1], abs=1e-4)
    peaks = [run.metrics[f"{step}/peak_position_error_m"] for step in ("workspace_1", "up")]
    assert peaks[0] == pytest.approx(alone.metrics["peak_position_error_m"])
    assert run.metrics["peak_position_error_m"] == max(peaks)
    errors = run.signals["up/position_error"]
    assert np.array_equal(np.isfinite(errors).all(axis=1), run.signals["step"][:, 0] == 2)
    assert np.nanmax(np.abs(errors)) == pytest.approx(peaks[1])
    assert "up/position_error" in run.signals and run.signals.get("down/position_error") is None
    loaded = freefloat.load(run.save(tmp_path / "run"))
    assert (loaded, loaded.metrics) == (run, pytest.approx(run.metrics))


def test_with_noise_and_a_wrong_model():
    changes = {"sensors": STANDARD_NOISE, "plant.mass_scale.forearm": 1.2, "duration": 7}
    assert freefloat.simulate(trip(), changes).outcome == "succeeded"


@pytest.mark.parametrize(
    ("scenario", "outcome", "reason"),
    [
        (trip(duration=3), "failed", "the run ended before the step up began"),
        (trip(duration=5), "failed", "up: the run ended before this step did"),
        (
            trip((OUT | {"tolerance": {"position": 1e-12}}, BEND, UP)),
            "failed",
            "workspace_1: end_effector ended",
        ),
        (trip((OUT, BEND | {"time": 0.02}, UP)), "failed", "optimal: "),
        (
            trip((OUT, BEND, UP | {"reference": UP["reference"] | {"offset": [0, 9, 0]}})),
            "aborted",
            "workspace_3: end_effector can no longer",
        ),
    ],
)
def test_a_step_that_goes_wrong_is_named(scenario, outcome, reason):
    run = freefloat.simulate(scenario)
    assert run.outcome == outcome
    assert reason in run.reason


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (OUT | {"frame": "hand"}, "task.steps.1.frame: unknown link 'hand'"),
        (OUT | {"refrence": {}}, "task.steps.1.refrence: unknown key.*Did you mean 'reference'"),
        ({"kind": "dance"}, "task.steps.1: unknown kind 'dance'"),
    ],
)
def test_a_bad_step_is_placed(step, message):
    with pytest.raises(freefloat.InputError, match=message):
        freefloat.Scenario.load(trip((BEND, step)))


@pytest.mark.slow
@needs_ros
def test_the_graph_gives_the_states_of_simulate(tmp_path):
    command("run", write_scenario(tmp_path / "trip.yaml", **trip()), "--out", tmp_path / "run")
    on_graph, in_process = freefloat.load(tmp_path / "run"), freefloat.simulate(trip())
    np.testing.assert_allclose(on_graph.q, in_process.q, rtol=0, atol=1e-9)


@pytest.mark.exhaustive
@pytest.mark.slow
def test_the_servicing_mission_on_a_target_unlike_its_model():
    changes = {"bodies.target.plant.mass_scale": {"bus": 1.25, "left_wing": 0.8}, "sensors.seed": 3}
    run = freefloat.simulate("servicing_mission", changes)
    assert run.outcome == "succeeded", run.reason
    q, v = run.body("target")
    assert np.linalg.norm(run.q[0, :3] - q[0, :3]) == pytest.approx(20)
    assert np.degrees(np.linalg.norm(v[-1, 3:])) < 0.05
    assert run.metrics["grasp_position_error_m"] < 0.01
    assert run.metrics["min_outside_clearance_m"] > 0
    assert run.faults == []
