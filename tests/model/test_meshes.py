import coal
import numpy as np
import pytest
import trimesh

import freefloat
from freefloat.model.clearance import Clearance
from freefloat.model.description import Shape
from freefloat.model.system import System
from freefloat.model.triangles import TriangleMesh, mesh_separation, primitive
from support.files import write_urdf
from support.shapes import block, boom, coal_clearance


def ball(position, radius=0.05):
    origin = np.eye(4)
    origin[:3, 3] = position
    return {"ball": Shape("sphere", (radius,), origin)}


@pytest.mark.parametrize(("x", "expected"), [(0, 0.75), (2, 0.75), (0.78, None), (1, None)])
def test_a_ring_has_a_hole_and_an_inside(tmp_path, x, expected):
    trimesh.creation.torus(1, 0.2, 128, 32).export(tmp_path / "ring.stl")
    ring = block("ring", 1, (1, 1, 1), geometry='<mesh filename="ring.stl"/>')
    robot = freefloat.Robot.from_urdf(write_urdf(tmp_path / "ring.urdf", [ring]), "fixed")
    system = System({"robot": robot})
    ((distance,),) = Clearance.of(system, ball([x, 0, 0])).distances(system, np.zeros(0))
    assert distance == pytest.approx(expected, abs=1e-3) if expected else distance < 0


@pytest.mark.parametrize(("place", "expected"), [([0, 0, 1.5], 0.45), ([0, 0, -0.3], 0.25)])
def test_a_cone_of_very_many_sides(tmp_path, place, expected):
    trimesh.creation.cone(0.5, 1, sections=700).export(tmp_path / "cone.stl")
    cone = block("cone", 1, (1, 1, 1), geometry='<mesh filename="cone.stl"/>')
    robot = freefloat.Robot.from_urdf(write_urdf(tmp_path / "cone.urdf", [cone]), "fixed")
    system = System({"robot": robot})
    ((distance,),) = Clearance.of(system, ball(place)).distances(system, np.zeros(0))
    assert distance == pytest.approx(expected, abs=1e-6)


def test_a_concave_mesh_is_as_far_from_a_boxs_faces_as_from_the_solid_box():
    ring = trimesh.creation.torus(1, 0.2, 24, 8)
    mesh = TriangleMesh(np.array(ring.vertices), np.array(ring.faces)).geometry
    random = np.random.default_rng(0)
    apart = 0
    for edge in (0.1, 0.1, 3.0) * 40:
        box = primitive((edge, edge, edge, 0, 0))
        turn = trimesh.transformations.random_rotation_matrix(random.uniform(size=3))[:3, :3]
        shift = random.normal(0, 0.5 + edge, 3)
        places = coal.Transform3s(), coal.Transform3s(turn, shift)
        query = coal.DistanceRequest(), coal.DistanceResult()
        exact = coal.distance(box.exact, places[0], mesh.exact, places[1], *query)
        poses = np.c_[turn, shift], np.c_[turn.T, -turn.T @ shift]
        if exact > 0:
            apart += 1
            for pose, pair in zip(poses, ((mesh, box), (box, mesh)), strict=True):
                assert mesh_separation(pose, *pair, np.inf)[0] == pytest.approx(exact, abs=1e-5)
    assert apart > 60


@pytest.fixture(scope="module")
def round_bus(tmp_path_factory):
    """The bus is a ball, whose box the arm can enter and stay clear."""
    folder = tmp_path_factory.mktemp("round")
    trimesh.creation.icosphere(2, 0.45).export(folder / "bus.stl")
    return write_urdf(folder / "boom.urdf", boom(bus=f'<mesh filename="{folder}/bus.stl"/>'))


def test_the_planner_goes_inside_a_meshes_box_and_round_the_mesh(round_bus):
    start = {"upper_joint": 1.1, "fore_joint": 1.8, "hand_joint": 0.5}
    goal = {"upper_joint": 1.1, "fore_joint": 1.8, "hand_joint": 2.3}
    scenario = {"duration": 5, "robot": {"urdf": round_bus}, "initial": {"joints": start}}
    task = {"kind": "optimal", "time": 4, "goal": {"joints": goal}}
    straight = freefloat.simulate(scenario | {"task": task | {"path": "straight"}})
    assert "the clearance between bus and hand" in straight.reason
    run = freefloat.simulate(scenario | {"task": task})
    assert run.outcome == "succeeded", run.reason
    least = coal_clearance(round_bus, run.q).min()
    assert 0.005 < run.metrics["min_clearance_m"] == pytest.approx(least, abs=1e-5)
    tips = np.linalg.solve(run.robot.pose(run.q, "bus"), run.robot.pose(run.q, "tip"))[:, :3, 3]
    assert np.abs(tips).max(axis=1).min() < 0.45


def test_a_meshed_link_may_not_fold_through_its_neighbour(tmp_path):
    trimesh.creation.box([0.3, 0.04, 0.04]).export(tmp_path / "hand.obj")
    parts = [
        x.replace('<box size="0.3 0.04 0.04"/>', '<mesh filename="hand.obj"/>') for x in boom()
    ]
    robot = freefloat.Robot.from_urdf(write_urdf(tmp_path / "boom.urdf", parts))
    bent, folded = (robot.clearance(np.r_[robot.neutral()[:9], angle]) for angle in (2.6, 3.1))
    assert bent > 0.1
    assert folded < 0
