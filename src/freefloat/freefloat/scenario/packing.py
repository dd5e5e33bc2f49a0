"""A scenario as a set of files that needs nothing outside it but meshes."""

import json
import tempfile
import warnings
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from freefloat.errors import FreefloatWarning
from freefloat.inputs.documents import dump_document
from freefloat.model.constraints import ROBOT
from freefloat.model.urdf import urdf_text
from freefloat.outputs import write_file
from freefloat.scenario.setup import Setup
from freefloat.scenario.task import Task

SCENARIO = "scenario.yaml"
INPUTS = "inputs"
_XACRO = f"{INPUTS}/xacro.json"
_XACRO_FORMAT = 1

_OF_MASSES = {"xacro", "masses", "mass_scale"}


def scenario_files(setup: Setup) -> dict[str, bytes]:
    """The resolved scenario and the files that it names, by their names in the folder."""
    data: dict[str, Any] = setup.scenario.model_dump() | {"name": setup.name}
    model = setup.stage.model
    plant = setup.plant.system
    files = {"robot.urdf": urdf_text(plant.robot.description).encode()}
    data["robot"] |= {"urdf": "robot.urdf", "xacro": None, "base": model.robot.base}
    data["plant"]["xacro"] = None
    if plant.robot is not model.robot:
        data["robot"]["urdf"] = f"{INPUTS}/model.urdf"
        files[data["robot"]["urdf"]] = urdf_text(model.robot.description).encode()
        data["plant"] |= {"urdf": "robot.urdf", "masses": {}, "mass_scale": {}}
    for name, section in data["bodies"].items():
        section["urdf"] = f"{INPUTS}/body_{name}.urdf"
        section |= {"xacro": None, "base": model.bodies[name].base}
        section["plant"]["xacro"] = None
        files[section["urdf"]] = urdf_text(model.bodies[name].description).encode()
        if plant.bodies[name] is not model.bodies[name]:
            misplaced = section["plant"]["misplaced"]  # The URDF keeps its links as they are drawn.
            section["plant"] = {"urdf": f"{INPUTS}/plant_{name}.urdf", "misplaced": misplaced}
            files[section["plant"]["urdf"]] = urdf_text(plant.bodies[name].description).encode()
    for index, (label, changes) in enumerate(data["baselines"].items()):
        if any("xacro" in key.split(".") for key in changes):
            expanded = _expanded(setup.baselines[label], f"{INPUTS}/baseline_{index}", files)
            kept = {k: v for k, v in changes.items() if not _OF_MASSES & set(k.split("."))}
            data["baselines"][label] = kept | expanded

    def stored(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: stored(item) for key, item in value.items() if item is not None}
        if isinstance(value, list | tuple):
            return [stored(item) for item in value]
        if isinstance(value, Path):
            name = f"{INPUTS}/{len(files)}_{value.name}"
            files[name] = value.read_bytes()
            return name
        return value

    resolved = stored(data) | {"baselines": data["baselines"]}  # There, a null is an override.
    return files | {SCENARIO: dump_document(resolved).encode()}


def xacro_record(setup: Setup) -> dict[str, bytes]:
    """One more file for a run's folder, if its URDFs were expanded with any arguments."""
    record = {"format": _XACRO_FORMAT, "arguments": xacro_arguments(setup)}
    return {_XACRO: json.dumps(record, indent=2).encode()} if record["arguments"] else {}


def xacro_arguments(setup: Setup) -> dict[str, str]:
    """By their dotted keys, with those that a stored run's URDFs were expanded with."""
    scenario = setup.scenario
    sections: dict[str, Any] = {"robot": scenario.robot, "plant": scenario.plant}
    for name, body in scenario.bodies.items():
        sections |= {f"bodies.{name}": body, f"bodies.{name}.plant": body.plant}
    source = Path(setup.document.source)
    record = source.parent / _XACRO
    found = _recorded(record) if source.name == SCENARIO and record.is_file() else {}
    for key, section in sections.items():
        found |= {f"{key}.xacro.{name}": str(value) for name, value in section.xacro.items()}
    return found


def _recorded(path: Path) -> dict[str, str]:
    """They only name what differs between runs, so a damaged record is no more than a warning."""
    try:
        record = json.loads(path.read_bytes())
        if record["format"] == _XACRO_FORMAT:
            return {key: str(value) for key, value in record["arguments"].items()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        pass
    problem = f"is not a record of format {_XACRO_FORMAT}, so the xacro arguments are unknown"
    warnings.warn(f"{path}: {problem}", FreefloatWarning, stacklevel=2)
    return {}


def _expanded(setup: Setup, stem: str, files: dict[str, bytes]) -> dict[str, str]:
    """Add a baseline's own URDFs to the files, and return the overrides that name them."""
    overrides = {}
    for name, body in setup.stage.model.bodies.items():
        keys = ("robot", "plant") if name == ROBOT else (f"bodies.{name}", f"bodies.{name}.plant")
        for key, robot in zip(keys, (body, setup.plant.system.bodies[name]), strict=True):
            overrides[f"{key}.urdf"] = file = f"{stem}_{key}.urdf"
            files[file] = urdf_text(robot.description).encode()
    return overrides


def write_files(files: Mapping[str, bytes], folder: Path) -> None:
    for name, content in files.items():
        write_file(folder / name, content)


def unpack(
    files: Mapping[str, bytes],
    overrides: Mapping[str, Any] | None = None,
    own_task: type[Task[Any]] | None = None,
) -> Setup:
    """The scenario of ``scenario_files``, in a folder that lasts as long as the result does."""
    scratch = tempfile.TemporaryDirectory(prefix="freefloat-")
    write_files(files, Path(scratch.name))
    setup = Setup.load(Path(scratch.name, SCENARIO), overrides, own_task)
    weakref.finalize(setup, scratch.cleanup)
    return setup
