"""The ``plant.orbit`` section: what a circular Earth orbit does to the bodies in it.

The world frame falls freely along the orbit and does not rotate. At time zero its x points away
from the Earth, y along the track and z along the orbit's normal.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Self

import casadi as ca
import numpy as np
from pydantic import Field, model_validator

from freefloat.arrays import Array, Layout
from freefloat.inputs.settings import ZERO, NonNegative, Positive, Settings, Vector
from freefloat.model.constraints import ROBOT
from freefloat.model.se3 import SX, cross, first_moment
from freefloat.model.system import System, SystemDynamics
from freefloat.simulation.plant import Load

EARTH_MU = 3.986004418e14
"""m³/s², from WGS 84."""
EARTH_RADIUS = 6378137.0
"""m, at the equator."""
SOLAR_PRESSURE = 1361.0 / 299792458.0
"""Pa on a black surface at 1 au: the solar irradiance over the speed of light."""

_VALUES = Layout(rate=1, drag=1, drag_center=3, light=1, light_center=3, sun=3, shadow=1)


class Drag(Settings):
    """The force ½ ρ v² C A, against the track."""

    density: Positive
    """The density of the atmosphere [kg/m³]."""
    area: Positive
    """The area that faces the flow, whatever the attitude [m²]."""
    coefficient: Positive = 2.2
    """The drag coefficient [-]."""
    center: Vector = ZERO
    """Where the force acts, in the base frame [m]."""


class SolarPressure(Settings):
    """The force of sunlight, away from the Sun."""

    area: Positive
    """The area that faces the Sun, whatever the attitude [m²]."""
    reflectivity: Annotated[NonNegative, Field(le=1)] = 0.3
    """0 for a black surface, and 1 for a mirror [-]."""
    center: Vector = ZERO
    """Where the force acts, in the base frame [m]."""
    sun: Vector = (1.0, 0.0, 0.0)
    """The direction of the Sun, in world axes [-]."""

    @model_validator(mode="after")
    def _check_direction(self) -> Self:
        if not math.hypot(*self.sun):
            raise ValueError("sun is a direction, so it cannot be zero")
        return self


class OrbitSection(Settings):
    """The disturbances of a circular orbit."""

    altitude: Positive = 700e3
    """The orbit's altitude [m]."""
    gravity_gradient: bool = True
    """Whether the tidal force and torque act on every link of every body."""
    drag: Drag | None = None
    """A force of ½ ρ v² C A on the robot's base, against the track."""
    solar_pressure: SolarPressure | None = None
    """4.54 µPa × (1 + ``reflectivity``) on the robot's base, except in the Earth's shadow."""

    @model_validator(mode="after")
    def _check_altitude(self) -> Self:
        if not 100e3 <= self.altitude <= 1e9:
            raise ValueError(
                f"altitude is in metres, from 100e3 to 1e9, and cannot be {self.altitude:g}"
            )
        return self

    @property
    def rate(self) -> float:
        """The mean motion, in rad/s."""
        return math.sqrt(EARTH_MU / (EARTH_RADIUS + self.altitude) ** 3)

    @property
    def drag_force(self) -> float:
        """In N."""
        if not (drag := self.drag):
            return 0.0
        speed = self.rate * (EARTH_RADIUS + self.altitude)
        return drag.density * speed**2 / 2 * drag.coefficient * drag.area

    @property
    def light_force(self) -> float:
        """Outside the Earth's shadow, in N."""
        light = self.solar_pressure
        return SOLAR_PRESSURE * (1 + light.reflectivity) * light.area if light else 0.0

    def surface_forces(self, times: Array) -> Array:
        """The two together at each time in s, in world axes, in N."""
        up = np.c_[np.cos(self.rate * times), np.sin(self.rate * times), np.zeros(len(times))]
        forces = self.drag_force * np.cross(up, [0, 0, 1])
        if light := self.solar_pressure:
            sun = np.array(light.sun) / math.hypot(*light.sun)
            is_lit = up @ sun > self._shadow
            forces -= self.light_force * np.outer(is_lit, sun)
        return forces

    def loads(self, system: System) -> list[Load]:
        drag = self.drag
        light = self.solar_pressure
        if not (self.gravity_gradient or drag or light):
            return []
        values = _VALUES.pack(
            rate=self.rate,
            drag=self.drag_force,
            drag_center=drag.center if drag else 0.0,
            light=self.light_force,
            light_center=light.center if light else 0.0,
            sun=np.array(light.sun) / math.hypot(*light.sun) if light else 0.0,
            shadow=self._shadow,
        )
        return [Load(_Disturbances(self.gravity_gradient, bool(drag), bool(light)), values)]

    @property
    def _shadow(self) -> float:
        """The cosine of the angle between the zenith and the Sun, where the Earth hides that."""
        return -math.sqrt(1 - (EARTH_RADIUS / (EARTH_RADIUS + self.altitude)) ** 2)


@dataclass(frozen=True)
class _Disturbances:
    """Those of the three that act, as a ``LoadLaw``."""

    has_gradient: bool
    has_drag: bool
    has_light: bool

    def __call__(self, system: SystemDynamics, time: SX, values: SX) -> SX:
        given = _VALUES.split(values)
        angle = given["rate"] * time
        up = ca.vertcat(ca.cos(angle), ca.sin(angle), 0)
        total = ca.SX.zeros(system.v.numel())
        if self.has_gradient:
            total += given["rate"] ** 2 * _gravity_gradient(system, up)
        if self.has_drag:
            drag = given["drag"] * ca.vertcat(up[1], -up[0], 0)
            total += _on_base(system, drag, given["drag_center"])
        if self.has_light:
            is_lit = ca.dot(up, given["sun"]) > given["shadow"]
            total += _on_base(
                system, -given["light"] * is_lit * given["sun"], given["light_center"]
            )
        return total


def _gravity_gradient(system: SystemDynamics, zenith: SX) -> SX:
    """The tidal acceleration over n², (3 u uᵀ − I) r for the zenith u, summed over each body."""
    forces = []
    for body in system.bodies.values():
        # Each link has u and that acceleration at its origin, in its own axes, from its parent.
        fields = {-1: (zenith, ca.SX.zeros(3))}
        wrenches = []
        for index, (pose, inertia) in enumerate(zip(body.in_parent, body.inertias, strict=True)):
            up, at_origin = fields[body.tree.bodies[index].parent if index else -1]
            at_origin = pose.rotation.T @ (at_origin + _tide(up, pose.position))
            up = pose.rotation.T @ up
            fields[index] = up, at_origin
            first = first_moment(inertia)
            force = inertia[0, 0] * at_origin + _tide(up, first)
            torque = cross(first, at_origin) + 3 * cross(up, inertia[3:, 3:] @ up)
            wrenches.append(ca.vertcat(force, torque))
        forces.append(body.project(wrenches))
    return ca.vertcat(*forces)


def _tide(up: SX, offset: SX) -> SX:
    return up * (3 * ca.dot(up, offset)) - offset


def _on_base(system: SystemDynamics, in_world: SX, center: SX) -> SX:
    """The generalized force of a force on the robot's base, at a point in its frame."""
    robot = system.robot
    force = robot.in_parent[0].rotation.T @ in_world
    wrench = robot.tree.base.select(ca.vertcat(force, cross(center, force)))
    total = ca.SX.zeros(system.v.numel())
    first = system.velocities.slices[ROBOT].start
    total[first : first + wrench.numel(), 0] = wrench
    return total
