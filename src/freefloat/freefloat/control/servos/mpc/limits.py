"""Where the base's origin may be and how fast it may go, as margins that are to stay positive.

The margin to a wall or a sphere counts the way that the base needs to stop. So keeping it is
enough, however short the horizon.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import casadi as ca

from freefloat.control.cycle import Cycle
from freefloat.control.servos.base_references import origin_motion
from freefloat.kernels.part import KernelPart, Tunable, tunable
from freefloat.model.se3 import SX

_FAR = 1e3  # A margin of this many units cannot bind, and a greater one would cost precision.
_CRUISE = 0.8  # Of the table's greatest speed and turn rate: the most that is asked for.
_SPEED_SHARE = 0.95  # Of the same: the most that is allowed. The rest is for pulses and noise.


class Braking(NamedTuple):
    """How the base can be kept from a limit.

    Attributes:
        deceleration: What it can count on, in m/s².
        reaction: The time before that bites, in s.
        gap: What it leaves to a wall or a sphere, in m.
        kick: The most that thrust can add to its velocity from one solve to the next, in m/s.
    """

    deceleration: SX
    reaction: SX
    gap: SX
    kick: SX


class Limit(NamedTuple):
    """With a column for each time that was asked for.

    Attributes:
        normals: The twist, of unit length in world axes, along which the margin grows.
        gains: The margin that a unit of position, and one of velocity, gives that way.
        margins: If the base coasts, in units of the gap.
        closing: How fast the base now nears a wall or a sphere, in m/s.
    """

    normals: SX
    gains: SX
    margins: SX
    closing: SX


class Sphere(NamedTuple):
    """One to keep out of: its centre in m and m/s in the world, and its radius in m."""

    center: SX
    velocity: SX
    radius: SX


@dataclass(frozen=True)
class KeepOutSphere(KernelPart):
    """A sphere to stay out of. By default there is none.

    Attributes:
        radius: In m.
        body: Whose centre of mass it is about. By default it is about the world's origin.
        extent: How far the robot reaches from its own centre of mass, in m, if all of it is to stay
            out. With 0 only the base's origin is.
    """

    radius: Tunable = tunable(0.0)
    body: str | None = None
    extent: Tunable = tunable(0.0)

    def sphere(self, cycle: Cycle) -> Sphere:
        """For the base's origin. A robot that starts inside has none until it has left."""
        origin = cycle.loaded.in_parent[0].position
        center, velocity = origin_motion(cycle.system, self.body)
        center += (self.extent > 0) * (origin - cycle.loaded.center_of_mass)
        radius = self.radius + self.extent
        memory = cycle.memory(is_out=1)
        is_out = ca.logic_or(memory["is_out"], ca.norm_2(origin - center) > radius)
        memory.keep(is_out=is_out)
        return Sphere(center, velocity, is_out * radius)


@dataclass(frozen=True)
class BaseLimits(KernelPart):
    """Those that are infinite never bind.

    Attributes:
        area: The least x and y in the world and then the greatest, in m.
        rates: The greatest speed in m/s and turn rate in rad/s.
        keep_out: A sphere.
    """

    area: Tunable = tunable()
    rates: Tunable = tunable()
    keep_out: KeepOutSphere = field(default_factory=KeepOutSphere)

    def correction(self, sphere: Sphere, motion: SX, gap: SX) -> SX:
        """What brings a reference within the limits, as columns like those of ``motion``.

        Args:
            sphere: This step's.
            motion: Columns of the position, velocity and acceleration that the reference asks of
                the base's origin, in the world.
            gap: To leave to a wall or the sphere, in m.
        """
        place, velocity, acceleration = ca.horzsplit(motion)
        offset = place - sphere.center
        distance = ca.norm_2(offset)
        out = ca.if_else(distance > 0, offset / distance, ca.DM([1, 0, 0]))
        depth = (sphere.radius > 0) * ca.fmax(0, sphere.radius + gap - distance)
        radial = out.T @ ca.horzcat(velocity - sphere.velocity, acceleration)
        moved = motion + out @ ca.horzcat(depth, -(depth > 0) * radial)
        gap = ca.fmin(gap, (self.area[2:] - self.area[:2]) / 2)
        within = ca.fmin(ca.fmax(moved[:2, 0], self.area[:2] + gap), self.area[2:] - gap)
        is_free = within == moved[:2, 0]
        moved[:2, :] = ca.horzcat(within, ca.diag(is_free) @ moved[:2, 1:])
        return moved - motion

    def slowing(self, wanted: SX, paces: SX) -> SX:
        """What to add to ``wanted`` so that it asks for a cruise at most, catching up included.

        Args:
            wanted: Columns of the error, and of the reference's twist and acceleration.
            paces: The rate at which the servo closes a unit of error, linear and angular, in 1/s.
        """
        changes = []
        for half, rows in enumerate(ca.vertsplit(wanted, 3)):
            rate = ca.norm_2(rows[:, 1] + paces[half] * rows[:, 0])
            changes.append((ca.fmin(1, _CRUISE * self.rates[half] / (rate + 1e-100)) - 1) * rows)
        return ca.vertcat(*changes)

    def ahead(self, sphere: Sphere, motion: SX, spin: SX, times: SX, how: Braking) -> list[Limit]:
        """The nearer wall in x and in y, the sphere, the speed and the turn rate.

        Args:
            sphere: This step's.
            motion: Columns of the position, velocity and acceleration of the base's origin with no
                thrust, in the world.
            spin: The base's angular velocity in world axes, in rad/s.
            times: A row of them from now, in s.
            how: The base can be stopped.
        """
        count = times.numel()
        ones = ca.DM.ones(1, count)
        positions = motion @ ca.vertcat(ones, times, times**2 / 2)
        velocities = motion[:, 1:] @ ca.vertcat(ones, times)
        nothing = ca.SX.zeros(3, count)

        def barrier(normals: SX, distances: SX, moving: SX) -> Limit:
            leaving = ca.sum1(normals * moving)
            stopping = how.reaction + ca.fmax(0, -leaving[0]) / (2 * how.deceleration)
            margins = (distances - how.gap + stopping * leaving) / how.gap
            gains = ca.vertcat(1, stopping) / how.gap
            return Limit(ca.vertcat(normals, nothing), gains, margins, -leaving[0])

        def capped(rates: SX, most: SX, is_turn: bool) -> Limit:
            normals = -rates[:, 0] / (ca.norm_2(rates[:, 0]) + 1e-100) @ ones
            unit = (1 - _CRUISE) * most
            # The margin is along the present motion, so it leaves room for a kick across that.
            across = 0 if is_turn else ca.fmin(how.kick, 0.4 * most)
            margins = (
                ca.sqrt((_SPEED_SHARE * most) ** 2 - across**2) + ca.sum1(normals * rates)
            ) / unit
            halves = (nothing, normals) if is_turn else (normals, nothing)
            return Limit(ca.vertcat(*halves), ca.vertcat(0, 1 / unit), margins, 0)

        limits = []
        for axis in range(2):
            least = self.area[axis]
            most = self.area[2 + axis]
            speed = velocities[axis, 0]
            stop = speed * (how.reaction + ca.fabs(speed) / (2 * how.deceleration))
            is_low = 2 * (positions[axis, 0] + stop) < least + most
            normals = ca.DM.eye(3)[:, axis] * (2 * is_low - 1) @ ones
            row = positions[axis, :]
            limits.append(barrier(normals, ca.if_else(is_low, row - least, most - row), velocities))
        moving = velocities - sphere.velocity @ ones
        offsets = positions - sphere.center @ ones - sphere.velocity @ times
        normals = _tangent_normals(offsets[:, 0], moving[:, 0], sphere.radius + how.gap, times)
        distances = ca.sum1(normals * offsets) - sphere.radius
        limits.append(barrier(normals, ca.if_else(sphere.radius > 0, distances, math.inf), moving))
        limits.append(capped(velocities, self.rates[0], is_turn=False))
        limits.append(capped(spin @ ones, self.rates[1], is_turn=True))
        return [each._replace(margins=ca.fmin(each.margins, _FAR)) for each in limits]


def _tangent_normals(offset: SX, velocity: SX, radius: SX, times: SX) -> SX:
    """Of the planes that stand in for a sphere: each faces where a straight coast then is.

    A coast that would go in keeps the plane at which it does, or the next would face the far side.
    """
    closing = -ca.dot(offset, velocity)
    outside = ca.fmax(0, ca.sumsqr(offset) - radius**2)
    discriminant = closing**2 - ca.sumsqr(velocity) * outside
    entry = outside / (closing + ca.sqrt(ca.fmax(discriminant, 0)))
    until = ca.if_else((closing > 0) * (discriminant > 0), ca.fmin(times, entry), times)
    places = ca.repmat(offset, 1, times.numel()) + velocity @ until
    return places / ca.repmat(ca.sqrt(ca.sum1(places**2)) + 1e-100, 3, 1)
