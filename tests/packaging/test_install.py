"""The ways to install: colcon, a wheel, and a machine with no ROS."""

import ast
import os
import re
import runpy
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from pathlib import Path

import pytest
from lxml import etree

import freefloat
from support.commands import summary
from support.files import ROOT
from support.ros import needs_ros

ROS_MODULES = ("_msgs", "_srvs", "_interfaces", "rclpy", "launch", "xacro")


def run(*command, **options):
    result = subprocess.run(
        [str(word) for word in command], capture_output=True, text=True, **options
    )
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]
    return result.stdout


@pytest.fixture
def checkout(tmp_path):
    """A copy, so that builds leave nothing in the real one."""
    left_out = shutil.ignore_patterns(".*", "__pycache__", "build", "install", "log", "runs")
    return shutil.copytree(ROOT, tmp_path / "checkout", ignore=left_out)


@pytest.mark.exhaustive
@pytest.mark.slow
@needs_ros
@pytest.mark.timeout(600)
def test_colcon_builds_the_workspace_and_a_node_starts_from_it(graph, checkout):
    from std_msgs.msg import String

    from freefloat_nodes.support.qos import latched

    tools = {"AMENT_PREFIX_PATH": sys.prefix, "CMAKE_PREFIX_PATH": sys.prefix}
    tools["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    built = run(sys.executable, "-m", "colcon", "build", cwd=checkout, env=os.environ | tools)
    assert built.count("Finished <<<") == 4
    shutil.rmtree(checkout / "src")

    sourced = ["bash", "-c", f'source "{checkout}/install/setup.sh" && exec "$@"', "-"]
    # -S keeps this environment's editable install from taking the place of the workspace's.
    where = "import freefloat_msgs.msg as m, freefloat.resources as r; print(m.__file__, r.share())"
    path = f"import sys; sys.path.append({sysconfig.get_path('purelib')!r}); "
    found = run(*sourced, sys.executable, "-S", "-c", path + where).split()
    assert all(place.startswith(str(checkout / "install")) for place in found)

    node = checkout / "install/freefloat_nodes/lib/freefloat_nodes/dynamics_model"
    start = f"{path}import runpy; runpy.run_path({str(node)!r}, run_name='__main__')"
    graph.start(
        [
            *sourced,
            sys.executable,
            "-S",
            "-c",
            start,
            "--ros-args",
            "-p",
            "scenario:=workspace_pose",
        ]
    )
    descriptions = graph.listen(String, "robot_description", latched())
    assert 'name="servicer"' in graph.until(lambda: descriptions)[0].data


@pytest.mark.slow
def test_the_small_wheel_simulates_and_run_says_what_is_missing(tmp_path):
    """The wheel is built, and run, by a Python that cannot see coal or any ROS package."""
    checkout = tmp_path / "checkout"
    runpy.run_path(str(ROOT / "packaging/install_small.py"))["write_small_copy"](checkout)
    site = tmp_path / "site"
    hidden = ("ament", "rclpy", "ros_", "rosidl", "_editable", "freefloat", "coal", "cmeel")
    site.mkdir()
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if (
            not entry.name.startswith(hidden)
            and "_msgs" not in entry.name
            and entry.suffix != ".pth"
        ):
            (site / entry.name).symlink_to(entry)
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    python = tmp_path / "venv/bin/python"
    clean = {k: v for k, v in os.environ.items() if not k.startswith(("AMENT", "_ROS", "LD_LIB"))}
    options = {"env": clean | {"PYTHONPATH": str(site)}, "cwd": tmp_path}
    run(python, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", checkout, **options)
    (wheel,) = tmp_path.glob("freefloat-*.whl")
    assert not [name for name in zipfile.ZipFile(wheel).namelist() if name.endswith(".so")]
    metadata = f"freefloat-{freefloat.__version__}.dist-info/METADATA"
    needs = re.findall(r"Requires-Dist: ([\w-]+)", zipfile.ZipFile(wheel).read(metadata).decode())
    assert "casadi" in needs and not [name for name in needs if name.startswith(("ros-", "coal"))]
    run(python, "-m", "pip", "install", "--no-deps", "--no-index", wheel, **options)
    shutil.rmtree(checkout)

    command = tmp_path / "venv/bin/freefloat"
    run(command, "simulate", "workspace_pose_spinning", "--out", "out", **options)
    assert summary(tmp_path / "out")["outcome"] == "succeeded"
    refusal = subprocess.run(
        [command, "run", "workspace_pose"], capture_output=True, text=True, **options
    )
    assert refusal.returncode == 1
    assert "rclpy" in refusal.stderr
    assert "freefloat simulate" in refusal.stderr


def test_every_manifest_has_the_librarys_version():
    found = {
        "pyproject.toml": tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    }
    for file in [*ROOT.glob("src/*/package.xml"), *ROOT.glob("packaging/*/package.xml")]:
        found[file] = etree.parse(file).findtext("version")
    for file in ROOT.glob("src/*/setup.py"):
        found[file] = re.search(r'version="(.*)"', file.read_text())[1]
    assert found == dict.fromkeys(found, freefloat.__version__)


@pytest.mark.parametrize(
    ("package", "folder"),
    [
        ("freefloat", "src/freefloat"),
        ("freefloat_nodes", "src/freefloat_nodes"),
        ("freefloat_bringup", "launch"),
    ],
)
def test_each_manifest_names_the_ros_packages_that_its_code_imports(package, folder):
    manifest = etree.parse(ROOT / "src" / package / "package.xml").getroot()
    declared = {package} | {
        element.text for element in manifest if str(element.tag).endswith("depend")
    }
    imported = set()
    for file in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom | ast.Import):
                imported.add((getattr(node, "module", None) or node.names[0].name).split(".")[0])
    wanted = {
        name for name in imported if name.endswith(ROS_MODULES) or name.startswith("freefloat")
    }
    assert wanted <= declared
