"""The ``task`` section of ``kind: whole_body``."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from freefloat.control.whole_body.form import GoalRequest
from freefloat.inputs.settings import NonNegative, Positive, Settings
from freefloat.model.base import AXES
from freefloat.scenario.frame_task import Errors
from freefloat.scenario.frames import GoalFrame
from freefloat.scenario.planned_task import ClearanceSection
from freefloat.scenario.references import Hold, ReferenceSection
from freefloat.scenario.schema import Axis
from freefloat.scenario.stage import Stage

Bandwidth = Annotated[Positive, Field(le=1e4)]
Share = Annotated[NonNegative, Field(le=1)]


class FrameGoal(Settings):
    """One frame's reference, along some of the world's axes."""

    frame: str
    """A hand, the base, or any other link. It may be a held body, or that body's ``body/link``."""
    relative_to: str | None = None
    """A link that stands in for the world, in the goal and its axes: one of the robot's, a body,
    or ``body/link``."""
    axes: Annotated[tuple[Axis, ...], Field(min_length=1)] | None = None
    """The world axes that are controlled: by default all that the frame can follow. One that the
    actuators cannot give is refused."""
    reference: ReferenceSection = Hold(kind="hold")
    """The frame's motion, of the same kinds as in a ``workspace`` task. By default it holds."""
    bandwidth: Bandwidth | None = None
    """The triple pole of this goal's PID, by default ``controller.bandwidth`` [rad/s]."""
    tolerance: Errors = Errors()
    """The error within which this goal must end, by default the task's ``tolerance``."""
    path_tolerance: Errors = Errors()
    """The error within which it must stay throughout. By default there is no bound."""
    required: bool = True
    """With ``false``, the goal may give way without failing the run."""


class Dumping(Settings):
    """When thrusters dump a wheel's momentum."""

    above: Share = 0.8
    """The share of a wheel's top speed at which a dump starts [-]."""
    to: Share = 0.2
    """The share at which it ends [-]."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if not 0 < self.to < self.above:
            raise ValueError(f"to ({self.to:g}) must lie between 0 and above ({self.above:g})")
        return self


class WholeBodyController(Settings):
    """The loops on the goals and on the joints."""

    bandwidth: Bandwidth | None = None
    """The triple pole of each goal's PID: by default 2, or less on thrusters or at a low control
    rate [rad/s]."""
    joint_bandwidth: Annotated[NonNegative, Field(le=1e4)] | None = None
    """An inner loop on the joints, against friction and model error: by default 8, or less at a low
    control rate [rad/s]."""
    singularity_margin: Share = 0.04
    """The least scaled singular value that each arm keeps [-]."""
    abort_error: Errors = Errors()
    """The first goal's error at which the arms brake, the valves shut and the wheels coast: by
    default a tenth of the reach, and 0.5 rad."""
    dumping: Dumping = Dumping()
    """When thrusters dump the wheels' momentum."""


class WholeBodySettings(Settings):
    """The ``task`` section of ``kind: whole_body``."""

    kind: Literal["whole_body"]
    """Arms, wheels and thrusters meet several goals at once."""
    goals: Annotated[tuple[FrameGoal, ...], Field(min_length=1, max_length=12)]
    """In order of priority: a goal never disturbs one that is listed before it."""
    actuators: tuple[Literal["arms", "wheels", "thrusters"], ...] = ("arms", "wheels", "thrusters")
    """Those that may be used."""
    grips: tuple[str, ...] | None = None
    """Grips that stay closed, by default those whose anchors meet at the start, within the grip's
    envelope, and that no step has let go. What they hold counts as part of the hand."""
    tolerance: Errors = Errors()
    """The error within which each goal must end: by default 0.5% of the reach, and 0.02 rad."""
    clearance: ClearanceSection = ClearanceSection()
    """The distances that the controller keeps."""
    controller: WholeBodyController = WholeBodyController()
    """The loops on the goals and on the joints."""

    def frames(self, stage: Stage) -> list[GoalFrame]:
        """Each goal's. Raises SettingError."""
        goals = enumerate(self.goals)
        return [GoalFrame.of(stage, x.frame, x.relative_to, f"task.goals.{i}") for i, x in goals]

    def requests(self, stage: Stage) -> list[GoalRequest]:
        """The goals, checked against the links. Raises SettingError."""
        found = []
        for index, (goal, frame) in enumerate(zip(self.goals, self.frames(stage), strict=True)):
            axes = tuple(sorted(set(map(AXES.index, goal.axes)))) if goal.axes else None
            moves = goal.reference.kind != "hold"
            found.append(
                GoalRequest(frame.link, axes, moves, f"task.goals.{index}", frame.relative)
            )
        return found
