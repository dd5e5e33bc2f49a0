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
from support.noise import STANDARD_NOISE

pytestmark = pytest.mark.filterwarnings("ignore:.*burnt")

VALVES = [f"thruster_{way}{number}" for way in ("px", "nx", "py", "ny") for number in (1, 2)]
STUCK = {"mode": "stuck", "at": 8}


def flown(failures, scale=1.3, seed=0, **changes):
    """REACSA, whose valves have long pulses and must rest between them."""
    root = freefloat.Scenario.load("table_flyer").robot.description.root
    wrong = {"sensors": STANDARD_NOISE | {"seed": seed}, "plant.mass_scale": {root: scale}}
    return freefloat.simulate("table_flyer", wrong | {"plant.failures": failures} | changes)


def in_a_coast(seed, failures):
    return {
        "duration": 30,
        "control_rate": 20,
        "robot": {"urdf": str(ROOT / "urdf/table_servicer.urdf"), "base": "planar"},
        "plant": {"failures": failures},
        "sensors": STANDARD_NOISE | {"delay": 0.05, "seed": seed},
        "task": {"kind": "coast"},
    }


def named(run):
    return sorted((fault.actuator, fault.mode) for fault in run.faults)


@pytest.mark.parametrize(("index", "valve"), list(enumerate(VALVES)))
def test_a_stuck_valve_is_named_within_five_seconds(index, valve):
    at = 2.3 * index
    run = flown({valve: STUCK | {"at": at}}, scale=(0.7, 1.3)[index % 2], seed=index)
    assert named(run) == [(valve, "stuck")]
    assert at < run.faults[0].time < at + 5
    assert run.metrics["fault_delay_s"] == pytest.approx(run.faults[0].time - at)
    assert run.metrics["false_alarms"] == 0


def test_a_fault_that_the_plant_lacks_is_a_false_alarm():
    wrong = [{"actuator": "thruster_py2", "mode": "dead"}]
    changes = {"duration": 1, "plant.failures.thruster_py1": {}}
    run = freefloat.simulate("table_flyer", changes, estimator=lambda x: x.replace(faults=wrong))
    assert run.metrics["false_alarms"] == 1
    assert "fault_delay_s" not in run.metrics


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


@pytest.mark.parametrize("seed", range(3))
def test_a_valve_that_sticks_against_one_at_full_thrust_is_named_in_the_end(seed):
    sim = freefloat.Simulation(in_a_coast(seed, {"px1": STUCK | {"at": 2}}), {"duration": 14})
    seen = sim.reset()
    opposite = sim.command_names.index("thruster/nx1")
    while not sim.done:
        command = np.zeros(len(sim.command_names))
        command[opposite] = seen.time < 10 and not seen.faults
        seen = sim.step(command)
    assert [str(fault) for fault in seen.faults] == ["px1 is stuck"]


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
    changes = {"robot.fuel": 0.25, "plant.failures.thruster_py1": STUCK | {"at": 2}}
    scenario = freefloat.Scenario.load("table_flyer", changes).to_dict()
    run = freefloat.simulate(scenario | {"task": {"kind": "coast"}})
    assert run.metrics["fuel_kg"] == pytest.approx(0.25)
    assert named(run) == [("thruster_py1", "stuck")]


def test_a_stuck_valve_is_cancelled_in_a_coast_and_its_push_taken_back():
    run = freefloat.simulate(in_a_coast(0, {"px1": STUCK}))
    assert named(run) == [("px1", "stuck")]
    assert (np.abs(run.v[-1, :3]) < 0.25 * np.abs(run.v[:, :3]).max()).all()
    assert np.abs(run.v[-1, 2]) < 0.25 * np.abs(run.v[:, 2]).max()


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
        pytest.param(
            "detumble_heavy",
            {"sensors": STANDARD_NOISE, "duration": 60},
            marks=pytest.mark.exhaustive,
        ),
        ("table_mission", {"bodies.target.plant.mass_scale": {"hull": 3}}),
        ("table_mission", {"plant.table": {"tilt": [0, 5e-3], "friction": 0.01}}),
    ],
)
def test_friction_hinges_contacts_and_loads_are_no_faults(scenario, changes):
    assert freefloat.simulate(scenario, changes).faults == []


@pytest.mark.slow
def test_a_stuck_valve_shows_through_a_ringing_panel_that_the_model_lacks(tmp_path):
    panel = """<link name="panel"><inertial><origin xyz="0.5 0 0"/><mass value="10"/>
      <inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial></link>
    <joint name="hinge" type="revolute"><parent link="{root}"/><child link="panel"/>
      <origin xyz="0.4 0 0"/><axis xyz="0 0 1"/>
      <limit lower="-1" upper="1" effort="0" velocity="9"/>
      <freefloat role="passive" stiffness="100"/></joint></robot>"""
    root = freefloat.Scenario.load("table_flyer").robot.description.root
    text = (ROOT / "urdf/reacsa.urdf").read_text().replace("</robot>", panel.format(root=root))
    (tmp_path / "hinged.urdf").write_text(text)
    ringing = {"plant.urdf": str(tmp_path / "hinged.urdf"), "initial.joints.hinge": 0.1}
    assert flown({}, **ringing).faults == []
    run = flown({"thruster_py1": STUCK}, **ringing)
    assert named(run) == [("thruster_py1", "stuck")]
    assert run.metrics["fault_delay_s"] < 5


def test_a_finding_leaves_the_sensors_on_their_clock():
    def noise(**how):
        run = freefloat.simulate(in_a_coast(0, {"px1": STUCK}), **how)
        return run.estimate.q[:, 3:] - run.q[:, 3:]

    np.testing.assert_allclose(noise(), noise(estimator=lambda seen: seen), atol=1e-12)


def test_a_loop_that_runs_ahead_of_the_monitor_flies_the_very_same_run(monkeypatch):
    scenario = in_a_coast(0, {"px1": STUCK})
    ahead = freefloat.simulate(scenario)
    monkeypatch.setattr("freefloat.simulation.plant.Plant.is_repeatable", False)
    in_step = freefloat.simulate(scenario)
    assert ahead.faults == in_step.faults != []
    assert ahead == in_step
    np.testing.assert_array_equal(ahead.estimate.q, in_step.estimate.q)


def test_it_is_the_same_stepped_from_python_and_as_a_part():
    changes = {"plant.failures.thruster_py1": STUCK, "sensors": STANDARD_NOISE, "duration": 12}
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


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.parametrize(("valve", "at"), [("py1", 120), ("py2", 150), ("py1", 345)])
def test_a_mission_with_a_stuck_valve_touches_nothing(valve, at):
    stuck = {f"plant.failures.thruster_{valve}": STUCK | {"at": at}}
    run = freefloat.simulate("servicing_mission", stuck)
    assert named(run) == [(f"thruster_{valve}", "stuck")]
    assert run.metrics["min_clearance_m"] > 0
