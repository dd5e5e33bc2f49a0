"""``freefloat run``: real processes on real DDS."""

import contextlib
import itertools
import math
import signal
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import freefloat
from freefloat.graph.nodes import NodeSpec
from freefloat.recording.bag.source import BagSource
from freefloat.recording.bag.streams import state_streams
from freefloat.scenario.setup import Setup
from support import commands
from support.checks import bag_counts, check_simulated_run, recorded_states
from support.commands import summary
from support.files import SERVICER
from support.ros import needs_ros

pytestmark = needs_ros
NODES = ("recorder", "simulator", "dynamics_model", "trajectory_planner", "workspace_controller")
ENDLESS = ("--set", "duration=100000")


def running(graph, folder, *arguments):
    """A long run that has begun to step: the supervisor, and its nodes' processes by name."""
    from rosgraph_msgs.msg import Clock

    process = graph.freefloat("run", "workspace_pose", "--out", folder, *ENDLESS, *arguments)
    ticks = []
    listening = graph.node.create_subscription(Clock, "/clock", ticks.append, 1)
    graph.until(
        lambda: (
            ticks and ticks[-1].clock.sec >= 1 and set(NODES) <= set(graph.node.get_node_names())
        )
    )
    graph.node.destroy_subscription(listening)
    children = psutil.Process(process.pid).children()
    return process, {child.cmdline()[2].rpartition(".")[2]: child for child in children}


@pytest.mark.slow
def test_the_graph_gives_the_states_of_simulate(tmp_path):
    noise = "sensors={joint_rate: 1e-4, base_position: 1e-6, delay: 0.01}"
    folder = tmp_path / "a rün"
    shown = commands.freefloat("run", "workspace_pose_spinning", "--set", noise, "--out", folder)
    assert "Peak position error" in shown.stdout
    check_simulated_run(folder)


@pytest.mark.slow
def test_an_abort_on_the_graph_exits_with_1_and_its_reason(tmp_path):
    limit = "task.controller.abort_error.position=0.01"
    commands.freefloat("run", "workspace_pose_spinning", "--set", limit, "--out", tmp_path, code=1)
    alone = freefloat.simulate(tmp_path / "scenario.yaml")
    assert (summary(tmp_path)["outcome"], summary(tmp_path)["reason"]) == ("aborted", alone.reason)


@pytest.mark.realtime
def test_realtime_is_never_ahead_of_the_wall_clock(graph, tmp_path):
    """How seldom it falls behind is measured in benchmarks/."""
    process = graph.freefloat("run", "workspace_pose", "--realtime", "--out", tmp_path)
    graph.until(lambda: process.poll() is not None)
    with BagSource(tmp_path / "bag") as source:
        statuses = [s for *_, report in source.messages(["diagnostics"]) for s in report.status]
    reports = [{v.key: v.value for v in s.values} for s in statuses if s.name == "/simulator"]
    last = reports[-1]
    assert 0 < float(last["time_s"]) < float(last["wall_time_s"]) + 0.03
    is_on_time = int(last["late_cycles"]) <= 3
    assert not is_on_time or process.returncode == 0
    assert not is_on_time or summary(tmp_path)["metrics"]["peak_position_error_m"] < 5e-3


@pytest.mark.realtime
@pytest.mark.parametrize(
    ("victim", "how", "reason"),
    [
        (None, signal.SIGINT, "interrupted by the user"),
        ("workspace_controller", signal.SIGKILL, "workspace_controller was killed by SIGKILL"),
        ("simulator", signal.SIGTERM, "simulator ended"),
        ("recorder", signal.SIGKILL, "recorder was killed by SIGKILL"),
    ],
)
def test_an_early_end_leaves_a_reason_a_bag_and_no_process(graph, tmp_path, victim, how, reason):
    process, nodes = running(graph, tmp_path, "--realtime")
    graph.until(lambda: (tmp_path / "bag/bag.mcap").stat().st_size > 60_000)
    memory = {f.path for node in nodes.values() for f in node.open_files() if "/shm/" in f.path}
    (nodes[victim] if victim else process).send_signal(how)
    assert process.wait(timeout=60) == 1  # How soon is measured in benchmarks/.
    assert not any(node.is_running() for node in nodes.values())
    assert not [path for path in memory if Path(path).exists() and "port" not in path]
    assert reason in process.communicate()[0]
    assert (summary(tmp_path)["outcome"], reason in summary(tmp_path)["reason"]) == (
        "aborted",
        True,
    )
    assert bag_counts(tmp_path)["/joint_states"] > 50


@pytest.mark.slow
def test_killing_the_supervisor_ends_the_nodes_and_report_finishes_the_folder(graph, tmp_path):
    process, nodes = running(graph, tmp_path)
    process.kill()
    graph.until(
        lambda: all(not n.is_running() or n.status() == "zombie" for n in nodes.values()), 30
    )
    commands.freefloat("report", tmp_path)
    assert summary(tmp_path)["reason"] == "the recording ends before the run did"


@pytest.mark.slow
def test_nodes_describe_themselves_answer_queries_and_survive_bad_messages(graph, tmp_path):
    from diagnostic_msgs.msg import DiagnosticArray
    from freefloat_msgs.srv import GetDynamics, GetKinematics, NextLeg
    from nav_msgs.msg import Odometry
    from rcl_interfaces.srv import DescribeParameters, ListParameters
    from sensor_msgs.msg import JointState

    process, nodes = running(graph, tmp_path, "--realtime")
    for name in NODES:
        names = graph.call(ListParameters, f"/{name}/list_parameters").result.names
        ours = [n for n in names if n not in ("use_sim_time", "start_type_description_service")]
        described = graph.call(DescribeParameters, f"/{name}/describe_parameters", names=ours)
        assert "scenario" in ours
        assert all(descriptor.description for descriptor in described.descriptors)
    for node in nodes.values():
        peers = {c.raddr.ip for c in node.net_connections("inet") if c.raddr}
        assert peers <= {"127.0.0.1"}
        assert node.environ()["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"

    robot = freefloat.Robot.from_urdf(SERVICER, compiled=False)
    q = robot.neutral()
    answer = graph.call(GetKinematics, "get_kinematics", frame="end_effector", q=q.tolist())
    assert (answer.success, answer.pose.position.y) == (True, pytest.approx(4.55))
    assert answer.generalized_jacobian == pytest.approx(
        robot.generalized_jacobian(q, "end_effector").ravel()
    )
    assert graph.call(GetDynamics, "get_dynamics").mass_matrix[0] == pytest.approx(206.3)
    assert "Valid: base_link" in graph.call(GetKinematics, "get_kinematics", frame="x").message
    assert "quaternion" in graph.call(GetDynamics, "get_dynamics", q=[0.0] * 14).message
    assert "27 finite numbers" in graph.call(NextLeg, "next_leg", state=[math.nan] * 27).message

    joints = JointState(
        name=robot.joint_names, position=[math.nan] * 7, velocity=[0.0] * 7, effort=[math.inf] * 7
    )
    odometry = Odometry()
    odometry.pose.pose.orientation.w = 0.0
    joints.header.stamp.sec = odometry.header.stamp.sec = 10**6
    topics = {"joint_states": joints, "joint_commands": joints, "base/odometry": odometry}
    publishers = [(graph.node.create_publisher(type(m), t, 10), m) for t, m in topics.items()]
    reports = graph.listen(DiagnosticArray, "/diagnostics")

    def reporting(key=None):
        statuses = (status for report in reports for status in report.status)
        return {s.name[1:] for s in statuses if key is None or key in [v.key for v in s.values]}

    def are_refused():
        for publisher, message in publishers:
            publisher.publish(message)
        time.sleep(0.02)
        return reporting("refused_messages") >= {"simulator", "workspace_controller"}

    graph.until(are_refused)
    graph.until(lambda: reporting() >= set(NODES))
    assert process.poll() is None


def test_tf_matches_the_model(graph):
    from freefloat_msgs.msg import Momentum
    from scipy.spatial.transform import Rotation
    from std_msgs.msg import Float64
    from tf2_msgs.msg import TFMessage

    from freefloat_nodes.support.ports import Outlet
    from freefloat_nodes.support.qos import latched

    alone = freefloat.simulate("workspace_pose_spinning")
    graph.start(
        NodeSpec("model", "dynamics_model", {"scenario": "workspace_pose_spinning"}).command()
    )
    moving, fixed = graph.listen(TFMessage, "/tf"), graph.listen(TFMessage, "/tf_static", latched())
    momentum, dexterity = (
        graph.listen(Momentum, "momentum"),
        graph.listen(Float64, "manipulability"),
    )
    outlet = Outlet(graph.node, state_streams(Setup.load("workspace_pose_spinning").stage.model))
    stamps, state = itertools.count(1), np.r_[alone.q[-1], alone.v[-1]]

    def has_answered():
        outlet.publish(next(stamps), state)
        return moving and fixed and momentum and dexterity

    graph.until(has_answered)
    edges = {t.child_frame_id: t for t in (*moving[-1].transforms, *fixed[0].transforms)}
    frame, point = "end_effector", np.zeros(3)
    while frame != "world":
        shift, turn = edges[frame].transform.translation, edges[frame].transform.rotation
        turned = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).apply(point)
        frame, point = edges[frame].header.frame_id, turned + np.array([shift.x, shift.y, shift.z])
    assert point == pytest.approx(alone.signals["path"][-1], abs=1e-9)
    assert dexterity[-1].data == pytest.approx(alone.signals["manipulability"][-1, 0], rel=1e-9)
    spin = alone.robot.momentum(alone.q[0], alone.v[0])[5]
    assert momentum[-1].angular.z == pytest.approx(spin, rel=1e-6)

    last = next(stamps)
    graph.until(lambda: outlet.publish(last, state) or momentum[-1].header.stamp.nanosec == last)
    late = graph.listen(TFMessage, "/tf")
    graph.until(lambda: late)  # Though no newer state has come.


@pytest.mark.slow
def test_a_goal_gives_feedback_succeeds_and_can_be_cancelled(graph, tmp_path):
    from action_msgs.msg import GoalStatus
    from freefloat_msgs.action import MoveToPose
    from freefloat_msgs.srv import GetKinematics
    from rosgraph_msgs.msg import Clock

    process, _ = running(graph, tmp_path, "--set", "task.reference={kind: hold}")
    client, feedback = graph.action(MoveToPose, "move_to_pose"), []

    def here():
        return graph.call(GetKinematics, "get_kinematics", frame="end_effector").pose

    def send(rise, duration, **changes):
        goal = MoveToPose.Goal(duration=duration)
        goal.goal.pose = here()
        goal.goal.pose.position.z += rise
        for name, value in changes.items():
            setattr(goal.goal.pose.orientation, name, value)
        feedback.clear()
        return graph.result(client.send_goal_async(goal, lambda m: feedback.append(m.feedback)))

    start = here().position.z
    answer = graph.result(send(0.1, 60.0).get_result_async())
    assert (answer.status, answer.result.success) == (GoalStatus.STATUS_SUCCEEDED, True)
    assert answer.result.position_error < 1e-5
    assert here().position.z == pytest.approx(start + 0.1, abs=1e-5)
    progress = [entry.progress for entry in feedback]
    assert progress
    assert progress == sorted(progress)

    handle = send(-0.3, 300.0)
    graph.until(lambda: feedback and feedback[-1].progress > 0.05)
    graph.result(handle.cancel_goal_async())
    assert graph.result(handle.get_result_async()).status == GoalStatus.STATUS_CANCELED
    clock = graph.listen(Clock, "/clock", 1)
    graph.until(lambda: clock and clock[-1].clock.sec > clock[0].clock.sec + 5)
    rested = here().position.z
    graph.until(lambda: clock[-1].clock.sec > clock[0].clock.sec + 10)
    assert start - 0.2 < rested < start + 0.1
    assert here().position.z == pytest.approx(rested, abs=1e-6)

    refused = graph.result(send(0.0, 1.0, x=0.0, y=0.0, z=0.0, w=0.0).get_result_async())
    assert (refused.status, "quaternion is zero" in refused.result.message) == (
        GoalStatus.STATUS_ABORTED,
        True,
    )
    assert "NaN" in graph.result(send(math.nan, 1.0).get_result_async()).result.message
    assert process.poll() is None


@pytest.mark.slow
def test_a_controller_node_of_the_users_own(graph, tmp_path):
    from sensor_msgs.msg import JointState

    def law(q, rates):
        return 0.002 * (0.1 - np.array(q)) - 0.004 * np.array(rates)

    def on_state(state):
        # The first state is repeated until it is answered, so the recorder can be waited for.
        readers = graph.node.get_subscriptions_info_by_topic("/joint_commands")
        if "recorder" not in [reader.node_name for reader in readers]:
            return
        efforts = law(state.position, state.velocity).tolist()
        output.publish(JointState(header=state.header, name=state.name, effort=efforts))

    output = graph.node.create_publisher(JointState, "joint_commands", 10)
    graph.node.create_subscription(JointState, "joint_states", on_state, 10)
    changes = ("--set", "duration=1", "--external-controller")
    process = graph.freefloat("run", "workspace_pose", *changes, "--out", tmp_path)
    graph.until(lambda: process.poll() is not None)
    alone = freefloat.simulate("workspace_pose", {"duration": 1}, lambda t, q, v: law(q[7:], v[6:]))
    assert (process.returncode, summary(tmp_path)["reason"]) == (1, alone.reason)  # Cut short.
    np.testing.assert_allclose(recorded_states(tmp_path)[:, :14], alone.q, atol=1e-9)
    assert summary(tmp_path)["metrics"] == pytest.approx(alone.metrics, abs=1e-9)
    assert bag_counts(tmp_path)["/joint_commands"] > 90


@pytest.mark.slow
def test_two_robots_share_a_graph_without_crosstalk(graph, tmp_path):
    from diagnostic_msgs.msg import DiagnosticArray
    from tf2_msgs.msg import TFMessage

    frames = graph.listen(TFMessage, "/tf")
    reports = graph.listen(DiagnosticArray, "/diagnostics")
    names = {"left": "workspace_circle", "right": "workspace_pose_uncertain"}
    runs = [
        graph.freefloat(
            "run", name, "--namespace", side, "--set", "duration=20", "--out", tmp_path / side
        )
        for side, name in names.items()
    ]

    def is_mutual():
        # DDS announces a client's subscriptions in order, and the one to /diagnostics came last.
        knows_client = {status.name for report in reports for status in report.status}
        models = {f"/{side}/dynamics_model" for side in names}
        return models <= knows_client and graph.node.count_publishers("/tf") == len(models)

    with contextlib.ExitStack() as stack:
        for run in runs:
            stack.enter_context(graph.holding(run, "trajectory_planner"))
        graph.until(is_mutual)
    graph.until(lambda: all(process.poll() is not None for process in runs))
    graph.until(lambda: len({message.transforms[0].child_frame_id for message in frames}) > 1)
    for side, name in names.items():
        alone = freefloat.simulate(name, {"duration": 20})
        np.testing.assert_allclose(recorded_states(tmp_path / side)[:, :14], alone.q, atol=1e-9)
        assert {topic.split("/")[1] for topic in bag_counts(tmp_path / side)} <= {
            side,
            "tf",
            "tf_static",
            "diagnostics",
        }
    sides = [message.transforms[0].child_frame_id for message in frames]
    assert set(sides) == {"left/base_link", "right/base_link"}


def test_the_tf_message_has_the_standard_type_hash(graph):
    from tf2_msgs.msg import TFMessage

    graph.node.create_publisher(TFMessage, "/tf", 1)
    (info,) = graph.until(lambda: graph.node.get_publishers_info_by_topic("/tf"))
    assert str(info.topic_type_hash).endswith(
        "e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087"
    )
