"""The reference of keys, from the schemas. It fails on a key that has no docstring under it."""

import ast
import functools
import inspect
import itertools
import json
import re
import typing
from pathlib import Path

from freefloat.inputs.settings import Settings
from freefloat.scenario.schema import ScenarioFile
from freefloat.scenario.task import is_bundled, task_class, task_kinds
from freefloat.studies.campaign.schema import CampaignFile
from freefloat.studies.mission.schema import MissionFile
from freefloat.tasks.sequence.settings import StepKeys

INTRODUCTION = """# Every key

These are the keys of a [scenario](#scenario), its [task](#task), a [campaign](#campaign) and a
[mission](#mission). `NAME` stands for a name of your own and `N` for a list's index.
[Scenarios](scenarios.md) explains how values are written."""
HEADER = "| Key | Default | Unit | Meaning |\n|---|---|---|---|"
SIGNS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


@functools.cache
def docstrings(model):
    """The string under each of a class's own annotated names."""
    body = ast.parse(inspect.cleandoc("\n" + inspect.getsource(model))).body[0].body
    return {
        field.target.id: " ".join(below.value.value.split())
        for field, below in itertools.pairwise(body)
        if isinstance(field, ast.AnnAssign)
        and isinstance(below, ast.Expr)
        and isinstance(below.value, ast.Constant)
    }


def description(model, key):
    """A key's meaning and its unit, which the docstring ends with in brackets."""
    for owner in model.__mro__:
        if key in inspect.get_annotations(owner) and (text := docstrings(owner).get(key)):
            text = text.replace("``", "`").replace("|", "\\|")
            found = re.fullmatch(r"(.*) \[([^\[\]]*)\]\.", text)
            return (f"{found[1]}.", found[2].strip("-")) if found else (text, "")
    raise ValueError(f"{model.__module__}.{model.__name__}.{key} has no docstring under it")


def sections(annotation, suffix=""):
    """The sections that a value may be, each with the part of a key that leads into it."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is None and isinstance(annotation, type) and issubclass(annotation, Settings):
        yield annotation, suffix
    suffix += {dict: ".NAME", tuple: ".N", list: ".N"}.get(origin, "")
    for argument in arguments:
        yield from sections(argument, suffix)


def choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [word for argument in typing.get_args(annotation) for word in choices(argument)]


def bounds(field):
    """Those of a number. That a length or a time is not negative goes without saying."""
    return [
        f"{sign} {written(bound)}"
        for rule in field.metadata
        for name, sign in SIGNS.items()
        if (bound := getattr(rule, name, None))
    ]


def written(value):
    """As it would be in a file."""
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(written, value))}]"
    if isinstance(value, float):
        return f"{value:.4g}"
    return str(value) if isinstance(value, str | Path) else json.dumps(value)


def default(value):
    if value is None or value in ("", (), {}) or isinstance(value, Settings):
        return ""
    return "required" if value is ... else f"`{written(value)}`"


def links(headings):
    return ", ".join(f"[`{heading}`](#{heading})" for heading in headings)


def kinds_of(model):
    return choices(model.model_fields["kind"].annotation)


def rows(model, prefix, variants, given=None, only=None):
    """Nested sections are flattened. Those that differ by ``kind`` are put in ``variants``.

    ``given`` is the section's own default, which may differ from its class's.
    """
    for key, field in sorted(model.model_fields.items(), key=lambda item: item[0] != "kind"):
        if only is not None and key not in only:
            continue
        meaning, unit = description(model, key)
        if given is not None:
            value = getattr(given, key)
        else:
            value = ... if field.is_required() else field.get_default(call_default_factory=True)
        inner = dict(sections(field.annotation))
        words = [f"`{written(word)}`" for word in choices(field.annotation)]
        shown = default(value)
        if len(words) == 1 and value is ...:
            shown = words[0]
        if len(inner) > 1:
            variants |= dict.fromkeys(inner, key) | variants
            words = [
                f"[`{kind}`](#{variants[each]}-{'-'.join(kinds_of(each))})"
                for each in inner
                for kind in kinds_of(each)
            ]
            meaning += f" Its `kind` is one of {', '.join(words)}."
        elif len(words) > 1 and not all(word in meaning for word in words):
            meaning += f" The choices are {', '.join(words)}."
        if limits := bounds(field):
            meaning += f" ({', '.join(limits)})"
        yield f"| `{prefix}{key}` | {shown} | {unit} | {meaning} |"
        if len(inner) == 1:
            [(section, suffix)] = inner.items()
            own = value if isinstance(value, Settings) else None
            yield from rows(section, f"{prefix}{key}{suffix}.", variants, own)


def paragraphs():
    variants = {}

    def table(model, prefix="", only=None):
        return "\n".join([HEADER, *rows(model, prefix, variants, only=only)])

    def new_variants(shown):
        while left := [model for model in variants if model not in shown]:
            shown.append(model := left[0])
            yield f"### {variants[model]}: {', '.join(kinds_of(model))}"
            yield table(model)

    shown = []
    fields = ScenarioFile.model_fields
    nested = [key for key, field in fields.items() if any(sections(field.annotation))]
    kinds = list(filter(is_bundled, task_kinds()))
    yield INTRODUCTION
    yield "## Scenario"
    yield f"Its sections are {links(nested)}."
    yield table(ScenarioFile, only=set(fields) - set(nested))
    for key in nested:
        yield f"### {key}"
        yield table(ScenarioFile, only=[key])
    yield "## Task"
    yield f"These keys go under `task`, or in a step of a sequence. The kinds are {links(kinds)}."
    for kind in kinds:
        yield f"### {kind}"
        yield table(task_class(kind).schema)
        if kind == "sequence":
            yield table(StepKeys, "steps.N.")
    yield from new_variants(shown)
    for title, model in (("Campaign", CampaignFile), ("Mission", MissionFile)):
        yield f"## {title}"
        yield table(model)
        yield from new_variants(shown)
