"""The vehicle's guards, in whole runs on the emulated testbed and a simulated clock.

FREEFLOAT_VEHICLE_CASES sets the number of random cases in the exhaustive test.
"""

import math
import os
import random

import numpy as np
import pytest

import freefloat
from freefloat.errors import InputError
from freefloat.resources import share

TABLE = str(share("freefloat_bringup") / "config/testbed/table_servicer.yaml")
AREA = np.array([[-0.3, -0.25], [0.35, 0.3]])
VALVES = ["px1", "px2", "nx1", "nx2", "py1", "py2", "ny1", "ny2"]
MOVE = {"kind": "rendezvous", "hold_point": [0.2, 0.1, 0], "time": 9}
HEADING = "plant.testbed.vicon.objects.robot.rpy"
TRACKER = "testbed.vicon.emulator.faults"


def fly(overrides=None, valves=None):
    """``valves`` names those to keep open, or is a function of the time that does."""
    scenario = {"extends": TABLE, "duration": 12, "task": {"kind": "coast"}}
    overrides = {"testbed.limits.area": AREA.tolist()} | (overrides or {})
    opened = valves if callable(valves) else lambda time: valves

    def controller(seen):
        return np.r_[-0.01 * seen.v[3:] * [0, 1, 1, 0.1], np.isin(VALVES, opened(seen.time))]

    own = controller if valves is not None else None
    return freefloat.simulate(scenario, overrides, own, backend="emulated")


def speeds(run):
    return np.hypot(*run.v[:, :2].T)


def is_inside(run, area=AREA):
    return ((area[0] <= run.q[:, :2]) & (run.q[:, :2] <= area[1])).all(axis=1)


def thrust(run):
    """The share of each period for which each valve was open."""
    return run._joined("applied")[:, 4:12]


def test_a_plan_within_the_limits_is_flown():
    run = fly({"task": MOVE, "duration": 14, "task.tolerance": {"position": 0.02, "speed": 0.01}})
    assert run.outcome == "succeeded", run.reason


@pytest.mark.parametrize(
    ("limits", "problem"),
    [
        ({"testbed.limits.speed": 0.02}, r"speed of 0\.02\d* m/s is over"),
        ({"testbed.limits.area": [[0.15, 1], [-1, -1]]}, r"reaches the edge .* x = 0\.15"),
        ({"testbed.limits.area": [[0.1, -1], [1, 1]]}, "at 0.00 s the vehicle at .* is outside"),
        ({"task.rpy": [0, 0, 1.5], "testbed.limits.yaw_rate": "5 deg/s"}, "turn rate of"),
    ],
)
def test_a_plan_that_breaks_a_limit_is_refused_before_arming(limits, problem):
    with pytest.raises(InputError, match=f"testbed.limits: the plan is refused: .*{problem}"):
        fly({"task": MOVE} | limits)


def test_an_area_needs_two_sides():
    with pytest.raises(InputError, match="must differ in both x and y"):
        fly({"testbed.limits.area": [[0, 0], [0, 1]]})


def test_it_will_not_arm_where_the_tracker_puts_it_outside_the_area():
    run = fly({"plant.testbed.vicon.origin.position": [-1, 0, 0]})
    assert run.outcome == "failed" and "cannot arm: the vehicle at (1.00, " in run.reason


@pytest.mark.parametrize("heading", [180, 90, -120])
def test_a_wrong_heading_shuts_the_valves_within_seconds(heading):
    run = fly({"task": MOVE, "task.rpy": [0, 0, f"{heading} deg"], "testbed.limits.yaw_rate": 2,
               HEADING: [0, 0, f"{heading} deg"]})  # fmt: skip
    assert run.outcome == "aborted" and "away from its thrust" in run.reason
    assert "valves were shut" in run.reason
    assert run.time[-1] < 3 and speeds(run).max() < 0.05


def test_swapped_valves_are_shut_and_never_brake():
    run = fly({"plant.testbed.swapped_valves": [["px1", "px2"], ["nx1", "nx2"]]}, ["px1", "nx2"])
    assert "turns against its thrust" in run.reason and "valves were shut" in run.reason
    assert run.time[-1] < 1.5


@pytest.mark.parametrize("valves", [["px1", "px2"], ["nx1", "nx2", "py1", "py2"]])
def test_a_controller_that_drives_at_the_edge_is_braked_inside_it(valves):
    run = fly(valves=valves)
    assert run.outcome == "aborted" and "stopping distance" in run.reason
    assert speeds(run).max() > 0.05 and speeds(run)[-1] < 0.002 and is_inside(run).all()


def test_speed_and_turn_rate_are_limited():
    run = fly({"testbed.limits.speed": 0.05}, ["px1", "px2"])
    assert "over testbed.limits.speed" in run.reason
    assert speeds(run).max() < 0.06 and speeds(run)[-1] < 0.002
    run = fly(valves=["px1", "nx2"])
    assert "over testbed.limits.yaw_rate" in run.reason
    assert np.abs(run.v[:, 2]).max() < math.radians(36) and abs(run.v[-1, 2]) < 0.02


def test_braking_outlasts_the_runs_duration_and_an_occlusion():
    first = fly(valves=["px1", "px2"])
    began = first.time[speeds(first).argmax()]
    hidden = [{"kind": "occlusion", "at": began + 0.3, "duration": 0.5}]
    run = fly({"duration": began + 0.1, TRACKER: hidden}, ["px1", "px2"])
    assert run.outcome == "aborted" and speeds(run)[-1] < 0.002 and is_inside(run).all()


def test_thrust_that_was_never_seen_does_not_brake():
    run = fly({"plant.table": {"tilt": [0, 0.002]}}, [])
    assert "valves were shut" in run.reason and not thrust(run).any()


def test_a_valve_that_sticks_while_braking_ends_the_braking():
    stuck = {name: {"mode": "stuck", "at": 2.5} for name in ("px1", "px2")}
    run = fly({"plant.failures": stuck}, ["px1", "px2"])
    assert "began to brake" in run.reason and run.time[-1] < 4.5


def test_another_vehicle_with_slow_valves_is_braked_too():
    area = np.array([[-1, -1], [0.6, 1]])
    overrides = {"task": {"kind": "coast"}, "testbed.limits.area": area.tolist()}
    run = freefloat.simulate(
        "table_flyer", overrides, lambda seen: np.r_[0, 1, 1, np.zeros(6)], backend="emulated"
    )
    assert "began to brake" in run.reason
    assert speeds(run).max() > 0.1 and speeds(run)[-1] < 0.012 and is_inside(run, area).all()


def test_braking_goes_on_through_the_reversal_of_thrust_on_a_slope():
    sloping = {"testbed.limits.speed": 0.075, "plant.table": {"tilt": [0.001, 0]}}
    run = freefloat.simulate("table_flyer", sloping, backend="emulated")
    assert "began to brake" in run.reason and speeds(run)[-1] < 0.015


@pytest.mark.parametrize("protocol", ["datastream", "udp"])
def test_a_frozen_pose_is_a_lost_one(protocol):
    frozen = {TRACKER: [{"kind": "freeze", "at": 1}], "testbed.vicon.protocol": protocol}
    run = fly({"task": MOVE} | frozen)
    assert run.outcome == "aborted" and "tracking of robot was lost" in run.reason
    assert run.time[-1] == pytest.approx(1.6, abs=0.05)


def random_case(seed):
    """A controller that opens valves at random, with up to three faults. Returns their kinds."""
    draw = random.Random(seed)
    pattern = [draw.choice([VALVES[i : i + 2] for i in (0, 2, 4, 6)]) for _ in range(8)]
    pattern = [pair + draw.sample(VALVES, draw.choice([0, 0, 0, 1])) for pair in pattern]
    dwell = draw.uniform(1, 4)
    kinds = ["heading", "stuck", "swapped", "freeze", "occlusion", "occlusion", "servo", "mass"]
    kinds = set(draw.sample(kinds, draw.randint(0, 3)))
    overrides = {"duration": 8, "sensors.seed": seed, TRACKER: []}
    for kind in sorted(kinds):
        at = draw.uniform(0, 5)
        if kind == "heading":
            overrides[HEADING] = [0, 0, draw.choice([math.pi, draw.uniform(-3, 3)])]
        elif kind == "stuck":
            overrides["plant.failures"] = {draw.choice(VALVES): {"mode": "stuck", "at": at}}
        elif kind == "swapped":
            overrides["plant.testbed.swapped_valves"] = [draw.sample(VALVES, 2)]
        elif kind == "mass":
            overrides["plant.mass_scale"] = {"deck": draw.uniform(0.8, 1.2)}
        elif kind == "servo":
            trouble = draw.choice(["silent", "power_cut", "overload", "unplug"])
            overrides["testbed.dynamixel.emulator.faults"] = [{"kind": trouble, "at": at}]
        else:
            duration = draw.uniform(0.1, 0.55) if kind == "occlusion" else None
            overrides[TRACKER].append({"kind": kind, "at": at, "duration": duration})
    return fly(overrides, lambda time: pattern[int(time / dwell) % 8]), kinds


def check_random_cases(seeds):
    braked = 0
    for seed in seeds:
        run, kinds = random_case(seed)
        case = f"seed {seed}, {kinds}: {run.reason}"
        assert speeds(run).max() < 0.2, case
        braked += "began to brake" in run.reason
        if "stuck" not in kinds and len(outside := speeds(run)[~is_inside(run)]):
            assert outside.max() < outside[0] + 0.005, case
        if kinds <= {"occlusion", "mass"}:
            assert is_inside(run).all() and "its thrust" not in run.reason, case
            assert "testbed.limits" not in run.reason or speeds(run)[-1] < 0.003, case
    print(f"{len(seeds)} cases, {braked} of them braked")
    assert braked > len(seeds) / 5


def test_the_vehicle_is_never_driven_outside_its_area_whatever_goes_wrong():
    check_random_cases(range(10))


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.timeout(1800)
def test_the_same_in_many_more_cases():
    check_random_cases(range(10, 10 + int(os.environ.get("FREEFLOAT_VEHICLE_CASES", 300))))
