"""A short scenario that succeeds for each kind of task, and such scenarios for random robots."""

import functools
from xml.etree import ElementTree

import numpy as np

import freefloat
from support.files import SERVICER, write_urdf
from support.shapes import block, random_arm

_SHIFT = {"kind": "goal", "offset": [0.05, 0.05, 0], "time": 2}
_REACH = {"kind": "workspace", "frame": "end_effector", "reference": _SHIFT}
_RETURN = _REACH | {"reference": _SHIFT | {"offset": [-0.05, -0.05, 0]}}
_SPIN = {"initial.angular_velocity": [0, 0, 0.05], "duration": 12}
_TO_A_POSITION = {
    "control_rate": 100,
    "task.frame": "end_effector",
    "task.goal": {"joints": {}, "pose": {"position": [1.7, 1.3, 0]}},
    "task.objective": {"reaction": 0, "acceleration": 1},
    "task.solver.reserve": 0.05,
}
_PLUGGED = {"shoulder_x": 1.0, "elbow": -1.6}
_SOCKET = {"link": "base_link", "position": [0.14, 3.2951, 1.1584], "rpy": [-0.6, 0, 0]}
_PLUG = {"grip": "plug", "axis": [0, 1, 0], "distance": 0.05}
_SOCKETED = {
    "duration": 17,
    "robot": {"urdf": SERVICER},
    "constraints": {"plug": {"kind": "grip", "a": _SOCKET, "b": {"link": "end_effector"}}},
}
EVERY_KIND = {
    "capture": ("capture_tumbling", {}),
    "cooperative": ("dual_arm_quintic", {}),
    "demate": (_SOCKETED | {"task": _PLUG | {"kind": "demate"}}, {"initial.joints": _PLUGGED}),
    "detumble": (
        "table_flyer",
        _SPIN | {"task": {"kind": "detumble", "tolerance": {"rate": 0.005}}},
    ),
    "excite": ("workspace_line", {"task": {"kind": "excite", "amplitude": 0.2}, "duration": 8}),
    "grasp_and_place": ("grasp_and_place", {}),
    "hop": ("perseus_push_rail", {}),
    "mate": (
        _SOCKETED | {"task": _PLUG | {"kind": "mate"}},
        {"initial.joints": {"shoulder_x": 1.2, "elbow": -1.9}, "duration": 20},
    ),
    "optimal": ("min_reaction", _TO_A_POSITION),
    "policy": ("policy_reach", {}),
    "rendezvous": ("table_flyer", {}),
    "sequence": (
        "workspace_line",
        {"task": {"kind": "sequence", "steps": [_REACH, _RETURN]}, "duration": 6},
    ),
    "whole_body": ("two_hands", {}),
    "workspace": ("workspace_pose", {"task.reference": _SHIFT | {"turn": [0, 0.1, 0]}}),
}


@functools.cache
def nominal(kind):
    return flown(kind)


def flown(kind, changes=None, controller=None):
    name, own = EVERY_KIND[kind]
    return freefloat.simulate(name, own | (changes or {}), controller)


def idle(run):
    """A controller for this run's scenario that commands nothing."""
    count = len(freefloat.Simulation(run.scenario).command_names)
    return lambda *_: np.zeros(count)


def with_link_moved(urdf, link, distance, path):
    """Write a copy of a URDF in which a link's frame is further out, and its mass where it was."""
    tree = ElementTree.parse(urdf)
    (mount,) = tree.findall(f"joint/child[@link='{link}']/../origin")
    offset = np.array(mount.get("xyz").split(), dtype=float)
    shift = distance * offset / np.linalg.norm(offset)
    centers = tree.findall(f"link[@name='{link}']/inertial/origin")
    for origin, change in [(mount, shift), *((center, -shift) for center in centers)]:
        moved = np.array(origin.get("xyz").split(), dtype=float) + change
        origin.set("xyz", " ".join(map(str, moved)))
    tree.write(path)
    return path


def random_move(folder, seed, kind):
    """A random arm takes its tip to a position that it can reach, past a post and a crate."""
    random = np.random.default_rng(seed)
    urdf = write_urdf(folder / "arm.urdf", random_arm(seed))
    crate = write_urdf(folder / "crate.urdf", [block("crate", 3, random.uniform(0.1, 0.4, 3))])
    robot = freefloat.Robot.from_urdf(urdf)
    for _ in range(100):
        angles = random.uniform(-1, 1, len(robot.joint_names))
        start = np.r_[0, 0, 0, 0, 0, 0, 1, angles]
        if robot.clearance(start) > 0.02 and np.abs(angles).min() > 0.3:
            break
    tip = robot.pose(start, "tip")[:3, 3]
    way = robot.generalized_jacobian(start, "tip")[:3] @ random.uniform(-1, 1, len(angles))
    position = (tip + 0.03 * way / np.linalg.norm(way)).tolist()
    reference = {"kind": "goal", "position": position, "time": 3}
    tolerance = {"position": 0.004}
    goal = {"frame": "tip", "axes": ["x", "y", "z"], "reference": reference}
    tasks = {
        "workspace": {"frame": "tip", "reference": reference, "controller": {"law": "position"}},
        "whole_body": {"goals": [goal]},
        "optimal": {"frame": "tip", "time": 3, "goal": {"pose": {"position": position}}},
    }
    above = np.array([0, 0, 0.7])
    tumbling = {"position": (tip + above).tolist(), "angular_velocity": [0.3, 0.5, 0.2]}
    return {
        "duration": 4,
        "robot": {"urdf": urdf},
        "initial": {"joints": dict(zip(robot.joint_names, angles.tolist(), strict=True))},
        "bodies": {"crate": {"urdf": crate, "initial": tumbling}},
        "obstacles": {"post": {"shape": "box", "size": [0.1, 0.1, 2], "position": [-1.5, 0, 0]}},
        "task": {"kind": kind, "tolerance": tolerance} | tasks[kind],
    }
