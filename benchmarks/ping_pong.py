"""The bare transport: a 7-joint JointState sent to and fro between two rclpy processes."""

import sys
import time

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState

SECONDS = 3.0


def main(ours: str, theirs: str) -> None:
    rclpy.init()
    node, executor, heard = rclpy.create_node(ours), SingleThreadedExecutor(), []
    message = JointState(name=list("abcdefg"), position=[0.0] * 7, velocity=[0.0] * 7)
    kept = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # No lost first serve.
    publisher = node.create_publisher(JointState, ours, kept)

    def answer(_: JointState) -> None:
        heard.append(time.perf_counter())
        publisher.publish(message)

    node.create_subscription(JointState, theirs, answer, kept)
    executor.add_node(node)
    while not (publisher.get_subscription_count() and node.count_publishers(theirs)):
        executor.spin_once(timeout_sec=0.05)
    if ours == "ping":
        publisher.publish(message)
    while not heard or heard[-1] < heard[0] + SECONDS:
        count = len(heard)
        executor.spin_once(timeout_sec=1.0)
        if len(heard) == count > 0:  # The other end has finished.
            break
    print((len(heard) - 1) / (heard[-1] - heard[0]))
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main(*sys.argv[1:])
