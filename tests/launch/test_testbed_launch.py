"""launch/testbed.launch.py, under ``colcon test`` or ``launch_test``."""

import unittest

import pytest

launch_testing = pytest.importorskip("launch_testing", reason="launch needs a system ROS 2")

from support.checks import check_emulated_push
from support.launching import including, private_domain, scratch_folder
from support.testbed import PATIENT


@pytest.mark.launch_test
def generate_test_description():
    private_domain()
    folder, patient = scratch_folder(), f"testbed.dynamixel.reaction_time={PATIENT}"
    return including(
        "testbed.launch.py", scenario="perseus_push_rail", emulate="true", out=folder, set=patient
    ), {"folder": folder}


class TestRunning(unittest.TestCase):
    def test_the_run_ends_by_itself(self, proc_info):
        proc_info.assertWaitForStartup("recorder", timeout=120)
        proc_info.assertWaitForShutdown("recorder", timeout=120)


@launch_testing.post_shutdown_test()
class TestEnded(unittest.TestCase):
    def test_the_folder(self, folder):
        check_emulated_push(folder)

    def test_every_node_ended_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
