"""A URDF's <joint>s: their kinds, limits and mimics, and the tree that they form."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from freefloat.errors import unknown
from freefloat.model.description import Joint, Limits, Mimic
from freefloat.model.urdf_elements import ElementReader
from freefloat.model.xml import Element

_STANDARD_KINDS = ("fixed", "revolute", "continuous", "prismatic", "planar")
_EXTENDED_KINDS = ("helical", "cylindrical", "spherical")
_ONE_COORDINATE = ("revolute", "continuous", "prismatic", "helical")
_HIGHER_LIMITS = ("acceleration", "deceleration", "jerk")
_SOFT_LIMITS = ("soft_lower_limit", "soft_upper_limit")
_LEAST_ROOM = 1e-9  # A range that is narrower, in rad or m, is a point but for rounding.


def read_joints(
    reader: ElementReader, elements: dict[str, Element], links: Collection[str]
) -> dict[str, Joint]:
    """Each joint by its name. A mimic follows an independent joint, and leaves it room to move."""
    joints = {name: _joint(reader, element, links) for name, element in elements.items()}
    for name, element in elements.items():
        joints[name] = _follow_mimic(reader, element, joints[name], joints)
    ranges = {name: (joint.limits.lower, joint.limits.upper) for name, joint in joints.items()}
    return {name: _leave_room(reader, joint, ranges) for name, joint in joints.items()}


def order_joints(
    reader: ElementReader,
    joints: dict[str, Joint],
    links: dict[str, Element],
    elements: dict[str, Element],
) -> tuple[str, tuple[Joint, ...]]:
    """The root link, and the joints depth first."""
    reader.subject = ""
    above: dict[str, Joint] = {}
    below: dict[str, list[Joint]] = {name: [] for name in links}
    for joint in joints.values():
        if joint.child in above:
            raise reader.error(
                elements[joint.name],
                f"link {joint.child!r} is the child of both {above[joint.child].name!r} and "
                f"{joint.name!r}, which makes a cycle. A URDF is a tree",
            )
        above[joint.child] = joint
        below[joint.parent].append(joint)
    roots = [name for name in links if name not in above]
    if len(roots) > 1:
        raise reader.error(
            links[roots[1]],
            f"links {roots[0]!r} and {roots[1]!r} both have no parent; join them by a joint",
        )
    ordered: list[Joint] = []
    pending = below[roots[0]][::-1] if roots else []
    while pending:
        ordered.append(pending.pop())
        pending += below[ordered[-1].child][::-1]
    if len(ordered) < len(joints):
        stray = [joint for joint in joints.values() if joint not in ordered]
        names = ", ".join(repr(joint.child) for joint in stray[:8])
        raise reader.error(elements[stray[0].name], f"the links {names} form a cycle")
    return roots[0], tuple(ordered)


def _joint(reader: ElementReader, element: Element, links: Collection[str]) -> Joint:
    reader.subject = f"joint {element.get('name')!r}: "
    extension = reader.child(element, "freefloat")
    is_extended = extension is not None and "type" in extension.attrib
    holder, valid = (extension, _EXTENDED_KINDS) if is_extended else (element, _STANDARD_KINDS)
    kind = holder.get("type", "")
    if kind == "floating":
        raise reader.error(
            element,
            "a floating joint can only be the one joint of a massless root, such as `world`. "
            "Another free body goes under a scenario's `bodies`",
        )
    if kind not in valid:
        raise reader.error(holder, unknown("joint type", kind, valid))
    ends = []
    for tag in ("parent", "child"):
        end = reader.child(element, tag, True)
        if end.get("link") not in links:
            raise reader.error(end, unknown(f"{tag} link", end.get("link", ""), links))
        ends.append(end.get("link"))
    origin = reader.origin(element)
    joint = Joint(element.get("name"), kind, ends[0], ends[1], origin, np.array([1.0, 0.0, 0.0]))
    if kind == "fixed":
        return joint
    axis_tag = reader.check_names(reader.child(element, "axis"), ("xyz",))
    axis = reader.numbers(axis_tag, "xyz", 3, (1, 0, 0))
    if not axis.any():
        raise reader.error(element, "the axis is zero")
    dynamics = reader.child(element, "dynamics")
    joint = replace(
        joint,
        axis=axis / np.linalg.norm(axis),
        limits=_limits(reader, element, kind),
        damping=reader.number(dynamics, "damping", 0, signed=False),
        friction=reader.number(dynamics, "friction", 0, signed=False),
        pitch=reader.number(extension, "pitch") if kind == "helical" else 0.0,
        mimic=_mimic(reader, reader.child(element, "mimic")),
    )
    return _within_soft_limits(reader, element, joint)


def _mimic(reader: ElementReader, element: Element) -> Mimic | None:
    if element is None:
        return None
    reader.check_names(element, ("joint", "multiplier", "offset"))
    multiplier = reader.number(element, "multiplier", 1)
    return Mimic(element.get("joint", ""), multiplier, reader.number(element, "offset", 0))


def _has_range(joint: Element, kind: str) -> bool:
    return joint.get("type") != "continuous" and kind in _ONE_COORDINATE


def _limits(reader: ElementReader, joint: Element, kind: str) -> Limits:
    element = reader.child(joint, "limit")
    if element is None:
        if kind in ("revolute", "prismatic"):
            child = joint.find("child").get("link")
            reader.warn(f"has no <limit>, so link {child!r} moves without bounds")
        return Limits()
    reader.check_names(element, ("lower", "upper", "effort", "velocity", *_HIGHER_LIMITS))
    if unused := [name for name in _HIGHER_LIMITS if name in element.attrib]:
        reader.warn(f"its limit on {' and '.join(unused)} is not kept; its effort limit is")
    rate = reader.number(element, "velocity", math.inf)
    effort = reader.number(element, "effort", math.inf)
    if (least := min(rate, effort)) <= 0:
        reader.warn(f"an effort or velocity limit of {least:g} is taken as no limit")
    limits = Limits(rate=rate if rate > 0 else math.inf, effort=effort if effort > 0 else math.inf)
    if not _has_range(joint, kind):
        return limits
    lower = reader.number(element, "lower", 0)
    upper = reader.number(element, "upper", 0)
    if lower > upper:
        raise reader.error(element, f"the lower limit {lower:g} is above the upper, {upper:g}")
    # CAD exporters write four zeros for a <limit> that nobody filled in.
    if not {"lower", "upper"} & set(element.attrib) or lower == upper == rate == effort == 0:
        reader.warn("its <limit> gives no range, so it moves without bounds")
        return limits
    if lower == upper and joint.find("mimic") is None:
        reader.warn(f"the lower and upper limits are equal, so it is locked at {lower:g}")
    return replace(limits, lower=lower, upper=upper)


def _within_soft_limits(reader: ElementReader, element: Element, joint: Joint) -> Joint:
    """A <safety_controller> narrows the range that is planned in. The stops stay where they are."""
    safety = reader.child(element, "safety_controller")
    hard = joint.limits
    if safety is None or hard.lower == hard.upper:
        return joint
    reader.check_names(safety, (*_SOFT_LIMITS, "k_position", "k_velocity"))
    if not (set(_SOFT_LIMITS) & set(safety.attrib) and _has_range(element, joint.kind)):
        reader.warn("its <safety_controller> is not used: only the soft limits of a range are")
        return joint
    lower = max(hard.lower, reader.number(safety, "soft_lower_limit", -math.inf))
    upper = min(hard.upper, reader.number(safety, "soft_upper_limit", math.inf))
    if lower >= upper:
        reader.warn("the soft limits of its <safety_controller> leave no room, and are ignored")
        return joint
    if (lower, upper) == (hard.lower, hard.upper):
        return joint
    reader.warn(f"its <safety_controller> narrows its range to between {lower:g} and {upper:g}")
    soft = replace(hard, lower=lower, upper=upper)
    return replace(joint, limits=soft, stops=(hard.lower, hard.upper))


def _follow_mimic(
    reader: ElementReader, element: Element, joint: Joint, joints: dict[str, Joint]
) -> Joint:
    """The joint, with a chain of mimics folded into one of an independent joint."""
    reader.subject = f"joint {joint.name!r}: "
    mimic = joint.mimic
    seen = {joint.name}
    while mimic is not None:
        if mimic.joint not in joints:
            raise reader.error(element, unknown("joint to mimic", mimic.joint, joints))
        leader = joints[mimic.joint]
        if leader.name in seen:
            raise reader.error(element, "the <mimic> tags form a cycle")
        if joint.kind not in _ONE_COORDINATE or leader.kind not in (*_ONE_COORDINATE, "fixed"):
            raise reader.error(element, "<mimic> joins joints of one coordinate only")
        if leader.kind == "fixed":
            reader.warn(f"mimics the fixed {leader.name!r}, so it is locked at {mimic.offset:g}")
            locked = replace(joint.limits, lower=mimic.offset, upper=mimic.offset)
            return replace(joint, mimic=None, limits=locked, stops=None)
        if leader.mimic is None:
            break
        seen.add(leader.name)
        mimic = Mimic(
            leader.mimic.joint,
            mimic.multiplier * leader.mimic.multiplier,
            mimic.multiplier * leader.mimic.offset + mimic.offset,
        )
    return replace(joint, mimic=mimic)


def _leave_room(
    reader: ElementReader, joint: Joint, ranges: dict[str, tuple[float, float]]
) -> Joint:
    """Drop a mimic's range if its leader could not move in it, as when a mirrored finger was given
    its leader's limits. ``ranges`` has what is left to each leader so far."""
    mimic = joint.mimic
    if mimic is None or mimic.multiplier == 0:
        return joint
    least, most = ranges[mimic.joint]
    lower, upper = mimic.leader_range(joint.limits.lower, joint.limits.upper)
    if min(most, upper) - max(least, lower) > _LEAST_ROOM:
        ranges[mimic.joint] = max(least, lower), min(most, upper)
        return joint
    if least < most or not lower <= least <= upper:
        reader.subject = f"joint {joint.name!r}: "
        needed = sorted(mimic.multiplier * end + mimic.offset + 0.0 for end in (least, most))
        reader.warn(
            f"its limits, {joint.limits.lower:g} to {joint.limits.upper:g}, leave its leader "
            f"{mimic.joint!r} no room to move, so they are ignored. To follow, it needs "
            f"{needed[0]:g} to {needed[1]:g}"
        )
    unbounded = replace(joint.limits, lower=-math.inf, upper=math.inf)
    return replace(joint, limits=unbounded, stops=None)
