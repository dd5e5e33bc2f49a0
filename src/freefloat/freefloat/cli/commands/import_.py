import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from freefloat.cli.options import Out, Overwrite, output_folder
from freefloat.errors import InputError


def command(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="C3D, the CSV of Vicon or Motive, or the TSV of Qualisys."
        ),
    ],
    out: Out = None,
    masses: Annotated[
        list[str] | None,
        typer.Option(
            "--mass", metavar="BODY=KG", help="Count this body in the common centre of mass."
        ),
    ] = None,
    overwrite: Overwrite = False,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="The frame rate, if the file lacks it.")
    ] = None,
    up: Annotated[
        Literal["y", "z"] | None,
        typer.Option(
            case_sensitive=False, help="The file's vertical: by default y in Motive's CSV, else z."
        ),
    ] = None,
) -> None:
    """Turn a file of motion capture into a run, with each body's motion in its report."""
    from freefloat.cli.display import conclude, progress
    from freefloat.recording.mocap.importing import import_export
    from freefloat.testbed.vicon.tracks import MissingRateError

    folder = output_folder(out, file.stem)
    given = _parse_masses(masses or [])
    while True:
        try:
            with progress(f"Importing {file.name}"):
                results, notes = import_export(file, folder, given, overwrite, rate, up)
            break
        except MissingRateError:
            if not sys.stdin.isatty():
                raise
            rate = typer.prompt(f"{file.name} does not say its frame rate. In Hz", type=float)
    for note in notes:
        typer.echo(f"warning: {note}", err=True)
    conclude(results, folder)


def _parse_masses(assignments: list[str]) -> dict[str, float]:
    masses = {}
    for assignment in assignments:
        name, _, value = (part.strip() for part in assignment.rpartition("="))
        if name in masses:
            raise InputError(f"--mass: {name!r} is given twice")
        try:
            masses[name] = float(value if name else "")
        except ValueError:
            raise InputError(f"--mass {assignment}: write it as BODY=KG, as in fss=10.6") from None
    return masses
