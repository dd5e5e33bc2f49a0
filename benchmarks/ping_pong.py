"""The bare transport: a 7-joint JointState sent to and fro between two rclpy processes."""

import sys
import time

import rclpy
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import JointState

ROUNDS = 5000


def main(ours: str, theirs: str) -> None:
    rclpy.init()
    node, executor, heard = rclpy.create_node(ours), SingleThreadedExecutor(), []
    message = JointState(name=list("abcdefg"), position=[0.0] * 7, velocity=[0.0] * 7)
    publisher = node.create_publisher(JointState, ours, 10)

    def answer(_: JointState) -> None:
        heard.append(time.perf_counter())
        publisher.publish(message)

    node.create_subscription(JointState, theirs, answer, 10)
    executor.add_node(node)
    while not (publisher.get_subscription_count() and node.count_publishers(theirs)):
        executor.spin_once(timeout_sec=0.05)
    while len(heard) < ROUNDS:
        if ours == "ping" and not heard:
            publisher.publish(message)
        executor.spin_once(timeout_sec=2.0)
    print((ROUNDS - 1) / (heard[-1] - heard[0]))
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main(*sys.argv[1:])
