"""Each step's own part of the report."""

import copy
from collections.abc import Mapping
from typing import Any

from freefloat.arrays import Array
from freefloat.planning.trajectory import Leg
from freefloat.report.page import Page
from freefloat.report.runs import add_task_sections
from freefloat.scenario.results import Results
from freefloat.scenario.task import Task
from freefloat.tasks.sequence.task import SequenceTask


def add(page: Page, runs: Mapping[str, Results]) -> None:
    """Steps of the same name are drawn together."""
    steps: dict[str, dict[str, Results]] = {}
    for label, results in runs.items():
        sequence = results.setup.task
        assert isinstance(sequence, SequenceTask)
        for name, task, legs in sequence.flown(results.legs):
            assert name is not None
            steps.setdefault(name, {})[label] = _StepResults(results, sequence, name, task, legs)
    for own in steps.values():
        add_task_sections(page, own)


class _StepResults(Results):
    """The run as one step's task would know it."""

    def __init__(
        self, whole: Results, sequence: SequenceTask, name: str, task: Task[Any], legs: list[Leg]
    ) -> None:
        whole.verdict  # noqa: B018 (it is the whole run's, so it is found before the copy)
        vars(self).update(vars(whole))
        self._whole = whole
        self._prefix = f"{name}/"
        self.legs = legs
        self.setup = copy.copy(whole.setup)
        self.setup.task = task
        self.setup.scenario = whole.setup.scenario.model_copy(update={"task": task.settings})
        self.observer = whole.observer._replace(
            signals=whole.observer.signals | sequence.signals[name]
        )

    @property
    def metrics(self) -> dict[str, float]:
        return self._whole.metrics

    def curve(self, signal: str, envelope: bool = True) -> tuple[Array, Array]:
        is_own = self._prefix + signal in self._whole.observer.signals
        return self._whole.curve(self._prefix + signal if is_own else signal, envelope)
