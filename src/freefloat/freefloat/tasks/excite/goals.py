"""What an ``excite`` task's settings ask for."""

import math

import numpy as np

from freefloat.arrays import Array
from freefloat.model.constraints import GripEnvelope
from freefloat.planning.excitation import multisine_positions
from freefloat.referee.goals import AlongJointPath, AtRest, Gripped, Path
from freefloat.referee.rules import StepGoals
from freefloat.scenario.stage import Stage
from freefloat.tasks.excite.task import ExciteSettings


def translate(settings: ExciteSettings, stage: Stage) -> StepGoals:
    amplitudes = settings.amplitude * np.array(stage.robot.tree.is_arm)
    longest = getattr(settings, "duration", None) or math.inf

    def swing(start: Array, length: float) -> Path:
        duration = max(min(length, longest), stage.period)
        return multisine_positions(start, stage.limits, amplitudes, settings.frequency, duration)

    goals = AlongJointPath(swing), *map(Gripped, settings.grips), AtRest()
    # What is to be identified is held from the start, however it lies in the hand.
    return StepGoals(goals, envelopes=dict.fromkeys(settings.grips, GripEnvelope.unbounded()))
