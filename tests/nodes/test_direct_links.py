"""The links between the nodes in lock-step, with another program on the graph."""

import signal
import time

import numpy as np
import pytest

import freefloat
from freefloat.graph.nodes import simulation_nodes
from freefloat.recording.bag.messages import leading_stamp
from freefloat.recording.bag.source import BagSource
from freefloat.scenario.setup import Setup
from support.checks import recorded_states
from support.ros import needs_ros

PERIOD_NS = 10**7


@pytest.mark.parametrize(
    ("how", "is_direct"),
    [({}, True), *(({key: True}, False) for key in ("realtime", "external_controller", "watched"))],
)
def test_only_our_own_loop_at_full_speed_is_linked(tmp_path, how, is_direct):
    nodes = simulation_nodes(Setup.load("workspace_pose"), tmp_path, **how)
    assert {node.parameters.get("direct", False) for node in nodes} == {is_direct}


@needs_ros
@pytest.mark.slow
def test_a_listener_comes_and_goes_nodes_stall_and_the_bag_has_each_message_once(graph, tmp_path):
    from diagnostic_msgs.msg import DiagnosticArray
    from sensor_msgs.msg import JointState

    changes = {"duration": 100000, "control_rate": 100, "sensors.joint_position": 1e-5}
    options = [word for key, value in changes.items() for word in ("--set", f"{key}={value}")]
    process = graph.freefloat("run", "workspace_pose", "--out", tmp_path, *options)
    reports = graph.listen(DiagnosticArray, "/diagnostics")

    def simulator(key):
        statuses = [s for report in reports for s in report.status if s.name == "/simulator"]
        return {v.key: v.value for v in statuses[-1].values}[key] if statuses else ""

    def direct():
        return set(simulator("direct_topics").split())

    def go_on():
        cycles = int(simulator("cycles"))
        graph.until(lambda: int(simulator("cycles")) > cycles + 300)

    graph.until(lambda: direct() == {"/clock", "/joint_states", "/base/odometry"})
    go_on()
    heard = []
    listening = graph.node.create_subscription(
        JointState, "joint_states", lambda data: heard.append(leading_stamp(data)), 1000, raw=True
    )
    graph.until(lambda: len(heard) > 100 and set(np.diff(heard[-100:])) == {PERIOD_NS})
    graph.until(lambda: direct() == {"/clock", "/base/odometry"})
    graph.node.destroy_subscription(listening)
    graph.until(lambda: "/joint_states" in direct())

    with graph.holding(process, "dynamics_model"):
        go_on()
    with graph.holding(process, "recorder"):
        time.sleep(0.5)
    go_on()
    cycles = int(simulator("cycles"))
    go_on()
    process.send_signal(signal.SIGINT)
    assert process.wait(timeout=120) == 1

    with BagSource(tmp_path / "bag") as bag:
        for topic in ("/clock", "/joint_states", "/base/odometry", "/joint_commands"):
            stamps = [leading_stamp(data) for *_, data in bag.raw([topic])]
            np.testing.assert_array_equal(stamps[:cycles], PERIOD_NS * np.arange(cycles))
    alone = freefloat.simulate("workspace_pose", changes | {"duration": cycles / 100})
    states = np.hstack([alone.q, alone.v])[:cycles]
    np.testing.assert_allclose(recorded_states(tmp_path)[:cycles], states, rtol=0, atol=1e-9)
