"""``freefloat export SCENARIO --out model.xml``, loaded and stepped by MuJoCo alone."""

import numpy as np
import pytest

import freefloat
from support import commands
from support.files import joint, link, planar_arm, write_scenario, write_urdf
from support.scenes import write_scene

mujoco = pytest.importorskip("mujoco")


def exported(scenario, path):
    shown = commands.freefloat("export", scenario, "--out", path)
    model = mujoco.MjModel.from_xml_string(path.read_text("utf-8"))  # So from no folder at all.
    data = mujoco.MjData(model)
    mujoco.mj_resetDataKeyframe(model, data, model.key("start").id)
    return model, data, shown.stderr


def test_mujocos_own_steps_repeat_a_run(tmp_path):
    model, data, _ = exported("workspace_pose_spinning", tmp_path / "model.xml")
    run = freefloat.simulate("workspace_pose_spinning")
    assert [model.actuator(i).name for i in range(model.nu)] == run.robot.joint_names
    for efforts in run.tau[:200]:
        data.ctrl = efforts
        mujoco.mj_step(model, data, round(0.01 / model.opt.timestep))
    ours = run.q[200]
    np.testing.assert_allclose(data.qpos, np.r_[ours[:3], ours[6], ours[3:6], ours[7:]], atol=1e-6)
    refusal = commands.freefloat("export", "two_hands", "--out", tmp_path / "model.xml", code=2)
    assert "already exists" in refusal.stderr


def test_it_holds_its_meshes_bodies_and_obstacles(tmp_path):
    model, data, _ = exported(write_scene(tmp_path), tmp_path / "model.xml")
    mujoco.mj_forward(model, data)
    assert model.geom("base").type == mujoco.mjtGeom.mjGEOM_MESH
    assert model.geom("base").rbound == pytest.approx(np.linalg.norm([0.3, 0.3, 0.1]), rel=1e-5)
    assert model.mesh("base/visual").facenum == 12
    np.testing.assert_allclose(data.body("ball/ball").xpos, [0, 1, 0])
    np.testing.assert_allclose(data.geom("wall").xpos, [1, 1.4, 0])
    assert data.joint("base/x").qvel == 0.5
    assert model.joint("=é,1").type == mujoco.mjtJoint.mjJNT_HINGE


def test_names_stay_text_and_an_unreal_inertia_is_told_of(tmp_path):
    name = '"/><include file="a.xml"/>&'
    escaped = name.replace("&", "&amp;").replace('"', "&quot;").replace("<", "&lt;")
    parts = [link("world"), link(escaped, 1, (0.1, 0.1, 0.5)), joint("base", "world", escaped)]
    robot = {"urdf": write_urdf(tmp_path / "robot.urdf", parts).name}
    scenario = write_scenario(
        tmp_path / "s.yaml", name="<a>\x01", duration=1, robot=robot, task={"kind": "coast"}
    )
    model, _, warnings = exported(scenario, tmp_path / "model.xml")
    assert [model.body(i).name for i in range(model.nbody)] == ["world", "world_2", name]
    assert model.joint("base").type == mujoco.mjtJoint.mjJNT_HINGE
    assert "break the triangle inequality" in warnings


def test_it_has_a_capsule_and_a_rotor(tmp_path):
    capsule = '<collision><geometry><capsule radius="0.1" length="1"/></geometry></collision>'
    parts = [link("bus"), link("rod").replace("</link>", f"{capsule}</link>")]
    urdf = write_urdf(tmp_path / "robot.urdf", [*parts, joint("turn", "bus", "rod")])
    robot = {"urdf": urdf.name, "drives": {"turn": {"rotor_inertia": 0.8}}}
    scenario = write_scenario(tmp_path / "s.yaml", duration=1, robot=robot, task={"kind": "coast"})
    model = exported(scenario, tmp_path / "model.xml")[0]
    assert model.joint("turn").armature == 0.8
    assert model.geom("rod").type == mujoco.mjtGeom.mjGEOM_CAPSULE
    assert model.geom("rod").size[:2].tolist() == [0.1, 0.5]


def test_a_grip_that_is_closed_from_the_start_holds_in_the_file(tmp_path):
    robot = {"urdf": write_urdf(tmp_path / "robot.urdf", planar_arm()).name}
    load = write_urdf(tmp_path / "load.urdf", [link("load", 5)]).name
    scenario = write_scenario(
        tmp_path / "s.yaml",
        duration=5,
        robot=robot,
        bodies={"load": {"urdf": load, "initial": {"position": [1.6, 0, 0], "rpy": [0, 0.2, 0]}}},
        constraints={"hold": {"kind": "grip", "a": {"link": "tip"}, "b": {"body": "load"}}},
        task={"kind": "excite", "grips": ["hold"]},
    )
    model, data, _ = exported(scenario, tmp_path / "model.xml")
    data.ctrl = 0.5
    mujoco.mj_step(model, data, 1000)
    tip = data.body("tip")
    assert np.linalg.norm(tip.xpos - [1.5, 0, 0]) > 0.02
    offset = tip.xmat.reshape(3, 3).T @ (data.body("load/load").xpos - tip.xpos)
    np.testing.assert_allclose(offset, [0.1, 0, 0], atol=1e-4)

    options = ["--set", "task={kind: coast}"]
    commands.freefloat("export", scenario, *options, "--out", tmp_path / "open.xml")
    assert not mujoco.MjModel.from_xml_path(str(tmp_path / "open.xml")).eq_active0.any()
