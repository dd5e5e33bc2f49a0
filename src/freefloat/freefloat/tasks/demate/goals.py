"""What a ``demate``'s settings ask for."""

from freefloat.referee.checks import Tolerance
from freefloat.referee.goals import AtRest, Gripped, Released
from freefloat.referee.rules import StepGoals
from freefloat.scenario.mating.settings import Mating
from freefloat.scenario.stage import Stage
from freefloat.tasks.demate.task import DemateSettings

_CLEAR = 0.8  # The frames must end at least this share of the distance apart.


def translate(settings: DemateSettings, stage: Stage) -> StepGoals:
    mating = Mating.of(settings, stage)
    grip = settings.grip
    finding = f"{grip} left its body moving at {{}}"
    speed = Tolerance(
        f"{grip}_release_speed_mps", settings.tolerance.speed, "task.tolerance.speed", finding
    )
    goals = (
        Gripped(grip, stays=False, apart=_CLEAR * mating.distance),
        Released(grip, tolerances=(speed,)),
        *map(Gripped, mating.held),
        AtRest(),
    )
    return StepGoals(goals, approaches=((grip, mating.distance),))
