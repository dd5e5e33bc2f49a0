"""Pinocchio and coal, given only the run folder, find the values that its checks have."""

import subprocess
import sys

import pytest

import freefloat
from support import independent_judge
from support.commands import summary
from support.every_kind import EVERY_KIND, flown, nominal, random_move, with_link_moved
from support.independent_judge import Judge
from support.noise import STANDARD_NOISE


def assert_agreement(found, folder, step=None):
    stored = {c["name"]: c["value"] for c in summary(folder)["checks"] if c["step"] == step}
    errors = {name for name in stored if name.startswith(("final", "goal", "grasp", "placement"))}
    wanted = {name for name in errors if name.endswith(("_m", "_rad"))} | set(found) & set(stored)
    assert wanted
    assert {x: stored[x] for x in wanted} == pytest.approx({x: found[x] for x in wanted}, abs=1e-9)


def test_the_judge_imports_nothing_of_ours():
    program = "import runpy, sys; runpy.run_path(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", program, independent_judge.__file__]
    modules = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "pinocchio" in modules
    assert not [name for name in modules if name.startswith(("freefloat", "support"))]


@pytest.mark.parametrize("kind", sorted(set(EVERY_KIND) - {"excite", "sequence"}))
def test_each_kinds_final_errors(kind, tmp_path):
    folder = nominal(kind).save(tmp_path / "run")
    judge = Judge(folder)
    assert_agreement(judge.errors(judge.scenario["task"]), folder)


def test_each_steps_final_errors(tmp_path):
    folder = flown("sequence", {"sensors": STANDARD_NOISE}).save(tmp_path / "run")
    judge = Judge(folder)
    start = 0.0
    lengths = [each for each in summary(folder)["checks"] if each["name"] == "duration_s"]
    for step, length in zip(judge.scenario["task"]["steps"], lengths, strict=True):
        end = start + length["value"]
        found = judge.errors(step, judge.row_at(start), judge.row_at(end))
        assert_agreement(found, folder, length["step"])
        start = end


def test_a_hold_point_in_an_orbit_that_the_task_has_wrong(tmp_path):
    run = freefloat.simulate("rendezvous", {"control_rate": 2, "task.altitude": 600e3})
    judge = Judge(run.save(tmp_path / "run"))
    assert_agreement(judge.errors(judge.scenario["task"]), tmp_path / "run")


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "seed", "drift"),
    [("workspace", 2, 0), ("workspace", 5, -0.2), ("whole_body", 2, -0.2), ("optimal", 2, 0)],
)
def test_a_random_robot_with_noise_and_a_wrong_model(kind, seed, drift, tmp_path):
    """With a drift, the tumbling crate runs into its arm."""
    scenario = random_move(tmp_path, seed, kind)
    true = with_link_moved(scenario["robot"]["urdf"], "link1", 0.02, tmp_path / "true.urdf")
    changes = {"sensors": STANDARD_NOISE, "plant.urdf": true}
    changes["bodies.crate.initial.linear_velocity"] = [0, 0, drift]
    run = freefloat.simulate(scenario, changes)
    judge = Judge(run.save(tmp_path / "run"))
    assert_agreement(judge.errors(judge.scenario["task"]), tmp_path / "run")
    (clearance,) = (each for each in run.checks if each.name == "min_clearance_m")
    assert clearance.value == pytest.approx(judge.clearance(), abs=1e-3)
    assert clearance.passed == (not drift)
