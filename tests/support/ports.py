"""Meshes with a chamfered bore along z, whose mouth is at the origin."""

import numpy as np
import trimesh

BORE = 0.0105
CHAMFER = 0.004
DEPTH = 0.045


def port(sections=32, is_blind=True, width=0.03, is_square=False):
    """One closed surface. ``width`` is the outer radius, or half the side of a square block."""
    mouth = [[width, -0.06], [width, 0], [BORE + CHAMFER, 0], [BORE, -CHAMFER]]
    blind = [[0, -0.06], *mouth, [BORE, -DEPTH], [0, -DEPTH]]
    through = [*mouth, [BORE, -0.06], mouth[0]]
    mesh = trimesh.creation.revolve(blind if is_blind else through, sections=sections)
    vertices = mesh.vertices.copy()
    if is_square:
        is_outer = np.linalg.norm(vertices[:, :2], axis=1) > 0.9 * width
        vertices[is_outer, :2] *= width / np.abs(vertices[is_outer, :2]).max(axis=1, keepdims=True)
    return trimesh.Trimesh(vertices, mesh.faces)
