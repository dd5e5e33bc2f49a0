"""The task of a run whose guidance is the user's: the scenario's goals, and no planner."""

from collections.abc import Sequence
from typing import Any

from freefloat.arrays import Array
from freefloat.metrics.probes import PathProbe
from freefloat.metrics.signals import Probe
from freefloat.scenario.idle_task import IdleTask
from freefloat.scenario.stage import Stage
from freefloat.scenario.task import Task, task_class


class OwnGuidance(Task[Any]):
    """It has no ``schema``, so the referee judges the run by the goals of the scenario's kind."""

    channels = ()
    legs = IdleTask.legs
    control_parts = IdleTask.control_parts

    def __init__(self, settings: Any, stage: Stage) -> None:
        super().__init__(settings, stage)
        kind = task_class(settings.kind)
        assert kind is not None
        self._replaced = kind(settings, stage)
        self.frame = self._replaced.frame
        self.spinning = self._replaced.spinning

    def starting_state(self) -> Array:
        return self._replaced.starting_state()

    def ignored_pairs(self) -> Sequence[Sequence[str]]:
        return []

    def probes(self) -> Sequence[Probe]:
        return [PathProbe(self.frame)] if self.frame else []
