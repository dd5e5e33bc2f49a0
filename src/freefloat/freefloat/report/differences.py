"""Everything in which the runs of a comparison were set up differently."""

import hashlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from freefloat.model.constraints import ROBOT
from freefloat.model.robot import Robot
from freefloat.report.page import Page
from freefloat.scenario.packing import xacro_arguments
from freefloat.scenario.results import Results

_LABELS = {"name", "description", "baselines"}
_IN_THE_BODIES = {"urdf", "xacro", "masses", "mass_scale"}
"""A run's folder has these keys worked into its URDFs, so it is the bodies that are compared."""
_ABSENT = "–"
_ROUNDING = 1e-12  # A number that has been through a URDF's text may differ by this share.

Settings = dict[str, Any]


def add_differences(page: Page, runs: Mapping[str, Results]) -> None:
    if len(runs) < 2:
        return
    page.heading("What differs")
    if rows := differences(list(runs.values())):
        page.table(["Setting", *runs], rows)
    else:
        page.text("Nothing in their settings, URDFs or input files. Meshes are compared by name.")


def differences(runs: Sequence[Results]) -> list[list[str]]:
    """A row for each: its name, and then its value in each run."""
    rows = _rows([_settings(results) for results in runs])
    rows = [row for row in rows if ".mass_scale." not in row[0] or {*row[1:]} != {"1", _ABSENT}]
    for name in dict.fromkeys(name for r in runs for name in r.setup.stage.model.bodies):
        rows += _body_rows(name, runs)
    return rows


def _settings(results: Results) -> Settings:
    setup = results.setup
    origin = results.origin
    data = setup.scenario.model_dump(exclude=_LABELS)
    bodies = list(data["bodies"].values())
    for section in (data["robot"], data["plant"], *bodies, *(x["plant"] for x in bodies)):
        for key in (*_IN_THE_BODIES, "base"):
            section.pop(key, None)
    found: Settings = {
        "backend": origin.backend,
        "the user's controller": results.controller,
        "the user's estimator": origin.estimator,
        "the user's task": origin.task,
    }
    found |= _flattened(data)
    found |= xacro_arguments(setup)
    for name, model in setup.stage.model.bodies.items():
        key = "plant" if name == ROBOT else f"bodies.{name}.plant"
        found["robot.base" if name == ROBOT else f"bodies.{name}.base"] = model.base
        for link, true in setup.plant.system.bodies[name].description.links.items():
            if (drawn := model.description.links.get(link)) and drawn.mass > 0:
                found[f"{key}.mass_scale.{link}"] = true.mass / drawn.mass
    return found


def _body_rows(name: str, runs: Sequence[Results]) -> list[list[str]]:
    """Those of the model, and then what else differs in the plant."""
    models = [_described(r.setup.stage.model.bodies.get(name)) for r in runs]
    plants = [_described(r.setup.plant.system.bodies.get(name)) for r in runs]
    drawn = _rows(models)
    true = [row for row in _rows(plants) if row not in drawn]
    rows = [[f"{name}: {key}", *values] for key, *values in drawn]
    return rows + [[f"{name} in the plant: {key}", *values] for key, *values in true]


def _described(body: Robot | None) -> Settings:
    """Each link's and each joint's figures, in SI units."""
    if body is None:
        return {}
    found: Settings = {"total mass (kg)": body.total_mass}
    description = body.description
    for kind, parts in (("link", description.links.values()), ("joint", description.joints)):
        for part in parts:
            found[f"{kind} {part.name}"] = "present"
            own = _flattened(part, f"{kind} {part.name}")
            found |= {k: x for k, x in own.items() if not k.endswith((".name", ".color"))}
    return found


def _flattened(value: Any, key: str = "") -> Settings:
    """By dotted keys, as ``--set`` takes them. A list of plain values stays whole."""
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, list | tuple) and any(
        isinstance(x, dict) or is_dataclass(x) for x in value
    ):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        parts = (_flattened(item, f"{key}.{name}".lstrip(".")) for name, item in value.items())
        return {name: item for part in parts for name, item in part.items()}
    if isinstance(value, Path):  # Each run has its own copy, so only what it holds can differ.
        return {key: f"a file with SHA-256 {hashlib.sha256(value.read_bytes()).hexdigest()[:8]}…"}
    if isinstance(value, np.ndarray):
        return {key: (value[:3] if value.shape == (4, 4) else value).tolist()}
    return {key: value}


def _rows(settings: Sequence[Settings]) -> list[list[str]]:
    """A link or a joint that some run lacks has one row, and not one for each of its figures."""
    rows = []
    lacking: tuple[str, ...] = ()
    for key in dict.fromkeys(itertools.chain(*settings)):
        values = [own.get(key) for own in settings]
        if key.startswith(lacking):
            values = [x for x in values if x is not None]
        if all(_are_alike(values[0], other) for other in values[1:]):
            continue
        if "present" in values:
            lacking += (f"{key}.",)
        rows.append([key, *_texts([own.get(key) for own in settings])])
    return rows


def _are_alike(one: Any, other: Any) -> bool:
    numbers = [list(_leaves(x)) for x in (one, other)]
    if len(numbers[0]) != len(numbers[1]):
        return False
    finite = (abs(x) for x in numbers[0] if isinstance(x, float) and np.isfinite(x))
    slack = _ROUNDING * max(finite, default=0.0)
    return all(
        a == b or (isinstance(a, float) and isinstance(b, float) and abs(a - b) <= slack)
        for a, b in zip(*numbers, strict=True)
    )


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, list | tuple):
        for item in value:
            yield from _leaves(item)
            yield ","
    elif value is not None:
        yield value


def _texts(values: Sequence[Any]) -> list[str]:
    """With as many digits as it takes to tell them apart."""
    distinct = len({_text(value, 12) for value in values})
    tries = ([_text(value, digits) for value in values] for digits in (6, 9, 12))
    return next(texts for texts in tries if len(set(texts)) >= distinct)


def _text(value: Any, digits: int) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(_text(item, digits) for item in value)}]"
    if isinstance(value, float):
        return f"{value + 0.0:.{digits}g}"
    return _ABSENT if value is None else str(value)
