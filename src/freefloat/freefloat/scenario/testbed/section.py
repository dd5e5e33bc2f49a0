"""The ``testbed`` section, and ``plant.testbed``."""

from typing import Annotated, Any

from freefloat.errors import InputError, SettingError
from freefloat.inputs.documents import Document, plain
from freefloat.inputs.keys import KeysOf
from freefloat.inputs.settings import Positive, Settings, validate
from freefloat.scenario.testbed.dynamixel import DynamixelSettings
from freefloat.scenario.testbed.tracking import ViconSection


class TestbedSection(Settings):
    """The servos and the motion capture, real or emulated."""

    heartbeat: Positive | None = None
    """This long with no ``std_msgs/Empty`` on the topic ``heartbeat`` is a stop. Arming then needs
    one [s]."""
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
