"""What a ``hop``'s settings ask for."""

import math

import numpy as np

from freefloat.model.constraints import GripEnvelope
from freefloat.referee.checks import Tolerance
from freefloat.referee.goals import AlongJointPath, AtJoints, AtRest, Departs, Gripped, TaskGoal
from freefloat.referee.rules import StepGoals
from freefloat.scenario.stage import Stage
from freefloat.tasks.hop.planner.check import GRIP_REACH
from freefloat.tasks.hop.settings import HopSettings
from freefloat.tasks.hop.written import written_hop

_JOINT_TOLERANCE = 0.05  # In rad. A geared servo's backlash is a quarter of this.
# Jaws close on a rail at any angle and speed. The plan keeps within half of this.
_JAWS = GripEnvelope(2 * GRIP_REACH, math.inf, math.inf)


def translate(settings: HopSettings, stage: Stage) -> StepGoals:
    """With a ``departure`` the planner chooses the last waypoint and the time."""
    hop = written_hop(settings, stage)
    grips = stage.model.structure.grip_names
    envelopes = dict.fromkeys(grips, _JAWS)
    goals: list[TaskGoal] = []
    if hop.starts_closed or hop.switches:
        goals += [Gripped(name, stays=bool(hop.is_closed(math.inf))) for name in grips]
    if wanted := settings.departure:
        goals += [Departs(wanted.speed, wanted.spin, wanted.tolerance), AtRest()]
        return StepGoals(tuple(goals), envelopes=envelopes)
    finding = "the joints ended {} from the last waypoint"
    bound = settings.tolerance or _JOINT_TOLERANCE
    tolerance = Tolerance("final_joint_error_rad", bound, "task.tolerance", finding)
    last = np.where(stage.robot.tree.is_arm, hop.points[-1], np.nan)
    goals += [
        Departs(),
        AlongJointPath(lambda start, _: hop.between(start, hop.points[-1]).path),
        AtJoints(last, tolerances=(tolerance,)),
        AtRest(),
    ]
    return StepGoals(tuple(goals), hop.duration, envelopes=envelopes)
