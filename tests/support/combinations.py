"""Each kind of task, and the features that a scenario can add to any of them."""

import itertools
import math
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

import freefloat
from freefloat.model import rotations
from support.every_kind import EVERY_KIND
from support.files import SERVICER, joint, link, write_urdf
from support.flyer import flyer_scenario
from support.shapes import block

_IDEAL = {"force": 5, "torque": 2}
_FLYING = {
    "control_rate": 50,
    "robot": {"urdf": SERVICER, "base_thrust": _IDEAL},
    "initial": {"joints": {"shoulder_x": 1.0, "elbow": -1.6}},
}
_FOLDED = {"shoulder_x": "85 deg", "elbow": "-160 deg"}
_MOVE = {"kind": "goal", "offset": [0.1, -0.1, 0.05], "time": 3}
_GOAL = {"frame": "end_effector", "axes": ["x", "y", "z"], "reference": _MOVE}
_SOURCES = {
    "capture": ("capture_tumbling", {}),
    "capture, guided": (
        "capture_tumbling",
        {"duration": 60, "initial.joints": _FOLDED, "task.guidance": {"observe": 1}},
    ),
    "coast": ("workspace_line", {"task": {"kind": "coast"}, "duration": 1}),
    "cooperative": ("dual_arm_quintic", {"baselines": {}}),
    "demate": EVERY_KIND["demate"],
    "detumble": (
        _FLYING | {"duration": 30, "task": {"kind": "detumble"}},
        {"initial.angular_velocity": [0.01, -0.01, 0.02]},
    ),
    "excite": EVERY_KIND["excite"],
    "grasp_and_place": ("grasp_and_place", {"duration": 400}),
    "hop": ("perseus_push_rail", {"baselines": {}}),
    "mate": EVERY_KIND["mate"],
    "optimal": (
        "servicer_reactionless",
        {"baselines": {}, "task.time": 4, "duration": 6, "task.objective": {"peak_rotation": 0}},
    ),
    "policy": ("policy_reach", {}),
    "rendezvous": (
        _FLYING | {"duration": 50, "task": {"kind": "rendezvous", "hold_point": [0.5, 0, 0]}},
        {"task.time": 40},
    ),
    "whole_body": (
        "workspace_line",
        {"task": {"kind": "whole_body", "goals": [_GOAL]}, "duration": 5},
    ),
    "workspace": (
        "workspace_pose",
        {"task": {"kind": "workspace", "reference": _MOVE}, "duration": 5},
    ),
}
KINDS = tuple(_SOURCES)


def _robot(scenario):
    return freefloat.Robot.from_urdf(scenario["robot"]["urdf"], base=scenario["robot"]["base"])


def _bus(scenario):
    """The root link's name and mass, and half the edge of a cube with its inertia."""
    description = _robot(scenario).description
    root = description.links[description.root]
    return root.name, root.mass, math.sqrt(1.5 * root.inertia[2, 2] / root.mass)


def _mount(scenario, folder, parts):
    text = Path(scenario["robot"]["urdf"]).read_text("utf-8")
    scenario["robot"]["urdf"] = folder / "robot.urdf"
    scenario["robot"]["urdf"].write_text(text.replace("</robot>", "".join(parts) + "</robot>"))


def _is_spatial(scenario):
    return scenario["robot"]["base"] == "floating"


def held_body(scenario, folder):
    """A crate of a fiftieth of the bus's mass, in the hand, or on the bus if the hand must grip."""
    kind = scenario["task"]["kind"]
    if kind in ("cooperative", "grasp_and_place"):
        return scenario  # To carry a body is what these do.
    if kind == "hop":
        return _swinging_off_a_vehicle()
    root, mass, half = _bus(scenario)
    holder = root if kind == "capture" else "end_effector"
    offset = [0, -1.5 * half, 0] if kind == "capture" else [0, 0.15, 0]
    start = freefloat.Simulation(scenario).reset()
    robot = _robot(scenario)
    pose = robot.pose(start.q, holder)
    twist = robot.twist(start.q, start.v, holder)
    initial = {
        "position": (pose @ [*offset, 1])[:3].tolist(),
        "rpy": rotations.to_rpy(rotations.from_matrix(pose)).tolist(),
        "linear_velocity": (twist[:3] + np.cross(twist[3:], offset)).tolist(),
        "angular_velocity": twist[3:].tolist(),
    }
    urdf = write_urdf(folder / "crate.urdf", [block("crate", mass / 50, (0.1, 0.1, 0.1))])
    scenario["bodies"]["crate"] = {"urdf": urdf, "initial": initial}
    ends = {"a": {"link": holder, "position": offset}, "b": {"body": "crate"}}
    scenario["constraints"]["hold"] = {"kind": "joint"} | ends
    return scenario


def _swinging_off_a_vehicle():
    floating = freefloat.Scenario.load("perseus_push_floating").to_dict()
    swing = freefloat.Scenario.load("perseus_swing").to_dict()
    handle = {"body": "passive", "position": [-0.2, 0, 0]}
    swing["bodies"] = floating["bodies"]
    swing["bodies"]["passive"]["initial"]["position"] = [0.2, 0, 0]
    swing["constraints"] = {"hold": {"kind": "grip", "a": {"link": "gripper"}, "b": handle}}
    return swing | {"duration": 4.5, "obstacles": {}, "baselines": {}}


def wheels(scenario, folder):
    """One on each axis that the base can turn about, spinning at 50 rad/s."""
    if scenario["robot"]["roles"]:
        return scenario
    root, mass, half = _bus(scenario)
    inertia = 1e-3 * mass * half**2
    role = f'<limit effort="{10 * inertia}" velocity="400"/><freefloat role="wheel"/>'
    axes = ("1 0 0", "0 1 0", "0 0 1") if _is_spatial(scenario) else ("0 0 1",)
    parts = []
    for index, axis in enumerate(axes):
        parts.append(link(f"rotor{index}", mass / 100, (inertia,) * 3))
        parts.append(joint(f"wheel{index}", root, f"rotor{index}", axis=axis, extra=role))
        scenario["initial"]["joint_rates"][f"wheel{index}"] = 50
    _mount(scenario, folder, parts)
    return scenario


def valves(scenario, folder):
    """Pairs of on/off thrusters on each face, in place of any ideal thrust."""
    root, mass, half = _bus(scenario)
    # An object that is put down keeps the last pulse's motion.
    pulse = 0.001 if scenario["task"]["kind"] == "grasp_and_place" else 0.02
    role = f'<freefloat role="thruster" force="{mass / 50}" min_on="{pulse}" isp="200"/>'
    axes = 3 if _is_spatial(scenario) else 2
    parts = []
    for index, (axis, way, side) in enumerate(itertools.product(range(axes), (1, -1), (1, -1))):
        push = way * np.eye(3)[axis]
        x, y, z = half * (side * np.eye(3)[(axis + 1) % axes] - push)
        rpy = f"0 {-math.asin(push[2])} {math.atan2(push[1], push[0])}"
        mount = joint(f"jet{index}_mount", root, f"jet{index}", "fixed", f"{x} {y} {z}")
        parts.append(f'<link name="jet{index}">{role}</link>')
        parts.append(mount.replace("<origin ", f'<origin rpy="{rpy}" '))
    _mount(scenario, folder, parts)
    scenario["robot"]["base_thrust"] = None
    return scenario


def ideal_thrust(scenario, folder):
    scenario["robot"]["base_thrust"] = scenario["robot"]["base_thrust"] or _IDEAL
    return scenario


def passive_joint(scenario, folder):
    """A panel of a fiftieth of the bus's mass on a damped hinge, which swings at about 1 Hz."""
    root, mass, half = _bus(scenario)
    inertia = mass / 50 * half**2
    spring = f'<freefloat role="passive" stiffness="{80 * inertia}"/>'
    spring += f'<dynamics damping="{5 * inertia}"/>'
    panel = link("panel", mass / 50, (inertia,) * 3, f"0 {-half} 0")
    _mount(
        scenario, folder, [panel, joint("hinge", root, "panel", xyz=f"0 {-half} 0", extra=spring)]
    )
    return scenario


def unmodelled_joints(kind, folder):
    """The kind's scenario with that panel in the plant alone, and a like one on each body."""
    scenario = freefloat.Scenario.load(*_SOURCES[kind]).to_dict()
    for name, section in {"robot": scenario["robot"], **scenario["bodies"]}.items():
        (folder / name).mkdir()
        hinged = passive_joint({"robot": dict(section)}, folder / name)["robot"]["urdf"]
        if name != "robot":
            section["urdf"] = hinged
            continue
        scenario["plant"]["urdf"] = hinged
        text = hinged.read_text("utf-8").replace(
            '"hinge" type="continuous"', '"hinge" type="fixed"'
        )
        section["urdf"] = folder / "rigid.urdf"
        section["urdf"].write_text(re.sub('<freefloat role="passive"[^>]*>', "", text), "utf-8")
    return scenario


def friction(scenario, folder):
    """Each joint's URDF states 0.01 N·m of Coulomb friction, and 0.01 N·m·s/rad of damping."""
    tree = ElementTree.parse(scenario["robot"]["urdf"])
    for each in tree.findall("joint"):
        if each.get("type") != "fixed" and each.get("name") not in scenario["robot"]["roles"]:
            for old in each.findall("dynamics"):
                each.remove(old)
            ElementTree.SubElement(each, "dynamics", friction="0.01", damping="0.01")
    scenario["robot"]["urdf"] = folder / "robot.urdf"
    tree.write(scenario["robot"]["urdf"])
    return scenario


def noise_with_delay(scenario, folder):
    scenario["sensors"] |= {
        "joint_position": 2e-5,
        "joint_rate": 2e-4,
        "base_position": 1e-4,
        "base_orientation": 1e-4,
        "base_linear_velocity": 2e-4,
        "base_angular_velocity": 2e-4,
        "delay": 0.02,
    }
    return scenario


def planar_base(scenario, folder):
    task = scenario["task"]
    if task["kind"] == "capture":
        return _planar_capture(folder, task["guidance"])
    if task["kind"] == "cooperative":  # Its goal is out of reach of a base that recoils.
        task["goal"] = {"position": [0.25, 1.4, 0], "rpy": [0, 0, 0.7]}
    scenario["robot"]["base"] = "planar"
    scenario["initial"]["angular_velocity"][:2] = 0, 0
    scenario["plant"]["orbit"] = None
    return scenario


def _planar_capture(folder, guidance):
    task = {"kind": "capture", "grip": "grasp", "time": {"least": 8, "most": 26}, "stop_time": 5}
    scenario = flyer_scenario(folder, task | {"guidance": guidance}, 60)
    text = Path(scenario["robot"]["urdf"]).read_text("utf-8")
    Path(scenario["robot"]["urdf"]).write_text(text.replace('<freefloat role="thruster"', "<none"))
    handle = ['<link name="handle"/>', joint("bar", "drum", "handle", "fixed", "-0.25 0 0")]
    urdf = write_urdf(folder / "drum.urdf", [block("drum", 8, (0.2, 0.2, 0.2)), *handle])
    initial = {"position": [1.5, 0, 0], "rpy": [0, 0, -0.5], "angular_velocity": [0, 0, 0.03]}
    grip = {"kind": "grip", "a": {"link": "hand"}, "b": {"body": "target", "link": "handle"}}
    scenario["bodies"] = {"target": {"urdf": urdf, "base": "planar", "initial": initial}}
    return scenario | {"constraints": {"grasp": grip}}


def second_step(scenario, folder):
    """After a first step that moves the arm, and so the base, from where the file has them."""
    task = scenario["task"]
    arm = _robot(scenario).joint_names
    start = {name: scenario["initial"]["joints"].get(name, 0) for name in arm[:4]}
    moved = {name: angle + math.copysign(0.03, angle) for name, angle in start.items()}
    first = {"kind": "optimal", "time": 1, "goal": {"joints": moved}, "path": "straight"}
    if task["kind"] == "cooperative":
        task["reference"]["time"] = 10
        first = task | {"goal": {"position": [0.35, 1.45, 0]}}
        first["reference"] = task["reference"] | {"time": 5}
    if task["kind"] == "demate":
        first = {"kind": "mate", "grip": task["grip"], "axis": task["axis"]}
    if task["kind"] == "hop":
        first = {"kind": "coast", "duration": 0.5}
        touching = freefloat.Simulation(scenario).reset()
        scenario["initial"]["position"] = [*touching.q[:2].tolist(), 0]
    scenario["task"] = {"kind": "sequence", "steps": [first, task | {"name": "second"}]}
    scenario["duration"] += 7
    return scenario


FEATURES = {
    "Held body": held_body,
    "Wheels": wheels,
    "Valves": valves,
    "Ideal thrust": ideal_thrust,
    "Passive joint": passive_joint,
    "Friction": friction,
    "Noise, delay": noise_with_delay,
    "Planar base": planar_base,
    "Second step": second_step,
}


def combined(kind, feature, folder):
    """The kind's scenario, with the feature."""
    return FEATURES[feature](freefloat.Scenario.load(*_SOURCES[kind]).to_dict(), folder)
