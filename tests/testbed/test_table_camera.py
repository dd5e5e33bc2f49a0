"""A camera on the table: made from the tracker, or a real one on a topic."""

import threading

import numpy as np
import pytest

import freefloat
from freefloat import parts
from freefloat.recording.bag.source import BagSource
from freefloat.resources import share
from support.commands import freefloat as command
from support.files import write_scenario
from support.ros import needs_ros
from support.testbed import PATIENT, emulated_devices

SPIN = 0.1
CAMERA = {"body": "target", "rate": 10, "latency": 0.1, "position": 0.003, "orientation": 0.01}
TARGET = {
    "urdf": str(share() / "urdf/table_target.urdf"),
    "base": "planar",
    "initial": {"position": [1.0, 0.2, 0], "angular_velocity": [0, 0, SPIN]},
}
WATCHING = {
    "extends": str(share() / "config/testbed/table_servicer.yaml"),
    "duration": 6,
    "bodies": {"target": TARGET},
    "sensors": {"camera": CAMERA},
    "task": {"kind": "coast"},
}


def test_frames_are_made_from_the_tracker_with_the_cameras_rate_latency_and_noise():
    run = freefloat.simulate(WATCHING, backend="emulated")
    frames = run.readings["camera"]
    assert np.diff(frames.time) == pytest.approx(0.1)
    assert (frames.arrival - frames.time)[1:] == pytest.approx(0.1)
    errors = frames.value[:, :2] - [1.0, 0.2]
    assert errors.std() == pytest.approx(0.003, rel=0.25) and abs(errors.mean()) < 0.001
    assert run.estimate.body("target")[1][-1, 2] == pytest.approx(SPIN, abs=0.005)


def test_a_users_estimator_gets_the_frames_and_not_the_trackers_view_of_that_body():
    built_in = parts.Estimator(WATCHING)
    frames = []

    def mine(seen):
        assert "target" not in seen.readings and not seen.body("target")[1].any()
        frames.extend(seen.readings["camera"])
        return built_in(seen)

    short = {"duration": 1}
    run = freefloat.simulate(WATCHING, short, backend="emulated", estimator=mine)
    plain = freefloat.simulate(WATCHING, short, backend="emulated")
    assert len(frames) == 10
    assert run.estimate.body("target")[1] == pytest.approx(plain.estimate.body("target")[1])


@pytest.mark.exhaustive
def test_a_mounted_camera_has_its_cone_on_the_table_too():
    def frames(axis):
        eye = CAMERA | {"mount": {"position": [0, 0, 0.5], "axis": axis}, "field_of_view": 2}
        sensors = {"cameras": {"eye": eye | {"position_bias": 0.01}}}
        run = freefloat.simulate(WATCHING | {"sensors": sensors}, backend="emulated")
        return len(run.readings["eye"]), run.estimate.body("target")[1][-1, 2]

    assert frames([1, 0, 0]) == (60, pytest.approx(SPIN, abs=0.005))
    assert frames([-1, 0, 0]) == (0, 0)


def last_spin(folder, topic):
    with BagSource(folder / "bag") as bag:
        return [message.twist.twist.angular.z for _, _, message in bag.messages([topic])][-1]


def run_on_the_graph(folder, *options):
    scenario = write_scenario(folder / "watching.yaml", **WATCHING)
    patient = f"testbed.dynamixel.reaction_time={PATIENT}"
    out = folder / "run"
    command("run", scenario, "--backend", "emulated", "--set", patient, "--out", out, *options)
    return out


@needs_ros
@pytest.mark.exhaustive
@pytest.mark.realtime
def test_on_the_graph_the_cameras_filter_has_the_bodys_odometry(tmp_path):
    out = run_on_the_graph(tmp_path)
    assert last_spin(out, "target/odometry") == pytest.approx(SPIN, abs=0.01)
    assert last_spin(out, "target/tracked_odometry") == pytest.approx(SPIN, abs=0.01)


@pytest.fixture
def still_camera(graph):
    """A real camera on ``lab/camera``, to which the target seems to stand at x = 0.9 m."""
    from geometry_msgs.msg import PoseStamped

    publisher = graph.node.create_publisher(PoseStamped, "lab/camera", 10)
    done = threading.Event()

    def publish():
        while not done.wait(0.1):
            frame = PoseStamped()
            frame.header.stamp = graph.node.get_clock().now().to_msg()
            frame.pose.position.x = 0.9
            publisher.publish(frame)

    thread = threading.Thread(target=publish)
    thread.start()
    yield graph.domain
    done.set()
    thread.join()


@needs_ros
@pytest.mark.exhaustive
@pytest.mark.realtime
def test_a_topic_takes_the_place_of_the_made_frames(still_camera, tmp_path):
    options = ("--domain", still_camera, "--set", "sensors.camera.topic=lab/camera")
    out = run_on_the_graph(tmp_path, *options)
    assert last_spin(out, "target/odometry") == pytest.approx(0, abs=0.01)
    assert last_spin(out, "target/tracked_odometry") == pytest.approx(SPIN, abs=0.01)


@needs_ros
@pytest.mark.exhaustive
@pytest.mark.realtime
def test_python_on_hardware_reads_the_topic(still_camera, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ROS_DOMAIN_ID", str(still_camera))
    scenario = write_scenario(tmp_path / "watching.yaml", **WATCHING)
    with emulated_devices(scenario) as given:
        given |= {"sensors.camera.topic": "lab/camera", "duration": 3}
        run = freefloat.simulate(scenario, given, backend="hardware", arm=True)
    assert run.outcome == "succeeded", run.reason
    assert len(run.readings["camera"]) > 20
    assert run.estimate.body("target")[0][-1] == pytest.approx([0.9, 0, 0], abs=0.01)
    assert run.body("target")[0][-1, :2] == pytest.approx([1.0, 0.2], abs=0.002)
