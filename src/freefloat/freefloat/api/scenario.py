"""``freefloat.Scenario``: a scenario that has been read and checked."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from freefloat.errors import FreefloatWarning, InputError
from freefloat.inputs.arguments import checked_overrides
from freefloat.model.robot import Robot
from freefloat.scenario.own_task import checked_task
from freefloat.scenario.packing import scenario_files, unpack
from freefloat.scenario.setup import Setup
from freefloat.scenario.task import Task


class Scenario:
    """Which robot does what, checked against the robot. Make one with ``Scenario.load``."""

    def __init__(self, setup: Setup) -> None:
        if not isinstance(setup, Setup):
            raise InputError("make a Scenario with Scenario.load(source)")
        self._setup = setup

    @classmethod
    def load(
        cls,
        source: "ScenarioSource",
        overrides: Mapping[str, Any] | None = None,
        task: type[Task[Any]] | None = None,
    ) -> "Scenario":
        """Read and check a scenario. Nothing is planned or compiled.

        Args:
            source: A bundled name, a YAML file, a run folder, a Scenario, or a dict with a file's
                keys. In a dict, paths are relative to the working folder, and a ``urdf`` may be a
                Robot, whose base and gravity are then the defaults.
            overrides: Values by dotted key, as in ``{"task.controller.kp": 80}``, in SI units.
            task: A subclass of ``extend.Task``, in place of the scenario's kind. With no ``schema``
                it is given that kind's settings, and is judged on its goals. With one, the keys
                that only the scenario's kind has are left out.
        """
        task = None if task is None else checked_task(task)
        changes = checked_overrides(overrides)
        if isinstance(source, Scenario):
            if not (changes or task):
                return source
            varied = cls(Setup.load(source.to_dict(), changes, task or source._setup.own_task))
            vars(varied)["_origin"] = source  # Its files may last only as long as it does.
            return varied
        if not isinstance(source, str | os.PathLike | Mapping):
            raise InputError(
                f"scenario must be a bundled name, a path, a dict or a Scenario, not {source!r:.60}"
            )
        setup = Setup.load(
            Path(source) if isinstance(source, os.PathLike) else source, changes, task
        )
        for warning in setup.warnings:
            warnings.warn(warning, FreefloatWarning, stacklevel=3)
        return cls(setup)

    def __repr__(self) -> str:
        own = self._setup.own_task
        kind = own.__name__ if own else self._setup.scenario.task.kind
        return f"<Scenario {self.name!r}: {kind}, {self.duration:g} s>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (scenario_files(self._setup), self._setup.own_task)

    @property
    def name(self) -> str:
        """The name that reports show."""
        return self._setup.name

    @property
    def duration(self) -> float:
        """The length of a run, in s."""
        return self._setup.scenario.duration

    @property
    def period(self) -> float:
        """The time between control steps, in s."""
        return self._setup.stage.period

    @property
    def robot(self) -> Robot:
        """The robot as its planner and controller know it. The plant may differ."""
        return self._setup.stage.robot

    def to_dict(self) -> dict[str, Any]:
        """Every key, with defaults filled in, angles in rad and paths absolute.

        ``Scenario.load`` takes it back. Changing it leaves this scenario as it is.
        """
        data: dict[str, Any] = self._setup.scenario.model_dump() | {"name": self.name}
        for name, body in self._setup.stage.model.bodies.items():
            data["bodies"].get(name, data["robot"])["base"] = body.base
        return dict(_plain(data))


ScenarioSource = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def _unpickled(files: Mapping[str, bytes], task: type[Task[Any]] | None = None) -> Scenario:
    return Scenario(unpack(files, own_task=task))


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Path | str) else value
