"""A small scenario in which every kind of thing has a colour of its own."""

import numpy as np
import trimesh

from support.files import joint, link, write_scenario, write_urdf

RED, GREEN, MAGENTA, CYAN = "1 0 0", "0 1 0", "1 0 1", "0 1 1"


def shown(text, geometry, color, xyz="0 0 0", collision=""):
    """A link's text with a visual, and perhaps a collision shape."""
    origin = f'<origin xyz="{xyz}"/>'
    material = f'<material name="m"><color rgba="{color} 1"/></material>'
    added = f"<visual>{origin}<geometry>{geometry}</geometry>{material}</visual>"
    if collision:
        added += f"<collision>{origin}<geometry>{collision}</geometry></collision>"
    return text.replace("</link>", f"{added}</link>")


def write_scene(folder, **changes):
    """A planar robot that coasts along x at 0.5 m/s for 2 s, past a red ball and a wall.

    Its base is a magenta mesh. Its arm's mesh is missing, and has a cyan collision box.
    """
    trimesh.creation.box((600, 600, 200)).export(folder / "coque été.stl")
    hull = '<mesh filename="coque été.stl" scale="0.001 0.001 0.001"/>'
    missing, box = '<mesh filename="package://absent/arm.stl"/>', '<box size="0.6 0.15 0.1"/>'
    robot = [
        shown(link("base", 20, (1, 1, 1)), hull, MAGENTA),
        shown(link("arm", 1, (0.01, 0.03, 0.03), "0.3 0 0"), missing, CYAN, "0.3 0 0", box),
        joint("=é,1", "base", "arm", xyz="0.3 0 0"),
    ]
    ball = [shown(link("ball", 4), '<sphere radius="0.2"/>', RED)]
    sections = {
        "duration": 2,
        "robot": {"urdf": write_urdf(folder / "arm.urdf", robot).name, "base": "planar"},
        "initial": {"linear_velocity": [0.5, 0, 0]},
        "task": {"kind": "coast", "frame": "arm"},
        "bodies": {
            "ball": {
                "urdf": write_urdf(folder / "ball.urdf", ball).name,
                "base": "planar",
                "initial": {"position": [0, 1, 0]},
            }
        },
        "obstacles": {"wall": {"shape": "box", "size": [1, 0.1, 0.3], "position": [1, 1.4, 0]}},
    }
    return write_scenario(folder / "scene.yaml", **sections | changes)


def pixels_of(picture, color):
    """The x and y of the pixels that have a pure colour, however shaded."""
    rgb, on = np.asarray(picture)[..., :3].astype(int), np.array(color.split()) == "1"
    return np.argwhere(rgb[..., on].min(axis=-1) > 2 * rgb[..., ~on].max(axis=-1) + 70)[:, ::-1]
