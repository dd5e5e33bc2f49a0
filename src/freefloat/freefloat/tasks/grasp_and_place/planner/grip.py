"""A marked object, and the posture in which a straight move brings the hands to its marks."""

import cmath
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.model.constraints import Anchor
from freefloat.model.robot import Robot
from freefloat.tasks.grasp_and_place.planner.plane import (
    Outline,
    Place,
    gap,
    hull,
    outline,
    polygon,
    swept,
)
from freefloat.tasks.grasp_and_place.planner.vehicle import PlanarArm, Vehicle

TOUCH = 1e-3
"""How far, in m, an arm may overlap the object at the grip: marks can lie on its surface."""
_AMPLE = math.radians(15)
_DEPTHS = np.linspace(1, 0, 41)
_SHIFTS = np.array([0, 0.1, -0.1, 0.2, -0.2, 0.4, -0.4])


class MarkedObject(NamedTuple):
    """In the object's frame: its convex hull, a mark for each hand, and the bearing along which
    the vehicle travels to grip it."""

    body: Robot
    outline: Outline
    marks: Outline
    approach: float

    @classmethod
    def of(cls, body: Robot, marks: Sequence[Anchor], approach: float) -> "MarkedObject":
        stacked = body.interpreted.link_poses(body.neutral())
        poses = dict(zip(body.frame_names, stacked, strict=True))
        links = body.description.links.values()
        shapes = [outline(shape, poses[link.name]) for link in links for shape in link.collisions]
        if not shapes:
            raise InputError("the object has no <collision> shape, so it cannot be kept clear")
        points = [complex(*(poses[mark.link] @ np.r_[mark.position, 1.0])[:2]) for mark in marks]
        return cls(body, hull(shapes), np.array(points), approach)


class Grip(NamedTuple):
    """The arms' angles, and the object's pose in the vehicle's frame, while it is held."""

    angles: Array
    held: Place


def plan_grip(vehicle: Vehicle, ranges: Array, target: MarkedObject, clearance: float) -> Grip:
    """Of the grips with a free approach, the furthest from the base in which each joint is well
    off its bounds and off a straight elbow. It is centred between the shoulders if it can be."""
    yaw = vehicle.heading - target.approach
    heading = cmath.rect(1, vehicle.heading)
    first, second = vehicle.arms
    spread = (target.marks[1] - target.marks[0]) * cmath.rect(1, yaw)
    if abs(spread) < TOUCH:
        raise InputError("the two gripping points must be apart")
    if (spread / (second.shoulder - first.shoulder)).real <= 0:
        raise InputError(
            "from this direction of approach the arms would cross to reach their gripping points. "
            "Turn task.approach round, or swap the points"
        )
    middle = (first.shoulder + second.shoulder) / 2
    length = max(first.reach, second.reach)
    core = shapely.buffer(polygon(target.outline), -TOUCH)
    is_reachable = False
    for shift in _SHIFTS:
        scored = []
        for center in middle + heading * length * (_DEPTHS + 1j * shift):
            held = Place(center - target.marks.mean() * cmath.rect(1, yaw), yaw)
            wanted = zip(
                vehicle.arms, held.outer(target.marks), (ranges[:2], ranges[2:]), strict=True
            )
            for a, b in itertools.product(*(_postures(*each) for each in wanted)):
                scored.append((min(a[0], b[0], _AMPLE), Grip(np.r_[a[1], b[1]], held)))
        for _, grip in sorted(scored, key=lambda entry: -entry[0]):
            is_reachable = True
            if _is_free(vehicle, grip, core, clearance):
                return grip
    if is_reachable:
        raise InputError(
            "the hands reach the gripping points, but in every such posture the arms are in each "
            "other's way, or the vehicle hits the object as it approaches"
        )
    span = _widest_span(vehicle, ranges)
    problem = "too wide to grip" if abs(spread) > span * 0.95 else "out of the arms' reach"
    raise InputError(
        f"the object is {problem}: its gripping points are {abs(spread):.4g} m apart, and within "
        f"the joint-angle condition C2 the hands span at most {span:.4g} m"
    )


def _postures(arm: PlanarArm, hand: complex, ranges: Array) -> list[tuple[float, Array]]:
    """An arm's admissible solutions, each with the least angle that it has to spare."""
    found = []
    middle = ranges.mean(axis=1)
    for solution in arm.solutions(hand):
        angles = solution + math.tau * np.round((middle - solution) / math.tau)
        bend = abs(math.remainder(arm.zero[1] + arm.senses[1] * angles[1], math.tau))
        spare = min(*(angles - ranges[:, 0]), *(ranges[:, 1] - angles), bend)
        if spare >= 0:
            found.append((spare, angles))
    return found


def _is_free(vehicle: Vehicle, grip: Grip, core: shapely.Geometry, clearance: float) -> bool:
    first, second = vehicle.arms
    if gap(first.outlines(grip.angles[:2]), second.outlines(grip.angles[2:])) < clearance:
        return False
    back = cmath.rect(-2 * vehicle.radius - core.length, vehicle.heading)
    paths = (swept(part, back) for part in vehicle.outlines(grip.angles, grippers=False))
    return not any(polygon(grip.held.inner(path)).intersects(core) for path in paths)


def _widest_span(vehicle: Vehicle, ranges: Array) -> float:
    hands = []
    for arm, (shoulder, elbow) in zip(vehicle.arms, ranges.reshape(2, 2, 2), strict=True):
        bends = np.linspace(elbow[0], elbow[1], 41)
        grid = itertools.product(np.linspace(shoulder[0], shoulder[1], 91), bends)
        hands.append(hull([np.array([arm.hand_at(np.array(pair)) for pair in grid])]))
    return float(np.abs(hands[0][:, None] - hands[1]).max())
