"""The planner's action, and a capture, on a real graph."""

import sys

import numpy as np
import pytest

import freefloat
from support.commands import summary
from support.ros import needs_ros

pytestmark = needs_ros

ARM = {"joint_names": ["shoulder", "elbow"], "joint_positions": [0.615, -0.326]}


def send(graph, client, **fields):
    from freefloat_msgs.action import PlanTrajectory

    heard = []
    goal = PlanTrajectory.Goal(**{"time_limit": 1000.0, **fields})
    return graph.result(client.send_goal_async(goal, lambda x: heard.append(x.feedback))), heard


def answer(graph, goal):
    return graph.result(goal.get_result_async())


def connect(graph):
    from freefloat_msgs.action import PlanTrajectory

    return graph.action(PlanTrajectory, "plan_trajectory")


def test_the_planner_alone_plans_refuses_and_cancels(graph, tmp_path):
    from action_msgs.msg import GoalStatus
    from geometry_msgs.msg import Point, Quaternion

    scenario = tmp_path / "fine.yaml"
    scenario.write_text("extends: min_reaction\ntask: {solver: {intervals: 150}}\n")
    node = [sys.executable, "-m", "freefloat_nodes.trajectory_planner"]
    graph.start([*node, "--ros-args", "-p", f"scenario:={scenario}"])
    client = connect(graph)

    goal, heard = send(graph, client, **ARM, duration=0.5)  # Too soon, which takes long to prove.
    graph.until(lambda: len({each.iterations for each in heard}) > 2)
    goal.cancel_goal_async()
    cancelled = answer(graph, goal)
    assert cancelled.status == GoalStatus.STATUS_CANCELED
    assert not cancelled.result.trajectory.points

    for fields, message in (
        ({"duration": 4.0}, "needs at least one of"),
        (ARM, "greater than 0"),
        ({"duration": 20.0, "position": [Point(x=9.0)]}, "out of reach"),
        (ARM | {"duration": float("nan")}, "finite"),
        (ARM | {"duration": 4.0, "joint_positions": [1.0]}, "1 values for 2 joint_names"),
        (ARM | {"duration": 4.0, "joint_names": ["hip", "knee"]}, "unknown joint 'hip'"),
        ({"duration": 4.0, "orientation": [Quaternion(w=0.0)]}, "not a rotation"),
        (ARM | {"duration": 4.0, "joint_positions": [0.0, 3.0]}, "position limit of elbow"),
    ):
        refused = answer(graph, send(graph, client, **fields)[0])
        assert refused.status == GoalStatus.STATUS_ABORTED
        assert message in refused.result.message
        assert not refused.result.trajectory.points

    result = answer(graph, send(graph, client, **ARM, duration=4.0)[0]).result
    assert result.success, result.message
    assert result.cost == pytest.approx(19.49, rel=2e-3)
    last, base = result.trajectory.points[-1], result.base_motion.points[-1]
    assert list(last.positions) == pytest.approx(ARM["joint_positions"], abs=1e-6)
    assert last.time_from_start.sec == base.time_from_start.sec == 4
    assert 2.99 < np.abs([point.effort for point in result.trajectory.points]).max() <= 3
    assert np.degrees(2 * np.arcsin(base.transforms[0].rotation.z)) == pytest.approx(
        3.464, abs=2e-3
    )


@pytest.mark.slow
def test_a_plan_is_flown_from_a_drifting_base_and_can_be_cancelled_in_flight(graph, tmp_path):
    from action_msgs.msg import GoalStatus
    from geometry_msgs.msg import Point
    from sensor_msgs.msg import JointState

    changes = ("duration=100000", "initial.linear_velocity=[0.0001, 0, 0]")
    settings = [word for change in (*changes, "task.objective={}") for word in ("--set", change)]
    graph.freefloat("run", "min_attitude", "--out", tmp_path / "run", *settings)
    client, states = connect(graph), graph.listen(JointState, "joint_states", 1)
    graph.until(lambda: states)

    goal, heard = send(graph, client, position=[Point(x=2.1, y=0.2)], duration=15.0, execute=True)
    result = answer(graph, goal).result
    assert result.success, result.message
    assert "moving" in {each.stage for each in heard}
    planned = result.trajectory.points[-1].positions
    graph.until(lambda: np.allclose(states[-1].position, planned, atol=1e-4))

    goal, heard = send(graph, client, **ARM, duration=2000.0, execute=True)
    graph.until(lambda: heard and heard[-1].progress > 0.005)
    goal.cancel_goal_async()
    assert answer(graph, goal).status == GoalStatus.STATUS_CANCELED
    graph.until(lambda: np.abs(states[-1].velocity).max() < 1e-8)
    assert not np.allclose(states[-1].position, ARM["joint_positions"], atol=0.01)


@pytest.mark.exhaustive
@pytest.mark.slow
def test_the_capture_on_the_graph_agrees_with_the_one_in_process(graph, tmp_path):
    changes = {"control_rate": 25, "task.solver.time_limit": 1000}
    expected = freefloat.simulate("capture_tumbling", changes)
    settings = [word for item in changes.items() for word in ("--set", "{}={}".format(*item))]
    process = graph.freefloat("run", "capture_tumbling", "--out", tmp_path / "run", *settings)
    assert process.wait(280) == 0
    metrics = summary(tmp_path / "run")["metrics"]
    assert metrics == pytest.approx(expected.metrics, rel=1e-6, abs=1e-9)
