"""``backend="hardware"`` from Python, with ``freefloat hardware emulate`` for the devices."""

import contextlib
import time

import numpy as np
import psutil
import pytest

import freefloat
from freefloat import parts
from freefloat.errors import InputError
from freefloat.graph.supervisor import ros_domain
from support.commands import summary
from support.ros import needs_ros
from support.testbed import PATIENT, Bench, emulated_devices

pytestmark = needs_ros

SERVOS = "testbed.dynamixel"


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    """A folder and a ROS domain of the test's own."""
    monkeypatch.chdir(tmp_path)
    with ros_domain() as domain:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
        yield


def settings_of(bench):
    return {
        f"{SERVOS}.port": bench.port,
        f"{SERVOS}.reaction_time": PATIENT,
        "testbed.vicon.host": "127.0.0.1",
        "testbed.vicon.port": bench.vicon_port,
    }


def folder(tmp_path):
    (found,) = (tmp_path / "runs").iterdir()
    return found


@pytest.mark.parametrize("arm", [False, "yes", 1])
def test_it_arms_only_when_the_call_says_so(tmp_path, arm):
    with Bench() as bench:
        instructions = bench.record()
        with pytest.raises(InputError, match="needs arm=True"):
            freefloat.simulate("perseus_workspace", settings_of(bench), backend="hardware", arm=arm)
    assert not instructions and not list(tmp_path.iterdir())


def test_a_plan_outside_the_limits_is_refused_with_nothing_started(tmp_path):
    limited = {"testbed.limits.speed": 0.01, "testbed.vicon.host": "127.0.0.1"}
    with pytest.raises(InputError, match="the plan is refused"):
        freefloat.simulate("table_flyer", limited, backend="hardware", arm=True)
    assert not list(tmp_path.iterdir())


@pytest.mark.exhaustive
@pytest.mark.realtime
def test_a_users_controller_and_estimator_fly_it_and_the_raw_poses_judge_it(tmp_path):
    scenario = freefloat.Scenario.load("perseus_workspace")
    built_in = parts.Estimator(scenario)

    def shifted(seen):
        seen = built_in(seen)
        return seen.replace(q=seen.q + np.r_[0.05, np.zeros(5)])

    joints = parts.JointServo(scenario)
    goal = np.radians([40.0, -70.0, 30.0])
    with Bench() as bench:
        given = settings_of(bench) | {"duration": 2, "task": {"kind": "coast"}}
        run = freefloat.simulate(
            "perseus_workspace",
            given,
            lambda seen: joints(seen, goal),
            "hardware",
            shifted,
            arm=True,
        )
        assert bench.is_limp()
        true_x = bench.mechanics.state[0]
    assert (run.backend, run.outcome) == ("hardware", "succeeded"), run.reason
    assert run.q[-1, 3:] == pytest.approx(goal, abs=0.03)
    assert run.q[-1, 0] == pytest.approx(true_x, abs=0.005)
    assert np.median(run.estimate.q[:, 0] - run.q[:, 0]) == pytest.approx(0.05, abs=0.001)
    assert freefloat.load(folder(tmp_path)).estimator == "the user's estimator shifted"
    assert not [x for x in psutil.Process().children() if "--ros-args" in x.cmdline()]


@pytest.mark.exhaustive
@pytest.mark.realtime
@pytest.mark.parametrize(
    ("trouble", "reason"), [("raises", "the program raised KeyError"), ("hangs", "last command is")]
)
def test_a_controller_that_raises_or_hangs_leaves_the_table_safe(tmp_path, trouble, reason):
    with Bench() as bench:

        def controller(seen):
            if seen.time > 0.3 and trouble == "raises":
                raise KeyError("oops")
            if seen.time > 0.3:
                assert not bench.is_limp()
                time.sleep(PATIENT + 1)
                assert bench.is_limp()
            return np.zeros(3)

        given = settings_of(bench) | {"duration": 30}
        with pytest.raises(KeyError) if trouble == "raises" else contextlib.nullcontext():
            freefloat.simulate("perseus_workspace", given, controller, "hardware", arm=True)
        assert bench.is_limp()
    stored = summary(folder(tmp_path))
    assert stored["outcome"] == "aborted" and reason in stored["reason"]


@pytest.mark.exhaustive
@pytest.mark.realtime
def test_valves_from_python_are_behind_the_vehicles_guard():
    with emulated_devices("table_flyer") as given:
        given |= {"task": {"kind": "coast"}, "testbed.limits.speed": 0.05}
        forward = np.r_[0, 1, 1, np.zeros(6)]
        run = freefloat.simulate("table_flyer", given, lambda _: forward, "hardware", arm=True)
    speeds = np.hypot(*run.v[:, :2].T)
    assert "began to brake" in run.reason
    assert 0.04 < speeds.max() < 0.09 and speeds[-1] < 0.02


@pytest.mark.exhaustive
@pytest.mark.realtime
def test_a_run_says_which_driver_it_waits_for(graph, tmp_path):
    from freefloat.testbed.emulated import EmulatedTestbed
    from freefloat.testbed.rig import Rig

    with EmulatedTestbed(Rig(freefloat.Scenario.load("table_flyer")._setup)) as tracker:
        where = ("testbed.vicon.host=127.0.0.1", f"testbed.vicon.port={tracker.vicon_port}")
        options = [word for setting in where for word in ("--set", setting)]
        run = graph.freefloat("run", "table_flyer", "--backend", "hardware", *options)
        said = next(line for line in run.stdout if "waiting" in line)
    assert f"The run is waiting for the wheel driver, in ROS domain {graph.domain}" in said
