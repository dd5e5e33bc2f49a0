"""What ``passive_safety`` and ``approach_cone`` ask of a plan, and of its hold point.

A vehicle that has lost control may turn any way. So it counts as the sphere about its centre of
mass that holds every link.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.model.rotations import unit
from freefloat.planning.cone import Cone
from freefloat.planning.hill import Hill

_SAMPLED_ANGLE = 0.02  # Of the orbit between two points of a drift, in rad.
_SPARE = 1.3  # A plan keeps less than its hold point has by this factor, or it would never arrive.
_LEAST_SHARE = 0.6  # Of the errors, which are bounds. With less room a hold point is refused.
_ROUNDING = 0.01  # Of a hold point that is suggested, in m.


class FlightErrors(NamedTuple):
    """How far the true motion may be from the plan: in m, in m/s, and in m/s² while it drifts."""

    position: float
    velocity: float
    acceleration: float

    def after(self, flows: Array) -> Array:
        """What they grow to, in m.

        Args:
            flows: From ``Hill.transition``.
        """
        blocks = flows[..., :3, :].reshape(*flows.shape[:-2], 3, 3, 3).swapaxes(-3, -2)
        return np.asarray(np.linalg.norm(blocks, 2, axis=(-2, -1)) @ self)


@dataclass(frozen=True, eq=False)
class Safety:
    """Points are in the Hill frame, in m.

    Attributes:
        hill: The orbit in which the robot would drift.
        keep_out: The sphere's radius, in m.
        horizon: For how long a drift is to stay outside it, in s. With None it is not asked to.
        extent: The radius of the robot's own sphere, in m.
        cone: For the base's origin.
        errors: Those that a plan allows for.
    """

    hill: Hill
    keep_out: float
    horizon: float | None
    extent: float
    cone: Cone | None
    errors: FlightErrors

    def drift_room(self, state: Array, allowing: float = 0.0) -> float:
        """By how much every link of a drifting robot stays outside the sphere, in m.

        Args:
            state: Of its centre of mass.
            allowing: The share of the ``errors`` to take off.
        """
        return float((self._drift_rooms(state) - allowing * self._allowances).min())

    def holding_at(self, point: Array, center: Array) -> float:
        """How many times its ``errors`` a robot at rest could be off, and still be safe.

        Args:
            point: The base's origin.
            center: From there to the centre of mass.
        """
        shares = [math.inf]
        if self.horizon is not None:
            shares.append(
                (self._drift_rooms(np.r_[point + center, 0, 0, 0]) / self._allowances).min()
            )
        if self.cone is not None:
            shares.append(float(self.cone.room(point)) / self.errors.position)
        return float(min(shares))

    def share_at(self, point: Array, center: Array) -> float:
        """The share of the ``errors`` that a plan has room for as it arrives at a hold point."""
        return min(1.0, self.holding_at(point, center) / _SPARE)

    def refusal(self, point: Array, center: Array, is_planar: bool) -> str | None:
        """Why a hold point cannot be safe, with the nearest that is; or None."""
        if self.holding_at(point, center) >= _LEAST_SHARE and math.hypot(*point) >= self.keep_out:
            return None
        where = ", ".join(f"{x:g}" for x in self._nearest(point, center, is_planar))
        return f"{self._cause(point, center)}. The nearest that is safe is [{where}]"

    def _cause(self, point: Array, center: Array) -> str:
        if math.hypot(*point) < self.keep_out:
            return f"lies inside keep_out ({self.keep_out:g} m)"
        if (
            self.cone is not None
            and (room := self.cone.room(point)) < _LEAST_SHARE * self.errors.position
        ):
            if room < 0:
                angle = math.degrees(self.cone.angle(point))
                allowed = math.degrees(self.cone.half_angle)
                return (
                    f"lies {angle:.3g}° from the axis of approach_cone, which allows {allowed:.3g}°"
                )
            return (
                f"lies {room:.2g} m from the edge of approach_cone, and holding it may be off by "
                f"{self.errors.position:.2g} m"
            )
        rooms = self._drift_rooms(np.r_[point + center, 0, 0, 0])
        worst = (rooms if rooms.min() < 0 else rooms - self._allowances).argmin()
        text = (
            f"is not passively safe: the robot reaches {self.extent:.3g} m from its centre of "
            f"mass, so after {self._seconds[worst]:.3g} s of drift it can be "
            f"{max(rooms[worst] + self.keep_out, 0):.3g} m from the centre of keep_out "
            f"({self.keep_out:g} m)"
        )
        errors = f", and the errors of holding it can take {self._allowances[worst]:.2g} m off that"
        return text + errors * bool(rooms[worst] >= 0)

    def _nearest(self, point: Array, center: Array, is_planar: bool) -> Array:
        """Neither condition is convex, so this is the best of the descents from many sides."""
        from scipy.optimize import minimize

        free = 2 if is_planar else 3
        cone = self.cone
        position = self.errors.position
        drifts = self._flows[:, :3, :3]
        spare = _ROUNDING * np.linalg.norm(drifts, 2, axis=(1, 2))
        needed = self.keep_out + self.extent + self._allowances + spare

        def whole(part: Array) -> Array:
            return np.r_[part, point[free:]]

        def rooms(part: Array) -> Array:
            at = whole(part)
            found = [[math.hypot(*at) - self.keep_out - position]]
            if self.horizon is not None:
                found.append(np.linalg.norm(drifts @ (at + center), axis=1) - needed)
            if cone is not None:
                found.append([float(cone.room(at)) - position - _ROUNDING])
            return np.concatenate(found)

        sides = [np.array(x) for x in itertools.product((0.0, 1.0, -1.0), repeat=3) if any(x)]
        sides = [point, *([cone.axis] if cone else []), *sides]
        found = []
        for side in (unit(each[:free]) for each in sides if each[:free].any()):
            sizes = (self.keep_out + position) * 1.2 ** np.arange(80)
            first = next((side * x for x in sizes if rooms(side * x).min() > 0), None)
            if first is not None:
                descent = minimize(
                    lambda part: ((part - point[:free]) ** 2).sum(),
                    first,
                    method="SLSQP",
                    constraints={"type": "ineq", "fun": rooms},
                )
                found += [first, *[descent.x] * bool(rooms(descent.x).min() > -1e-4)]
        best = min(found, key=lambda part: round(math.dist(part, point[:free]), 3))
        return np.asarray(whole(best).round(2) + 0.0)

    def _drift_rooms(self, state: Array) -> Array:
        """At each of ``_seconds``, or on the way to the next."""
        path = self._flows[:, :3, :6] @ state
        steps = np.diff(path, axis=0, append=path[-1:])
        shares = -(path * steps).sum(axis=1) / ((steps**2).sum(axis=1) + 1e-30)
        ranges = np.linalg.norm(path + shares.clip(0, 1)[:, None] * steps, axis=1)
        return np.asarray(ranges - self.extent - self.keep_out)

    @cached_property
    def _seconds(self) -> Array:
        horizon = self.horizon or 0.0
        return np.linspace(0, horizon, 21 + int(self.hill.rate * horizon / _SAMPLED_ANGLE))

    @cached_property
    def _flows(self) -> Array:
        return self.hill.transition(self._seconds)

    @cached_property
    def _allowances(self) -> Array:
        return self.errors.after(self._flows)
