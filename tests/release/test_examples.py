"""The example programs of commit f722261 run unchanged, and print what they did."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import freefloat
from support.plugins import install

EXAMPLES = Path(__file__).with_name("f722261") / "examples"
PRINTS = {
    "capture_controller": r"succeeded: the grip closed 0\.\d+ mm off",
    "inverse_kinematics": r"succeeded: .* ends 0\.0\d+ mm",
    "load_and_compare": r"peak_position_error_m: .* soft, .* stiff",
    "mpc": r"succeeded: the hand ended [01]\.\d+ mm off",
    "noise_study": r" 0 ms: 5 of 5 succeeded",
    "plan_and_plot": r"Reaction cost: 19\.5",
    "scenario_from_a_dict": r"succeeded: the base turned",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PRINTS)
def test_a_program(name, tmp_path):
    command = [sys.executable, EXAMPLES / f"{name}.py"]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert re.search(PRINTS[name], result.stdout)


def test_the_plug_in(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES / "plugin")
    install(monkeypatch, tmp_path, there_and_back="there_and_back.task:Trip")
    run = freefloat.simulate(EXAMPLES / "plugin/trip.yaml")
    assert run.outcome == "succeeded", run.reason
    assert "came back to within" in (run.save(tmp_path / "run") / "report.html").read_text("utf-8")
