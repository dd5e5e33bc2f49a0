"""The command line, the report and a campaign's table show the checks, failures first."""

import csv
import re

import pytest

import freefloat
from support.commands import freefloat as command
from support.commands import summary
from support.files import write_scenario
from support.verdicts import failed_checks

MOVE = {"kind": "workspace", "reference": {"kind": "goal", "offset": [0, 0, 0.05], "time": 2}}


def test_a_sequence_shows_each_steps_checks_and_the_failure_first(tmp_path):
    strict = MOVE | {"name": "second", "duration": 3, "tolerance": {"position": 1e-15}}
    scenario = write_scenario(
        tmp_path / "two.yaml",
        extends="workspace_pose",
        duration=6,
        task={"kind": "sequence", "steps": [MOVE | {"name": "first", "duration": 3}, strict]},
    )
    shown = command("simulate", scenario, "--out", tmp_path / "run", code=1).stdout
    stored = summary(tmp_path / "run")
    assert stored["backend"] == "sim"
    assert {tuple(check) for check in stored["checks"]} == {
        ("name", "step", "value", "limit", "unit", "passed")
    }
    (failure,) = (check for check in stored["checks"] if not check["passed"])
    assert (failure["step"], failure["name"]) == ("second", "final_position_error_m")

    rows = re.findall(r"^ *(FAILED|passed) +(first|second|whole run)(.*)", shown, re.MULTILINE)
    assert len(rows) == len(stored["checks"])
    assert rows[0][:2] == ("FAILED", "second")
    assert re.search(f"{failure['value']:.4g} +at most 1e-15 +m", rows[0][2])

    page = (tmp_path / "run/report.html").read_text("utf-8")
    assert page.index(">FAILED<") < page.index(">passed<") < page.index("Time-lapse")
    assert page.count(">passed<") == len(rows) - 1


def campaign_rows(folder, **keys):
    pytest.importorskip("distributed")
    file = write_scenario(folder / "campaign.yaml", **keys)
    shown = command("campaign", file, "--workers", 1, "--out", folder / "out").stdout
    return shown, list(csv.DictReader((folder / "out/runs.csv").read_text("utf-8").splitlines()))


@pytest.mark.slow
def test_a_campaign_names_what_failed_and_its_worst_case_fails_alike(tmp_path):
    shown, rows = campaign_rows(
        tmp_path,
        scenario="workspace_pose",
        runs=12,
        vary={"plant.mass_scale.end_effector": {"kind": "uniform", "low": 0.8, "high": 1.2}},
        require={"peak_position_error_m": {"at_most": 1.2e-4}},
    )
    is_over = [float(row["peak_position_error_m"]) > 1.2e-4 for row in rows]
    assert 0 < sum(is_over) < len(rows)
    assert [row["failed_checks"] for row in rows] == ["peak_position_error_m" * x for x in is_over]
    found = summary(tmp_path / "out")
    assert found["failed_checks"] == {"peak_position_error_m": sum(is_over)}
    assert re.search(f"peak_position_error_m +{sum(is_over)}", shown)
    assert "Failed check" in (tmp_path / "out/report.html").read_text("utf-8")
    worst = found["worst_runs"][0]
    again = freefloat.simulate(tmp_path / f"out/worst/run_{worst}.yaml")
    assert (again.outcome, again.reason) == ("failed", rows[worst]["reason"])
    assert failed_checks(again) == ["peak_position_error_m"]


@pytest.mark.slow
def test_a_grips_errors_count_only_the_runs_that_gripped(tmp_path):
    _, (short, whole) = campaign_rows(
        tmp_path,
        scenario="capture_camera",
        runs=1,
        vary={"duration": {"kind": "sweep", "values": [3, 60]}},
    )
    assert (short["grasp_position_error_m"], whole["outcome"]) == ("", "succeeded")
    errors = summary(tmp_path / "out")["percentiles"]["grasp_position_error_m"]
    assert errors["max"] == errors["min"] == float(whole["grasp_position_error_m"])
