"""Berthing a held body, plugging into a port, and taking either apart again."""

import numpy as np
import pytest

import freefloat
from support.berths import (
    BERTH,
    HOLD,
    HOLE,
    RELEASE,
    TAKE_UP,
    UNBERTH,
    berthing,
    on_the_table,
    plugging,
)
from support.files import joint
from support.noise import STANDARD_NOISE
from support.shapes import block
from support.verdicts import failed_checks

ROUND_TRIP = [HOLD, BERTH | {"name": "berth"}, RELEASE | {"name": "off"}, TAKE_UP, UNBERTH, RELEASE]
ROUGH = {"sensors": STANDARD_NOISE, "bodies.client.plant.mass_scale.body": 1.3}


@pytest.mark.slow
def test_a_client_is_berthed_left_taken_up_and_released(tmp_path):
    run = freefloat.simulate(berthing(tmp_path, ROUND_TRIP, 140), ROUGH)
    assert run.outcome == "succeeded", run.reason
    assert run.metrics["berth/mate_position_error_m"] < 1e-3
    along, across = run.signals["berth/gap"].T
    assert np.count_nonzero(last := (along > 0) & (along < 0.095) & (across < 0.05)) > 1000
    assert across[last].max() < 1e-3
    # The client drifts no faster than this from the servicer, whose centre of mass stays put.
    assert np.linalg.norm(run.body("client")[1][-1, :3]) < 2e-4
    assert run.metrics["release/grasp_release_speed_mps"] < 2e-4


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("reach", [1, 4, 10])
def test_with_no_tuning_on_any_size_of_arm(reach, tmp_path):
    run = freefloat.simulate(berthing(tmp_path, ROUND_TRIP, 110 + 50 * reach, reach), ROUGH)
    assert run.outcome == "succeeded", run.reason


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", ["workspace", pytest.param("whole_body", marks=pytest.mark.exhaustive)]
)
def test_a_closed_chain_is_not_loaded_by_a_servo_that_would_move_it(kind, tmp_path):
    goal = {"frame": "hand", "reference": {"kind": "goal", "offset": [0, 0, 0.02], "time": 2}}
    pull = {"kind": kind} | (goal if kind == "workspace" else {"goals": [goal]})
    run = freefloat.simulate(berthing(tmp_path, [HOLD, BERTH, pull], 70), ROUGH)
    (name,) = failed_checks(run)
    assert name.endswith("position_error_m")
    assert np.abs(run.signals["forces"][run.time > 45]).max() < 0.5


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_way_goes_round_a_screen_over_the_deck(tmp_path):
    scenario = berthing(tmp_path, [HOLD, BERTH], 90)
    screen = block("screen", 0.1, (1.2, 0.05, 0.7)) + joint(
        "post", "bus", "screen", "fixed", "0 0.1 2"
    )
    urdf = tmp_path / "servicer.urdf"
    urdf.write_text(urdf.read_text("utf-8").replace("</robot>", f"{screen}</robot>"))
    run = freefloat.simulate(scenario, ROUGH)
    assert run.outcome == "succeeded", run.reason
    assert run.metrics["min_clearance_m"] > 0.004
    assert any(getattr(event, "details", {}).get("solves") for event in run._events)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_hand_plugs_into_a_drifting_body_and_leaves_it(tmp_path):
    changes = {
        "initial.joints": {"j2": 1.2, "j3": -2.3, "j5": 0.7},
        "bodies.client.initial.linear_velocity": [0.001, 0.001, 0],
        "bodies.client.initial.angular_velocity": [0, 0.002, 0.002],
    }
    run = freefloat.simulate(berthing(tmp_path, [TAKE_UP, RELEASE], 90), ROUGH | changes)
    assert run.outcome == "succeeded", run.reason


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("base", ["floating", "fixed"])
def test_a_berth_in_the_world(base, tmp_path):
    """A floating base then hangs on its arm."""
    scenario = berthing(tmp_path, [HOLD, BERTH | {"settle": 30}, RELEASE], 120)
    scenario["constraints"]["berth"]["a"] = {
        "body": "world",
        "position": [0.2, 2, 0.4],
        "rpy": [0.2, 0, 0],
    }
    sensors = STANDARD_NOISE if base == "floating" else {"joint_position": 2e-5, "delay": 0.02}
    run = freefloat.simulate(scenario, {"robot.base": base, "sensors": sensors})
    assert run.outcome == "succeeded", run.reason


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(x, marks=pytest.mark.exhaustive) for x in range(5, 9))]
)
def test_on_emulated_servos_with_a_jaw_and_a_latch(seed):
    berth = BERTH | {"name": "berth", "axis": [0.17, 0.985, 0], "distance": 0.05}
    grasp = {"grip": "grasp", "axis": [-1, 0, 0], "distance": 0.05}
    steps = [HOLD, berth, RELEASE | grasp | {"name": "off"}]
    if seed > 1:
        steps += [TAKE_UP | grasp, berth | {"kind": "demate", "name": "unberth"}, RELEASE | grasp]
    changes = {"sensors.seed": seed, "bodies.target.plant.mass_scale.hull": 0.7 + 0.07 * seed}
    duration = 45 if seed == 1 else 115  # Before it frees a body, it may wait 30 s for quiet.
    run = freefloat.simulate(on_the_table(steps, duration), changes, backend="emulated")
    assert run.outcome == "succeeded", run.reason
    assert run.metrics["mate_position_error_m"] < 0.003


@pytest.mark.slow
def test_a_berth_out_of_reach_is_called_unreachable(tmp_path):
    run = freefloat.simulate(berthing(tmp_path, [HOLD, BERTH | {"distance": 3}], 60), ROUGH)
    assert run.outcome == "failed"
    assert run.reason.startswith("mate: berth is unreachable: no posture")


@pytest.mark.slow
def test_a_demate_the_wrong_way_leaves_its_grip_closed(tmp_path):
    steps = [HOLD, RELEASE | {"axis": [0, 1, 0], "distance": 0.3}]
    run = freefloat.simulate(berthing(tmp_path, steps, 60), ROUGH)
    assert run.reason.startswith("release: grasp stays closed, since there is no way out")


@pytest.mark.slow
class TestAPortThatIsOffItsDrawing:
    OFF = (0.009, 0, 0.006)

    def test_the_search_finds_the_hole(self, tmp_path):
        run = freefloat.simulate(plugging(tmp_path, self.OFF, duration=55), {"task.force": 5})
        assert run.outcome == "succeeded", run.reason
        assert run.signals["gap"][-1] == pytest.approx([0, 0], abs=1.5 * HOLE)
        # The law also takes up to 3% of each joint's limit for friction, which is 3 N here.
        assert 5 < run.metrics["peak_contact_force_n"] < 12

    @pytest.mark.parametrize("search", [False, {"radius": 0.004}])
    def test_a_search_that_is_too_small_is_a_miss(self, search, tmp_path):
        run = freefloat.simulate(plugging(tmp_path, self.OFF), {"task.search": search})
        assert run.outcome == "failed"
        assert run.reason.startswith("plug missed: it touched 40 mm short of home")
        assert run.signals["gap"][-1, 0] == pytest.approx(0.1, abs=0.002)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_hole_that_is_blocked_halfway_is_a_jam(tmp_path):
    run = freefloat.simulate(plugging(tmp_path, [0, 0, 0], is_blocked=True))
    assert run.outcome == "failed"
    assert run.reason.startswith("plug jammed 20 mm short of home")


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([BERTH | {"grip": "bert"}], r"task.steps.0.grip.*berth"),
        ([BERTH | {"axis": [0, 0, 0]}], "must not be zero"),
        ([BERTH | {"search": {"pitch": 0.01}}], "a pitch needs a radius"),
        ([HOLD, BERTH | {"let_go": ["grasp"]}], "task.steps.1.grip.*no joint moves one frame"),
        ([HOLD | {"close": ["grip"]}], "task.steps.0.close.*grasp"),
        ([HOLD | {"let_go": ["grasp"]}], "task.steps.0.close.*let_go too"),
    ],
)
def test_bad_settings_are_refused(steps, message, tmp_path):
    with pytest.raises(freefloat.InputError, match=message):
        freefloat.Scenario.load(berthing(tmp_path, steps, 10))
