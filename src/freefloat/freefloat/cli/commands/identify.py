from pathlib import Path
from typing import Annotated

import typer

from freefloat.cli.options import Overwrite, XacroArguments
from freefloat.cli.recordings import (
    AssumeOption,
    BaseOption,
    TopicOption,
    UrdfOption,
    open_recording,
)
from freefloat.errors import InputError
from freefloat.outputs import replacing, write_file


def command(
    path: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder, or a bag.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="URDF", help="The file to write. By default DIR/identified.urdf."),
    ] = None,
    total_mass: Annotated[
        float | None, typer.Option(metavar="KG", help="Of all the bodies, if it is known.")
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="A link or a body to estimate. The rest are taken as known."
        ),
    ] = None,
    overwrite: Overwrite = False,
    xacro: XacroArguments = None,
    urdf: UrdfOption = None,
    base: BaseOption = None,
    topics: TopicOption = None,
    assume: AssumeOption = None,
) -> None:
    """Estimate masses, centres of mass and inertias from a recording."""
    from freefloat.cli.display import print_table, progress
    from freefloat.studies.identification import Identification

    recording = open_recording(path, urdf, base, topics, xacro, assume)
    out = out or (path if path.is_dir() else path.parent) / "identified.urdf"
    with progress("Identifying"):
        found = Identification(recording, only or (), total_mass)
    files, report = found.files(out), out.with_name(f"{out.stem}_report.html")
    for file in (*files, report):
        if file.exists() and not (overwrite and file.is_file()):
            raise InputError(f"{file}: already exists. Choose another --out, or --overwrite")
    with replacing(out.parent, [file.name for file in (*files, report)]) as draft:
        for file, text in files.items():
            write_file(draft.folder / file.name, text)
        found.write_report(draft.folder / report.name)
    print_table(*found.table())
    typer.echo(
        "\n".join(["", *found.notes, *(f"Wrote {file}" for file in files), f"Report: {report}"])
    )
