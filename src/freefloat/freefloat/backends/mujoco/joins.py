"""A scenario's constraints in MJCF: equalities for chains and grips, and geoms for contacts.

Each constraint's two frames are bodies of their own, so that MuJoCo reports the wrench on them.
"""

from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.backends.mujoco.bodies import Bodies
from freefloat.backends.mujoco.elements import Element, Names, add, placed, section
from freefloat.errors import SettingError
from freefloat.model import rotations
from freefloat.model.base import AXES
from freefloat.model.constraints import Anchor, Constraint
from freefloat.model.se3 import constant
from freefloat.model.system import System

_HINGE = 0.1  # A hinge is two ball joints, this far to each side of its origin, in m.
_TIP = 1e-3  # A contact's sphere is this much larger than its radius, and its face as far back.
_SLAB = 0.25  # Half the thickness of the box that is a contact's face, in m.
_ENDLESS = 100.0  # Half the width of one that has no edge, in m.


class Join(NamedTuple):
    """The names of a constraint's parts in the document.

    Attributes:
        a: The body at that frame.
        b: The same.
        held: A body on ``b``, which is where ``a`` is kept. It is empty for a contact and for jaws.
        equalities: Those that keep it there.
    """

    a: str
    b: str
    held: str = ""
    equalities: tuple[str, ...] = ()


def add_joins(
    root: Element, bodies: Bodies, names: Names, system: System, start: Array
) -> dict[str, Join]:
    """By the constraint's name. Raises SettingError for one that MuJoCo has no form of."""
    joins = {}
    for constraint in system.structure.constraints:
        a = _frame(bodies, names, constraint.a, f"{constraint.name}/a")
        b = _frame(bodies, names, constraint.b, f"{constraint.name}/b")
        join = Join(a.get("name"), b.get("name"))
        if constraint.kind == "contact":
            _add_contact(root, names, constraint, a, b)
        elif constraint.jaws:
            _couple_fingers(root, bodies, constraint)
        else:
            pose = np.eye(4)
            if constraint.kind == "joint":  # It may be apart along axes that nothing can move.
                pose = relative_pose(system, constraint, start)
            held = add(b, "body", name=names.new("body", f"{constraint.name}/held"), **placed(pose))
            equalities = _add_equalities(root, names, system, constraint, (a, held), pose)
            join = join._replace(held=held.get("name"), equalities=equalities)
        joins[constraint.name] = join
    return joins


def relative_pose(system: System, constraint: Constraint, state: Array) -> Array:
    """That of a constraint's frame ``a`` in ``b``, as 4 × 4, in a state of the system."""
    bodies = system.structure.at(constant(state), constant(system.parameters)).bodies
    relative = constraint.relative(bodies)[0]
    pose = np.eye(4)
    pose[:3] = ca.evalf(ca.horzcat(relative.rotation, relative.position)).full()
    return pose


def _frame(bodies: Bodies, names: Names, anchor: Anchor, name: str) -> Element:
    pose = rotations.to_pose(np.array(anchor.position), rotations.from_rpy(anchor.rpy))
    parent = bodies.links[anchor.body, anchor.link]
    frame = add(parent, "body", name=names.new("body", name), **placed(pose))
    # A force acts at a body's centre of mass, and MuJoCo's default is as far again from its parent.
    add(frame, "inertial", pos=np.zeros(3), mass=0, diaginertia=np.zeros(3))
    return frame


def _add_equalities(
    root: Element,
    names: Names,
    system: System,
    constraint: Constraint,
    frames: tuple[Element, Element],
    pose: Array,
) -> tuple[str, ...]:
    """A weld, a ball joint, or two of those as a hinge. ``pose`` is that of ``a`` in ``b``."""
    whole = System(system.bodies, [replace(constraint, axes=tuple(range(6)))])
    movable = whole.structure.constraints[0].axes
    free = [axis for axis in movable if axis not in constraint.axes]
    points = [np.zeros(3)]
    if free and free != [axis for axis in movable if axis >= 3]:
        if len(free) > 1 or free[0] < 3:
            raise SettingError(
                f"constraints.{constraint.name}.axes",
                f"MuJoCo has nothing that leaves just {', '.join(AXES[axis] for axis in free)} "
                "free. It can hold every axis, or all but one rotation, or the position alone",
            )
        points = [side * _HINGE * pose[free[0] - 3, :3] for side in (-1, 1)]
    equalities = []
    for point in points:
        site1, site2 = (
            add(frame, "site", name=names.new("site", frame.get("name")), pos=point).get("name")
            for frame in frames
        )
        equalities.append(names.new("equality", constraint.name))
        add(
            section(root, "equality"),
            "connect" if free else "weld",
            name=equalities[-1],
            site1=site1,
            site2=site2,
            active="false" if constraint.kind == "grip" else None,
        )
    return tuple(equalities)


def _couple_fingers(root: Element, bodies: Bodies, grip: Constraint) -> None:
    """One mechanism moves them all. Fingers that each pushed alone would not centre their load."""
    first, *others = grip.fingers
    for finger in others:
        ratio = (finger.closed - finger.opened) / (first.closed - first.opened)
        add(
            section(root, "equality"),
            "joint",
            joint1=bodies.joints[finger.joint],
            joint2=bodies.joints[first.joint],
            polycoef=[finger.opened - ratio * first.opened, ratio, 0, 0, 0],
        )


def _add_contact(root: Element, names: Names, contact: Constraint, a: Element, b: Element) -> None:
    """A sphere on a box. The plant applies a compliant one's own law in place of this pair."""
    normal = np.eye(3)[contact.axes[0]]
    halves = np.where(normal, _SLAB, np.minimum(contact.extent, _ENDLESS))
    hidden = {"contype": 0, "conaffinity": 0, "group": 4, "user": -1}
    tip, face = (names.new("geom", f"{contact.name}/{part}") for part in ("tip", "face"))
    add(a, "geom", name=tip, type="sphere", size=contact.radius + _TIP, **hidden)
    add(b, "geom", name=face, type="box", size=halves, pos=-(_SLAB + _TIP) * normal, **hidden)
    friction = contact.surface.friction if contact.surface else 0.0
    add(
        section(root, "contact"),
        "pair",
        name=contact.name,
        geom1=tip,
        geom2=face,
        condim=None if friction else 1,
        friction=[friction, friction] if friction else None,
    )
