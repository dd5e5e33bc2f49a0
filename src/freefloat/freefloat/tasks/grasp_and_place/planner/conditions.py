"""The conditions under which an arm cannot hit its own base or fold onto itself.

C1 bounds the link lengths. C2 bounds the joint angles, with a margin ε at each end.
"""

import cmath
import math
from collections.abc import Sequence

import numpy as np
import shapely

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.model.description import Limits
from freefloat.tasks.grasp_and_place.planner.plane import polygon, wrapped
from freefloat.tasks.grasp_and_place.planner.vehicle import PlanarArm, Vehicle

_COARSE = np.radians(np.arange(0, 181, 1.0))


def check_link_lengths(vehicle: Vehicle) -> None:
    """C1: l₁ > l₂ and l₁ + l₂ < w for each arm, with w the distance between the shoulders."""
    width = vehicle.width
    for arm in vehicle.arms:
        upper, fore = arm.lengths
        lead = f"the arm of {arm.hand_link!r} breaks the link-length condition C1"
        if upper <= fore:
            raise InputError(
                f"{lead}: its upper arm, {upper:.4g} m, must be longer than its forearm, "
                f"{fore:.4g} m"
            )
        if upper + fore >= width:
            raise InputError(
                f"{lead}: its length, {upper + fore:.4g} m, must be less than the {width:.4g} m "
                "between the shoulders"
            )


def joint_ranges(vehicle: Vehicle, limits: Sequence[Limits], margin: float, near: Array) -> Array:
    """C2 within the joints' own limits: a row of lower and upper bound for each of the angles.

    A shoulder keeps its elbow further from the base than the forearm reaches, and an elbow bends
    less than half a turn. Of ranges a whole turn apart, the one nearest to ``near`` is taken.
    """
    rows = []
    for arm, pair in zip(vehicle.arms, near.reshape(2, 2), strict=True):
        bounds = np.array([_bearings(vehicle, arm), (-math.pi, math.pi)])
        for index, joint in enumerate(arm.joints):
            middle = (bounds[index].mean() - arm.zero[index]) * arm.senses[index]
            middle = wrapped(middle, pair[index])
            half = np.ptp(bounds[index]) / 2 - margin
            own = limits[joint]
            rows.append((max(middle - half, own.lower), min(middle + half, own.upper)))
            if rows[-1][0] >= rows[-1][1]:
                raise InputError(
                    f"the joint-angle condition C2 leaves {vehicle.robot.joint_names[joint]!r} no "
                    "range in which the arm is clear of the base and of itself"
                )
    return np.array(rows)


def _bearings(vehicle: Vehicle, arm: PlanarArm) -> tuple[float, float]:
    """The upper arm's bearings between which the forearm cannot reach the base."""
    base = polygon(vehicle.base_hull)
    reach = arm.forearm_reach

    def room(bearings: Array) -> Array:
        elbows = arm.shoulder + arm.lengths[0] * np.exp(1j * bearings)
        return shapely.distance(base, shapely.points(elbows.real, elbows.imag)) - reach

    around = cmath.phase(arm.shoulder) + np.r_[_COARSE, -_COARSE]
    best = around[room(around).argmax()]
    ends = []
    for side in (-1, 1):
        bearings = best + side * _COARSE
        for _ in range(5):  # Each pass narrows the first crossing 64 times.
            blocked = np.flatnonzero(room(bearings) <= 0)
            after = blocked[0] if len(blocked) else len(bearings) - 1
            bearings = np.linspace(bearings[max(after - 1, 0)], bearings[after], 65)
        ends.append(float(bearings[0]))
    return ends[0], ends[1]
