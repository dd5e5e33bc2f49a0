"""The mesh files that URDFs name."""

import io
import struct
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from freefloat.analysis.scene.solids import Solid, primitive, triangles
from freefloat.arrays import Array
from freefloat.errors import FreefloatWarning, InputError
from freefloat.inputs.text import read_text
from freefloat.model.description import Shape

MAX_BYTES = 200_000_000
_FORMATS = ("stl", "obj", "dae", "ply", "glb")
_MAX_DRAWN_FACES = 3000


class Surface(NamedTuple):
    """Triangles of one material, in metres. ``color`` is None where the file gives none."""

    vertices: Array
    faces: Any
    color: tuple[float, ...] | None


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

    def solid(self, shape: Shape) -> Solid:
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
            vertices, faces = sums / np.bincount(merged)[:, None], merged[faces]
            kept = (faces != np.roll(faces, 1, axis=1)).all(axis=1)
            faces, colors, cell = faces[kept], colors[kept], 1.3 * cell
        return triangles(vertices, faces, colors)


def read_mesh(path: Path) -> list[Surface]:
    """An STL, OBJ, COLLADA, PLY or GLB file. A texture becomes its mean colour."""
    import trimesh

    kind = path.suffix[1:].lower()
    if kind not in _FORMATS:
        raise InputError(f"{path}: a mesh must be one of {', '.join(_FORMATS)}")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES / 1e6:g} MB for a mesh")
    try:
        data = path.read_bytes()
        if kind == "obj" or (kind == "stl" and not _is_binary_stl(data)):
            data = read_text(path, MAX_BYTES).encode()
        elif kind == "stl":
            data = bytes(80) + data[80:]  # The header is free text, in any encoding.
        beside = trimesh.resolvers.FilePathResolver(str(path))
        scene = trimesh.load_scene(io.BytesIO(data), kind, resolver=beside, process=False)
        found = [_surface(mesh, kind) for mesh in scene.dump() if len(getattr(mesh, "faces", ()))]
    except InputError:
        raise
    except Exception as error:  # Each format's parser has errors of its own.
        raise InputError(f"{path}: not a readable {kind.upper()} file ({error!r:.100})") from error
    if not found or not all(np.isfinite(surface.vertices).all() for surface in found):
        raise InputError(f"{path}: has no triangles, or holds NaN or an infinity")
    return found


def _is_binary_stl(data: bytes) -> bool:
    return len(data) >= 84 and len(data) == 84 + 50 * struct.unpack_from("<I", data, 80)[0]


def _surface(mesh: Any, kind: str) -> Surface:
    if kind == "dae" and mesh.units:
        mesh.convert_units("meters")
    color, visual = None, mesh.visual
    if visual.defined:
        rgba = (visual.to_color() if visual.kind == "texture" else visual).vertex_colors
        color = (*(np.reshape(rgba, (-1, 4))[:, :3].mean(axis=0) / 255).tolist(), 1.0)
    return Surface(np.array(mesh.vertices), np.array(mesh.faces), color)
