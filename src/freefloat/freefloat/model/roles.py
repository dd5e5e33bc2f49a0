"""The parts of a spacecraft that URDF has no word for: wheels, passive joints and thrusters.

A ``<freefloat role=...>`` tag and an entry of a scenario's ``robot.roles`` say the same thing.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from freefloat.errors import unknown
from freefloat.model.description import Description, Joint, Link, Thruster

ATTRIBUTES = {
    "wheel": (),
    "passive": ("stiffness", "rest"),
    "thruster": ("force", "min_on", "min_off", "max_on", "isp"),
}
"""The numbers that each role takes."""


def with_role(
    description: Description, name: str, role: str, values: Mapping[str, float]
) -> Description:
    """The robot with a role for one of its joints or links. Raises ValueError."""
    _check_values(role, values)
    if role == "thruster":
        link = _thruster_link(description, name, values)
        warnings = description.warnings
        if "isp" not in values:
            assumed = f"its fuel is reckoned at {Thruster.isp:g} s"
            warnings += (f"link {name!r}: the thruster has no isp, so {assumed}",)
        return replace(description, links={**description.links, name: link}, warnings=warnings)
    movable = [joint.name for joint in description.joints if joint.kind != "fixed"]
    if name not in movable:
        raise ValueError(f"the role {role} is a joint's: {unknown('movable joint', name, movable)}")
    joints = (_in_role(j, role, values) if j.name == name else j for j in description.joints)
    return replace(description, joints=tuple(joints))


def _check_values(role: str, values: Mapping[str, float]) -> None:
    if role not in ATTRIBUTES:
        raise ValueError(unknown("role", role, ATTRIBUTES))
    for key, value in values.items():
        if role == "wheel":
            raise ValueError(f"a wheel takes no {key}: its torque and speed are its <limit>'s")
        if key not in ATTRIBUTES[role]:
            raise ValueError(unknown(f"{role} attribute", key, ATTRIBUTES[role]))
        if key in ("force", "max_on", "isp") and value <= 0:
            raise ValueError(f"{key} must be greater than 0, not {value:g}")
        if key != "rest" and value < 0:
            raise ValueError(f"{key} must not be negative, but is {value:g}")


def _thruster_link(description: Description, name: str, values: Mapping[str, float]) -> Link:
    if name not in description.links:
        raise ValueError(f"a thruster is a link: {unknown('link', name, description.links)}")
    if "force" not in values:
        raise ValueError("a thruster needs its force, in N")
    thruster = Thruster(**values)
    if thruster.min_on > thruster.max_on:
        raise ValueError(f"min_on ({thruster.min_on:g}) is more than max_on ({thruster.max_on:g})")
    return replace(description.links[name], thruster=thruster)


def _in_role(joint: Joint, role: str, values: Mapping[str, float]) -> Joint:
    if joint.mimic is not None:
        raise ValueError(f"it mimics {joint.mimic.joint!r}; give that joint the role")
    if role == "passive":
        stiffness = values.get("stiffness", 0.0)
        rest = values.get("rest", 0.0)
        return replace(joint, role=role, stiffness=stiffness, rest=rest)
    if joint.kind not in ("continuous", "revolute"):
        raise ValueError(f"a wheel's joint is continuous or revolute, not {joint.kind}")
    endless = replace(joint.limits, lower=-math.inf, upper=math.inf)
    return replace(joint, role=role, limits=endless, stops=None, stiffness=0.0, rest=0.0)
