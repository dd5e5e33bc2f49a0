"""A node on the graph is told of another program's topics what a report is told of its bag."""

import sys

import numpy as np
import pytest
import yaml

from support import lab
from support.ros import needs_ros

pytestmark = needs_ros


@pytest.mark.slow
def test_a_node_mends_what_it_hears_and_says_so(graph, tmp_path):
    from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
    from freefloat_msgs.msg import Momentum
    from sensor_msgs.msg import JointState
    from tf2_msgs.msg import TFMessage

    from freefloat_nodes.support.qos import latched

    (tmp_path / "probe.urdf").write_text(lab.URDF)
    scenario = {"duration": 1, "robot": {"urdf": "probe.urdf"}, "task": {"kind": "coast"}}
    (tmp_path / "probe.yaml").write_text(yaml.safe_dump(scenario))
    given = ["-p", f"scenario:={tmp_path / 'probe.yaml'}", "-p", "assume:=frame=a/hull"]
    graph.start([sys.executable, "-m", "freefloat_nodes.dynamics_model", "--ros-args", *given])
    reports = graph.listen(DiagnosticArray, "/diagnostics")
    momenta = graph.listen(Momentum, "momentum")
    frames = graph.listen(TFMessage, "/tf")
    out = {
        "/joint_states": graph.node.create_publisher(JointState, "joint_states", 100),
        "/tf": graph.node.create_publisher(TFMessage, "base/odometry", 100),
        "/tf_static": graph.node.create_publisher(TFMessage, "/tf_static", latched()),
    }
    graph.until(lambda: all(each.get_subscription_count() for each in out.values()))

    times = lab.TIMES[:201:2]
    for sent in lab.in_order(
        lab.joints(times, lab.wrapped(-np.pi), None),
        lab.joints(times[::3] + 0.007, lab.zeros(2), lab.zeros(2)),
        lab.edge("world", "b/hull", lab.drift, times),
        lab.edge("world", "marker", lab.chained(lab.body, lab.inverted(lab.mount)), times),
        lab.edge("marker", "a/hull", lab.mount, [0.0], "/tf_static"),
    ):
        out[sent.topic].publish(sent.data)
        graph.executor.spin_once(timeout_sec=0.01)

    def status():
        return reports and "wraps" in reports[-1].status[0].message and reports[-1].status[0]

    found = graph.until(status)
    assert found.level == DiagnosticStatus.WARN
    assert "joint_states (pan, reach): 2 publishers give it at once" in found.message
    graph.until(lambda: momenta and frames)
    base, _, reach = frames[-1].transforms
    time = base.header.stamp.sec - lab.EPOCH // 10**9 + base.header.stamp.nanosec / 1e9
    assert base.transform.translation.x == pytest.approx(lab.place(time)[0], abs=2e-3)
    assert reach.transform.translation.x == pytest.approx(lab.angles(time)[1], abs=2e-3)
