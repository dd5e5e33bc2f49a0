"""What a ``sequence``'s settings ask for: each step's own goals, and what becomes of the grips."""

import math
from collections.abc import Iterator
from dataclasses import replace

from freefloat.referee.goals import Gripped, LetGo
from freefloat.referee.rules import StepGoals
from freefloat.scenario.goals import steps_of
from freefloat.scenario.stage import Stage
from freefloat.tasks.sequence.settings import SequenceSettings


def translate(settings: SequenceSettings, stage: Stage) -> Iterator[StepGoals]:
    """A grip that one step is to close stays closed, until another lets go or takes it over."""
    closed: list[str] = []
    for name, keys in zip(settings.names, settings.steps, strict=True):
        (step,) = steps_of(keys, stage)
        own = {goal.grip: goal.stays for goal in step.goals if isinstance(goal, Gripped)}
        opened = [LetGo(grip, stays=not (grip in own or step.is_plug_in)) for grip in keys.let_go]
        kept = [] if step.is_plug_in else [x for x in closed if x not in (*own, *keys.let_go)]
        closed = kept + [grip for grip, stays in own.items() if stays]
        goals = (*opened, *step.goals, *map(Gripped, kept))
        yield replace(step, name=name, goals=goals, duration=keys.duration or math.inf)
