"""Everything that the RViz layout names is published, and every bundled URDF can be shown."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import freefloat
from freefloat.model.urdf import read_urdf, urdf_text
from freefloat.model.xml import uses_xacro
from support.files import ROOT, link, write_urdf
from support.ros import needs_ros
from support.scenes import RED, shown

LAYOUT = yaml.safe_load((ROOT / "config/freefloat.rviz").read_text())["Visualization Manager"]
TYPES = {
    "RobotModel": "std_msgs/msg/String",
    "Path": "nav_msgs/msg/Path",
    "MarkerArray": "visualization_msgs/msg/MarkerArray",
    "PointStamped": "geometry_msgs/msg/PointStamped",
}


def subscriptions():
    """The topic, type and QoS of each subscription that RViz makes for the layout."""
    from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

    def word(text):
        return text.upper().replace(" ", "_")

    for display in LAYOUT["Displays"]:
        kind = display["Class"].removeprefix("rviz_default_plugins/")
        assert display["Enabled"]
        if kind == "TF":  # As tf2_ros's listener has them.
            latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            yield "/tf", "tf2_msgs/msg/TFMessage", QoSProfile(depth=100)
            yield "/tf_static", "tf2_msgs/msg/TFMessage", latched
        elif kind != "Grid":
            topic = display.get("Topic") or display["Description Topic"]
            qos = QoSProfile(
                depth=topic["Depth"],
                durability=DurabilityPolicy[word(topic["Durability Policy"])],
                reliability=ReliabilityPolicy[word(topic["Reliability Policy"])],
            )
            yield topic["Value"], TYPES[kind], qos


def xyz(vector):
    return [vector.x, vector.y, vector.z]


@pytest.mark.exhaustive
@pytest.mark.slow
@needs_ros
@pytest.mark.parametrize("namespace", ["", "left"])
def test_every_topic_and_frame_of_the_layout_is_published(graph, tmp_path, namespace):
    from freefloat_nodes.support.node import message_class

    ball = write_urdf(tmp_path / "b.urdf", [shown(link("ball"), '<sphere radius="0.2"/>', RED)])
    changes = {
        "duration": 100_000,
        "bodies": {"target": {"urdf": str(ball), "initial": {"position": [2, 0, 0]}}},
        "obstacles": {"mast": {"shape": "cylinder", "size": [0.1, 3], "position": [0, -2, 0]}},
    }
    options = [word for key, value in changes.items() for word in ("--set", f"{key}={value}")]
    run = graph.freefloat(
        "run", "workspace_line", "--out", tmp_path / "run", "--namespace", namespace, *options
    )
    prefix = f"{namespace}/" if namespace else ""
    heard = {
        topic: graph.listen(message_class(msgtype), str(Path("/", namespace, topic)), qos)
        for topic, msgtype, qos in subscriptions()
    }
    expected = freefloat.simulate("workspace_line", {"duration": 8}).signals

    def line(topic):
        return np.array([xyz(pose.pose.position) for pose in heard[topic][-1].poses])

    def has_arrived():
        assert run.poll() is None
        if (
            all(heard.values())
            and len(heard["markers"][-1].markers) > 3
            and len(line("planned_path"))
        ):
            return np.allclose(line("path")[-1], expected["path"][-1], atol=1e-3)
        return False

    graph.until(has_arrived)
    assert line("planned_path")[[0, -1]] == pytest.approx(expected["planned_path"][[0, -1]])

    markers = {m.ns: m for m in heard["markers"][-1].markers if m.action == m.ADD}
    assert xyz(markers["obstacles"].scale) == [0.2, 0.2, 3]
    assert xyz(markers["obstacles"].pose.position) == [0, -2, 0]
    assert xyz(markers["bodies"].scale) == [0.4] * 3
    assert xyz(markers["target"].points[0]) == pytest.approx(expected["planned_path"][-1])
    centers = [xyz(message.point) for message in heard["center_of_mass"]]
    assert np.ptp(centers, axis=0).max() < 1e-6  # Nothing pushes from outside.

    transforms = [t for name in ("/tf", "/tf_static") for m in heard[name] for t in m.transforms]
    parents = {transform.child_frame_id: transform.header.frame_id for transform in transforms}
    (tmp_path / "heard.urdf").write_text(heard["robot_description"][-1].data)
    frames = [prefix + name for name in read_urdf(tmp_path / "heard.urdf").links]
    stamped = [heard[topic][-1] for topic in ("path", "planned_path", "center_of_mass")]
    frames += [message.header.frame_id for message in (*stamped, *markers.values())]
    assert f"{prefix}target/ball" in frames
    for frame in frames:
        while frame in parents:
            frame = parents[frame]
        assert frame == LAYOUT["Global Options"]["Fixed Frame"]


@pytest.mark.parametrize("path", sorted((ROOT / "urdf").glob("*.urdf*")), ids=lambda p: p.name)
def test_a_bundled_urdf_has_visuals_and_passes_check_urdf(path, tmp_path):
    description = read_urdf(path)
    assert description.links[description.root].visuals
    solid = [link for link in description.links.values() if link.mass and link.collisions]
    assert [link.name for link in solid if not link.visuals] == []
    assert not [warning for warning in description.warnings if "mesh" in warning]
    if uses_xacro(path.read_text("utf-8"), path.name):
        (path := tmp_path / "expanded.urdf").write_text(urdf_text(description), "utf-8")
    program = shutil.which("check_urdf", path=Path(sys.executable).parent) or "check_urdf"
    result = subprocess.run([program, path], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert "Successfully Parsed" in result.stdout
