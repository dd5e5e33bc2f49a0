"""What the settings of ``grasp_and_place`` ask for."""

import math

from freefloat.model.constraints import GripEnvelope
from freefloat.model.dexterity import tip_frame
from freefloat.referee.checks import Tolerance, pose_tolerances
from freefloat.referee.goals import AtPose, AtRate, AtRest, BodyLink, GoalPose, Gripped
from freefloat.referee.rules import StepGoals
from freefloat.scenario.stage import Stage
from freefloat.tasks.grasp_and_place.settings import GraspSettings

_CLOSING_SPEED = 0.05  # In m/s.
_REST_SHARE = 0.1  # Of the base's peak speed, below which it has finished backing away.


def translate(settings: GraspSettings, stage: Stage) -> StepGoals:
    """The object is gripped, put down and left, and the vehicle backs away."""
    name = settings.object
    given = settings.tolerance
    grips = stage.model.structure.grip_names
    x, y = settings.destination.position
    bounds = given.position, given.orientation
    finding = f"{name} ended {{}} from its destination"
    placed = AtPose(
        BodyLink(stage.model.bodies[name].description.root, name),
        GoalPose(position=(x, y, 0.0), rpy=(0.0, 0.0, settings.destination.yaw)),
        axes=(0, 1, 5),
        tolerances=pose_tolerances("placement_error", range(6), bounds, finding),
    )
    left = (Gripped(grip, stays=False, apart=settings.clearance / 2) for grip in grips)
    bound = _REST_SHARE * settings.rates.base + 5 * stage.sensing.noise.base_linear_velocity
    speed = Tolerance("final_base_speed_mps", bound, "", "the vehicle still moved at {}")
    stopped = AtRate(BodyLink(stage.robot.description.root), tolerances=(speed,))
    # A hand closes round its mark at any angle.
    hand = GripEnvelope(max(GripEnvelope.position, 2 * given.grip), math.inf, _CLOSING_SPEED)
    return StepGoals(
        (placed, *left, stopped, AtRest(tip_frame(stage.robot))),
        envelopes=dict.fromkeys(grips, hand),
        may_end_run=True,
    )
