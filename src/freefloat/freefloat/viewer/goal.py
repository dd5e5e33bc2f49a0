"""A handle on the controlled frame, which a user drags to where the frame should go."""

import math
import time
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.planning.sequencer import Measurement
from freefloat.scenario.frame_task import FrameTask
from freefloat.viewer.window import Window

_GAIN = 1.5  # 1/s. The frame answers a command within about a third of a second.
_PATIENCE = 2.0  # Seconds without progress, after which a goal is given up.


class GoalHandle:
    """With no goal it rides on the frame. ``remark`` says how the last goal fared."""

    def __init__(self, window: Window, task: FrameTask[Any]) -> None:
        self._window = window
        self._tolerances = np.array(task.tolerances()) / 2
        self._task = task
        self._is_controlled = np.isin(range(6), task.axes)
        self._gizmo = window.add_gizmo(task.axes, 0.35 * task.reach)
        self._gizmo.on_update(self._on_drag)
        self._goal: tuple[Array, Array] | None = None
        self._is_held = False
        self._nearest = math.inf
        self._progress_at = 0.0
        self.remark = f"Drag the handle to move {task.frame}"

    def twist(self, measured: Measurement) -> Array | None:
        """Towards the goal in world axes, or None. Call it with each state that is shown."""
        goal = self._goal
        now = time.monotonic()
        frame = self._task.frame_state(measured)
        if goal is not None and not self._window.is_watched:
            goal = None
            self._goal = None
            self._is_held = False
        if goal is None:
            self._gizmo.position, self._gizmo.wxyz = frame.position, np.roll(frame.quaternion, 1)
            return None
        offset = frame.offset_to(*goal)
        offset[3:] = rotations.to_matrix(frame.quaternion) @ offset[3:]
        offset *= self._is_controlled
        distance = (np.linalg.norm(offset.reshape(2, 3), axis=1) / self._tolerances).max()
        if distance < self._nearest - 0.1:
            self._nearest = distance
            self._progress_at = now
        if distance > 1 and now - self._progress_at < _PATIENCE:
            self.remark = "Moving to the goal"
            return _GAIN * offset
        if distance > 2:
            self.remark = "Stopped short: a limit or an obstacle"
        elif not self._is_held:
            self.remark = "At the goal"
        if not self._is_held and self._goal is goal:
            self._goal = None
        return None

    async def _on_drag(self, event: Any) -> None:
        """A coroutine, since the server keeps those in order. The page may send any numbers."""
        position = np.array(self._gizmo.position)
        quaternion = np.roll(self._gizmo.wxyz, -1)
        length = np.linalg.norm(quaternion)
        self._is_held = event.phase != "end"
        if np.abs(position).max() < 1e6 and 0.5 < length < 2:
            self._nearest = math.inf
            self._goal = (position, quaternion / length)
