"""Where the frame task and the ``workspace`` task were first released. Nothing here uses it."""

from freefloat.scenario.frame_task import (
    ControllerSettings,
    Errors,
    FrameSettings,
    FrameTask,
    Singularity,
    Stiffness,
    TeleopSettings,
)
from freefloat.tasks.workspace.task import TASK, WorkspaceSettings, WorkspaceTask

__all__ = [
    "TASK",
    "ControllerSettings",
    "Errors",
    "FrameSettings",
    "FrameTask",
    "Singularity",
    "Stiffness",
    "TeleopSettings",
    "WorkspaceSettings",
    "WorkspaceTask",
]
