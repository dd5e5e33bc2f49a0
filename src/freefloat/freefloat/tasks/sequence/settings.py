"""The ``task`` section of ``kind: sequence``."""

import functools
import operator
from typing import Annotated, Any, Literal

from pydantic import Field, create_model

from freefloat.inputs.settings import NonNegative, Positive, Settings
from freefloat.scenario.schema import Name
from freefloat.scenario.task import task_class


class StepKeys(Settings):
    """What a step has beside its task's own keys."""

    name: Name | None = None
    """The prefix of the step's legs, signals and metrics. By default it is the kind, with the
    step's number if the kind is repeated."""
    duration: Positive | None = None
    """The step's length. By default it lasts until its manoeuvre is over, and then settles [s]."""
    settle: NonNegative = 1.0
    """How long the step goes on after its manoeuvre, if it has no ``duration`` [s]."""
    let_go: tuple[str, ...] = ()
    """Grips to open. The others that earlier steps closed stay closed."""
    close: tuple[str, ...] | None = None
    """Grips to close. Each does so as soon as it is within its envelope, and must by the step's
    end."""


class SequenceSettings(Settings):
    kind: Literal["sequence"]
    """Tasks are played one after another, each from the measured state."""
    steps: Annotated[tuple[Any, ...], Field(min_length=1, max_length=50)]
    """The ``task`` sections, of any other kind."""

    @property
    def names(self) -> list[str]:
        """Each step's, or else its default."""
        kinds = [step.kind for step in self.steps]
        return [
            step.name or (step.kind if kinds.count(step.kind) == 1 else f"{step.kind}_{index + 1}")
            for index, step in enumerate(self.steps)
        ]


@functools.lru_cache(maxsize=32)
def sequence_schema(kinds: tuple[str, ...]) -> type[SequenceSettings]:
    """For a sequence whose steps are of these kinds."""
    schemas = (task.schema for task in filter(None, map(task_class, kinds)))
    choices = [
        create_model(s.__name__, __base__=(s, StepKeys), __module__=s.__module__) for s in schemas
    ]
    step: Any = Annotated[functools.reduce(operator.or_, choices), Field(discriminator="kind")]
    steps: Any = Annotated[tuple[step, ...], Field(min_length=1, max_length=50)]
    return create_model("SequenceSettings", __base__=SequenceSettings, steps=(steps, ...))
