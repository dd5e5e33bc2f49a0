"""Any ROS pose source in Vicon's place, with this process as the tracker's own bridge."""

import numpy as np
import pytest

from freefloat.graph.nodes import NodeSpec
from freefloat.scenario.setup import Setup
from support.files import ROOT, write_scenario
from support.ros import needs_ros

pytestmark = needs_ros
VEHICLE = {"urdf": str(ROOT / "urdf/passive_vehicle.urdf"), "base": "planar"}
OBJECTS = {
    "robot": {"topic": "/vrpn_mocap/fss/pose", "position": [0.25, 0, 0]},
    "a": {"topic": "/vicon/cart/cart"},
    "b": {"topic": "/qualisys/b/odom"},
    "c": {"name": "plate"},
}


def scenario(tmp_path, objects, **vicon):
    sections = {
        "extends": "perseus_workspace",
        "bodies": {name: VEHICLE for name in objects if name != "robot"},
        "testbed": {"vicon": {"protocol": "ros", "objects": objects, **vicon}},
    }
    return write_scenario(tmp_path / "lab.yaml", **sections)


def publish_poses(graph):
    """Each body stands at x = 1, 2, 3 or 4, and each comes in another type and QoS."""
    from geometry_msgs.msg import PoseStamped, TransformStamped
    from nav_msgs.msg import Odometry
    from rclpy.qos import qos_profile_sensor_data
    from tf2_msgs.msg import TFMessage

    from freefloat_nodes.support.qos import latched

    pose, odometry = PoseStamped(), Odometry()
    transform, moving = TransformStamped(), TransformStamped(child_frame_id="c")
    fixed = TransformStamped(child_frame_id="plate")
    moving.header.frame_id, fixed.header.frame_id = "mocap", "c"
    pose.pose.position.x, transform.transform.translation.x = 1.25, 2.0
    odometry.pose.pose.position.x = 3.0
    moving.transform.translation.x, fixed.transform.translation.x = 3.5, 0.5
    make = graph.node.create_publisher
    make(TFMessage, "/tf_static", latched()).publish(TFMessage(transforms=[fixed]))
    outputs = [
        (make(PoseStamped, OBJECTS["robot"]["topic"], qos_profile_sensor_data), pose),
        (make(TransformStamped, OBJECTS["a"]["topic"], latched()), transform),
        (make(Odometry, OBJECTS["b"]["topic"], 10), odometry),
        (make(TFMessage, "/tf", 10), TFMessage(transforms=[moving])),
    ]

    def send():
        for message in (pose, transform, odometry, moving):
            message.header.stamp = graph.node.get_clock().now().to_msg()
        for publisher, message in outputs:
            publisher.publish(message)

    graph.node.create_timer(0.04, send)


@pytest.mark.exhaustive
@pytest.mark.slow
def test_every_type_and_qos_reaches_the_odometry_and_the_check(graph, tmp_path):
    from nav_msgs.msg import Odometry

    path = scenario(tmp_path, OBJECTS, max_dropout=30, exact=True)
    heard = [graph.listen(Odometry, f"{name}/odometry") for name in ("base", "a", "b", "c")]
    publish_poses(graph)
    for name, parameters in Setup.load(path).vicon.nodes(path).items():
        graph.start(NodeSpec(name, name, parameters).command())
    graph.until(lambda: all(heard))
    assert [own[-1].pose.pose.position.x for own in heard] == pytest.approx([1, 2, 3, 4])
    for own in heard:
        assert (np.diag(own[-1].twist.covariance.reshape(6, 6))[[0, 1, 5]] > 0).all()
    check = graph.freefloat("hardware", "check", path, "--set", "testbed.vicon.objects.c.name=plat")
    graph.until(lambda: check.poll() is not None)
    said = check.communicate()[0]
    assert "'robot' (robot): seen in 100%, at (1.000, 0.000, 0.000) m, roll 0.0°" in said
    assert "no pose of c: unknown TF frame 'plat'. Did you mean 'plate'" in said
    assert check.returncode == 1


def test_the_estimator_hears_a_best_effort_publisher(graph):
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Odometry
    from rclpy.qos import qos_profile_sensor_data

    odometry, message = graph.listen(Odometry, "base/odometry"), PoseStamped()
    poses = graph.node.create_publisher(PoseStamped, "vicon/base/pose", qos_profile_sensor_data)
    parameters = {"scenario": "perseus_workspace"}
    graph.start(NodeSpec("state_estimator", "state_estimator", parameters).command())

    def send():
        message.header.stamp = graph.node.get_clock().now().to_msg()
        poses.publish(message)

    graph.node.create_timer(0.04, send)
    graph.until(lambda: odometry)


def test_the_runs_own_estimate_is_no_source(graph, tmp_path):
    path = scenario(tmp_path, {"robot": {"topic": "/base/odometry"}})
    bridge = graph.start(NodeSpec("pose_bridge", "pose_bridge", {"scenario": str(path)}).command())
    assert "the run itself publishes /base/odometry" in bridge.communicate(timeout=120)[0]
    assert bridge.returncode == 2
