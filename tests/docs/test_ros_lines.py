"""The manual's ROS lines, as they are written, where a system ROS 2 gives the ``ros2`` command."""

import shlex
import shutil
import signal

import numpy as np
import psutil
import pytest

import freefloat
from support.files import ROOT
from support.manual import tool
from support.ros import needs_ros

pytestmark = [
    needs_ros,
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 needs a system ROS 2"),
]


def line(page, start):
    """The words of the first command that begins so, with no variable and no domain."""
    blocks = tool("examples").blocks(ROOT / "docs" / page)
    lines = "".join(text for kind, text in blocks if kind == "bash").replace("\\\n", " ")
    found = next(each for each in lines.splitlines() if start in each)
    return shlex.split(found[found.index(start) :].replace("--domain 7", ""), comments=True)


def logged(words, file):
    """These commands print more than a pipe holds."""
    return ["sh", "-c", f'exec "$@" > {shlex.quote(str(file))} 2>&1', "sh", *words]


def seconds(states):
    return states[-1].header.stamp.sec if states else 0


def test_the_teleoperation_example_moves_the_hand(graph, tmp_path):
    from freefloat_msgs.msg import Leg
    from sensor_msgs.msg import JointState

    states, legs = graph.listen(JointState, "joint_states", 1), graph.listen(Leg, "reference")
    words = line("guides/control.md", "freefloat run")[1:]
    words[words.index("--view")] = "--realtime"  # The same pace, with no browser.
    run = graph.freefloat(*words, "--out", tmp_path / "run")
    graph.start(logged(line("guides/control.md", "ros2 topic pub"), tmp_path / "pub.log"))
    graph.until(lambda: len(legs) > 20)
    last = seconds(states)
    graph.until(lambda: seconds(states) > last)
    run.send_signal(signal.SIGINT)
    run.wait(60)
    path = freefloat.load(tmp_path / "run").signals["path"]
    assert path[-1, 0] - path[0, 0] > 0.02 and np.abs(path[-1, 1:] - path[0, 1:]).max() < 1e-3


def test_the_planning_goal_is_flown(graph, tmp_path):
    from sensor_msgs.msg import JointState

    states = graph.listen(JointState, "joint_states", 1)
    graph.freefloat(
        "run", "min_reaction", "--realtime", "--set", "duration=600", "--out", tmp_path / "a"
    )
    graph.until(lambda: states)
    client = graph.start(logged(line("guides/planning.md", "ros2 action"), tmp_path / "goal.log"))
    graph.until(lambda: client.poll() is not None)
    assert "Goal finished with status: SUCCEEDED" in (tmp_path / "goal.log").read_text()


def test_the_drivers_lifecycle_lines_arm_it_and_the_stop_line_disarms_it(graph, tmp_path):
    from support.files import write_scenario
    from support.testbed import PATIENT, Bench

    def run(words):
        process = graph.start(words)
        graph.until(lambda: process.poll() is not None)
        return process.returncode == 0 and "failed" not in process.communicate()[0]

    page, plain = "guides/testbed.md", ["--no-daemon", "--spin-time", "3"]
    with Bench() as bench:
        servos = {"port": bench.port, "reaction_time": PATIENT}
        lab = write_scenario(
            tmp_path / "lab.yaml", extends="perseus_workspace", testbed={"dynamixel": servos}
        )
        graph.start([word.replace("lab.yaml", str(lab)) for word in line(page, "ros2 run")])
        graph.until(lambda: "dynamixel_interface" in graph.node.get_node_names())
        activate = line(page, "ros2 lifecycle set /dynamixel_interface activate") + plain
        assert run(line(page, "ros2 lifecycle set") + plain) and run(activate)
        assert not bench.is_limp()
        stop = line(page, "ros2 topic pub")
        assert run(stop)
        graph.until(bench.is_limp)
        assert not run(activate)
        assert run([word.replace("true", "false") for word in stop])
        graph.until(lambda: run(activate))
        for node in psutil.Process(graph.processes[0].pid).children():
            node.send_signal(signal.SIGINT)  # `ros2 run` leaves Ctrl-C to the terminal.
        graph.until(bench.is_limp)
