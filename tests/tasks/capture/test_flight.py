"""The flight with a tumble: on a table for its setbacks, and in space with derelicts."""

import itertools
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog

import freefloat
from freefloat.control.authority import valve_thrust
from freefloat.model import rotations
from freefloat.model.tumble import Tumble, mass_properties
from freefloat.planning.profiles import POSE_CHANNELS
from freefloat.planning.trajectory import Trajectory
from freefloat.tasks.capture.guidance.course import Course
from freefloat.tasks.capture.guidance.flight.attitude import Facing, facing
from freefloat.tasks.capture.guidance.flight.base_path import turning_with
from freefloat.tasks.capture.guidance.flight.station import stations
from freefloat.tasks.capture.guidance.flight.thrust import ThrustLimits
from freefloat.tasks.capture.guidance.flight.vehicle import RigidServicer
from freefloat.tasks.capture.phases import CapturePhase
from support import derelicts
from support.captures import at_the_start, flown
from support.files import ROOT, write_scenario

SWEEP = 4.0  # Of the hulk on the table, in m.


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    return write_scenario(folder / "hulk.yaml", **derelicts.on_a_table(folder))


@pytest.fixture(scope="module")
def nominal(table):
    return flown(table)


def began(run, phase):
    return next(leg.start for leg in run.legs if leg.name == phase)


def final_distance(run):
    return run.curve("grasp_distance", envelope=False)[1][-1]


def test_no_acceleration_within_the_limits_is_beyond_the_thrusters():
    robot = freefloat.Scenario.load("detumble_heavy").robot
    q = robot.neutral()
    thrust = valve_thrust(robot, q)
    limits = ThrustLimits.of(thrust, robot, q)
    for direction in rotations.unit(np.random.default_rng(0).normal(size=(8, 3))):
        ours = limits.mass / (limits.facets @ direction).max()
        matrix = np.c_[thrust.wrenches, -np.r_[direction, 0, 0, 0]]
        bounds = [*[(0, 1)] * 16, (0, None)]
        most = -linprog(-np.eye(17)[16], A_eq=matrix, b_eq=np.zeros(6), bounds=bounds).fun
        assert 0.7 * most < ours <= most * (1 + 1e-6)


def test_a_station_on_a_steady_spin_takes_the_centripetal_acceleration():
    state = np.r_[1, 2, 3, 0, 0, 0, 1, 0, 0, 0, 0, 0, np.radians(5)]
    target = Tumble(0.0, state, np.zeros(3), np.diag([1.0, 2, 3]), np.zeros(3))
    pose = rotations.to_pose(np.array([7.5, 0, 1]), np.eye(4)[3])
    rows = turning_with(target, pose, np.array([4.0, 30]), np.ones(3))
    assert rows[:, 2, :3] == pytest.approx(
        -(np.radians(5) ** 2) * rows[:, 0, :3] * [1, 1, 0], abs=1e-6
    )


def test_a_base_that_faces_along_a_cone_comes_back_rolled_by_its_solid_angle():
    around = np.linspace(0, 2 * np.pi, 400)
    aims = np.c_[0.6 * np.cos(around), 0.6 * np.sin(around), np.full(400, 0.8)]
    attitudes = facing(np.eye(4)[3], np.eye(3)[1], aims, False)
    assert rotations.rotated(attitudes, np.eye(3)[1]) == pytest.approx(aims, abs=1e-6)
    roll = rotations.to_vector(rotations.product(attitudes[-1], rotations.inverse(attitudes[0])))
    assert roll == pytest.approx(2 * np.pi * (1 - 0.8) * aims[0], abs=1e-3)


def turning(attitude, spin):
    return [attitude, rotations.product(np.r_[np.divide(spin, 2), 0], attitude)]


@pytest.mark.parametrize("heading", [0.3, np.pi])
def test_a_flights_attitude_meets_both_ends_and_is_the_same_when_planned_again(heading):
    times = np.linspace(0, 120, 1201)
    way = Trajectory.hermite("xyz", [0, 121], [[0, -30, 0], [6, 0, 2]], [[0, 0, 0], [0, 0.5, 0]])
    offsets = way.sample(times)
    front = np.eye(3)[1]
    first = turning(rotations.from_rpy([0, 0, heading]), [0.01, 0.02, 0])
    last = turning(rotations.from_rpy([0.4, 2.5, 1.7]), [-0.05, 0, 0.07])
    whole = Facing(times, np.array([first, last]), front, 20, False).attitudes(offsets)
    rates = np.gradient(whole, times, axis=0, edge_order=2)
    for row, end in ((0, first), (-1, last)):
        sign = np.sign(whole[row] @ end[0])
        assert sign * np.array([whole[row], rates[row]]) == pytest.approx(np.array(end), abs=1e-4)
    aim = -rotations.unit(offsets[600, 0])
    assert rotations.rotated(whole[600], front) @ aim > np.cos(0.02)
    accelerations = 2 * np.linalg.norm(np.gradient(rates, times, axis=0), axis=1)
    assert accelerations.max() < 2 * 5.77 * np.pi / 20**2  # Twice that of a quintic half turn.

    ends = np.array([[whole[800], rates[800]], last])
    again = Facing(times[800:], ends, front, 20, False).attitudes(offsets[800:])
    assert again == pytest.approx(whole[800:], abs=0.005)


def test_no_station_folds_an_elbow_through_its_own_arm():
    scene, situation = at_the_start("capture_camera")
    lower, upper = scene.fold_limits(situation.joints[0])
    elbow = scene.robot.joint_names.index("elbow")
    assert -np.pi - 0.05 < lower[elbow] < -2.8
    assert 2.8 < upper[elbow] < np.pi + 0.05


def test_on_station_the_plan_ends_at_the_fixture_and_gives_the_swing_its_time(table):
    scene, situation = at_the_start(table)
    limits = ThrustLimits.of(valve_thrust(scene.robot, q := scene.robot.neutral()), scene.robot, q)
    station = next(stations(RigidServicer(scene, situation, limits)))
    plan = station._replace(swing=15.0).approach(scene, situation)
    assert plan.joints.end == plan.request.held_from
    assert plan.request.standoff.start == pytest.approx(situation.time + 15)

    weak = replace(limits, linear=limits.linear / 4, angular=limits.angular / 4)
    times = [
        RigidServicer(scene, situation, each).swing_time(station.posture, 0.5)
        for each in (limits, weak)
    ]
    assert times[1] == pytest.approx(2 * times[0])


def test_it_flies_in_to_a_fixture_that_is_deep_in_the_sweep(nominal):
    assert nominal.outcome.outcome == "succeeded", nominal.outcome.reason
    assert nominal.phases == ["observe", "fly in", "approach", "servo", "stop the target", "hold"]
    assert nominal.metrics["grasp_position_error_m"] < 0.005
    assert nominal.metrics["min_outside_clearance_m"] > 0.1
    for before, after in itertools.pairwise(nominal.legs):
        if before.name == "fly in":  # Only the estimate's noise makes the base's reference jump.
            poses = [leg.reference.at(after.start)[:2, -8:-1] for leg in (before, after)]
            np.testing.assert_allclose(*np.abs(poses), atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("phase", "delay"), [("approach", -25), ("servo", 0)])
def test_with_the_camera_lost_it_leaves_the_sweep_and_comes_again(table, nominal, phase, delay):
    lost = began(nominal, phase) + delay
    run = flown(table, {"sensors.camera.dropouts": [[lost, lost + 30]], "duration": 500})
    assert run.outcome.outcome == "succeeded", run.outcome.reason
    assert lost < began(run, "depart") < lost + 8
    assert run.metrics["capture_attempts"] == 2


@pytest.mark.slow
def test_after_its_last_miss_it_ends_outside_the_sweep(table):
    changes = {"constraints.grasp.envelope": {"position": 1e-6}, "task.guidance.attempts": 2}
    run = flown(table, changes | {"duration": 400})
    assert "the robot left after 2 attempts. In the last, the grip did not" in run.outcome.reason
    assert (run.phases.count("retreat"), run.phases.count("depart")) == (2, 1)
    assert not run.collisions
    assert final_distance(run) > SWEEP - 0.6


@pytest.mark.slow
@pytest.mark.parametrize(
    "failures",
    [{"py_left": "stuck"}, {"elbow": "dead", "nx_left": "stuck"}],
    ids=" and ".join,
)
def test_a_fault_beside_the_fixture_ends_outside_the_sweep(table, nominal, failures):
    at = began(nominal, "servo") - 3
    failed = {name: {"at": at, "mode": mode} for name, mode in failures.items()}
    run = flown(table, {"plant.failures": failed, "task.guidance.attempts": 1})
    assert not run.collisions
    assert at < began(run, "depart") < at + 10
    assert "the robot left" in run.outcome.reason
    assert final_distance(run) > SWEEP - 0.6


@pytest.mark.slow
def test_a_valve_that_sticks_far_from_the_target_costs_only_a_halt(table, nominal):
    at = began(nominal, "fly in") + 2
    run = flown(table, {"plant.failures.py_left": {"at": at, "mode": "stuck"}})
    assert run.outcome.outcome == "succeeded", run.outcome.reason
    assert run.phases[:5] == ["observe", "fly in", "halt", "observe", "fly in"]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        (
            {"bodies.target.initial.angular_velocity": [0, 0, 0.25]},
            r"following the fixture takes \S+ N (mostly )?along -?[xy], and the thrusters give 2",
        ),
        (
            {"robot.limits.shoulder.effort": 0.01, "robot.limits.elbow.effort": 0.01},
            r"takes 0.\d+ N·m of \w+, whose effort limit is 0.01",
        ),
        ({"task.clearance.margin": 1.5}, r"keep \S+ m on station, and the margin is 1.5"),
        ({"robot.fuel": 0.005}, r"takes 0.0\d+ kg of fuel, and the tank holds 0.005"),
    ],
)
def test_it_says_at_once_why_it_cannot_fly_in(table, changes, reason):
    run = flown(table, changes)
    assert run.outcome.outcome == "failed"
    assert re.search(reason, run.outcome.reason), run.outcome.reason
    assert run.legs[-1].end < 25
    assert run.metrics["fuel_kg"] == 0


def test_the_plan_that_is_shown_is_the_way_in(table):
    plan = freefloat.plan(table)
    there = plan.sample([plan.duration])[0][0]
    distance = np.hypot(*there[[plan.channels.index(f"base/{x}") for x in "xy"]])
    assert 0.6 < distance < 0.6 + 1.5  # The fixture's from the centre, and the arm's reach.


def test_envisat_has_the_same_inertia_with_its_array():
    plain = freefloat.Robot.from_urdf(ROOT / "urdf/envisat.urdf")
    whole = freefloat.Robot.from_urdf(ROOT / "urdf/envisat_array.urdf.xacro")
    assert whole.total_mass == pytest.approx(7828)
    for ours, theirs in zip(mass_properties(whole), mass_properties(plain), strict=True):
        assert ours == pytest.approx(theirs, rel=1e-5, abs=1e-6)


@pytest.mark.slow
def test_capture_envisat_with_a_hinge_that_the_model_lacks():
    changes = {"bodies.target.plant.xacro": {"hinged": True}, "duration": 280}
    run = flown("capture_envisat", changes | {"bodies.target.plant.mass_scale": {"bus": 1.15}})
    assert run.outcome.outcome == "succeeded", run.outcome.reason
    assert run.metrics["final_stack_rate_radps"] < np.radians(0.1)
    assert run.metrics["min_outside_clearance_m"] > 0.2
    assert run.metrics["fuel_kg"] < 2


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.parametrize("kind", derelicts.KINDS)
@pytest.mark.parametrize("servicer", [(1.5, 40, 6), (8, 1500, 7)])
def test_other_servicers_catch_other_derelicts(tmp_path, kind, servicer):
    random = np.random.default_rng([derelicts.KINDS.index(kind), servicer[1]])
    spin = rotations.unit(random.normal(size=3)) * np.radians(random.uniform(2, 5))
    rpy = random.uniform(-3, 3, 3)
    scenario = derelicts.in_space(tmp_path, kind, *servicer, spin.tolist(), rpy.tolist())
    run = flown(write_scenario(tmp_path / "derelict.yaml", **scenario))
    assert run.outcome.outcome == "succeeded", run.outcome.reason
    assert "fly in" in run.phases


def test_a_leg_can_begin_a_moment_before_the_bases_path_ends():
    robot = freefloat.Scenario.load("detumble_heavy").robot
    still = np.zeros((2, len(robot.joint_names)))
    here = [1, 2, 3, 0, 0, 0, 1]
    course = SimpleNamespace(
        scene=SimpleNamespace(stage=SimpleNamespace(robot=robot)),
        time=9.98,
        target=None,
        joints=Trajectory.hermite(robot.joint_names, [0, 1], still),
        base=lambda _: Trajectory.hermite(POSE_CHANNELS, [0, 10], [here, here]),
        standoff=None,
        metrics={},
        details={},
    )
    leg = Course.leg(course, CapturePhase.DEPART, 15.0)
    assert leg.reference.sample(np.array([9.98, 12]))[:, 0, -8:-1] == pytest.approx(
        np.array([here, here])
    )
