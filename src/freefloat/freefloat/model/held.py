"""A free body that the robot holds rigidly counts as part of the link that holds it."""

from collections.abc import Collection, Iterator
from dataclasses import astuple, replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.model.constraints import ROBOT, WORLD, Constraint, GripEnvelope
from freefloat.model.description import Joint
from freefloat.model.dynamics import Dynamics
from freefloat.model.robot import Robot
from freefloat.model.se3 import SX
from freefloat.model.shapes import solid_name
from freefloat.model.system import Structure, System, SystemDynamics

INERTIAL_NAMES = ("mass", "mx", "my", "mz", "ixx", "ixy", "ixz", "iyy", "iyz", "izz")
"""A body's mass, first moment and inertia about its root link's origin."""

_MEETING = (0.03, 0.06, np.inf)
"""However wide its envelope, a grip holds something only if it is this near, in m and rad."""


class RigidHold(NamedTuple):
    """A grip or a joint that leaves a free ``body`` no freedom from the robot's ``link``."""

    constraint: Constraint
    body: str
    link: str


class HeldBody(NamedTuple):
    """A body in the robot's ``link``, with its root at the 4 × 4 ``placement`` in that link."""

    name: str
    model: Robot
    link: str
    placement: Array


def rigid_holds(structure: Structure) -> Iterator[RigidHold]:
    """Every way in which the robot can hold a free body.

    Those on the base come first, since a berth bears a body that an arm holds too. The rest are in
    the order of the constraints.
    """
    return iter(sorted(_rigid_holds(structure), key=lambda hold: is_on_an_arm(structure, hold)))


def is_on_an_arm(structure: Structure, hold: RigidHold) -> bool:
    """Whether any motor carries it."""
    return bool(structure.robot.motors_before(hold.link))


def _rigid_holds(structure: Structure) -> Iterator[RigidHold]:
    trees = dict(structure.trees)
    for hold in structure.constraints:
        hand, held = (hold.a, hold.b) if hold.a.body == ROBOT else (hold.b, hold.a)
        if hold.kind == "contact" or hand.body != ROBOT or held.body in (ROBOT, WORLD):
            continue
        if 0 < trees[held.body].base.nv <= len(hold.axes):
            yield RigidHold(hold, held.body, hand.link)


def holders(structure: Structure, grips: SX) -> Iterator[tuple[RigidHold, SX]]:
    """Each rigid hold, with 1 if it is the first to be closed on its body.

    Args:
        structure: The system's.
        grips: 1 for each of ``grip_names`` that is closed.
    """
    loose = dict.fromkeys(dict(structure.trees), ca.SX(1))
    for hold in rigid_holds(structure):
        share = loose[hold.body]
        if hold.constraint.kind == "grip":
            share = share * grips[structure.grip_names.index(hold.constraint.name)]
        loose[hold.body] = loose[hold.body] - share
        yield hold, share


def with_held_bodies(system: SystemDynamics, grips: SX) -> Dynamics:
    """The robot with the inertia of what it holds, in symbols.

    Args:
        system: At the state that places each body in its hand.
        grips: 1 for each of ``grip_names`` that is closed.
    """
    robot = system.robot
    holds = list(holders(system.structure, grips))
    if not holds:
        return robot
    inertias = list(robot.inertias)
    for hold, share in holds:
        body = system.bodies[hold.body]
        carrier = robot.tree.frame(hold.link).body
        pose = (robot.in_parent[0] @ robot.in_base[carrier]).inverse() @ body.in_parent[0]
        carried = pose.rigid_inertia_to_parent(body.composite_inertias[0])
        inertias[carrier] = inertias[carrier] + share * carried
    return Dynamics(robot.tree, robot.q, robot.v, robot.parameters._replace(inertias=inertias))


def with_inertia(body: Dynamics, numbers: SX) -> Dynamics:
    """A rigid body with the inertial parameters of ``INERTIAL_NAMES`` in place of its own."""
    vector = ca.vertcat(numbers, ca.SX.zeros(body.tree.size - len(INERTIAL_NAMES)))
    inertias = body.tree.unpack(vector, dense=True).inertias
    return Dynamics(body.tree, body.q, body.v, body.parameters._replace(inertias=inertias))


def held_bodies(model: System, state: Array, grips: Collection[str]) -> list[HeldBody]:
    """What the robot holds, in numbers.

    Args:
        model: The robot and its bodies.
        state: Of the whole system. It places each body in its hand.
        grips: The names of those that are closed.
    """
    states = model.structure.split(state)
    found: dict[str, HeldBody] = {}
    for constraint, name, link in rigid_holds(model.structure):
        if name not in found and (constraint.kind == "joint" or constraint.name in grips):
            body = model.bodies[name]
            hand = model.robot.interpreted.pose(states[ROBOT][0], link)
            root = body.interpreted.pose(states[name][0], body.description.root)
            found[name] = HeldBody(name, body, link, rotations.relative(hand, root))
    return list(found.values())


def loaded_robot(robot: Robot, held: Collection[HeldBody]) -> Robot:
    """The robot with each held body's links fixed to its hand, under the names ``body/link``."""
    if not held:
        return robot
    links = dict(robot.description.links)
    joints = list(robot.description.joints)
    for body in held:
        for link in body.model.description.links.values():
            name = solid_name(body.name, link.name)
            origin = body.placement @ body.model.tree.frame(link.name).offset
            links[name] = replace(link, name=name)
            joints.append(Joint(name, "fixed", body.link, name, origin, np.zeros(3)))
    description = replace(robot.description, links=links, joints=tuple(joints))
    return Robot(description, robot.base, gravity=robot.gravity)


def meeting_grips(model: System, state: Array) -> tuple[str, ...]:
    """The grips whose two ends meet in a state of the whole system, and so can close."""
    if not model.structure.grip_names:
        return ()
    bodies = model.structure.at(ca.SX(state), ca.SX(model.parameters)).bodies
    meeting = []
    for grip in model.structure.constraints:
        if grip.kind == "grip":
            mismatch = ca.evalf(grip.mismatch(bodies)).full().ravel()
            if (mismatch <= np.minimum(astuple(grip.envelope or GripEnvelope()), _MEETING)).all():
                meeting.append(grip.name)
    return tuple(meeting)
