"""Finding and reading scenario files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from freefloat.errors import InputError
from freefloat.inputs.documents import Document, parse_document, plain, read_document
from freefloat.model.robot import Robot
from freefloat.resources import bundled, find_file
from freefloat.scenario.schema import ScenarioFile
from freefloat.scenario.task import task_class

_MAX_PARENTS = 20
_NOT_INHERITED = ("name", "description", "baselines")


def bundled_scenarios() -> dict[str, Path]:
    return bundled("scenario")


def find_scenario(name: str | Path, folder: Path = Path()) -> Path:
    """The file for a path, seen from ``folder``, or for a bundled name or a run folder."""
    in_run = folder / Path(name).expanduser() / "scenario.yaml"
    is_run = in_run.is_file() and str(name) not in bundled_scenarios()
    return in_run if is_run else find_file("scenario", name, folder)


def read_scenario(
    source: str | Path | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    layers: Sequence[Path] = (),
) -> Document:
    """The scenario's data, laid over what it ``extends``.

    Args:
        source: A bundled name, a path, or a file's data.
        overrides: Values by dotted key, which outrank all else.
        layers: Files of keys to lay over the scenario, such as a calibration.
    """
    if isinstance(source, Mapping):
        document = _extended(Document(plain(source), "scenario"), Path(), [])
    else:
        path = find_scenario(source)
        document = _extended(read_document(path), path.parent, [])
    for path in layers:
        above = _extended(read_document(path), path.parent, []).over(document)
        document = Document(above.data, document.source, above.places)
    for key, value in (overrides or {}).items():
        document.override(key, value, _schema(document.data))
    _complete_from_robots(document.data)
    return document


def _extended(document: Document, folder: Path, read: list[Path]) -> Document:
    """Of several parents, a later one outranks an earlier. ``read`` has the files so far."""
    place = document.place(("extends",))
    parents = document.data.pop("extends", None)
    names = parents if isinstance(parents, list) else [] if parents is None else [parents]
    inherited = Document({}, document.source)
    for name in names:
        if len(read) >= _MAX_PARENTS:
            raise InputError(f"{place}: extends: loops, or takes over {_MAX_PARENTS} files")
        try:
            read.append(path := find_scenario(str(name), folder))
        except InputError as error:
            raise InputError(f"{place}: extends: {error}") from error
        parent = _extended(read_document(path), path.parent, read)
        data = {key: value for key, value in parent.data.items() if key not in _NOT_INHERITED}
        inherited = Document(data, parent.source, parent.places).over(inherited)
    return document.over(inherited)


def _schema(data: Mapping[str, Any]) -> object:
    """Of the whole file, with its task's keys if its kind is known by now."""
    task = data.get("task")
    kind = task_class(str(task.get("kind"))) if isinstance(task, dict) else None
    return ScenarioFile[kind.schema_for(data["task"])] if kind else ScenarioFile  # type: ignore[misc]


def _complete_from_robots(data: dict[str, Any]) -> None:
    """A Robot that stands for a URDF brings its base, and the robot its gravity, as defaults."""
    bodies = data.get("bodies")
    for section in (data.get("robot"), *(bodies.values() if isinstance(bodies, dict) else ())):
        if isinstance(section, dict) and isinstance(robot := section.get("urdf"), Robot):
            section.setdefault("base", robot.base)
            if section is data.get("robot"):
                data.setdefault("gravity", list(robot.gravity))


def parse_overrides(assignments: list[str]) -> dict[str, Any]:
    """Overrides from ``key=value`` texts, whose values are YAML."""
    overrides = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: write it as key=value, such as duration=10")
        overrides[key.strip()] = parse_document(value, f"--set {key}").data
    return overrides
