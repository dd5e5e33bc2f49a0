"""A calibration as what a scenario reads: the robot's description, and keys to lay over it."""

from dataclasses import replace
from typing import Any

import numpy as np
from lxml import etree

from freefloat.inputs.documents import Document, dump_document
from freefloat.model import rotations
from freefloat.model.constraints import ROBOT
from freefloat.model.description import Description
from freefloat.model.xml import parse_xml
from freefloat.scenario.schema import FORMAT
from freefloat.scenario.testbed.servo_models import TICK, TURN
from freefloat.studies.identification.calibrating import Quantity, TableCalibration
from freefloat.studies.identification.reading import stated_marker, stated_servos

HEADER = "# Written by freefloat identify."
_WEAKEST = 1e-3  # Of its stated force. A URDF's thruster must have some.


def calibrated_description(found: TableCalibration) -> Description:
    """With the masses, the thrusts, the joints' losses, and the zero of a joint with no servo."""
    description = found.robot.description
    links = found.unknowns.links(found.values)
    for name, force in written_forces(found).items():
        links[name] = replace(
            links[name], thruster=replace(found.robot.thrusters[name], force=force)
        )
    losses = {name: x for name, x in _losses(found).items() if name not in _of_servos(found)}
    joints = tuple(replace(joint, **losses.get(joint.name, {})) for joint in description.joints)
    description = replace(description, links=links, joints=joints, on_fixed_base=None)
    servos = stated_servos(found.setup)
    offsets = {name: zero for name, zero in _zeros(found).items() if name not in servos}
    return _with_zeros(description, offsets) if offsets else description


def servo_zeros(found: TableCalibration) -> dict[str, int]:
    """The ``zero`` of each servo whose joint's was found, in ticks."""
    servos = stated_servos(found.setup)
    return {
        name: round(servos[name].zero - servos[name].sign * offset / TICK) % TURN
        for name, offset in _zeros(found).items()
        if name in servos
    }


def fragment_text(found: TableCalibration, urdf: str) -> str:
    """The scenario's keys that the calibration changes.

    Args:
        found: The calibration.
        urdf: The name of the URDF that is written beside it.
    """
    scenario = found.setup.scenario
    keys: dict[str, Any] = {"format": FORMAT, "robot.urdf": urdf, "robot.xacro": None}
    keys["robot.base"] = found.robot.base
    if dead := [valve.found.unknown.name for valve in found.dead_valves if not valve.works_in]:
        modes = scenario.robot.failed_modes | dict.fromkeys(dead, "dead")
        keys["robot.failed"] = modes if "stuck" in modes.values() else list(modes)
    forces = written_forces(found).items()
    if roles := {name: {"force": force} for name, force in forces if name in scenario.robot.roles}:
        keys["robot.roles"] = roles
    friction, radius, *tilt = map(_rounded, found.unknowns.layout.split(found.values)["table"])
    table = [each.unknown.name for each in _taken(found, "table")]
    if any(each.is_taken for each in found.asked if each.unknown.name == "table friction"):
        keys["plant.table.friction"] = friction
    if "pad radius" in table:
        keys["plant.table.pad_radius"] = radius
    if {"tilt x", "tilt y"} & set(table):
        keys["plant.table.tilt"] = tilt
    if _taken(found, "position") or _taken(found, "turn"):
        keys[f"testbed.vicon.objects.{ROBOT}"] = marker_keys(found)
    servos: dict[str, Any] = {name: {"zero": zero} for name, zero in servo_zeros(found).items()}
    dampings = {}
    for joint in found.robot.description.joints:
        losses = _of_servos(found).get(joint.name, {})
        if "friction" in losses:
            beyond = _rounded(max(losses["friction"] - joint.friction, 0.0))
            servos.setdefault(joint.name, {})["friction"] = beyond
        if "damping" in losses:
            dampings[joint.name] = losses["damping"]
    if dampings:
        keys["plant.damping"] = dampings
    if servos:
        keys["testbed.dynamixel.joints"] = servos
    document = Document({}, "")
    for key, value in keys.items():
        document.override(key, value)
    return f"{HEADER} Name it last in a scenario's `extends`.\n{dump_document(document.data)}"


def marker_keys(found: TableCalibration) -> dict[str, list[float]]:
    """The tracked frame's ``position`` and ``rpy`` in the base."""
    given = found.unknowns.layout.split(found.values)
    stated = rotations.from_rpy(stated_marker(found.setup).rpy)
    rpy = rotations.to_rpy(rotations.product(rotations.from_vector(given["turn"]), stated))
    numbers = {"position": given["position"], "rpy": rpy}
    return {key: (np.round(values, 5) + 0.0).tolist() for key, values in numbers.items()}


def _taken(found: TableCalibration, part: str) -> list[Quantity]:
    return [each for each in found.asked if each.unknown.part == part and each.is_changed]


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def written_forces(found: TableCalibration) -> dict[str, float]:
    """In N, of each valve that was fitted."""
    forces = dict(zip(found.robot.thrusters, found.values.tolist(), strict=False))
    valves = (each.unknown for each in _taken(found, "thrust"))
    return {x.name: _rounded(max(forces[x.name], _WEAKEST * x.stated)) for x in valves}


def _losses(found: TableCalibration) -> dict[str, dict[str, Any]]:
    """By joint. Only one with a single coordinate that no other follows can be written."""
    joints = found.robot.description.joints
    plain = {joint.name for joint in joints} - {
        joint.mimic.joint for joint in joints if joint.mimic
    }
    losses: dict[str, dict[str, Any]] = {}
    for part in ("friction", "damping"):
        for each in _taken(found, part):
            if (name := each.unknown.name.removesuffix(f" {part}")) in plain:
                losses.setdefault(name, {})[part] = _rounded(each.value)
    return losses


def _of_servos(found: TableCalibration) -> dict[str, dict[str, Any]]:
    """The losses that a servo's own loop overcomes. They stay out of the URDF: a controller would
    compensate them again, and throw the arm about."""
    looped = found.looped & stated_servos(found.setup).keys()
    return {name: losses for name, losses in _losses(found).items() if name in looped}


def _zeros(found: TableCalibration) -> dict[str, float]:
    return {each.unknown.name.removesuffix(" zero"): each.value for each in _taken(found, "zeros")}


def _with_zeros(description: Description, offsets: dict[str, float]) -> Description:
    """Each joint's origin is moved, so that what it reads is right."""
    root = parse_xml(description.xml, description.source)
    joints = {joint.name: joint for joint in description.joints}
    for element in root.findall("joint"):
        if (offset := offsets.get(element.get("name"))) is None:
            continue
        joint = joints[element.get("name")]
        slides = joint.kind == "prismatic"
        shift = joint.axis * offset * (1.0 if slides else joint.pitch)
        turn = rotations.from_vector(joint.axis * offset * (not slides))
        pose = joint.origin @ rotations.to_pose(shift, turn)
        for old in element.findall("origin"):
            element.remove(old)
        numbers = {"xyz": pose[:3, 3], "rpy": rotations.to_rpy(rotations.from_matrix(pose))}
        texts = {name: " ".join(map(repr, (x + 0.0).tolist())) for name, x in numbers.items()}
        etree.SubElement(element, "origin", texts)
    return replace(description, xml=etree.tostring(root, encoding="unicode"))
