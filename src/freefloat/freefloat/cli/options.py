"""Arguments that several commands share."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from freefloat.backends.choice import BACKENDS
from freefloat.errors import InputError
from freefloat.outputs import output_folder as output_folder

if TYPE_CHECKING:
    from freefloat.scenario.setup import Setup

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A bundled scenario's name, or a YAML file.")
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The folder to write. By default a new one under runs/."),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a value, as in duration=10."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is already there.")]
BackendOption = Annotated[
    str, typer.Option(metavar="NAME", help=f"What it is played on: {', '.join(BACKENDS)}.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use this existing Dask cluster.")
]
Workers = Annotated[
    int | None,
    typer.Option(min=1, max=256, metavar="N", help="Local processes. By default one a core."),
]
Urdf = Annotated[Path, typer.Argument(metavar="URDF", help="A URDF or xacro file.")]
XacroArguments = Annotated[
    list[str] | None, typer.Argument(metavar="[NAME:=VALUE]...", help="A xacro file's arguments.")
]
BaseOption = Annotated[
    str | None,
    typer.Option(help="floating, planar, pivot or fixed. By default the URDF's, or floating."),
]


def xacro_arguments(words: list[str] | None) -> dict[str, str]:
    """By name, from words such as ``mass:=40``."""
    arguments = {}
    for word in words or ():
        name, sign, value = word.partition(":=")
        if not (name and sign):
            raise InputError(f"unexpected argument {word!r}. A xacro argument is like mass:=40")
        arguments[name] = value
    return arguments


def load_setup(
    scenario: str,
    assignments: list[str] | None,
    layers: Sequence[Path] = (),
    start: Mapping[str, Any] | None = None,
) -> "Setup":
    """Read and check a scenario, and print its warnings.

    Over it go the files ``layers``, then the overrides ``start``, and then the assignments.
    """
    from freefloat.scenario.files import parse_overrides
    from freefloat.scenario.setup import Setup

    overrides = {**(start or {}), **parse_overrides(assignments or [])}
    setup = Setup.load(scenario, overrides, layers=layers)
    for warning in setup.warnings:
        typer.echo(f"warning: {warning}", err=True)
    return setup
