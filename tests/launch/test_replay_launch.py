"""launch/replay.launch.py, under ``colcon test`` or ``launch_test``."""

import unittest
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

launch_testing = pytest.importorskip("launch_testing", reason="launch needs a system ROS 2")

import freefloat
from support.checks import ReplayListener
from support.launching import including, private_domain, scratch_folder
from support.ros import open_graph


@pytest.mark.launch_test
def generate_test_description():
    """The listener has a thread of its own, since the launch ends as soon as the replay does."""
    run, domain, is_listening = (
        freefloat.simulate("workspace_pose_spinning"),
        private_domain(),
        Event(),
    )

    def listen():
        with open_graph(domain) as graph:
            listener = ReplayListener(graph, run)
            is_listening.set()
            listener.check()

    heard = ThreadPoolExecutor(1).submit(listen)
    assert is_listening.wait(60)
    replay = including("replay.launch.py", recording=run.save(scratch_folder()), rate=0.5)
    return replay, {"heard": heard}


class TestRunning(unittest.TestCase):
    def test_the_replay_ends_by_itself(self, proc_info):
        proc_info.assertWaitForStartup("replay", timeout=120)
        proc_info.assertWaitForShutdown("replay", timeout=120)


@launch_testing.post_shutdown_test()
class TestEnded(unittest.TestCase):
    def test_everything_was_heard(self, heard):
        heard.result()

    def test_every_node_ended_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
