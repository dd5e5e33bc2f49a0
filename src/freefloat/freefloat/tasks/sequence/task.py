"""``kind: sequence``: tasks one after another, each from the measured state."""

import copy
import math
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from freefloat.arrays import Array
from freefloat.control.law import Law
from freefloat.control.switch import RETUNING, SwitchedLaw, retuning
from freefloat.errors import PlanningError, SettingError, unknown
from freefloat.inputs.settings import Settings
from freefloat.kernels.part import packed, sizes
from freefloat.metrics.observer import build_observer
from freefloat.metrics.signals import Probe, Signal, Tally
from freefloat.model.held import meeting_grips
from freefloat.model.robot import Robot
from freefloat.planning.sequencer import Legs, Measurement, Sequencer
from freefloat.planning.trajectory import TIME_TOLERANCE, Leg, Trajectory
from freefloat.scenario.goals import steps_of
from freefloat.scenario.leaving import GIVES_UP
from freefloat.scenario.schema import RobotSection
from freefloat.scenario.stage import Stage
from freefloat.scenario.task import Task, task_class, task_kinds
from freefloat.tasks.sequence.goals import closed_after, stage_of_step
from freefloat.tasks.sequence.metrics import STEP, SequenceProbe, SequenceTally, StepProbes
from freefloat.tasks.sequence.settings import SequenceSettings, sequence_schema

_GOES_ON = "goes_on"  # In a leg's details: its own task gave it no end, and the sequence did.


class SequenceTask(Task[SequenceSettings]):
    """Each step has its own channels in the reference, under its name: ``stow/x``."""

    schema = SequenceSettings
    controller_node = "sequence_controller"

    @classmethod
    def schema_for(cls, section: Mapping[str, Any]) -> type[Settings]:
        """Only the kinds that it holds are imported, unless one is unknown and all are listed."""
        steps = section.get("steps")
        kinds = (
            {str(s.get("kind")) for s in steps if isinstance(s, dict)}
            if isinstance(steps, list)
            else set()
        )
        if not kinds or "sequence" in kinds or not all(map(task_class, kinds)):
            kinds = set(task_kinds()) - {"sequence"}
        return sequence_schema(tuple(sorted(kinds)))

    @classmethod
    def robot_section(
        cls, settings: SequenceSettings, section: RobotSection, robot: Robot
    ) -> RobotSection:
        for step in settings.steps:
            section = _class_of(step).robot_section(step, section, robot)
        return section

    def __init__(self, settings: SequenceSettings, stage: Stage) -> None:
        super().__init__(settings, stage)
        self.steps: dict[str, Task[Any]] = {}
        grips = stage.model.structure.grip_names
        closed: tuple[str, ...] = ()
        for index, (name, step) in enumerate(zip(settings.names, settings.steps, strict=True)):
            key = f"task.steps.{index}"
            if name in self.steps:
                raise SettingError(f"{key}.name", f"an earlier step is named {name!r} too")
            for verb in ("let_go", "close"):
                for grip in (grip for grip in getattr(step, verb) or () if grip not in grips):
                    raise SettingError(f"{key}.{verb}", unknown("grip", grip, grips))
            for grip in (grip for grip in step.close or () if grip in step.let_go):
                raise SettingError(f"{key}.close", f"{grip} is in the step's let_go too")
            own_stage = stage_of_step(stage, index, step, closed)
            try:
                self.steps[name] = _class_of(step)(step, own_stage)
                if grips:
                    closed = closed_after(own_stage, steps_of(step, own_stage)[0])
            except SettingError as error:
                is_own = error.key.startswith("task.")
                raise SettingError(
                    key + error.key[4:] if is_own else error.key, error.problem
                ) from error
        tasks = list(self.steps.values())
        self.channels = (
            STEP,
            *(f"{n}/{c}" for n, task in self.steps.items() for c in task.channels),
        )
        self.frame = next((task.frame for task in reversed(tasks) if task.frame), None)
        self.spinning = tuple({joint for task in tasks for joint in task.spinning})

    def starting_state(self) -> Array:
        return next(iter(self.steps.values())).starting_state()

    def ignored_pairs(self) -> Sequence[Sequence[str]]:
        return [entry for task in self.steps.values() for entry in task.ignored_pairs()]

    def legs(self, now: Measurement) -> Legs:
        closed: tuple[str, ...] = ()
        released: tuple[str, ...] = ()
        for index, (name, task) in enumerate(self.steps.items()):
            released = (*(grip for grip in released if grip not in closed), *task.settings.let_go)
            task.stage.released = released
            try:
                now, closed = yield from self._play(index, name, now, closed)
            except PlanningError as error:
                raise PlanningError(f"{name}: {error}") from error

    def law(self) -> Law:
        laws = []
        for name, task in self.steps.items():
            law = task.law()
            laws.append(replace(law, faults=tuple(f"{name}: {fault}" for fault in law.faults)))
        return SwitchedLaw.of(laws, [len(task.channels) for task in self.steps.values()])

    def probes(self) -> Sequence[Probe]:
        return [SequenceProbe(self._probes)]

    def tallies(self) -> Sequence[Tally]:
        tallies = {name: task.tallies() for name, task in self.steps.items()}
        return [SequenceTally(self.signals, tallies)]

    @property
    def step_tasks(self) -> Mapping[str | None, Task[Any]]:
        return dict(self.steps.items())

    def step_of(self, leg: Leg) -> int:
        return round(leg.reference.coefficients[0, 0, 0])

    def _play(
        self, index: int, name: str, now: Measurement, closed: tuple[str, ...]
    ) -> Generator[Leg, Measurement, tuple[Measurement, tuple[str, ...]]]:
        """One step's legs. Returns the measurement at its end, and the grips then closed."""
        task = self.steps[name]
        is_last = index == len(self.steps) - 1
        keys = task.settings
        sequencer = Sequencer(task.legs)
        end = math.inf if keys.duration is None else now.time + keys.duration
        task.stage.duration = min(end, self.stage.duration)
        kept = [grip for grip in closed if grip not in keys.let_go]
        closing = keys.close or ()
        meeting = meeting_grips(self.stage.model, now.state) if closing else ()
        now = now.holding([*kept, *(grip for grip in closing if grip in meeting)])
        kept += [grip for grip in closing if grip not in kept]
        retuned = self._retuning(index, name, now) if index else {}
        while True:
            leg = sequencer.next(now)
            kept = [grip for grip in kept if grip not in leg.grips]  # The step has taken it over.
            closed = (*kept, *leg.grips)
            details = {**leg.details, **retuned}
            retuned = {}
            end = math.inf if GIVES_UP in details else end
            if leg.end == math.inf:
                details = {**details, _GOES_ON: True}
                end = max(now.time, task.finish_time(leg)) + keys.settle if end == math.inf else end
            named = replace(leg.reference, channels=tuple(f"{name}/{c}" for c in task.channels))
            reference = named.widened(self.channels, [index] + [0] * (len(self.channels) - 1))
            until = leg.end if is_last else min(leg.end, end)
            title = name if leg.name == name else f"{name}: {leg.name}"
            now = yield replace(
                leg, name=title, reference=reference, end=until, grips=closed, details=details
            )
            if leg.ends_on_fault and now.new_faults and keys.duration is None:
                end = math.inf  # The step may now have more to do.
            if not is_last and now.time >= end - TIME_TOLERANCE:
                return now, closed

    def _retuning(self, index: int, name: str, now: Measurement) -> dict[str, Any]:
        """A later step's controller, tuned for the state that it begins in, as a leg's details."""
        task = self.steps[name]
        if type(task).law is not Task.law:  # A law of its own cannot be taken apart.
            return {}
        begun = copy.copy(task)
        begun.stage = task.stage.copy()
        begun.stage.start = now.state.copy()
        begun.stage.held = now.held
        compiled = task.control_parts()
        wanted = begun.control_parts()
        if (
            wanted is None
            or compiled is None
            or (wanted, sizes(wanted)) != (compiled, sizes(compiled))
        ):
            return {}
        faults = [f"{name}: {fault}" for fault in wanted.faults(self.stage.robot.joint_names)]
        return {RETUNING: retuning(index, packed(wanted), faults)}

    def flown(self, legs: Sequence[Leg]) -> Iterator[tuple[str | None, Task[Any], list[Leg]]]:
        """Each step that began, with its legs as its task gave them, in a run that ends with it."""
        turns = list(map(self.step_of, legs))
        for index, (name, task) in enumerate(self.steps.items()):
            columns = [self.channels.index(f"{name}/{channel}") for channel in task.channels]
            own = [
                replace(
                    leg,
                    name=leg.name.removeprefix(f"{name}: "),
                    reference=Trajectory(
                        task.channels, leg.reference.breaks, leg.reference.coefficients[:, columns]
                    ),
                    end=math.inf if leg.details.get(_GOES_ON) else leg.end,
                )
                for leg, turn in zip(legs, turns, strict=True)
                if turn == index
            ]
            later = (leg.start for leg, turn in zip(legs, turns, strict=True) if turn > index)
            if own:
                ended = copy.copy(task)
                ended.stage = copy.copy(task.stage)
                ended.stage.duration = next(later, self.stage.duration)
                yield name, ended, own

    @cached_property
    def _probes(self) -> tuple[StepProbes, ...]:
        return tuple(
            StepProbes(n, len(task.channels), tuple(task.probes()))
            for n, task in self.steps.items()
        )

    @cached_property
    def signals(self) -> dict[str, dict[str, Signal]]:
        """Each step's, as if it ran alone."""
        structure = self.stage.model.structure
        return {
            s.name: build_observer(structure, s.probes, s.channels).signals if s.probes else {}
            for s in self._probes
        }


def _class_of(step: Any) -> type[Task[Any]]:
    found = task_class(step.kind)
    assert found is not None
    return found


TASK = SequenceTask
