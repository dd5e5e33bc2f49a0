"""``emulated`` in one process: the real driver and the pose filter, on a simulated clock."""

import numpy as np
import pytest

import freefloat
from freefloat import parts
from freefloat.errors import InputError
from freefloat.scenario.testbed.servo_models import TICK

SCENARIO = "perseus_workspace"
SHORT = {"duration": 1}


def emulate(overrides=None, **keys):
    return freefloat.simulate(SCENARIO, SHORT | (overrides or {}), backend="emulated", **keys)


def test_a_run_repeats_exactly_and_another_seed_gives_other_noise():
    first = emulate()
    assert first == emulate() and first.backend == "emulated"
    assert first.time == pytest.approx(np.arange(101) / 100)
    assert not np.array_equal(first.estimate.q, emulate({"sensors.seed": 1}).estimate.q)


def test_the_controller_is_given_ticks_and_filtered_poses_and_never_the_truth():
    run = emulate()
    ticks = run.estimate.q[:, 3:] / TICK
    assert ticks == pytest.approx(ticks.round(), abs=1e-9)
    errors = (run.estimate.q - run.q)[:, :2]
    assert 1e-6 < np.abs(errors).max() < 5e-4
    sigma = np.sqrt(run.estimate.covariance("robot")[:, 0, 0])
    assert np.abs(errors[:, 0] / sigma).max() < 5 and sigma.max() < 5e-4


def test_stepping_the_scenarios_law_gives_the_same_run_and_it_is_stored_as_emulated(tmp_path):
    simulation = freefloat.Simulation("perseus_push_rail", {"duration": 3}, backend="emulated")
    seen = simulation.reset()
    while not simulation.done:
        seen = simulation.step(simulation.controller(seen))
    run = simulation.result()
    assert run == freefloat.simulate("perseus_push_rail", {"duration": 3}, backend="emulated")
    run.save(tmp_path / "run")
    stored = freefloat.load(tmp_path / "run")
    assert (stored.backend, stored.outcome) == ("emulated", "succeeded")
    assert stored.estimate.q == pytest.approx(run.estimate.q)


def test_a_users_controller_is_behind_the_drivers_guards():
    limits = {"duration": 0.5, "robot.limits": {"joint2": {"rate": 0.4}}}
    run = emulate(limits, controller=lambda seen: np.array([0.0, -0.02, 0.0]))
    assert np.diff(run.q[::10, 4]).min() == pytest.approx(-0.04, rel=0.15)
    run = emulate(limits | {"duration": 2}, controller=lambda seen: np.array([0.0, -1.0, 0.0]))
    assert run.outcome == "aborted" and "is over its limit of 0.4" in run.reason


def test_the_built_in_estimator_is_the_pose_filter_when_it_is_wrapped_too():
    built_in = parts.Estimator(SCENARIO)
    wrapped = emulate(estimator=lambda seen: built_in(seen))
    plain = emulate()
    assert np.array_equal(wrapped.q, plain.q)
    assert np.array_equal(wrapped.estimate.covariance("robot"), plain.estimate.covariance("robot"))


def test_a_users_estimator_is_given_every_raw_pose_and_replaces_the_filter():
    readings = []

    def unfiltered(seen):
        readings.extend(seen.readings["base"])
        return seen

    noisy = {"control_rate": 50, "testbed.vicon.emulator.position_noise": 3e-4}
    run = emulate(noisy, estimator=unfiltered)
    times = np.array([reading.time for reading in readings if reading.time > 0])
    values = np.array([reading.value for reading in readings if reading.time > 0])
    assert np.diff(times) == pytest.approx(0.01, abs=1e-3) and len(times) > 95
    errors = values[:, 0] - np.interp(times, run.time, run.q[:, 0])
    assert errors.std() == pytest.approx(3e-4, rel=0.25)
    assert set(run.estimate.q[:, 0]) <= {reading.value[0] for reading in readings}
    filtered = emulate(noisy)
    assert (filtered.estimate.v - filtered.v)[:, 0].std() < (run.estimate.v - run.v)[:, 0].std()


def test_the_guards_keep_their_own_filter_whatever_the_users_estimator_says():
    def blind(seen):
        return seen.replace(q=np.zeros(len(seen.q)), v=np.zeros(len(seen.v)))

    limited = {"task": {"kind": "coast"}, "testbed.limits.speed": 0.03}
    forward = np.r_[0, 1, 1, np.zeros(6)]
    run = freefloat.simulate("table_flyer", limited, lambda _: forward, "emulated", blind)
    assert "over testbed.limits.speed" in run.reason and not run.estimate.v.any()


@pytest.mark.parametrize(
    ("key", "fault", "reason", "by"),
    [
        ("dynamixel", {"kind": "silent", "servo": 2}, "(joint2) has stopped answering", 0.4),
        ("dynamixel", {"kind": "unplug"}, "was lost", 0.3),
        ("vicon", {"kind": "occlusion"}, "tracking of robot was lost", 0.85),
        ("vicon", {"kind": "delay", "delay": 0.3}, "its poses have come late", 0.85),
    ],
)
def test_a_fault_aborts_the_run(key, fault, reason, by):
    run = emulate({f"testbed.{key}.emulator.faults": [{"at": 0.2, **fault}]})
    assert run.outcome == "aborted" and reason in run.reason
    assert 0.19 <= run.time[-1] < by


def test_a_late_reply_and_a_short_occlusion_together_are_ridden_out():
    faults = {
        "duration": 4,
        "testbed.dynamixel.emulator.faults": [
            {"kind": "late_reply", "at": 1, "servo": 2, "delay": 0.03}
        ],
        "testbed.vicon.emulator.faults": [{"kind": "occlusion", "at": 0.9, "duration": 0.4}],
    }
    run = emulate(faults)
    assert run.outcome == "succeeded" and len(run.time) == 401


def test_a_body_that_the_tracker_lacks_fails_before_arming():
    run = emulate({"plant.testbed.vicon.objects.robot.name": "other"})
    assert run.outcome == "failed" and "no pose of robot in 10 s" in run.reason
    assert not len(run.time)


def test_the_emulators_have_the_plants_figures_and_the_drivers_the_stated_ones():
    real = {
        "plant.testbed.vicon.objects.robot.position": [0.01, 0, 0],
        "plant.testbed.dynamixel.joints.joint2.zero": 2058,
    }
    run = emulate(real)
    errors = run.estimate.q[0] - run.q[0]
    assert errors[0] == pytest.approx(0.01, abs=3e-4)
    assert errors[4] == pytest.approx(10 * TICK, abs=TICK)


@pytest.mark.parametrize(
    ("key", "value", "problem"),
    [
        ("vicon.objects.robot.rpi", [0, 0, 1], "plant.testbed.vicon.objects.robot.rpi: unknown"),
        ("vicon.objects.ghost", {}, "plant.testbed.vicon.objects.ghost: unknown"),
        ("dynamixel.joints.joint9", {"id": 9}, "plant.testbed.dynamixel.joints.joint9: unknown"),
        ("swapped_valves", [["a", "b"]], "plant.testbed.swapped_valves: "),
    ],
)
def test_a_bad_difference_is_named(key, value, problem):
    with pytest.raises(InputError, match=problem):
        emulate({f"plant.testbed.{key}": value})
