"""A real ROS 2 graph on loopback, for a test to take part in."""

import contextlib
import importlib.util
import os
import platform
import signal
import subprocess
import sys
import time

import psutil
import pytest

from support.commands import COMMAND

_HAS_WHEELS = sys.platform == "linux" and platform.machine() == "x86_64"
needs_ros = pytest.mark.skipif(
    not _HAS_WHEELS and importlib.util.find_spec("rclpy") is None,
    reason="ROS 2 is not installed, and this platform has no wheels for it",
)


def node_of(run, module):
    """The process of that module of ``freefloat_nodes``, once the run has started it."""
    children = psutil.Process(run.pid).children()
    return next((c for c in children if module in "".join(c.cmdline()[2:3])), None)


class Graph:
    """``node`` is the test's own. Processes that it starts are ended with it."""

    def __init__(self, node, executor, domain):
        self.node, self.executor, self.domain = node, executor, domain
        self.environment = os.environ | {"ROS_DOMAIN_ID": str(domain)}
        self.processes = []

    def start(self, command):
        process = subprocess.Popen(
            [str(word) for word in command],
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self.processes.append(process)
        return process

    def freefloat(self, *arguments):
        return self.start([*COMMAND, *arguments])

    def until(self, condition, timeout=90):
        """Spin until ``condition()`` gives something true, and return that."""
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            assert time.monotonic() < deadline, f"still waiting after {timeout} s"
            self.executor.spin_once(timeout_sec=0.02)
        return result

    @contextlib.contextmanager
    def holding(self, run, module):
        """Suspend a run's node. Else a short run can end before DDS has found a client."""
        node = self.until(lambda: node_of(run, module))
        node.suspend()
        try:
            yield
        finally:
            node.resume()

    def result(self, future):
        self.until(future.done)
        return future.result()

    def listen(self, message_type, topic, qos=100):
        """A list that fills with the topic's messages while the graph spins."""
        received = []
        self.node.create_subscription(message_type, topic, received.append, qos)
        return received

    def call(self, service_type, name, **request):
        client = self.node.create_client(service_type, name)
        self.until(client.service_is_ready)
        return self.result(client.call_async(service_type.Request(**request)))

    def action(self, action_type, name):
        from rclpy.action import ActionClient

        client = ActionClient(self.node, action_type, name)
        self.until(client.server_is_ready)
        return client


@contextlib.contextmanager
def open_graph(domain=None):
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    from freefloat.graph.supervisor import ros_domain

    with ros_domain(domain) as domain:
        context = rclpy.Context()
        rclpy.init(
            context=context, domain_id=domain, signal_handler_options=SignalHandlerOptions.NO
        )
        node, executor = (
            rclpy.create_node("test", context=context),
            SingleThreadedExecutor(context=context),
        )
        executor.add_node(node)
        graph = Graph(node, executor, domain)
        try:
            yield graph
        finally:
            for process in graph.processes:
                process.send_signal(signal.SIGINT)
            for process in graph.processes:
                try:
                    print(process.communicate(timeout=30)[0])
                except subprocess.TimeoutExpired:
                    process.kill()
                except ValueError:  # The test has read its output already.
                    pass
            executor.shutdown()
            node.destroy_node()
            context.try_shutdown()
