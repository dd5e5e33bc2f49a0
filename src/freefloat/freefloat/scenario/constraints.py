"""The constraints and the places where loads are measured, from their sections."""

import math
from collections.abc import Mapping
from typing import Any

from freefloat.errors import SettingError, unknown
from freefloat.model.base import AXES
from freefloat.model.constraints import (
    ROBOT,
    WORLD,
    Anchor,
    Constraint,
    ContactSurface,
    GripEnvelope,
)
from freefloat.model.jaws import jaws_of
from freefloat.model.robot import Robot
from freefloat.model.shapes import solid_name
from freefloat.model.system import Wrist
from freefloat.scenario.refusals import blaming, check_frame, check_names
from freefloat.scenario.schema import (
    AnchorSection,
    ConstraintSection,
    ScenarioFile,
)


def constraint_of(name: str, section: ConstraintSection, bodies: Mapping[str, Robot]) -> Constraint:
    """The one at ``constraints.<name>``, between the bodies by their names."""

    def anchor(end: AnchorSection, key: str) -> Anchor:
        if end.body == WORLD:
            return Anchor(WORLD, "", end.position, end.rpy)
        if end.body not in bodies:
            raise SettingError(f"{key}.body", unknown("body", end.body, [*bodies, WORLD]))
        body = bodies[end.body]
        link = check_frame(body, end.link or body.description.root, f"{key}.link")
        return Anchor(end.body, link, end.position, end.rpy)

    axes = section.axes or (("x",) if section.kind == "contact" else AXES)
    hand = anchor(section.a, f"constraints.{name}.a")
    with blaming(f"constraints.{name}.fingers"):
        jaws = jaws_of(bodies[ROBOT], section.fingers, hand.link) if section.fingers else None
    return Constraint(
        name,
        section.kind,
        hand,
        anchor(section.b, f"constraints.{name}.b"),
        tuple(sorted({AXES.index(axis) for axis in axes})),
        section.radius,
        section.extent or (math.inf,) * 3,
        GripEnvelope(**section.envelope.model_dump()) if section.envelope else None,
        ContactSurface(section.stiffness, section.damping, section.friction)
        if section.stiffness
        else None,
        jaws,
    )


def gauges_of(scenario: ScenarioFile[Any], bodies: Mapping[str, Robot]) -> list[Wrist]:
    """One at each link of ``loads``, and at each force sensor if a step is to apply a wrench."""
    links = {
        solid_name(name, link): (body, link, name)
        for name, body in bodies.items()
        for link in body.frame_names
    }
    names = list(scenario.loads or ())
    check_names(names, links, "link", "loads")
    steps = getattr(scenario.task, "steps", None)
    if any(
        getattr(x, "wrench", None) for x in (steps if type(steps) is tuple else [scenario.task])
    ):
        names += scenario.sensors.wrists
    return [wrist_at(*links[name]) for name in dict.fromkeys(names)]


def wrist_at(robot: Robot, link: str, body: str = ROBOT) -> Wrist:
    """A gauge of the load on a link of this body, and on all that the link carries."""
    beyond = [link]
    for joint in robot.description.joints:
        if joint.parent in beyond:
            beyond.append(joint.child)
    return Wrist(link, tuple(beyond), body)
