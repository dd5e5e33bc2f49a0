"""What a ``sequence``'s settings ask for: each step's own goals, and what becomes of the grips."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from freefloat.referee.checks import unbounded
from freefloat.referee.goals import Gripped, LetGo, Released
from freefloat.referee.rules import StepGoals
from freefloat.scenario.goals import steps_of
from freefloat.scenario.stage import Stage
from freefloat.tasks.sequence.settings import SequenceSettings, StepKeys


def translate(settings: SequenceSettings, stage: Stage) -> Iterator[StepGoals]:
    """A grip that one step is to close stays closed, until another lets go or takes it over."""
    closed: list[str] = []
    expected: tuple[str, ...] = ()
    for index, (name, keys) in enumerate(zip(settings.names, settings.steps, strict=True)):
        own_stage = stage_of_step(stage, index, keys, expected)
        (step,) = steps_of(keys, own_stage)
        expected = closed_after(own_stage, step)
        own = {goal.grip: goal.stays for goal in step.goals if isinstance(goal, Gripped)}
        opened = [LetGo(grip, stays=not (grip in own or step.is_plug_in)) for grip in keys.let_go]
        speeds = [
            Released(x, tolerances=(unbounded(f"{x}_release_speed_mps"),)) for x in keys.let_go
        ]
        standing = dict.fromkeys((*(() if step.is_plug_in else closed), *(keys.close or ())))
        kept = [grip for grip in standing if grip not in (*own, *keys.let_go)]
        closed = kept + [grip for grip, stays in own.items() if stays]
        goals = (*opened, *speeds, *step.goals, *map(Gripped, kept))
        yield replace(step, name=name, goals=goals, duration=keys.duration or math.inf)


def stage_of_step(stage: Stage, index: int, keys: StepKeys, closed: Sequence[str]) -> Stage:
    """A step's own, given the grips that the steps before it leave closed."""
    own = stage.copy()
    own.is_later_step = index > 0
    own.released = keys.let_go
    own.closed = tuple(
        x for x in dict.fromkeys((*closed, *(keys.close or ()))) if x not in keys.let_go
    )
    return own


def closed_after(stage: Stage, step: StepGoals) -> tuple[str, ...]:
    """The grips that are closed once a step has met its goals. The stage is its own."""
    ends = dict.fromkeys(stage.closed, True)
    ends |= {goal.grip: goal.stays for goal in step.goals if isinstance(goal, Gripped)}
    return tuple(grip for grip, stays in ends.items() if stays)
