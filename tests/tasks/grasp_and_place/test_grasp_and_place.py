"""The bundled grasp-and-place scenario, other vehicles, and what is refused."""

import math

import numpy as np
import pytest
import trimesh

import freefloat
from freefloat.backends.loop import play
from freefloat.errors import InputError
from freefloat.planning.trajectory import Leg
from freefloat.scenario.results import Results
from freefloat.scenario.setup import Setup
from support import commands
from support.files import ROOT

NAME = "grasp_and_place"
FAR = {"bodies.bar.initial.position": [2, 0.5, 0], "initial.joints": {}}
CROSSED = {"left_shoulder": -0.7, "left_elbow": -0.9, "right_shoulder": 0.7, "right_elbow": 0.9}


def edited(folder, name, *replacements):
    text = (ROOT / f"urdf/{name}.urdf").read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    (folder / f"{name}.urdf").write_text(text)
    return str(folder / f"{name}.urdf")


def assert_placed(run):
    assert run.outcome == "succeeded", run.reason
    x, y, yaw = run.body("bar")[0][-1]
    assert math.hypot(x - 2.6, y - 2.0) == pytest.approx(run.metrics["placement_error_m"])
    assert run.metrics["placement_error_m"] < 0.002
    assert abs(math.remainder(yaw - math.pi / 2, math.tau)) < math.radians(0.2)
    assert run.metrics["min_clearance_m"] > 0


@pytest.fixture(scope="module")
def run():
    return freefloat.simulate(NAME)


@pytest.fixture(scope="module")
def legs():
    return [event for event in play(Setup.load(NAME)) if isinstance(event, Leg)]


def during(run, leg):
    return (leg.start <= run.time) & (run.time <= leg.end)


def test_the_object_is_placed_within_the_thrusters_limits(run):
    assert_placed(run)
    assert run.metrics["escape_case"] == 4
    assert run.metrics["peak_thrust_n"] < 0.6 * 20 and run.metrics["peak_base_torque_nm"] < 0.6 * 10
    assert run.time[-1] == pytest.approx(run.metrics["planned_duration_s"], abs=0.5)


def test_each_leg_is_one_elementary_manoeuvre(run, legs):
    phases = list(dict.fromkeys(leg.name.split(":")[0] for leg in legs))
    assert phases == ["alignment", "acquisition", "task", "retreat", "done"]
    for leg in legs:
        q = run.q[during(run, leg)]
        groups = (q[:, :2], q[:, 2:3], q[:, 3:5], q[:, 5:])
        assert sum(np.ptp(group, axis=0).max() > 1e-3 for group in groups) <= 1, leg.name
        assert np.linalg.svd(q[:, :2] - q[0, :2])[1][1:].sum() < 1e-3, leg.name  # A straight line.
        assert bool(leg.grips) == leg.name.startswith("task")


def test_the_final_approach_is_strictly_monotone(run, legs):
    (leg,) = (leg for leg in legs if leg.name.startswith("acquisition"))
    distances = run.signals["hand_distance"][during(run, leg)]
    assert distances[0].min() > 0.3 and distances[-1].max() < 1e-6
    assert np.all(np.diff(distances[2:], axis=0) < 0)
    assert run.metrics["approach_reversal_m"] < 1e-7


def test_the_reversal_metric_sees_an_approach_that_wavers():
    run = freefloat.simulate(NAME, {"sensors.base_position": 3e-4})
    assert run.metrics["approach_reversal_m"] > 1e-4


def test_it_places_in_spite_of_wrong_masses_noise_and_delay():
    overrides = {
        "plant.mass_scale": {"base_link": 1.2, "left_forearm": 0.8},
        "bodies.bar.plant.mass_scale": {"bar": 1.3},
        "sensors": {"base_position": 5e-5, "base_orientation": 1e-4, "delay": 0.02},
    }
    assert_placed(freefloat.simulate(NAME, overrides))


STANDARD_NOISE = {
    **{"joint_position": 2e-5, "joint_rate": 2e-4, "base_position": 1e-3, "base_orientation": 1e-3},
    **{"base_linear_velocity": 1e-3, "base_angular_velocity": 2e-4, "delay": 0.02},
}


@pytest.mark.parametrize("seed", range(4))
def test_it_places_under_a_millimetre_of_noise(seed):
    run = freefloat.simulate(NAME, {"sensors": STANDARD_NOISE | {"seed": seed}})
    assert_placed(run)
    assert np.hypot(*run.body("bar")[1][-1, :2]) < 3e-4  # A measured rate is off by 1.4e-3.


def test_it_corrects_a_placement_that_it_sees_to_be_off():
    """A table's friction holds the vehicle short of the end of its carry."""
    setup = Setup.load(NAME, {"plant.table.friction": 0.004, "task.tolerance.position": 3e-4})
    results = Results(setup, play(setup))
    assert "task: correct" in [leg.name for leg in results.legs]
    assert results.metrics["placement_error_m"] < 3e-4


def test_the_integral_term_removes_the_lag_from_a_tables_friction():
    lags = []
    for ki in (0, 7):  # From about 10 the carry oscillates, and rounding decides where it ends.
        run = freefloat.simulate(NAME, {"plant.table.friction": 0.004, "task.controller.ki": ki})
        assert_placed(run)
        lags.append(np.linalg.norm(run.signals["position_error"][run.time.searchsorted(60)]))
    # Over μ g / kp in mid-carry, since the base takes the friction of the arms' weight too.
    assert lags[0] > 0.004 * 9.81 / 25
    assert lags[1] < lags[0] / 20


def test_an_object_may_be_a_mesh_with_its_points_in_the_scenario(tmp_path):
    trimesh.creation.box((0.12, 0.5, 0.1)).export(tmp_path / "bar.stl")
    urdf = edited(tmp_path, "marked_bar", ('box size="0.12 0.5 0.1"', 'mesh filename="bar.stl"'))
    points = {
        f"constraints.{side}_grip.b": {"body": "bar", "link": "bar", "position": [-0.09, y, 0]}
        for side, y in (("left", 0.2), ("right", -0.2))
    }
    run = freefloat.simulate(NAME, points | {"bodies.bar.urdf": urdf})
    assert_placed(run)
    assert run.metrics["escape_case"] == 4


def test_another_vehicle_needs_only_its_urdf(tmp_path):
    """It faces backwards, its centroid is off its origin, and its joints turn about −z."""
    urdf = edited(
        tmp_path,
        "grasp_vehicle",
        ('xyz="0.25 0.45 0"/>', 'xyz="-0.25 -0.45 0" rpy="0 0 3"/>'),
        ('xyz="0.25 -0.45 0"/>', 'xyz="-0.25 0.4 0" rpy="0 0 3.2"/>'),
        ('<axis xyz="0 0 1"/>', '<axis xyz="0 0 -1"/>'),
        ('type="revolute"', 'type="continuous"'),
        ('xyz="0 0 0"/>\n      <mass value="60"', 'xyz="0.1 -0.08 0"/>\n      <mass value="45"'),
    )
    overrides = FAR | {"robot.urdf": urdf, "constraints.left_grip.axes": ["x", "y", "rz"]}
    run = freefloat.simulate(NAME, overrides | {"task.approach": "10 deg"})
    assert_placed(run)
    assert run.metrics["peak_position_error_m"] < 5e-4
    assert run.metrics["peak_joint_error_rad"] < 2e-3
    assert run.metrics["peak_base_torque_nm"] < 0.6 * 10


def test_a_heavy_object_is_carried_more_slowly_and_as_exactly(tmp_path):
    urdf = edited(
        tmp_path,
        "marked_bar",
        ('value="8"', 'value="800"'),
        ('="0.17', '="17.'),
        ('="0.016', '="1.6'),
    )
    run = freefloat.simulate(NAME, {"bodies.bar.urdf": urdf, "duration": 300})
    assert_placed(run)
    assert run.metrics["peak_thrust_n"] < 0.6 * 20 and run.metrics["peak_joint_torque_nm"] < 6
    assert run.metrics["peak_joint_error_rad"] < 2e-3


def test_a_vehicle_that_cannot_follow_comes_to_rest():
    run = freefloat.simulate(NAME, {"plant.mass_scale": {"base_link": 5}})
    assert run.outcome == "aborted" and "can no longer follow" in run.reason
    assert np.abs(run.v[-1]).max() < 1e-3
    assert run.metrics["peak_thrust_n"] <= 20 + 1e-9
    assert run.metrics["peak_base_torque_nm"] <= 10 + 1e-9


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ({"duration": 10}, "ran out during 'alignment: turn'"),
        ({"task.tolerance.grip": 1e-12}, "from its gripping point"),
        ({"task.tolerance.position": 1e-12}, "outside task.tolerance.position"),
    ],
)
def test_a_run_that_falls_short_fails(overrides, reason):
    run = freefloat.simulate(NAME, overrides)
    assert run.outcome == "failed" and reason in run.reason


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ({"bodies.bar.initial.position": [0.3, 0, 0]}, "starts in contact"),
        (
            FAR | {"initial.joints": CROSSED},
            "arms start in contact",
        ),
        (
            {"obstacles.post": {"shape": "sphere", "size": [0.1], "position": [1.6, 0.9, 0]}},
            "'post' is in the way of 'task: carry', from 47.",
        ),
    ],
)
def test_an_impossible_manoeuvre_is_refused_before_anything_moves(overrides, reason):
    run = freefloat.simulate(NAME, overrides)
    assert run.outcome == "failed" and reason in run.reason
    assert len(run.time) == 0


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"initial.joints.left_shoulder": "-45 deg"}, r"left_shoulder: -45 deg .*-44.5.* C2"),
        ({"task.angle_margin": 2}, "C2 leaves 'left_shoulder' no range"),
        ({"task.approach": "180 deg"}, "arms would cross"),
        ({"task.object": "barr"}, "task.object: unknown body 'barr'"),
        ({"bodies.bar.base": "floating"}, "bodies.bar.base: must be planar"),
        ({"initial.linear_velocity": [0.1, 0, 0]}, "must start at rest"),
        ({"constraints.left_grip.kind": "joint"}, "constraints.left_grip: must be a grip"),
        ({"constraints.left_grip.a.link": "right_hand"}, "an arm of its own"),
        ({"constraints.left_grip.b.link": "right_mark"}, "points must be apart"),
        ({"constraints.left_grip.b.position": [0, 2.6, 0]}, r"too wide to grip.* 3 m .* 2.2 m"),
    ],
)
def test_a_scenario_that_does_not_fit_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        Setup.load(NAME, overrides)


@pytest.mark.parametrize(
    ("key", "name", "old", "new", "message"),
    [
        ("robot", "grasp_vehicle", 'xyz="0.4 0 0"', 'xyz="0.2 0 0"', "C1: its upper arm, 0.2 m"),
        ("robot", "grasp_vehicle", "0.45 0", "0.3 0", "C1: its length, 0.65 m, .* 0.6 m"),
        ("robot", "grasp_vehicle", 'axis xyz="0 0 1"', 'axis xyz="0 1 0"', "hinge about"),
        ("robot", "grasp_vehicle", "collision>", "visual>", "base has no <collision>"),
        ("bodies.bar", "marked_bar", "collision>", "visual>", "object has no <collision>"),
        ("bodies.bar", "marked_bar", "0.12 0.5 0.1", "0.9 1.5 0.1", "hits the object"),
    ],
)
def test_a_urdf_that_does_not_fit_is_refused(tmp_path, key, name, old, new, message):
    with pytest.raises(InputError, match=message):
        Setup.load(NAME, {f"{key}.urdf": edited(tmp_path, name, (old, new))})


def test_the_command_writes_a_report_with_the_phases(tmp_path):
    commands.freefloat("simulate", NAME, "--out", tmp_path / "run")
    assert commands.summary(tmp_path / "run")["metrics"]["placement_error_m"] < 0.002
    report = (tmp_path / "run/report.html").read_text()
    for text in (
        "Time-lapse",
        "Escape, 0.0 to",
        "Escape case 4",
        "acquisition: approach",
        "retreat: back away",
    ):
        assert text in report
