"""The ``dynamixel_interface`` process, on emulated servos."""

import contextlib
import signal
import time

import numpy as np
import pytest

from freefloat.graph.nodes import NodeSpec
from freefloat.scenario.testbed import servo_models
from support.files import write_scenario
from support.ros import needs_ros, open_graph
from support.testbed import JOINTS, PATIENT, START, Bench, fault, path, wait_for

pytestmark = needs_ros
SUCCEEDED, CANCELED, ABORTED = 4, 5, 6


class Arm:
    """The node, configured, and a client of each of its interfaces."""

    def __init__(self, graph, bench, folder, reaction_time, heartbeat=None):
        from control_msgs.action import FollowJointTrajectory, GripperCommand
        from diagnostic_msgs.msg import DiagnosticArray
        from sensor_msgs.msg import JointState

        self.graph, self.bench, self._publishers = graph, bench, {}
        testbed = {"dynamixel": {"port": bench.port, "reaction_time": reaction_time}}
        testbed["heartbeat"] = heartbeat
        path = write_scenario(folder / "lab.yaml", extends="perseus_workspace", testbed=testbed)
        name = "dynamixel_interface"
        self.process = graph.start(NodeSpec(name, name, {"scenario": str(path)}).command())
        self.states = graph.listen(JointState, "joint_states", 1)
        self._reports = graph.listen(DiagnosticArray, "/diagnostics")
        self.follower = graph.action(FollowJointTrajectory, f"{name}/follow_joint_trajectory")
        self.gripper = graph.action(GripperCommand, f"{name}/gripper_cmd")
        assert self.state() == "unconfigured" and self.change("configure")

    def state(self):
        from lifecycle_msgs.srv import GetState

        return self.graph.call(GetState, "dynamixel_interface/get_state").current_state.label

    def change(self, label):
        from lifecycle_msgs.msg import Transition
        from lifecycle_msgs.srv import ChangeState

        name, transition = "dynamixel_interface/change_state", Transition(label=label)
        return self.graph.call(ChangeState, name, transition=transition).success

    def report(self, text=""):
        """The next diagnostics that hold the text: the message and the values."""
        self._reports.clear()
        statuses = lambda: [s for r in self._reports for s in r.status]  # noqa: E731
        status = self.graph.until(lambda: [s for s in statuses() if text in str(s)])[-1]
        return status.message, {value.key: value.value for value in status.values}

    def publish(self, topic, message):
        if topic not in self._publishers:
            self._publishers[topic] = self.graph.node.create_publisher(type(message), topic, 10)
            self.graph.until(self._publishers[topic].get_subscription_count)
        self._publishers[topic].publish(message)

    def keep_publishing(self, topic, message, condition):
        def is_done():
            self.publish(topic, message)
            time.sleep(0.005)
            return condition()

        self.graph.until(is_done)

    def send(self, client, feedback=None, **goal):
        sent = client.send_goal_async(client._action_type.Goal(**goal), feedback)
        return self.graph.result(sent)

    def result(self, handle):
        answer = self.graph.result(handle.get_result_async())
        return answer.status, answer.result


@contextlib.contextmanager
def started(folder, reaction_time=PATIENT):
    with Bench() as bench, open_graph() as graph:
        yield Arm(graph, bench, folder, reaction_time)


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with started(tmp_path_factory.mktemp("arm")) as arm:
        yield arm


@pytest.fixture
def arm(shared):
    """Armed, and at START."""
    assert shared.change("activate")
    assert shared.result(shared.send(shared.follower, trajectory=path((0.4, 0.0))))[0] == SUCCEEDED
    yield shared
    shared.change("deactivate")
    wait_for(shared.bench.is_limp)


def test_disarmed_it_reports_but_does_not_move(shared):
    state = shared.graph.until(lambda: shared.states)[-1]
    assert state.name == [*JOINTS, "gripper"] and len(state.velocity) == len(state.effort) == 4
    message, values = shared.report("voltage")
    assert (values["joint2/voltage_v"], values["gripper/temperature_c"]) == ("12.0", "32")
    assert (message, values["joint1/errors"]) == ("disarmed", "none")
    status, result = shared.result(shared.send(shared.follower, trajectory=path((1, 0.1))))
    assert status == ABORTED and "disarmed" in result.error_string and shared.bench.is_limp()


def test_a_goal_passes_through_its_waypoints_without_stopping(arm):
    feedback = []
    points = [(0.5, 0.1, 0.4, 0.4, 0.4), (1.0, 0.3, 0.4, 0.4, 0.4), (1.5, 0.4, 0, 0, 0)]
    status, result = arm.result(arm.send(arm.follower, feedback.append, trajectory=path(*points)))
    assert (status, result.error_code) == (SUCCEEDED, 0)
    assert arm.bench.joints == pytest.approx(START + 0.4, abs=0.025)
    desired = [f.feedback.desired for f in feedback]
    between = [d.velocities[0] for d in desired if 0.09 < d.positions[0] - START[0] < 0.31]
    assert between and min(between) > 0.35


def test_bad_goals_get_their_codes(arm):
    old = path((1, 0.1))
    old.header.stamp.sec = 5
    for trajectory, code, problem in (
        (path((1, 0.1), (1, 0.2)), -1, "must increase"),
        (path((2, 1.2)), -1, "outside its range"),
        (path((0.01, 0.3)), -1, "over its limit"),
        (path((1, 0.1), names=["joint1", "joint2", "wrist"]), -2, "unknown joint"),
        (old, -3, "ago"),
    ):
        status, result = arm.result(arm.send(arm.follower, trajectory=trajectory))
        assert (status, result.error_code) == (ABORTED, code) and problem in result.error_string
    assert arm.state() == "active" and arm.bench.joints == pytest.approx(START, abs=0.025)


def test_a_violation_a_replacement_and_a_cancellation(arm):
    from control_msgs.msg import JointTolerance

    strict = [JointTolerance(name="joint1", position=1e-6)]
    violated = arm.send(arm.follower, trajectory=path((20, 0.5)), path_tolerance=strict)
    assert arm.result(violated)[1].error_code == -4
    first = arm.send(arm.follower, trajectory=path((60, 0.5)))
    feedback = []
    second = arm.send(arm.follower, feedback.append, trajectory=path((60, -0.4)))
    assert "replaced" in arm.result(first)[1].error_string
    arm.graph.until(lambda: feedback)
    arm.graph.result(second.cancel_goal_async())
    assert arm.result(second)[0] == CANCELED and arm.state() == "active"
    assert arm.bench.joints == pytest.approx(START, abs=0.1)


def test_the_trajectory_topic_and_the_gripper(arm):
    from control_msgs.msg import GripperCommand

    arm.publish("dynamixel_interface/joint_trajectory", path((0.5, -0.2)))
    status, result = arm.result(arm.send(arm.gripper, command=GripperCommand(position=1.0)))
    assert status == SUCCEEDED and result.reached_goal
    assert arm.bench.chain.servo(4).sensed.angle == pytest.approx(
        1025 * servo_models.TICK - 1.0, abs=0.03
    )
    arm.graph.until(lambda: np.abs(arm.bench.joints - START + 0.2).max() < 0.01)
    too_weak = GripperCommand(position=0.0, max_effort=0.01)
    assert arm.result(arm.send(arm.gripper, command=too_weak))[1].stalled
    assert arm.result(arm.send(arm.gripper, command=GripperCommand(position=np.nan)))[0] == ABORTED


@pytest.mark.slow
def test_bad_commands_are_counted_and_a_stale_one_disarms(arm):
    from sensor_msgs.msg import JointState

    arm.publish("joint_commands", JointState(name=["joint1"], position=[0.0]))
    assert "joint2, joint3 are missing" in arm.report("are missing")[1]["last_refusal"]
    command = JointState(name=JOINTS, velocity=[0.0, 0.1, 0.0])
    arm.keep_publishing("joint_commands", command, lambda: arm.bench.joints[1] > START[1] + 0.04)
    arm.report("the last command is")
    assert arm.state() == "inactive" and arm.bench.is_limp()


def test_the_emergency_stop_latches_and_rearming_is_explicit(arm):
    from std_msgs.msg import Bool

    moving = arm.send(arm.follower, trajectory=path((60, 0.5)))
    arm.keep_publishing("emergency_stop", Bool(data=True), arm.bench.is_limp)
    assert "disarmed" in arm.result(moving)[1].error_string
    arm.report("disarmed: emergency stop")
    assert arm.state() == "inactive" and not arm.change("activate")
    arm.publish("emergency_stop", Bool(data=False))
    arm.graph.until(lambda: arm.report()[1]["emergency_stop"] == "False")
    assert arm.bench.is_limp() and arm.change("activate") and not arm.bench.is_limp()


def switch(graph, reliability, durability):
    """A publisher of the emergency stop."""
    from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
    from std_msgs.msg import Bool

    policies = {"reliability": ReliabilityPolicy[reliability]}
    policies["durability"] = DurabilityPolicy[durability]
    return graph.node.create_publisher(Bool, "emergency_stop", QoSProfile(depth=1, **policies))


@pytest.mark.parametrize("durability", ["VOLATILE", "TRANSIENT_LOCAL"])
@pytest.mark.parametrize("reliability", ["BEST_EFFORT", "RELIABLE"])
def test_the_emergency_stop_is_heard_with_any_qos(arm, reliability, durability):
    from std_msgs.msg import Bool

    publisher = switch(arm.graph, reliability, durability)
    arm.graph.until(lambda: publisher.publish(Bool(data=True)) or arm.bench.is_limp())
    arm.report("disarmed: emergency stop")
    release = lambda: publisher.publish(Bool(data=False))  # noqa: E731
    arm.graph.until(lambda: release() or arm.report()[1]["emergency_stop"] == "False")
    arm.graph.node.destroy_publisher(publisher)


def test_one_senders_false_does_not_release_anothers_true(arm):
    from std_msgs.msg import Bool

    pendant, desk = (switch(arm.graph, "RELIABLE", "TRANSIENT_LOCAL") for _ in range(2))
    pendant.publish(Bool(data=True))
    arm.report("disarmed: emergency stop")
    desk.publish(Bool(data=False))
    assert [arm.report()[1]["emergency_stop"] for _ in range(2)] == ["True"] * 2
    assert not arm.change("activate")
    pendant.publish(Bool(data=False))
    arm.graph.until(lambda: arm.report()[1]["emergency_stop"] == "False")
    for publisher in (pendant, desk):
        arm.graph.node.destroy_publisher(publisher)


def test_ctrl_z_takes_the_torque_off_before_the_process_stands_still(arm):
    import psutil

    arm.process.send_signal(signal.SIGTSTP)
    try:
        wait_for(lambda: psutil.Process(arm.process.pid).status() == psutil.STATUS_STOPPED)
        assert arm.bench.is_limp()
    finally:
        arm.process.send_signal(signal.SIGCONT)
    arm.report("disarmed: stopped by Ctrl-Z")


@pytest.mark.slow
def test_a_stop_from_before_the_start_and_a_silent_heartbeat_each_keep_it_disarmed(tmp_path):
    from std_msgs.msg import Bool, Empty

    with Bench() as bench, open_graph() as graph:
        publisher = switch(graph, "RELIABLE", "TRANSIENT_LOCAL")
        publisher.publish(Bool(data=True))
        arm = Arm(graph, bench, tmp_path, PATIENT, heartbeat=2)
        arm.report("'emergency_stop', value='True'")
        assert not arm.change("activate") and arm.report("the emergency stop is on")
        publisher.publish(Bool(data=False))
        arm.report("'emergency_stop', value='False'")
        assert not arm.change("activate") and arm.report("no heartbeat")
        arm.keep_publishing("heartbeat", Empty(), lambda: arm.change("activate"))
        arm.report("disarmed: no heartbeat for 2 s")
        assert bench.is_limp()


@pytest.mark.slow
def test_an_overload_is_reported_and_cleared_by_a_reboot(arm):
    from std_srvs.srv import Trigger

    arm.bench.inject(fault("overload", 2))
    assert arm.report("hardware error")[1]["joint2/errors"] == "overload"
    arm.graph.until(lambda: arm.state() == "inactive")
    assert arm.bench.is_limp() and not arm.change("activate")
    assert arm.graph.call(Trigger, "dynamixel_interface/reboot").success
    assert arm.change("cleanup") and arm.change("configure") and arm.change("activate")


@pytest.mark.slow
def test_an_exit_takes_the_torque_off(tmp_path):
    with started(tmp_path) as arm:
        assert arm.change("activate") and not arm.bench.is_limp()
        arm.process.send_signal(signal.SIGHUP)
        assert arm.process.wait(60) == 0
        wait_for(arm.bench.is_limp)


@pytest.mark.realtime
def test_an_emergency_stop_ctrl_z_and_an_exit_take_under_100_ms(tmp_path):
    from std_msgs.msg import Bool

    with started(tmp_path, reaction_time=0.1) as arm:
        for stop in (
            lambda: arm.publish("emergency_stop", Bool(data=True)),
            lambda: arm.process.send_signal(signal.SIGTSTP),
            lambda: arm.process.send_signal(signal.SIGINT),
        ):
            arm.publish("emergency_stop", Bool(data=False))
            arm.graph.until(lambda: arm.change("activate"))
            arm.send(arm.follower, trajectory=path((0.5, 0.0), (1.5, 0.6)))
            wait_for(lambda: arm.bench.rates[0] > 0.3)
            began = time.monotonic()
            stop()
            wait_for(arm.bench.is_limp)
            assert time.monotonic() - began < 0.1
            time.sleep(0.3)
            arm.process.send_signal(signal.SIGCONT)
