"""What depends on ROS 2's distribution or on a library's version. `make test-jazzy` runs it too."""

import json
import os
import signal
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

import freefloat
from freefloat.inputs.meshes import read_mesh
from support import commands
from support.checks import check_simulated_run
from support.files import ROOT, SERVICER, link, write_urdf
from support.ros import needs_ros

# The type hashes of ros2_control's own definitions: control_msgs 5.8.0 and 6.8.0.
GRIPPER = "e17c0e644eccf14bea84a0a93e0977182872c2eb7873ca6694900059b46dbc84"
TRAJECTORY = {
    "jazzy": "738ebcb7a2d7cfa42f9f1001cc99ce3a4383d1cfe508015d9be8485e4b1c66f6",
    "kilted": "ff29901b2693f5deb847e96084a1c2cdb26e70b7c847be21859b70a55fb29cf0",
}


@needs_ros
def test_control_msgs_has_the_distributions_type_hashes():
    import control_msgs

    distribution = {"7": "jazzy", "9": "kilted"}[metadata.version("rclpy").partition(".")[0]]
    shares = (above / "share/control_msgs" for above in Path(control_msgs.__file__).parents)
    share = next(folder for folder in shares if folder.is_dir())
    wanted = {"GripperCommand": GRIPPER, "FollowJointTrajectory": TRAJECTORY[distribution]}
    for action, rihs01 in wanted.items():
        described = json.loads((share / f"action/{action}.json").read_text())
        hashes = {entry["type_name"]: entry["hash_string"] for entry in described["type_hashes"]}
        assert hashes[f"control_msgs/action/{action}"] == f"RIHS01_{rihs01}"


@needs_ros
def test_a_node_is_where_ros2_run_looks_for_it(graph, monkeypatch):
    from ament_index_python import get_package_prefix
    from std_msgs.msg import String

    from freefloat_nodes.support.qos import latched

    monkeypatch.setenv("AMENT_PREFIX_PATH", sys.prefix, prepend=os.pathsep)
    program = Path(get_package_prefix("freefloat_nodes"), "lib/freefloat_nodes/dynamics_model")
    process = graph.start([program, "--ros-args", "-p", "scenario:=workspace_pose"])
    descriptions = graph.listen(String, "robot_description", latched())
    graph.until(lambda: descriptions)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 0


@pytest.mark.slow
@needs_ros
def test_a_run_on_the_graph(tmp_path):
    commands.freefloat("run", "workspace_pose_spinning", "--out", tmp_path)
    check_simulated_run(tmp_path)


def test_the_command_line_explains_itself():
    assert "--backend" in commands.freefloat("run", "--help").stdout
    assert "Missing argument" in commands.freefloat("simulate", code=2).stderr


def test_the_reaction_null_space():
    robot = freefloat.Robot.from_urdf(SERVICER, compiled=False)
    q = robot.neutral()
    q[7:] = np.linspace(0.2, 1.0, 7)
    assert robot.reaction_null_space(q).shape == (7, 4)


def test_a_mesh_is_read(tmp_path):
    import trimesh

    trimesh.creation.box([1, 2, 3]).export(tmp_path / "box.stl")
    (surface,) = read_mesh(tmp_path / "box.stl")
    assert np.ptp(surface.vertices, axis=0) == pytest.approx([1, 2, 3])


def test_xacro_finds_a_package(tmp_path):
    path = write_urdf(tmp_path / "robot.urdf.xacro", [link("base")])
    opening = '<robot xmlns:xacro="http://www.ros.org/wiki/xacro" here="$(find freefloat_bringup)"'
    path.write_text(path.read_text().replace("<robot", opening))
    assert freefloat.Robot.from_urdf(path, compiled=False).frame_names == ["base"]


def test_every_module_imports():
    """Each library is then used with names that its version has."""
    package = ROOT / "src/freefloat"
    for path in sorted(package.glob("freefloat/**/[a-z]*.py")):
        name = ".".join(path.relative_to(package).with_suffix("").parts)
        is_optional = name.startswith(("freefloat.studies", "freefloat.backends.mujoco.plant"))
        if not is_optional:  # Those need the optional libraries.
            __import__(name)
