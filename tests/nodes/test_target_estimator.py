"""``target_estimator`` as a process: in a run, and behind someone else's tracker."""

import sys

import numpy as np
import pytest

import freefloat
from support.captures import write_capture
from support.files import write_scenario
from support.navigation import write_navigation
from support.ros import needs_ros

pytestmark = needs_ros

JOINTS = ["joint1", "joint2", "joint3"]


@pytest.mark.slow
@pytest.mark.parametrize("write", [write_capture, write_navigation])
def test_a_capture_by_camera_in_lock_step_equals_simulate(write, graph, tmp_path):
    scenario = write(tmp_path)
    expected = freefloat.simulate(scenario)
    assert graph.freefloat("run", scenario, "--out", tmp_path / "run").wait(280) == 0
    run = freefloat.load(tmp_path / "run")
    np.testing.assert_allclose(run.q, expected.q, rtol=0, atol=1e-9)
    assert run.metrics == pytest.approx(expected.metrics, rel=1e-6, abs=1e-9)


def test_any_tracker_can_feed_it_late_and_between_the_robots_states(graph, tmp_path):
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Odometry
    from rclpy.time import Time
    from sensor_msgs.msg import JointState

    given = ["--ros-args", "-p", f"scenario:={write_capture(tmp_path)}"]
    graph.start([sys.executable, "-m", "freefloat_nodes.target_estimator", *given])
    heard = graph.listen(Odometry, "puck/odometry")
    topics = {JointState: "joint_states", Odometry: "base/odometry", PoseStamped: "camera/pose"}
    out = {kind: graph.node.create_publisher(kind, topic, 200) for kind, topic in topics.items()}
    graph.until(lambda: all(each.get_subscription_count() for each in out.values()))

    def send(message, time):
        message.header.stamp = Time(nanoseconds=1_700_000_000 * 10**9 + round(time * 1e9)).to_msg()
        out[type(message)].publish(message)

    for step in range(40):  # The base drifts along y at 0.1 m/s, and the puck along x at 0.05.
        time, base, frame = step / 10, Odometry(), PoseStamped()
        base.pose.pose.position.y, base.twist.twist.linear.y = 0.1 * time, 0.1
        taken = time - 0.23 * (step > 2)
        frame.pose.position.x, frame.pose.position.y = 2 + 0.05 * taken, -0.1 * taken
        if step == 20:
            frame.header.frame_id, frame.pose.position.x = "elsewhere", 9.0
        send(frame, taken)
        send(
            JointState(name=JOINTS, position=[0.0] * 3, velocity=[0.0] * 3),
            time,
        )
        send(base, time)
        graph.until(
            lambda step=step: heard and round(heard[-1].header.stamp.nanosec / 1e8) == step % 10
        )
    position, velocity = heard[-1].pose.pose.position, heard[-1].twist.twist.linear
    assert (position.x, position.y) == pytest.approx((2 + 0.05 * 3.9, 0), abs=1e-4)
    assert (velocity.x, velocity.y) == pytest.approx((0.05, 0), abs=1e-4)


@pytest.mark.slow
def test_real_devices_stand_in_for_the_gyro_the_star_tracker_and_a_camera(graph, tmp_path):
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Odometry
    from rclpy.time import Time
    from sensor_msgs.msg import Imu, JointState

    devices = {"gyro": "lab/imu", "star_tracker": "lab/stars", "cameras.mast": "lab/tag"}
    changes = {f"sensors.{key}.topic": topic for key, topic in devices.items()}
    data = freefloat.Scenario.load(write_navigation(tmp_path), changes).to_dict()
    given = ["--ros-args", "-p", f"scenario:={write_scenario(tmp_path / 'lab.yaml', **data)}"]
    graph.start([sys.executable, "-m", "freefloat_nodes.target_estimator", *given])
    bases = graph.listen(Odometry, "base/odometry/filtered")
    pucks = graph.listen(Odometry, "puck/odometry")
    kinds = {"joint_states": JointState, "base/odometry": Odometry, "lab/imu": Imu}
    kinds |= {"lab/stars": PoseStamped, "lab/tag": PoseStamped}
    out = {topic: graph.node.create_publisher(kind, topic, 200) for topic, kind in kinds.items()}
    graph.until(lambda: all(each.get_subscription_count() for each in out.values()))

    def send(topic, message, time):
        message.header.stamp = Time(nanoseconds=1_700_000_000 * 10**9 + round(time * 1e9)).to_msg()
        out[topic].publish(message)

    def turned(angle):
        message = PoseStamped()
        message.pose.orientation.z = np.sin(angle / 2)
        message.pose.orientation.w = np.cos(angle / 2)
        return message

    for step in range(60):  # The base turns at 0.1 rad/s. Its odometry knows nothing of that.
        time = step / 10
        taken = time - 0.13 * (step > 1)
        imu = Imu()
        imu.angular_velocity.z = 0.1 + 8e-4
        tag = turned(-0.1 * taken)
        tag.pose.position.x = 2 * np.cos(0.1 * taken)
        tag.pose.position.y = -2 * np.sin(0.1 * taken)
        tag.pose.position.z = -0.5
        send("lab/tag", tag, taken)
        send("lab/stars", turned(0.1 * taken), taken)
        send("lab/imu", imu, time)
        send("joint_states", JointState(name=JOINTS, position=[0.0] * 3), time)
        send("base/odometry", Odometry(), time)
        graph.until(
            lambda step=step: all(
                heard and round(heard[-1].header.stamp.nanosec / 1e8) == step % 10
                for heard in (bases, pucks)
            )
        )
    base = bases[-1]
    assert 2 * np.arcsin(base.pose.pose.orientation.z) == pytest.approx(0.59, abs=2e-4)
    assert base.twist.twist.angular.z == pytest.approx(0.1, abs=1e-4)
    place, own = (each.pose.pose.position for each in (pucks[-1], base))
    assert (place.x - own.x, place.y - own.y) == pytest.approx((2, 0), abs=0.03)
