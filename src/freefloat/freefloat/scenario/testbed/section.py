"""The ``testbed`` section, and ``plant.testbed``."""

import math
from typing import Annotated, Any, Self

from pydantic import model_validator

from freefloat.errors import InputError, SettingError
from freefloat.inputs.documents import Document, plain
from freefloat.inputs.keys import KeysOf
from freefloat.inputs.settings import Number, Positive, PositiveAngle, Settings, validate
from freefloat.scenario.testbed.dynamixel import DynamixelSettings
from freefloat.scenario.testbed.tracking import ViconSection


class VehicleLimits(Settings):
    """A plan that breaks these is refused, and a vehicle that does is stopped."""

    area: tuple[tuple[Number, Number], tuple[Number, Number]] | None = None
    """Two opposite corners, each x and y in the world, of where the base's origin may be. Leave
    room for the hull and the arm [m]."""
    speed: Positive = 0.3
    """The base's greatest speed [m/s]."""
    yaw_rate: PositiveAngle = math.radians(70)
    """Its greatest turn rate [rad/s]."""

    @model_validator(mode="after")
    def _check_area(self) -> Self:
        if self.area and any(a == b for a, b in zip(*self.area, strict=True)):
            raise ValueError("the area's two corners must differ in both x and y")
        return self

    def __str__(self) -> str:
        area = "no area is set"
        if self.area:
            x, y = (sorted(pair) for pair in zip(*self.area, strict=True))
            area = f"x from {x[0]:g} to {x[1]:g} m, y from {y[0]:g} to {y[1]:g} m"
        return f"{self.speed:g} m/s, {math.degrees(self.yaw_rate):.3g}°/s, {area}"


class TestbedSection(Settings):
    """The servos and the motion capture, real or emulated."""

    heartbeat: Positive | None = None
    """This long with no ``std_msgs/Empty`` on the topic ``heartbeat`` is a stop. Arming then needs
    one [s]."""
    plan_timeout: Positive | None = None
    """A run is aborted once it has waited this long for the planner, by default 10 [s]."""
    limits: VehicleLimits | None = None
    """Where the vehicle may go, and how fast. Its defaults hold if it is left out."""
    dynamixel: DynamixelSettings | None = None
    """The servos' bus, which runs at ``control_rate``. A robot with no arm needs none."""
    vicon: ViconSection = ViconSection()
    """The tracker: Vicon, or any ROS pose source."""


class PlantTestbed(Settings):
    """What the emulators really have, where that differs from ``testbed``. No driver is told."""

    dynamixel: Annotated[dict[str, Any], KeysOf(DynamixelSettings)] | None = None
    """Keys of ``testbed.dynamixel``, such as a joint's true ``zero``."""
    vicon: Annotated[dict[str, Any], KeysOf(ViconSection)] | None = None
    """Keys of ``testbed.vicon``, such as where an object's frame really lies."""
    swapped_valves: tuple[tuple[str, str], ...] = ()
    """Pairs of thrusters' links, each of which gets the other's commands."""

    def over(self, stated: TestbedSection) -> TestbedSection:
        """The stated section with these differences. Raises SettingError."""
        own = self.model_dump(include={"dynamixel", "vicon"}, exclude_none=True)
        merged = Document(plain(own), "").over(Document(plain(stated.model_dump()), ""))
        try:
            return validate(TestbedSection, merged)
        except InputError as error:
            key, _, problem = str(error).removeprefix(": ").partition(": ")
            raise SettingError(f"plant.testbed.{key}", problem) from error
