"""Convex pieces hold all of a mesh, and little else."""

import numpy as np
import pytest
import trimesh
from scipy.spatial import ConvexHull

from freefloat.model.pieces import MOST_PIECES, convex_pieces
from freefloat.model.triangles import TriangleMesh


def boxes(*edges_and_centers):
    shift = trimesh.transformations.translation_matrix
    return trimesh.util.concatenate(
        [trimesh.creation.box(edges, shift(center)) for edges, center in edges_and_centers]
    )


def cup():
    """One closed surface, square and with thin walls."""
    outline = [[0, 0], [0.3, 0], [0.3, 0.4], [0.27, 0.4], [0.27, 0.03], [0, 0.03]]
    return trimesh.creation.revolve(outline, sections=4)


SHAPES = {
    "ball": lambda: trimesh.creation.icosphere(2, 0.3),
    "cup": cup,
    "ring": lambda: trimesh.creation.torus(1, 0.2, 32, 12),
    "satellite": lambda: boxes(([1, 1, 1], [0, 0, 0]), ([3, 0.8, 0.03], [1.9, 0, 0])),
}


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("FREEFLOAT_CACHE", str(tmp_path))


def fitted(shape):
    mesh = TriangleMesh(np.array(shape.vertices), np.array(shape.faces))
    return mesh, convex_pieces(mesh)


def is_in_hull(piece, points):
    planes = ConvexHull(piece.corners).equations
    return (points @ planes[:, :3].T + planes[:, 3]).max(axis=1) < 1e-7


@pytest.mark.parametrize(
    ("name", "most", "excess"),
    [("ball", 1, 1.001), ("cup", 6, 1.3), ("ring", MOST_PIECES, 1.4), ("satellite", 2, 1.001)],
)
def test_the_pieces_hold_the_solid_and_little_else(name, most, excess):
    shape = SHAPES[name]()
    mesh, pieces = fitted(shape)
    assert len(pieces) <= most
    assert sum(ConvexHull(piece.corners).volume for piece in pieces) < excess * shape.volume

    random = np.random.default_rng(0)
    weights = random.dirichlet(np.ones(3), len(mesh.faces))
    surface = np.einsum("nk,nki->ni", weights, mesh.vertices[mesh.faces])
    inside = [x for x in random.uniform(-mesh.half, mesh.half, (500, 3)) if mesh.contains(x)]
    points = np.vstack([mesh.vertices, surface, inside])
    assert np.any([is_in_hull(piece, points) for piece in pieces], axis=0).all()
    for piece in pieces:
        pose, size = piece.primitive
        beyond = (np.abs((piece.corners - pose[:3, 3]) @ pose[:3, :3]) - size[:3]).clip(0)
        across = (np.hypot(beyond[:, 0], beyond[:, 1]) - size[3]).clip(0)
        assert np.hypot(across, beyond[:, 2]).max() < size[4] + 1e-9


def test_a_flat_sheet_is_one_piece():
    corners = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
    (piece,) = fitted(trimesh.Trimesh(corners, [[0, 1, 2], [0, 2, 3]]))[1]
    assert sorted(piece.primitive[1][:3]) == pytest.approx([0, 0.5, 0.5], abs=1e-5)


def test_they_are_fitted_once_and_again_if_the_cache_is_damaged(tmp_path):
    first = fitted(cup())[1]
    (file,) = tmp_path.glob("pieces-*")
    written = file.stat().st_ino
    stored = fitted(cup())[1]
    assert file.stat().st_ino == written
    file.write_bytes(file.read_bytes()[:200])
    for again in (stored, fitted(cup())[1]):
        assert all(np.array_equal(a.corners, b.corners) for a, b in zip(first, again, strict=True))
