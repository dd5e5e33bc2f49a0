"""``kind: excite``: every joint swings at frequencies of its own, for ``freefloat identify``."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from freefloat.control.controller import Controller
from freefloat.control.servos.joint import JointControl
from freefloat.errors import SettingError
from freefloat.inputs.settings import Positive, PositiveAngle, Settings
from freefloat.metrics.probes import JointProbe
from freefloat.metrics.signals import Probe
from freefloat.model.dexterity import tip_frame
from freefloat.planning.excitation import multisine
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg
from freefloat.scenario.refusals import check_names
from freefloat.scenario.stage import Stage
from freefloat.scenario.task import Task


class ExciteSettings(Settings):
    """The ``task`` section of ``kind: excite``."""

    kind: Literal["excite"]
    """Each joint swings at three frequencies of its own, for identification."""
    amplitude: PositiveAngle = 0.8
    """The most that a joint leaves its start by [rad or m]."""
    frequency: Positive = 0.3
    """The highest frequency. Above about 0.5 the fit's smoothing distorts the motion [Hz]."""
    grips: tuple[str, ...] = ()
    """Constraints to keep closed, to identify what the robot holds."""


class ExciteTask(Task[ExciteSettings]):
    """No two joints share a frequency, so the data can tell their effects apart."""

    schema = ExciteSettings
    controller_node = "joint_controller"
    frame: str

    def __init__(self, settings: ExciteSettings, stage: Stage) -> None:
        super().__init__(settings, stage)
        self.channels = stage.robot.tree.joint_names
        self.frame = tip_frame(stage.robot)
        if not self.channels:
            raise SettingError("robot.urdf", "has no movable joint to excite")
        if settings.frequency * stage.period > 0.05:
            raise SettingError("task.frequency", "must be under a twentieth of the control rate")
        check_names(settings.grips, stage.model.structure.grip_names, "grip", "task.grips")

    def legs(self, now: Measurement) -> Legs:
        stage = self.stage
        given = self.settings
        tree = self.stage.robot.tree
        start = stage.robot_state(now.state)[0][tree.base.nq :]
        amplitudes = given.amplitude * np.array(tree.is_arm)
        duration = max(stage.duration - now.time, stage.period)
        reference = multisine(
            self.channels, start, stage.limits, amplitudes, given.frequency, duration
        )
        yield Leg("excite", reference.shifted(now.time), grips=given.grips)

    def control_parts(self) -> Controller:
        platform = self.stage.platform
        return Controller.of(platform, len(self.channels), JointControl.of(platform))

    def probes(self) -> Sequence[Probe]:
        return [JointProbe(self.frame)]


TASK = ExciteTask
