"""What a kind of task provides. It is bundled in ``tasks/``, or comes from an entry point."""

import functools
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib import import_module
from typing import Any, ClassVar, Generic

from freefloat.arrays import Array
from freefloat.control.controller import Controller
from freefloat.control.law import Law
from freefloat.errors import InputError
from freefloat.inputs.settings import Settings
from freefloat.metrics.signals import Probe, Tally
from freefloat.model.constraints import GripEnvelope
from freefloat.model.robot import Robot
from freefloat.planning.sequencer import Legs, Measurement, Sequencer
from freefloat.planning.trajectory import TIME_TOLERANCE, Leg
from freefloat.referee.checks import Tolerance
from freefloat.scenario.schema import RobotSection, TaskSettings
from freefloat.scenario.stage import Stage

ENTRY_POINT_GROUP = "freefloat.tasks"
WEIGHTS = "weights"
"""In a leg's details: the ten inertial parameters of each body that has been weighed."""


class Task(ABC, Generic[TaskSettings]):
    """A planner and a controller for one kind of manoeuvre.

    The referee judges its runs. A task can add checks to the referee's, and cannot ease any.

    Every node and every analysis builds the task, so ``__init__`` checks the settings against the
    robot (raising SettingError) and leaves the costly work to ``legs`` and ``law``.

    Args:
        settings: The ``task`` section.
        stage: The model, the limits and the start.
    """

    schema: ClassVar[type[Settings]]
    """The ``task`` section. Its ``kind`` is the name of the package, or of the entry point."""
    controller_node: ClassVar[str] = "workspace_controller"

    channels: tuple[str, ...]
    """The channels of every leg's reference."""
    frame: str | None = None
    """The link whose path is shown."""
    spinning: tuple[int, ...] = ()
    """The joints that keep turning when the robot is at rest, such as reaction wheels."""
    allowed_overlap = 1e-6
    """It has no effect. A scenario's ``task.clearance.ignore`` lists the pairs that may touch."""
    may_collide = False
    """It has no effect. A scenario's ``collisions: warn`` makes a collision a warning."""
    has_one_clearance: ClassVar[bool] = False
    """Whether the signal ``clearance`` is one column, with a signal apart for each kind."""

    def __init__(self, settings: TaskSettings, stage: Stage) -> None:
        self.settings = settings
        self.stage = stage

    @classmethod
    def schema_for(cls, section: Mapping[str, Any]) -> type[Settings]:
        """The ``schema``, for a task whose keys depend on what its section holds.

        Args:
            section: The ``task`` section as written.
        """
        return cls.schema

    @classmethod
    def robot_section(
        cls, settings: TaskSettings, section: RobotSection, robot: Robot
    ) -> RobotSection:
        """The scenario's ``robot``, with any actuators that the task's own keys name.

        Args:
            settings: The ``task`` section.
            section: As it is written.
            robot: What that describes.
        """
        return section

    def starting_state(self) -> Array:
        """The state at time zero. A task may complete what the file says."""
        return self.stage.start

    def envelope(self, grip: str) -> GripEnvelope:
        """Where a grip can close, if the scenario does not say. It can only narrow the default.

        Args:
            grip: The constraint's name.
        """
        return GripEnvelope()

    @abstractmethod
    def legs(self, now: Measurement) -> Legs:
        """Plan the manoeuvre. References use the run's time. Raises PlanningError.

        Args:
            now: The time in s, and the measured state.
        """

    def first_plan(self, now: Measurement) -> Leg:
        """What ``freefloat plan`` shows: by default the first leg. Raises PlanningError.

        Args:
            now: The start, with no noise.
        """
        return Sequencer(self.legs).next(now)

    def control_parts(self) -> Controller | None:
        """The servos and the allocator that fly it. A task has these, or else its own ``law``.

        A step of a sequence is asked again when it begins, with its own ``stage.start``. It may
        then give other numbers, in the same parts.
        """
        return None

    def law(self) -> Law:
        """The compiled controller: by default that of the ``control_parts``."""
        if (controller := self.control_parts()) is None:
            raise InputError(f"{type(self).__name__} must define control_parts or law")
        return controller.law(self.stage.model)

    def gains(self) -> dict[str, float]:
        """The keys of ``task.controller`` that can change during a run, with their values.

        ``law`` must read them from ``settings`` each time. By default they are the bandwidths.
        """
        given = dict(getattr(self.settings, "controller", None) or {})
        return {key: value for key, value in given.items() if key.endswith("bandwidth") and value}

    def probes(self) -> Sequence[Probe]:
        """The signals and metrics beyond those that every run has."""
        return ()

    def tallies(self) -> Sequence[Tally]:
        """New, empty tallies of the probes' signals."""
        return ()

    def ignored_pairs(self) -> Sequence[Sequence[str]]:
        """Names that a plan need not keep apart. The referee reads the settings' own instead."""
        return getattr(getattr(self.settings, "clearance", None), "ignore", ())

    def ends_at_rest(self, legs: Sequence[Leg], time: float) -> bool:
        """Whether the joints must end at rest. They must in any case if the last reference is.

        Args:
            legs: Those that were flown.
            time: The run's end, in s.
        """
        reference = legs[-1].reference
        if not self.channels or reference.end > time + TIME_TOLERANCE:
            return False
        return bool(abs(reference.at(time - 1e-6)[1]).max() < 1e-4)

    def finish_time(self, leg: Leg) -> float:
        """When the manoeuvre is over, in s: by default at the end of its last leg's reference.

        Args:
            leg: One with no ``end``.
        """
        return max(leg.start, leg.reference.end)

    def remark(self, legs: Sequence[Leg]) -> str | None:
        """What the reason should say of a run that reached its end, though it is no failure.

        Args:
            legs: Those that were flown.
        """
        return None

    def explain(self, legs: Sequence[Leg]) -> str | None:
        """What the planner can add to the reason of a run that reached its end and missed a goal.

        Args:
            legs: Those that were flown.
        """
        return None

    def requirements(self, legs: Sequence[Leg]) -> Iterable[Tolerance]:
        """More checks: bounds on the metrics of the probes, or on a leg's ``planned_`` ones.

        Args:
            legs: Those that were flown.
        """
        return ()

    def judge(self, metrics: Mapping[str, float], legs: Sequence[Leg]) -> str | None:
        """Why a run that reached its end has failed, beyond its ``requirements``; or None.

        Args:
            metrics: The run's, by name.
            legs: Those that were flown.
        """
        return None

    def shortfall(self, metrics: Mapping[str, float], legs: Sequence[Leg]) -> str | None:
        """Each of ``requirements`` that is broken and what ``judge`` says, or None.

        Args:
            metrics: The run's, by name.
            legs: Those that were flown.
        """
        breaches = (tolerance.breach(metrics) for tolerance in self.requirements(legs))
        return "; ".join(filter(None, (self.judge(metrics, legs), *breaches))) or None

    # A sequence overrides the rest. Any other task is one step, with no name.

    @property
    def step_tasks(self) -> "Mapping[str | None, Task[Any]]":
        return {None: self}

    def step_of(self, leg: Leg) -> int:
        return 0

    def flown(self, legs: Sequence[Leg]) -> "Iterator[tuple[str | None, Task[Any], list[Leg]]]":
        yield None, self, list(legs)


@functools.cache
def task_kinds() -> tuple[str, ...]:
    """The bundled kinds, then those of installed packages."""
    return tuple(dict.fromkeys([*_task_modules(), *_entry_points()]))


def task_class(kind: str) -> type[Task[Any]] | None:
    """The task of a kind, if there is one. An installed package cannot replace a bundled kind."""
    found: Any
    if module := _task_modules().get(kind):
        found = import_module(module)
    elif entry := _entry_points().get(kind):
        try:
            found = entry.load()
        except Exception as error:  # It is another package's code, so it can raise anything.
            raise InputError(f"the task {kind!r} ({entry.value}) cannot load: {error!r}") from error
    else:
        return None
    found = getattr(found, "TASK", found)
    if not (isinstance(found, type) and issubclass(found, Task) and hasattr(found, "schema")):
        raise InputError(f"the task {kind!r} must be a subclass of Task with a schema: {found!r}")
    return found


def is_bundled(kind: str) -> bool:
    """Whether a kind of task is one of freefloat's own."""
    return _task_modules().get(kind, "").startswith("freefloat.tasks.")


def _task_modules() -> dict[str, str]:
    """By name, since the tasks are a layer above this one."""
    packages = _modules_in(*import_module("freefloat.tasks").__path__)
    found = {name: f"freefloat.tasks.{name}.task" for name in packages}
    added = import_module("freefloat.scenario.tasks")
    for name in _modules_in(*added.__path__):
        found.setdefault(name, f"{added.__name__}.{name}")
    return found


@functools.cache
def _modules_in(*folders: str) -> list[str]:
    return [each.name for each in pkgutil.iter_modules(folders)]


def _entry_points() -> dict[str, Any]:
    from importlib.metadata import entry_points  # It takes a tenth of a second.

    return {entry.name: entry for entry in entry_points(group=ENTRY_POINT_GROUP)}
