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

_SURFACE = Layout(rate=1, force=1, center=3, sun=3, radius=1)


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
            is_lit = up @ sun > -math.sqrt(1 - (EARTH_RADIUS / (EARTH_RADIUS + self.altitude)) ** 2)
            forces -= self.light_force * np.outer(is_lit, sun)
        return forces

    def loads(self, system: System) -> list[Load]:
        radius = EARTH_RADIUS + self.altitude
        rate = self.rate
        loads = []
        if self.gravity_gradient:
            loads.append(Load(_gravity_gradient, np.array([rate])))
        if drag := self.drag:
            values = _SURFACE.pack(rate=rate, force=self.drag_force, center=drag.center)
            loads.append(Load(_Pressure(is_sunlight=False), values))
        if light := self.solar_pressure:
            values = _SURFACE.pack(
                rate=rate,
                force=self.light_force,
                center=light.center,
                sun=np.array(light.sun) / math.hypot(*light.sun),
                radius=radius,
            )
            loads.append(Load(_Pressure(is_sunlight=True), values))
        return loads


def _zenith(angle: SX) -> SX:
    return ca.vertcat(ca.cos(angle), ca.sin(angle), 0)


def _gravity_gradient(system: SystemDynamics, time: SX, rate: SX) -> SX:
    """The tidal acceleration n² (3 u uᵀ − I) r, integrated over each body; u is the zenith."""
    forces = []
    for body in system.bodies.values():
        wrenches = []
        for in_base, inertia in zip(body.in_base, body.inertias, strict=True):
            pose = body.in_parent[0] @ in_base
            up = pose.rotation.T @ _zenith(rate * time)
            origin = pose.rotation.T @ pose.position
            at_origin = 3 * up * ca.dot(up, origin) - origin
            first = first_moment(inertia)
            force = inertia[0, 0] * at_origin + 3 * up * ca.dot(up, first) - first
            torque = cross(first, at_origin) + 3 * cross(up, inertia[3:, 3:] @ up)
            wrenches.append(rate**2 * ca.vertcat(force, torque))
        forces.append(body.project(wrenches))
    return ca.vertcat(*forces)


@dataclass(frozen=True)
class _Pressure:
    """A force on the robot's base: against the track, or away from the Sun unless in shadow."""

    is_sunlight: bool

    def __call__(self, system: SystemDynamics, time: SX, values: SX) -> SX:
        given = _SURFACE.split(values)
        robot = system.robot
        up = _zenith(given["rate"] * time)
        direction = ca.vertcat(up[1], -up[0], 0)
        if self.is_sunlight:
            height = ca.dot(up, given["sun"])
            is_lit = height > -ca.sqrt(1 - (EARTH_RADIUS / given["radius"]) ** 2)
            direction = -given["sun"] * is_lit
        force = given["force"] * (robot.in_parent[0].rotation.T @ direction)
        wrench = robot.tree.base.select(ca.vertcat(force, cross(given["center"], force)))
        total = ca.SX.zeros(system.v.numel())
        first = system.velocities.slices[ROBOT].start
        total[first : first + wrench.numel(), 0] = wrench
        return total
