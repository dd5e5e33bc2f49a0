"""launch/simulation.launch.py, under ``colcon test`` or ``launch_test``."""

import unittest

import pytest

launch_testing = pytest.importorskip("launch_testing", reason="launch needs a system ROS 2")

from support.checks import check_simulated_run
from support.launching import including, private_domain, scratch_folder


@pytest.mark.launch_test
def generate_test_description():
    private_domain()
    folder = scratch_folder()
    return including("simulation.launch.py", scenario="workspace_pose_spinning", out=folder), {
        "folder": folder
    }


class TestRunning(unittest.TestCase):
    def test_the_run_ends_by_itself(self, proc_info):
        proc_info.assertWaitForStartup("recorder", timeout=120)
        proc_info.assertWaitForShutdown("recorder", timeout=120)


@launch_testing.post_shutdown_test()
class TestEnded(unittest.TestCase):
    def test_the_folder(self, folder):
        check_simulated_run(folder)

    def test_every_node_ended_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
