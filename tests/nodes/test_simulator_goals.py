"""The simulator serves the testbed's trajectory and gripper interfaces."""

import numpy as np
import pytest

from freefloat.graph.nodes import NodeSpec
from freefloat.scenario.setup import Setup
from freefloat.testbed.arm.motion import TrajectoryFollower, approach
from freefloat.testbed.arm.simulated import SimulatedArm
from support.ros import needs_ros
from support.testbed import START, path

SUCCEEDED, CANCELED, ABORTED = 4, 5, 6


def test_a_wheel_keeps_its_rate_while_the_arm_follows_a_path():
    rates = {"wheel_x": 50.0}
    scenario = {"format": 1, "duration": 1, "task": {"kind": "coast"}}
    scenario["robot"] = {"urdf": "package://freefloat_bringup/urdf/servicer_wheels.urdf"}
    setup = Setup.load(scenario, {"initial.joint_rates": rates})
    plant, period, robot = setup.simulator(), setup.stage.period, setup.stage.robot
    arm = SimulatedArm(setup, plant.sensed)
    here = arm.target.position
    arm.follow(TrajectoryFollower(approach(arm.envelope.names, here, here + 0.05, 0.1), 0.0))
    for step in range(round(1.5 / period)):
        plant.advance(arm.control(step * period, plant.sensed), np.zeros(0))
    assert arm.is_armed and arm.reading.position[:-1] == pytest.approx(here + 0.05, abs=1e-3)
    wheel = robot.tree.base.nv + robot.joint_names.index("wheel_x")
    assert setup.stage.robot_state(plant.state)[1][wheel] == pytest.approx(50, abs=0.01)


def test_the_jaw_closes_the_grip_and_the_arm_swings_the_vehicle():
    setup = Setup.load("perseus_swing")
    plant, period = setup.simulator(), setup.stage.period
    arm = SimulatedArm(setup, plant.sensed)
    here = arm.target.position
    assert arm.grip(0.0) == 0
    arm.follow(TrajectoryFollower(approach(arm.envelope.names, here, here + 0.1, 0.1), 0.6))
    for step in range(300):
        plant.advance(*np.split(arm.control(step * period, plant.sensed), [3]))
    assert arm.reading.position == pytest.approx([*(here + 0.1), 0], abs=1e-3)
    assert abs(plant.state[2] - setup.start[2]) == pytest.approx(0.3, abs=0.01)


@needs_ros
@pytest.mark.slow
def test_a_clients_goals(graph):
    from control_msgs.action import FollowJointTrajectory, GripperCommand
    from sensor_msgs.msg import JointState
    from trajectory_msgs.msg import JointTrajectory

    given = {"scenario": "perseus_workspace", "wait_for_recorder": False}
    graph.start(NodeSpec("simulator", "simulator", given).command())
    states = graph.listen(JointState, "joint_states", 1)
    follower = graph.action(FollowJointTrajectory, "simulator/follow_joint_trajectory")
    gripper = graph.action(GripperCommand, "simulator/gripper_cmd")

    def send(trajectory, feedback=None):
        goal = FollowJointTrajectory.Goal(trajectory=trajectory)
        return graph.result(follower.send_goal_async(goal, feedback))

    def ended(handle):
        answer = graph.result(handle.get_result_async())
        return answer.status, answer.result

    def is_at(offset):
        return states and np.abs(states[-1].position - START - offset).max() < 2e-3

    status, result = ended(send(path((2, 1.2))))
    assert (status, result.error_code) == (ABORTED, -1) and "its range" in result.error_string
    assert graph.until(lambda: states)[-1].header.stamp.nanosec == 0

    feedback, by_the_wall_clock = [], path((1, 0.2, 0, 0, 0))
    by_the_wall_clock.header.stamp = graph.node.get_clock().now().to_msg()
    by_the_wall_clock.header.stamp.sec += 1
    assert ended(send(by_the_wall_clock, feedback.append))[0] == SUCCEEDED
    graph.until(lambda: is_at(0.2) and feedback)

    first, second = send(path((60, 0.5))), send(path((60, -0.4)))
    assert "replaced" in ended(first)[1].error_string
    graph.result(second.cancel_goal_async())
    assert ended(second)[0] == CANCELED

    topic = graph.node.create_publisher(JointTrajectory, "simulator/joint_trajectory", 1)
    graph.until(topic.get_subscription_count)
    topic.publish(path((1, 0.0, 0, 0, 0)))
    graph.until(lambda: is_at(0.0))

    goal = GripperCommand.Goal()
    goal.command.position = 1.0
    status, result = ended(graph.result(gripper.send_goal_async(goal)))
    assert status == SUCCEEDED and result.position == pytest.approx(1.0, abs=0.02)
