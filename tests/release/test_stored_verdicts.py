"""What commit f722261 wrote opens whole, and the verdict that any release stored stands."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import freefloat
from freefloat.recording.recording import Recording
from support.commands import freefloat as command
from support.commands import summary

RELEASES = Path(__file__).parent
VERDICTS = json.loads((RELEASES / "f722261/verdicts.json").read_text())
FLOWN_AS_FIRST_RELEASED = json.loads((RELEASES / "5746a99/motions.json").read_text())


def report(folder):
    return (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "backend"), [("sequence", "sim"), ("camera", "sim"), ("valves", "emulated")]
)
def test_a_run_folder_opens_whole(name, backend, tmp_path):
    folder = shutil.copytree(RELEASES / "f722261" / name, tmp_path / name)
    stored = summary(folder)
    run = freefloat.load(folder)
    assert (run.outcome, run.reason) == (stored["outcome"], stored["reason"])
    assert run.backend == backend
    assert run.metrics | stored["metrics"] == run.metrics
    command("report", folder)
    assert "Time-lapse" in report(folder)
    assert "By today&#x27;s rules" not in report(folder)
    assert summary(folder) == stored

    (folder / "summary.json").unlink()
    again = Recording(folder).results()
    assert again.outcome.outcome == stored["outcome"]
    for key, value in stored["metrics"].items():
        # A relative goal counts from the true start, and that release's from the measured one.
        is_of_goal = "error" in key and ("final_" in key or "goal_" in key)
        assert again.metrics[key] == pytest.approx(value, abs=1e-3 if is_of_goal else 1e-7), key


@pytest.mark.parametrize("name", ["sequence", "camera"])
def test_a_stored_scenario_runs_to_its_stored_motion(name):
    stored = freefloat.load(RELEASES / "f722261" / name)
    again = freefloat.simulate(RELEASES / "f722261" / name)
    np.testing.assert_allclose(np.c_[again.q, again.v], np.c_[stored.q, stored.v], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "today"),
    [("5746a99/singularity", "came into collision"), ("f722261/cut_short", "was cut short")],
)
def test_a_stored_verdict_stands_and_the_report_says_where_today_differs(name, today, tmp_path):
    folder = shutil.copytree(RELEASES / name, tmp_path / "run")
    stored = summary(folder)
    command("report", folder)
    assert freefloat.load(folder).outcome == stored["outcome"] == "succeeded"
    assert summary(folder) == stored
    verdict, remark = report(folder).split("That is the verdict that was stored with the run")
    assert "Succeeded" in verdict
    assert today in remark


@pytest.mark.parametrize("name", VERDICTS)
def test_a_released_scenario_loads(name):
    assert freefloat.Scenario.load(RELEASES / f"f722261/scenarios/{name}.yaml").name == name


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(VERDICTS) - set(FLOWN_AS_FIRST_RELEASED)))
def test_a_released_scenario_keeps_its_verdict_and_its_metrics(name):
    outcome, metrics = VERDICTS[name].values()
    run = freefloat.simulate(RELEASES / f"f722261/scenarios/{name}.yaml")
    assert run.outcome == outcome, run.reason
    assert set(metrics) <= set(run.metrics)
