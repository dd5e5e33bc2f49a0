"""On MuJoCo shapes push each other, and fingers hold by friction."""

import importlib.util
import json
import re

import numpy as np
import pytest
import trimesh

import freefloat
from freefloat.studies.benchmark.suite import campaign_of
from support.files import link, write_urdf
from support.plants import momentum_error, random_blow
from support.shapes import block, gripper, shaped

pytest.importorskip("mujoco")

BALL = shaped(link("ball", 2, (0.008,) * 3), '<sphere radius="0.1"/>')


def scene(path, robot, other, position, velocity=(0, 0, 0), **sections):
    initial = {"position": list(position), "linear_velocity": list(velocity)}
    return {
        "duration": 2,
        "robot": {"urdf": str(write_urdf(path / "robot.urdf", robot))},
        "bodies": {
            "other": {"urdf": str(write_urdf(path / "other.urdf", other)), "initial": initial}
        },
        "task": {"kind": "coast"},
    } | sections


def blow(path, **sections):
    """A ball meets a face of a cube at 0.2 m/s, off its centre and sliding across it."""
    cube = [block("bus", 30, (0.4, 0.4, 0.4))]
    return scene(path, cube, [BALL], (0.4, 0, 0.05), (-0.2, 0.1, 0), **sections)


def momentum(run):
    other = run.scenario._setup.plant.system.bodies["other"].interpreted
    ends = [0, -1]
    q, v = run.body("other")
    return run.robot.interpreted.momentum(run.q[ends], run.v[ends]) + other.momentum(
        q[ends], v[ends]
    )


def test_a_blow_fails_the_run_with_its_force_and_keeps_the_momentum(tmp_path):
    run = freefloat.simulate(blow(tmp_path), backend="mujoco")
    assert run.outcome == "failed"
    assert "bus and other/ball came into collision at 0.5" in run.reason
    (force,) = (check.value for check in run.checks if check.name == "collision_force_n")
    assert 0.2 * 1.8 / 0.01 < force < 0.2 * 1.8 / 0.002  # The impulse, over a few milliseconds.
    assert re.search(rf"m deep at 0\.5\d s, with a force of {force:.3g} N", run.reason)
    before, after = momentum(run)
    assert np.abs(after - before).max() < 1e-6 * np.abs(before).max()
    assert run.v[-1, 0] < -0.01
    assert np.linalg.norm(run.body("other")[1][-1, 3:]) > 0.3  # Friction has spun the ball.

    stored = freefloat.load(run.save(tmp_path / "run"))
    assert stored.backend == "mujoco"
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert summary["collisions"][0]["force"] == force
    (tmp_path / "run/summary.json").unlink()
    assert freefloat.load(tmp_path / "run").reason == run.reason


@pytest.mark.parametrize("seed", range(3))
def test_a_hard_blow_between_tumbling_boxes_keeps_the_momentum(tmp_path, seed):
    run = freefloat.simulate(random_blow(tmp_path, seed, 2.0), backend="mujoco")
    assert momentum_error(run) < 1e-6


def test_with_a_warning_shapes_that_begin_in_each_other_are_not_thrown_apart(tmp_path):
    cube = [block("bus", 30, (0.4, 0.4, 0.4))]
    scenario = scene(tmp_path, cube, [BALL], (0.29, 0, 0), collisions="warn")
    run = freefloat.simulate(scenario, backend="mujoco")
    assert "warning: bus and other/ball came into collision at 0.00 s" in run.reason
    assert not run.v.any()


def test_a_bounce_between_two_samples_is_found(tmp_path):
    run = freefloat.simulate(blow(tmp_path, control_rate=1), backend="mujoco")
    assert (run.outcome, "with a force of" in run.reason) == ("failed", True)


@pytest.mark.parametrize("collisions", ["warn", "off"])
def test_a_contact_that_is_allowed_still_pushes(tmp_path, collisions):
    scenario = blow(tmp_path, collisions=collisions, plant={"contact_friction": 0})
    run = freefloat.simulate(scenario, backend="mujoco")
    assert run.outcome == "succeeded"
    assert run.v[-1, 0] < -0.01
    assert np.abs(run.body("other")[1][-1, 3:]).max() < 1e-9


def test_a_ball_flies_into_a_concave_mesh_as_far_as_its_floor(tmp_path):
    walls = [
        ((0.1, 0.8, 0.4), (-0.25, 0, 0)),
        *(((0.6, 0.1, 0.4), (0, y, 0)) for y in (-0.35, 0.35)),
    ]
    boxes = (trimesh.creation.box(edges).apply_translation(at) for edges, at in walls)
    trimesh.util.concatenate(boxes).export(tmp_path / "fork.stl")
    fork = [block("bus", 30, (0.4, 0.4, 0.4), geometry='<mesh filename="fork.stl"/>')]
    run = freefloat.simulate(
        scene(tmp_path, fork, [BALL], (0.5, 0, 0), (-0.5, 0, 0)), backend="mujoco"
    )
    assert run.time[(run.v[:, 0] < -1e-3).argmax()] == pytest.approx(1.21, abs=0.015)


def test_what_it_cannot_hold_is_refused_by_name(tmp_path):
    slide = {"kind": "joint", "a": {}, "b": {"body": "other"}, "axes": ["y", "z", "rx", "ry", "rz"]}
    with pytest.raises(freefloat.InputError, match=r"constraints\.slide\.axes: .* just x free"):
        freefloat.simulate(blow(tmp_path, constraints={"slide": slide}), backend="mujoco")


def test_without_the_extra_the_message_says_how_to_install_it(monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda x: None if x == "mujoco" else find(x))
    with pytest.raises(freefloat.InputError, match=r"pip install '\.\[mujoco\]'"):
        freefloat.simulate("workspace_line", backend="mujoco")


def grasp(path, position=(0.28, 0.004, 0), robot=None, fingers=("left", "right"), **sections):
    bar = [block("bar", 5, (0.03, 0.03, 0.6))]
    grip = {
        "kind": "grip",
        "a": {"link": "middle"},
        "b": {"body": "other"},
        "fingers": list(fingers),
    }
    scenario = scene(
        path, robot or gripper(), bar, position, constraints={"grasp": grip}, **sections
    )
    scenario["robot"]["base_thrust"] = {}
    return scenario


def flown(scenario, backend="mujoco", pull=0.0, until=9.0):
    """The grip closes at 0.1 s. From 1 s the bus pulls back. Returns the run, and when it held."""
    simulation = freefloat.Simulation(scenario, backend=backend)
    seen = simulation.reset()
    held = []
    while not simulation.done:
        command = np.zeros(len(simulation.command_names))
        command[-6] = -pull * (seen.time >= 1)
        seen = simulation.step(command, grips=[0.1 <= seen.time < until])
        held += [seen.time] * ("grasp" in seen.grips)
    return simulation.result(), held


def test_fingers_close_hold_a_pull_and_let_go(tmp_path):
    run, held = flown(grasp(tmp_path), pull=10, until=1.5)
    assert run.outcome == "succeeded", run.reason
    assert 0.3 < held[0] < 0.7
    assert held[-1] == pytest.approx(1.5, abs=0.011)
    np.testing.assert_allclose(run.q[140, -2:], 0.025, atol=1e-4)
    np.testing.assert_allclose(run.tau[140], 60)
    assert run.body("other")[1][-1, 0] == pytest.approx(-10 * 0.5 / 35.1, rel=0.03)
    assert run.metrics["grasp_slip_m"] < 1e-4
    assert run.q[-1, -2:].max() < 0.002


def test_a_pull_beyond_friction_loses_the_hold(tmp_path):
    run, held = flown(grasp(tmp_path, plant={"contact_friction": 0.01}), pull=50)
    assert held[0] < 1 < held[-1] < 1.9
    assert run.outcome == "failed"
    assert "the fingers of grasp lost their hold" in run.reason
    assert "the fixture slipped by" in run.reason


@pytest.mark.parametrize("position", [(0.36, 0, 0), (0.28, 0.08, 0)], ids=["ahead", "outside"])
def test_fingers_that_close_on_nothing_have_not_gripped(tmp_path, position):
    run, held = flown(grasp(tmp_path, position))
    assert (held, run.outcome) == ([], "failed")
    assert "the fingers of grasp did not hold the fixture" in run.reason
    assert run.q[-1, -1] > 0.038


def test_on_our_plant_it_is_a_weld_and_says_so(tmp_path):
    run, held = flown(grasp(tmp_path), "sim", pull=10)
    assert run.outcome == "succeeded", run.reason
    assert "the grip grasp was a weld" in run.reason
    assert held[0] == pytest.approx(0.11)
    assert run.q[-1, -1] > 0.038


@pytest.mark.slow
@pytest.mark.exhaustive
def test_turning_fingers_of_which_one_mimics_the_other(tmp_path):
    scenario = grasp(tmp_path, robot=gripper("revolute", mimic=True), fingers=["right"])
    run, held = flown(scenario, pull=2)
    assert run.outcome == "succeeded", run.reason
    assert held[-1] > 1.99


@pytest.mark.parametrize(
    ("fingers", "change", "problem"),
    [
        (["left", "rigt"], ("", ""), "unknown movable joint 'rigt'"),
        (["left"], ("", ""), "jaws need two fingers"),
        (["left", "right"], ("prismatic", "continuous"), "left is continuous"),
        (["left", "right"], ('<parent link="bus"/><child link="middle"/>', '<parent link="left_pad"/><child link="middle"/>'), "left moves middle"),  # noqa: E501
    ],
)  # fmt: skip
def test_joints_that_are_no_fingers_are_refused(tmp_path, fingers, change, problem):
    robot = [part.replace(*change) for part in gripper()]
    with pytest.raises(freefloat.InputError, match=rf"constraints\.grasp\.fingers: .*{problem}"):
        freefloat.Simulation(grasp(tmp_path, robot=robot, fingers=fingers))


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_bundled_jaws_stop_the_target():
    """With this noise the fingers wedge the bar askew."""
    run = freefloat.simulate("capture_jaws", {"sensors.seed": 5}, backend="mujoco")
    assert run.outcome == "succeeded", run.reason
    assert 400 <= run.metrics["peak_contact_force_n"] < 1000
    assert run.metrics["momentum_drift"] < 1e-5
    assert run.v[:, -1].min() > -0.03
    assert run.metrics["grasp_slip_m"] < 1e-3


@pytest.mark.slow
@pytest.mark.exhaustive
def test_rough_pads_have_not_closed_while_the_bar_still_turns_in_them():
    """A law that counted the target's inertia by then would shake the loose wrist."""
    changes = {"plant.contact_friction": 1.3, "sensors.seed": 1, "duration": 40}
    run = freefloat.simulate("capture_jaws", changes, backend="mujoco")
    assert run.outcome == "succeeded", run.reason
    closed = run.time.searchsorted(run.metrics["grasp_time_s"])
    assert np.abs(run.v[closed - 4 : closed, -1]).max() < 6e-4


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_hand_reaches_into_a_marker():
    run = freefloat.simulate("policy_reach", backend="mujoco")
    assert run.outcome == "succeeded", run.reason


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_run_ends_once_the_steps_no_longer_follow_it():
    """The stiff law shakes the bare wrist apart. To go on gave forces of 1e9 N."""
    changes = {
        "task.controller.law": "computed_torque",
        "sensors.seed": 4,
        "duration": 32,
        "bodies.target.plant.misplaced": [{"links": ["bar"], "position": [0.02, 0, 0]}],
    }
    run = freefloat.simulate("capture_jaws", changes, backend="mujoco")
    assert run.reason.startswith("the simulated state was not finite")
    assert run.metrics["peak_contact_force_n"] < 1e4


@pytest.mark.exhaustive
@pytest.mark.slow
def test_a_welds_force_is_sound_while_wheels_stick_and_slip():
    """The coupled nozzle closes a chain, in which nothing pushes."""
    joints = dict.fromkeys(("shoulder_z", "shoulder_y", "wrist_z", "wrist_y"), 0)
    joints |= {"shoulder_x": "30 deg", "elbow": "140 deg", "wrist_x": "100 deg"}
    changes = campaign_of("insertion", 1, seed=1).overrides(0) | {"initial.joints": joints}
    run = freefloat.simulate("benchmark/insertion", changes | {"duration": 45}, backend="mujoco")
    assert run.outcome == "succeeded", run.reason
    is_coupled = run.time > run.metrics["mate_time_s"] + 0.5
    assert np.abs(run.readings["wrist/hand"].value[is_coupled, :3]).max() < 2
