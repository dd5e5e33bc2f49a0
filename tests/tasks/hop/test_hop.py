"""Pushes and swings, against closed forms, Pinocchio and conservation laws."""

from dataclasses import replace

import numpy as np
import pinocchio
import pytest

from freefloat import simulate
from freefloat.backends.loop import play
from freefloat.errors import InputError
from freefloat.scenario.results import Results
from freefloat.scenario.setup import Setup
from freefloat.simulation.trace import Trace
from support.files import ROOT, SERVICER, joint, link, planar_arm, write_scenario, write_urdf

PUSH, FLOATING, SWING = "perseus_push_rail", "perseus_push_floating", "perseus_swing"


def fly(scenario, **task):
    run = simulate(scenario, {f"task.{key}": value for key, value in task.items()})
    assert run.outcome == "succeeded", run.reason
    return run


def peak_extension(link_mass):
    """The greatest speed of the centre of mass from the hand on the quintic push, and when."""
    time = np.linspace(0, 2, 20001)
    s = time / 2
    cosine = np.cos(np.pi / 4 * (1 - (10 * s**3 - 15 * s**4 + 6 * s**5)))
    lever = (10.18 * 0.2 + link_mass * (0.15 + 0.05)) / (10.18 + 3 * link_mass)
    speed = np.gradient(lever * cosine, time)
    return speed.max(), time[speed.argmax()]


def test_the_push_leaves_the_rail_at_the_closed_forms_speed():
    assert peak_extension(0.0) == pytest.approx((0.0698, 0.76), rel=5e-3)
    run = fly(PUSH)
    speed, time = peak_extension(0.14)
    assert run.metrics["release_speed_mps"] == pytest.approx(0.0698, rel=0.05)
    for prefix in ("", "planned_"):
        assert run.metrics[f"{prefix}release_speed_mps"] == pytest.approx(speed, rel=2e-4)
        assert run.metrics[f"{prefix}release_time_s"] == pytest.approx(time, abs=0.01)
    assert run.signals["forces"].min() == 0
    assert run.signals["path"][:, 0].max() < 1e-6
    assert run.metrics["release_spin_radps"] == pytest.approx(run.v[-1, 2], rel=1e-6)


def test_a_constant_rate_push_leaves_at_its_first_speed():
    run = fly(PUSH, profile="constant_rate")
    assert run.metrics["release_speed_mps"] == pytest.approx(0.0555, rel=0.03)


def test_stop_and_go_rests_at_each_waypoint_with_a_hundred_times_the_jerk():
    smooth, stopping = fly(PUSH), fly(PUSH, profile="stop_and_go")
    np.testing.assert_allclose(stopping.q[:201:20, 4], np.linspace(-np.pi / 2, 0, 11), atol=2e-3)
    assert np.abs(stopping.v[:201:20, 4]).max() < 0.06
    assert smooth.v[20:181, 4].min() > 0.15
    for run in (smooth, stopping):
        assert run.metrics["smooth_jerk_radps3"] == pytest.approx(60 * np.pi / 2 / 2**3)
        assert run.metrics["stop_and_go_jerk_radps3"] == pytest.approx(60 * np.pi / 20 / 0.2**3)
    jerks = [run.metrics["peak_joint_jerk_radps3"] for run in (smooth, stopping)]
    assert jerks[1] > 50 * jerks[0]


def test_pushing_a_floating_vehicle_keeps_the_common_centre_of_mass():
    run = fly(FLOATING)
    q, v = run.body("passive")
    center = (10.6 * run.robot.center_of_mass(run.q)[:, :2] + 9.88 * q[:, :2]) / 20.48
    assert np.abs(center - center[0]).max() < 1e-9
    assert run.metrics["center_of_mass_drift_m"] < 1e-9
    speed = run.metrics["release_speed_mps"]
    assert speed == pytest.approx(peak_extension(0.14)[0] * 9.88 / 20.48, rel=1e-3)
    assert 9.88 * v[-1, 0] == pytest.approx(10.6 * speed, rel=1e-5)


def test_a_parked_vehicle_is_as_good_as_a_rail():
    parked = {"bodies.passive.base": "fixed", "bodies.passive.initial.position": [0, 0, 0]}
    speed = simulate(FLOATING, parked).metrics["release_speed_mps"]
    assert speed == pytest.approx(peak_extension(0.14)[0], rel=2e-4)


@pytest.mark.parametrize("release", [0.9, 1.5, 1.8])
def test_the_swing_leaves_with_the_momentum_that_it_has_at_the_release(release):
    run = fly(SWING, release=release)
    step = round(100 * release)
    hand = run.robot.pose(run.q, "gripper")
    np.testing.assert_allclose(hand[: step + 1] - hand[0], 0, atol=1e-9)
    assert np.abs(hand[step + 20] - hand[0]).max() > 1e-4
    assert run.metrics["release_time_s"] == pytest.approx(release)

    model = pinocchio.buildModelFromUrdf(
        str(ROOT / "urdf/perseus.urdf"), pinocchio.JointModelPlanar()
    )
    data, s = model.createData(), release / 3
    q = np.r_[0, 0, 1, 0, np.full(3, np.pi / 6 * (10 * s**3 - 15 * s**4 + 6 * s**5))]
    rates = np.full(3, np.pi / 6 * 10 * s**2 * (1 - s) ** 2)
    held = pinocchio.computeFrameJacobian(model, data, q, model.getFrameId("gripper"))[[0, 1, 5]]
    v = np.r_[-np.linalg.solve(held[:, :3], held[:, 3:] @ rates), rates]
    momentum = pinocchio.computeCentroidalMomentum(model, data, q, v).vector
    pinocchio.ccrba(model, data, np.r_[0, 0, 1, 0, np.full(3, np.pi / 6)], v)
    wanted = np.hypot(*momentum[:2]) / 10.6, momentum[5] / data.Ig.inertia[2, 2]
    for prefix, accuracy in (("", 3e-3), ("planned_", 1e-9)):
        found = [run.metrics[f"{prefix}release_{name}"] for name in ("speed_mps", "spin_radps")]
        assert found == pytest.approx(wanted, rel=accuracy)


@pytest.mark.parametrize(
    ("scenario", "speed", "spin"),
    [(SWING, 0.1, -0.35), (SWING, 0.15, 0.3), (SWING, 0.08, 0.0), (PUSH, 0.1, 0.0)],
)
def test_a_departure_is_solved_for(scenario, speed, spin):
    run = fly(scenario, departure={"speed": speed, "spin": spin})
    travel = np.diff(run.robot.center_of_mass(run.q[[-101, -1]]), axis=0)
    assert np.linalg.norm(travel) == pytest.approx(speed, rel=0.01)
    assert run.q[-1, 2] - run.q[-101, 2] == pytest.approx(spin, abs=0.003)
    planned = run.metrics["planned_release_time_s"]
    assert run.metrics["release_time_s"] == pytest.approx(planned, abs=0.011)


def test_a_departure_that_the_plant_spoils_fails_the_run():
    run = simulate(FLOATING, {"task.departure.speed": 0.03, "bodies.passive.plant.masses.hull": 20})
    assert run.outcome == "failed"
    assert "off task.departure, outside task.departure.tolerance (5 %)" in run.reason


@pytest.mark.parametrize(
    ("scenario", "overrides", "reason"),
    [
        (SWING, {"task.time": 1.5, "task.release": 0.75}, "joint3 would bear 5.25 N·m"),
        (
            SWING,
            {"task.departure.speed": 3, "task.waypoints": [{"joints": {}}] * 2},
            "the nearest leaves at 0.",
        ),
        (SWING, {"task.start_touching": False}, "the grip hold would close on nothing"),
        (PUSH, {"task.start_touching": False}, "the contact rail starts 0.516 m inside"),
        (PUSH, {"task.max_force": 1}, "the hand would bear 1."),
        (PUSH, {"task.waypoints": [{"joints": {"joint3": 2}}]}, "joint3 is at 114.6°"),
        (PUSH, {"task.waypoints": [{"joints": {"joint1": 1.5, "joint2": 1.5}}]}, "hits keep_out"),
        (
            PUSH,
            {"obstacles.post": {"shape": "sphere", "size": [0.01], "position": [-0.9, 0.1, 0]}},
            "keep_out hits post",
        ),
    ],
)
def test_an_unsafe_hop_is_refused_before_anything_moves(scenario, overrides, reason):
    run = simulate(scenario, overrides)
    assert (run.outcome, len(run.time)) == ("failed", 0)
    assert reason in run.reason


def test_the_time_that_a_refusal_suggests_is_enough():
    assert "to 2.18 s or more" in simulate(SWING, {"task.time": 1.5, "task.release": 0.75}).reason
    peak = fly(SWING, time=2.18, release=1.09).metrics["peak_joint_torque_nm"]
    assert peak == pytest.approx(2.5, rel=0.01)


@pytest.mark.parametrize(
    ("scenario", "overrides", "problem"),
    [
        (PUSH, {"task.waypoints": []}, "give waypoints, or a trajectory file"),
        (PUSH, {"task.waypoints": [{}]}, "either joints or pose"),
        (PUSH, {"task.waypoints": [{"joints": {"elbow": 1}}]}, "unknown joint 'elbow'"),
        (PUSH, {"task.waypoints": [{"pose": [1, 0, 0]}]}, "waypoints.0.pose: gripper cannot reach"),
        (PUSH, {"robot.base": "floating"}, "needs the planar base"),
        (PUSH, {"constraints.hold.kind": "joint"}, "must be a contact or a grip"),
        (SWING, {"task.release": 4}, "comes after time"),
        (FLOATING, {"task.release": 1}, "no constraint is a grip"),
        (PUSH, {"plant.table.tilt": [1, 0]}, "plant.table.tilt"),
        ("workspace_line", {"plant.table.friction": 0.1}, "plant.table: nothing lies on it"),
    ],
)
def test_bad_settings_are_named(scenario, overrides, problem):
    with pytest.raises(InputError, match=problem):
        Setup.load(scenario, overrides)


def test_an_arm_that_leaves_the_plane_is_refused(tmp_path):
    path = write_scenario(
        tmp_path / "s.yaml",
        duration=1,
        robot={"urdf": str(SERVICER), "base": "planar"},
        task={"kind": "hop", "time": 1, "waypoints": [{"joints": {}}]},
    )
    with pytest.raises(InputError, match="an arm that moves in the x-y plane"):
        Setup.load(path)


def test_a_waypoint_can_be_a_pose_of_the_gripper():
    run = fly(PUSH, waypoints=[{"pose": [0.55, 0.02, "10 deg"]}])
    pose = run.robot.pose(np.r_[0, 0, 0, run.q[-1, 3:]], "gripper")
    assert pose[:2, 3] == pytest.approx([0.55, 0.02], abs=1e-6)
    assert run.q[-1, 3:].sum() == pytest.approx(np.radians(10), abs=1e-6)


def test_an_arm_that_never_pushes_reports_no_release():
    assert "release_speed_mps" not in fly(PUSH, waypoints=[{"joints": {}}]).metrics


def test_a_push_may_start_with_the_rail_in_its_grip():
    run = fly(PUSH, release=0.17)
    assert run.metrics["release_speed_mps"] == pytest.approx(peak_extension(0.14)[0], rel=1e-3)


def test_another_arm_with_a_sliding_joint_hops_too(tmp_path):
    stroke = '<limit lower="0" upper="0.3" effort="50" velocity="1"/>'
    parts = [
        *planar_arm(1),
        link("foot", 1),
        joint("ram", "tip", "foot", "prismatic", axis="1 0 0"),
    ]
    parts[-1] = parts[-1].replace("</joint>", f"{stroke}</joint>")
    wall = {"body": "world", "rpy": [0, 0, "180 deg"]}
    path = write_scenario(
        tmp_path / "s.yaml",
        duration=2,
        robot={"urdf": str(write_urdf(tmp_path / "r.urdf", parts)), "base": "planar"},
        constraints={"wall": {"kind": "contact", "a": {"link": "foot"}, "b": wall}},
        task={"kind": "hop", "time": 1.5, "waypoints": [{"joints": {"ram": 0.2}}]},
    )
    speed = fly(path).metrics["release_speed_mps"]
    assert speed == pytest.approx(21 / 22 * 0.2 / 1.5 * 15 / 8, rel=1e-3)


@pytest.mark.parametrize("scenario", [PUSH, SWING])
def test_the_departure_is_found_from_the_motion_alone_in_any_stretches(scenario):
    setup = Setup.load(scenario)
    events = list(play(setup))
    traces = [event for event in events if isinstance(event, Trace)]
    bare = [replace(trace, applied=np.zeros_like(trace.applied)) for trace in traces]
    pieces = [trace[i : i + 7] for trace in bare for i in range(0, len(trace), 7)]
    wanted, found = (Results(setup, source).metrics for source in (events, pieces))
    for name in ("release_speed_mps", "release_spin_radps", "peak_joint_jerk_radps3"):
        assert found[name] == pytest.approx(wanted[name], rel=1e-6)


@pytest.mark.parametrize("scenario", [PUSH, SWING])
def test_noise_and_a_heavier_vehicle_change_the_departure_little(scenario):
    noise = {"base_position": 2e-4, "base_linear_velocity": 2e-3, "encoder_step": 1.53e-3}
    metrics = simulate(scenario, {"sensors": noise, "plant.mass_scale.base_link": 1.1}).metrics
    wanted = fly(scenario).metrics["release_speed_mps"]
    assert metrics["release_speed_mps"] == pytest.approx(wanted, rel=0.03)


def test_workspace_control_of_perseus_tracks_its_line():
    assert fly("perseus_workspace").metrics["peak_position_error_m"] < 1e-5
