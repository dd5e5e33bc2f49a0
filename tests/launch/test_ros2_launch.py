"""What ``ros2 launch`` prints, and what it leaves when it is cut short."""

import contextlib
import os
import shutil
import signal
import sys

import psutil
import pytest

pytest.importorskip("ros2launch", reason="launch needs a system ROS 2")

from freefloat.resources import share
from support.checks import bag_counts
from support.commands import summary
from support.files import ROOT

# In RViz's place: a node that reads its arguments, and closes once it has the time and TF.
WINDOW = f"""#!{sys.executable}
import rclpy, rclpy.qos, std_msgs.msg, tf2_msgs.msg
rclpy.init()
node, frames = rclpy.create_node("rviz"), []
node.create_subscription(tf2_msgs.msg.TFMessage, "/tf", frames.append, 10)
node.create_subscription(std_msgs.msg.String, "robot_description", lambda _: None, 1)
while not (frames and 0 < node.get_clock().now().nanoseconds < 10**9):
    rclpy.spin_once(node)
raise SystemExit(7)
"""


def ros2_launch(graph, name, *arguments):
    file = share() / f"launch/{name}.launch.py"
    return graph.start([shutil.which("ros2"), "launch", "--noninteractive", file, *arguments])


def test_a_replays_window_gets_the_time_and_tf_and_ends_the_launch(graph, tmp_path):
    (tmp_path / "rviz2").write_text(WINDOW)
    (tmp_path / "rviz2").chmod(0o755)
    graph.environment["PATH"] = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    recording = ROOT / "tests/release/5746a99/simulated"
    process = ros2_launch(graph, "replay", f"recording:={recording}", "rate:=0.2", "rviz:=true")
    assert "exit code 7" in process.communicate(timeout=240)[0]


@pytest.mark.parametrize(
    ("victim", "reason"),
    [(None, "interrupted by the user"), ("simulator", "the node simulator was killed by SIGKILL")],
)
def test_an_early_end_is_told_and_kept(graph, tmp_path, victim, reason):
    from rosgraph_msgs.msg import Clock

    clock = graph.listen(Clock, "/clock", 1)
    arguments = ("scenario:=workspace_pose", "set:=duration=100000", f"out:={tmp_path}")
    process = ros2_launch(graph, "simulation", *arguments)
    graph.until(lambda: clock and clock[-1].clock.sec >= 10)
    if victim:
        nodes = psutil.Process(process.pid).children()
        next(node for node in nodes if victim in node.cmdline()[2]).kill()
    else:
        process.send_signal(signal.SIGINT)
    printed = process.communicate(timeout=120)[0]
    assert f"workspace_pose aborted: {reason}" in printed
    assert process.returncode == 1
    assert f"Report: {tmp_path / 'report.html'}" in printed
    assert summary(tmp_path)["reason"] == reason
    assert summary(tmp_path)["metrics"]["peak_position_error_m"] > 0
    assert bag_counts(tmp_path)["/joint_states"] > 900


@pytest.mark.parametrize(("changes", "code"), [("name=fine", 0), ("duration=0.5", 1)])
def test_the_exit_code_is_zero_only_if_the_run_succeeded(graph, tmp_path, changes, code):
    arguments = ("scenario:=perseus_workspace", f"set:={changes}", f"out:={tmp_path}")
    process = ros2_launch(graph, "simulation", *arguments)
    printed = process.communicate(timeout=240)[0]
    assert process.returncode == code, printed


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_the_nodes_stop_and_the_valves_shut_when_the_launch_has_gone(graph, tmp_path, number):
    from sensor_msgs.msg import JointState

    valves = graph.listen(JointState, "valve_driver/commands")
    arguments = ("scenario:=table_flyer", "set:=testbed.dynamixel.reaction_time=3")
    process = ros2_launch(graph, "testbed", *arguments, f"out:={tmp_path}")
    graph.until(lambda: valves and any(valves[-1].effort), timeout=240)
    nodes = psutil.Process(process.pid).children()
    process.send_signal(number)
    graph.until(lambda: not any(map(is_alive, nodes)))
    assert len(nodes) == 8 and not any(valves[-1].effort)
    assert summary(tmp_path)["outcome"] == "aborted"


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False
