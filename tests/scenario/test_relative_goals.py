"""Goals from another link, for a frame on the robot or on what it holds."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import freefloat
from support.berths import HOLD, berthing
from support.noise import STANDARD_NOISE

PLACE = {"position": [0.1, 1.85, 0.45], "rpy": [0.15, 0, -0.1]}
MOVE = {"kind": "goal", "time": 6} | PLACE
RING = {"frame": "client/ring", "relative_to": "bus"}
TASKS = {
    "workspace": {"kind": "workspace", "reference": MOVE} | RING,
    "whole_body": {"kind": "whole_body", "goals": [{"reference": MOVE} | RING]},
    "optimal": {"kind": "optimal", "time": 6, "goal": {"pose": PLACE}} | RING,
}
SPIN = {"initial.angular_velocity": [0, 0.004, 0]}


def ring_in_bus(run):
    """By hand: the ring is 0.2 m along the client's y."""
    bus, client = run.q[-1], run.body("client")[0][-1]
    back = Rotation.from_quat(bus[3:7]).inv()
    own = Rotation.from_quat(client[3:7])
    position = back.apply(client[:3] + own.apply([0, 0.2, 0]) - bus[:3])
    return position, (back * own).as_euler("xyz")


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    ["workspace", "optimal", pytest.param("whole_body", marks=pytest.mark.exhaustive)],
)
def test_a_held_frame_goes_to_a_place_on_the_deck(kind, tmp_path):
    run = freefloat.simulate(berthing(tmp_path, [HOLD, TASKS[kind]], 12), SPIN)
    assert run.outcome == "succeeded", run.reason
    position, rpy = ring_in_bus(run)
    assert position == pytest.approx(PLACE["position"], abs=2e-4)
    assert rpy == pytest.approx(PLACE["rpy"], abs=2e-4)
    assert np.linalg.norm(run.q[-1, 3:6]) > 0.01  # The deck has turned meanwhile.


@pytest.mark.slow
def test_the_bases_noise_does_not_reach_a_goal_on_the_deck(tmp_path):
    scenario = berthing(tmp_path, [HOLD, TASKS["workspace"]], 14)
    run = freefloat.simulate(scenario, {"sensors": STANDARD_NOISE})
    assert run.outcome == "succeeded", run.reason
    assert ring_in_bus(run)[0] == pytest.approx(PLACE["position"], abs=3e-4)


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("kind", TASKS)
def test_a_hand_goes_to_a_place_on_a_drifting_body(kind, tmp_path):
    place = {"position": [0, -0.45, 0.05], "rpy": [0, 0, 0]}
    move = {"kind": "goal", "time": 6} | place
    own = {"frame": "hand", "relative_to": "client"}
    task = {
        "workspace": {"reference": move} | own,
        "whole_body": {"goals": [{"reference": move, "path_tolerance": {"position": 1e-3}} | own]},
        "optimal": {"time": {"least": 5, "most": 6}, "goal": {"pose": place}} | own,
    }[kind]
    drift = {"linear_velocity": [0.004, 0.003, 0], "angular_velocity": [0, 0, 0.005]}
    changes = {f"bodies.client.initial.{key}": value for key, value in drift.items()}
    own_sections = {"task": task | {"kind": kind}, "constraints": {}}
    run = freefloat.simulate(berthing(tmp_path, [], 8) | own_sections, changes)
    assert run.outcome == "succeeded", run.reason
    name = "goal_position_error_m" if kind == "optimal" else "final_position_error_m"
    assert run.metrics[name] < 1e-3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"relative_to": "deck"}, "task.steps.1.relative_to.*unknown link"),
        ({"relative_to": "hand"}, "relative_to.*no joint of its own moves client/ring"),
        ({"let_go": ["grasp"]}, "task.steps.1.frame.*does not hold client"),
    ],
)
@pytest.mark.parametrize("kind", ["workspace", "optimal"])
def test_a_goal_that_no_joint_can_meet_is_refused(kind, changes, message, tmp_path):
    with pytest.raises(freefloat.InputError, match=message):
        freefloat.Scenario.load(berthing(tmp_path, [HOLD, TASKS[kind] | changes], 10))
