"""What a kind of task provides. Each module in ``tasks/`` is one kind, and defines ``TASK``."""

import functools
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any, ClassVar, Generic

from freefloat.arrays import Array
from freefloat.control.law import Law
from freefloat.inputs.settings import Settings
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg
from freefloat.scenario import tasks
from freefloat.scenario.probes import Probe, Tally
from freefloat.scenario.schema import TaskSettings
from freefloat.scenario.stage import Stage


class Task(ABC, Generic[TaskSettings]):
    """A planner, a controller and the measures of success for one kind of manoeuvre.

    Every node and every analysis builds the task, so ``__init__`` checks the settings against the
    robot (raising SettingError) and leaves the costly work to ``legs`` and ``law``.
    """

    schema: ClassVar[type[Settings]]
    """The ``task`` section. Its ``kind`` is the module's name."""
    thrusters: ClassVar[bool] = False
    """Whether the command includes a wrench on the base."""
    controller_node: ClassVar[str] = "workspace_controller"

    channels: tuple[str, ...]
    """The channels of every leg's reference."""
    frame: str | None = None
    """The link whose path is shown."""
    spinning: tuple[int, ...] = ()
    """The joints that keep turning when the robot is at rest, such as reaction wheels."""

    def __init__(self, settings: TaskSettings, stage: Stage) -> None:
        self.settings, self.stage = settings, stage

    def starting_state(self) -> Array:
        """The state at time zero. A task may complete what the file says."""
        return self.stage.start

    @abstractmethod
    def legs(self, now: Measurement) -> Legs:
        """Plan the manoeuvre. References use the run's time. Raises PlanningError."""

    @abstractmethod
    def law(self) -> Law:
        """The controller."""

    def probes(self) -> Sequence[Probe]:
        """The signals and metrics beyond those that every run has."""
        return ()

    def tallies(self) -> Sequence[Tally]:
        """New, empty tallies of the probes' signals."""
        return ()

    def judge(self, metrics: Mapping[str, float], legs: Sequence[Leg]) -> str | None:
        """Why a run that reached its end has failed all the same, or None."""
        return None


@functools.cache
def task_kinds() -> tuple[str, ...]:
    return tuple(module.name for module in pkgutil.iter_modules(tasks.__path__))


def task_class(kind: str) -> type[Task[Any]]:
    """The task of one of ``task_kinds``."""
    found: type[Task[Any]] = import_module(f"{tasks.__name__}.{kind}").TASK
    return found
