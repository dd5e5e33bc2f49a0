"""The straight line by which a vehicle leaves an object, with its joints and heading held.

A convex part P meets the convex object O after a move d exactly when d lies in O − P, which is
convex too. So each part rules out one cone of directions, and an escape is a direction in none.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from freefloat.arrays import Array
from freefloat.errors import PlanningError
from freefloat.tasks.grasp_and_place.planner.arms import ArmMoves
from freefloat.tasks.grasp_and_place.planner.plane import Outline, gap, hull, polygon
from freefloat.tasks.grasp_and_place.planner.vehicle import Vehicle

CASES = (
    "the vehicle is already clear of the object",
    "the object is outside the vehicle's convex hull",
    "the object is partly inside the vehicle's convex hull",
    "the object is inside the vehicle's convex hull, with a straight way out",
    "the object is enclosed, so the arms open first",
)


class Escape(NamedTuple):
    """``case`` indexes CASES. The arms go through ``postures``, then the base makes ``travel``."""

    case: int
    postures: list[Array]
    travel: complex


def plan_escape(
    vehicle: Vehicle,
    ranges: Array,
    angles: Array,
    body: Outline,
    standoff: float,
    clearance: float,
) -> Escape:
    """The escape from ``body``, given in the vehicle's frame, to ``standoff`` (m) from it.

    On the way, each part keeps ``clearance`` (m), or half of its gap where that is less.
    """
    if gap([np.zeros(1, complex)], [body]) >= standoff:
        return Escape(0, [], 0j)

    def way_out(posture: Array) -> complex | None:
        return free_direction(vehicle.outlines(posture), body, clearance)

    whole = polygon(hull(vehicle.outlines(angles)))
    other = polygon(body)
    postures: list[Array] = []
    if whole.distance(other) > 0:
        near, far = shapely.get_coordinates(shapely.shortest_line(other, whole)) @ np.array([1, 1j])
        case = 1
        direction = (far - near) / abs(far - near)
    elif (direction := way_out(angles)) is not None:
        case = 3 if whole.covers(other) else 2
    else:
        moves = ArmMoves(vehicle, ranges, [body], clearance, angles)
        postures = moves.search(lambda posture: None if way_out(posture) is None else []) or []
        if not postures:
            raise PlanningError(
                "the arms enclose the object, and no move within the joint-angle condition C2 "
                "was found that opens a straight way out"
            )
        case = 4
        direction = way_out(postures[-1])
    return Escape(case, postures, direction * _distance_out(body, direction, standoff))


def free_direction(parts: Sequence[Outline], body: Outline, clearance: float) -> complex | None:
    """The unit vector in the middle of the widest cone of free directions, if there is one."""
    cones = []
    for part in parts:
        margin = min(clearance, gap([part], [body]) / 2)
        differences = (body[:, None] - part).ravel()
        toward = differences.mean()
        bearings = cmath.phase(toward) + np.angle(differences / toward)
        spread = np.arcsin(margin / np.abs(differences))
        cones.append(((bearings - spread).min(), (bearings + spread).max()))
    starts, ends = np.array(cones).T
    is_covered = ((ends[:, None] - starts + 1e-12) % math.tau < ends - starts).any(axis=1)
    widths = ((starts - ends[:, None]) % math.tau).min(axis=1) * ~is_covered
    widest = widths.argmax()
    return cmath.rect(1, ends[widest] + widths[widest] / 2) if widths[widest] > 0 else None


def _distance_out(body: Outline, direction: complex, standoff: float) -> float:
    """How far along a ray from the origin the body is ``standoff`` away. There is one such point,
    since the distance to a convex set is convex along a line."""
    shape = polygon(body)
    inside = 0.0
    outside = standoff + float(np.abs(body).max())
    while outside - inside > 1e-9 * outside:
        middle = (inside + outside) / 2
        point = middle * direction
        if shape.distance(shapely.Point(point.real, point.imag)) < standoff:
            inside = middle
        else:
            outside = middle
    return outside
