"""Whether a solid lies across a line of sight."""

import functools

import casadi as ca

from freefloat.kernels.branches import called
from freefloat.model.se3 import SX

_GRAZING = 1e-3  # A line that goes no deeper than this into a solid passes it, in m.


@functools.cache
def blocks() -> ca.Function:
    """(eye, point, size) to 1 if a solid hides the point from the eye, with both in its frame.

    See ``model.solids`` for the size. A solid that holds the eye is its housing, and hides nothing.
    One that holds the point is shrunk until the point is on its surface, so that a fixture that is
    drawn sunk into a wall can be seen from its own side.
    """
    inputs = eye, point, size = [ca.SX.sym("input", length) for length in (3, 3, 5)]
    shrink = ca.fmax(_depth(point, size), 0) + _GRAZING
    ray = point - eye
    half = size[:3] - shrink
    radius = size[3] + size[4] - shrink
    box = _meets(*(_between_planes(eye[axis], ray[axis], half[axis]) for axis in range(3)))
    rod_length = ca.if_else(size[4] > 0, size[2], half[2])
    rod = _meets(_within(eye[:2], ray[:2], radius), _between_planes(eye[2], ray[2], rod_length))
    ends = (eye - ca.vertcat(0, 0, side * size[2]) for side in (1, -1))
    caps = (size[4] > 0) * sum(_meets(_within(end, ray, radius)) for end in ends)
    is_hit = ca.if_else(size[3] + size[4] > 0, rod + caps > 0, box)
    return called("blocks", inputs, [is_hit * (_depth(eye, size) < 0)])


def _depth(point: SX, size: SX) -> SX:
    """How far inside the solid a point is. It is negative outside."""
    beyond = ca.fabs(point) - size[:3]
    of_cylinder = ca.fmax(ca.norm_2(point[:2]) - size[3], beyond[2])
    of_capsule = ca.norm_2(ca.vertcat(point[:2], ca.fmax(beyond[2], 0))) - size[4]
    return -ca.if_else(size[4] > 0, of_capsule, ca.if_else(size[3], of_cylinder, ca.mmax(beyond)))


def _between_planes(start: SX, ray: SX, half: SX) -> tuple[SX, SX]:
    """The shares of a ray at which it enters and leaves a slab. They are reversed if it misses."""
    step = ca.copysign(ca.fmax(ca.fabs(ray), 1e-12), ray)
    middle = -start / step
    return middle - half / ca.fabs(step), middle + half / ca.fabs(step)


def _within(start: SX, ray: SX, radius: SX) -> tuple[SX, SX]:
    """The same for a circle or a sphere about the origin."""
    square = ca.sumsqr(ray) + 1e-24
    nearest = -ca.dot(start, ray) / square
    room = radius * ca.fabs(radius) - ca.sumsqr(start + nearest * ray)
    half = ca.copysign(ca.sqrt(ca.fabs(room) / square), room)
    return nearest - half, nearest + half


def _meets(*spans: tuple[SX, SX]) -> SX:
    """Whether a part of the ray is within all of them."""
    entries, exits = zip(*spans, strict=True)
    return ca.mmax(ca.vertcat(0, *entries)) < ca.mmin(ca.vertcat(1, *exits))
