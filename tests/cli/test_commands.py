import json
import os
import subprocess
import sys

import pytest

from support.commands import freefloat, summary
from support.files import SERVICER, link, planar_arm, public_data, write_urdf
from support.ros import needs_ros


def test_simulate_prints_a_table_and_exits_by_the_outcome(tmp_path):
    shown = freefloat("simulate", "workspace_pose_spinning", cwd=tmp_path).stdout
    assert "Peak position error" in shown
    (folder,) = (tmp_path / "runs").iterdir()
    assert summary(folder)["outcome"] == "succeeded"
    again = ("simulate", folder, "--out", folder, "--set", "duration=60")
    assert "already holds a run" in freefloat(*again, code=2).stderr
    assert "aborted: end_effector can no longer" in freefloat(*again, "--overwrite", code=1).stdout


@pytest.mark.parametrize("command", ["simulate", "run"])
def test_bad_input_is_one_message_and_writes_nothing(tmp_path, command):
    result = freefloat(command, "workspace_pose", "--set", "duraton=3", cwd=tmp_path, code=2)
    (message,) = result.stderr.splitlines()
    assert "workspace_pose.yaml" in message
    assert "Did you mean 'duration'" in message
    assert not list(tmp_path.iterdir())


def test_only_debug_shows_a_traceback():
    command = [sys.executable, "-m", "freefloat", "simulate", "nothing", "--debug"]
    assert "Traceback" in subprocess.run(command, capture_output=True, text=True).stderr


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "freefloat", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "simulate" in result.stdout
    assert not imported & {"numpy", "casadi", "pydantic", "rclpy"}


def test_scenarios_lists_the_eleven_and_prints_one():
    names = [line.split()[0] for line in freefloat("scenarios").stdout.splitlines()]
    assert sum(name.startswith("workspace_") for name in names) == 11
    assert "kind: trapezoid" in freefloat("scenarios", "workspace_line").stdout


def test_inspect(tmp_path):
    facts = json.loads(freefloat("inspect", SERVICER, "--json").stdout)
    assert (facts["total_mass_kg"], len(facts["joints"]), facts["warnings"]) == (206.3, 7, [])
    odd = write_urdf(tmp_path / "odd.urdf", [link("[red]hull", inertia=(1, 1, 5))])
    assert "link '[red]hull': no real body" in freefloat("inspect", odd).stdout


def test_new_does_not_overwrite_and_keeps_odd_names(tmp_path):
    parts = [part.replace("joint1", "on").replace("joint2", "a: #é") for part in planar_arm()]
    urdf, out = write_urdf(tmp_path / "a b.urdf", parts), tmp_path / "sub/s.yaml"
    freefloat("new", urdf, "--base", "planar", "--out", out)
    assert "already exists" in freefloat("new", urdf, "--out", out, code=2).stderr
    freefloat("simulate", out, "--out", tmp_path / "run")
    assert summary(tmp_path / "run")["metrics"]["peak_position_error_m"] < 1e-4


@pytest.mark.exhaustive
@pytest.mark.slow
@needs_ros
@pytest.mark.parametrize(
    ("name", "base"),
    [
        ("traceable_ETSVII", "floating"),
        ("traceable_SRMS_Canadarm", "floating"),
        ("spart_SC_3DoF", "floating"),
        ("spart_ManiSat_2Arm_2_2", "planar"),
        ("airbus_VISPA_modifiedDH_Ros2", "floating"),
    ],
)
def test_new_then_run_needs_no_editing(tmp_path, name, base):
    freefloat(
        "new", public_data(f"urdf/{name}.urdf"), "--base", base, "--out", "s.yaml", cwd=tmp_path
    )
    freefloat("run", "s.yaml", "--out", "run", cwd=tmp_path)
    metrics = summary(tmp_path / "run")["metrics"]
    assert metrics["peak_position_error_m"] < 1e-3
    assert metrics["peak_base_rotation_rad"] > 1e-4


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such name")
def test_a_file_named_in_windows_1252_is_simulated_and_refused_where_it_cannot_be(tmp_path):
    odd = tmp_path / os.fsdecode("café".encode("cp1252"))
    odd.with_suffix(".yaml").write_text("extends: workspace_pose")
    freefloat("simulate", odd.with_suffix(".yaml"), "--out", odd)
    assert "<title>café" in (odd / "report.html").read_text("utf-8")
    assert "Rename it" in freefloat("new", SERVICER, "--out", odd / "new.yaml", code=2).stderr
    assert not (odd / "new.yaml").exists()
