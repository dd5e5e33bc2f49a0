"""A body, its limits and its starting state, from their sections."""

import functools
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError, SettingError, unknown
from freefloat.model import rotations
from freefloat.model.base import AXES
from freefloat.model.description import Limits
from freefloat.model.jaws import with_fingers
from freefloat.model.robot import Robot
from freefloat.model.roles import with_role
from freefloat.model.unmodelled import locked, with_joints_fixed
from freefloat.model.urdf import read_urdf
from freefloat.scenario.refusals import blaming, check_names
from freefloat.scenario.schema import (
    BodySection,
    ConstraintSection,
    Initial,
    LimitsSection,
    RoleSection,
    ScenarioFile,
)


def load_robot(
    path: Path | Robot,
    base: str | None,
    gravity: tuple[float, ...],
    xacro: Mapping[str, str] | None = None,
) -> Robot:
    """The robot in a file, read once for as long as the file stays the same."""
    if isinstance(path, Robot):
        if xacro:
            raise InputError("a Robot takes no xacro arguments: give them to Robot.from_urdf")
        return Robot(path.description, base, gravity=gravity)
    if xacro or b"xacro" in path.read_bytes()[:4096].replace(b"\0", b""):  # It may include others.
        return Robot(read_urdf(path, xacro), base, gravity=gravity)
    status = path.stat()
    return _cached_robot(path, (status.st_mtime_ns, status.st_size), base, gravity)


@functools.lru_cache(maxsize=32)
def _cached_robot(
    path: Path, _version: object, base: str | None, gravity: tuple[float, ...]
) -> Robot:
    return Robot(read_urdf(path), base, gravity=gravity)


def with_roles(robot: Robot, sections: Mapping[str, RoleSection]) -> Robot:
    """The robot with the wheels, passive joints and thrusters that a scenario names."""
    description = robot.description
    for name, section in sections.items():
        values = section.model_dump(exclude={"role"}, exclude_none=True)
        with blaming(f"robot.roles.{name}"):
            description = with_role(description, name, section.role, values)
    return Robot(description, robot.base, gravity=robot.gravity) if sections else robot


def with_grip_fingers(robot: Robot, sections: Mapping[str, ConstraintSection]) -> Robot:
    """The robot with the joints that these grips name as its fingers."""
    for name, section in sections.items():
        if section.fingers:
            with blaming(f"constraints.{name}.fingers"):
                description = with_fingers(robot.description, section.fingers)
            robot = Robot(description, robot.base, gravity=robot.gravity)
    return robot


def joint_vector(robot: Robot, values: Mapping[str, float], key: str, default: Any = 0.0) -> Array:
    """Values by joint name as a vector. Joints that are left out take ``default``."""
    check_names(values, robot.joint_names, "joint", key)
    pairs = zip(robot.joint_names, np.broadcast_to(default, robot.tree.nj), strict=True)
    return np.array([values.get(name, fallback) for name, fallback in pairs], dtype=float)


def modelled_body(section: BodySection, gravity: tuple[float, ...], key: str) -> Robot:
    """The model of the body at this key, under a gravity in m/s² in the world."""
    body = load_robot(section.urdf, section.base, gravity, section.xacro)
    joints = [joint.name for joint in body.description.joints]
    for name in (name for name in section.locked or () if name not in joints):
        raise SettingError(f"{key}.locked", unknown("joint", name, joints))
    return locked(with_joints_fixed(body, section.locked or ()))


def modelled_state(body: Robot, section: ScenarioFile[Any] | BodySection, key: str) -> Array:
    """Other names may be those of the plant's own joints, and are checked when that is built."""
    initial = section.initial
    if body.description.is_locked or section.plant.urdf is not None or section.plant.xacro:
        known = {
            part: {name: x for name, x in getattr(initial, part).items() if name in body.limits}
            for part in ("joints", "joint_rates")
        }
        initial = initial.model_copy(update=known)
    return initial_state(body, initial, key)


def initial_state(body: Robot, initial: Initial, key: str) -> Array:
    """A body's q and v. ``key`` is where they stand in the scenario, for errors."""
    base = body.tree.base
    vectors = ("position", 0), ("rpy", 3), ("linear_velocity", 0), ("angular_velocity", 3)
    for name, first in vectors:
        for axis, value in enumerate(getattr(initial, name), first):
            if value and axis not in base.free:
                problem = f"a {base.kind} base has no freedom in {AXES[axis]}: that value must be 0"
                raise SettingError(f"{key}.{name}", problem)
    near = np.full(base.nq, initial.rpy[2])
    joints = joint_vector(body, initial.joints, f"{key}.joints")
    for joint in body.tree.locked:
        name = body.joint_names[joint]
        lock = body.tree.limits[joint].lower
        if math.isclose(initial.joints.get(name, lock), lock, rel_tol=1e-3):  # As it was rounded.
            joints[joint] = lock
        if initial.joint_rates.get(name):
            raise SettingError(f"{key}.joint_rates.{name}", "the joint is locked: that must be 0")
    return np.concatenate(
        [
            base.coordinates_of(np.array(initial.position), rotations.from_rpy(initial.rpy), near),
            joints,
            np.array(initial.linear_velocity + initial.angular_velocity)[list(base.free)],
            joint_vector(body, initial.joint_rates, f"{key}.joint_rates"),
        ]
    )


def joint_limits(robot: Robot, sections: Mapping[str, LimitsSection]) -> list[Limits]:
    """Each joint's own, narrowed by those of ``robot.limits``."""
    check_names(sections, [*robot.joint_names, "all"], "joint", "robot.limits")
    limits = []
    for name, own in zip(robot.joint_names, robot.tree.limits, strict=True):
        asked = Limits()
        for section in filter(None, (sections.get("all"), sections.get(name))):
            asked = replace(asked, **section.model_dump(exclude_none=True))
        lower = max(own.lower, asked.lower)
        upper = min(own.upper, asked.upper)
        if lower > upper or (lower == upper and own.lower < own.upper):
            raise SettingError("robot.limits", f"{name} is left no range: {lower:g} to {upper:g}")
        limits.append(
            Limits(lower, upper, min(own.rate, asked.rate), min(own.effort, asked.effort))
        )
    return limits
