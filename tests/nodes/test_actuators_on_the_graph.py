"""Thrusters, a wrist's force sensor and a grip's switch reach a law as they do in one process."""

import numpy as np
import pytest

import freefloat
from freefloat.recording.bag.source import BagSource
from support import commands
from support.files import link, planar_arm, write_scenario, write_urdf
from support.ros import needs_ros

pytestmark = needs_ros


def on_the_graph(scenario, folder, *arguments, code=0):
    commands.freefloat("run", scenario, "--out", folder, *arguments, code=code)
    run, alone = freefloat.load(folder), freefloat.simulate(folder / "scenario.yaml")
    assert (run.outcome, run.reason) == (alone.outcome, alone.reason)
    np.testing.assert_allclose(run.q, alone.q, atol=1e-9)
    assert run.metrics == pytest.approx(alone.metrics, abs=1e-9)
    return run


def messages(folder, topic):
    with BagSource(folder / "bag") as source:
        return [message for *_, message in source.messages([topic])]


@pytest.mark.slow
def test_valves_are_commanded_on_their_topic(tmp_path):
    run = on_the_graph("table_flyer", tmp_path)
    assert run.metrics["fuel_kg"] > 0.01
    commanded = messages(tmp_path, "thruster_commands")
    assert commanded[0].name == list(run.robot.thrusters)
    assert max(message.effort.max() for message in commanded) == pytest.approx(1)


@pytest.mark.slow
def test_the_predictive_law_flies_and_tells_of_failed_solves(tmp_path):
    run = on_the_graph("table_mpc", tmp_path, "--set", "task.controller.mpc={iterations: 1}")
    assert "solves failed" in run.reason


@pytest.mark.exhaustive
@pytest.mark.slow
def test_the_predictive_law_keeps_the_area(tmp_path):
    assert on_the_graph("table_mpc", tmp_path).q[:, 1].max() < 0.65


@pytest.mark.slow
def test_a_missed_grip_and_a_wrist_are_reported_on_theirs(tmp_path):
    block = {"urdf": str(write_urdf(tmp_path / "block.urdf", [link("block", 50)]))}
    hold = {"kind": "grip", "a": {"link": "tip"}, "b": {"body": "block"}, "envelope": {}}
    scenario = write_scenario(
        tmp_path / "miss.yaml",
        duration=1,
        robot={"urdf": str(write_urdf(tmp_path / "arm.urdf", planar_arm())), "base": "planar"},
        bodies={"block": block | {"base": "planar", "initial": {"position": [3, 0, 0]}}},
        constraints={"hold": hold},
        sensors={"wrists": {"tip": {"force": 0.1}}},
        task={"kind": "excite", "amplitude": 0.1, "grips": ["hold"]},
    )
    run = on_the_graph(scenario, tmp_path / "run", code=1)
    assert "the grip hold did not close at 0.00 s" in run.reason
    assert messages(tmp_path / "run", "grip_states")[-1].position.tolist() == [-1]
    forces = [message.wrench.force.x for message in messages(tmp_path / "run", "wrists/tip")]
    assert np.std(forces) == pytest.approx(0.1, rel=0.3)


@pytest.mark.slow
def test_the_truth_keeps_its_columns_when_a_grip_first_closes(tmp_path):
    on_the_graph("capture_tumbling", tmp_path / "graph")
    commands.freefloat("simulate", "capture_tumbling", "--out", tmp_path / "alone")
    for name in ("graph", "alone"):
        batches = messages(tmp_path / name, "simulator/truth")
        assert len(batches) > 1
        assert len({tuple(batch.columns) for batch in batches}) == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*burnt")
def test_a_stuck_valve_is_found_and_told_as_in_one_process(tmp_path):
    failing = {"failures": {"thruster_py1": {"mode": "stuck", "at": 8}}}
    scenario = write_scenario(tmp_path / "stuck.yaml", extends="table_flyer", plant=failing)
    run = on_the_graph(scenario, tmp_path / "run")
    assert run.faults == freefloat.simulate(scenario).faults != []
    (status,) = messages(tmp_path / "run", "faults")[-1].status
    assert (status.name, status.message) == ("thruster_py1", "stuck")
    told = [x.message for array in messages(tmp_path / "run", "diagnostics") for x in array.status]
    assert "thruster_py1 is stuck" in told
