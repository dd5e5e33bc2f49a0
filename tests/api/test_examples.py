"""The examples run as a user runs them, and the plug-in is installed for real."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from support.commands import freefloat, summary
from support.files import ROOT
from support.ros import needs_ros

EXAMPLES = ROOT / "examples"
PRINTS = {
    "capture_controller": r"succeeded: the grip closed 0\.\d+ mm off",
    "inverse_kinematics": r"succeeded: .* ends 0\.0\d+ mm",
    "load_and_compare": r"peak_position_error_m: .* soft, .* stiff",
    "mpc": r"succeeded: the hand ended [01]\.\d+ mm off",
    "noise_study": r" 0 ms: 5 of 5 succeeded",
    "own_capture": r"succeeded: .*\nThe grip closed 0\.\d+ mm off",
    "own_estimator": (
        r"built in: succeeded, .* 0\.1\d mm\nsmoothed: succeeded, .* 0\.1\d mm\n.* 1\."
    ),
    "own_task": r"succeeded: the base ended 0\.00\d+ deg",
    "plan_and_plot": r"Reaction cost: 19\.5",
    "scenario_from_a_dict": r"succeeded: the base turned",
}


def python(*arguments, **options):
    result = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_a_program(path, tmp_path):
    assert re.search(PRINTS[path.stem], python(path, cwd=tmp_path))
    assert len(path.read_text("utf-8").splitlines()) < 60


def test_the_notebook(tmp_path):
    cells = json.loads((EXAMPLES / "tour.ipynb").read_text("utf-8"))["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    assert python("-c", code, cwd=tmp_path).startswith("succeeded: the momentum drifts by")


@pytest.mark.exhaustive
@pytest.mark.slow
@needs_ros
def test_an_installed_package_adds_a_kind_of_task(tmp_path):
    source = shutil.copytree(EXAMPLES / "plugin", tmp_path / "plugin")
    trip, site = source / "trip.yaml", tmp_path / "site"
    assert "unknown kind 'there_and_back'" in freefloat("plan", trip, code=2).stderr
    options = ("--no-build-isolation", "--no-deps", "--no-index", "--target", site)
    python("-m", "pip", "install", *options, source)
    paths = filter(None, (str(site), os.environ.get("PYTHONPATH")))
    installed = {"env": os.environ | {"PYTHONPATH": os.pathsep.join(paths)}, "cwd": tmp_path}
    for command in ("simulate", "run", "plan"):
        freefloat(command, trip, "--out", command, **installed)
    in_process, on_graph = (summary(tmp_path / name)["metrics"] for name in ("simulate", "run"))
    assert on_graph == pytest.approx(in_process, abs=1e-9)
    assert summary(tmp_path / "plan")["metrics"]["duration_s"] == 1.5
    assert "came back to within" in (tmp_path / "simulate/report.html").read_text("utf-8")
    (source / "many.yaml").write_text(
        "scenario: trip.yaml\nruns: 3\nvary: {task.time: {kind: uniform, low: 1, high: 1.5}}\n"
    )
    freefloat("campaign", source / "many.yaml", "--out", "many", "--workers", 1, **installed)
    assert (tmp_path / "many/runs.csv").read_text().count("succeeded") == 3
