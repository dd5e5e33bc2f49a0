import numpy as np
import pytest

from freefloat import FreefloatWarning, InputError, Robot
from freefloat.inputs.meshes import read_mesh
from freefloat.model.urdf import parse_urdf, read_urdf, urdf_text
from support.files import SERVICER, joint, link, planar_arm, public_data, write_urdf


@pytest.mark.parametrize(
    ("name", "base", "mass", "joints", "warned"),
    [
        ("traceable_ETSVII", "floating", 2690.4, 6, ["Link_1", "Link_2", "Link_3"]),
        ("traceable_SRMS_Canadarm", "floating", 421.76, 6, ["Base_SRMS"]),
        ("spart_SC_3DoF", "floating", 130, 3, ["Link_1", "Link_2", "Link_3"]),
        ("spart_ManiSat_2Arm_2_2", "planar", 24.9, 4, ["LA", "LD"]),
        ("airbus_VISPA_modifiedDH_Ros2", "floating", 16.054, 6, ["world", "Link_6"]),
    ],
)
def test_other_peoples_robots_load_with_warnings_that_name_the_link(
    name, base, mass, joints, warned
):
    with pytest.warns(FreefloatWarning):
        robot = Robot.from_urdf(public_data(f"urdf/{name}.urdf"), base, compiled=False)
    assert (robot.total_mass, len(robot.joint_names)) == (pytest.approx(mass), joints)
    for name in warned:
        assert any(f"link {name!r}" in warning for warning in robot.warnings)
    assert np.linalg.eigvalsh(robot.mass_matrix(robot.neutral()))[0] > 0


def test_planar_inertias_cannot_float(tmp_path):
    parts = [link("a", inertia=(0, 0, 1)), link("b", inertia=(0, 0, 1)), joint("j", "a", "b")]
    with pytest.raises(
        InputError, match=r"link 'a' has inertia about one axis only.*--base planar"
    ):
        Robot.from_urdf(write_urdf(tmp_path / "flat.urdf", parts))


A, B, C = link("a"), link("b"), link("c")


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (
            [A, link("b", -1), joint("j", "a", "b")],
            r":3: link 'b': <mass value=\"-1\"> must not be negative",
        ),
        ([link("a", "nan")], r":2: link 'a': <mass value=\"nan\"> needs a finite number"),
        ([link("a", "1,5")], "a point, not a comma"),
        ([link("a", inertia=(1, -1, 1))], "negative principal moment"),
        ([A, B, joint("j", "a", "b", xyz="0 inf 0")], ":4: joint 'j': <origin xyz"),
        ([A, B, joint("j", "a", "b", axis="0 0 0")], "the axis is zero"),
        (
            [A, B, joint("j", "aa", "b")],
            ":4: joint 'j': unknown parent link 'aa'. Did you mean 'a'",
        ),
        ([A, B, joint("j", "a", "b", "revolut")], "Did you mean 'revolute'"),
        ([A, B], "'a' and 'b' both have no parent"),
        ([A, A], ":3: the link name 'a' is also used on line 2"),
        ([A, B, joint("j", "a", "b"), joint("k", "b", "a")], "form a cycle"),
        ([A, B, C, joint("j", "b", "c"), joint("k", "c", "b")], "'c', 'b' form a cycle"),
        ([A, B, joint("j", "a", "b", extra='<mimic joint="j"/>')], "<mimic> tags form a cycle"),
        (
            [A, '<link name="b"/>', joint("j", "a", "b")],
            "joint 'j' can move without moving any inertia",
        ),
        (['<link name="a"/>'], "give link 'a' an <inertial>"),
        ([A, "<link"], "not valid XML"),
        (planar_arm(201), "limit of 200 joints"),
    ],
)
def test_what_cannot_work_is_refused_with_its_place(tmp_path, parts, message):
    with pytest.raises(InputError, match=message) as refusal:
        Robot.from_urdf(write_urdf(tmp_path / "bad.urdf", parts))
    assert "bad.urdf" in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends_do_not_matter(tmp_path, encoding):
    path = tmp_path / "mon bras é.urdf"
    text = SERVICER.read_text().replace('"elbow"', '"coudé 1"').replace("\n", "\r\n")
    path.write_bytes(text.replace('"1.0"?>', '"1.0" encoding="UTF-8"?>').encode(encoding))
    robot = Robot.from_urdf(path, compiled=False)
    assert robot.joint_names[3] == "coudé 1"
    np.testing.assert_array_equal(robot.parameters, Robot.from_urdf(SERVICER).parameters)


XACRO = '<robot name="x" xmlns:xacro="http://www.ros.org/wiki/xacro">{}</robot>'


def test_a_file_of_macros_alone_says_which_file_to_give(tmp_path):
    path = tmp_path / "arm.urdf.xacro"
    path.write_text(
        '<robot xmlns:xacro="http://www.ros.org/wiki/xacro">'
        '<xacro:macro name="arm"><link name="base"/></xacro:macro></robot>'
    )
    with pytest.raises(InputError, match="only defines macros, give the one that includes it"):
        read_urdf(path)


def test_a_mesh_that_git_lfs_has_not_fetched_is_named_as_such(tmp_path):
    path = tmp_path / "bus.stl"
    path.write_text("version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 84\n")
    with pytest.raises(InputError, match=r"bus\.stl: is a Git LFS pointer.*git lfs pull"):
        read_mesh(path)


def test_xacro_macros_and_includes_expand(tmp_path):
    macro = f'<xacro:macro name="rod" params="n m">{link("${n}", "${2 * m}")}</xacro:macro>'
    (tmp_path / "rod.xacro").write_text(XACRO.format(macro), encoding="utf-16")
    body = '<xacro:include filename="rod.xacro"/><xacro:rod n="a" m="3"/><xacro:rod n="é" m="1"/>'
    (tmp_path / "r.urdf.xacro").write_text(XACRO.format(body + joint("j", "a", "é")), "utf-8")
    robot = Robot.from_urdf(tmp_path / "r.urdf.xacro", compiled=False)
    assert (robot.total_mass, robot.frame_names) == (8, ["a", "é"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (XACRO.format(link("a", "${nothing}")), "xacro: .*nothing"),
        (XACRO.format(link("a", "${9 ** 9 ** 9}")), "xacro passed the limit"),
        ('<!DOCTYPE robot [<!ENTITY a "aaaa">]><robot name="&a;"/>', "entities are not allowed"),
        (" " * 5_000_001, "larger than the limit of 5 MB"),
    ],
    ids=["undefined", "endless", "entity", "large"],
)
def test_runaway_files_are_refused(tmp_path, text, message):
    (tmp_path / "r.urdf").write_text(text)
    with pytest.raises(InputError, match=message):
        read_urdf(tmp_path / "r.urdf")


def test_changed_masses_survive_writing():
    changed = read_urdf(SERVICER).with_masses({"forearm": 2.367})
    reread = parse_urdf(urdf_text(changed)).links["forearm"]
    assert reread.mass == 2.367
    np.testing.assert_array_equal(reread.inertia, changed.links["forearm"].inertia)
