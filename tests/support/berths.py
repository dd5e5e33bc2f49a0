"""A servicer of any size with a client in its hand, a berth on its deck, and a port with a face."""

import math

from freefloat.resources import share
from support.files import joint, write_urdf
from support.shapes import block

_AXES = ("0 0 1", "0 1 0", "1 0 0", "1 0 0", "0 0 1", "1 0 0", "0 1 0")
_LENGTHS = (0.05, 0.05, 0.4, 0.35, 0.05, 0.05, 0.05)  # As shares of the reach.
_MASSES = (0.4, 0.4, 1.0, 0.8, 0.25, 0.25, 0.25)  # In kg, for a reach of 1 m.
START = {"j2": 0.9, "j3": -1.6, "j5": 0.7}
HOLD = {"kind": "coast", "duration": 0.5, "close": ["grasp"]}
BERTH = {"kind": "mate", "grip": "berth", "axis": [0, 1, 0]}
UNBERTH = BERTH | {"kind": "demate", "name": "unberth"}
TAKE_UP = {"kind": "mate", "name": "take_up", "grip": "grasp", "axis": [0, -1, 0]}
RELEASE = TAKE_UP | {"kind": "demate", "name": "release"}
PLUG = {"kind": "mate", "grip": "plug", "axis": [0, 1, 0], "distance": 0.1}
HOLE = 0.004
"""Half the width of the port's hole, in m."""


def _marker(name, parent, xyz, rpy="0 0 0"):
    mount = joint(f"{name}_mount", parent, name, "fixed", xyz)
    return [f'<link name="{name}"/>', mount.replace("<origin ", f'<origin rpy="{rpy}" ')]


def servicer(path, reach):
    """Seven joints along y. Its ``berth`` and its ``port`` have their y into the bus."""
    scale = reach**2
    parts = [block("bus", 40 * scale, [0.32 * reach] * 3)]
    parent = "bus"
    at = f"0 {0.16 * reach} {0.1 * reach}"
    limit = f'<limit lower="-2.9" upper="2.9" effort="{10 * scale}" velocity="1"/>'
    for index, (axis, part, mass) in enumerate(zip(_AXES, _LENGTHS, _MASSES, strict=True)):
        length = part * reach
        edges = 0.02 * reach, 0.8 * length, 0.02 * reach
        parts.append(block(f"link{index}", mass * scale, edges, f"0 {length / 2} 0"))
        parts.append(joint(f"j{index}", parent, f"link{index}", "revolute", at, axis, limit))
        parent = f"link{index}"
        at = f"0 {length} 0"
    parts += _marker("hand", parent, at)
    parts += _marker("berth", "bus", f"0 {-0.03 * reach} {0.165 * reach}", f"{-math.pi / 2} 0 0")
    parts += _marker("port", "bus", f"0 {0.82 * reach} {0.2 * reach}")
    return str(write_urdf(path, parts))


def berthing(folder, steps, duration, reach=2.0):
    """The client, of a third of the bus's mass, starts at the hand."""
    body = block("body", 13 * reach**2, [0.16 * reach, 0.2 * reach, 0.18 * reach])
    parts = [body, *_marker("handle", "body", f"0 {-0.15 * reach} 0")]
    parts += _marker("ring", "body", f"0 {0.1 * reach} 0")
    y = 0.26 + 0.4 * math.cos(0.9) + 0.4 * math.cos(0.7) + 0.1 + 0.15
    z = 0.1 + 0.4 * math.sin(0.9) - 0.4 * math.sin(0.7)
    client = {"urdf": str(write_urdf(folder / "client.urdf", parts))}
    return {
        "duration": duration,
        "robot": {"urdf": servicer(folder / "servicer.urdf", reach)},
        "initial": {"joints": START},
        "plant": {"step": 0.01},
        "bodies": {"client": client | {"initial": {"position": [0, y * reach, z * reach]}}},
        "constraints": {
            "grasp": _grip({"link": "hand"}, {"body": "client", "link": "handle"}),
            "berth": _grip({"link": "berth"}, {"body": "client", "link": "ring"}),
        },
        "task": {"kind": "sequence", "steps": list(steps)},
    }


def plugging(folder, off, is_blocked=False, duration=90):
    """The hand goes 40 mm into a square hole in a plate, which is ``off`` its drawing, in m.

    One that ``is_blocked`` has a floor halfway down.
    """
    hand = {"link": "hand"}
    constraints = {"plug": _grip({"link": "port"}, hand) | {"envelope": {"position": 0.006}}}

    def patch(name, position, rpy, extent):
        plane = {"link": "port", "position": position, "rpy": rpy}
        ends = {"kind": "contact", "a": hand, "b": plane}
        constraints[name] = ends | {"extent": extent}

    outward = [0, 0, -math.pi / 2]
    for side in (-1, 1):
        edge = side * (0.1 + HOLE)
        patch(f"face_x{side + 1}", [edge, -0.04, 0], outward, [0.002, 0.1, 0.2])
        patch(f"face_z{side + 1}", [0, -0.04, edge], outward, [0.002, HOLE, 0.1])
        turn = (side + 1) * math.pi / 2
        patch(f"wall_x{side + 1}", [side * HOLE, 0, 0], [0, 0, turn], [0.002, 0.038, 2 * HOLE])
        tilt = side * math.pi / 2
        patch(f"wall_z{side + 1}", [0, 0, side * HOLE], [0, tilt, 0], [0.002, 0.038, 2 * HOLE])
    if is_blocked:
        patch("floor", [0, -0.02, 0], outward, [0.005, 2 * HOLE, 2 * HOLE])
    return {
        "duration": duration,
        "robot": {"urdf": servicer(folder / "servicer.urdf", 2.0)},
        "initial": {"joints": {"j2": 1.1, "j3": -2.0, "j5": 0.9}},
        "plant": {"step": 0.002, "misplaced": [{"links": ["port"], "position": off}]},
        "constraints": constraints,
        "task": PLUG,
    }


def _grip(a, b):
    return {"kind": "grip", "a": a, "b": b}


def on_the_table(steps, duration):
    """``table_servicer`` with its target at the hand, and a berth beside its deck."""
    target = {"urdf": str(share() / "urdf/table_target.urdf"), "base": "planar"}
    x = 0.21 + 0.44 * math.cos(math.radians(55)) + 0.11 + 0.19
    berth = {"link": "deck", "position": [0.05, 0.33, 0], "rpy": [0, 0, "170 deg"]}
    return {
        "extends": str(share() / "config/testbed/table_servicer.yaml"),
        "duration": duration,
        "bodies": {"target": target | {"initial": {"position": [x, 0, 0]}}},
        "constraints": {
            "grasp": _grip({"link": "hand"}, {"body": "target", "link": "handle"}),
            "berth": _grip(berth, {"body": "target"}),
        },
        "task": {"kind": "sequence", "steps": list(steps)},
    }
