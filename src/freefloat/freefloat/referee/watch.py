"""What follows one goal through its step, in constant memory."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from freefloat.referee.checks import Finding
from freefloat.referee.goals import TaskGoal, Weight
from freefloat.referee.rules import Backend, Rules
from freefloat.referee.truth import Truth

G = TypeVar("G", bound=TaskGoal)


@dataclass(frozen=True)
class Beginning:
    """A step's ``first`` sample, and the ``length`` that it may last, in s."""

    rules: Rules
    backend: Backend
    first: Truth
    length: float
    is_later_step: bool = False

    @property
    def time(self) -> float:
        return float(self.first.time[0])


@dataclass(frozen=True)
class Ending:
    """A step's ``last`` sample, how long it lasted in s, and the weights that it stated."""

    last: Truth
    elapsed: float
    weights: Mapping[str, Weight]


class Watch(ABC, Generic[G]):
    def __init__(self, goal: G, beginning: Beginning) -> None:
        self.goal = goal
        self.beginning = beginning
        self.system = beginning.rules.system

    def add(self, rows: Truth) -> None:
        """Take the step's next samples, which begin with its first or with the last that it had."""

    def due(self) -> float:
        """How long the step must have lasted for this goal to have had its time, in s."""
        return 0.0

    @abstractmethod
    def findings(self, ending: Ending) -> Iterator[Finding]: ...
