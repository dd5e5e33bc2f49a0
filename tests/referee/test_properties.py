"""What must hold of the verdict for every kind of task, and for any robot."""

import numpy as np
import pytest

import freefloat
from support.every_kind import EVERY_KIND, flown, idle, nominal, random_move, with_link_moved
from support.files import ROOT, write_urdf
from support.shapes import block, boom
from support.verdicts import check, failed_checks

every_kind = pytest.mark.parametrize("kind", EVERY_KIND)
random_robots = pytest.mark.parametrize(
    ("kind", "seed"), [("workspace", 2), ("workspace", 5), ("whole_body", 2), ("optimal", 2)]
)


def test_every_kind_that_asks_for_motion_is_tried():
    packages = (ROOT / "src/freefloat/freefloat/tasks").glob("*/task.py")
    assert set(EVERY_KIND) == {path.parent.name for path in packages} - {"coast", "mocap"}


@every_kind
def test_with_an_idle_controller_no_task_succeeds(kind):
    assert nominal(kind).outcome == "succeeded", nominal(kind).reason
    run = flown(kind, controller=idle(nominal(kind)))
    assert run.outcome != "succeeded"
    assert failed_checks(run)


@pytest.mark.parametrize("kind", sorted(set(EVERY_KIND) - {"excite"}))
def test_no_task_succeeds_in_a_fraction_of_its_time(kind):
    """An ``excite`` fits its motion to the time that it has."""
    share = np.random.default_rng(list(kind.encode())).uniform(0.02, 0.1)
    run = flown(kind, {"duration": round(share * nominal(kind).time[-1], 1)})
    assert run.outcome != "succeeded"
    assert failed_checks(run)


@every_kind
def test_no_record_that_stops_early_succeeds(kind):
    """Even if it goes on to say that the run ran to its end."""
    run = nominal(kind)
    traces = [number for number, event in enumerate(run._events) if hasattr(event, "state")]
    cut = traces[len(traces) // 2]
    events = [*run._events[:cut], run._events[cut][:1], run._events[-1]]
    assert events[-1].outcome == "succeeded"
    assert freefloat.Run(run.scenario, events).outcome == "failed"


@pytest.mark.parametrize(
    ("kind", "urdf", "name"),
    [
        ("capture", "servicer", "grasp_position_error_m"),
        ("optimal", "two_link", "goal_position_error_m"),
        ("policy", "servicer", "final_target_distance_m"),
    ],
)
def test_a_hand_that_is_twice_the_tolerance_off_fails(kind, urdf, name, tmp_path):
    distance = 2 * check(nominal(kind), name).limit
    true = with_link_moved(
        ROOT / f"urdf/{urdf}.urdf", "end_effector", distance, tmp_path / "a.urdf"
    )
    run = flown(kind, {"plant.urdf": true})
    assert name in failed_checks(run)
    assert check(run, name).value == pytest.approx(distance, rel=0.3)


@pytest.mark.parametrize("believed", [600e3, 800e3])
@pytest.mark.slow
def test_an_orbit_that_is_twice_the_tolerance_off_fails(believed):
    run = freefloat.simulate("rendezvous", {"control_rate": 2, "task.altitude": believed})
    distance = check(run, "final_hold_distance_m")
    assert not distance.passed
    assert distance.value == pytest.approx(2 * distance.limit, rel=0.2)


@random_robots
def test_a_random_robot_earns_its_success(kind, seed, tmp_path):
    scenario = random_move(tmp_path, seed, kind)
    run = freefloat.simulate(scenario)
    assert run.outcome == "succeeded", run.reason
    assert freefloat.simulate(scenario, None, idle(run)).outcome != "succeeded"
    assert freefloat.simulate(scenario, {"duration": 1.5}).outcome == "failed"
    distance = 2 * scenario["task"]["tolerance"]["position"]
    true = with_link_moved(scenario["robot"]["urdf"], "tip", distance, tmp_path / "true.urdf")
    (name,) = failed_checks(freefloat.simulate(scenario, {"plant.urdf": true}))
    assert name.endswith("position_error_m")


def unused_parts(folder, links):
    """A far body, a far obstacle, a testbed, and a grip from each of the links to a body."""
    spare = write_urdf(folder / "spare.urdf", [block("spare", 1, (0.1, 0.1, 0.1))])
    parts = [
        {"bodies.spare": {"urdf": spare, "base": "planar", "initial": {"position": [40, 0, 0]}}},
        {"obstacles.far": {"shape": "sphere", "size": [0.1], "position": [0, 40, 0]}},
        {"testbed": {}},
    ]
    for link, body in links:
        grip = {"kind": "grip", "a": {"link": link}, "b": {"body": body}}
        parts.append({f"constraints.{link}_grip": grip})
    return parts


FAILURES = {
    "min_clearance_m": {"bodies.crate.initial.linear_velocity": [0.3, 0, 0]},
    "range_excess_rad": {"robot.limits.fore_joint.lower": 1.19, "task": {"kind": "coast"}}
    | {"initial.joint_rates.fore_joint": -0.008},
    "duration_s": {"duration": 2.9},
    "final_position_error_m": {"plant.failures.fore_joint": {"at": 0.5}}
    | {"task.tolerance.position": 0.002},
}


@pytest.mark.parametrize("name", FAILURES)
@pytest.mark.slow
def test_what_is_unused_never_mends_a_failure(name, tmp_path):
    crate = write_urdf(tmp_path / "crate.urdf", [block("crate", 5, (0.2, 0.2, 0.2))])
    reference = {"kind": "goal", "offset": [0.1, 0, 0], "time": 3}
    scenario = {
        "duration": 4,
        "robot": {"urdf": write_urdf(tmp_path / "boom.urdf", boom()), "base": "planar"},
        "initial": {"joints": {"upper_joint": 0.3, "fore_joint": 1.2, "hand_joint": 0.9}},
        "bodies": {"crate": {"urdf": crate, "base": "planar", "initial": {"position": [-1, 0, 0]}}},
        "task": {"kind": "workspace", "reference": reference},
    }
    assert freefloat.simulate(scenario).outcome == "succeeded"
    failure = check(freefloat.simulate(scenario, FAILURES[name]), name)
    assert not failure.passed
    parts = unused_parts(tmp_path, [("bus", "crate")])
    for added in (*parts, {key: value for part in parts for key, value in part.items()}):
        again = check(freefloat.simulate(scenario, FAILURES[name] | added), name)
        assert (again.passed, again.limit) == (False, failure.limit), added
        assert again.value == pytest.approx(failure.value, rel=1e-6), added


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.parametrize("kind", sorted(set(EVERY_KIND) - {"cooperative", "grasp_and_place"}))
def test_what_is_unused_never_mends_an_idle_run(kind, tmp_path):
    """The two kinds that are left out make use of every body or grip."""
    root = nominal(kind).robot.frame_names[0]
    parts = unused_parts(tmp_path, [(root, "spare")] * (kind not in ("hop", "detumble")))
    added = {key: value for part in parts for key, value in part.items()}
    before = flown(kind, controller=idle(nominal(kind)))
    after = flown(kind, added, idle(nominal(kind)))
    assert after.outcome != "succeeded"
    assert set(failed_checks(before)) <= set(failed_checks(after))
