"""Servicers with thrusters, and heavy targets whose fixture lies deep inside their sweep."""

import itertools
import math

import numpy as np

from freefloat.model import rotations
from support import pairs
from support.files import joint, write_urdf
from support.flyer import flyer_urdf
from support.noise import STANDARD_NOISE
from support.shapes import block

NOISE = STANDARD_NOISE | {
    "camera": {
        "body": "target",
        "rate": 10,
        "latency": 0.1,
        "position": 0.005,
        "orientation": "0.5 deg",
    },
}
KINDS = ("stage", "two wings", "one wing")


def _fixed(parent, child, xyz, rpy):
    return joint(f"{child}_mount", parent, child, "fixed", f'{xyz}" rpy="{rpy}')


def _fixture(xyz, rpy):
    return [
        '<link name="grasp_point"/>',
        _fixed("bus", "grasp_point", xyz, rpy),
    ]


def derelict(path, kind, mass, size=1.0, hand="y"):
    """The fixture stands off the bus's -y face, with the axis ``hand`` pointing at it."""
    edges = np.multiply((12, 2.6, 2.6) if kind == "stage" else (2.5, 2.2, 4), size)
    parts = [block("bus", mass * (1 if kind == "stage" else 0.94), edges)]
    for side in {"stage": (), "two wings": (1, -1), "one wing": (1,)}[kind]:
        name = "left" if side > 0 else "right"
        parts += [block(name, 0.03 * mass, np.multiply((10, 0.05, 2.5), size))]
        parts += [joint(f"{name}_root", "bus", name, "fixed", f"{side * 7 * size} 0 0")]
    place = f"{0.6 * size} {-edges[1] / 2 - 0.3 * size} {0.3 * size}"
    return write_urdf(path, [*parts, *_fixture(place, f"0 0 {math.pi / 2 * (hand == 'x')}")])


def with_jets(path, edge, force):
    """Adds 24 thrusters to the cube of a ``pairs.servicer``, four for each way."""
    parts = []
    for axis, way, first, second in itertools.product(range(3), *[(1, -1)] * 3):
        name = f"jet_{len(parts) // 2}"
        place = np.roll([-way * edge / 2, 0.4 * first * edge, 0.4 * second * edge], axis)
        turn = rotations.turn_between(np.eye(3)[0], way * np.eye(3)[axis])
        rpy = rotations.to_rpy(rotations.from_vector(turn))
        role = f'<freefloat role="thruster" force="{force}" min_on="0.02" isp="220"/>'
        parts += [
            f'<link name="{name}">{role}</link>',
            _fixed("link0", name, " ".join(map(str, place)), " ".join(map(str, rpy))),
        ]
    path.write_text(path.read_text().replace("</robot>", "".join(parts) + "</robot>"))
    return path


def _capture(robot, initial, target, hand, **task):
    tolerance = {"position": 0.02, "orientation": "2 deg", "speed": 0.01}
    return {
        "duration": 400,
        "control_rate": 50,
        "robot": robot,
        "initial": initial,
        "plant": {"step": 0.02},
        "bodies": {"target": target},
        "constraints": {
            "grasp": {
                "kind": "grip",
                "a": {"link": hand},
                "b": {"body": "target", "link": "grasp_point"},
            }
        },
        "sensors": NOISE,
        "task": {
            "kind": "capture",
            "grip": "grasp",
            "time": {"least": 10, "most": 26},
            "tolerance": tolerance,
            **task,
        },
    }


def in_space(folder, kind, reach, mass, joints, spin, rpy, ratio=20):
    """Its thrust is five times what circling takes, an arm's length from the fixture."""
    size = reach / 4
    circling = 1.1 * mass * np.dot(spin, spin) * (1.8 * size + reach)
    urdf = pairs.servicer(folder / "servicer.urdf", reach, mass, joints)
    bent = (
        {"j2": -1.0, "j3": 2.0, "j5": -0.9} if joints == 6 else {"j2": -1.0, "j4": 2.0, "j6": -0.9}
    )
    target = derelict(folder / "derelict.urdf", kind, ratio * mass, size, "x")
    return _capture(
        {"urdf": str(with_jets(urdf, 0.4 * reach, 5 * circling / 4))},
        {"position": [-22 * size, 0, 0], "joints": bent},
        {"urdf": str(target), "initial": {"rpy": list(rpy), "angular_velocity": list(spin)}},
        "tool",
    )


def on_a_table(folder, spin=0.06):
    """A flyer of 34 kg, and 400 kg whose boom sweeps 4 m, with its fixture opposite."""
    parts = [block("bus", 390, (1, 1, 0.4)), block("boom", 10, (0.1, 3.4, 0.2))]
    parts += [joint("root", "bus", "boom", "fixed", "0 2.3 0")]
    parts += _fixture("0 -0.6 0", f"0 0 {math.pi / 2}")
    target = {"urdf": str(write_urdf(folder / "hulk.urdf", parts)), "base": "planar"}
    scenario = _capture(
        {"urdf": str(flyer_urdf(folder / "flyer.urdf")), "base": "planar"},
        {"position": [-6.5, 0, 0], "joints": {"shoulder": 1.2, "elbow": -2.2, "wrist": 1.0}},
        target | {"initial": {"angular_velocity": [0, 0, spin]}},
        "hand",
        stop_time=4,
        guidance={"standoff": 0.08},
    )
    return scenario | {"duration": 240}
