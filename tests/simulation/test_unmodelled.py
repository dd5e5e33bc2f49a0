"""Passive joints that the plant has and the model lacks, on the robot and on other bodies."""

import numpy as np
import pinocchio as pin
import pytest

import freefloat
from freefloat import parts
from freefloat.model import rotations
from support import commands
from support.combinations import KINDS, unmodelled_joints
from support.files import joint, link, planar_arm, write_scenario, write_urdf
from support.peers import pinocchio_model
from support.ros import needs_ros
from support.shapes import block

STIFFNESS = 6.0
DAMPING = 0.05
SPRING = (
    '<limit lower="-1" upper="1" effort="1" velocity="9"/>'
    f'<dynamics damping="{DAMPING}"/><freefloat role="passive" stiffness="{STIFFNESS}"/>'
)
GEAR = {"rotor_inertia": 0.1, "stiffness": 2e4, "damping": 5}
MOVE = {"kind": "goal", "offset": [-0.1, 0.1, 0], "time": 2}


def array(root, kind="revolute", extra=SPRING):
    panel = block("array", 3, (1, 0.4, 0.02), "-0.5 0 0")
    return [panel, joint("hinge", root, "array", kind, "-0.3 0.1 0", "0 0.6 0.8", extra)]


def scene(path, **sections):
    """An arm and a client, each with an array. In the arm's file the hinge comes first."""
    base, *arm = planar_arm()
    rigid = write_urdf(path / "rigid.urdf", [base, *array("base", "fixed", ""), *arm])
    hinged = write_urdf(path / "hinged.urdf", [base, *array("base"), *arm])
    client = write_urdf(path / "client.urdf", [link("bus", 9, (0.3, 0.4, 0.5)), *array("bus")])
    swinging = {"position": [0, 4, 0], "angular_velocity": [0.1, 0.2, 0], "joints": {"hinge": 0.3}}
    return {
        "duration": 3,
        "robot": {"urdf": str(rigid)},
        "initial": {"joints": {"joint1": 0.5, "joint2": -1.2, "hinge": -0.1}},
        "plant": {"urdf": str(hinged), "step": 0.001},
        "bodies": {"client": {"urdf": str(client), "initial": swinging}},
        "task": {"kind": "workspace", "frame": "tip", "reference": MOVE},
    } | sections


def by_pinocchio(urdf, names, q, v, efforts):
    """The last state, by RK4 at 1 ms with each row of the efforts held for 10 ms."""
    model, data = pinocchio_model(urdf.read_text())
    order = [names.index(name) for name in list(model.names)[2:]]
    is_hinge = np.array(names)[order] == "hinge"

    def rate(state, effort):
        q, v = np.split(state, [model.nq])
        losses = is_hinge * (STIFFNESS * q[7:] + DAMPING * v[6:])
        turn = pin.Quaternion(q[3:7]).normalized()
        spin = (pin.Quaternion(q[3:7]) * pin.Quaternion(np.r_[v[3:6], 0])).coeffs() / 2
        unit = np.r_[q[:3], turn.coeffs(), q[7:]]
        change = pin.aba(model, data, unit, v, np.r_[np.zeros(6), effort[order] - losses])
        return np.r_[turn.matrix() @ v[:3], spin, v[6:], change]

    state = np.r_[q[:7], q[7:][order], v[:6], v[6:][order]]
    for effort in np.repeat(efforts, 10, axis=0):
        slopes = [rate(state, effort)]
        for ahead in (5e-4, 5e-4, 1e-3):
            slopes.append(rate(state + ahead * slopes[-1], effort))
        state = state + 1e-3 / 6 * np.array([1, 2, 2, 1]) @ slopes
    q, v = np.split(state, [model.nq])
    back = np.argsort(order)
    return np.r_[q[:7], q[7:][back], v[:6], v[6:][back]]


def test_both_move_as_pinocchio_says_and_the_hand_arrives(tmp_path):
    run = freefloat.simulate(scene(tmp_path))
    assert run.outcome == "succeeded", run.reason
    assert run.robot.joint_names == ["joint1", "joint2", "hinge"]
    assert run.metrics["peak_hinge_load_nm"] == pytest.approx(STIFFNESS * 0.3, rel=0.01)
    assert run.metrics["momentum_drift"] < 1e-9
    for file, names, (q, v), efforts in (
        ("hinged.urdf", run.robot.joint_names, (run.q, run.v), run.tau[:100]),
        ("client.urdf", ["hinge"], run.body("client"), np.zeros((100, 1))),
    ):
        assert np.ptp(q[:100, -1]) > 0.15
        theirs = by_pinocchio(tmp_path / file, names, q[0], v[0], efforts)
        np.testing.assert_allclose(np.r_[q[100], v[100]], theirs, rtol=0, atol=1e-9)


def test_no_controller_is_told_and_the_run_folder_keeps_them(tmp_path):
    simulation = freefloat.Simulation(scene(tmp_path))
    seen = simulation.reset()
    assert simulation.command_names == simulation.robot.joint_names == ["joint1", "joint2"]
    assert (len(seen.q), len(seen.body("client")[0])) == (9, 7)
    while not simulation.done:
        seen = simulation.step(simulation.controller(seen))
    run = simulation.result()
    assert run == freefloat.simulate(scene(tmp_path))
    folder = run.save(tmp_path / "run")
    (folder / "summary.json").unlink()
    assert freefloat.load(folder) == run


def test_the_referee_sees_where_an_array_really_is(tmp_path):
    """As it is drawn, the client's array clears the post."""
    post = {"shape": "sphere", "size": [0.05], "position": [-1.1, 3.75, 0.26]}
    scenario = scene(tmp_path, obstacles={"post": post})
    scenario["bodies"]["client"]["plant"] = {"mass_scale": {"bus": 100}}
    initial = scenario["bodies"]["client"]["initial"] = {"position": [0, 4, 0]}
    assert freefloat.simulate(scenario).outcome == "succeeded"
    initial["joint_rates"] = {"hinge": 6}
    reason = freefloat.simulate(scenario).reason
    assert "client/array and post came into collision" in reason
    assert "client/hinge passed the end of its range" in reason


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_camera_sees_where_an_array_really_is(tmp_path):
    sensors = {"cameras": {"eye": {"body": "client", "sees": "array", "rate": 10}}}
    run = freefloat.simulate(scene(tmp_path, sensors=sensors))
    client = freefloat.Robot.from_urdf(tmp_path / "client.urdf", compiled=False)
    base = run.robot.pose(run.q[50], "base")
    true = np.linalg.inv(base) @ client.pose(run.body("client")[0][50], "array")
    seen = rotations.to_pose(*np.split(run.readings["eye"].value[5], [3]))
    np.testing.assert_allclose(seen, true, atol=1e-12)


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("drives", [{}, {"joint1": GEAR}], ids=["rigid", "elastic gear"])
def test_mujoco_agrees(tmp_path, drives):
    pytest.importorskip("mujoco")
    scenario = scene(tmp_path)
    scenario["robot"]["drives"] = drives
    ours, theirs = (freefloat.simulate(scenario, backend=x) for x in ("sim", "mujoco"))
    assert ours.outcome == "succeeded", ours.reason
    np.testing.assert_allclose(theirs.q, ours.q, atol=1e-9)
    np.testing.assert_allclose(theirs.body("client")[0], ours.body("client")[0], atol=1e-9)


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_task_flies_with_them(tmp_path, kind):
    run = freefloat.simulate(unmodelled_joints(kind, tmp_path))
    assert run.outcome == "succeeded", run.reason
    assert run.signals["flexure"].shape[1] == 1 + len(run.scenario.to_dict()["bodies"])
    run.save(tmp_path / "run")


def test_the_emulated_testbed_refuses_them(tmp_path):
    scenario = unmodelled_joints("hop", tmp_path)
    with pytest.raises(freefloat.InputError, match="only the model's joints, and hinge is not"):
        freefloat.simulate(scenario, backend="emulated")


@needs_ros
@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_graph_agrees(tmp_path):
    file = write_scenario(tmp_path / "s.yaml", **scene(tmp_path))
    commands.freefloat("run", file, "--out", tmp_path / "run")
    np.testing.assert_allclose(
        freefloat.load(tmp_path / "run").q, freefloat.simulate(file).q, atol=1e-9
    )


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"plant.urdf": "motor.urdf"}, r"plant\.urdf: nothing can drive the joint hinge"),
        ({"bodies.client.urdf": "motor.urdf"}, r"client\.urdf: nothing can drive the joint hinge"),
        ({"bodies.client.locked": ["hing"]}, r"client\.locked: unknown joint 'hing'.*hinge"),
        ({"initial.joints.hing": 0}, r"initial\.joints\.hing: unknown joint .*hinge"),
        ({"bodies.client.initial.joints.hinge": 2}, r"joints\.hinge: 2 is outside"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, monkeypatch, changes, problem):
    base, *arm = planar_arm()
    write_urdf(tmp_path / "motor.urdf", [base, *array("base", "continuous", ""), *arm])
    monkeypatch.chdir(tmp_path)
    with pytest.raises(freefloat.InputError, match=problem):
        freefloat.Simulation(scene(tmp_path), changes)


def test_a_locked_joint_and_its_mimic_move_as_if_they_were_drawn_fixed(tmp_path):
    def client(name, kind, mimic):
        second = [link("dish", 1), joint("gimbal", "bus", "dish", kind, "0.4 0 0", extra=mimic)]
        parts = [link("bus", 9, (0.3, 0.4, 0.5)), *array("bus", kind, ""), *second]
        urdf = str(write_urdf(tmp_path / name, parts))
        initial = {"position": [0, 4, 0], "angular_velocity": [0.5, 0.2, 0.3]}
        return {"urdf": urdf, "initial": initial, "plant": {"mass_scale": {"array": 1.5}}}

    def coast(body):
        robot = {"urdf": str(write_urdf(tmp_path / "robot.urdf", [link("base")]))}
        scenario = {"duration": 2, "robot": robot, "task": {"kind": "coast"}}
        return freefloat.simulate(scenario | {"bodies": {"client": body}})

    fixed = coast(client("fixed.urdf", "fixed", ""))
    driven = client("driven.urdf", "continuous", '<mimic joint="hinge"/>')
    run = coast(driven | {"locked": ["hinge"]})
    run.save(tmp_path / "run")
    for again in (run, freefloat.simulate(tmp_path / "run/scenario.yaml")):
        np.testing.assert_allclose(again.body("client")[0], fixed.body("client")[0], atol=1e-12)


def mounted_arm(path, kind, extra=""):
    """The arm stands on a mount, which is the joint ``flex``."""
    base, *arm = (x.replace('<parent link="base"/>', '<parent link="foot"/>') for x in planar_arm())
    mount = [link("foot"), joint("flex", "base", "foot", kind, extra=extra)]
    return str(write_urdf(path / f"{kind}.urdf", [base, *mount, *arm]))


def test_a_passive_joint_before_the_hand_is_refused_by_name(tmp_path):
    robot = {"urdf": mounted_arm(tmp_path, "revolute", SPRING)}
    scenario = {"duration": 3, "robot": robot, "task": {"kind": "coast"}}
    goal = {"frame": "tip", "reference": MOVE}
    for use in (
        lambda: freefloat.Simulation(scenario | {"task": {"kind": "workspace", **goal}}),
        lambda: freefloat.Simulation(scenario | {"task": {"kind": "whole_body", "goals": [goal]}}),
        lambda: parts.FrameServo(scenario, "tip"),
        lambda: parts.WholeBody(scenario, ["tip"]),
    ):
        with pytest.raises(freefloat.InputError, match="the passive joint flex lies between"):
            use()


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_stiff_one_can_be_left_to_the_plant(tmp_path):
    stiff = SPRING.replace(f'stiffness="{STIFFNESS}"', 'stiffness="5000"')
    scenario = scene(tmp_path, bodies={}, initial={"joints": {"joint1": 0.5, "joint2": -1.2}})
    scenario["robot"]["urdf"] = mounted_arm(tmp_path, "fixed")
    scenario["plant"]["urdf"] = mounted_arm(tmp_path, "revolute", stiff)
    run = freefloat.simulate(scenario)
    assert run.outcome == "succeeded", run.reason
    assert run.metrics["final_position_error_m"] < 1e-4
