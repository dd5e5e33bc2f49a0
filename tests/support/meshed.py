"""The bundled robots as a CAD program would export them: a concave mesh in place of each box."""

import re

import numpy as np
import trimesh

from freefloat.resources import resolve


def casting(edges):
    """Some 5000 triangles within a box, with rounded corners and a thinner middle."""
    ball = trimesh.creation.icosphere(4)
    points = ball.vertices / np.linalg.norm(ball.vertices, 8, axis=1, keepdims=True)
    along = int(np.argmax(edges))
    waist = 1 - 0.15 * np.cos(np.pi * points[:, along] / 2) ** 2
    points *= np.where(np.arange(3) == along, 1.0, waist[:, None])
    return trimesh.Trimesh(points * edges / 2, ball.faces)


def with_meshes(name, folder):
    """The path of such a copy of a bundled URDF."""
    text = resolve(f"package://freefloat_bringup/urdf/{name}.urdf", folder).read_text("utf-8")

    def mesh(box):
        file = folder / f"{box[1].replace(' ', '_')}.stl"
        casting(np.array(box[1].split(), dtype=float)).export(file)
        return f'<mesh filename="{file.name}"/>'

    def collision(element):
        return re.sub(r'<box size="([^"]*)"\s*/>', mesh, element[0])

    path = folder / f"{name}.urdf"
    path.write_text(re.sub("<collision.*?</collision>", collision, text, flags=re.S), "utf-8")
    return path


def meshed_capture(folder):
    """Overrides for ``capture_camera`` or ``capture_tumbling``."""
    return {
        "robot.urdf": str(with_meshes("servicer", folder)),
        "bodies.target.urdf": str(with_meshes("target_satellite", folder)),
    }
