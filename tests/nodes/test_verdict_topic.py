"""What a ROS 2 client is told of a run, however it ends."""

import os
import signal
import subprocess
import sys

import pytest

from freefloat.graph.nodes import LAUNCHER, NodeSpec
from support.commands import summary
from support.ros import needs_ros, node_of

pytestmark = [needs_ros, pytest.mark.slow]


def start(graph, folder, *options):
    """The run, and lists that fill with its verdicts, its outcomes and its joint states."""
    from freefloat_msgs.msg import Outcome, Verdict
    from sensor_msgs.msg import JointState

    from freefloat_nodes.support.qos import latched

    verdicts = graph.listen(Verdict, "verdict", latched())
    outcomes = graph.listen(Outcome, "outcome", latched())
    states = graph.listen(JointState, "joint_states", 1)
    run = graph.freefloat("run", "workspace_pose", "--out", folder, *options)
    return run, verdicts, outcomes, states


def hold_until_discovered(graph, run):
    """Keep a short run from ending, and its nodes with it, before DDS has found this client."""
    from diagnostic_msgs.msg import DiagnosticArray

    reports = graph.listen(DiagnosticArray, "/diagnostics")

    def is_mutual():
        # DDS announces a client's subscriptions in order, and the one to /diagnostics came last.
        knows_client = {status.name.lstrip("/") for each in reports for status in each.status}
        known = {each.node_name for each in graph.node.get_publishers_info_by_topic("/outcome")}
        return {"simulator", "workspace_controller", "recorder"} <= knows_client & known

    with graph.holding(run, "trajectory_planner"):
        graph.until(is_mutual)


def test_a_run_that_ends_well_but_misses_its_goal_has_failed(graph, tmp_path):
    run, verdicts, outcomes, _ = start(graph, tmp_path, "--set", "duration=0.5")
    hold_until_discovered(graph, run)
    graph.until(lambda: verdicts and outcomes and run.poll() is not None)
    stored = summary(tmp_path)
    assert outcomes[0].outcome == "succeeded"
    assert [(v.outcome, v.reason) for v in verdicts] == [("failed", stored["reason"])]
    told = [(c.name, c.value, c.limit, c.passed) for c in verdicts[0].checks]
    assert told == [(c["name"], c["value"], c["limit"], c["passed"]) for c in stored["checks"]]


@pytest.mark.exhaustive
def test_a_client_that_only_listens_gets_joint_states_and_is_told_of_ctrl_c(graph, tmp_path):
    run, verdicts, outcomes, states = start(graph, tmp_path, "--external-controller")
    graph.until(lambda: states)
    run.send_signal(signal.SIGINT)
    graph.until(lambda: verdicts and outcomes)
    for message in (verdicts[0], outcomes[0]):
        assert message.outcome == "aborted" and "interrupted by the user" in message.reason


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("victim", "reason"),
    [
        ("simulator", "the node simulator was killed by SIGKILL"),
        ("recorder", "the node recorder was killed by SIGKILL"),
        (None, "the process that launched the nodes has gone"),
    ],
)
def test_a_kill_is_told(graph, tmp_path, victim, reason):
    run, verdicts, _, states = start(graph, tmp_path, "--realtime", "--set", "duration=1000")
    graph.until(lambda: states and states[-1].header.stamp.sec >= 1)
    (node_of(run, victim) if victim else run).kill()
    graph.until(lambda: verdicts)
    assert verdicts[0].outcome == "aborted" and reason in verdicts[0].reason


@pytest.mark.exhaustive
def test_a_node_does_not_outlive_its_launcher(graph):
    launcher = subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE)
    if not hasattr(os, "pidfd_open"):
        pytest.skip("only a node's parent can be watched here")
    graph.environment[LAUNCHER] = str(launcher.pid)
    node = graph.start(
        NodeSpec("model", "dynamics_model", {"scenario": "workspace_pose"}).command()
    )
    with launcher:
        graph.until(lambda: "model" in graph.node.get_node_names())
        launcher.kill()
    assert node.wait(30) == 0
