"""The ``testbed`` section."""

from freefloat.hardware.dynamixel.settings import DynamixelSettings
from freefloat.inputs.settings import Settings
from freefloat.scenario.vicon import ViconSection


class TestbedSection(Settings):
    """The servos and the motion capture, real or emulated."""

    dynamixel: DynamixelSettings | None = None
    vicon: ViconSection = ViconSection()
