"""Passive safety and the cone, against drifts that the plant itself flies with no thrust."""

import math
import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import freefloat
from freefloat.referee.drift import Drifts
from freefloat.referee.goals import HillFrame
from freefloat.referee.truth import Truth
from freefloat.scenario.setup import Setup
from freefloat.tasks.rendezvous.task import RendezvousTask
from support.flyer import flyer_scenario, payload
from support.noise import STANDARD_NOISE

RATE = math.sqrt(3.986004418e14 / (6378137 + 700e3) ** 3)
CONE = {"axis": [0, -1, 0], "half_angle": "10 deg", "within": 15}
QUICK = {"control_rate": 5, "plant.step": 0.2, "task.intervals": 30}
SAFE = QUICK | {"task.passive_safety": 600}
TO_TARGET = {"kind": "rendezvous", "target": "target", "keep_out": 5, "intervals": 20}


def hill_path(run):
    return Rotation.from_rotvec(np.outer(-RATE * run.time, [0, 0, 1])).apply(run.q[:, :3])


def nearest_link(run):
    """Of the links' origins, to the target's centre of mass."""
    robot = run.scenario.robot
    poses = robot.link_poses(run.q[::5])
    return np.linalg.norm(poses[:, :, :3, 3] - run.body("target")[0][::5, None, :3], axis=2).min()


def coast_from(run, row):
    """A new run begins with the world's axes along the Hill frame's."""
    back = Rotation.from_rotvec([0, 0, -RATE * run.time[row]])
    initial = {
        "position": back.apply(run.q[row, :3]).tolist(),
        "rpy": (back * Rotation.from_quat(run.q[row, 3:7])).as_euler("xyz").tolist(),
        "linear_velocity": run.v[row, :3].tolist(),
        "angular_velocity": run.v[row, 3:6].tolist(),
    }
    changes = {f"initial.{key}": value for key, value in initial.items()}
    quick = {"control_rate": 1, "plant.step": 0.5, "duration": 600, "collisions": "off"}
    quick["task"] = {"kind": "coast"}
    return freefloat.simulate("rendezvous", changes | quick)


def check(run, name):
    return next(each for each in run.checks if each.name == name)


@pytest.mark.slow
def test_no_drift_enters_the_sphere():
    goal = {"task.hold_point": [0, -9, 0], "task.time": 900, "duration": 940}
    rows = np.linspace(1000, 4500, 8).astype(int)
    safe = freefloat.simulate("rendezvous", SAFE | goal | {"task.approach_cone": CONE})
    assert safe.outcome == "succeeded", safe.reason
    nearest = min(nearest_link(coast_from(safe, row)) for row in rows)
    assert 5 < check(safe, "min_drift_range_m").value < nearest
    path = hill_path(safe)
    near = path[np.linalg.norm(path, axis=1) < 15]
    angle = np.arccos(-near[:, 1] / np.linalg.norm(near, axis=1)).max()
    assert check(safe, "peak_cone_angle_rad").value == pytest.approx(angle, abs=2e-3)
    assert angle < math.radians(10)

    plain = freefloat.simulate("rendezvous", QUICK | goal)
    cost = safe.metrics["planned_fuel_kg"] - plain.metrics["planned_fuel_kg"]
    assert safe.metrics["planned_safety_fuel_kg"] == pytest.approx(cost, rel=1e-6)
    hasty = freefloat.simulate("rendezvous", QUICK | goal | {"task.time": 400, "duration": 400})
    assert nearest_link(coast_from(hasty, 1800)) < 5


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.parametrize("time", np.linspace(1, 600, 30).round().tolist())
def test_every_thruster_may_die_at(time):
    names = freefloat.Scenario.load("rendezvous").robot.thrusters
    dead = {"plant.failures": {name: {"at": time} for name in names}, "duration": time + 600}
    run = freefloat.simulate("rendezvous", SAFE | dead | {"task.replan_error": 1e3})
    assert run.time[-1] > time + 599
    assert nearest_link(run) > 5


@pytest.mark.parametrize(
    "orbit",
    [
        None,
        {"altitude": 400e3, "drag": {"density": 1e-11, "area": 4}, "solar_pressure": {"area": 50}},
        {"altitude": 35786e3},
        {"altitude": 700e3, "gravity_gradient": False},
    ],
    ids=["no orbit", "drag and sunlight", "geostationary", "no tide"],
)
def test_the_referees_drift_is_the_plants(orbit):
    changes = {"plant.orbit": orbit, "plant.step": 0.5, "control_rate": 2, "duration": 3000}
    changes |= {"task": {"kind": "coast"}, "initial.linear_velocity": [0.02, 0.01, 0.005]}
    run = freefloat.simulate("rendezvous", changes)
    setup = Setup.load("rendezvous", changes)
    row = 600
    state = np.r_[run.q[row], run.v[row], *(part[row] for part in run.body("target"))][None]
    start = Truth.of_states(run.time[row : row + 1], state, np.empty((1, 0)))
    drifts = Drifts(setup.rules, HillFrame("target"), 2700.0)
    centers = run.scenario.robot.center_of_mass(run.q[row:])
    target = setup.plant.system.bodies["target"].center_of_mass(run.body("target")[0][row:])
    back = Rotation.from_rotvec(np.outer(-setup.rules.orbit_rate * run.time[row:], [0, 0, 1]))
    true = back.apply(centers - target)
    assert drifts.paths(start, run.time[row:] - run.time[row])[0] == pytest.approx(true, abs=0.02)
    nearest = drifts.nearest(start)[1].ranges[0] + drifts.extents(start)[0]
    assert nearest == pytest.approx(np.linalg.norm(true, axis=1).min(), abs=0.01)


def test_a_plan_that_ignores_the_keys_fails_their_checks():
    class Careless(RendezvousTask):
        def __init__(self, settings, stage):
            keys = {"passive_safety": None, "approach_cone": None}
            super().__init__(settings.model_copy(update=keys), stage)

    keys = {"task.hold_point": [0, -9, 0], "task.approach_cone": CONE | {"half_angle": "2 deg"}}
    run = freefloat.simulate("rendezvous", SAFE | keys, task=Careless)
    failed = [each.name for each in run.checks if not each.passed]
    assert failed == ["min_drift_range_m", "peak_cone_angle_rad"]
    assert "it was not passively safe" in run.reason
    assert "outside task.approach_cone (2°)" in run.reason


@pytest.mark.parametrize(
    ("changes", "cause", "nearest"),
    [
        ({"task.hold_point": [0, -6, 0]}, "the robot reaches 2.73 m", 2.0),
        ({"task.hold_point": [0, -1, 0]}, "lies inside keep_out", 6.8),
        ({"task.hold_point": [0, 0, 8.5]}, "is not passively safe", 1.45),
        ({"task.hold_point": [5, -9, 0], "task.approach_cone": CONE}, "lies 29.1° from", 3.47),
    ],
)
def test_an_unsafe_hold_point_is_refused_with_the_nearest_safe_one(changes, cause, nearest):
    with pytest.raises(freefloat.InputError, match=f"task.hold_point: .*{cause}") as error:
        freefloat.Scenario.load("rendezvous", SAFE | changes)
    point = np.array(re.search(r"safe is \[(.*)\]", str(error.value))[1].split(","), dtype=float)
    asked = np.array(changes["task.hold_point"])
    assert math.dist(point, asked) == pytest.approx(nearest, abs=0.1)
    freefloat.Scenario.load("rendezvous", SAFE | changes | {"task.hold_point": point.tolist()})
    nearer = point + 0.2 * (asked - point) / math.dist(point, asked)
    with pytest.raises(freefloat.InputError):
        freefloat.Scenario.load("rendezvous", SAFE | changes | {"task.hold_point": nearer.tolist()})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"task.keep_out": 0}, "task.passive_safety: needs a keep_out"),
        ({"task.passive_safety": 0}, "task.passive_safety"),
        ({"task.approach_cone": CONE | {"axis": [0, 0, 0]}}, "cannot be zero"),
        ({"task.approach_cone": CONE | {"half_angle": 10}}, "written like '10 deg'"),
    ],
)
def test_bad_keys_are_refused(changes, message):
    with pytest.raises(freefloat.InputError, match=message):
        freefloat.Scenario.load("rendezvous", SAFE | changes)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"initial.position": [0, -7, 0]}, "with its arm and panels the robot can be 4.24 m away"),
        (
            {"initial.position": [0, -12, 0], "initial.linear_velocity": [0, 0.02, 0]},
            "the start is not",
        ),
        ({"task.approach_cone": CONE | {"axis": [0, 1, 0], "within": 40}}, "180° from the axis"),
    ],
)
def test_a_start_that_is_not_safe_fails_with_its_cause(changes, reason):
    run = freefloat.simulate("rendezvous", SAFE | changes)
    assert run.outcome == "failed"
    assert reason in run.reason


@pytest.mark.exhaustive
@pytest.mark.slow
def test_a_planar_base_on_a_table_passes_to_one_side(tmp_path):
    task = {"kind": "rendezvous", "target": "crate", "hold_point": [1.9, 0, 0], "time": 120}
    task |= {"keep_out": 0.5, "passive_safety": 60, "intervals": 30}
    task["approach_cone"] = {"axis": [1, 0, 0], "half_angle": "30 deg", "within": 2.2}
    scenario = flyer_scenario(tmp_path, task, 150) | {"control_rate": 20, "sensors": STANDARD_NOISE}
    crate = {"urdf": str(payload(tmp_path / "crate.urdf")), "base": "planar"}
    scenario["bodies"] = {"crate": crate | {"initial": {"position": [3, 0, 0]}}}
    run = freefloat.simulate(scenario)
    assert run.outcome == "succeeded", run.reason
    place = run.q[:, :2] @ [1, 1j] - 3
    velocity = (run.v[:, :2] @ [1, 1j]) * np.exp(1j * run.q[:, 2])
    assert np.abs(place + np.linspace(0, 60, 200)[:, None] * velocity).min() > 0.5 + 1.0
    assert np.abs(np.angle(place[np.abs(place) < 2.2])).max() < math.radians(30)


def leaving(last, position=(0, -2.75, -0.8)):
    """The hand starts 0.15 m from the satellite."""
    steps = [{"kind": "coast", "duration": 1}, TO_TARGET | {"name": "leave", "time": 300} | last]
    start = {"initial.position": list(position), "initial.linear_velocity": [0.0029, 0, 0]}
    changes = {"control_rate": 5, "plant.step": 0.2, "duration": 340, "sensors": STANDARD_NOISE}
    return changes | start | {"task": {"kind": "sequence", "steps": steps}}


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        pytest.param({}, marks=pytest.mark.exhaustive),
        {"passive_safety": 600, "approach_cone": CONE},
        {"passive_safety": 600, "approach_cone": CONE | {"half_angle": "20 deg"}},
    ],
    ids=["plain", "from outside its cone", "along its cone"],
)
def test_a_later_step_leaves_the_sphere_that_it_starts_in(keys):
    run = freefloat.simulate("rendezvous", leaving({"hold_point": [0, -20, 0]} | keys))
    assert run.outcome == "succeeded", run.reason
    assert run.metrics["min_outside_clearance_m"] > 0.14
    assert hill_path(run)[-1] == pytest.approx([0, -20, 0], abs=0.05)


@pytest.mark.slow
def test_the_way_round_after_leaving_has_room_for_the_arm():
    """The hold point is on the far side, and ``keep_out`` alone would let the arm hit a wing."""
    run = freefloat.simulate("rendezvous", leaving({"hold_point": [0, 12, 0], "keep_out": 3}))
    assert run.outcome == "succeeded", run.reason
    has_left = np.maximum.accumulate(np.linalg.norm(run.q[:, :3], axis=1)) > 5
    assert np.linalg.norm(run.q[has_left, :3], axis=1).min() > 4.5


@pytest.mark.slow
def test_the_report_has_the_drifts_and_the_cost(tmp_path):
    changes = leaving({"hold_point": [0, -20, 0], "passive_safety": 600, "approach_cone": CONE})
    freefloat.simulate("rendezvous", changes).save(tmp_path / "run")
    page = (tmp_path / "run/report.html").read_text("utf-8")
    assert "drift of 600 s" in page
    assert "approach cone" in page
    assert re.search(r"Safety costs [\d.e-]+ g of fuel", page)


@pytest.mark.slow
def test_a_leave_that_never_gets_out_fails_both_checks():
    changes = leaving({"hold_point": [0, -20, 0], "passive_safety": 600}) | {"duration": 10}
    run = freefloat.simulate("rendezvous", changes)
    assert not check(run, "min_range_m").passed
    assert not check(run, "min_drift_range_m").passed


@pytest.mark.slow
def test_it_turns_to_keep_its_target_in_view():
    mount = {"position": [-0.4, 0.5, 0.3], "axis": [0, 1, 0]}
    camera = {"body": "target", "rate": 5, "position": 0.005, "orientation": "0.5 deg"}
    camera |= {"mount": mount, "field_of_view": "40 deg", "occlusion": False}
    changes = {"sensors": {"cameras": {"mast": camera}}, "task.rpy": [0, 0, "180 deg"]}
    run = freefloat.simulate("rendezvous", QUICK | changes)
    assert run.outcome == "succeeded", run.reason
    turns = Rotation.from_quat(run.q[:, 3:7])
    eyes = run.q[:, :3] + turns.apply(mount["position"])
    cosines = -(turns.apply(mount["axis"]) * eyes).sum(axis=1) / np.linalg.norm(eyes, axis=1)
    assert cosines.min() > math.cos(math.radians(20))
