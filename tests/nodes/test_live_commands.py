"""Twists and gains, sent to a run that is under way."""

import signal

import numpy as np
import pytest

import freefloat
from support.commands import summary
from support.ros import needs_ros

pytestmark = needs_ros


def set_gain(graph, name, value):
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter

    parameters = [Parameter(name, value=value).to_parameter_msg()]
    service = "workspace_controller/set_parameters"
    return graph.call(SetParameters, service, parameters=parameters).results[0]


def seconds(states):
    return states[-1].header.stamp.sec + states[-1].header.stamp.nanosec / 1e9 if states else -1


def start(graph, tmp_path, *settings):
    from sensor_msgs.msg import JointState

    states = graph.listen(JointState, "joint_states", 1)
    options = [word for setting in ("duration=3600", *settings) for word in ("--set", setting)]
    run = graph.freefloat("run", "perseus_workspace", "--out", tmp_path, *options)
    graph.until(lambda: seconds(states) > 0, timeout=200)
    return run, states


def finish(graph, run, tmp_path):
    run.send_signal(signal.SIGINT)
    graph.until(lambda: run.poll() is not None)
    assert summary(tmp_path)["reason"].split("; ")[0] == "interrupted by the user"
    return freefloat.load(tmp_path)


@pytest.mark.slow
def test_gains_are_checked_and_the_folder_repeats_the_run(graph, tmp_path):
    moving = "task.reference={kind: circle, center: [-0.01, 0, 0], rate: 1}"
    scheduled = "gain_changes=[{at: 0.05, gains: {kd: 12}}]"
    run, states = start(graph, tmp_path, moving, scheduled, "plant.mass_scale={link2: 1.5}")
    for name, value, reason in [
        ("kp", -1.0, "kp: should be greater than 0"),
        ("kp", float("nan"), "finite"),
        ("kp", "stiff", "expected a number"),
        ("kd", 300.0, "would be unstable at 100 Hz"),
        ("realtime", True, "read-only"),
    ]:
        result = set_gain(graph, name, value)
        assert (result.successful, reason in result.reason) == (False, True), result.reason
    for name, value in (("kp", 60), ("ki", 2.5)):
        assert set_gain(graph, name, value).successful
        later = seconds(states) + 2
        graph.until(lambda later=later: seconds(states) > later)
    flown = finish(graph, run, tmp_path)
    changes = freefloat.Scenario.load(tmp_path).to_dict()["gain_changes"]
    assert changes[-1]["gains"] == {"kp": 60, "ki": 2.5, "kd": 12, "null_space_damping": 2}
    short = {"duration": float(flown.time[-1])}
    again, untuned = (freefloat.simulate(tmp_path, short | o) for o in ({}, {"gain_changes": []}))
    np.testing.assert_allclose(again.q, flown.q, atol=1e-8)
    assert np.abs(untuned.q - flown.q).max() > 1e-5


@pytest.mark.slow
def test_a_stream_of_twists_moves_the_hand_until_it_ends(graph, tmp_path):
    from freefloat_msgs.msg import Leg
    from geometry_msgs.msg import TwistStamped
    from rclpy.qos import qos_profile_sensor_data

    from freefloat_nodes.support.qos import latched

    legs, message = graph.listen(Leg, "reference", latched(100)), TwistStamped()
    twists = graph.node.create_publisher(TwistStamped, "twist_command", qos_profile_sensor_data)
    run, states = start(
        graph, tmp_path, "task.reference={kind: hold}", "initial.rpy=[0, 0, 90 deg]"
    )
    message.header.frame_id, message.twist.linear.x = "base_link", -0.02
    graph.until(lambda: twists.publish(message) or sum(leg.end < np.inf for leg in legs) > 10)
    graph.until(lambda: legs[-1].end == np.inf and seconds(states) > legs[-1].start + 3)
    flown = finish(graph, run, tmp_path)
    path = flown.signals["path"]
    moved = path[-1] - path[0]
    assert moved[1] < -0.005
    assert abs(moved[0]) < 0.02 * abs(moved[1])
    assert np.abs(path[-100:] - path[-1]).max() < 1e-5
