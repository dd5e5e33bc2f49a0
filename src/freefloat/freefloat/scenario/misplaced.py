"""``plant.misplaced``: fixed links that are not where the URDF has them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from freefloat.errors import SettingError, unknown
from freefloat.inputs.settings import ZERO, Angles, Settings, Vector
from freefloat.model import rotations
from freefloat.model.robot import Robot


class Misplacement(Settings):
    """Links that are off their drawing as one part, with all that is mounted on them."""

    links: Annotated[tuple[str, ...], Field(min_length=1)]
    """Each is the child of a fixed joint, and all have one parent."""
    position: Vector = ZERO
    """How far they are moved, in that parent's axes [m]."""
    rpy: Angles = ZERO
    """How far they are turned, about the first one's origin and in those axes [rad]."""


def with_misplaced(body: Robot, sections: Sequence[Misplacement] | None, key: str) -> Robot:
    """The body with those links moved.

    Args:
        body: As it is drawn.
        sections: The scenario's.
        key: Where they stand in the scenario, for errors.
    """
    if not sections:
        return body
    joints = {joint.child: joint for joint in body.description.joints}
    fixed = [link for link, joint in joints.items() if joint.kind == "fixed"]
    for index, section in enumerate(sections):
        for link in (link for link in section.links if link not in fixed):
            raise SettingError(f"{key}.{index}.links", unknown("fixed link", link, fixed))
        if len({joints[link].parent for link in section.links}) > 1:
            raise SettingError(f"{key}.{index}.links", "must all have one parent")
        shift = rotations.to_pose(np.array(section.position), rotations.from_rpy(section.rpy))
        pivot = joints[section.links[0]].origin[:3, 3]
        shift[:3, 3] += pivot - shift[:3, :3] @ pivot
        for link in set(section.links):
            joints[link] = replace(joints[link], origin=shift @ joints[link].origin)
    description = replace(body.description, joints=tuple(joints.values()), on_fixed_base=None)
    return Robot(description, body.base, gravity=body.gravity)
