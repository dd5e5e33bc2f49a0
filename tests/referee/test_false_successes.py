"""Runs in which something is wrong or undone, where what acts in the run believes all is well."""

import math
import re

import numpy as np
import pytest

import freefloat
from support.files import ROOT, write_urdf
from support.noise import STANDARD_NOISE
from support.shapes import block, boom
from support.verdicts import check, failed_checks

BENT = {"upper_joint": 0.3, "fore_joint": 1.2, "hand_joint": 0.9}
SHARED = ROOT.parent / "shared/faults/verdict"


@pytest.fixture
def fly(tmp_path):
    """The boom on a table."""
    urdf = write_urdf(tmp_path / "boom.urdf", boom())

    def flown(task, duration=5, **sections):
        scenario = {"duration": duration, "task": task, "initial": {"joints": BENT}}
        robot = {"urdf": urdf, "base": "planar"} | sections.pop("robot", {})
        return freefloat.simulate(scenario | {"robot": robot} | sections)

    return flown


def altered_boom(folder, old, new):
    return {"urdf": write_urdf(folder / "true.urdf", [part.replace(old, new) for part in boom()])}


def shift(*offset, time=3):
    return {"kind": "goal", "offset": offset, "time": time}


def crate(folder, position, yaw=0.0, **initial):
    urdf = write_urdf(folder / "crate.urdf", [block("crate", 5, (0.2, 0.2, 0.2))])
    initial |= {"position": position, "rpy": [0, 0, yaw]}
    return {"crate": {"urdf": urdf, "base": "planar", "initial": initial}}


def crate_at_the_tip(folder, gap=0.0):
    """A crate whose near face is ``gap`` ahead of the bent boom's tip, and a grip between them."""
    angles = np.cumsum(list(BENT.values()))
    lengths = np.array([0.6, 0.5, 0.3 + gap + 0.1])
    position = [0.5 + lengths @ np.cos(angles), lengths @ np.sin(angles), 0]
    grip = {"kind": "grip", "a": {"link": "tip"}, "b": {"body": "crate", "position": [-0.1, 0, 0]}}
    return {"bodies": crate(folder, position, angles[-1]), "constraints": {"hold": grip}}


def test_a_hold_point_is_in_the_true_orbits_frame():
    run = freefloat.simulate("rendezvous", {"control_rate": 2, "task.altitude": 1000e3})
    angle = run.time[-1] * math.sqrt(3.986004418e14 / (6378137 + 700e3) ** 3)
    hold_point = 8 * np.array([-math.sin(angle), math.cos(angle), 0])
    distance = np.linalg.norm(run.q[-1, :3] - run.body("target")[0][-1, :3] - hold_point)
    assert "final_hold_distance_m" in failed_checks(run)
    assert check(run, "final_hold_distance_m").value == pytest.approx(distance, abs=1e-3)
    assert distance > 0.3


def test_a_circle_does_not_hide_a_goal_that_is_cut_short(fly):
    circle = {"kind": "circle", "center": [0.01, 0, 0], "rate": 0.1}
    goals = [
        {"frame": "tip", "axes": ["x", "y"], "reference": circle},
        {
            "frame": "hand",
            "axes": ["rz"],
            "reference": {"kind": "goal", "turn": [0, 0, 0.2], "time": 6},
        },
    ]
    run = fly({"kind": "whole_body", "goals": goals}, 1)
    assert run.reason.startswith("the run was cut short: it ended at 1 s, before its goal at 6 s")


def test_a_step_that_is_cut_short_blames_its_own_duration(fly):
    move = {"kind": "optimal", "duration": 0.5, "time": 3, "goal": {"joints": {"fore_joint": 0.8}}}
    run = fly({"kind": "sequence", "steps": [move, {"kind": "coast"}]})
    assert run.outcome == "failed"
    assert re.match(r"optimal: the step.*duration.* 0\.5 s.*its goal at 3 s", run.reason)
    assert "the run was cut short" not in run.reason


def test_an_empty_tank_is_named_and_timed():
    diagonal = {"task.hold_point": [0.6, -0.5, 0], "plant.mass_scale": {"platform": 1.3}}
    whole = freefloat.simulate("table_flyer", diagonal)
    fuel = (whole.metrics["planned_fuel_kg"] + whole.metrics["fuel_kg"]) / 2
    run = freefloat.simulate("table_flyer", diagonal | {"robot.fuel": fuel})
    (dry,) = re.findall(
        r"first cause: the fuel ran out: the tank ran dry at ([\d.]+) s", run.reason
    )
    assert run.outcome == "failed"
    assert run.metrics["fuel_kg"] == pytest.approx(fuel)
    parted = run.time[np.argmax(np.abs(run.v - whole.v).max(axis=1) > 1e-9)]
    assert float(dry) == pytest.approx(parted, abs=0.1)


@pytest.mark.parametrize(
    ("reference", "axis"), [({"offset": [0.05, 0, 0.2]}, "z"), ({"turn": [0.4, 0, 0]}, "rx")]
)
@pytest.mark.parametrize("kind", ["workspace", "whole_body"])
def test_a_goal_on_an_axis_that_nothing_controls_fails(fly, kind, reference, axis):
    goal = {"frame": "tip", "reference": {"kind": "goal", "time": 3} | reference}
    run = fly({"kind": kind} | (goal if kind == "workspace" else {"goals": [goal]}))
    (failure,) = (each for each in run.checks if not each.passed)
    assert failure.value == pytest.approx(0.2 if axis == "z" else 0.4, abs=1e-4)
    assert re.search(rf"\b{axis}\b", run.reason)


def test_a_grip_that_never_closes_excuses_no_collision(fly, tmp_path):
    sections = {"bodies": crate(tmp_path, [-1, 0, 0], linear_velocity=[0.2, 0, 0])}
    dock = {"kind": "grip", "a": {"position": [-0.4, 0, 0]}, "b": {"body": "crate"}}
    without = fly({"kind": "coast"}, **sections)
    run = fly({"kind": "coast"}, constraints={"dock": dock}, **sections)
    assert run.reason == without.reason
    assert run.reason.startswith("bus and crate/crate came into collision at 2.50 s")


def test_a_grip_excuses_its_own_links_only_near_itself(fly, tmp_path):
    sections = crate_at_the_tip(tmp_path)
    goal = {"frame": "tip", "axes": ["x", "y"], "reference": shift(0.02, 0, 0)}
    carry = {"kind": "whole_body", "goals": [goal]}
    assert fly(carry, **sections).outcome == "succeeded"
    angle = sum(BENT.values())
    ram = {"kind": "workspace", "let_go": ["hold"], "controller": {"law": "position"}}
    ram["reference"] = shift(0.12 * math.cos(angle), 0.12 * math.sin(angle), 0)
    run = fly({"kind": "sequence", "steps": [carry, ram]}, 7, **sections)
    assert failed_checks(run) == ["min_clearance_m"]
    assert "hand and crate/crate came into collision" in run.reason


def test_a_grip_that_nobody_asked_for_is_not_wanted(fly, tmp_path):
    goal = {"frame": "tip", "axes": ["x", "y"], "reference": shift(0.05, -0.05, 0)}
    run = fly({"kind": "whole_body", "goals": [goal]}, **crate_at_the_tip(tmp_path, gap=0.025))
    assert run.outcome == "succeeded"
    assert np.ptp(run.body("crate")[0], axis=0).max() == 0


@pytest.mark.parametrize("ignoring", [0, 1])
def test_what_a_step_ignores_holds_for_that_step_alone(fly, tmp_path, ignoring):
    steps = [{"kind": "workspace", "duration": 8}, {"kind": "workspace", "duration": 1}]
    steps[ignoring]["clearance"] = {"ignore": [["crate/crate"]]}
    passing = crate(tmp_path, [0, 1, 0], linear_velocity=[0, -0.25, 0])
    run = fly({"kind": "sequence", "steps": steps}, 9, bodies=passing)
    assert failed_checks(run) == ["min_clearance_m"] * ignoring


def test_what_a_step_lets_go_of_stays(fly, tmp_path):
    def move(*offset):
        goal = {"frame": "tip", "axes": ["x", "y"], "reference": shift(*offset)}
        return {"kind": "whole_body", "goals": [goal]}

    steps = [move(0.02, 0, 0), move(0.1, -0.1, 0) | {"let_go": ["hold"]}]
    run = fly({"kind": "sequence", "steps": steps}, 9, **crate_at_the_tip(tmp_path))
    places = run.body("crate")[0][:, :2]
    assert run.outcome == "succeeded", run.reason
    assert check(run, "hold_held_s").value < 0.02
    assert np.linalg.norm(places[-1] - places[0] - [0.02, 0]) < 2e-3


def test_a_plan_does_not_judge_itself(fly, tmp_path):
    longer = altered_boom(tmp_path, '<origin xyz="0.3 0 0"/>', '<origin xyz="0.37 0 0"/>')
    task = {
        "kind": "optimal",
        "frame": "tip",
        "time": 3,
        "goal": {"pose": {"position": [1, 0.8, 0]}},
    }
    assert fly(task).outcome == "succeeded"
    run = fly(task, plant=longer)
    assert failed_checks(run) == ["goal_position_error_m"]
    assert check(run, "goal_position_error_m").value == pytest.approx(0.07, abs=0.005)


def test_the_plants_own_rate_limit_is_judged(fly, tmp_path):
    slower = altered_boom(tmp_path, 'velocity="2"', 'velocity="0.02"')
    run = fly({"kind": "workspace", "reference": shift(0.1, 0, 0)}, plant=slower)
    assert failed_checks(run) == ["rate_of_limit_percent"]
    fastest = np.abs(run.v[:, 3:]).max()
    assert check(run, "rate_of_limit_percent").value == pytest.approx(100 * fastest / 0.02)


def test_a_body_that_turns_once_between_samples_is_followed(fly, tmp_path):
    beam = write_urdf(tmp_path / "beam.urdf", [block("beam", 5, (2, 0.1, 0.1))])
    initial = {"position": [0, -1.2, 0], "angular_velocity": [0, 0, 2 * math.pi / 10]}
    bodies = {"rotor": {"urdf": beam, "base": "planar", "initial": initial}}
    slow = fly({"kind": "coast"}, 20, control_rate=0.1, bodies=bodies)
    fast = fly({"kind": "coast"}, 20, control_rate=100, bodies=bodies)
    assert failed_checks(slow) == failed_checks(fast) == ["min_clearance_m"]
    assert slow.metrics["min_clearance_m"] == pytest.approx(fast.metrics["min_clearance_m"], 0.02)


@pytest.mark.parametrize("testbed", [{}, {"testbed": {}}])
def test_the_servos_margins_are_for_runs_on_servos(fly, testbed):
    initial = {"joints": {"hand_joint": 0.2}, "joint_rates": {"hand_joint": 0.03}}
    limits = {"limits": {"hand_joint": {"upper": 0.21}}}
    run = fly({"kind": "coast"}, 1, robot=limits, initial=initial, **testbed)
    assert failed_checks(run) == ["range_excess_rad"]
    assert check(run, "range_excess_rad").value == pytest.approx(run.q[:, -1].max() - 0.21)


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.parametrize("scale", [1, 0.6])
def test_a_weighing_that_learns_nothing_says_so(scale):
    changes = {"duration": 280, "sensors": STANDARD_NOISE | {"seed": 3}}
    run = freefloat.simulate(
        "detumble_heavy", changes | {"bodies.target.plant.mass_scale.bus": scale}
    )
    assert run.outcome == "failed"
    assert "target was not weighed" in run.reason
    assert not [name for name in run.metrics if name.startswith("held_")]


SHARED_RESULTS = {
    "believed_orbit": r"0\.363 m from the hold point",
    "circle_hides_cut_goal": "^the run was cut short",
    "cut_step_wrong_time": "^optimal: the step.*duration.*its goal at 4 s",
    "empty_tank_unnamed": r"the fuel ran out: the tank ran dry at 17\.8 s",
    "goal_off_axis": r"0\.5 m .*\bz\b.*1\.09 rad .*\brz\b",
    "grip_hides_collision": r"collision at 8\.56 s, 0\.17 m deep",
    "grip_unasked": None,
    "later_step_excuses_collision": r"0\.275 m deep",
    "let_go_ignored": None,
    "plan_judges_itself": r"ended 0\.2 m from",
    "plant_rate_limit": r"over its rate limit of 0\.01 rad/s",
    "slow_rate_misses_collision": r"0\.58\d? m deep",
    "testbed_section_loosens": r"elbow reached 0\.5395",
    "weighing_learns_nothing": "not weighed",
}


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.parametrize(("name", "failure"), SHARED_RESULTS.items())
def test_a_shared_input_gives_its_right_result(name, failure):
    if not SHARED.exists():
        pytest.skip("the shared inputs are not beside this checkout")
    run = freefloat.simulate(SHARED / f"{name}.yaml")
    assert run.outcome == ("failed" if failure else "succeeded"), run.reason
    assert re.search(failure or "^ran to its end$", run.reason), run.reason
    if name == "let_go_ignored":
        places = run.body("box")[0][run.time > 4.5, :2]
        assert np.ptp(places, axis=0).max() < 1e-3
