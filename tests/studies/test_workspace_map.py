"""``freefloat map``, on the planar example of Papadopoulos and Dubowsky."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml

from freefloat import Robot, simulate
from freefloat.errors import InputError
from freefloat.studies.workspace.mapping import map_workspace
from support.commands import freefloat

SERVICER = Path(__file__).parents[2] / "urdf/servicer.urdf"


def planar_urdf(path, elbow='type="continuous">'):
    def link(name, mass, inertia, center):
        return (
            f'<link name="{name}"><inertial><origin xyz="{center} 0 0"/><mass value="{mass}"/>'
            f'<inertia ixx="{inertia}" iyy="{inertia}" izz="{inertia}" ixy="0" ixz="0" iyz="0"/>'
            "</inertial></link>"
        )

    def joint(parent, child, x, kind):
        return (
            f'<joint name="to_{child}" {kind}<parent link="{parent}"/><child link="{child}"/>'
            f'<origin xyz="{x} 0 0"/><axis xyz="0 0 1"/></joint>'
        )

    path.write_text(
        f'<robot name="planar">{link("base", 40, 6.667, 0)}{link("upper", 4, 0.333, 0.5)}'
        f'{link("lower", 3, 0.25, 0.5)}<link name="hand"/>'
        + joint("base", "upper", 0.5, 'type="continuous">')
        + joint("upper", "lower", 1, elbow)
        + joint("lower", "hand", 1, 'type="fixed">')
        + "</robot>"
    )
    return path


def test_the_published_radii(tmp_path):
    result = freefloat("map", planar_urdf(tmp_path / "a.urdf"), "--json", cwd=tmp_path)
    facts = json.loads(result.stdout)
    assert np.ravel(facts["singular_m"]) == pytest.approx([0.351, 0.554, 1.436, 2.287], abs=1e-3)
    assert np.ravel(facts["path_independent_m"]) == pytest.approx(
        [0, 0.351, 0.554, 1.436], abs=1e-3
    )
    # The three barycentric vectors (0.426, 0.894 and 0.968 m) can close a triangle.
    assert facts["reachable_m"] == pytest.approx([0, 2.287], abs=1e-3)
    assert {*facts["postures"][0]["joints"]} == {"to_upper", "to_lower"}
    assert "Singular postures" in (tmp_path / "a-map.html").read_text("utf-8")


def test_a_joints_range_gives_what_a_scan_does(tmp_path):
    elbow = 'type="revolute"><limit lower="0.05" upper="2" effort="1" velocity="1"/>'
    robot = Robot.from_urdf(planar_urdf(tmp_path / "a.urdf", elbow), base="planar")
    grid = np.stack(np.meshgrid(np.linspace(-np.pi, np.pi, 700), np.linspace(0.05, 2, 300)), -1)
    q = np.pad(grid.reshape(-1, 2), ((0, 0), (3, 0)))
    radii = np.linalg.norm(robot.pose(q, "hand")[:, :3, 3] - robot.center_of_mass(q), axis=1)
    signs = np.sign(np.linalg.det(robot.generalized_jacobian(q, "hand")[:, :2])).reshape(300, -1)
    singular = radii.reshape(300, -1)[:, 1:][np.diff(signs) != 0]
    found = map_workspace(robot, "hand")
    assert found.reachable == pytest.approx((radii.min(), radii.max()), abs=1e-3)
    assert np.ravel(found.singular) == pytest.approx([singular.min(), singular.max()], abs=5e-3)


def test_a_move_ends_where_the_robots_own_jacobian_says(tmp_path):
    """The base is integrated in the world, in small steps, from the public interface."""
    robot = Robot.from_urdf(planar_urdf(tmp_path / "a.urdf"), base="planar")
    best = map_workspace(robot, "hand").moves.best
    q = np.r_[0, 0, 0, best.joints]
    outward = (robot.pose(q, "hand")[:3, 3] - robot.center_of_mass(q))[:2] / best.radius
    length = 0.0
    while True:
        jacobian = robot.pose(q, "hand")[:2, :2] @ robot.generalized_jacobian(q, "hand")[:2]
        values = np.linalg.svd(jacobian, compute_uv=False)
        if 3**0.5 * values[1] / np.linalg.norm(values) < 0.05:
            break
        rates = np.linalg.solve(jacobian, outward)
        q = robot.integrate(q, np.r_[robot.base_velocity(q, rates, np.zeros(6)), rates], 1e-3)
        length += 1e-3
    assert length > 0.5
    assert best.lengths[0] == pytest.approx(length, abs=0.01)


@pytest.mark.slow
def test_a_seven_joint_arm_moves_through_most_of_its_reach_from_the_printed_posture(tmp_path):
    printed = freefloat("map", SERVICER, cwd=tmp_path).stdout.splitlines()
    start = yaml.safe_load(next(line for line in printed if line.startswith("initial")))
    found = map_workspace(Robot.from_urdf(SERVICER), "end_effector")
    ((inner, outer),) = found.moves.bands
    assert outer - inner > 0.85 * found.reachable[1]
    assert len(found.moves.postures) >= 8
    shortest = found.moves.best.held_lengths.min()
    assert shortest > 1
    for offset in 0.9 * shortest * np.vstack([np.eye(3), -np.eye(3)]):
        goal = {"kind": "goal", "offset": offset.tolist(), "time": 10}
        task = {"kind": "workspace", "controller": {"law": "pose"}, "reference": goal}
        run = simulate({"duration": 12, "robot": {"urdf": SERVICER}, "task": task} | start)
        assert run.outcome == "succeeded", run.reason


def test_an_arm_that_cannot_go_straight_still_has_its_map(tmp_path):
    robot = Robot.from_urdf(planar_urdf(tmp_path / "a.urdf", 'type="fixed">'), base="planar")
    found = map_workspace(robot, "hand")
    assert found.moves is None
    assert "too few joints" in found.why_no_moves


@pytest.mark.parametrize(
    ("base", "frame", "cause"),
    [("fixed", "hand", "fixed base"), ("planar", "base", "no joint"), ("planar", "x", "unknown")],
)
def test_what_has_no_map_is_refused(tmp_path, base, frame, cause):
    with pytest.raises(InputError, match=cause):
        map_workspace(Robot.from_urdf(planar_urdf(tmp_path / "a.urdf"), base=base), frame)
