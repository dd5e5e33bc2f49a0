"""Meshes for drawing."""

import warnings
from pathlib import Path

import numpy as np

from freefloat.errors import FreefloatWarning, InputError
from freefloat.inputs.meshes import Surface, read_mesh
from freefloat.model.description import Shape
from freefloat.viewer.solids import Polyhedron, primitive, triangles

_MAX_DRAWN_FACES = 3000


class Meshes:
    """Reads each file once. One that cannot be used gives a warning, and is not shown."""

    def __init__(self) -> None:
        self._files: dict[str, list[Surface]] = {}

    def has(self, shape: Shape) -> bool:
        if shape.mesh not in self._files:
            self._files[shape.mesh] = []
            # The URDF reader has given each mesh that it found this form, and warned of the rest.
            path = Path(shape.mesh.removeprefix("file://"))
            if shape.mesh.startswith("file://") and path.is_file():
                try:
                    self._files[shape.mesh] = read_mesh(path)
                except InputError as error:
                    warnings.warn(f"{error}; it is not shown", FreefloatWarning, stacklevel=1)
        return bool(self._files[shape.mesh])

    def surfaces(self, shape: Shape) -> list[Surface]:
        """Scaled as the shape says, and in its colour where the file has none."""
        winding = -1 if np.prod(shape.size) < 0 else 1
        return [
            Surface(vertices * shape.size, faces[:, ::winding], color or shape.color)
            for vertices, faces, color in self._files[shape.mesh]
        ]

    def solid(self, shape: Shape) -> Polyhedron:
        """Any shape for drawing. A fine mesh is made coarser, by merging nearby vertices."""
        if shape.kind != "mesh":
            return primitive(shape)
        parts = self.surfaces(shape)
        starts = np.cumsum([0, *(len(part.vertices) for part in parts)])
        vertices = np.vstack([part.vertices for part in parts])
        faces = np.vstack([part.faces + start for part, start in zip(parts, starts, strict=False)])
        colors = np.vstack([np.tile(np.array(p.color), (len(p.faces), 1)) for p in parts])
        cell = np.ptp(vertices, axis=0).max() / 400
        while len(faces) > _MAX_DRAWN_FACES and cell > 0:
            merged = np.unique(np.round(vertices / cell), axis=0, return_inverse=True)[1].ravel()
            sums = np.column_stack([np.bincount(merged, axis) for axis in vertices.T])
            vertices = sums / np.bincount(merged)[:, None]
            faces = merged[faces]
            kept = (faces != np.roll(faces, 1, axis=1)).all(axis=1)
            faces = faces[kept]
            colors = colors[kept]
            cell = 1.3 * cell
        return triangles(vertices, faces, colors)
