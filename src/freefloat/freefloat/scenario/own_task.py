"""A task that is given as a class from Python, in place of the kind that the scenario names."""

from typing import Any, get_args

from pydantic import ConfigDict

from freefloat.errors import InputError, PlanningError
from freefloat.inputs.documents import Document, plain
from freefloat.inputs.settings import Settings
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.scenario.task import Task, task_class


def checked_task(value: Any) -> type[Task[Any]]:
    """Raises InputError unless it is a kind of task that can be made."""
    if not (isinstance(value, type) and issubclass(value, Task)):
        raise InputError(f"task must be a subclass of freefloat.extend.Task, not {value!r:.60}")
    if missing := sorted(value.__abstractmethods__):
        raise InputError(f"task: {value.__name__} must define {' and '.join(missing)}")
    return value


def with_section_for(document: Document, task: type[Task[Any]]) -> Document:
    """The scenario with the task's own ``kind``, and without what only the other kind knows.

    Its baselines go too, since they vary that kind's keys.
    """
    data = plain({key: value for key, value in document.data.items() if key != "baselines"})
    section = data.setdefault("task", {})
    if hasattr(task, "schema") and isinstance(section, dict):
        own = _keys(task.schema)
        if (replaced := task_class(str(section.pop("kind", "")))) is not None:
            for key in _keys(replaced.schema) - own:
                section.pop(key, None)
        if "kind" in own:
            section["kind"] = next(
                iter(get_args(task.schema.model_fields["kind"].annotation)), task.__name__
            )
    return Document(data, document.source, dict(document.places))


def _keys(schema: type[Settings]) -> set[str]:
    return {*schema.model_fields, *getattr(schema, "renamed", {})}


class _AnySection(Settings):
    model_config = ConfigDict(extra="allow")


class RecordedTask(Task[Any]):
    """Stands for such a class when its run is read again. A run folder holds no code."""

    channels = ()

    def legs(self, now: Measurement) -> Legs:
        raise PlanningError("this run's task was a class in Python: give it again, as task=")

    def ignored_pairs(self) -> list[list[str]]:
        return []


class RecordedTaskWithKeys(RecordedTask):
    """The same, for a class whose section has keys of its own."""

    schema = _AnySection
