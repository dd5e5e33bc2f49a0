"""Planners and servos keep a mesh's pieces apart, and the referee the mesh."""

import numpy as np
import pytest
import trimesh

import freefloat
from freefloat.model.clearance import Clearance, link_poses
from freefloat.model.description import Shape
from freefloat.model.stand_ins import as_primitives, in_pieces
from freefloat.model.system import System
from support.files import write_urdf
from support.meshed import meshed_capture
from support.shapes import block, boom


def fork(folder):
    """Two prongs along x, 0.4 m apart, on a bar at x = 0."""
    shift = trimesh.transformations.translation_matrix
    parts = [((0.1, 0.6, 0.1), (0, 0, 0))] + [((0.6, 0.1, 0.1), (0.3, y, 0)) for y in (-0.25, 0.25)]
    boxes = [trimesh.creation.box(edges, shift(center)) for edges, center in parts]
    trimesh.util.concatenate(boxes).export(folder / "fork.stl")
    return '<mesh filename="fork.stl"/>'


def with_a_ball(urdf, place):
    origin = np.eye(4)
    origin[:3, 3] = place
    system = System({"robot": freefloat.Robot.from_urdf(urdf, "fixed", compiled=False)})
    links = {"robot": link_poses(system.robot, np.zeros((1, 0)))}
    return Clearance.of(system, {"ball": Shape("sphere", (0.02,), origin)}), links


def test_no_stand_in_is_further_than_its_mesh_and_a_hollow_stays_free(tmp_path):
    urdf = write_urdf(tmp_path / "a.urdf", [block("fork", 1, (1, 1, 1), geometry=fork(tmp_path))])
    for place in [(0.4, 0, 0), *np.random.default_rng(0).uniform(-0.5, 0.7, (20, 3))]:
        exact, links = with_a_ball(urdf, place)
        forms = exact, in_pieces(exact, links), as_primitives(exact)
        mesh, hulls, primitives = (form.between(links).min() for form in forms)
        assert mesh - 0.01 < primitives <= hulls + 1e-6 <= mesh + 2e-6 or max(mesh, primitives) < 0
    assert not as_primitives(exact).has_mesh.any()
    assert set(as_primitives(exact).labels) == {"fork and ball"}


def test_a_pair_whose_stand_ins_touch_takes_a_finer_form(tmp_path):
    trimesh.creation.cone(0.5, 1, sections=12).export(tmp_path / "cone.stl")
    cone = block("cone", 1, (1, 1, 1), geometry='<mesh filename="cone.stl"/>')
    urdf = write_urdf(tmp_path / "cone.urdf", [cone])
    exact, links = with_a_ball(urdf, (0.2, 0, 0.75))
    assert as_primitives(exact).between(links).min() < 0
    assert in_pieces(exact, links, is_quick=True).between(links).min() > 0.03
    assert not in_pieces(*with_a_ball(urdf, (2, 0, 0)), is_quick=True).has_mesh.any()


@pytest.mark.slow
def test_the_whole_body_controller_stops_at_a_prong_inside_a_meshes_box(tmp_path):
    """The box round the fork holds the whole arm, and so would tell nothing."""
    parts = [x.replace('0.8 0.8 0.8"', '0.1 0.1 0.1"') for x in boom()]
    prong = '<collision><origin xyz="0.1 0 0"/><geometry>{}</geometry></collision></link>'
    scaled = fork(tmp_path).replace("/>", ' scale="4 2 1"/>')
    parts[0] = parts[0].replace("</link>", prong.format(scaled))
    goal = {
        "frame": "tip",
        "axes": ["y"],
        "reference": {"kind": "goal", "offset": [0, 0.6, 0], "time": 4},
    }
    scenario = {
        "duration": 5,
        "robot": {"urdf": write_urdf(tmp_path / "boom.urdf", parts), "base": "fixed"},
        "initial": {"joints": {"upper_joint": -0.2, "fore_joint": 0.3, "hand_joint": 0.2}},
        "task": {"kind": "whole_body", "goals": [goal]},
    }
    run = freefloat.simulate(scenario)
    assert run.robot.pose(run.q[-1], "tip")[1, 3] == pytest.approx(0.37, abs=0.02)
    assert 0 < run.metrics["min_clearance_m"] < 0.02


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.parametrize("name", ["capture_camera", "capture_tumbling"])
def test_a_capture_with_meshes_succeeds(name, tmp_path):
    run = freefloat.simulate(name, meshed_capture(tmp_path))
    assert run.outcome == "succeeded", run.reason
