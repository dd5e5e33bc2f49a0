"""``robot.drives`` and ``plant.drives``: the geared motors of the joints."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from freefloat.control.geared_loop import GAIN_MARGIN
from freefloat.control.law import Law
from freefloat.control.pid import is_stable
from freefloat.control.platform import Platform
from freefloat.errors import SettingError, unknown
from freefloat.inputs.settings import NonNegative, Positive, Settings
from freefloat.model.robot import Robot


class DriveSection(Settings):
    """A joint's motor and gear. Each figure is at the joint's side of the gear.

    Under ``plant``, one that is left out is the model's.
    """

    rotor_inertia: Annotated[NonNegative, Field(le=1e9)] | None = None
    """The rotor's inertia times the square of the gear's ratio [kg·m² or kg]."""
    stiffness: Annotated[Positive, Field(le=1e12)] | None = None
    """Makes the gear elastic, with the encoder on the motor's side [N·m/rad or N/m]."""
    damping: Annotated[NonNegative, Field(le=1e12)] | None = None
    """Beside that spring [N·m·s/rad or N·s/m]."""


FIGURES = {
    "rotor_inertia": "rotor_inertia",
    "stiffness": "gear_stiffness",
    "damping": "gear_damping",
}
"""Each key's attribute of a Joint."""
_NO_DRIVE = {
    "passive": "has no motor",
    "wheel": "has its rotor as its link",
    "finger": "is driven by its gripper",
}


def with_drives(robot: Robot, sections: Mapping[str, DriveSection] | None, key: str) -> Robot:
    """The robot with these figures in place of any that those joints had.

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
            raise SettingError(f"{key}.{name}", f"a {role} joint {_NO_DRIVE[role]}")
        given = section.model_dump(exclude_none=True)
        joints[name] = joint = replace(joints[name], **{FIGURES[x]: given[x] for x in given})
        if joint.gear_stiffness and not joint.rotor_inertia:
            raise SettingError(f"{key}.{name}", "a gear with a stiffness needs a rotor_inertia")
        if joint.gear_damping and not joint.gear_stiffness:
            raise SettingError(
                f"{key}.{name}.damping",
                "acts beside the gear's spring, so it needs a stiffness. A joint's own damping is "
                "the URDF's, or plant.damping",
            )
    description = replace(robot.description, joints=tuple(joints.values()), on_fixed_base=None)
    return Robot(description, robot.base, gravity=robot.gravity)


def gear_warnings(platform: Platform, plant: Robot, law: Callable[[], Law]) -> list[str]:
    """Of elastic gears that the servos may set ringing.

    Args:
        platform: What the servos know.
        plant: The true robot.
        law: Gives the task's. It is called only if the model has such gears.
    """
    known = {joint.name for joint in platform.robot.description.joints if joint.gear_stiffness}
    elastic = [joint.name for joint in plant.description.joints if joint.gear_stiffness]
    found = []
    if names := [name for name in elastic if name not in known]:
        found.append(
            f"plant.drives: the servos take the gear of {', '.join(names)} to be rigid, and may "
            "shake it. Give its stiffness under robot.drives too"
        )
    loops = getattr(law(), "loops", ()) if known else ()
    delay = round(platform.lag / platform.period - 0.5)
    margined = ((GAIN_MARGIN * kp, GAIN_MARGIN * ki, GAIN_MARGIN * kd) for kp, ki, kd in loops)
    if not all(is_stable(loop, platform.period, delay) for loop in margined):
        found.append(
            "the task's gains may be too high for the elastic gears, which bear a triple pole at "
            f"about {platform.pole(math.inf):.2g} rad/s. Lower them, or leave them at the defaults"
        )
    return found
