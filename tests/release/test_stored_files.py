"""What commit 5746a99 wrote still opens, and what it read still gives its verdict.

The folders were written by its commands. Only their report.html and logs are left out, for size.
"""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import freefloat
from freefloat.planning.policy import Policy
from support.commands import freefloat as command
from support.commands import summary

RELEASE = Path(__file__).with_name("5746a99")
MOTIONS = json.loads((RELEASE / "motions.json").read_text())
TOLERANCE = 1e-3  # In m and rad: the default of a goal's.
# The release did not look for collisions in these tasks, and so called them a success.
COLLIDING = {
    "workspace_singularity": "base_link and upper_arm",
    "servicer_identify": "forearm and end_effector",
}


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("name", "samples"), [("simulated", 51), ("graph", 51), ("emulated", 200), ("imported", 120)]
)
def test_a_run_folder_opens_whole(name, samples, tmp_path):
    folder = shutil.copytree(RELEASE / name, tmp_path / name)
    stored, run = summary(folder), freefloat.load(folder)
    assert run.outcome == stored["outcome"]
    assert len(run.time) >= samples
    assert {key: run.metrics[key] for key in stored["metrics"]} == pytest.approx(
        stored["metrics"], rel=1e-9, abs=1e-11
    )
    command("report", folder)
    assert "Time-lapse" in (folder / "report.html").read_text("utf-8")
    assert summary(folder) == stored


@pytest.mark.parametrize("name", ["simulated", "graph"])
def test_a_stored_scenario_runs_to_its_stored_motion(name):
    stored, again = freefloat.load(RELEASE / name), freefloat.simulate(RELEASE / name)
    np.testing.assert_allclose(np.c_[again.q, again.v], np.c_[stored.q, stored.v], atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", MOTIONS)
def test_a_released_scenario_keeps_its_verdict_and_its_motion_within_tolerance(name):
    pinned, run = MOTIONS[name], freefloat.simulate(RELEASE / f"scenarios/{name}.yaml")
    assert len(run.time) == pinned["samples"]
    tree = run.robot.tree
    wheels = [tree.base.nq + wheel for wheel in tree.wheels]  # No goal is about a rotor's angle.
    errors = np.delete(run.q[pinned["rows"]] - pinned["q"], wheels, axis=1)
    assert np.abs(errors).max() < TOLERANCE
    assert set(pinned["metrics"]) <= set(run.metrics)
    if name in COLLIDING:
        assert run.outcome == "failed"
        assert f"{COLLIDING[name]} came into collision" in run.reason
    else:
        assert run.outcome == pinned["outcome"], run.reason


def test_a_plan_is_planned_again_the_same():
    rows, plan = table(RELEASE / "plan/trajectory.csv"), freefloat.plan(RELEASE / "plan")
    value = plan.sample([float(row["time"]) for row in rows])[0]
    stored = [[float(row[f"value/{name}"]) for name in plan.channels] for row in rows]
    np.testing.assert_allclose(value, stored, atol=1e-3)
    assert plan.metrics["cost"] == pytest.approx(summary(RELEASE / "plan")["metrics"]["cost"], 1e-4)


def test_a_campaign_gives_the_same_runs(tmp_path):
    pytest.importorskip("distributed")
    command("campaign", RELEASE / "campaign.yaml", "--out", tmp_path, "--workers", 1)
    stored = table(RELEASE / "campaign/runs.csv")
    for old, new in zip(stored, table(tmp_path / "runs.csv"), strict=True):
        for key in ("task.controller.kp", "peak_position_error_m", "peak_joint_torque_nm"):
            assert float(new[key]) == pytest.approx(float(old[key]), rel=1e-6)
        # Its half second ends before the move does, which the release let pass.
        assert (old["outcome"], new["outcome"]) == ("succeeded", "failed")
        assert new["failed_checks"].startswith("duration_s")
    case = freefloat.simulate(RELEASE / "campaign/worst/run_3.yaml")
    wanted = float(stored[3]["peak_position_error_m"])
    assert case.metrics["peak_position_error_m"] == pytest.approx(wanted, rel=1e-6)


def test_a_mission_gives_the_same_schedule(tmp_path):
    pytest.importorskip("sgp4")
    command("mission", RELEASE / "morning_orbits.yaml", "--out", tmp_path)
    stored, again = (table(folder / "schedule.csv") for folder in (RELEASE / "mission", tmp_path))
    assert set(stored[0]) <= set(again[0])
    assert sorted(row["target"] for row in again) == sorted(row["target"] for row in stored)
    assert set(summary(RELEASE / "mission")) <= set(summary(tmp_path))


def test_a_policy_loads_and_flies():
    path = RELEASE / "policy/policy.json"
    policy, stored = Policy.load(path), path.read_text()
    signal = observation = np.linspace(-1, 1, policy.sizes[0])
    *hidden, last = json.loads(stored)["layers"]
    for layer in hidden:
        signal = np.maximum(np.array(layer["weights"]) @ signal + layer["biases"], 0)
    action = np.tanh(np.array(last["weights"]) @ signal + last["biases"])
    assert policy(observation) == pytest.approx(action, abs=1e-6)
    assert freefloat.simulate(RELEASE / "policy").time[-1] == 1
