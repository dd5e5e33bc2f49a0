"""The links and the joints of a system, as MJCF's bodies."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.backends.mujoco.coordinates import Coordinate, Coordinates
from freefloat.backends.mujoco.elements import Element, Names, add, placed, section, text
from freefloat.model import rotations
from freefloat.model.base import AXES
from freefloat.model.constraints import ROBOT, WORLD
from freefloat.model.description import Joint, Link
from freefloat.model.robot import Robot
from freefloat.model.shapes import solid_name
from freefloat.model.system import System
from freefloat.simulation.fingers import gearing_inertias

_LEAST = 1e-14  # MuJoCo refuses a moving body with a mass or a moment of 1e-15 or less.
_ROUNDING = 1e-9  # Moments that break the triangle inequality by a smaller share are a plate's.


class UnrealInertia(NamedTuple):
    """A ``body`` whose principal ``moments``, in kg·m², no solid has. MJCF cannot hold them."""

    body: str
    moments: Array


class Bodies:
    """Adds a body for each link to a document. Each base stands where it does at the ``start``.

    Attributes:
        links: Each one's element, by its body and its name. The world's is under ``WORLD`` and "".
        joints: The names in the document of the robot's joints, in their order.
        coordinates: How the state is laid out there.
        unreal: Those whose greatest moment had to be made the sum of the other two.
    """

    def __init__(self, root: Element, system: System, names: Names, start: Array) -> None:
        self._root = root
        self._names = names
        self.links = {(WORLD, ""): section(root, "worldbody")}
        self.joints = [names.new("joint", name) for name in system.robot.joint_names]
        self.unreal: list[UnrealInertia] = []
        coordinates = []
        for name, body in system.bodies.items():
            own = [solid_name(name, joint) for joint in body.joint_names]
            leaders = self.joints if name == ROBOT else [names.new("joint", x) for x in own]
            found: list[Coordinate] = []
            self._add_base(name, body, system.structure.split(start)[name][0])
            for joint in body.description.joints:  # Depth first, as MuJoCo numbers them.
                parent = self.links[name, joint.parent]
                link = self._add_link(parent, name, body.description.links[joint.child], joint)
                if joint.kind != "fixed":
                    found += self._add_joint(link, body, joint, leaders)
            coordinates.append(tuple(found))
        self.coordinates = Coordinates(system.structure, tuple(coordinates))

    def _add_base(self, name: str, body: Robot, q: Array) -> None:
        root = body.description.links[body.description.root]
        link = self._add_link(self.links[WORLD, ""], name, root, None)
        base = body.tree.base
        prefix = "base" if name == ROBOT else name
        position, quaternion = base.pose_of(q)
        link.set("pos", text(position))
        if base.has_quaternion:
            link.set("quat", text(np.roll(quaternion, 1)))
            add(link, "freejoint", name=self._names.new("joint", prefix))
            return
        for axis in base.free:
            own = self._names.new("joint", f"{prefix}/{AXES[axis]}")
            kind = "slide" if axis < 3 else "hinge"
            ref = position[axis] if axis < 3 else None  # The slides keep the world's axes.
            add(link, "joint", name=own, type=kind, axis=np.eye(3)[axis % 3], ref=ref)

    def _add_link(self, parent: Element, body: str, link: Link, joint: Joint | None) -> Element:
        name = self._names.new("body", solid_name(body, link.name))
        element = add(parent, "body", name=name, **(placed(joint.origin) if joint else {}))
        self.links[body, link.name] = element
        moments, axes = np.linalg.eigh(link.inertia)
        axes[:, 2] = np.cross(axes[:, 0], axes[:, 1])
        moments = moments.clip(_LEAST)
        most = moments[0] + moments[1]
        if moments[2] > most * (1 + _ROUNDING) + _LEAST:
            self.unreal.append(UnrealInertia(name, moments.copy()))
        moments[2] = min(moments[2], most)
        add(
            element,
            "inertial",
            pos=link.center,
            quat=np.roll(rotations.from_matrix(axes), 1),
            mass=max(link.mass, _LEAST),
            diaginertia=moments,
        )
        return element

    def _add_joint(
        self, link: Element, robot: Robot, joint: Joint, leaders: list[str]
    ) -> list[Coordinate]:
        """A leader has all the damping, friction and limits of the joints that follow it."""
        tree = robot.tree
        gearing = dict(zip(tree.fingers, gearing_inertias(robot), strict=True))
        motions = list(_motions(robot, joint))
        for kind, axis, coordinate in motions:
            index = coordinate.joint
            leader = leaders[index]
            if coordinate.is_follower:
                name = self._names.new("joint", joint.name)
                add(link, "joint", name=name, type=kind, axis=axis)
                line = [coordinate.offset, coordinate.multiplier, 0, 0, 0]
                equalities = section(self._root, "equality")
                add(equalities, "joint", joint1=name, joint2=leader, polycoef=line)
                continue
            given = tree.layout.split(robot.parameters)
            spring = tree.passive.index(index) if index in tree.passive else None
            ends = tree.stops[index]
            has_range = np.isfinite(ends).any() and index not in tree.locked
            if index in tree.locked:  # MuJoCo refuses a range of no length.
                line = [tree.limits[index].lower, 0, 0, 0, 0]
                add(section(self._root, "equality"), "joint", joint1=leader, polycoef=line)
            add(
                link,
                "joint",
                name=leader,
                type=kind,
                axis=axis,
                range=np.clip(ends, -1e9, 1e9) if has_range else None,
                armature=gearing.get(index, 0.0) + given["rotors"][index] or None,
                damping=given["damping"][index] or None,
                frictionloss=given["friction"][index] or None,
                stiffness=None if spring is None else given["stiffness"][spring],
                springref=None if spring is None else given["rest"][spring],
            )
        return [coordinate for _, _, coordinate in motions]


def _motions(robot: Robot, joint: Joint) -> Iterator[tuple[str, Array, Coordinate]]:
    """The hinges and slides that make up a joint. A screw's slide follows its hinge."""
    tree = robot.tree
    before = len(tree.chain(joint.parent))
    for body in (tree.bodies[index] for index in tree.chain(joint.child)[before:]):
        own = Coordinate(body.joint, body.multiplier, body.offset, joint.mimic is not None)
        linear = body.screw[:3]
        axis = body.screw[3:]
        if not axis.any():
            yield "slide", linear, own
            continue
        yield "hinge", axis, own
        if pitch := float(linear @ axis):
            advance = Coordinate(body.joint, pitch * body.multiplier, pitch * body.offset, True)
            yield "slide", axis, advance
