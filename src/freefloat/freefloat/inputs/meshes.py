"""Reads the mesh files that URDFs name."""

import io
import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.inputs.text import read_text

MAX_BYTES = 200_000_000
_FORMATS = ("stl", "obj", "dae", "ply", "glb", "gltf")
_LFS_POINTER = b"version https://git-lfs."
_Y_UP_TO_Z_UP = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.0, 1.0, 0.0]])


class Surface(NamedTuple):
    """Triangles of one material, in metres. ``color`` is None where the file gives none."""

    vertices: Array
    faces: Any
    color: tuple[float, ...] | None


def read_mesh(path: Path) -> list[Surface]:
    """An STL, OBJ, COLLADA, PLY or glTF file. A texture becomes its mean colour.

    glTF has y up, and is turned to z up. COLLADA's ``up_axis`` is ignored. RViz does both.
    """
    import trimesh

    kind = path.suffix[1:].lower()
    if kind not in _FORMATS:
        raise InputError(f"{path}: a mesh must be one of {', '.join(_FORMATS)}")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES / 1e6:g} MB for a mesh")
    try:
        data = path.read_bytes()
        if data.startswith(_LFS_POINTER):
            raise InputError(f"{path}: is a Git LFS pointer, not the mesh. Run `git lfs pull`")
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
    color = None
    visual = mesh.visual
    if visual.defined:
        rgba = (visual.to_color() if visual.kind == "texture" else visual).vertex_colors
        color = (*(np.reshape(rgba, (-1, 4))[:, :3].mean(axis=0) / 255).tolist(), 1.0)
    vertices = np.array(mesh.vertices)
    if kind in ("glb", "gltf"):
        vertices = vertices @ _Y_UP_TO_Z_UP.T
    return Surface(vertices, np.array(mesh.faces), color)
