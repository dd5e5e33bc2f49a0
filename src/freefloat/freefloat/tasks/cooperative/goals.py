"""What a ``cooperative`` task's settings ask for."""

from freefloat.model.constraints import ROBOT
from freefloat.model.dexterity import reach, tip_frame
from freefloat.referee.checks import pose_tolerances
from freefloat.referee.goals import AtPose, AtRest, BodyLink, GoalPose
from freefloat.referee.rules import StepGoals
from freefloat.scenario.stage import Stage
from freefloat.tasks.cooperative.settings import CooperativeSettings


def translate(settings: CooperativeSettings, stage: Stage) -> StepGoals:
    name, payload = list(stage.model.bodies.items())[1]
    ends = (end for grasp in stage.model.structure.constraints for end in (grasp.a, grasp.b))
    length = max(reach(stage.robot, end.link) for end in ends if end.body == ROBOT)
    given = settings.tolerance
    bounds = given.position or 0.005 * length, given.orientation or 0.02
    axes = payload.tree.base.free
    finding = "the payload ended {} from its goal"
    arrival = AtPose(
        BodyLink(payload.description.root, name),
        GoalPose(position=settings.goal.position, rpy=settings.goal.rpy),
        axes,
        largest=(True, True),
        counts_turns=True,
        tolerances=pose_tolerances("final_{}_error", axes, bounds, finding),
    )
    due = settings.reference.time or stage.duration
    rest = AtRest(tip_frame(stage.robot))
    return StepGoals((arrival, rest), due, only_warns=not settings.clearance.enforce)
