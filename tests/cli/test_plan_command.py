import csv

import numpy as np
import pytest

from support.commands import freefloat, summary


def trajectory(folder):
    with (folder / "trajectory.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    return dict(zip(header, np.array(rows, dtype=float).T, strict=True))


@pytest.mark.slow
def test_a_plan_is_written_and_a_failed_one_leaves_no_trajectory(tmp_path):
    freefloat("plan", "min_reaction", "--out", tmp_path)
    metrics, columns = summary(tmp_path)["metrics"], trajectory(tmp_path)
    assert metrics["cost"] == pytest.approx(19.49, rel=2e-3)
    assert [columns[name][-1] for name in ("time", "value/elbow")] == pytest.approx([4, -0.326])
    assert columns["base/yaw"][-1] == pytest.approx(metrics["final_base_rotation_rad"])
    assert np.abs(columns["effort/shoulder"]).max() <= 3
    assert "held back by the torque limit" in (tmp_path / "report.html").read_text("utf-8")
    assert "holds a plan, which was not flown" in freefloat("report", tmp_path, code=2).stderr

    hurried = ("plan", "min_reaction", "--out", tmp_path, "--set", "task.time=1")
    assert "already holds" in freefloat(*hurried, code=2).stderr
    assert "the torque limit of" in freefloat(*hurried, "--overwrite", code=1).stdout
    assert summary(tmp_path)["outcome"] == "failed"
    assert not (tmp_path / "trajectory.csv").exists()


def test_any_kind_of_task_can_be_planned(tmp_path):
    freefloat("plan", "workspace_line", "--out", tmp_path)
    columns = trajectory(tmp_path)
    assert columns["acceleration/x"][10] == pytest.approx(0.2)
    assert summary(tmp_path)["metrics"]["duration_s"] == pytest.approx(columns["time"][-1])


def test_one_report_compares_the_baseline_with_the_optimum(tmp_path):
    freefloat("simulate", "transpose_jacobian", "--out", tmp_path)
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "<th>transpose_jacobian</th><th>min_reaction</th>" in report
