"""What the author of a kind of task, or of a law, needs. See docs/guides/extending.md."""

from freefloat.arrays import Layout
from freefloat.control.handwritten import (
    Guard,
    guard_memory,
    guard_settings,
    guard_values,
    joint_law,
)
from freefloat.control.law import Law, LawInputs
from freefloat.errors import PlanningError, SettingError
from freefloat.inputs.settings import (
    Angle,
    Angles,
    Count,
    File,
    NonNegative,
    Number,
    Positive,
    PositiveAngle,
    Settings,
    Vector,
)
from freefloat.metrics.signals import Signal, View
from freefloat.planning import profiles
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg, Trajectory
from freefloat.referee.checks import Tolerance
from freefloat.report.page import Page, line
from freefloat.scenario.frame_task import FrameSettings, FrameTask
from freefloat.scenario.results import Results
from freefloat.scenario.stage import Stage
from freefloat.scenario.task import Task

__all__ = [
    "Angle",
    "Angles",
    "Count",
    "File",
    "FrameSettings",
    "FrameTask",
    "Guard",
    "Law",
    "LawInputs",
    "Layout",
    "Leg",
    "Legs",
    "Measurement",
    "NonNegative",
    "Number",
    "Page",
    "PlanningError",
    "Positive",
    "PositiveAngle",
    "Results",
    "SettingError",
    "Settings",
    "Signal",
    "Stage",
    "Task",
    "Tolerance",
    "Trajectory",
    "Vector",
    "View",
    "guard_memory",
    "guard_settings",
    "guard_values",
    "joint_law",
    "line",
    "profiles",
]
