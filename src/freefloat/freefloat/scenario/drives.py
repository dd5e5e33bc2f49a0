"""``robot.drives`` and ``plant.drives``: the geared motors of the joints."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from freefloat.errors import SettingError, unknown
from freefloat.inputs.settings import NonNegative, Settings
from freefloat.model.robot import Robot


class DriveSection(Settings):
    """A joint's motor and gear. Each figure is at the joint's side of the gear."""

    rotor_inertia: Annotated[NonNegative, Field(le=1e9)]
    """The rotor's inertia times the square of the gear's ratio [kg·m² or kg]."""


def with_drives(robot: Robot, sections: Mapping[str, DriveSection] | None, key: str) -> Robot:
    """The robot with these drives in place of any that those joints had.

    Args:
        robot: With its roles.
        sections: By joint.
        key: Where they stand in the scenario, for errors.
    """
    if not sections:
        return robot
    joints = {joint.name: joint for joint in robot.description.joints}
    driven = [name for name, joint in joints.items() if joint.kind != "fixed" and not joint.mimic]
    for name, section in sections.items():
        if name not in driven:
            raise SettingError(f"{key}.{name}", unknown("joint", name, driven))
        if role := joints[name].role:
            why = "has no motor" if role == "passive" else "has its rotor as its link"
            raise SettingError(f"{key}.{name}", f"a {role} joint {why}")
        joints[name] = replace(joints[name], rotor_inertia=section.rotor_inertia)
    description = replace(robot.description, joints=tuple(joints.values()), on_fixed_base=None)
    return Robot(description, robot.base, gravity=robot.gravity)
