"""launch/replay.launch.py, under ``colcon test`` or ``launch_test``."""

import unittest

import pytest

launch_testing = pytest.importorskip("launch_testing", reason="launch needs a system ROS 2")

import freefloat
from support.checks import ReplayListener
from support.launching import including, private_domain, scratch_folder
from support.ros import open_graph


@pytest.mark.launch_test
def generate_test_description():
    run = freefloat.simulate("workspace_pose_spinning")
    given = {"run": run, "domain": private_domain()}
    return including("replay.launch.py", recording=run.save(scratch_folder()), rate=0.7), given


class TestRunning(unittest.TestCase):
    def test_everything_is_heard(self, run, domain):
        with open_graph(domain) as graph:
            ReplayListener(graph, run).check()


@launch_testing.post_shutdown_test()
class TestEnded(unittest.TestCase):
    def test_every_node_ended_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
