"""``kind: workspace``: one frame follows a reference, in position or in full pose."""

from collections.abc import Iterable, Sequence
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from freefloat.arrays import Array
from freefloat.control.controller import Controller
from freefloat.control.servos.departure import SingularityExit
from freefloat.control.servos.spring import sensor_for
from freefloat.errors import SettingError
from freefloat.inputs.settings import ZERO, Positive, Settings, Vector
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg
from freefloat.referee.checks import Tolerance
from freefloat.scenario.frame_task import FrameSettings, FrameTask
from freefloat.scenario.frames import GoalFrame
from freefloat.scenario.references import Hold, ReferenceSection, with_modes
from freefloat.scenario.stage import Stage
from freefloat.tasks.workspace.singular_start import SingularStart


class WrenchSection(Settings):
    """What the frame applies to whatever it touches, at its origin and in its own axes."""

    force: Vector = ZERO
    """The force [N]."""
    torque: Vector = ZERO
    """The torque [N·m]."""
    tolerance: Positive = 0.05
    """The share of each by which the true one may differ, all through the last second [-]."""

    @model_validator(mode="after")
    def _check_given(self) -> Self:
        if not self.axes:
            raise ValueError("give a force, a torque or both")
        return self

    @property
    def values(self) -> tuple[float, ...]:
        return (*self.force, *self.torque)

    @property
    def axes(self) -> tuple[int, ...]:
        """Those along or about which the frame presses."""
        return tuple(axis for axis, value in enumerate(self.values) if value)


class WorkspaceSettings(FrameSettings):
    kind: Literal["workspace"]
    """One link follows a reference, in position or in full pose."""
    frame: str | None = None
    """The link that is controlled, by default the tip of the longest arm. It may be a held body, or
    that body's ``body/link``."""
    relative_to: str | None = None
    """A link that stands in for the world, in the goal and its axes: one of the robot's, a body,
    or ``body/link``."""
    reference: ReferenceSection = Hold(kind="hold")
    """The frame's motion, which starts from its measured pose. By default it holds."""
    wrench: WrenchSection | None = None
    """A wrench to apply, with ``law: impedance`` and a force sensor. Along its axes the frame need
    not reach its goal, and has no stiffness unless all three are listed."""


class WorkspaceTask(FrameTask[WorkspaceSettings]):
    schema = WorkspaceSettings

    def __init__(self, settings: WorkspaceSettings, stage: Stage) -> None:
        super().__init__(settings, stage)
        self._section(stage.start)
        if settings.wrench and settings.controller.law != "impedance":
            raise SettingError("task.wrench", "needs task.controller.law: impedance")
        if settings.wrench and not sensor_for(stage.model.structure, self.frame):
            problem = f"needs a force sensor: add sensors.wrists.{self.frame}"
            raise SettingError("task.wrench", problem)

    def _wrench(self) -> Sequence[float]:
        return self.settings.wrench.values if self.settings.wrench else ()

    def _stiffness(self, kp: float) -> Array:
        stiffness = super()._stiffness(kp)
        given = self.settings.controller.stiffness
        is_listed = np.repeat([type(x) is tuple for x in (given.position, given.orientation)], 3)
        is_pressed = np.isin(range(6), self.settings.wrench.axes if self.settings.wrench else ())
        return np.where(is_pressed & ~is_listed, 0.0, stiffness)

    def requirements(self, legs: Sequence[Leg]) -> Iterable[Tolerance]:
        return () if self.settings.wrench else super().requirements(legs)

    def _goal_frame(self) -> GoalFrame:
        return GoalFrame.of(self.stage, self.settings.frame, self.settings.relative_to, "task")

    def _section(self, state: Array) -> ReferenceSection:
        q = self.stage.robot_state(state)[0]
        held = [(self.frame, self.axes)]
        return with_modes(self.settings.reference, "task.reference", self.stage.robot, q, held)

    def legs(self, now: Measurement) -> Legs:
        section = self._section(now.state)
        reference = section.plan(self.frame_state(now), self.stage.run_duration)
        yield Leg(section.kind, reference.shifted(now.time), grips=self.controlled.goal.grips)

    def control_parts(self) -> Controller:
        stage = self.stage
        if isinstance(self.settings.reference, Hold) or self.controlled.goal.relative:
            return super().control_parts()
        if not self.starts_singular():
            # Where a later step starts is not known yet, so it keeps room for a departure.
            return self._controller(
                SingularityExit.none(stage.robot.tree.nj) if stage.is_later_step else None
            )
        reference = next(self.legs(Measurement(0.0, stage.start))).reference
        start = SingularStart(stage, self.frame, self.axes, reference, self.tolerances())
        return start.controller(lambda way: self._controller(way, ", from a singular start"))


TASK = WorkspaceTask
