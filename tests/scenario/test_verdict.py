"""What makes any run fail, whatever its task."""

import json
import math
import re

import numpy as np
import pytest

import freefloat
from freefloat.errors import FreefloatWarning, InputError
from freefloat.metrics.signals import Signal
from freefloat.tasks.coast.task import CoastTask
from support.files import write_urdf
from support.noise import STANDARD_NOISE
from support.shapes import boom, coal_clearance

BENT = {"upper_joint": 0.3, "fore_joint": 1.2, "hand_joint": 0.9}
INTO_THE_BUS = {
    "kind": "workspace",
    "controller": {"law": "position"},
    "reference": {"kind": "goal", "position": [0.3, 0.3, 0], "time": 4},
}


@pytest.fixture(scope="module")
def urdf(tmp_path_factory):
    return write_urdf(tmp_path_factory.mktemp("boom") / "boom.urdf", boom())


def fly(urdf, task, duration=5, controller=None, **sections):
    scenario = {"duration": duration, "robot": {"urdf": urdf}, "initial": {"joints": BENT}}
    return freefloat.simulate(scenario | {"task": task} | sections, None, controller)


def move(**joints):
    return {"kind": "optimal", "time": 4, "goal": {"joints": joints}}


def test_a_collision_is_named_timed_and_marked(urdf, tmp_path):
    run = fly(urdf, INTO_THE_BUS)
    distances = coal_clearance(urdf, run.q)
    assert run.outcome == "failed"
    assert run.metrics["min_clearance_m"] == pytest.approx(distances.min(), abs=1e-5)
    assert run.signals["clearance"][:, 0] == pytest.approx(distances, abs=1e-5)
    folder = run.save(tmp_path / "run")
    (hit,) = json.loads((folder / "summary.json").read_text("utf-8"))["collisions"]
    touch = run.time[np.argmax(distances < 0)]
    assert touch - 0.01 <= hit["time"] <= touch
    assert f"bus and hand came into collision at {hit['time']:.2f} s" in run.reason
    assert hit["deepest_time"] == pytest.approx(run.time[distances.argmin()], abs=0.05)
    assert hit["deepest_time"] > hit["time"] + 0.1
    assert f"{hit['depth']:.3g} m deep at {hit['deepest_time']:.2f} s" in run.reason
    assert "bus hits hand at" in (folder / "report.html").read_text("utf-8")
    assert freefloat.load(folder).reason == run.reason


def test_a_collision_can_warn_or_go_unchecked_and_the_motion_is_the_same(urdf):
    fails, warns, off = (fly(urdf, INTO_THE_BUS, collisions=x) for x in ("fail", "warn", "off"))
    assert (warns.outcome, warns.reason) == (
        "succeeded",
        f"ran to its end; warning: {fails.reason}",
    )
    assert (off.outcome, off.reason) == ("succeeded", "ran to its end")
    assert "min_clearance_m" not in off.metrics
    assert np.array_equal(fails.q, warns.q) and np.array_equal(fails.q, off.q)
    ignoring = fly(urdf, INTO_THE_BUS | {"clearance": {"ignore": [["hand", "bus"]]}})
    assert ignoring.outcome == "succeeded"
    with pytest.raises(InputError, match=r"task\.clearance\.ignore.*Did you mean 'hand'"):
        fly(urdf, INTO_THE_BUS | {"clearance": {"ignore": [["hnad"]]}})


def test_a_foil_is_not_missed_between_two_samples(urdf):
    foil = {"shape": "box", "size": [0.1, 0.1, 1e-4], "position": [0.8, 0, 1.5]}
    initial = {"linear_velocity": [0, 0, 100]}
    run = fly(urdf, {"kind": "coast"}, 0.05, initial=initial, obstacles={"foil": foil})
    assert run.signals["outside_clearance"].min() > 0.1
    assert run.reason.startswith("upper and foil came into collision at 0.01 s")
    foil["position"][1] = 0.0705
    assert (
        fly(urdf, {"kind": "coast"}, 0.05, initial=initial, obstacles={"foil": foil}).outcome
        == "succeeded"
    )


def test_an_aborted_run_names_its_collision_too(urdf):
    wall = {"shape": "box", "size": [0.01, 4, 1], "position": [1.6, 0, 0]}
    task = INTO_THE_BUS | {"reference": {"kind": "goal", "offset": [3, -1, 0], "time": 6}}
    run = fly(urdf, task, 8, obstacles={"wall": wall})
    assert run.outcome == "aborted"
    assert re.search("can no longer follow.*; hand and wall came into collision", run.reason)


def test_everything_that_went_wrong_is_given(urdf):
    limits = {"fore_joint": {"upper": 2, "rate": 0.2}}
    initial = {"joints": {"fore_joint": 1.5}, "joint_rates": {"fore_joint": 1.5}}
    run = fly(urdf, {"kind": "coast"}, 3, robot={"urdf": urdf, "limits": limits}, initial=initial)
    assert run.outcome == "failed"
    assert f"fore_joint reached {run.q[:, 8].max():.4g} rad" in run.reason
    assert "outside its range of -4 to 2 rad" in run.reason
    assert "over its rate limit of 0.2 rad/s" in run.reason
    assert "bus and upper came into collision" in run.reason


def test_motion_left_at_a_goal_of_rest_fails(urdf):
    def shaken(t, q, v, reference):
        return np.array([0, 0, 0.01 * (t > 0.85)])

    hold = {"kind": "workspace", "controller": {"law": "position"}}
    run = fly(urdf, hold, 1, shaken)
    assert run.metrics["final_position_error_m"] < 1e-3
    assert run.outcome == "failed"
    assert f"hand_joint at {abs(run.v[-1, -1]):.3g} rad/s still moving" in run.reason
    assert fly(urdf, hold, 1, shaken, rest_rate=1).outcome == "succeeded"


@pytest.mark.parametrize("seed", range(5))
def test_noise_is_not_motion_left(urdf, seed):
    task = INTO_THE_BUS | {"reference": {"kind": "goal", "offset": [0.1, 0, 0], "time": 3}}
    assert fly(urdf, task, sensors=STANDARD_NOISE | {"seed": seed}).outcome == "succeeded"


def test_a_metric_that_is_not_a_number_fails(urdf, monkeypatch):
    def probe(view):
        yield Signal("root", (0.5 - view.time) ** 0.5, metrics={"peak_root": "peak"})

    monkeypatch.setattr(CoastTask, "probes", lambda _: [probe])
    assert fly(urdf, {"kind": "coast"}, 1).reason == "peak_root is not a number"


@pytest.mark.parametrize("name", ["min_reaction", "dual_arm_quintic", "perseus_push_rail"])
def test_a_run_that_ends_before_its_goal_fails(name):
    run = freefloat.simulate(name, {"duration": 1})
    assert run.outcome == "failed"
    assert run.reason.startswith("the run was cut short: it ended at 1 s")


def test_a_workspace_run_that_is_cut_short_fails_too(urdf):
    run = fly(urdf, INTO_THE_BUS, 1)
    assert run.outcome == "failed"
    assert "cut short: it ended at 1 s, before its goal at 4 s" in run.reason


@pytest.mark.slow
def test_a_missed_capture_names_the_wing_that_then_hits_the_arm():
    run = freefloat.simulate(
        "capture_tumbling", {"plant.mass_scale.base_link": 0.8, "duration": 120}
    )
    assert re.search(
        r"; \w+ and target/\w+ came into collision.*at contact the position was out", run.reason
    )


def test_a_goal_out_of_reach_is_not_blamed_on_a_limit():
    run = freefloat.simulate("capture_tumbling", {"bodies.target.initial.position": [0, 10, 0]})
    assert run.reason.startswith("the goal is out of reach")


def test_a_link_may_not_fold_through_its_neighbour(urdf):
    initial = {"joints": {"hand_joint": math.radians(150)}}
    run = fly(urdf, move(hand_joint=math.radians(210)), initial=initial)
    assert run.reason == "fore and hand would have to fold through each other to reach the goal"


def test_visuals_stand_in_with_a_warning(tmp_path):
    urdf = write_urdf(tmp_path / "drawn.urdf", boom("visual"))
    with pytest.warns(FreefloatWarning, match="bus, upper, fore, hand, so the <visual> shapes"):
        run = fly(urdf, move(upper_joint=1, fore_joint=2.2, hand_joint=1))
    assert run.reason.startswith("at the goal bus and")


@pytest.mark.slow
def test_a_capture_is_guided_where_noise_would_spoil_a_single_plan():
    tolerance = {"position": 0.01, "orientation": "2 deg", "speed": 0.01}
    changes = {"sensors": STANDARD_NOISE, "duration": 60, "task.tolerance": tolerance}
    run = freefloat.simulate("capture_tumbling", changes)
    assert run.outcome == "succeeded", run.reason
    assert run.metrics["capture_attempts"] == 1
