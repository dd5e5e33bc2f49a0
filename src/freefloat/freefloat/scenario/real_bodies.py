"""The bodies that the plant simulates, from their models and how they differ from those."""

from dataclasses import replace

from freefloat.errors import SettingError
from freefloat.model.jaws import with_fingers
from freefloat.model.robot import Robot
from freefloat.model.unmodelled import with_joints_fixed, with_unmodelled
from freefloat.scenario.bodies import load_robot, with_roles
from freefloat.scenario.drives import with_drives
from freefloat.scenario.misplaced import with_misplaced
from freefloat.scenario.refusals import blaming, check_names
from freefloat.scenario.schema import (
    BodySection,
    Differences,
    PlantSection,
    RobotSection,
)


def real_body(
    model: Robot, section: RobotSection | BodySection, differences: Differences, key: str
) -> Robot:
    """The body that the plant simulates. ``section`` is the one that describes the model."""
    body = model
    is_other = differences.urdf is not None or differences.xacro
    if is_other or (isinstance(section, BodySection) and model.description.is_locked):
        inherited = {} if differences.urdf else section.xacro
        file = differences.urdf or section.urdf
        arguments = inherited | differences.xacro
        body = load_robot(file, model.base, model.gravity, arguments)
        if isinstance(section, BodySection):
            body = with_joints_fixed(body, section.locked or ())
        movable = {joint.name for joint in model.description.joints if joint.kind != "fixed"}
        with blaming(f"{key if is_other else key.removesuffix('.plant')}.urdf"):
            body = with_unmodelled(body, movable)
        modelled = body.joint_names[: body.tree.modelled]
        if modelled != model.joint_names or set(model.frame_names) - set(body.frame_names):
            raise SettingError(f"{key}.urdf", "must have the links and joints of the model's URDF")
        if isinstance(section, RobotSection):
            body = with_drives(with_roles(body, section.roles), section.drives, "robot.drives")
        if fingers := [model.joint_names[joint] for joint in model.tree.fingers]:
            with blaming(f"{key}.urdf"):
                body = Robot(
                    with_fingers(body.description, fingers), body.base, gravity=body.gravity
                )
        if body.tree.thrusters != model.tree.thrusters:
            raise SettingError(f"{key}.urdf", "must have the model's thrusters, in the same order")
    body = with_misplaced(body, differences.misplaced, f"{key}.misplaced")
    links = {name: link.mass for name, link in body.description.links.items() if link.mass > 0}
    check_names(differences.masses, links, "link with mass", f"{key}.masses")
    check_names(differences.mass_scale, links, "link with mass", f"{key}.mass_scale")
    masses = dict(differences.masses)
    for name, scale in differences.mass_scale.items():
        masses[name] = scale * masses.get(name, links[name])
    return body.with_masses(masses) if masses else body


def with_losses(body: Robot, section: PlantSection) -> Robot:
    """The robot with the plant's own joint damping and friction."""
    if not (section.damping or section.friction):
        return body
    movable = [joint.name for joint in body.description.joints if joint.kind != "fixed"]
    check_names(section.damping, movable, "joint", "plant.damping")
    check_names(section.friction, movable, "joint", "plant.friction")
    joints = tuple(
        replace(
            joint,
            damping=section.damping.get(joint.name, joint.damping),
            friction=section.friction.get(joint.name, joint.friction),
        )
        for joint in body.description.joints
    )
    return Robot(replace(body.description, joints=joints), body.base, gravity=body.gravity)
