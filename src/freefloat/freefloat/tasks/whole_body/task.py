"""``kind: whole_body``: goals for hands and for the base, the first with the highest priority."""

from collections.abc import Sequence
from dataclasses import astuple

import casadi as ca
import numpy as np

from freefloat.arrays import Array
from freefloat.control.law import Law
from freefloat.errors import SettingError, unknown
from freefloat.metrics.signals import Probe
from freefloat.model.constraints import ROBOT, WORLD, GripEnvelope
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.scenario.references import ReferenceSection, with_modes
from freefloat.scenario.stage import Stage
from freefloat.scenario.task import Task
from freefloat.tasks.whole_body.form import choose_form
from freefloat.tasks.whole_body.metrics import GoalsProbe
from freefloat.tasks.whole_body.planner import GoalPlanner, channel_names
from freefloat.tasks.whole_body.settings import WholeBodySettings
from freefloat.tasks.whole_body.tuning import default_bandwidth, whole_body_law

_MEETING = (0.03, 0.06, np.inf)
"""However wide its envelope, a grip holds something only if it is this near, in m and rad."""


class WholeBodyTask(Task[WholeBodySettings]):
    schema = WholeBodySettings

    def __init__(self, settings: WholeBodySettings, stage: Stage) -> None:
        super().__init__(settings, stage)
        _check_constraints(settings, stage)
        self.form = form = choose_form(settings, stage)
        self.channels = channel_names(form.labels)
        self.spinning = form.spinning
        self.frame = form.goals[form.shown].frame
        self._sections(stage.start)
        clearance = stage.clearance(settings.clearance.ignore).without_contacts(stage.model)
        self._clearance = clearance

    def legs(self, now: Measurement) -> Legs:
        sections = self._sections(now.state)
        grips = self._holding(now) if self.settings.grips is None else self.settings.grips
        return GoalPlanner(self.stage, self.form, sections, self.channels).legs(now, grips)

    def gains(self) -> dict[str, float]:
        given = self.settings.controller.bandwidth
        return super().gains() | {"bandwidth": given or default_bandwidth(self.stage)}

    def law(self) -> Law:
        return whole_body_law(self.settings, self.stage, self.form, self._clearance)

    def probes(self) -> Sequence[Probe]:
        return [GoalsProbe(self.form.goals, self.form.labels, self.form.shown)]

    def _sections(self, state: Array) -> list[ReferenceSection]:
        held = [(goal.frame, goal.axes) for goal in self.form.goals]
        model = self.stage.robot, self.stage.robot_state(state)[0], held
        goals = enumerate(self.settings.goals)
        return [with_modes(g.reference, f"task.goals.{i}.reference", *model) for i, g in goals]

    def _holding(self, now: Measurement) -> tuple[str, ...]:
        """The grips that meet, and can close. At the run's start that is known with no noise."""
        model = self.stage.model
        if not model.structure.grip_names:
            return ()
        state = now.state if now.time else self.stage.start
        bodies = model.structure.at(ca.SX(state), ca.SX(model.parameters)).bodies
        closed = []
        for grip in model.structure.constraints:
            if grip.kind == "grip" and grip.name not in self.stage.released:
                mismatch = ca.evalf(grip.mismatch(bodies)).full().ravel()
                if (
                    mismatch <= np.minimum(astuple(grip.envelope or GripEnvelope()), _MEETING)
                ).all():
                    closed.append(grip.name)
        return tuple(closed)


def _check_constraints(settings: WholeBodySettings, stage: Stage) -> None:
    structure, joined = stage.model.structure, set[str]()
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
