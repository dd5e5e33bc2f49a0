"""A hole in a mesh stays a hole."""

import numpy as np
import pytest
import trimesh
from scipy.spatial import ConvexHull

from freefloat.model.close_pieces import FIT, MOST_CLOSE_PIECES, close_pieces
from freefloat.model.triangles import TriangleMesh
from support.ports import BORE, DEPTH, port

TURNED = trimesh.transformations.compose_matrix(angles=[0.3, 0.5, 0.7], translate=[0.3, 1, 0.2])


def hulls_of(drawn, foci=()):
    """Of the mesh as an STL file has it, turned and rounded. They are in its first frame."""
    points = trimesh.transform_points(drawn.vertices, TURNED).astype("f4").astype(float)
    mesh = TriangleMesh(points, drawn.faces)
    into = np.linalg.solve(mesh.placement, TURNED)
    pieces = close_pieces(mesh, trimesh.transform_points(np.reshape(foci, (-1, 3)), into))
    back = np.linalg.inv(into)
    return [ConvexHull(trimesh.transform_points(piece.corners, back)) for piece in pieces]


def is_inside(hulls, points):
    heights = [(points @ h.equations[:, :3].T + h.equations[:, 3]).max(axis=1) for h in hulls]
    return np.min(heights, axis=0) < 1e-6


def on_bore(radius):
    turns, depths = np.random.default_rng(0).uniform([0, 0.005], [7, DEPTH - 1e-4], (500, 2)).T
    return np.column_stack([radius * np.cos(turns), radius * np.sin(turns), -depths])


@pytest.mark.parametrize(
    ("sections", "options"),
    [(31, {}), (48, {"is_blind": False}), (32, {"is_square": True, "width": 0.4}), (128, {})],
)
def test_a_bore_keeps_its_size(sections, options):
    drawn = port(sections, **options)
    hulls = hulls_of(drawn)
    assert len(hulls) <= sections + 2
    assert sum(hull.volume for hull in hulls) == pytest.approx(drawn.volume, rel=1e-3)
    assert not is_inside(hulls, on_bore(BORE * np.cos(np.pi / sections) - 2 * FIT)).any()
    assert is_inside(hulls, on_bore(BORE + FIT)).all()


def test_one_surface_fills_no_hole_of_another():
    ring = trimesh.creation.annulus(0.1, 0.2, 0.02, sections=16)
    both = trimesh.util.concatenate([ring, trimesh.creation.box([0.05] * 3)])
    assert sum(hull.volume for hull in hulls_of(both)) == pytest.approx(both.volume, rel=1e-4)


@pytest.mark.slow
def test_a_mesh_with_too_many_hollows_is_followed_best_at_its_focus():
    lumpy = trimesh.creation.icosphere(3)
    lumpy.vertices *= (0.3 + 0.05 * np.sin(6 * lumpy.vertices).prod(axis=1))[:, None]
    both = trimesh.util.concatenate([port(), lumpy.apply_translation([0, 0, -0.5])])
    hulls = hulls_of(both, [0, 0, -0.04])
    assert len(hulls) == MOST_CLOSE_PIECES
    assert not is_inside(hulls, on_bore(BORE - 1e-4)).any()
    assert is_inside(hulls, both.vertices).all()
