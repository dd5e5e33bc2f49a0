"""The capture, the detumble and the mission on emulated servos, with the bundled table's gains."""

import random

import numpy as np
import pytest

import freefloat
from freefloat.resources import share
from freefloat.scenario.testbed.response import calm_lag
from freefloat.scenario.testbed.servo_models import MODELS

TABLE = str(share() / "config/testbed/table_servicer.yaml")
CAPTURE = {
    "kind": "capture",
    "grip": "grasp",
    "time": {"least": 6, "most": 14},
    "stop_time": 5,
    "tolerance": {"position": 0.01, "orientation": "2 deg", "speed": 0.01},
    "guidance": {"observe": 2, "standoff": 0.05, "servo_time": 3},
}
DETUMBLE = {
    "kind": "detumble",
    "start_attached": True,
    "identify": False,
    "tolerance": {"rate": "0.5 deg/s"},
}


def fly(task, seed, rate, overrides=None):
    """The target starts within 4 cm, 10° and 1°/s of its usual start."""
    spread = random.Random(seed).uniform
    initial = {
        "position": [0.84 + spread(-0.03, 0.03), spread(-0.04, 0.04), 0],
        "rpy": [0, 0, np.radians(-70 + spread(-10, 10))],
        "angular_velocity": [0, 0, np.radians(5 + spread(-1, 1))],
    }
    target = {"urdf": str(share() / "urdf/table_target.urdf"), "base": "planar", "initial": initial}
    grip = {"kind": "grip", "a": {"link": "hand"}, "b": {"body": "target", "link": "handle"}}
    scenario = {
        "extends": TABLE,
        "duration": 32,
        "control_rate": rate,
        "testbed": {"limits": {"area": [[-3, -3], [3, 3]]}},  # A stack that starts attached drifts.
        "sensors": {"seed": seed},
        "bodies": {"target": target},
        "constraints": {"grasp": grip},
        "task": task,
    }
    return freefloat.simulate(scenario, overrides, backend="emulated")


def test_the_lag_damps_a_links_swing_on_its_servo(tmp_path):
    """One link of 0.05 kg·m² on a fixed base: J s² + B s + B / T has the damping ratio 1.2."""
    (tmp_path / "link.urdf").write_text(
        '<robot name="r"><link name="a"/><link name="b"><inertial><mass value="1"/><inertia '
        'ixx="0.05" iyy="0.05" izz="0.05" ixy="0" ixz="0" iyz="0"/></inertial></link><joint '
        'name="j" type="continuous"><parent link="a"/><child link="b"/><axis xyz="0 0 1"/></joint>'
        "</robot>"
    )
    model = MODELS[1020]
    lag = calm_lag(freefloat.Robot.from_urdf(tmp_path / "link.urdf", base="fixed"), {"j": model})
    damping = model.stall_torque / model.no_load_speed
    poles = np.roots([0.05, damping, damping / lag])
    assert -poles.sum() / (2 * np.sqrt(poles.prod())) == pytest.approx(1.2)


@pytest.mark.exhaustive
def test_the_mission_approaches_on_valves_captures_and_stops_the_target():
    run = freefloat.simulate("table_mission", backend="emulated")
    assert run.outcome == "succeeded", run.reason
    assert np.hypot(*(run.q[-1, :2] - run.q[0, :2])) > 0.5
    assert abs(run.body("target")[1][-1, 2]) < np.radians(0.5)


@pytest.mark.exhaustive
@pytest.mark.timeout(1200)
@pytest.mark.parametrize("rate", [50, 100])
@pytest.mark.parametrize("task", [CAPTURE, DETUMBLE], ids=lambda task: task["kind"])
def test_nineteen_of_twenty_starts_succeed(task, rate):
    runs = [fly(task, seed, rate) for seed in range(100, 120)]
    reasons = [run.reason for run in runs if run.outcome != "succeeded"]
    assert len(reasons) <= 1, reasons


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "overrides",
    [
        {"testbed.dynamixel.emulator.friction": 0.1, "bodies.target.plant.mass_scale.hull": 1.2},
        {"testbed.dynamixel.emulator.friction": 0.02, "testbed.vicon.emulator.latency": 0.03},
        {
            "sensors.camera": {
                "body": "target",
                "latency": 0.1,
                "position": 0.001,
                "orientation": 0.003,
            }
        },
    ],
    ids=["stiff gears and a heavy target", "loose gears and a late tracker", "by camera"],
)
def test_a_capture_with_a_wrong_model_or_other_sensors(overrides):
    run = fly(CAPTURE, 0, 50, overrides)
    assert run.outcome == "succeeded", run.reason
