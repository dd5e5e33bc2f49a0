"""``kind: whole_body``: goals for hands and for the base, the first with the highest priority."""

from collections.abc import Sequence

from freefloat.arrays import Array
from freefloat.control.controller import Controller
from freefloat.control.whole_body.form import channel_names, served_form
from freefloat.control.whole_body.tuning import (
    WholeBodyTuning,
    default_bandwidth,
    whole_body_controller,
)
from freefloat.errors import SettingError, unknown
from freefloat.metrics.signals import Probe
from freefloat.model.constraints import ROBOT, WORLD
from freefloat.model.held import meeting_grips
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.scenario.references import ReferenceSection, with_modes
from freefloat.scenario.stage import Stage
from freefloat.scenario.task import Task
from freefloat.tasks.whole_body.metrics import GoalsProbe
from freefloat.tasks.whole_body.planner import GoalPlanner
from freefloat.tasks.whole_body.settings import WholeBodySettings


class WholeBodyTask(Task[WholeBodySettings]):
    schema = WholeBodySettings

    def __init__(self, settings: WholeBodySettings, stage: Stage) -> None:
        super().__init__(settings, stage)
        _check_constraints(settings, stage)
        self.form = form = served_form(stage.platform, settings.requests(stage), settings.actuators)
        self.channels = channel_names(form.labels)
        self.spinning = form.spinning
        self.frame = form.goals[form.shown].frame
        self._sections(stage.start)
        clearance = stage.clearance(settings.clearance.ignore).without_contacts(stage.model)
        self._clearance = clearance

    def legs(self, now: Measurement) -> Legs:
        sections = self._sections(now.state)
        grips = self._holding(now) if self.settings.grips is None else self.settings.grips
        frames = self.settings.frames(self.stage)
        grips = tuple(dict.fromkeys((*grips, *(grip for each in frames for grip in each.grips))))
        return GoalPlanner(self.stage, self.form, frames, sections, self.channels).legs(now, grips)

    def gains(self) -> dict[str, float]:
        given = self.settings.controller.bandwidth
        return super().gains() | {"bandwidth": given or default_bandwidth(self.stage.platform)}

    def control_parts(self) -> Controller:
        given = self.settings.controller
        margins = self.settings.clearance
        tuning = WholeBodyTuning(
            given.bandwidth,
            [goal.bandwidth for goal in self.settings.goals],
            given.joint_bandwidth,
            given.singularity_margin,
            (given.abort_error.position, given.abort_error.orientation),
            (margins.margin, margins.self_margin),
            (given.dumping.above, given.dumping.to),
        )
        return whole_body_controller(self.stage.platform, self.form, self._clearance, tuning)

    def probes(self) -> Sequence[Probe]:
        return [GoalsProbe(self.form.goals, self.form.labels, self.form.shown)]

    def _sections(self, state: Array) -> list[ReferenceSection]:
        held = [(goal.frame, goal.axes) for goal in self.form.goals]
        model = self.stage.robot, self.stage.robot_state(state)[0], held
        goals = enumerate(self.settings.goals)
        return [with_modes(g.reference, f"task.goals.{i}.reference", *model) for i, g in goals]

    def _holding(self, now: Measurement) -> tuple[str, ...]:
        """The grips that meet, and can close. At the run's start that is known with no noise."""
        meeting = meeting_grips(self.stage.model, now.state if now.time else self.stage.start)
        return tuple(grip for grip in meeting if grip not in self.stage.released)


def _check_constraints(settings: WholeBodySettings, stage: Stage) -> None:
    structure = stage.model.structure
    joined = set[str]()
    for name in settings.grips or ():
        if name not in structure.grip_names:
            raise SettingError("task.grips", unknown("grip", name, structure.grip_names))
    for constraint in structure.constraints:
        if constraint.kind == "joint" or constraint.name in (settings.grips or ()):
            ends = [constraint.a.body, constraint.b.body]
            if ROBOT in ends and (other := ends[1 - ends.index(ROBOT)]) in (ROBOT, WORLD, *joined):
                problem = "whole_body cannot control a closed chain: use kind: cooperative"
                raise SettingError(f"constraints.{constraint.name}", problem)
            joined |= {other} if ROBOT in ends else set()


TASK = WholeBodyTask
