"""Passive joints that the plant has and the model lacks, such as an array's hinge.

They come last among a body's joints, so each of the others has one index in both.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from lxml import etree

from freefloat.arrays import Array
from freefloat.model.description import Joint
from freefloat.model.robot import Robot
from freefloat.model.system import Structure
from freefloat.model.xml import parse_xml


def with_unmodelled(body: Robot, modelled: Collection[str]) -> Robot:
    """The body with every joint marked that the model lacks. Raises ValueError if one has a motor.

    Args:
        body: As the plant has it.
        modelled: The names of the model's movable joints.
    """
    joints = []
    for joint in body.description.joints:
        is_extra = joint.kind != "fixed" and joint.mimic is None and joint.name not in modelled
        if is_extra and joint.role != "passive":
            raise ValueError(
                f"nothing can drive the joint {joint.name}. Make it fixed, or give it "
                '<freefloat role="passive"/>. A body can also list it under `locked`'
            )
        joints.append(replace(joint, is_unmodelled=True) if is_extra else joint)
    if not any(joint.is_unmodelled for joint in joints):
        return body
    description = replace(body.description, joints=tuple(joints), on_fixed_base=None)
    return Robot(description, body.base, gravity=body.gravity)


def with_joints_fixed(body: Robot, names: Collection[str]) -> Robot:
    """The body as if its URDF had these joints fixed at zero, and those that mimic them."""
    description = body.description
    chosen = {
        joint.name
        for joint in description.joints
        if joint.kind != "fixed"
        and (joint.name in names or (joint.mimic and joint.mimic.joint in names))
    }
    if not chosen:
        return body
    root = parse_xml(description.xml, description.source)
    for element in root.findall("joint"):
        if element.get("name") in chosen:
            element.set("type", "fixed")
            etree.strip_elements(element, "mimic", "freefloat")
    joints = tuple(_fixed(x) if x.name in chosen else x for x in description.joints)
    xml = etree.tostring(root, encoding="unicode")
    description = replace(description, joints=joints, xml=xml, on_fixed_base=None)
    return Robot(description, body.base, gravity=body.gravity)


def locked(body: Robot) -> Robot:
    """The body with all its joints fixed at zero."""
    if not body.joint_names:
        return body
    joints = tuple(map(_fixed, body.description.joints))
    description = replace(body.description, joints=joints, on_fixed_base=None, is_locked=True)
    return Robot(description, body.base, gravity=body.gravity)


def _fixed(joint: Joint) -> Joint:
    return replace(joint, kind="fixed", mimic=None, role="")


class Unmodelled:
    """Where the model's entries lie in the plant's vectors. It is false if that is everywhere.

    What the model has no place for is the ``flexure``: those joints' entries of the state, and then
    of the readings.

    Args:
        plant: The structure with all the joints.

    Attributes:
        state: The places in the plant's state of the model's.
        sensed: The same for the state with the readings after it.
        applied: The same for a command with the constraints' forces after it.
        flexure: The places of the flexure, in the state with the readings after it.
    """

    def __init__(self, plant: Structure) -> None:
        self.plant = plant
        is_known: list[bool] = []
        for _, tree in plant.trees:
            joints = [joint < tree.modelled for joint in range(tree.nj)]
            is_known += [*[True] * tree.base.nq, *joints, *[True] * tree.base.nv, *joints]
        self.state = np.flatnonzero(is_known)
        extra = range(plant.robot.modelled, plant.robot.nj)
        is_known += [True] * (plant.readings.size - len(extra)) + [False] * len(extra)
        self.sensed = np.flatnonzero(is_known)
        self.flexure = np.flatnonzero(np.logical_not(is_known))
        self.applied = np.delete(np.arange(plant.command.size + len(plant.force_names)), extra)
        self._extra = len(extra)

    def __bool__(self) -> bool:
        return bool(self.flexure.size)

    def whole_state(self, state: Array, flexure: Array | None = None) -> Array:
        """The plant's state, or rows of them.

        Args:
            state: Laid out as the model's.
            flexure: By default those joints are still, at zero.
        """
        if not self:
            return state
        size = self.plant.state.size
        whole = np.zeros((*state.shape[:-1], size))
        whole[..., self.state] = state
        if flexure is not None:
            own = self.flexure < size
            whole[..., self.flexure[own]] = flexure[..., own]
        return whole

    def whole_readings(self, readings: Array, flexure: Array) -> Array:
        """Rows of the plant's readings, from rows of the model's and of the flexure."""
        return np.hstack([readings, flexure[:, self.flexure >= self.plant.state.size]])

    def whole_command(self, command: Array) -> Array:
        """Rows of the model's commands, and of what follows them, with no effort for the rest."""
        return np.insert(command, [self.plant.robot.modelled] * self._extra, 0.0, axis=1)
