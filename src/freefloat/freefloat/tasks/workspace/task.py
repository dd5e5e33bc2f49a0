"""``kind: workspace``: one frame follows a reference, in position or in full pose."""

from typing import Literal

from freefloat.arrays import Array
from freefloat.control.controller import Controller
from freefloat.control.servos.departure import SingularityExit
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg
from freefloat.scenario.frame_task import FrameSettings, FrameTask
from freefloat.scenario.frames import GoalFrame
from freefloat.scenario.references import Hold, ReferenceSection, with_modes
from freefloat.scenario.stage import Stage
from freefloat.tasks.workspace.singular_start import SingularStart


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


class WorkspaceTask(FrameTask[WorkspaceSettings]):
    schema = WorkspaceSettings

    def __init__(self, settings: WorkspaceSettings, stage: Stage) -> None:
        super().__init__(settings, stage)
        self._section(stage.start)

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
