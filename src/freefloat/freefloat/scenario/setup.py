"""A scenario that has been read, checked and built."""

import math
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from freefloat.arrays import Array
from freefloat.control.law import Law
from freefloat.errors import InputError, SettingError, unknown
from freefloat.inputs.documents import Document, plain
from freefloat.inputs.settings import validate
from freefloat.inputs.text import stem_text
from freefloat.model.constraints import WORLD
from freefloat.model.system import ROBOT, System
from freefloat.scenario.files import read_scenario
from freefloat.scenario.probes import MotionProbe, Probe
from freefloat.scenario.schema import FORMAT, Scenario
from freefloat.scenario.stage import Stage, real_body, with_losses
from freefloat.scenario.task import task_class, task_kinds
from freefloat.simulation.plant import Plant
from freefloat.simulation.sensors import Noise
from freefloat.simulation.simulator import Simulator


class Setup:
    """Everything in a scenario is checked here, before anything compiles or is written."""

    def __init__(self, document: Document) -> None:
        self.document = document
        kind = task_class(_task_kind(document))
        self.scenario: Scenario[Any] = validate(Scenario[kind.schema], document)  # type: ignore[name-defined]
        self.name = self.scenario.name or stem_text(Path(document.source))
        try:
            self.stage = Stage(self.scenario, kind.thrusters)
            self.plant = self._plant()
            self.task = kind(self.scenario.task, self.stage)
            self.start = self.task.starting_state()
            self.stage.check_joints(self.start, "initial.joints")
        except SettingError as error:
            key = tuple(int(part) if part.isdecimal() else part for part in error.key.split("."))
            raise InputError(f"{document.place(key)}: {error}") from error
        self.structure = self.plant.system.structure
        self.steps = math.ceil(self.scenario.duration / self.stage.period - 1e-6)
        """The number of control periods. A run has one more sample than that."""

    @classmethod
    def load(cls, scenario: str | Path, overrides: Mapping[str, Any] | None = None) -> "Setup":
        """From a bundled name or a path."""
        setup = cls(read_scenario(scenario, overrides))
        setup.baselines  # noqa: B018 (checks them now)
        return setup

    def varied(self, overrides: Mapping[str, Any]) -> "Setup":
        """The same scenario with some values changed, and no baselines."""
        data = {key: value for key, value in self.document.data.items() if key != "baselines"}
        document = Document(plain(data), self.document.source, dict(self.document.places))
        for key, value in overrides.items():
            document.override(key, value)
        return Setup(document)

    @cached_property
    def baselines(self) -> dict[str, "Setup"]:
        return {label: self.varied(changes) for label, changes in self.scenario.baselines.items()}

    @cached_property
    def law(self) -> Law:
        return self.task.law()

    @property
    def warnings(self) -> list[str]:
        bodies = [*self.stage.model.bodies.values(), *self.plant.system.bodies.values()]
        found = (f"{Path(b.description.source).name}: {w}" for b in bodies for w in b.warnings)
        return list(dict.fromkeys(found))

    def probes(self) -> tuple[Probe, ...]:
        structure = self.structure
        anchors = [end.body for c in structure.constraints for end in (c.a, c.b)]
        is_pushed = structure.thrusters or self.plant.loads or any(self.scenario.gravity)
        conserved = set() if is_pushed or WORLD in anchors else set(range(6))
        for _, tree in structure.trees:
            conserved &= set(tree.base.free)
        return (*self.task.probes(), MotionProbe(tuple(sorted(conserved))))

    def simulator(
        self, plant: Plant | None = None, start: Array | None = None, seed: int | None = None
    ) -> Simulator:
        """A new simulator at time zero. What is not given is the scenario's."""
        sensors = self.scenario.sensors
        noise = Noise(**sensors.model_dump(exclude={"delay", "seed"}))
        delay = round(sensors.delay / self.stage.period)
        start, seed = self.start if start is None else start, sensors.seed if seed is None else seed
        return Simulator(plant or self.plant, start, noise, delay, seed)

    def _plant(self) -> Plant:
        scenario, model = self.scenario, self.stage.model
        bodies = {
            ROBOT: with_losses(real_body(model.robot, scenario.plant, "plant"), scenario.plant)
        }
        for name, section in scenario.bodies.items():
            bodies[name] = real_body(model.bodies[name], section.plant, f"bodies.{name}.plant")
        system = System(bodies, model.structure.constraints, model.structure.thrusters)
        table, orbit = scenario.plant.table, scenario.plant.orbit
        loads = [*(table.loads(system) if table else ()), *(orbit.loads(system) if orbit else ())]
        return Plant(system, self.stage.period, scenario.plant.step, loads)


def _task_kind(document: Document) -> str:
    version = document.data.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{document.place(('format',))}: format: {version} is newer than this freefloat "
            f"reads ({FORMAT}). Upgrade freefloat"
        )
    task = document.data.get("task")
    kind = task.get("kind") if isinstance(task, dict) else None
    if kind is None:
        strays = [key for key in document.data if key not in Scenario.model_fields]
        problem = f"task.kind: is required, but missing. Valid: {', '.join(task_kinds())}"
        if strays:
            problem = f"{strays[0]}: {unknown('key', strays[0], Scenario.model_fields)}"
        raise InputError(f"{document.place((strays[0] if strays else 'task',))}: {problem}")
    if kind not in task_kinds():
        problem = unknown("kind", str(kind), task_kinds())
        raise InputError(f"{document.place(('task', 'kind'))}: task.kind: {problem}")
    return str(kind)
