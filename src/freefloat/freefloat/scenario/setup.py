"""A scenario that has been read, checked and built."""

import contextlib
import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.control.law import Law
from freefloat.errors import InputError, SettingError, unknown
from freefloat.estimation.body_estimate import ESTIMATE
from freefloat.estimation.estimator import BuiltInEstimator, EstimatorStage
from freefloat.inputs.documents import Document, plain
from freefloat.inputs.keys import KeyPath, key_path
from freefloat.inputs.settings import validate
from freefloat.inputs.text import stem_text
from freefloat.metrics.actuators import ActuatorProbe
from freefloat.metrics.collisions import ClearanceSignals
from freefloat.metrics.observer import Observer, build_observer
from freefloat.metrics.probes import FlexureProbe, MotionProbe
from freefloat.metrics.signals import Probe, Signal
from freefloat.model.clearance import Clearance
from freefloat.model.constraints import ROBOT, WORLD
from freefloat.model.shapes import shape_warnings, solids_of
from freefloat.model.system import System
from freefloat.model.unmodelled import Unmodelled
from freefloat.referee.rules import StepGoals
from freefloat.scenario.bodies import initial_state
from freefloat.scenario.drives import gear_warnings, with_drives
from freefloat.scenario.files import read_scenario
from freefloat.scenario.gains import TunedLaw, tunings
from freefloat.scenario.goals import steps_of
from freefloat.scenario.own_task import with_section_for
from freefloat.scenario.real_bodies import real_body, with_losses
from freefloat.scenario.refusals import check_joint
from freefloat.scenario.rules import build_rules, default_envelope, ignored_by_the_referee
from freefloat.scenario.schema import FORMAT, BaseThrust, FailureSection, ScenarioFile
from freefloat.scenario.stage import Stage
from freefloat.scenario.task import Task, task_class, task_kinds
from freefloat.scenario.testbed.tracking import ViconSection
from freefloat.simulation.actuators import Failure, Supply
from freefloat.simulation.concealed import ConcealedPlant
from freefloat.simulation.plant import Plant
from freefloat.simulation.sensors.suite import SensorSuite
from freefloat.simulation.simulator import Simulator, SteppedPlant
from freefloat.simulation.trace import Trace


class Setup:
    """Everything in a scenario is checked here, before anything compiles or is written.

    Args:
        document: The scenario, as it was read.
        own_task: A class in place of its kind of task. With no ``schema`` it has that kind's keys.
    """

    def __init__(self, document: Document, own_task: type[Task[Any]] | None = None) -> None:
        self.document = document = with_section_for(document, own_task) if own_task else document
        self.own_task = own_task
        _check_format(document)
        kind = own_task if own_task and hasattr(own_task, "schema") else _task_of(document)
        schema = kind.schema_for(document.data["task"])
        self.scenario: ScenarioFile[Any] = validate(ScenarioFile[schema], document)  # type: ignore[valid-type]
        self.name = self.scenario.name or stem_text(Path(document.source))
        with self.placing_errors():
            self.stage = Stage(self.scenario, partial(kind.robot_section, self.scenario.task))
            self.task = (own_task or kind)(copy.deepcopy(self.scenario.task), self.stage.copy())
            self.stage.check_ignored(self.task.ignored_pairs())
            self.tunings = tunings(self.task, self.scenario.gain_changes)
            steps = steps_of(self.scenario.task, self.stage)
            if own_task and len(steps) == 1:
                steps = (replace(steps[0], is_plug_in=True),)
            self.plant = self._plant(steps)
            self.rules = build_rules(self.scenario, self.stage, self.plant, steps)
            self.start = self.task.starting_state()
            self.stage.check_joints(self.start, "initial.joints")
            self.unmodelled = Unmodelled(self.plant.system.structure)
            self._flexure = self._first_flexure()
        self.structure = (self.stage.model if self.unmodelled else self.plant.system).structure
        """Lays out states and commands. The plant's has any ``unmodelled`` joints besides."""
        self.steps = math.ceil(self.scenario.duration / self.stage.period - 1e-6)
        """The number of control periods. A run has one more sample than that."""

    @classmethod
    def load(
        cls,
        scenario: str | Path | Mapping[str, Any],
        overrides: Mapping[str, Any] | None = None,
        own_task: type[Task[Any]] | None = None,
        layers: Sequence[Path] = (),
    ) -> "Setup":
        """From a bundled name, a path or a file's data. See ``read_scenario``."""
        setup = cls(read_scenario(scenario, overrides, layers), own_task)
        setup.baselines  # noqa: B018 (checks them now)
        return setup

    def varied(self, overrides: Mapping[str, Any]) -> "Setup":
        """The same scenario with some values changed, and no baselines."""
        data = {key: value for key, value in self.document.data.items() if key != "baselines"}
        document = Document(plain(data), self.document.source, dict(self.document.places))
        for key, value in overrides.items():
            document.override(key, value, type(self.scenario))
        return Setup(document, self.own_task)

    def key_path(self, dotted_key: str) -> KeyPath:
        """The keys and list indices that a dotted key stands for in this scenario."""
        return key_path(dotted_key, self.document.data, type(self.scenario))

    @cached_property
    def baselines(self) -> dict[str, "Setup"]:
        return {label: self.varied(changes) for label, changes in self.scenario.baselines.items()}

    @cached_property
    def law(self) -> Law:
        return self.task.law()

    def running_law(self) -> TunedLaw:
        """The law at time zero, with the changes of its gains still to come."""
        return TunedLaw(self.task, self.law, self.tunings)

    @cached_property
    def observer(self) -> Observer:
        structure = self.plant.system.structure
        observer = build_observer(structure, self.probes(), len(self.task.channels))
        return observer._replace(orbit_rate=self.rules.orbit_rate)

    @cached_property
    def clearance(self) -> ClearanceSignals:
        """The true shapes that must stay apart throughout: none with ``collisions: off``."""
        system = self.plant.system
        pairs = Clearance()
        if self.scenario.collisions != "off":
            ignored = [entry for step in self.rules.steps for entry in step.ignore]
            pairs = Clearance.of(system, self.stage.obstacles, ignored)
        merged = self.task.has_one_clearance
        return ClearanceSignals(system, pairs.without_contacts(system), merged)

    @cached_property
    def signals(self) -> dict[str, Signal]:
        """All of a run's signals, by name."""
        return self.observer.signals | self.clearance.signals

    def signal_values(self, trace: Trace, start: Array) -> dict[str, Array]:
        """Each of ``signals`` at every sample. ``start`` is the plant's first state."""
        trace = trace.whole(self.unmodelled)
        rows = self.observer.rows(trace, start, self.plant.system.parameters)
        return dict(self.observer.layout.split(rows)) | self.clearance.values(trace.state)

    @cached_property
    def vicon(self) -> ViconSection:
        """The section, or else the defaults, with ``objects`` complete."""
        testbed = self.scenario.testbed
        section = testbed.vicon if testbed else ViconSection()
        section.check(self.stage.model)
        return section.bound(self.stage.model)

    @contextlib.contextmanager
    def placing_errors(self) -> Iterator[None]:
        """Give a SettingError the file and the line of its key."""
        try:
            yield
        except SettingError as error:
            place = self.document.place(self.key_path(error.key))
            raise InputError(f"{place}: {error}") from error

    @property
    def warnings(self) -> list[str]:
        bodies = [*self.stage.model.bodies.items(), *self.plant.system.bodies.items()]
        is_checked = self.scenario.collisions != "off"
        unchecked = ({name for name, *other in s.ignore if not other} for s in self.rules.steps)
        ignored = set.intersection(*unchecked)
        found = [
            f"{Path(body.description.source).name}: {warning}"
            for name, body in dict.fromkeys(bodies)
            for warning in body.warnings
            + (shape_warnings(body, name, ignored) if is_checked else [])
        ]
        if is_checked and self.stage.obstacles and not solids_of({ROBOT: self.plant.system.robot}):
            found.append("the robot has no shapes, so it is not checked against the obstacles")
        found += self.plant.warnings
        found += gear_warnings(self.stage.platform, self.plant.system.robot, lambda: self.law)
        found += ignored_by_the_referee(self.task, self.rules)
        return list(dict.fromkeys(found))

    @property
    def is_measured_exactly(self) -> bool:
        """Whether the state that the sensors give is the true one."""
        return self.scenario.sensors.is_exact and not self.plant.geared

    def probes(self) -> tuple[Probe, ...]:
        structure = self.structure
        anchors = [end.body for c in structure.constraints for end in (c.a, c.b)]
        has_thrust = structure.base_wrench or structure.robot.thrusters
        is_pushed = has_thrust or self.plant.loads or any(self.scenario.gravity)
        conserved = set() if is_pushed or WORLD in anchors else set(range(6))
        for _, tree in structure.trees:
            conserved &= set(tree.base.free)
        isps = tuple(thruster.isp for thruster in self.plant.system.robot.thrusters.values())
        return (
            *self.task.probes(),
            MotionProbe(tuple(sorted(conserved))),
            ActuatorProbe(isps),
            FlexureProbe(),
        )

    def simulator(
        self,
        plant: SteppedPlant | None = None,
        start: Array | None = None,
        seed: int | None = None,
        estimator: EstimatorStage | None = None,
    ) -> Simulator:
        """A new simulator at time zero. What is not given is the scenario's."""
        stage = self.stage
        section = self.scenario.sensors
        sensors = None
        if parts := stage.sensing.simulated(self.plant.system, stage.obstacles, stage.start):
            seed = section.seed if seed is None else seed
            true = self.plant.geared, self.plant.system.structure
            sensors = SensorSuite(self.structure, parts, seed, stage.period_ns, *true)
        if estimator is None and (design := stage.estimator):
            estimator = BuiltInEstimator(stage.model.structure, design)
        start = self.start if start is None else start
        delay = round(section.delay / stage.period)
        plant = plant or self.plant
        if self.unmodelled:
            concealed = ConcealedPlant(plant, stage.model, self._flexure)
            return concealed.simulator(start, sensors, delay, estimator)
        return Simulator(plant, start, sensors, delay, estimator)

    def true_start(self) -> Array:
        """The plant's first state, with all its joints, moved onto any closed chain."""
        state = self.unmodelled.whole_state(self.start, self._flexure)
        return self.plant.memory(state)[: len(state)]

    def blank_measurement(self) -> Array:
        """A state, followed by room for the ``ESTIMATE`` of each body that a camera sees."""
        return np.r_[self.start, np.zeros(ESTIMATE.size * len(self.stage.sensing.tracked))]

    def _first_flexure(self) -> Array:
        """It also checks the names that the stage has left to the plant."""
        sections = {ROBOT: ("initial", self.scenario.initial)}
        sections |= {n: (f"bodies.{n}.initial", x.initial) for n, x in self.scenario.bodies.items()}
        parts = []
        for name, body in self.plant.system.bodies.items():
            key, initial = sections[name]
            parts.append(initial_state(body, initial, key))
            for joint in range(body.tree.modelled, body.tree.nj):
                position = parts[-1][body.tree.base.nq + joint]
                check_joint(
                    f"{key}.joints.{body.joint_names[joint]}", position, body.tree.limits[joint]
                )
        readings = np.zeros(self.plant.system.structure.readings.size)
        return np.concatenate([*parts, readings])[self.unmodelled.flexure]

    def _plant(self, steps: Sequence[StepGoals]) -> Plant:
        scenario = self.scenario
        model = self.stage.model
        robot = real_body(model.robot, self.stage.robot_section, scenario.plant, "plant")
        robot = with_drives(robot, scenario.plant.drives, "plant.drives")
        bodies = {ROBOT: with_losses(robot, scenario.plant)}
        for name, section in scenario.bodies.items():
            bodies[name] = real_body(
                model.bodies[name], section, section.plant, f"bodies.{name}.plant"
            )
        system = model.with_bodies(bodies)
        table = scenario.plant.table
        orbit = scenario.plant.orbit
        loads = [*(table.loads(system) if table else ()), *(orbit.loads(system) if orbit else ())]
        failures = [_failure(*item, system) for item in scenario.plant.failures.items()]
        grips = system.structure.grip_names
        envelopes = {name: default_envelope(name, steps, self.task) for name in grips}
        supply = Supply(
            self.stage.fuel, *(self.stage.robot_section.base_thrust or BaseThrust()).limits
        )
        period = self.stage.period
        step = scenario.plant.step
        return Plant(system, period, step, loads, supply, failures, envelopes)


def _failure(name: str, section: FailureSection, system: System) -> Failure:
    commands = system.structure.command_names
    names = system.structure.actuator_names
    actuator = name if section.actuator is None else section.actuator
    if actuator not in (*commands, *names):
        key = f"plant.failures.{name}" + ".actuator" * (section.actuator is not None)
        raise SettingError(key, unknown("actuator", actuator, names))
    index = commands.index(actuator) if actuator in commands else names.index(actuator)
    is_stuck = section.mode == "stuck"
    wrench = system.structure.command.slices["wrench"]
    if is_stuck and wrench.start <= index < wrench.stop:
        raise SettingError(f"plant.failures.{name}.mode", "only a joint or a valve can be stuck")
    share = float(is_stuck) if section.share is None else section.share
    return Failure(index, section.at, section.until or math.inf, share, is_stuck)


def _check_format(document: Document) -> None:
    version = document.data.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{document.place(('format',))}: format: {version} is newer than this freefloat "
            f"reads ({FORMAT}). Upgrade freefloat"
        )


def _task_of(document: Document) -> type[Task[Any]]:
    task = document.data.get("task")
    kind = task.get("kind") if isinstance(task, dict) else None
    if kind is None:
        strays = [key for key in document.data if key not in ScenarioFile.model_fields]
        problem = f"task.kind: is required, but missing. Valid: {', '.join(task_kinds())}"
        if strays:
            problem = f"{strays[0]}: {unknown('key', strays[0], ScenarioFile.model_fields)}"
        raise InputError(f"{document.place((strays[0] if strays else 'task',))}: {problem}")
    if (found := task_class(str(kind))) is None:
        problem = unknown("kind", str(kind), task_kinds())
        raise InputError(f"{document.place(('task', 'kind'))}: task.kind: {problem}")
    return found
