"""What a ``mate``'s settings ask for."""

import math

from freefloat.referee.checks import Tolerance, unbounded
from freefloat.referee.goals import AtRest, Gripped
from freefloat.referee.rules import StepGoals
from freefloat.scenario.mating.settings import Mating
from freefloat.scenario.stage import Stage
from freefloat.tasks.mate.settings import MateSettings

_GIVE = 1.1  # A grip that closes at the edge of its envelope may give by this factor as it does.


def translate(settings: MateSettings, stage: Stage) -> StepGoals:
    mating = Mating.of(settings, stage)
    envelope = mating.envelope
    key = f"constraints.{settings.grip}.envelope"
    text = f"{settings.grip} closed {{}} from home"
    tolerances = (
        Tolerance("mate_position_error_m", _GIVE * envelope.position, f"{key}.position", text),
        Tolerance(
            "mate_orientation_error_rad", _GIVE * envelope.orientation, f"{key}.orientation", text
        ),
        unbounded("mate_speed_mps"),
        unbounded("mate_time_s"),
    )
    closed = Gripped(settings.grip, tolerances=tolerances)
    reach = math.hypot(mating.distance, settings.search_radius(mating.distance))
    goals = closed, *map(Gripped, mating.held), AtRest()
    return StepGoals(goals, approaches=((settings.grip, reach),))
