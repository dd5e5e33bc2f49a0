"""What urdfdom loads. Pinocchio, which reads through it, is the witness."""

import re

import numpy as np
import pinocchio
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from freefloat import InputError, Robot
from freefloat.inputs.meshes import read_mesh
from freefloat.model.urdf import parse_urdf, read_urdf, urdf_text
from support.files import joint, link, write_urdf

LIMIT = '<limit lower="-1" upper="2" effort="3" velocity="4"/>'
PARTS = [link("a", 12), link("b", 2), joint("j", "a", "b", "revolute", "0.2 0 0", extra=LIMIT)]
PLAIN = "\n".join(['<robot name="r">', *PARTS, "</robot>"])
BALL = '<geometry><sphere radius="0.1"/></geometry>'


def before_end(text):
    return "</robot>", f"{text}</robot>"


def in_link(text):
    return '<link name="b">', f'<link name="b">{text}'


def coloured(color):
    return in_link(f'<visual>{BALL}<material name="m"><color {color}/></material></visual>')


def load(tmp_path, text):
    (tmp_path / "r.urdf").write_text(text, "utf-8")
    return Robot(read_urdf(tmp_path / "r.urdf"), "fixed", compiled=False)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (("<robot ", '<robot xmlns="http://www.ros.org" '), ""),
        (("<robot ", '<robot xmlns="http://www.ros.org/wiki/xacro" '), ""),
        (("<link ", "<link xmlns='urn:x' "), ""),
        (("<robot ", '<robot xmlns:a="" xmlns:b="not a URI" b:c="1" xsi:type="x" '), ""),
        (before_end('<gazebo><sensor:camera name="eye"><a:b:c/></sensor:camera></gazebo>'), ""),
        (("<joint ", '<joint drake:ignore="false" '), ""),
        (before_end("<!-- ---- the arm ---- --><!------><!-- a --->"), ""),
        (before_end('<!-- <!ENTITY a "b"> <!-- <link name="c"/> \x1b -->'), ""),
        (before_end('<gazebo if="a<b && c>d">R&D &nbsp; ]]> <![CDATA[<a & b>]]></gazebo>'), ""),
        (('" type=', '"type='), ""),
        (("<joint ", "< joint "), ""),
        (("<robot ", '<?xml version="1.0" ?>\n<!DOCTYPE robot SYSTEM "urdf.dtd"><robot '), ""),
        (("</robot>", '</robot>\n<robot name="other"/>'), "the <robot> on line 6 is not read"),
        (before_end('<xi:include href="more.xml"/>'), "the <include> on line 5 is not read"),
        (coloured('rgba="0.8 0.8 0.8"'), "three numbers"),
        (coloured('rgba="red"'), "a colour is ignored: on line 3"),
        (coloured('rgb="1 0 0"'), "a colour is ignored"),
        (before_end('<material name="m"><color rgba="1,0,0,1"/></material>'), "material 'm'"),
        (in_link("<visual/>"), "a <visual> is not drawn.*needs a <geometry>"),
        (in_link("<visual><geometry><mesh/></geometry></visual>"), "attribute filename"),
        (in_link('<collision><geometry><box size="1 1"/></geometry></collision>'), "unchecked"),
        (in_link("<collision><geometry><cone/></geometry></collision>"), "geometry 'cone'"),
        (("<axis ", '<origin xyz="9 9 9"/><axis '), "more than one <origin>"),
        ((LIMIT, LIMIT + LIMIT.replace("2", "5")), "more than one <limit>"),
        (("<limit ", '<limit acceleration="2" '), "limit on acceleration is not kept"),
        (('xyz="0.2 0 0"', 'xyz="0.2 0 0" rpy="1 0 0" quat_xyzw="0 0 0 1"'), "rpy counts"),
    ],
)
def test_a_robot_is_the_one_that_urdfdom_reads(tmp_path, change, warning):
    text = PLAIN.replace(*change)
    robot = load(tmp_path, text)
    model = pinocchio.buildModelFromXML(text)
    data = model.createData()
    q = np.array([0.7])
    np.testing.assert_allclose(robot.mass_matrix(q), [[pinocchio.crba(model, data, q).item()]])
    pinocchio.forwardKinematics(model, data, q)
    np.testing.assert_allclose(robot.pose(q, "b"), data.oMi[1].homogeneous, atol=1e-15)
    assert robot.limits.upper == model.upperPositionLimit
    assert len(robot.warnings) == bool(warning)
    assert re.search(warning, "".join(robot.warnings))
    assert parse_urdf(urdf_text(robot.description)).links["b"].mass == 2


def test_the_same_liberties_pass_through_xacro(tmp_path):
    (tmp_path / "b.xacro").write_text(f"<robot><!-- -- -->{link('b', '${m}')}<s:camera/></robot>")
    tags = '<xacro:property name="m" value="5"/><xacro:include filename="b.xacro"/>'
    text = PLAIN.replace(link("b", 2), tags).replace("<robot ", '<robot xmlns="urn:x" ')
    assert load(tmp_path, text).total_mass == 17


def test_a_comment_may_be_in_any_encoding(tmp_path):
    (tmp_path / "r.urdf").write_bytes(f"<!-- 机械臂的连杆 -->{PLAIN}".encode("gbk"))
    assert list(read_urdf(tmp_path / "r.urdf").links) == ["a", "b"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE r [\n<!ENTITY % a SYSTEM "more.xml">%a;]>' + PLAIN, "entities are not"),
        ('<!DOCTYPE r SYSTEM "r.dtd">' + PLAIN.replace(*before_end("&arm;")), "entities are not"),
        ("<!--\n--\n-->" + PLAIN.replace('"12"', '"x"'), r"r.urdf:4: link 'a'"),
        (PLAIN.removesuffix("</robot>"), "not valid XML.*robot line 1 and the file's end"),
        (PLAIN.replace("<joint", "<!-- <joint"), "not valid XML"),
        ("<!--" * 500_000, "not valid XML"),
        ("solid mesh", "it has no element"),
    ],
    ids=range(7),
)
def test_what_stays_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


def test_a_colour_of_three_numbers_is_opaque_and_found_by_its_name(tmp_path):
    named = f'<link name="a"><visual>{BALL}<material name="m"/></visual>'
    text = PLAIN.replace(*coloured('rgba="0.1 0.2 0.3"')).replace('<link name="a">', named)
    assert load(tmp_path, text).description.links["a"].visuals[0].color == (0.1, 0.2, 0.3, 1)


def test_a_quaternion_turns_a_joint_and_an_inertia(tmp_path):
    text = PLAIN.replace("<origin ", '<origin quat_xyzw="0.2 -0.4 0.6 1" ')
    text = text.replace('ixx="0.1"', 'ixx="0.15"')
    declared = text.replace("<robot ", '<robot version="1.1" ')
    model = pinocchio.buildModelFromXML(declared)
    robot = load(tmp_path, declared)
    turn = Rotation.from_quat([0.2, -0.4, 0.6, 1]).as_matrix()
    np.testing.assert_allclose(robot.pose([0], "b")[:3, :3], turn, atol=1e-15)
    np.testing.assert_allclose(model.jointPlacements[1].rotation, turn, atol=1e-15)
    np.testing.assert_allclose(robot.description.links["b"].inertia, model.inertias[1].inertia)
    assert not robot.warnings
    (warning,) = load(tmp_path, text).warnings
    assert 'version="1.1"' in warning


@pytest.mark.parametrize("other", ["capsule", "mesh"])
def test_a_capsule_has_its_exact_distance(tmp_path, other):
    """The capsule's axis is along z and ends at 0.5. The other body slides along the diagonal."""
    trimesh.creation.box((0.02, 0.02, 0.02)).export(tmp_path / "cube.stl")
    capsule = '<capsule radius="0.1" length="1"/>'
    second = capsule if other == "capsule" else '<mesh filename="cube.stl"/>'
    tag = "<collision><geometry>{}</geometry></collision></link>"
    parts = [
        link("a").replace("</link>", tag.format(capsule)),
        link("between"),
        link("b").replace("</link>", tag.format(second)),
        joint("j", "a", "between", "prismatic", "2 0 2", "1 0 0"),
        joint("k", "between", "b", "prismatic", axis="0 0 1"),
    ]
    robot = Robot(read_urdf(write_urdf(tmp_path / "r.urdf", parts)), "fixed", compiled=False)
    for x, z in [(0.5, 0.2), (0.3, 1.4), (0.0, 1.3)]:
        wanted = np.hypot(x, max(z - 1, 0)) - 0.2
        if other == "mesh":
            wanted = np.hypot(max(x - 0.01, 0), max(z - 0.51, 0)) - 0.1
        assert robot.clearance([x - 2, z - 2]) == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("where", ["own", "renamed", "beside", "on_path", "package"])
def test_a_gazebo_models_mesh_is_found(tmp_path, monkeypatch, where):
    name = "download" if where == "renamed" else "ball"
    model = tmp_path / ("far/away" if where == "on_path" else "work") / name
    (model / "meshes").mkdir(parents=True)
    (model / "meshes/shell.stl").touch()
    manifest = "package.xml" if where == "package" else "model.config"
    (model / manifest).write_text(
        "<model><name>ball</name><author><name>A B</name></author></model>"
    )
    monkeypatch.setenv("GZ_SIM_RESOURCE_PATH", str(tmp_path / "far/away"))
    folder = model / "urdf" if where in ("own", "renamed") else tmp_path / "work/arm"
    folder.mkdir(parents=True)
    (folder / "package.xml").write_text("<package><name>arm</name></package>")
    mesh = '<visual><geometry><mesh filename="model://ball/meshes/shell.stl"/></geometry></visual>'
    robot = load(folder, PLAIN.replace(*in_link(mesh)))
    assert robot.description.links["b"].visuals[0].mesh == f"file://{model}/meshes/shell.stl"
    assert not robot.warnings


@pytest.mark.parametrize("kind", ["glb", "gltf"])
def test_gltf_has_y_up(tmp_path, kind):
    box = trimesh.creation.box(bounds=[(0, 0, 0), (1, 2, 3)])
    trimesh.Scene(box).export(tmp_path / f"box.{kind}")
    (surface,) = read_mesh(tmp_path / f"box.{kind}")
    assert surface.vertices.min(axis=0).tolist() == [0, -3, 0]
    assert surface.vertices.max(axis=0).tolist() == [1, 0, 2]
