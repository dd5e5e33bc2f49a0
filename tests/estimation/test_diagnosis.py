"""Faults are found from the motion and named, and nothing else is taken for one."""

import json

import numpy as np
import pytest

import freefloat
from freefloat import parts
from freefloat.recording.bag.faults import decode_faults
from freefloat.recording.bag.source import BagSource
from support import commands
from support.files import ROOT, write_scenario

pytestmark = pytest.mark.filterwarnings("ignore:.*burnt")

NOISE = {
    "joint_position": 2e-5,
    "joint_rate": 2e-4,
    "base_position": 1e-3,
    "base_orientation": 1e-3,
    "base_linear_velocity": 1e-3,
    "base_angular_velocity": 2e-4,
    "delay": 0.02,
}
VALVES = [f"thruster_{way}{number}" for way in ("px", "nx", "py", "ny") for number in (1, 2)]
STUCK = {"mode": "stuck", "at": 8}


def flown(failures, scale=1.3, seed=0, **changes):
    """REACSA, whose valves have long pulses and must rest between them."""
    root = freefloat.Scenario.load("table_flyer").robot.description.root
    wrong = {"sensors": NOISE | {"seed": seed}, "plant.mass_scale": {root: scale}}
    return freefloat.simulate("table_flyer", wrong | {"plant.failures": failures} | changes)


def named(run):
    return sorted((fault.actuator, fault.mode) for fault in run.faults)


@pytest.mark.parametrize(("index", "valve"), list(enumerate(VALVES)))
def test_a_stuck_valve_is_named_within_five_seconds(index, valve):
    at = 2.3 * index
    run = flown({valve: STUCK | {"at": at}}, scale=(0.7, 1.3)[index % 2], seed=index)
    assert named(run) == [(valve, "stuck")]
    assert at < run.faults[0].time < at + 5


def test_a_dead_valve_and_a_weak_one_are_told_apart():
    assert named(flown({"thruster_px1": {}})) == [("thruster_px1", "dead")]
    weak = flown({"thruster_px1": {"mode": "weak", "share": 0.5}}, scale=0.7)
    assert named(weak) == [("thruster_px1", "weak")]
    assert weak.faults[0].share == pytest.approx(0.5, abs=0.12)
    assert weak.outcome == "succeeded"


@pytest.mark.parametrize(
    "failures",
    [
        {"thruster_px1": STUCK, "thruster_ny2": STUCK},
        {"thruster_px1": STUCK, "thruster_py1": STUCK | {"at": 8.3}},
        {"thruster_py2": STUCK, "thruster_px2": {"mode": "dead"}},
        {"thruster_py2": STUCK, "wheel": {"mode": "dead", "at": 8}},
    ],
)
def test_two_faults_at_once_are_both_named(failures):
    assert named(flown(failures)) == sorted((name, x["mode"]) for name, x in failures.items())


def test_a_valve_that_shuts_again_is_no_longer_cancelled():
    run = flown({"thruster_py1": STUCK | {"until": 12}}, duration=40)
    assert named(run) == [("thruster_py1", "stuck")]
    assert run.outcome == "succeeded"


@pytest.mark.parametrize(
    "table",
    [{}, {"friction": 3e-4}, {"tilt": [3e-3, 0]}, {"friction": 1e-3, "tilt": [1e-3, -1e-3]}],
)
@pytest.mark.parametrize("scale", [0.7, 1.3])
def test_wrong_masses_friction_and_a_slope_are_no_faults(table, scale):
    assert flown({}, scale, **{"plant.table": table}).faults == []


def test_a_command_that_the_valves_timing_cuts_short_is_no_fault():
    run = freefloat.simulate("table_flyer", {"duration": 10}, lambda _: np.eye(9)[1])
    assert run.faults == []


def test_an_empty_tank_is_no_fault():
    run = flown({"thruster_py1": STUCK | {"at": 2}}, **{"robot.fuel": 0.25})
    assert run.metrics["fuel_kg"] == pytest.approx(0.25)
    assert named(run) == [("thruster_py1", "stuck")]


def test_a_stuck_valve_is_cancelled_in_a_coast():
    coast = {
        "task": {"kind": "coast"},
        "control_rate": 20,
        "duration": 30,
        "sensors": NOISE | {"delay": 0.05},
    }
    robot = {"urdf": str(ROOT / "urdf/table_servicer.urdf"), "base": "planar"}
    run = freefloat.simulate(coast | {"robot": robot, "plant": {"failures": {"px1": STUCK}}})
    assert named(run) == [("px1", "stuck")]
    speed = np.linalg.norm(run.v[-1, :2])
    assert speed < 0.45 / run.robot.total_mass * 1.5


@pytest.mark.parametrize(
    "failures",
    [
        {"elbow": {"at": 1, "mode": "dead"}},
        {"elbow": {"at": 1, "mode": "stuck"}},
        {"elbow": {"at": 1, "mode": "dead"}, "wrist_x": {"at": 0.9, "mode": "dead"}},
    ],
)
def test_a_joint_that_has_failed_is_named(failures):
    run = freefloat.simulate("workspace_pose", {"plant.failures": failures})
    assert named(run) == sorted((name, x["mode"]) for name, x in failures.items())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "changes"),
    [
        ("workspace_pose", {"plant.friction": {"shoulder_x": 5, "elbow": 2, "wrist_x": 0.1}}),
        ("flexible_panel", {}),
        ("soft_docking", {}),
        ("table_mission", {"bodies.target.plant.mass_scale": {"hull": 3}}),
        ("table_mission", {"plant.table": {"tilt": [0, 5e-3], "friction": 0.01}}),
    ],
)
def test_friction_hinges_contacts_and_loads_are_no_faults(scenario, changes):
    assert freefloat.simulate(scenario, changes).faults == []


def test_it_is_the_same_stepped_from_python_and_as_a_part():
    changes = {"plant.failures.thruster_py1": STUCK, "sensors": NOISE, "duration": 12}
    played = freefloat.simulate("table_flyer", changes)
    sim = freefloat.Simulation("table_flyer", changes)
    seen = sim.reset()
    while not sim.done:
        seen = sim.step(sim.controller(seen))
    wrapped = freefloat.simulate("table_flyer", changes, estimator=parts.Estimator(sim))
    assert list(seen.faults) == played.faults == sim.result().faults == wrapped.faults != []
    np.testing.assert_allclose(sim.result().q, played.q, atol=1e-12)
    np.testing.assert_allclose(wrapped.q, played.q, atol=1e-12)


@pytest.mark.slow
def test_a_fault_is_in_the_summary_the_report_and_the_bag(tmp_path):
    failing = {"failures": {"thruster_py1": STUCK}}
    scenario = write_scenario(tmp_path / "stuck.yaml", extends="table_flyer", plant=failing)
    folder = tmp_path / "run"
    printed = commands.freefloat("simulate", scenario, "--out", folder)
    (fault,) = json.loads((folder / "summary.json").read_text())["faults"]
    assert fault == {"actuator": "thruster_py1", "mode": "stuck", "time": pytest.approx(9, abs=1)}
    assert "thruster_py1 is stuck" in printed.stdout
    assert "Faults that the estimator found" in (folder / "report.html").read_text()
    with BagSource(folder / "bag") as source:
        (recorded,) = (decode_faults(message) for *_, message in source.messages(["faults"]))
    assert [each.as_dict() for each in recorded] == [fault]
    assert freefloat.load(folder).faults == list(recorded)
