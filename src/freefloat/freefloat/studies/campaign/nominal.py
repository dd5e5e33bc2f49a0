"""What a scenario has at a key before it is varied."""

from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.inputs.documents import Document
from freefloat.inputs.keys import KeyPath
from freefloat.inputs.settings import LAW_SPELLINGS, TIME_SPELLINGS
from freefloat.scenario.drives import FIGURES
from freefloat.scenario.setup import Setup

_BY_JOINT = ("joints", "joint_rates")
_BY_LINK = ("masses", "mass_scale")


def number_at(setup: Setup, key: str) -> float | None:
    path = setup.key_path(key)
    value = lookup(setup.document, path)
    if is_xacro(path) and isinstance(value, str):
        try:
            return float(value)
        except ValueError:
            return None
    return value if _is_number(value) else defaults(setup, path[:-1]).get(str(path[-1]))


def vector_at(setup: Setup, key: str) -> Array | None:
    value = lookup(setup.document, setup.key_path(key))
    is_vector = isinstance(value, list) and value and all(map(_is_number, value))
    return np.array(value, dtype=float) if is_vector else None


def is_xacro(path: KeyPath) -> bool:
    """Whether it is an argument of a robot's or a body's file, in the model or in the plant."""
    return path[0] in ("robot", "plant", "bodies") and "xacro" in path[1:-1]


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def lookup(document: Document, path: KeyPath) -> Any:
    value = document.data
    for part in path:
        if isinstance(part, int):
            value = value[part]
        else:
            spelling = (LAW_SPELLINGS | TIME_SPELLINGS).get(part)
            value = value.get(part, value.get(spelling)) if isinstance(value, dict) else None
    return value


def defaults(setup: Setup, section: KeyPath) -> dict[str, float]:
    """What a section that is keyed by joint or by link means where it is silent."""
    parts = list(map(str, section))
    bodies = setup.plant.system.bodies
    if len(parts) < 2:
        return {}
    body = bodies.get(parts[1] if parts[0] == "bodies" else "robot")
    if body is None:
        return {}
    if parts[-2] == "drives":
        named = [joint for joint in body.description.joints if joint.name == parts[-1]]
        figures = {key: getattr(joint, name) for joint in named for key, name in FIGURES.items()}
        return {key: value for key, value in figures.items() if value}
    if parts[-2] == "initial" and parts[-1] in _BY_JOINT:
        return {name: 0.0 for name, limit in body.limits.items() if limit.lower < limit.upper}
    if parts in (["plant", "friction"], ["plant", "damping"]):
        joints = {joint.name: joint for joint in body.description.joints}
        arm = (name for name, x in zip(body.joint_names, body.tree.is_arm, strict=True) if x)
        return {name: getattr(joints[name], parts[-1]) for name in arm if name in joints}
    if parts[-2] == "plant" and parts[-1] in _BY_LINK:
        masses = {name: link.mass for name, link in body.description.links.items() if link.mass > 0}
        return masses if parts[-1] == "masses" else dict.fromkeys(masses, 1.0)
    return {}
