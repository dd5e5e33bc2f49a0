"""Whole runs through the servos and Vicon."""

import numpy as np
import pytest

from freefloat import load
from freefloat.recording.bag.source import BagSource
from support.commands import freefloat, summary
from support.ros import needs_ros
from support.testbed import PATIENT, START, Bench, perseus, wait_for

pytestmark = needs_ros


def run(scenario, folder, *settings, backend="emulated", code=0, command="run"):
    """With time enough for a hiccup of the machine not to count as a failure."""
    settings = (f"testbed.dynamixel.reaction_time={PATIENT}", *settings)
    options = [word for setting in settings for word in ("--set", setting)]
    return freefloat(command, scenario, "--backend", backend, "--out", folder, *options, code=code)


def assert_as_planned(metrics):
    """To the figures of docs/guides/testbed.md."""
    planned = metrics["planned_release_speed_mps"]
    assert metrics["release_speed_mps"] == pytest.approx(planned, rel=0.02)
    assert metrics["peak_joint_error_rad"] < 0.013


@pytest.mark.parametrize(
    "command",
    ["simulate", pytest.param("run", marks=[pytest.mark.realtime, pytest.mark.exhaustive])],
)
def test_the_push_off_a_rail_rides_out_bad_replies_and_an_occlusion(command, tmp_path):
    faults = "[{kind: bad_crc, at: 1.2, servo: 2}, {kind: late_reply, at: 1.4, servo: 1}]"
    hidden = "testbed.vicon.emulator.faults=[{kind: occlusion, at: 2, duration: 0.3}]"
    settings = ("duration=3", f"testbed.dynamixel.emulator.faults={faults}", hidden)
    run("perseus_push_rail", tmp_path, *settings, command=command)
    assert_as_planned(summary(tmp_path)["metrics"])


@pytest.mark.exhaustive
@pytest.mark.realtime
def test_the_swing_holds_on_and_lets_go(tmp_path):
    run("perseus_swing", tmp_path, "duration=3.2")
    metrics = summary(tmp_path)["metrics"]
    assert metrics["release_time_s"] == pytest.approx(1.5, abs=0.04)
    planned = metrics["planned_release_spin_radps"]
    assert metrics["release_spin_radps"] == pytest.approx(planned, rel=0.02)
    assert_as_planned(metrics)


@pytest.mark.realtime
def test_workspace_control(tmp_path):
    run("perseus_workspace", tmp_path)
    assert summary(tmp_path)["metrics"]["peak_position_error_m"] < 0.006


@pytest.mark.slow
@pytest.mark.realtime
def test_the_table_flyer_flies_on_emulated_valves_and_ends_with_them_shut(tmp_path):
    run("table_flyer", tmp_path, "testbed.dynamixel.reaction_time=1")
    assert summary(tmp_path)["metrics"]["final_hold_distance_m"] < 0.05
    with BagSource(tmp_path / "bag") as bag:
        for topic in ("valve_driver/commands", "wheel_driver/commands"):
            sent = np.array([message.effort for _, _, message in bag.messages([topic])])
            assert sent.any() and not sent[-1].any()


@pytest.mark.slow
def test_a_fault_from_the_scenario_aborts_the_run(tmp_path):
    faults = "testbed.dynamixel.emulator.faults=[{kind: overload, at: 0.3, servo: 3}]"
    run("perseus_push_floating", tmp_path, faults, code=1)
    found = summary(tmp_path)
    assert found["outcome"] == "aborted"
    assert found["reason"] == "servo 3 (joint3) reports a hardware error: overload"


@pytest.mark.slow
def test_the_hardware_backend_needs_only_a_port_and_a_host(tmp_path):
    """The arm is not where the scenario starts, so it is first brought there."""
    with Bench(perseus({"initial.joints.joint3": 0.7})) as bench:
        where = (
            f"testbed.dynamixel.port={bench.port}",
            "testbed.vicon.host=127.0.0.1",
            f"testbed.vicon.port={bench.vicon_port}",
        )
        hold = ("duration=0.3", "task.reference={kind: hold}")
        run("perseus_workspace", tmp_path, *where, *hold, backend="hardware")
        assert bench.joints == pytest.approx(START, abs=0.1)
        wait_for(bench.is_limp)
    assert np.isfinite(summary(tmp_path)["metrics"]["peak_position_error_m"])


@pytest.mark.parametrize(
    ("backend", "settings", "code", "problem"),
    [
        ("hardware", [], 2, "testbed.dynamixel.port: is required"),
        ("hardware", ["testbed.dynamixel.port={}"], 2, "testbed.vicon.host: is required"),
        ("hardware", ["testbed.dynamixel.port={}", "testbed.vicon.host=127.0.0.1"], 1, "no such"),
        ("emulated", ["testbed.dynamixel.baud=57600"], 2, "lower control_rate to 31"),
    ],
)
def test_refusals_come_before_anything_is_written(tmp_path, backend, settings, code, problem):
    settings = [setting.format(tmp_path / "absent") for setting in settings]
    result = run("perseus_push_rail", tmp_path / "run", *settings, backend=backend, code=code)
    assert problem in result.stderr and not list(tmp_path.iterdir())


@pytest.mark.exhaustive
@pytest.mark.realtime
def test_a_vehicle_that_is_too_fast_is_braked_before_the_nodes_end(tmp_path):
    """The table slopes, so the vehicle breaks a limit that its plan keeps."""
    limited = ("testbed.limits.speed=0.075", "plant.table={tilt: [0.001, 0]}")
    result = run("table_flyer", tmp_path, *limited, code=1)
    assert "Vehicle limits: 0.075 m/s" in result.stderr
    assert "began to brake" in summary(tmp_path)["reason"]
    speeds = np.hypot(*load(tmp_path).v[:, :2].T)
    assert speeds.max() > 0.07 and speeds[-1] < 0.015
